"""The Metamodel page, and the fitting behind it."""
