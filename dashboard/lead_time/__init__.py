"""The Lead time page."""
