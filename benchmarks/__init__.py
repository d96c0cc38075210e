"""Speed and memory, measured. docs/background/measurements.md has the figures."""
