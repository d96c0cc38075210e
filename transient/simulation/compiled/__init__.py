"""The compiled engine. `layout` turns a scenario into arrays, and `kernel` steps through events on them."""
