"""The search for a control policy. Start reading at `run.py`."""
