"""Approximations that answer at once, with no replications."""
