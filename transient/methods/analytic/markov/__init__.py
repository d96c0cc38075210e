"""Station chains: a distribution of each station's queue length, moved on by its forward equations."""
