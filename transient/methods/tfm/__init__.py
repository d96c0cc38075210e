"""Transfer-function models: difference equations fitted to simulation. See docs/background/fitted-models.md."""
