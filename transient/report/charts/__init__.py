"""Plotly figures as plain dicts, for the dashboard and notebooks alike.

Plotly's own figure classes validate every attribute, which takes longer than the preview does to compute.
"""
