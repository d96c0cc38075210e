"""Event logs. Start reading at `build.py`."""
