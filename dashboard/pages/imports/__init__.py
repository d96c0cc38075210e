"""The panels that import a shop, its orders, a plan and a log. Each takes the place of its page while it is open."""
