"""Analytic approximations, which answer at once and need no replications."""
