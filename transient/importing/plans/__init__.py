"""Plan tables. `reading.py` is the course of an import."""
