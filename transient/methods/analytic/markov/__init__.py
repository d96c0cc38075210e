"""Station chains: a distribution of each station's queue length, advanced by its forward equations."""
