"""Results in sentences and small tables."""
