"""The panels that import a plan table and an event log. Each takes the place of its page while it is open."""
