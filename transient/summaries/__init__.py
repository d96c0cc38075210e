"""Forecasts, loads and policies in figures and plain words."""
