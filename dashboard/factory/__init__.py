"""The Factory page."""
