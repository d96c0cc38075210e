"""The figures by which plans are compared, read off mean curves."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.report.text.forecast import DEMAND_MET, fill_rate, mean_cycle_time, on_time_share
from transient.report.text.wip_trend import MARKED, RECOVERED, Wip, after_surge, back_to_normal
from transient.results.forecast import Forecast
from transient.scenario.capacity import Overload, check
from transient.scenario.pricing import has_costs, has_demand
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.decisions.compare.samples import MeanCurves


# MERGED recovery
# Time to recover, from an overload or from a pile of initial WIP. docs/reference/results.md defines it.

BACKLOG = 2  # initial WIP that does not fall by this factor is just the usual work on the floor
Finder = Callable[[Floats], int | None]  # the point at which a curve has recovered


def time_to_recover(forecast: Forecast, curves: Floats) -> Floats:
    """Of each of curves[row, point], the first of which is the forecast's own WIP and decides what is measured.

    It is 0 with nothing to recover from, and infinite if the horizon comes first.
    """
    wip, overloads = Wip.trend(forecast), check(forecast.scenario).overloads
    onset = wip.point_before(overloads[0].start) if overloads else 0
    if not wip.precise:
        return np.full(len(curves), math.nan if overloads or wip.mean[0] > BACKLOG * wip.mean.mean() else 0.0)
    if onset and wip.above(wip.highest(onset), onset):
        return _lengths(wip, curves, overloads, lambda mean: after_surge(wip, mean, onset))

    overloads = () if onset else overloads  # one that came later was too slight to show
    peak, trough = wip.mean.max(), wip.mean[wip.highest() :].min()
    if not overloads and not _peak_is_initial(wip, trough):
        return np.zeros(len(curves))
    if trough > RECOVERED * peak and _still_falling(wip):  # normal is lower than anything seen yet
        return np.full(len(curves), math.inf)
    if trough >= peak * (1 - MARKED if overloads else 1 / BACKLOG):
        return np.full(len(curves), math.inf if overloads else 0.0)
    if not overloads and _is_usual(wip, (peak + trough) / 2):
        return np.zeros(len(curves))
    return _lengths(wip, curves, overloads, lambda mean: _after_start(wip, mean, bool(overloads)))


def _peak_is_initial(wip: Wip, trough: float) -> bool:
    """Whether the initial WIP makes the peak, and not some later busy period."""
    dip = int(wip.mean[: wip.highest() + 1].argmin())
    return bool(0 < wip.mean[0] >= (wip.mean.max() + trough) / 2) and not wip.above(0, dip, MARKED)


def _still_falling(wip: Wip) -> bool:
    middle = (wip.highest() + wip.last) // 2
    late = (middle + wip.last) // 2
    return wip.above(middle, late) and wip.above(late, wip.last)


def _is_usual(wip: Wip, halfway: float) -> bool:
    """Whether the initial WIP is just what the first releases keep on the floor, so that only a cut in them lowers it.

    It is if the stations had time to clear it before the cut, and it stayed.
    """
    if wip.cycle and wip.reported[0] <= (1 + MARKED) * wip.cycle.last(wip.reported).max():
        return True
    capacity, peak = check(wip.forecast.scenario), wip.highest()
    fallen = wip.forecast.times[peak + int(np.argmax(wip.mean[peak:] <= halfway))]
    work = capacity.by_repeat(capacity.work)
    cut = (work.sum(axis=0) < np.maximum.accumulate(work.sum(axis=0)) * (1 - 1e-6)) & (capacity.edges[:-1] < fallen)
    if (
        not (periods := int(cut.argmax()))
        or wip.mean[wip.point_before(capacity.edges[periods])] < wip.mean[0] / BACKLOG
    ):
        return False
    spare = (capacity.offer.machines - capacity.work)[:, :periods] @ np.diff(capacity.edges)[:periods]
    waiting = np.array([each.initial_wip for each in capacity.scenario.products]) @ capacity.offer.unit_work
    return bool((spare >= waiting / BACKLOG).all())


def _after_start(wip: Wip, reported: Floats, overloaded: bool) -> int | None:
    """Nothing came before the trouble, so normal is the least that comes after it."""
    mean = wip.levelled(reported)
    peak = int(mean.argmax())
    normal = mean[peak:].min()
    # A backlog has gone when WIP first comes down. Later waves are the plan's own, and count only after an overload.
    return back_to_normal(mean, wip.noise if overloaded else mean, peak, normal, mean[peak] - normal)


def _lengths(wip: Wip, curves: Floats, overloads: Sequence[Overload], find: Finder) -> Floats:
    ends = np.array([math.inf if (point := find(mean)) is None else wip.forecast.times[point] for mean in curves])
    since = max((each.end for each in overloads if each.start < ends[0]), default=0.0)
    return np.asarray(np.maximum(ends - since, 0.0))


# MERGED measures
# (the main part)

LEAST_KNOWN = 0.9  # the share of the jobs whose cycle time must be known, for a mean that is worth comparing


def _cycle_time(forecast: Forecast, means: "MeanCurves", product: str) -> Floats:
    if mean_cycle_time(forecast, product)[1] < LEAST_KNOWN:
        return np.full(len(means.wip), np.nan)
    known = np.isfinite(forecast.curve("cycle_time", product=product).value)
    with np.errstate(invalid="ignore"):  # a resample of a few runs may hold no job
        return np.asarray(means.cycle_time[:, known].sum(axis=1) / means.finished[:, known].sum(axis=1))


class Measure(NamedTuple):
    label: str
    of: Callable[[Forecast, "MeanCurves", str], Floats]  # one value for each row of the means, which may be a product's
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
