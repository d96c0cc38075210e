"""Transfer-function models: difference equations fitted to simulation. docs/models.md describes them."""
