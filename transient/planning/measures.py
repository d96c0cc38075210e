"""The figures by which plans are compared, read off mean curves."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient.arrays import Floats
from transient.forecast import Forecast
from transient.planning.recovery import time_to_recover
from transient.summary import mean_cycle_time

if TYPE_CHECKING:
    from transient.planning.samples import Totals

LEAST_KNOWN = 0.9  # the share of the jobs whose cycle time must be known, for a mean that is worth comparing


def _cycle_time(forecast: Forecast, means: "Totals") -> Floats:
    if mean_cycle_time(forecast)[1] < LEAST_KNOWN:
        return np.full(len(means.wip), np.nan)
    known = np.isfinite(forecast.curve("cycle_time").value)
    with np.errstate(invalid="ignore"):  # a resample of a few runs may hold no job
        return np.asarray(means.cycle_time[:, known].sum(axis=1) / means.finished[:, known].sum(axis=1))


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
    "time_to_recover": Measure(
        "Time to recover", lambda run, means: time_to_recover(run, means.wip), True, "shorter", "longer", on_grid=True
    ),
}
