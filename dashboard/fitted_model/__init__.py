"""The Fitted model page."""
