"""Trains the steady-state models: simulates single stations, and fits the weights that the library ships."""
