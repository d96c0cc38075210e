"""Long work in the background. `background` has the task and its holder, and the other modules build on them."""
