"""Scripts that make the calibrated parts of the product. They are not in the wheel."""
