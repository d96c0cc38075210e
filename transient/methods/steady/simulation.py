"""The steady state by simulation. Its intervals come from independent long runs, so they allow for any memory."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.polynomial.polynomial import polyadd
from scipy.special import stdtrit

from transient._util import wording
from transient._util.arrays import Floats
from transient.methods import features
from transient.methods.options import Progress, RunOptions, refuse_total
from transient.methods.plan_warnings import overtime_warnings
from transient.methods.simulation import runner
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.deadlock import at_risk
from transient.methods.simulation.engines import Engine
from transient.methods.simulation.histograms import merge_bins
from transient.methods.simulation.rules import Warmed
from transient.methods.steady import long_runs
from transient.methods.steady.lattice import Law
from transient.methods.steady.level import Level, level_of, load_notes, require_room
from transient.methods.steady.long_runs import PILOTS, LongRun
from transient.results.forecast import Forecast, Key
from transient.results.steady_state import Figure, SteadyState, TimeQuantiles, load_figures
from transient.scenario import policy, timetable
from transient.scenario.profiles import Points, changes_only, value_at
from transient.scenario.repeating import MachineProfile, Repeating, as_count, unrolled
from transient.scenario.schema import Scenario, gates

# MERGED simulation
# (the main part)

# adds arrays of unequal lengths


USUAL_PRECISION = 0.005
LEAST_RUNS = 20  # before a precision counts, since fewer can agree by luck
MEANS = ("wip", "station_wip", "backlog", "throughput")


class Ratio:
    """Of two sums over replications, with its 95% interval."""

    def __init__(self) -> None:
        self.count, self.sums = 0, np.zeros(())

    def add(self, above: Floats, below: Floats | float = 1.0) -> None:
        top, bottom = np.broadcast_arrays(above, below)
        self.count, self.sums = self.count + 1, self.sums + np.array([top, bottom, top**2, top * bottom, bottom**2])

    def estimate(self) -> tuple[Floats, Floats]:
        top, bottom, top_squares, products, bottom_squares = self.sums
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = top / bottom
            spread = np.maximum(top_squares - 2 * ratio * products + ratio**2 * bottom_squares, 0)
            return ratio, stdtrit(self.count - 1, 0.975) * np.sqrt(spread * self.count / (self.count - 1)) / bottom


class LongRunTotals:
    def __init__(self, first: LongRun) -> None:
        self.ratios = {name: Ratio() for name in (*MEANS, *first.times)}
        self.within = {metric: Ratio() for metric in first.times}
        self.bins = {metric: np.zeros_like(bins) for metric, bins in first.bins.items()}
        self.lengths: list[Floats] = [np.zeros(1) for _ in first.lengths]
        self.trends: list[LongRun] = []

    def add(self, run: LongRun) -> None:
        for name in MEANS:
            self.ratios[name].add(getattr(run, name))
        for metric, bins in run.bins.items():
            self.ratios[metric].add(run.times[metric], run.finished)
            self.within[metric].add(bins["count"].cumsum(axis=1) * 1.0, (run.finished + run.unfinished)[:, None])
            merge_bins(self.bins[metric], bins)
        self.lengths = [np.asarray(polyadd(*pair)) for pair in zip(self.lengths, run.lengths, strict=True)]
        self.trends.append(run._replace(bins={}, lengths=[]))

    @property
    def precision(self) -> float:
        """Of the mean cycle time or the mean lead time, whichever is less well known."""
        return max(float(half[0] / mean[0]) for mean, half in (self.ratios[x].estimate() for x in self.bins))


def solve(level: Level, options: RunOptions, work: float) -> SteadyState:
    """Without a precision in the options, it stops at the usual one or after this share of the usual work."""
    settled = long_runs.settle(level, options)
    totals, wanted = LongRunTotals(settled.pilots[0]), options.precision or USUAL_PRECISION
    most = math.inf if options.precision else max(work * CompiledEngine.default_work / settled.events, PILOTS)
    with closing(long_runs.replications(settled.engine, PILOTS, options)) as later:
        for count, run in enumerate(chain(settled.pilots, later), start=1):
            totals.add(run)
            if count < PILOTS:
                continue
            narrowed = (wanted / max(totals.precision, 1e-12)) ** 2
            if (share := max(count / most, min(narrowed, count / LEAST_RUNS))) >= 1:
                break
            if options.precision and count >= LEAST_RUNS:
                refuse_total(settled.events * count / max(share, 1e-30))
            if options.report:
                detail = f"{wording.counted(count, 'long run')}, ±{wording.percent(totals.precision)}"
                options.report(Progress("Simulating", share, detail))
    figures, spreads = _figures(level, totals)
    visited = zip(level.scenario.stations, totals.lengths, level.arrivals, strict=True)
    return SteadyState(
        scenario=level.scenario,
        method="simulation",
        figures=figures,
        _spreads=spreads,
        _lengths={station.name: shares / count for station, shares, rate in visited if rate},
        warnings=tuple(_warnings(level, totals, figures)),
        replications=count,
        seed=options.chosen_seed,
        warm_up=settled.warm_up,
        precision=totals.precision,
    )


def _figures(level: Level, totals: LongRunTotals) -> tuple[dict[Key, Figure], dict[Key, TimeQuantiles]]:
    products = ["", *(product.name for product in level.scenario.products)]
    stations = [station.name for station in level.scenario.stations]

    def found(keys: list[Key], name: str, per: Floats | float = 1.0) -> dict[Key, Figure]:
        with np.errstate(invalid="ignore"):
            values, widths = (np.asarray(each / per).tolist() for each in totals.ratios[name].estimate())
        rows = zip(keys, values, widths, strict=True)
        return {key: Figure(value, max(value - half, 0), value + half) for key, value, half in rows if value >= 0}

    def by_product(metric: str) -> dict[Key, Figure]:
        return found([Key(metric, name) for name in products], metric)

    spreads = {}
    for metric, rows in totals.bins.items():
        for name, bins, chances, margins in zip(products, rows, *totals.within[metric].estimate(), strict=True):
            if (filled := bins["count"] > 0).any():
                times = np.column_stack([bins["least"], bins["most"]])[filled].ravel()
                chances, margins = (np.append(0, np.repeat(each[filled], 2)[:-1]) for each in (chances, margins))
                spreads[Key(metric, name)] = TimeQuantiles(Law(times, chances), margins)
    figures = by_product("wip") | found([Key("wip", station=name) for name in stations], "station_wip")
    figures |= by_product("throughput") | by_product("cycle_time")
    figures |= found([Key("cycle_time", station=name) for name in stations], "station_wip", per=level.arrivals)
    figures |= {Key(f"{key.metric}_p95", key.product): spread.quantile(0.95) for key, spread in spreads.items()}
    held = by_product("backlog") | by_product("lead_time") if gates(level.scenario) else {}
    return figures | load_figures(level) | held, spreads


def _warnings(level: Level, totals: LongRunTotals, figures: dict[Key, Figure]) -> Iterator[str]:
    scenario = level.scenario
    yield from map(str, overtime_warnings(scenario))
    if long_runs.is_drifting(totals.trends):
        yield "WIP was still rising a little after the warm-up, so the true figures may be above their intervals."
    if (held := figures.get(Key("backlog"), Figure(0)).value) > 0.001 * figures[Key("wip")].value:
        waited = wording.duration(held / level.rates.sum(), scenario.time_unit)
        cause = "the policy" if policy.holds_releases(scenario) else f"room at {wording.listed(gates(scenario))}"
        yield f"Releases wait {waited} on average for {cause}. Quotes include that wait, and cycle times do not."
    if risky := at_risk(scenario):
        yield (
            f"Full buffers at {wording.listed(sorted(risky))} may be able to deadlock. None of these long runs did, "
            f"and the figures hold only while that does not happen."
        )
    yield from (f"simulation {text}." for text in features.stretched(scenario, features.REPLAYED))
    if forks := policy.dispatchers(scenario):
        yield (
            f"Stations' loads and times per visit take the jobs from {wording.listed(forks)} to be shared out by the "
            f"chances of the branches, which dispatch need not do. WIP and the whole cycle time are as simulated."
        )
    released = (each.name for each, rate in zip(scenario.products, level.rates, strict=True) if rate)
    if names := [name for name in released if Key("cycle_time", name) not in figures]:
        yield f"No job of {wording.listed(names)} was done in these runs, so it has no cycle time."


# MERGED settled_start
# A forecast that starts from the steady state. Each replication first warms up at the plan's mean rate.

JUST_BEFORE = 1e-9  # of the whole run: far longer than an instant, and too short to matter


def simulate(engine_type: type[Engine], scenario: Scenario, options: RunOptions) -> Forecast:
    require_room(level := level_of(scenario))
    warm_up = long_runs.settle(level, options).warm_up
    forecast = runner.simulate(engine_type, scenario, options, _warmed(scenario, level, warm_up))
    notes = load_notes(level)
    if names := [product.name for product in scenario.products if product.initial_wip]:
        notes.append(f"The settled state takes the place of the initial WIP of {wording.listed(names)}.")
    return replace(forecast, warm_up=warm_up, diagnostics=(*notes, *forecast.diagnostics))


def _warmed(scenario: Scenario, level: Level, warm_up: float) -> Warmed:
    def later(points: Points) -> Points:
        return tuple((warm_up + time, value) for time, value in points)

    products = []
    for given, held, rates in zip(
        scenario.products, level.scenario.products, timetable.release_rates(scenario), strict=True
    ):
        plan = {"rate": (*unrolled(held.releases.rate, 0), *later(rates)), "orders": later(given.releases.orders)}
        if demand := given.demand:
            rate = ((0.0, 0.0), *later(timetable.points_of(demand.rate, scenario)))
            demand = demand.model_copy(update={"rate": rate, "orders": later(demand.orders)})
        products.append(held.model_copy(update={"releases": held.releases.model_copy(update=plan), "demand": demand}))
    stations = []
    for station, counts in zip(level.scenario.stations, timetable.machine_counts(scenario), strict=True):
        points = changes_only([*_leading_up(station.profile(scenario), warm_up), *later(counts)])
        stations.append(station.model_copy(update={"machines": tuple((time, as_count(n)) for time, n in points)}))
    # The first point parts the warm-up from what happens at exactly time 0.
    reported = [-JUST_BEFORE * (warm_up + scenario.horizon), *scenario.times.tolist()]
    return Warmed.of(scenario, warm_up, reported, pooled=False, products=tuple(products), stations=tuple(stations))


def _leading_up(machines: MachineProfile, warm_up: float) -> Points:
    """A pattern ends a repeat just as the plan starts."""
    if not isinstance(machines, Repeating):
        return unrolled(machines, warm_up)
    whole = math.ceil(warm_up / machines.repeat_every) * machines.repeat_every
    points, skipped = unrolled(machines, whole), whole - warm_up
    inside = ((time - skipped, count) for time, count in points if skipped < time < whole * (1 - 1e-12))
    return ((0.0, float(value_at(points, skipped))), *inside)
