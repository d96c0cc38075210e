"""Estimates the curves of a forecast, and their 95% intervals, from a tally of replications."""

import numpy as np
from scipy.special import stdtrit

from transient._util.arrays import Floats
from transient.methods.plan_warnings import MAX_UNFINISHED_SHARE
from transient.methods.simulation.limit_tally import wilson_interval
from transient.methods.simulation.rules import (
    BLOCKED,
    DOWN,
    IDLE,
    MAINTENANCE,
    OVERTIME,
    OVERTIME_SETUP,
    SETUP,
    WAITING_FOR_CREW,
    WAITING_FOR_REPAIR,
    WORKING,
)
from transient.methods.simulation.runs import Runs
from transient.methods.simulation.tally import Tally
from transient.results.forecast import TIME_SPLIT, Curve, Key, spread_curves
from transient.scenario.network import network_of
from transient.scenario.pricing import CREWS, MACHINES, Pricing, cost_parts, has_costs, has_demand
from transient.scenario.schema import Scenario
from transient.scenario.timetable import machine_counts, machine_time, people_counts

_ROUNDING = 1e-12  # a regression cannot be trusted to leave less than this share of a sum of squares
_NORMAL_975 = 1.959963984540054  # the 97.5% quantile of the standard normal distribution


class Means:
    """Means over replications, with control variates if the tally has them. Arrays are [row, point]."""

    def __init__(self, tally: Tally) -> None:
        self.tally, self.count = tally, tally.replications
        self.regression = tally.controls.regression(self.count) if tally.controls else None

    def variance(self, name: str) -> Floats:
        """Returns the variance of a single replication."""
        return self._sum_of_squares(name) / (self.count - 1 or np.nan)

    def mean(self, name: str) -> tuple[Floats, Floats]:
        """Returns the mean and the half-width of its interval."""
        slopes = self._slopes(name)
        error, freedom = self._standard_error(self._sum_of_squares(name), slopes)
        return self._adjusted_mean(name, slopes), stdtrit(freedom, 0.975) * error

    def cycle_time(self, known: Floats) -> tuple[Floats, Floats]:
        """Returns the mean cycle time and its half-width. `known` is 1 for the cohorts to estimate, and otherwise NaN.

        It is a ratio of two means, because replications are independent, but the jobs within one are not.
        """
        tally, time_slopes, job_slopes = self.tally, self._slopes("cycle_time"), self._slopes("finished")
        jobs = self._adjusted_mean("finished", job_slopes) * known
        mean = self._adjusted_mean("cycle_time", time_slopes) / jobs
        spread = tally.squares["cycle_time"] - 2 * mean * tally.cycle_time_by_finished
        spread += mean**2 * tally.squares["finished"]
        spread -= (tally.sums["cycle_time"] - mean * tally.sums["finished"]) ** 2 / self.count
        error, freedom = self._standard_error(np.maximum(spread, 0), time_slopes - mean * job_slopes)
        # A cohort may have jobs in only a few replications, and only those say anything about its variance.
        effective = np.minimum((tally.sums["finished"] * known) ** 2 / tally.squares["finished"], self.count)
        effective = np.where(effective > 1 + 1e-9, np.maximum(effective, 2), np.nan)
        small_sample = effective / (effective - 1) * (1 - 1 / self.count)
        return mean, stdtrit(np.minimum(effective - 1, freedom), 0.975) * error * np.sqrt(small_sample) / jobs

    def _sum_of_squares(self, name: str) -> Floats:
        """Returns the sum of squared deviations from the mean."""
        return np.maximum(self.tally.squares[name] - self.tally.sums[name] ** 2 / self.count, 0)

    def _slopes(self, name: str) -> Floats:
        """[control, row, point]"""
        sums, controls = self.tally.sums[name], self.tally.controls
        if self.regression is None or controls is None or name not in controls.products:
            return np.zeros((0, *sums.shape))
        return np.asarray(self.regression.slopes(controls.products[name], sums) * (self._sum_of_squares(name) > 0))

    def _control_means(self, slopes: Floats) -> Floats:
        return self.regression.means if self.regression and len(slopes) else np.zeros(0)

    def _adjusted_mean(self, name: str, slopes: Floats) -> Floats:
        adjustment = np.einsum("c,crp->rp", self._control_means(slopes), slopes)
        return np.asarray(self.tally.sums[name] / self.count - adjustment)

    def _standard_error(self, spread: Floats, slopes: Floats) -> tuple[Floats, float]:
        """Returns the standard error of the regression's intercept, and its degrees of freedom.

        The error allows for the slopes being estimates too.
        """
        freedom = self.count - 1 - len(slopes) or np.nan
        unexplained = np.maximum(spread - np.einsum("crp,crp->rp", slopes, slopes), _ROUNDING * spread)
        return np.sqrt(unexplained / freedom * (1 / self.count + np.sum(self._control_means(slopes) ** 2))), freedom


def precision(tally: Tally) -> float:
    """Returns the half-width of mean WIP's interval as a share of mean WIP, both summed over the reported points."""
    if tally.replications < 2:
        return float("nan")
    mean, half_width = (rows[0].sum() for rows in Means(tally).mean("wip"))
    return float(half_width / mean) if mean else 0.0


def curves(scenario: Scenario, tally: Tally) -> dict[Key, Curve]:
    step_lengths = np.diff(scenario.times, prepend=np.nan)  # no step ends at time 0
    on_shift, installed = machine_time(machine_counts(scenario), scenario.times)
    means = Means(tally)

    def mean(name: str, per: Floats | float = 1.0) -> Curve:
        return _interval(*(rows / per for rows in means.mean(name)))

    wip = mean("wip")
    zeros = Curve(*np.zeros((3, *wip.value.shape)))

    def by_product(metric: str, rows: Curve) -> dict[Key, Curve]:
        names = ["", *(product.name for product in scenario.products)]
        return {Key(metric, name): _row(rows, row % len(rows.value)) for row, name in enumerate(names)}

    def by_station(metric: str, rows: Curve) -> dict[Key, Curve]:
        return {Key(metric, station=each.name): _row(rows, row) for row, each in enumerate(scenario.stations)}

    def demand_and_costs() -> dict[Key, Curve]:
        found: dict[Key, Curve] = {}
        if has_demand(scenario):
            due = Pricing.of(scenario).due
            exact = _interval(np.vstack([due.sum(axis=0), due]), np.nan)
            found |= by_product("demand", mean("demand") if "demand" in tally.sums else exact)
            found |= by_product("stock", mean("stock")) | by_product("late", mean("late"))
            found |= by_product("missed", mean("missed"))
            found |= by_product("on_time", _probability(tally.sums["on_time"], tally.replications))
            wanted = {"", *(product.name for product in scenario.products if product.demand)}
            found = {key: Curve(*np.maximum(curve, 0)) for key, curve in found.items() if key.product in wanted}
        for name in ("cost", *cost_parts(scenario)) if has_costs(scenario) else ():
            is_shared = name in (MACHINES, CREWS) and len(scenario.products) > 1
            found |= {Key(name): _row(mean(name), 0)} if is_shared else by_product(name, mean(name))
        return found

    def crews_and_parts() -> dict[Key, Curve]:
        found: dict[Key, Curve] = {}
        if scenario.crews:
            people_time, _ = machine_time(people_counts(scenario), scenario.times)
            rows = Curve(*np.clip(mean("crew_worked", per=people_time), 0, 1))
            found |= {Key("crew_utilization", station=x.name): _row(rows, at) for at, x in enumerate(scenario.crews)}
        if items := network_of(scenario).bill.items:
            rows = Curve(*np.maximum(mean("parts"), 0))
            found |= {Key("parts", item.name): _row(rows, at) for at, item in enumerate(items)}
        return found

    wip_sd, own = np.sqrt(means.variance("wip")[0]), tally.own_spread
    return {
        **by_product("wip", wip),
        **by_station("wip", mean("station_wip")),
        Key("wip_sd"): Curve.without_interval(wip_sd),
        Key("wip_p05"): Curve.without_interval(tally.wip_counts.percentile(0.05)),
        Key("wip_p95"): Curve.without_interval(tally.wip_counts.percentile(0.95)),
        **(spread_curves(wip_sd, own.sd, own.counts.percentile(0.05), own.counts.percentile(0.95)) if own else {}),
        **by_product("released", mean("released")),
        **by_product("output", mean("output")),
        **by_product("scrap", mean("scrap") if "scrap" in tally.sums else zeros),
        **by_product("backlog", mean("backlog") if "backlog" in tally.sums else zeros),
        **by_product("throughput", mean("step_output", per=step_lengths)),
        **by_product("cycle_time", _interval(*means.cycle_time(_has_cycle_time(tally)))),
        **by_product("cycle_time_p95", _cycle_time_p95(tally)),
        **by_station("utilization", Curve(*np.clip(mean("worked", per=on_shift), 0, 1))),
        **_time_split(scenario, tally, installed[:, None] * step_lengths),
        **crews_and_parts(),
        **demand_and_costs(),
    }


def _time_split(scenario: Scenario, tally: Tally, available: Floats) -> dict[Key, Curve]:
    """Splits each step's time of all the machines that a station ever has. Overtime counts as work or setup."""

    def spent(activity: int) -> Floats:
        """[station, point]. It takes one activity at a time, to save memory in a large factory."""
        per_step = np.diff(tally.spent[..., activity], axis=0, prepend=np.nan).T
        return np.asarray(per_step / tally.replications / available)

    working, setup = spent(WORKING) + spent(OVERTIME), spent(SETUP) + spent(OVERTIME_SETUP)
    blocked, down, idle = map(spent, (BLOCKED, DOWN, IDLE))
    parts: dict[str, Floats] = {}  # of down and idle
    if scenario.crews:
        for_work, for_repair = spent(WAITING_FOR_CREW), spent(WAITING_FOR_REPAIR)
        down, idle = down + for_repair, idle + for_work
        parts = {"share_waiting_for_crew": for_work + for_repair, "share_waiting_for_repair": for_repair}
    having = dict.fromkeys(parts, "crew") | {"share_maintenance": "maintenance"}  # the field that a station needs
    if any(station.maintenance for station in scenario.stations):
        parts["share_maintenance"] = spent(MAINTENANCE)
        down = down + parts["share_maintenance"]
    off_shift = 1 - (working + setup + blocked + down + idle)
    shares = dict(zip(TIME_SPLIT, (working, setup, blocked, down, idle, off_shift), strict=True)) | parts
    for rows in shares.values():
        rows[:] = np.clip(np.round(rows, 9), 0, 1) + 0.0
    no_interval = np.full(available.shape[1], np.nan)
    return {
        Key(metric, station=station.name): Curve(rows[index], no_interval, no_interval)
        for metric, rows in shares.items()
        for index, station in enumerate(scenario.stations)
        if np.isfinite(available[index, -1]) and (metric not in having or getattr(station, having[metric]))
    }


def overtime_share(totals: Tally | Runs) -> Floats:
    """[station, and then crew]: the share of its work and setups that is done off shift."""
    spent, of_crews = totals.spent[-1], totals.crew_time[-1]
    off_shift = spent[:, OVERTIME] + spent[:, OVERTIME_SETUP]
    busy = off_shift + spent[:, WORKING] + spent[:, SETUP]
    off_shift, busy = np.append(off_shift, of_crews[:, 1]), np.append(busy, of_crews.sum(axis=1))
    return np.asarray(off_shift / np.where(busy > 0, busy, np.inf))


def unfinished_share(tally: Tally) -> Floats:
    """[row, cohort]: the share of the jobs that were still in the factory at the end of the run."""
    entered = _entered(tally)
    return np.asarray((entered - tally.scrapped - tally.sums["finished"]) / np.maximum(entered, 1))


def _entered(tally: Tally) -> Floats:
    return np.diff(tally.sums["released"], axis=1, prepend=0)


def _has_cycle_time(tally: Tally) -> Floats:
    """Returns 1 where a cohort's cycle time can be given, and NaN where it cannot."""
    return np.where((tally.sums["finished"] > 0) & (unfinished_share(tally) <= MAX_UNFINISHED_SHARE), 1.0, np.nan)


def _cycle_time_p95(tally: Tally) -> Curve:
    histograms, jobs = tally.histograms, _entered(tally) - tally.scrapped
    rows = histograms.percentile(jobs[-len(histograms.places) :], 0.95)
    if len(rows) > 1:
        rows = np.vstack([histograms.total().percentile(jobs[:1], 0.95), rows])
    return _interval(rows * _has_cycle_time(tally), np.nan)


def _interval(mean: Floats, half_width: Floats | float) -> Curve:
    return Curve(mean, np.maximum(mean - half_width, 0), mean + half_width)


def _probability(hits: Floats, count: int) -> Curve:
    """Estimates a probability with Wilson's interval, which has a width even if all replications agree."""
    return Curve(hits / count, *wilson_interval(hits / count, _NORMAL_975**2 / count))


def _row(rows: Curve, index: int) -> Curve:
    return Curve(rows.value[index], rows.low[index], rows.high[index])
