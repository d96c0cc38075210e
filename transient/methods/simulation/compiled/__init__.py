"""The compiled engine. `build` turns a scenario into the arrays of `records`, and `kernel` runs the events on them."""
