"""Runs an engine's replications in blocks on a pool, until a count or a precision is reached.

Blocks depend on the scenario alone and are added up in order, so a seed gives the same numbers, and stops at the
same replication, on any number of workers.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial

from transient import wording
from transient.forecast import Forecast
from transient.options import DEFAULT_SEED, MAX_UNFINISHED_SHARE, Options, Progress, unfinished_warning
from transient.pool import in_order
from transient.scenario.schema import Scenario
from transient.simulation import estimates
from transient.simulation.engines import Engine, blocks, refuse_excess, work
from transient.simulation.tally import Tally

DEFAULT_PRECISION = 0.01
MIN_REPLICATIONS = 30  # fewer can agree by luck, and so pass for precise


def simulate(engine_type: type[Engine], scenario: Scenario, options: Options) -> Forecast:
    refuse_excess(scenario, options.follow)
    seed = DEFAULT_SEED if options.seed is None else int(options.seed)
    times = scenario.times
    goal = options.precision or DEFAULT_PRECISION
    most = options.replications
    if most is None and options.precision is None:
        most = max(2, int(engine_type.default_work / work(scenario)))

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
    with closing(_running_totals(engine, scenario, most, options)) as totals:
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
                options.report(_progress(share, tally, reached, partial(forecast, tally)))
    return forecast(tally)


def _progress(share: float, tally: Tally, precision: float, forecast: Callable[[], Forecast]) -> Progress:
    runs = wording.counted(tally.replications, "replication")
    if tally.replications == 1:
        return Progress("Simulating", share, runs)
    return Progress("Simulating", share, f"{runs}, ±{wording.percent(precision)}", forecast)


def _running_totals(
    engine: Engine, scenario: Scenario, most: int | None, options: Options
) -> Generator[Tally, None, None]:
    def tally_block(replications: range) -> Tally:
        return Tally(scenario, engine.run(replications))

    tasks = (partial(tally_block, each) for each in blocks(type(engine), scenario, 0, most))
    try:
        with closing(in_order(tasks, options, engine.parallel)) as tallies:
            total = next(tallies)
            yield total
            for tally in tallies:
                total.merge(tally)
                yield total
    finally:
        engine.stop()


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
