"""The figures by which plans are compared, read off mean curves."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from transient.arrays import Floats
from transient.forecast import Forecast
from transient.planning.recovery import time_to_recover
from transient.scenario.pricing import has_costs, has_demand
from transient.scenario.schema import Scenario
from transient.summaries.summary import DEMAND_MET, fill_rate, mean_cycle_time, on_time_share

if TYPE_CHECKING:
    from transient.planning.samples import Totals

LEAST_KNOWN = 0.9  # the share of the jobs whose cycle time must be known, for a mean that is worth comparing


def _cycle_time(forecast: Forecast, means: "Totals", product: str) -> Floats:
    if mean_cycle_time(forecast, product)[1] < LEAST_KNOWN:
        return np.full(len(means.wip), np.nan)
    known = np.isfinite(forecast.curve("cycle_time", product=product).value)
    with np.errstate(invalid="ignore"):  # a resample of a few runs may hold no job
        return np.asarray(means.cycle_time[:, known].sum(axis=1) / means.finished[:, known].sum(axis=1))


class Measure(NamedTuple):
    label: str
    of: Callable[[Forecast, "Totals", str], Floats]  # one value for each row of the means, which may be a product's
    unit: Literal["job", "time", "cost", "share of demand", "share of time"] = "job"
    lower: str = "lower"
    higher: str = "higher"
    on_grid: bool = False  # read off the reported times, and so no finer than they are
    better: Literal["lower", "higher", ""] = "lower"  # or neither

    @property
    def is_share(self) -> bool:
        return self.unit.startswith("share")


MEASURES = {
    "peak_wip": Measure("Peak WIP", lambda _, means, __: means.wip.max(axis=1)),
    "mean_wip": Measure("Average WIP", lambda run, means, _: np.trapezoid(means.wip, run.times) / run.times[-1]),
    "output": Measure("Output", lambda _, means, __: means.output[:, -1], better="higher"),
    "cycle_time": Measure("Mean cycle time", _cycle_time, "time", "shorter", "longer"),
    "time_to_recover": Measure(
        "Time to recover",
        lambda run, means, _: time_to_recover(run, means.wip),
        "time",
        "shorter",
        "longer",
        on_grid=True,
    ),
}
# The parts of the cost are traded against each other, so only their sum has a best.
COSTS = {
    "cost": Measure(
        "Expected cost", lambda _, means, __: (means.cost_wip + means.cost_stock + means.cost_late)[:, -1], "cost"
    ),
    "cost_wip": Measure("WIP cost", lambda _, means, __: means.cost_wip[:, -1], "cost", better=""),
    "cost_stock": Measure("Stock cost", lambda _, means, __: means.cost_stock[:, -1], "cost", better=""),
    "cost_late": Measure("Lateness cost", lambda _, means, __: means.cost_late[:, -1], "cost", better=""),
}
SERVICE = {
    "fill_rate": Measure(
        DEMAND_MET,
        lambda _, means, __: fill_rate(means.missed, means.demand)[:, -1],
        "share of demand",
        better="higher",
    ),
    "on_time": Measure(
        "On time",
        lambda run, means, product: on_time_share(run, means.on_time, product),
        "share of time",
        better="higher",
    ),
}
EVERY_MEASURE = MEASURES | COSTS | SERVICE


def measures_of(scenarios: Collection[Scenario], product: str = "") -> dict[str, Measure]:
    """Those that all of them have. Recovery is from an overload of the whole factory, so a product has none."""
    measures = MEASURES | (COSTS if all(map(has_costs, scenarios)) else {})
    if product:
        del measures["time_to_recover"]
    if all(each.product(product).demand if product else has_demand(each) for each in scenarios):
        measures |= SERVICE
        measures["output"] = measures["output"]._replace(better="")  # beyond the demand, more is only stock
    return measures
