"""The tables of Marsaglia and Tsang's ziggurat, which gives 98 in 100 samples for one multiplication.

A falling density is covered by 256 layers of equal area. Layer i is `widths[i]` wide, and lies between `heights[i]` and
`heights[i + 1]`. Layer 0 stands for the lowest strip and the tail together.
"""

import math
from collections.abc import Callable

import numpy as np

from transient.arrays import Floats

LAYERS = 256
# Where the tails start: the values for which the top layer closes exactly.
EXPONENTIAL_TAIL, NORMAL_TAIL = 7.69711747013105, 3.654152885361009


def _layers(
    density: Callable[[float], float], inverse: Callable[[float], float], tail: float, beyond: float
) -> tuple[Floats, Floats]:
    area = tail * density(tail) + beyond
    widths = [area / density(tail), tail]
    while len(widths) < LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0]), np.array([0.0, *map(density, widths[1:]), 1.0])


EXPONENTIAL_WIDTHS, EXPONENTIAL_HEIGHTS = _layers(
    lambda x: math.exp(-x), lambda y: -math.log(y), EXPONENTIAL_TAIL, math.exp(-EXPONENTIAL_TAIL)
)
NORMAL_WIDTHS, NORMAL_HEIGHTS = _layers(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(NORMAL_TAIL / math.sqrt(2)),
)
