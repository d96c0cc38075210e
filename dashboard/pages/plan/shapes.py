"""Ready-made shapes for a plan: level, ramp, step, sine and peak."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from transient import InputError
from transient._util import Floats
from transient.scenario import LARGEST, grid


class ShapeParameter(NamedTuple):
    label: str
    kind: Literal["rate", "time", "moment"]
    default: float  # as a share of the plan's mean rate, or of the horizon


class Shape(NamedTuple):
    about: str
    parameters: dict[str, ShapeParameter]
    # Gives the jobs released from `start` to each time, so that a period gets exactly the shape's quantity.
    released: Callable[..., Floats]


def _level(times: Floats, start: float, end: float, rate: float) -> Floats:
    return rate * (times - start)


def _ramp(times: Floats, start: float, end: float, first: float, last: float) -> Floats:
    return first * (times - start) + (last - first) * (times - start) ** 2 / (2 * (end - start))


def _step(times: Floats, start: float, end: float, before: float, after: float, at: float) -> Floats:
    if not start < at < end:
        raise InputError("The step must come between From and To.")
    return before * (times - start) + (after - before) * np.maximum(times - at, 0)


def _sine(times: Floats, start: float, end: float, mean: float, swing: float, cycle: float) -> Floats:
    if swing > mean:
        raise InputError("A swing larger than the mean rate would release less than nothing. Lower it.")
    if cycle < 2 * np.diff(times).max():
        raise InputError("A cycle needs at least two periods. Lengthen it, or choose a shorter period length.")
    angles = 2 * np.pi * (times - start) / cycle
    return np.asarray(mean * (times - start) + swing * cycle / (2 * np.pi) * (1 - np.cos(angles)))


def _peak(times: Floats, start: float, end: float, base: float, top: float, at: float, width: float) -> Floats:
    if not start <= at <= end or width <= 0:
        raise InputError("The peak must come between From and To, and have a width above 0.")
    place = np.clip((times - at) / (width / 2), -1, 1)
    return np.asarray(base * (times - start) + (top - base) * width / 2 * (place - place * np.abs(place) / 2))


SHAPES = {
    "Level": Shape("One rate throughout.", {"rate": ShapeParameter("Rate", "rate", 1)}, _level),
    "Ramp": Shape(
        "A steady climb or fall.",
        {"first": ShapeParameter("First rate", "rate", 0.5), "last": ShapeParameter("Last rate", "rate", 1.25)},
        _ramp,
    ),
    "Step": Shape(
        "One rate, then another.",
        {
            "before": ShapeParameter("Rate before", "rate", 0.75),
            "after": ShapeParameter("Rate after", "rate", 1.1),
            "at": ShapeParameter("Step at", "moment", 0.5),
        },
        _step,
    ),
    "Sine": Shape(
        "A smooth swing above and below a mean.",
        {
            "mean": ShapeParameter("Mean rate", "rate", 1),
            "swing": ShapeParameter("Swing each way", "rate", 0.25),
            "cycle": ShapeParameter("Cycle length", "time", 0.5),
        },
        _sine,
    ),
    "Peak": Shape(
        "A straight rise to a peak, and a fall back.",
        {
            "base": ShapeParameter("Base rate", "rate", 0.9),
            "top": ShapeParameter("Peak rate", "rate", 1.5),
            "at": ShapeParameter("Peak at", "moment", 0.35),
            "width": ShapeParameter("Width", "time", 0.3),
        },
        _peak,
    ),
}


def pieces(
    name: str, parameters: Mapping[str, float], start: float, end: float, length: float
) -> list[tuple[float, float, float]]:
    """Returns (start, end, rate) for each period of this length, with the shape's mean rate to six digits."""
    if not all(0 <= value <= LARGEST for value in (start, end, *parameters.values())):
        raise InputError(f"No rate or time can be negative, or above {LARGEST:g}.")
    if start >= end:
        raise InputError("From must come before To.")
    edges = grid(start, end, length)
    if name == "Step":  # a step keeps its own time, even inside a period
        edges = sorted({*edges, parameters["at"]})
    rates = np.diff(SHAPES[name].released(np.array(edges), start, end, **parameters)) / np.diff(edges)
    rates[rates < 1e-9 * rates.max()] = 0  # rounding errors in a rate of 0
    return [(*span, float(f"{rate:.6g}")) for span, rate in zip(pairwise(edges), rates, strict=True)]
