"""The release plan of the least expected cost. `course.py` is the order of the work."""
