"""The steady state by simulation: a warm-up is chosen, and then long replications of the level scenario are run.

The intervals come from independent replications, so they are valid under any autocorrelation.
"""

import itertools
import math
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyadd
from scipy.special import stdtrit

from transient._util import wording
from transient._util.arrays import Flags, Floats, Records
from transient._util.diagnostics import Diagnostic
from transient.methods.features import FEATURES
from transient.methods.options import Progress, RunOptions, check_total_work
from transient.methods.parallel import connect_cluster, run_in_order
from transient.methods.plan_warnings import MAX_UNFINISHED_SHARE, overtime_warnings
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.deadlock import DeadlockError, stations_at_risk
from transient.methods.simulation.engines import Replicator, check_size_limits, make_replicator
from transient.methods.simulation.histograms import merge_bins
from transient.methods.simulation.rules import WarmUpScenario, keeps_lead_times
from transient.methods.simulation.runs import product_wip
from transient.methods.steady import qna
from transient.methods.steady.level import LevelScenario, NoSteadyState, SettlesTooSlowly, has_buffers, shift_patterns
from transient.methods.steady.network import queueing_network
from transient.methods.support import assumptions, refusal
from transient.results.forecast import Key
from transient.results.steady_state import Cdf, Figure, SteadyState
from transient.scenario import policy
from transient.scenario.network import network_of
from transient.scenario.pulls import only_pulled
from transient.scenario.schema import stations_with_backlog

_PILOTS = 8  # replications that show whether a warm-up is long enough
_WARM_UP_GROWTH = 5  # the factor by which a warm-up that is too short is lengthened
_WARM_UP_TRIES = 3
DEFAULT_EVENTS = 3e5  # the fewest in a replication, so that starting one costs little
_MAX_EVENTS = 2.5e8  # in a replication
_MAX_SHIFT_POINTS = 25_000
MAX_POINTS = 10_000  # times at which the queues are sampled
_MAX_CELLS = 200_000  # those times, multiplied by the number of stations and products
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
_DEFAULT_PRECISION = 0.005
_NOTABLE_MAINTENANCE = 1e-3  # of a machine's time
_MIN_RUNS = 20  # before the precision is trusted, because fewer can agree by chance
_MEAN_FIELDS = ("wip", "station_wip", "backlog", "throughput")


class _LongRun(NamedTuple):
    """The results of one replication after its warm-up. Row 0 is the total, and the other rows are the products.

    The total of the times, and of the jobs that are counted for them, leaves out the products that are only pulled.
    """

    wip: Floats  # [row]
    station_wip: Floats  # [station]
    backlog: Floats  # [row]
    throughput: Floats  # [row]
    finished: Floats  # [row]: of the jobs that entered
    unfinished: Floats  # [row]
    times: dict[str, Floats]  # by metric, [row]: summed over finished jobs; has lead_time if releases can be held
    bins: dict[str, Records]  # [row, bin], by the same metrics
    lengths: list[Floats]  # [station][jobs]: shares of the time
    growth: Floats  # [each station, then the backlog]: mean jobs in the second half minus the first


class _WarmUp(NamedTuple):
    scenario: WarmUpScenario  # of one replication
    warm_up: float
    events: float  # in a replication
    pilots: list[_LongRun]


def first_warm_up(level: LevelScenario) -> float:
    """Returns five relaxation times of the slowest queue in heavy traffic, plus time for jobs to pass through."""
    network, scenario = queueing_network(level), level.scenario
    scvs, burstiest = qna.arrival_scvs(network), max(source.gaps.scv for source in network.sources)
    routes = network_of(scenario)
    autocorrelations = [each.releases.autocorrelation for each in scenario.products]
    autocorrelations += [step.time.autocorrelation for step in routes.steps if step.time]
    autocorrelations += [step.next_autocorrelation for step in routes.steps]
    autocorrelation = max(0.0, *(each or 0.0 for each in autocorrelations))
    relaxations, queued, cycles = [], 0.0, [0.0, *(each.repeat_every for each in shift_patterns(scenario))]
    of_crews = (level.crews.stations * level.crews.limits[:, None]).max(axis=0, initial=0)
    for at, node in network.nodes.items():
        size, failures = node.largest_batch, node.station.breakdowns
        variance = (max(scvs[at], burstiest) + size * node.service.scv) * (1 + autocorrelation) / (1 - autocorrelation)
        load = max(node.load, float(of_crews[at]))
        heavy_traffic = variance * (load / (1 - load)) ** 2 / node.rate
        relaxations.append(heavy_traffic + node.service.variance / node.service.mean)
        queued += variance / 2 * load**2 / (1 - load) + (size - 1) * node.batch_queues
        cycles.append(failures.uptime.mean + failures.repair.mean if failures else 0.0)
    times = routes.mean_time + routes.mean_overlap + routes.mean_move
    processing = max(routes.visits[steps] @ times[steps] for steps in routes.routes)
    return float(5 * max(relaxations) + 4 * (processing + queued / level.rates.sum()) + 2 * max(cycles))


def _maintenance_period(level: LevelScenario) -> float:
    """Returns the longest time from one maintenance of a machine to its next, among those that cost notable time."""
    pieces = (level.rates * [each.pieces for each in level.scenario.products]) @ level.visits
    periods = [0.0]
    for station, rate in zip(level.scenario.stations, pieces.tolist(), strict=True):
        for plan in station.maintenance if rate else ():
            period = plan.period * (station.most_machines / rate if plan.by_pieces else 1)
            periods += [period] * (plan.time.mean > _NOTABLE_MAINTENANCE * period)
    return max(periods)


def _events_per_time(level: LevelScenario) -> float:
    failing = [(each.most_machines, each.breakdowns) for each in level.scenario.stations if each.breakdowns]
    return float(level.arrivals.sum()) + sum(2 * count / (x.uptime.mean + x.repair.mean) for count, x in failing)


def _replication_scenario(level: LevelScenario, warm_up: float) -> WarmUpScenario | None:
    """Returns the scenario of one replication, or None if it would be too long to simulate."""
    scenario, event_rate = level.scenario, _events_per_time(level)
    patterns = shift_patterns(scenario)
    shift_rate = sum(len(each.pattern) / each.repeat_every for each in patterns)
    length = max(min(20 * warm_up, 5e6 / event_rate), DEFAULT_EVENTS / event_rate, 3 * warm_up)
    if patterns:
        length = max(min(length, _MAX_SHIFT_POINTS / shift_rate), 3 * warm_up)
    # Each half of a run must have whole periods of maintenance, or the test for a trend would find one.
    for period in filter(None, [2 * _maintenance_period(level), max((x.repeat_every for x in patterns), default=0)]):
        length = math.ceil(length / period) * period
    if (warm_up + length) * event_rate > _MAX_EVENTS or (warm_up + length) * shift_rate > 20 * _MAX_SHIFT_POINTS:
        return None
    points = max(min(MAX_POINTS, _MAX_CELLS // (len(scenario.stations) + len(scenario.products))), 20)
    # Unevenly spaced, so that they do not fall in step with shifts or with paced releases.
    inner = (np.arange(points) + (0.5 + _GOLDEN_RATIO * np.arange(points) ** 2) % 1) * (length / points)
    return WarmUpScenario.of(scenario, warm_up, [0.0, *inner.tolist(), length], pooled=True)


def find_warm_up(level: LevelScenario, options: RunOptions) -> _WarmUp:
    """Lengthens the warm-up until the pilot replications show no trend."""
    warm_up, pilots = first_warm_up(level), list[_LongRun]()
    for _ in range(_WARM_UP_TRIES):
        if (warmed := _replication_scenario(level, warm_up)) is None:
            break
        check_size_limits(warmed, follow=False)
        pilots = []
        with closing(_replications(warmed, 0, options)) as runs:
            for run in itertools.islice(runs, _PILOTS):
                pilots.append(run)
                if options.report:
                    options.report(Progress("Warming up", 0.0, wording.counted(len(pilots), "long run")))
        if not _has_trend(pilots):
            return _WarmUp(warmed, warm_up, warmed.horizon * _events_per_time(level), pilots)
        warm_up *= _WARM_UP_GROWTH
    raise _never_settles(level, pilots) if pilots else _settles_too_slowly(level, warm_up)


def _replications(scenario: WarmUpScenario, first: int, options: RunOptions) -> Generator[_LongRun, None, None]:
    with connect_cluster(options.scheduler) as cluster:
        engine = make_replicator(CompiledEngine, scenario, options.chosen_seed, True, cluster)
        tasks = (partial(_replicate, engine, number) for number in itertools.count(first))
        try:
            yield from run_in_order(tasks, options, cluster=cluster)
        except DeadlockError as error:
            raise NoSteadyState(f"There is no steady state, since in a long run the factory stops. {error}") from None
        finally:
            engine.stop()


def _replicate(engine: Replicator, number: int) -> _LongRun:
    runs, times = engine.run(range(number, number + 1)), engine.scenario.times

    pulled = set(only_pulled(engine.scenario))
    quoted = np.array([each.name not in pulled for each in engine.scenario.products])

    def rows(by_product: Floats, counted: Flags | slice = slice(None)) -> Floats:
        return np.append(by_product[counted].sum(), by_product)

    waiting, inner = runs.station_wip[0, :, 1:-1], slice(1, -1)
    held = runs.backlog[0, :, inner] if runs.backlog.size else np.zeros_like(runs.released[0, :, inner])
    early, late = np.array_split(np.vstack([waiting, held.sum(axis=0)]), 2, axis=1)
    cohorts = {"cycle_time": 1} | ({"lead_time": 2} if keeps_lead_times(engine.scenario) else {})
    entered, finished = runs.released[0, :, -1] - runs.released[0, :, 0], runs.finished[0, :, 1]
    return _LongRun(
        wip=rows(product_wip(runs)[0, :, inner].mean(axis=1)),
        station_wip=waiting.mean(axis=1),
        backlog=rows(held.mean(axis=1)),
        throughput=rows(runs.output[0, :, -1] - runs.output[0, :, 0]) / (times[-1] - times[0]),
        finished=rows(finished, quoted),
        unfinished=rows(entered - finished - runs.scrapped[:, 1], quoted),
        times={metric: rows(runs.cycle_time[0, :, at], quoted) for metric, at in cohorts.items()},
        bins={metric: _with_total(runs.cycle_time_bins[:, at], quoted) for metric, at in cohorts.items()},
        lengths=[np.bincount(each.astype(np.intp)) / len(each) for each in waiting],
        growth=late.mean(axis=1) - early.mean(axis=1),
    )


def _with_total(by_product: Records, counted: Flags) -> Records:
    bins = np.concatenate([np.zeros_like(by_product[:1]), by_product])
    for product in bins[1:][counted]:
        merge_bins(bins[0], product)
    return bins


def _has_trend(runs: list[_LongRun]) -> bool:
    """Whether WIP and backlog rose significantly and by more than 2%, or too many jobs never finished."""
    growth = np.array([run.growth.sum() for run in runs])
    jobs = np.mean([run.wip[0] + run.backlog[0] for run in runs])
    margin = stdtrit(len(runs) - 1, 0.999) * growth.std(ddof=1) / math.sqrt(len(runs))
    stuck = sum(run.unfinished for run in runs) > MAX_UNFINISHED_SHARE * sum(run.finished for run in runs)
    return bool(growth.mean() > max(margin, 0.02 * jobs) or np.any(stuck))


def _never_settles(level: LevelScenario, runs: list[_LongRun]) -> NoSteadyState:
    places = [*(f"the queue at {each.name}" for each in level.scenario.stations), "the backlog of releases"]
    cause = "Full buffers, setups or priorities may waste capacity. Raise the buffers"
    if FEATURES["least runs"](level.scenario) or FEATURES["same machine"](level.scenario):
        cause = "Setups, least runs or returns to the same machine may waste capacity. Add machines"
    if level.crews.stations.any():
        cause = "Machines lose time while they wait for people. Add people or machines"
        cause += ", or raise the buffers" * has_buffers(level.scenario)
    if level.scenario.control.in_force:
        cause = "The control policy may waste capacity. Loosen it"
    return NoSteadyState(
        f"There is no steady state: {places[int(np.argmax(sum(run.growth for run in runs)))]} keeps growing, though no "
        f"load reaches 100%. {cause}, or release less."
    )


def _settles_too_slowly(level: LevelScenario, warm_up: float) -> SettlesTooSlowly:
    scenario = level.scenario
    beyond_formulas = refusal(scenario, "qna") or has_buffers(scenario) or any(x.has_shifts for x in scenario.stations)
    return SettlesTooSlowly(
        f"This factory would need some {wording.duration(warm_up, scenario.time_unit)} to settle, which is too "
        f"long to simulate. Its busiest {'station or crew' if scenario.crews else 'station'} is {level.busiest}, at "
        f"{wording.percent(level.highest_load)}. {'Release less' if beyond_formulas else 'Use qna, or release less'}."
    )


class _Ratio:
    """Estimates the ratio of two sums over replications, and the half-width of its 95% interval."""

    def __init__(self) -> None:
        self.count, self.sums = 0, np.zeros(())

    def add(self, numerator: Floats, denominator: Floats | float = 1.0) -> None:
        top, bottom = np.broadcast_arrays(numerator, denominator)
        self.count, self.sums = self.count + 1, self.sums + np.array([top, bottom, top**2, top * bottom, bottom**2])

    def estimate(self) -> tuple[Floats, Floats]:
        top, bottom, top_squares, products, bottom_squares = self.sums
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = top / bottom
            squares = np.maximum(top_squares - 2 * ratio * products + ratio**2 * bottom_squares, 0)
            return ratio, stdtrit(self.count - 1, 0.975) * np.sqrt(squares * self.count / (self.count - 1)) / bottom


class _Totals:
    def __init__(self, first: _LongRun) -> None:
        self.ratios = {name: _Ratio() for name in (*_MEAN_FIELDS, *first.times)}
        self.cumulative = {metric: _Ratio() for metric in first.times}
        self.bins = {metric: np.zeros_like(bins) for metric, bins in first.bins.items()}
        self.lengths: list[Floats] = [np.zeros(1) for _ in first.lengths]
        self.trends: list[_LongRun] = []

    def add(self, run: _LongRun) -> None:
        for name in _MEAN_FIELDS:
            self.ratios[name].add(getattr(run, name))
        for metric, bins in run.bins.items():
            self.ratios[metric].add(run.times[metric], run.finished)
            self.cumulative[metric].add(bins["count"].cumsum(axis=1) * 1.0, (run.finished + run.unfinished)[:, None])
            merge_bins(self.bins[metric], bins)
        self.lengths = [np.asarray(polyadd(*pair)) for pair in zip(self.lengths, run.lengths, strict=True)]
        self.trends.append(run._replace(bins={}, lengths=[]))

    @property
    def precision(self) -> float:
        """The relative half-width of the mean cycle time or the mean lead time, whichever is larger."""
        return max(float(half[0] / mean[0]) for mean, half in (self.ratios[x].estimate() for x in self.bins))


def solve(level: LevelScenario, options: RunOptions, work: float) -> SteadyState:
    """If the options give no precision, it stops at the usual precision or after `work` times the usual work."""
    start = find_warm_up(level, options)
    totals, target = _Totals(start.pilots[0]), options.precision or _DEFAULT_PRECISION
    most = math.inf if options.precision else max(work * CompiledEngine.default_work / start.events, _PILOTS)
    with closing(_replications(start.scenario, _PILOTS, options)) as later:
        for count, run in enumerate(itertools.chain(start.pilots, later), start=1):
            totals.add(run)
            if count < _PILOTS:
                continue
            precision_share = (target / max(totals.precision, 1e-12)) ** 2
            if (share := max(count / most, min(precision_share, count / _MIN_RUNS))) >= 1:
                break
            if options.precision and count >= _MIN_RUNS:
                check_total_work(start.events * count / max(share, 1e-30))
            if options.report:
                detail = f"{wording.counted(count, 'long run')}, ±{wording.percent(totals.precision)}"
                options.report(Progress("Simulating", share, detail))
    figures, cdfs = _figures(level, totals)
    visited = zip(level.scenario.stations, totals.lengths, level.arrivals, strict=True)
    return SteadyState(
        scenario=level.scenario,
        method="simulation",
        figures=figures,
        cdfs=cdfs,
        queue_distributions={station.name: shares / count for station, shares, rate in visited if rate},
        diagnostics=tuple(_warnings(level, totals, figures)),
        replications=count,
        seed=options.chosen_seed,
        warm_up=start.warm_up,
        precision=totals.precision,
    )


def _figures(level: LevelScenario, totals: _Totals) -> tuple[dict[Key, Figure], dict[Key, Cdf]]:
    products = ["", *(product.name for product in level.scenario.products)]
    stations = [station.name for station in level.scenario.stations]

    def estimates(keys: list[Key], name: str, per: Floats | float = 1.0) -> dict[Key, Figure]:
        with np.errstate(invalid="ignore"):
            values, widths = (np.asarray(each / per).tolist() for each in totals.ratios[name].estimate())
        rows = zip(keys, values, widths, strict=True)
        return {key: Figure(value, max(value - half, 0), value + half) for key, value, half in rows if value >= 0}

    def by_product(metric: str) -> dict[Key, Figure]:
        return estimates([Key(metric, name) for name in products], metric)

    cdfs = {}
    for metric, rows in totals.bins.items():
        for name, bins, chances, margins in zip(products, rows, *totals.cumulative[metric].estimate(), strict=True):
            if (filled := bins["count"] > 0).any():
                times = np.column_stack([bins["least"], bins["most"]])[filled].ravel()
                chances, margins = (np.append(0, np.repeat(each[filled], 2)[:-1]) for each in (chances, margins))
                cdfs[Key(metric, name)] = Cdf(times, chances, margins)
    figures = by_product("wip") | estimates([Key("wip", station=name) for name in stations], "station_wip")
    figures |= by_product("throughput") | by_product("cycle_time")
    figures |= estimates([Key("cycle_time", station=name) for name in stations], "station_wip", per=level.arrivals)
    figures |= {Key(f"{key.metric}_p95", key.product): cdf.quantile(0.95) for key, cdf in cdfs.items()}
    held = by_product("backlog") | by_product("lead_time") if stations_with_backlog(level.scenario) else {}
    return figures | level.load_figures | held, cdfs


def _warnings(level: LevelScenario, totals: _Totals, figures: dict[Key, Figure]) -> Iterator[Diagnostic]:
    scenario, warning = level.scenario, Diagnostic.warning
    yield from overtime_warnings(scenario)
    if _has_trend(totals.trends):
        text = "WIP was still rising a little after the warm-up, so the true figures may be above their intervals."
        yield warning("still-rising", text)
    if (backlog := figures.get(Key("backlog"), Figure(0)).value) > 0.001 * figures[Key("wip")].value:
        wait = wording.duration(backlog / level.rates.sum(), scenario.time_unit)
        entries = stations_with_backlog(scenario)
        cause = "the policy" if policy.holds_releases(scenario) else f"room at {wording.listed(entries)}"
        text = f"Releases wait {wait} on average for {cause}. Quotes include that wait, and cycle times do not."
        yield warning("releases-wait", text)
    if risky := stations_at_risk(scenario):
        yield warning(
            "may-deadlock",
            f"Full buffers at {wording.listed(sorted(risky))} may be able to deadlock. None of these long runs did, "
            f"and the figures hold only while that does not happen.",
        )
    yield from assumptions(scenario, "simulation")
    if forks := policy.dispatchers(scenario):
        yield warning(
            "dispatch-loads",
            f"Stations' loads and times per visit take the jobs from {wording.listed(forks)} to be shared out by the "
            f"chances of the branches, which dispatch need not do. WIP and the whole cycle time are as simulated.",
        )
    released = (each.name for each, rate in zip(scenario.products, level.rates, strict=True) if rate)
    if names := [name for name in released if Key("cycle_time", name) not in figures]:
        text = f"No job of {wording.listed(names)} was done in these runs, so it has no cycle time."
        yield warning("none-finished", text)
