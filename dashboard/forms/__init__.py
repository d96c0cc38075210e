"""Forms that more than one page opens."""
