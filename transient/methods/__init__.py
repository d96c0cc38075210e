"""The methods that answer a question about one scenario. `registry` is the table of those that forecast."""
