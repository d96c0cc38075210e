"""Speed and memory, measured. docs/measurements.md has the figures."""
