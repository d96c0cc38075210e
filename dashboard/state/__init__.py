"""A visitor's work: the scenario, its tables as typed, the kept scenarios, and what the browser stores of them."""
