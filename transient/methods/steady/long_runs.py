"""Long replications of a level scenario, and the warm-up that they need."""

import math
from collections.abc import Generator
from contextlib import closing
from functools import partial
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from transient._util import wording
from transient._util.arrays import Floats, Records
from transient.methods.options import Progress, RunOptions
from transient.methods.parallel import in_order
from transient.methods.plan_warnings import MAX_UNFINISHED_SHARE
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.engines import refuse_excess
from transient.methods.simulation.histograms import merge_bins
from transient.methods.simulation.rules import Warmed, keeps_lead_times
from transient.methods.simulation.runs import product_wip
from transient.methods.steady import qna
from transient.methods.steady.level import Level, NoSteadyState, TooSlow, has_buffers
from transient.methods.steady.network import queueing_network
from transient.scenario import routing
from transient.scenario.repeating import Repeating

PILOTS = 8  # replications that show whether a warm-up is long enough
LONGER, MOST_TRIES = 5, 3  # a warm-up that is too short is made so many times as long, so many times
MOST_EVENTS = 2.5e8  # in one replication
USUAL_EVENTS = 3e5  # and at least so many, so that starting one costs little
MOST_SHIFT_POINTS = 25_000
MOST_POINTS, MOST_CELLS = 10_000, 200_000  # at which the queues are counted, and those times the stations and products
GOLDEN = (math.sqrt(5) - 1) / 2


class LongRun(NamedTuple):
    """One replication after its warm-up. Rows are the total and then the products."""

    wip: Floats  # [row]
    station_wip: Floats  # [station]
    backlog: Floats  # [row]
    throughput: Floats  # [row]
    finished: Floats  # [row]: of the jobs that entered
    unfinished: Floats  # [row]
    times: dict[str, Floats]  # [row]: summed over the finished, by metric; lead_time only if releases can be held
    bins: dict[str, Records]  # [row, bin], by the same metrics
    lengths: list[Floats]  # [station][jobs]: shares of the time
    growth: Floats  # [station, and then the backlog]: the mean in the second half less that in the first


class WarmUp(NamedTuple):
    engine: CompiledEngine
    warm_up: float
    events: float  # in a replication
    pilots: list[LongRun]


def first_warm_up(level: Level) -> float:
    """Five times what the slowest queue needs to forget its start in heavy traffic, and time for jobs to pass."""
    network, scenario = queueing_network(level), level.scenario
    scvs, burstiest = qna.arrival_scvs(network), max(source.gaps.scv for source in network.sources)
    memories = [each.releases.autocorrelation for each in scenario.products]
    memories += [
        x
        for each in scenario.products
        for step in each.route
        for x in (step.time.autocorrelation, step.next_autocorrelation)
    ]
    memory = max(0.0, *(each or 0.0 for each in memories))
    relaxations, queued, cycles = [], 0.0, [0.0]
    for at, node in network.nodes.items():
        size, failures = node.station.largest_batch, node.station.breakdowns
        variance = (max(scvs[at], burstiest) + size * node.service.scv) * (1 + memory) / (1 - memory)
        relaxations.append(
            variance * (node.load / (1 - node.load)) ** 2 / node.rate + node.service.variance / node.service.mean
        )
        queued += variance / 2 * node.load**2 / (1 - node.load) + (size - 1) * len(node.visits)
        cycles.append(failures.uptime.mean + failures.repair.mean if failures else 0.0)
        cycles.append(node.station.machines.repeat_every if isinstance(node.station.machines, Repeating) else 0.0)
    processing = max(routing.flow(each).visits @ [step.time.mean for step in each.route] for each in scenario.products)
    return float(5 * max(relaxations) + 4 * (processing + queued / level.rates.sum()) + 2 * max(cycles))


def _events_per_time(level: Level) -> float:
    failing = [(each.most_machines, each.breakdowns) for each in level.scenario.stations if each.breakdowns]
    return float(level.arrivals.sum()) + sum(2 * count / (x.uptime.mean + x.repair.mean) for count, x in failing)


def _long_run(level: Level, warm_up: float) -> Warmed | None:
    """None if it would be too long."""
    scenario, pace = level.scenario, _events_per_time(level)
    patterns = [each.machines for each in scenario.stations if isinstance(each.machines, Repeating)]
    shift_pace = sum(len(each.pattern) / each.repeat_every for each in patterns)
    length = max(min(20 * warm_up, 5e6 / pace), USUAL_EVENTS / pace, 3 * warm_up)
    if patterns:
        length = max(min(length, MOST_SHIFT_POINTS / shift_pace), 3 * warm_up)
        longest = max(each.repeat_every for each in patterns)
        length = math.ceil(length / longest) * longest
    if (warm_up + length) * pace > MOST_EVENTS or (warm_up + length) * shift_pace > 20 * MOST_SHIFT_POINTS:
        return None
    points = max(min(MOST_POINTS, MOST_CELLS // (len(scenario.stations) + len(scenario.products))), 20)
    # Unevenly spaced, so that they do not fall in step with shifts or with paced releases.
    inner = (np.arange(points) + (0.5 + GOLDEN * np.arange(points) ** 2) % 1) * (length / points)
    return Warmed.of(scenario, warm_up, [0.0, *inner.tolist(), length], pooled=True)


def settle(level: Level, options: RunOptions) -> WarmUp:
    """An engine whose warm-up left no trend in its first replications."""
    warm_up, pilots = first_warm_up(level), list[LongRun]()
    for _ in range(MOST_TRIES):
        if (warmed := _long_run(level, warm_up)) is None:
            break
        refuse_excess(warmed, follow=False)
        engine, pilots = CompiledEngine(warmed, options.chosen_seed, follow=True), []
        with closing(replications(engine, 0, options)) as runs:
            for run in islice(runs, PILOTS):
                pilots.append(run)
                if options.report:
                    options.report(Progress("Warming up", 0.0, wording.counted(len(pilots), "long run")))
        if not is_drifting(pilots):
            # The last tasks that were queued have been stopped, and the engine with them.
            fresh = CompiledEngine(warmed, options.chosen_seed, follow=True)
            return WarmUp(fresh, warm_up, warmed.horizon * _events_per_time(level), pilots)
        warm_up *= LONGER
    raise NoSteadyState(_never_settles(level, pilots)) if pilots else TooSlow(_too_slow(level, warm_up))


def replications(engine: CompiledEngine, first: int, options: RunOptions) -> Generator[LongRun, None, None]:
    try:
        yield from in_order((partial(_replicate, engine, number) for number in count(first)), options)
    except DeadlockError as error:
        raise NoSteadyState(f"There is no steady state, since in a long run the factory stops. {error}") from None
    finally:
        engine.stop()


def _replicate(engine: CompiledEngine, number: int) -> LongRun:
    runs, times = engine.run(range(number, number + 1)), engine.scenario.times

    def rows(by_product: Floats) -> Floats:
        return np.append(by_product.sum(), by_product)

    waiting, inner = runs.station_wip[0, :, 1:-1], slice(1, -1)
    held = runs.backlog[0, :, inner] if runs.backlog.size else np.zeros_like(runs.released[0, :, inner])
    early, late = np.array_split(np.vstack([waiting, held.sum(axis=0)]), 2, axis=1)
    cohorts = {"cycle_time": 1} | ({"lead_time": 2} if keeps_lead_times(engine.scenario) else {})
    entered, finished = runs.released[0, :, -1] - runs.released[0, :, 0], runs.finished[0, :, 1]
    return LongRun(
        wip=rows(product_wip(runs)[0, :, inner].mean(axis=1)),
        station_wip=waiting.mean(axis=1),
        backlog=rows(held.mean(axis=1)),
        throughput=rows(runs.output[0, :, -1] - runs.output[0, :, 0]) / (times[-1] - times[0]),
        finished=rows(finished),
        unfinished=rows(entered - finished - runs.scrapped[:, 1]),
        times={metric: rows(runs.cycle_time[0, :, at]) for metric, at in cohorts.items()},
        bins={metric: _with_total(runs.cycle_time_bins[:, at]) for metric, at in cohorts.items()},
        lengths=[np.bincount(each.astype(np.intp)) / len(each) for each in waiting],
        growth=late.mean(axis=1) - early.mean(axis=1),
    )


def _with_total(by_product: Records) -> Records:
    bins = np.concatenate([np.zeros_like(by_product[:1]), by_product])
    for product in bins[1:]:
        merge_bins(bins[0], product)
    return bins


def is_drifting(runs: list[LongRun]) -> bool:
    """Whether the jobs in and before the factory rose by over 2% and beyond doubt, or some never left it."""
    growth = np.array([run.growth.sum() for run in runs])
    jobs = np.mean([run.wip[0] + run.backlog[0] for run in runs])
    doubt = stdtrit(len(runs) - 1, 0.999) * growth.std(ddof=1) / math.sqrt(len(runs))
    stuck = sum(run.unfinished for run in runs) > MAX_UNFINISHED_SHARE * sum(run.finished for run in runs)
    return bool(growth.mean() > max(doubt, 0.02 * jobs) or np.any(stuck))


def _never_settles(level: Level, runs: list[LongRun]) -> str:
    places = [*(f"the queue at {each.name}" for each in level.scenario.stations), "the backlog of releases"]
    cause = "Full buffers, setups or priorities may waste capacity. Raise the buffers"
    if level.scenario.control.in_force:
        cause = "The control policy may waste capacity. Loosen it"
    return (
        f"There is no steady state: {places[int(np.argmax(sum(run.growth for run in runs)))]} keeps growing, though no "
        f"load reaches 100%. {cause}, or release less."
    )


def _too_slow(level: Level, warm_up: float) -> str:
    busiest, scenario = int(np.argmax(level.loads)), level.scenario
    beyond_formulas = scenario.control.in_force or has_buffers(scenario) or any(x.has_shifts for x in scenario.stations)
    return (
        f"This factory would need some {wording.duration(warm_up, scenario.time_unit)} to settle, which is too "
        f"long to simulate. Its busiest station is {scenario.stations[busiest].name}, at "
        f"{wording.percent(level.loads[busiest])}. {'Release less' if beyond_formulas else 'Use qna, or release less'}."
    )
