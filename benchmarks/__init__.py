"""Speed, memory and accuracy, measured. docs/measurements.md has the figures."""
