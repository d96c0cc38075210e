"""The conserving form as a network, with equations for each station. See docs/background/fitted-models.md."""
