"""The SimPy engine, which is the readable statement of what a scenario means."""
