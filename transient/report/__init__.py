"""Charts and sentences for every result."""
