"""A figure with its interval, and what to make of it as a difference."""

import math
from typing import NamedTuple

SAME, NOISE, LOWER, HIGHER, UNKNOWN = "no difference", "within noise", "lower", "higher", "unknown"


class Estimate(NamedTuple):
    """A figure, and the half-width of its 95% interval. Either is NaN where there is none."""

    value: float
    margin: float

    @property
    def low(self) -> float:
        return self.value - self.margin

    @property
    def high(self) -> float:
        return self.value + self.margin

    @property
    def verdict(self) -> str:
        """What to make of it as a difference."""
        if math.isnan(self.low):
            return UNKNOWN
        if self.value == self.margin == 0:
            return SAME
        return HIGHER if self.low > 0 else LOWER if self.high < 0 else NOISE
