"""Runs an engine's replications in blocks on a pool, until a count or a precision is reached.

Blocks depend on the scenario alone and are added up in order, so a seed gives the same numbers, and stops at the
same replication, on any number of workers.
"""

import os
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial
from itertools import count, islice
from typing import ClassVar, Protocol

from transient import wording
from transient.errors import Cancelled, InputError
from transient.forecast import Forecast
from transient.options import MAX_UNFINISHED_SHARE, Options, Progress, unfinished_warning
from transient.scenario.profiles import integral
from transient.scenario.schema import Scenario
from transient.simulation import estimates
from transient.simulation.rules import last_time
from transient.simulation.runs import Runs
from transient.simulation.tally import Tally

DEFAULT_SEED = 1
DEFAULT_PRECISION = 0.01
MIN_REPLICATIONS = 30  # fewer can agree by luck, and so pass for precise
MAX_EVENTS = 2e9  # in one replication
MAX_JOBS = 2e8  # in one replication; at worst all are on the floor at once
MAX_MACHINES = 200_000
BLOCK_VALUES = 400_000  # observations in a block: few enough to stay near the processor while they are added up


class Engine(Protocol):
    method: ClassVar[str]
    block_work: ClassVar[float]  # events in a block: some tens of milliseconds
    default_work: ClassVar[float]  # events before a default run gives up on precision: some ten seconds
    parallel: ClassVar[bool]

    def __init__(self, scenario: Scenario, seed: int, follow: bool) -> None: ...

    def run(self, replications: range) -> Runs:
        """Simulate these replications. Called from several threads at once."""

    def stop(self) -> None:
        """Make running and later calls of `run` raise Cancelled promptly."""


def simulate(engine_type: type[Engine], scenario: Scenario, options: Options) -> Forecast:
    _refuse_excess(scenario, options.follow)
    seed = DEFAULT_SEED if options.seed is None else int(options.seed)
    times = scenario.times
    values = len(times) * (2 * len(scenario.stations) + 4 * len(scenario.products))
    work = _expected_events(scenario, scenario.horizon) + values / 10
    block = max(1, int(min(engine_type.block_work / work, BLOCK_VALUES / values)))
    goal = options.precision or DEFAULT_PRECISION
    most = options.replications
    if most is None and options.precision is None:
        most = max(2, int(engine_type.default_work / work))

    def forecast(tally: Tally) -> Forecast:
        reached = estimates.precision(tally)
        return Forecast(
            scenario=scenario,
            method=engine_type.method,
            times=times,
            curves=estimates.curves(scenario, times, tally),
            warnings=tuple(_warnings(engine_type, tally, options)),
            replications=tally.replications,
            seed=seed,
            precision=reached if tally.replications > 1 else None,
        )

    engine = engine_type(scenario, seed, options.follow)
    with closing(_running_totals(engine, scenario, _blocks(block, most), options)) as totals:
        for tally in totals:
            reached = estimates.precision(tally)
            share = tally.replications / most if most else 0.0
            if options.replications is None and tally.replications > 1:
                # An interval narrows with the square root of the replications.
                narrowed = (goal / reached) ** 2 if reached else 1.0
                share = max(share, min(narrowed, tally.replications / MIN_REPLICATIONS))
            if share >= 1:
                break
            if options.report:
                options.report(Progress(share, tally.replications, reached, partial(forecast, tally)))
    return forecast(tally)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _blocks(size: int, most: int | None) -> Iterator[range]:
    for start in count(0, size) if most is None else range(0, most, size):
        yield range(start, start + size if most is None else min(start + size, most))


def _running_totals(
    engine: Engine, scenario: Scenario, blocks: Iterator[range], options: Options
) -> Generator[Tally, None, None]:
    workers = int(options.workers or available_cores()) if engine.parallel else 1
    pool = options.executor or ThreadPoolExecutor(workers, thread_name_prefix="transient")
    pending: deque[Future[Tally]] = deque()
    total: Tally | None = None
    try:
        while True:
            # One block more than there are workers keeps them busy while a finished one is added.
            for replications in islice(blocks, workers + 1 - len(pending)):
                pending.append(pool.submit(_tally_block, engine, scenario, replications))
            if not pending:
                return
            # Short waits, because neither a cancel nor Ctrl-C on Windows can break into a long one.
            while not options.cancel.is_set() and not wait([pending[0]], timeout=0.02).done:
                pass
            if options.cancel.is_set():
                raise Cancelled
            tally = pending.popleft().result()
            if total is None:
                total = tally
            else:
                total.merge(tally)
            yield total
    finally:
        engine.stop()
        for future in pending:
            future.cancel()
        if pool is not options.executor:
            pool.shutdown(wait=False)


def _tally_block(engine: Engine, scenario: Scenario, replications: range) -> Tally:
    return Tally(scenario, engine.run(replications))


def _expected_jobs(scenario: Scenario, until: float) -> list[float]:
    return [product.initial_wip + float(integral(product.releases.rate, until)) for product in scenario.products]


def _expected_events(scenario: Scenario, until: float) -> float:
    jobs = zip(_expected_jobs(scenario, until), scenario.products, strict=True)
    events = sum(count * len(product.route) for count, product in jobs)
    for station in scenario.stations:
        failures = station.breakdowns
        events += station.machines * (
            1 + (2 * until / (failures.uptime.mean + failures.repair.mean) if failures else 0)
        )
    return events


def _refuse_excess(scenario: Scenario, follow: bool) -> None:
    until = last_time(scenario, follow)
    remedy = "Check horizon, releases.rate and breakdowns against time_unit, or count jobs in larger lots."
    for amount, limit, what, advice in (
        (sum(_expected_jobs(scenario, until)), MAX_JOBS, "jobs", remedy),
        (_expected_events(scenario, until), MAX_EVENTS, "events", remedy),
        (sum(station.machines for station in scenario.stations), MAX_MACHINES, "machines", "Lower stations.machines."),
    ):
        if amount > limit:
            raise InputError(f"One replication could take {amount:.3g} {what}; the limit is {limit:,.0f}. {advice}")


def _warnings(engine_type: type[Engine], tally: Tally, options: Options) -> Iterator[str]:
    if steps := int((estimates.unfinished(tally) > MAX_UNFINISHED_SHARE).any(axis=0).sum()):
        yield unfinished_warning(steps, options.follow)
    reached = estimates.precision(tally)
    if options.replications is None and options.precision is None and reached > DEFAULT_PRECISION:
        yield (
            f"The default amount of work gave a precision of {wording.percent(reached)}, short of the usual "
            f"{DEFAULT_PRECISION:.0%}."
        )
    if not engine_type.parallel and (options.workers or 1) > 1:
        yield f"{engine_type.method} runs on one core, whatever the number of workers."
