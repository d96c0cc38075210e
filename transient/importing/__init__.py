"""Scenarios from the files that a planner already has."""
