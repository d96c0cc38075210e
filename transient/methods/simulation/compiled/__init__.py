"""The compiled engine. `engine` turns a scenario into the arrays of `records`, and `kernel` runs the events."""
