"""What every page has at its top."""
