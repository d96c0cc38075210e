"""The band of WIP around a fitted model's mean."""

from collections.abc import Sequence

import numpy as np

from transient.arrays import Floats
from transient.tfm import running
from transient.tfm.layout import Section
from transient.tfm.records import Settled, Spread, Stage
from transient.tfm.running import Run

NORMAL_95 = 1.6448536269514722
SETTLED_LOADS = (0.3, 0.5, 0.65, 0.8, 0.9)
MOST_INTERVALS = 2000  # to settle at one load


def band(spread: Spread, capacity: float, settled: Settled, run: Run, times: Floats, wip: Floats) -> dict[str, Floats]:
    deviation = np.sqrt(np.interp(times, run.marks, running.wip_variance(spread, capacity, run))) * (wip > 0)
    low, high = _edges(wip, deviation)
    # While a queue drains, the runs that have recovered hold what a settled factory does, and no run holds less.
    loads, settled_wip, settled_low = settled
    load = np.interp(times, run.marks[1:], np.diff(run.entered) / (capacity * run.marks[1]))
    least = np.minimum(np.interp(load, loads, settled_low), np.interp(wip, settled_wip, settled_low))
    return {"wip_sd": deviation, "wip_p05": np.maximum(low, least), "wip_p95": high}


def _edges(wip: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """Percentiles of a gamma distribution with this mean and deviation, by Wilson and Hilferty's cube root."""
    third = np.minimum(deviation / np.maximum(wip, 1e-300), 3) / 3
    low, high = (wip * np.maximum(1 - third**2 + side * NORMAL_95 * third, 0) ** 3 for side in (-1, 1))
    return low, high


def settled_band(
    stages: Sequence[Stage], sections: Sequence[Section], spread: Spread, capacity: float, interval: float, time: float
) -> Settled:
    """After this long at each load."""
    marks = running.marks_until(min(time, MOST_INTERVALS * interval), interval)
    found, empty = [(0.0, 0.0, 0.0)], np.zeros(len(sections[0].sizes))
    for load in SETTLED_LOADS:
        run = running.free_run(stages, sections, marks, load * capacity * marks, empty)
        if len(run.marks) == len(marks):  # a polynomial can run away
            found.append((load, run.wip[-1], running.wip_variance(spread, capacity, run)[-1]))
    loads, wip, variance = np.transpose(found)
    wip = np.maximum.accumulate(wip)
    return Settled(tuple(loads), tuple(wip), tuple(np.maximum.accumulate(_edges(wip, np.sqrt(variance))[0])))
