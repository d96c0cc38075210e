"""The SimPy engine, which is the readable statement of what a scenario means.

Start at `Machine.run` in `factory`. `control` has the decisions that end each instant, and `engine` has the releases
and the reports.
"""
