"""Performance measures that are read off a forecast's curves, and the table of those by which plans are compared."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient.results.forecast import TIME_SPLIT, Forecast, Key
from transient.results.time_limits import has_time_limits
from transient.results.wip_trend import time_to_recover
from transient.scenario import routing
from transient.scenario.pricing import COST_PARTS, CREWS, FURTHER_PARTS, MACHINES, cost_parts, has_costs, has_demand
from transient.scenario.schema import Scenario

DEMAND_MET, LATE_ORDERS, TIME_LIMITS = "Demand met", "Late orders", "Time limits"
# The share of the jobs whose cycle time must be known: to compare the mean, and to give it without a warning.
MIN_KNOWN_SHARE, NEARLY_ALL = 0.9, 0.999
FOR_REPAIR, FOR_WORK = "waiting_for_repair", "waiting_for_work"  # the parts of a time split that wait for people


def fill_rate(missed: Floats, demand: Floats) -> Floats:
    """Returns the share of the demand so far that was met by its due date. It is 1 while nothing is due."""
    return np.asarray(np.clip(1 - missed / np.where(demand > 0, demand, np.inf), 0, 1).round(9))


def on_time_share(forecast: Forecast, chances: Floats, product: str = "") -> Floats:
    """Returns the time average of chances[..., point], from the time when the first job is due."""
    lengths = np.diff(forecast.times, prepend=0) * (forecast.curve("demand", product=product).value > 0)
    return np.asarray(chances @ lengths / lengths.sum() if lengths.any() else chances[..., -1])


def time_average(forecast: Forecast, curves: Floats) -> Floats:
    return np.asarray(np.trapezoid(curves, forecast.times) / forecast.times[-1])


def mean_cycle_time(forecast: Forecast, product: str = "") -> tuple[float, float]:
    """Returns the mean over the jobs whose cycle time is known, or NaN, and their share of the jobs released."""
    cycle_time = forecast.curve("cycle_time", product=product).value
    if not (known := np.isfinite(cycle_time)).any():
        return np.nan, 0.0
    jobs = good_releases(forecast, product)
    return float(np.average(cycle_time[known], weights=jobs[known])), float(jobs[known].sum() / jobs.sum())


def good_releases(forecast: Forecast, product: str) -> Floats:
    """[point]: the jobs that are released in each step, less those that will be scrapped."""
    chosen = [each for each in forecast.scenario.products if product in ("", each.name)]
    if any(map(routing.has_scrap, chosen)) and all(Key("released", each.name) in forecast.curves for each in chosen):
        kept = [routing.flow(each).yields[0] * forecast.curves[Key("released", each.name)].value for each in chosen]
        return np.asarray(np.diff(np.sum(kept, axis=0), prepend=0))
    return np.diff(forecast.curve("released", product=product).value, prepend=0)


def peak_jobs(forecast: Forecast, metric: str, product: str = "") -> float:
    """Returns the highest value of a count of jobs, rounded for a reader, or 0 if the forecast has no such curve."""
    curve = forecast.curves.get(Key(metric, product))
    return 0.0 if curve is None else wording.jobs(np.nan_to_num(curve.value).max())


def backlog_warnings(forecast: Forecast) -> Iterator[Diagnostic]:
    if (peak := peak_jobs(forecast, "backlog")) >= 0.1:
        jobs = wording.counted(peak, "job")
        message = f"A backlog of up to {jobs} waits outside, and is in neither WIP nor cycle time."
        yield Diagnostic.warning("backlog", message)


def station_wip(forecast: Forecast) -> dict[str, Floats]:
    """Returns each station's WIP, with the highest peak first."""
    wip = {key.station: curve.value for key, curve in forecast.curves.items() if key.metric == "wip" and key.station}
    return dict(sorted(wip.items(), key=lambda item: -np.nan_to_num(item[1], nan=np.inf).max()))


def split_titles(scenario: Scenario) -> dict[str, str]:
    """Returns the parts of the time split, with their titles. It has maintenance and waits only if they can occur."""
    crews = [station.crew for station in scenario.stations if station.crew]
    titles = {}
    for metric, title in TIME_SPLIT.items():
        titles[metric] = title
        if metric == "share_down" and any(station.maintenance for station in scenario.stations):
            titles["share_maintenance"] = "Maintenance"
        if metric == "share_down" and any(each.repair for each in crews):
            titles[FOR_REPAIR] = "Waiting for repair"
        if metric == "share_down" and any(each.work or each.setup for each in crews):
            titles[FOR_WORK] = "Waiting for people"
    return titles


def split_curves(forecast: Forecast, station: str) -> dict[str, Floats]:
    """Returns the shares of a station's time. Maintenance and waits come out of down and idle, so they add to 1."""
    shares = {metric: forecast.curve(metric, station=station).value for metric in TIME_SPLIT}
    keys = (Key(f"share_{each}", "", station) for each in ("maintenance", "waiting_for_crew", "waiting_for_repair"))
    found = map(forecast.curves.get, keys)
    maintenance, waiting, for_repair = (0 * shares["share_idle"] if each is None else each.value for each in found)
    for part, whole, share in (
        ("share_maintenance", "share_down", maintenance),
        (FOR_REPAIR, "share_down", for_repair),
        (FOR_WORK, "share_idle", waiting - for_repair),
    ):
        shares[part], shares[whole] = np.maximum(share, 0), np.maximum(shares[whole] - share, 0)
    return shares


def time_split(forecast: Forecast) -> dict[str, dict[str, float]]:
    """Returns how each station's time is split over the whole plan, the least idle first. It needs a simulation."""
    weights = np.diff(forecast.times) / forecast.times[-1]
    names = [each.name for each in forecast.scenario.stations if Key("share_idle", "", each.name) in forecast.curves]
    curves, parts = {name: split_curves(forecast, name) for name in names}, split_titles(forecast.scenario)
    split = {name: {each: float(curves[name][each][1:] @ weights) for each in parts} for name in names}

    def idleness(shares: dict[str, float]) -> float:
        return (shares["share_idle"] + 1e-9) / (1 - shares["share_off_shift"] + 1e-9)

    return dict(sorted(split.items(), key=lambda item: idleness(item[1])))


def waiting_share(shares: Mapping[str, float]) -> float:
    """Returns the share of a station's time split in which its machines wait for people."""
    return shares.get(FOR_REPAIR, 0.0) + shares.get(FOR_WORK, 0.0)


class MeanCurves(NamedTuple):
    """The curves from which measures are computed, for the whole factory or one product. Each is [..., point]."""

    wip: Floats
    finished: Floats  # jobs, by cohort
    cycle_time: Floats  # summed over those jobs
    on_time: Floats  # 0 if the scenario has no demand
    # These have one point, the horizon. They are 0 if the scenario has no costs, or no demand.
    output: Floats
    cost_wip: Floats
    cost_stock: Floats
    cost_late: Floats
    cost_orders: Floats
    cost_machines: Floats
    cost_crews: Floats
    cost_options: Floats
    missed: Floats
    demand: Floats
    # These have one point too, and are of the work orders that have a due date.
    late_orders: Floats  # with those that are unfinished when the run stops
    unfinished_orders: Floats
    tardiness: Floats  # the mean of an order, without the unfinished ones
    # These have one point too, and count a job once for each time limit.
    limits_judged: Floats
    limits_broken: Floats


class Measure(NamedTuple):
    label: str
    compute: Callable[[MeanCurves, Forecast, str], Floats]  # takes the product too, and gives a value for each row
    unit: Literal["job", "order", "time", "cost", "share of demand", "share of time", "share of jobs"] = "job"
    better: Literal["lower", "higher", ""] = "lower"  # empty if neither is better
    on_grid: bool = False  # it is read off the reported times, so it is no more precise than the step

    @property
    def is_share(self) -> bool:
        return self.unit.startswith("share")


def _cycle_time(means: MeanCurves, forecast: Forecast, product: str) -> Floats:
    if mean_cycle_time(forecast, product)[1] < MIN_KNOWN_SHARE:
        return np.full(len(means.wip), np.nan)
    known = np.isfinite(forecast.curve("cycle_time", product=product).value)
    with np.errstate(invalid="ignore"):  # a resample of a few replications may have no jobs
        return np.asarray(means.cycle_time[:, known].sum(axis=1) / means.finished[:, known].sum(axis=1))


def _cost(means: MeanCurves, forecast: Forecast, product: str) -> Floats:
    return np.asarray(sum(getattr(means, part)[:, -1] for part in COST_PARTS | FURTHER_PARTS))


def _tardiness(means: MeanCurves, forecast: Forecast, product: str) -> Floats:
    """It is unknown if an order was ever unfinished, because a mean of the others would be too low."""
    return np.where(means.unfinished_orders[0, -1] > 0, np.nan, means.tardiness[:, -1])


def _limits_broken(means: MeanCurves, forecast: Forecast, product: str) -> Floats:
    return np.asarray(means.limits_broken / np.where(means.limits_judged > 0, means.limits_judged, np.nan))[:, -1]


MEASURES = {
    "peak_wip": Measure("Peak WIP", lambda means, *_: means.wip.max(axis=1)),
    "mean_wip": Measure("Average WIP", lambda means, forecast, _: time_average(forecast, means.wip)),
    "output": Measure("Output", lambda means, *_: means.output[:, -1], better="higher"),
    "cycle_time": Measure("Mean cycle time", _cycle_time, "time"),
    "time_to_recover": Measure(
        "Time to recover", lambda means, forecast, _: time_to_recover(forecast, means.wip), "time", on_grid=True
    ),
}
# The parts of the cost are traded against each other, so only their sum has a better direction.
COSTS = {
    "cost": Measure("Expected cost", _cost, "cost"),
    "cost_wip": Measure("WIP cost", lambda means, *_: means.cost_wip[:, -1], "cost", better=""),
    "cost_stock": Measure("Stock cost", lambda means, *_: means.cost_stock[:, -1], "cost", better=""),
    "cost_late": Measure("Lateness cost", lambda means, *_: means.cost_late[:, -1], "cost", better=""),
    "cost_orders": Measure("Late order cost", lambda means, *_: means.cost_orders[:, -1], "cost", better=""),
    "cost_machines": Measure("Machine cost", lambda means, *_: means.cost_machines[:, -1], "cost", better=""),
    "cost_crews": Measure("Crew cost", lambda means, *_: means.cost_crews[:, -1], "cost", better=""),
    "cost_options": Measure("Option cost", lambda means, *_: means.cost_options[:, -1], "cost", better=""),
}
SERVICE = {
    "fill_rate": Measure(
        DEMAND_MET, lambda means, *_: fill_rate(means.missed, means.demand)[:, -1], "share of demand", "higher"
    ),
    "on_time": Measure(
        "On time",
        lambda means, forecast, product: on_time_share(forecast, means.on_time, product),
        "share of time",
        "higher",
    ),
}
ORDERS = {
    "late_orders": Measure(LATE_ORDERS, lambda means, *_: means.late_orders[:, -1], "order"),
    "tardiness": Measure("Mean tardiness", _tardiness, "time"),
}
LIMITS = {"limits_broken": Measure("Time limits broken", _limits_broken, "share of jobs")}
ALL_MEASURES = MEASURES | COSTS | SERVICE | ORDERS | LIMITS


def orders_due(scenario: Scenario, product: str = "") -> int:
    """Returns the number of work orders that have a due date."""
    return sum(order.due is not None and product in ("", order.product) for order in scenario.work_orders)


def _has_only_orders(scenario: Scenario) -> bool:
    return bool(scenario.work_orders) and all(each.releases.rate == ((0, 0),) for each in scenario.products)


def shared_measures(scenarios: Collection[Scenario], product: str = "") -> dict[str, Measure]:
    """Returns the measures that all the scenarios have."""
    measures = dict(MEASURES)
    if all(map(has_costs, scenarios)):
        parts = {"cost"}.union(*map(cost_parts, scenarios)) - ({MACHINES, CREWS} if product else set())
        measures |= {key: each for key, each in COSTS.items() if key in parts}
    # Only the whole factory recovers from an overload. An order book empties, so it has no normal WIP to return to.
    if product or all(map(_has_only_orders, scenarios)):
        del measures["time_to_recover"]
    if all(each.product(product).demand if product else has_demand(each) for each in scenarios):
        measures |= SERVICE
        measures["output"] = measures["output"]._replace(better="")  # output beyond the demand is only stock
    measures |= LIMITS if all(has_time_limits(each, product) for each in scenarios) else {}
    return measures | (ORDERS if all(orders_due(each, product) for each in scenarios) else {})
