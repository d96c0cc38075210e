"""The optimiser, which finds the release plan with the least expected cost. Start reading at `run.py`."""
