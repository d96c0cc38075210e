"""A visitor's work: the scenario, its tables as typed, the kept scenarios and the answers to lessons."""
