"""From the stays at its steps to a product's cycle time, over every way through its route.

The stays are taken as independent, so their transforms multiply along a way and add up across ways.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transient.scenario.routing import DONE, SCRAP, Branch
from transient.steady.lattice import Lattice, Law
from transient.steady.shapes import Shape
from transient.steady.stays import Stay
from transient.steady.times import LEVELS, gamma_times

REACH = 20  # standard deviations past the mean that a lattice covers
Transform = NDArray[Any]


class CycleTime(NamedTuple):
    mean: float
    law: Law


def cycle_time(ways: list[list[Branch]], stays: Mapping[int, Stay], shape: Shape) -> CycleTime:
    """Of the jobs that end up done. `stays` has the steps that jobs reach."""
    done, mean, variance = _moments(ways, stays)
    if shape == "gamma-fit":
        return CycleTime(mean, Law(gamma_times(mean, variance / mean**2).quantiles, LEVELS))
    parts = stays if shape == "quantile-convolution" else {step: stay.as_gamma() for step, stay in stays.items()}
    grid = Lattice(1.001 * mean + REACH * math.sqrt(variance))
    return CycleTime(mean, grid.law(_to_done(ways, parts, lambda stay: stay.spectrum(grid)) / complex(done)))


def _moments(ways: list[list[Branch]], stays: Mapping[int, Stay]) -> tuple[float, float, float]:
    """The chance of being done, and the mean and variance, from the transform's slope and curvature at 0."""

    def transform(at: Transform) -> Transform:
        return np.log(_to_done(ways, stays, lambda stay: np.exp(at * stay.mean + at**2 * stay.variance / 2)))

    tiny = 1e-30 / max(stay.mean for stay in stays.values())
    slope = transform(np.array([1j * tiny]))[0]
    mean = slope.imag / tiny
    step = 1e-3 / math.sqrt(mean**2 + sum(stay.variance for stay in stays.values()))
    variance = 2 * (slope.real - transform(np.array([1j * step]))[0].real) / step**2
    return math.exp(slope.real), float(mean), max(float(variance), 0.0)


def _to_done(ways: list[list[Branch]], stays: Mapping[int, Stay], transform: Callable[[Stay], Transform]) -> Transform:
    """Steps are taken out from the last to the first, each one's exits being handed to the steps that lead to it."""
    leading: dict[int, set[int]] = {step: set() for step in [*stays, DONE]}
    exits: dict[int, dict[int, Any]] = {}
    for step in stays:
        exits[step] = {target: chance for target, chance in ways[step] if target != SCRAP}
        for target in exits[step]:
            leading[target].add(step)
    for step in sorted(stays, reverse=True):
        own, onward = transform(stays[step]), exits.pop(step)
        through = own / (1 - own * onward.pop(step)) if step in onward else own
        if step == 0:
            break
        for earlier in leading[step] & exits.keys():
            via = exits[earlier].pop(step) * through
            for target, rest in onward.items():
                exits[earlier][target] = exits[earlier].get(target, 0) + via * rest
                leading[target].add(earlier)
    return np.asarray(through * onward[DONE])
