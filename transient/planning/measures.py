"""The figures by which plans are compared, read off mean curves."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient.arrays import Floats
from transient.forecast import Forecast
from transient.scenario.capacity import Capacity, check
from transient.summary import mean_cycle_time
from transient.wip_story import MARKED, Wip, back_to_normal

if TYPE_CHECKING:
    from transient.planning.samples import Totals

LEAST_KNOWN = 0.9  # the share of the jobs whose cycle time must be known, for a mean that is worth comparing


def _cycle_time(forecast: Forecast, means: "Totals") -> Floats:
    if mean_cycle_time(forecast)[1] < LEAST_KNOWN:
        return np.full(len(means.wip), np.nan)
    known = np.isfinite(forecast.curve("cycle_time").value)
    with np.errstate(invalid="ignore"):  # a resample of a few runs may hold no job
        return np.asarray(means.cycle_time[:, known].sum(axis=1) / means.finished[:, known].sum(axis=1))


def _time_to_recover(forecast: Forecast, means: "Totals") -> Floats:
    """From the peak until WIP is back to normal: 0 with no peak, and infinite if the horizon comes first."""
    wip, capacity = Wip(forecast), check(forecast.scenario)
    if not wip.precise:
        return np.full(len(means.wip), np.nan)
    onset = wip.point_before(_surge_start(capacity))
    if onset and wip.above(wip.highest(onset), onset):
        start, normal = onset, slice(onset, onset + 1)
    elif not wip.above(wip.highest(), wip.last, MARKED):
        return np.full(len(means.wip), math.inf if capacity.overloads and not onset else 0.0)
    elif wip.settled:  # nothing came before the surge or the backlog, so normal is what comes after it
        start, normal = 0, slice(wip.tail, None)
    else:
        return np.full(len(means.wip), math.inf)

    def length(mean: Floats) -> float:
        peak = start + int(mean[start:].argmax())
        recovered = back_to_normal(mean, wip.noise, peak, mean[normal].mean())
        return math.inf if recovered is None else forecast.times[recovered] - forecast.times[peak]

    return np.array([length(mean) for mean in means.wip])


def _surge_start(capacity: Capacity) -> float:
    if capacity.overloads:
        return capacity.overloads[0].start
    return float(capacity.edges[capacity.load.max(axis=0).argmax()])


class Measure(NamedTuple):
    label: str
    of: Callable[[Forecast, "Totals"], Floats]  # one value for each row of the means
    is_time: bool = False
    lower: str = "lower"
    higher: str = "higher"
    on_grid: bool = False  # read off the reported times, and so no finer than they are


MEASURES = {
    "peak_wip": Measure("Peak WIP", lambda _, means: means.wip.max(axis=1)),
    "mean_wip": Measure("Average WIP", lambda run, means: np.trapezoid(means.wip, run.times) / run.times[-1]),
    "output": Measure("Output", lambda _, means: means.output[:, -1]),
    "cycle_time": Measure("Mean cycle time", _cycle_time, True, "shorter", "longer"),
    "time_to_recover": Measure("Time to recover", _time_to_recover, True, "shorter", "longer", on_grid=True),
}
