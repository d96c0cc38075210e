"""The search for a control policy. `course.py` is the order of the work."""
