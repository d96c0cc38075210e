"""Event logs. `building.py` is the course of an import."""
