"""The compiled engine. `layout` turns a scenario into `records`, and `kernel` steps through events on them."""
