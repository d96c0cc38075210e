"""Plan tables. Start reading at `read.py`."""
