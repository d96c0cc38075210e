"""The steady state under constant releases: by formulas, by trained models and by long simulation runs."""
