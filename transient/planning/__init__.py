"""What if: sets of named scenarios, how their inputs differ, and how their results do."""
