"""Runs an engine's replications in blocks on a pool, until a count or a precision is reached.

Blocks depend on the scenario alone and are added up in order, so a seed gives the same numbers, and stops at the
same replication, on any number of workers.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import explain_memory_errors
from transient.methods.options import MIN_REPLICATIONS, ORDER_REPLICATIONS, Progress, RunOptions, check_total_work
from transient.methods.parallel import connect_cluster, run_in_order
from transient.methods.plan_warnings import MAX_UNFINISHED_SHARE, overtime_warnings, unfinished_warning
from transient.methods.simulation import deadlock, engines, estimates, stranded
from transient.methods.simulation.engines import Engine, Replicator
from transient.methods.simulation.rules import WarmUpScenario
from transient.methods.simulation.runs import PERMANENT, TEMPORARY
from transient.methods.simulation.tally import ControlPeriods, OwnSpread, Tally, control_periods
from transient.results.forecast import Forecast
from transient.scenario.floor_orders import counted_plan
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import at_means

_DEFAULT_PRECISION = 0.01
_QUICK_SHARE = 0.1  # of the work of a default forecast
WarmUp = Callable[[Scenario], WarmUpScenario]
TallyBlock = Callable[[Replicator, range, ControlPeriods | None], Tally]


def _tally_block(engine: Replicator, block: range, periods: ControlPeriods | None) -> Tally:
    return Tally(engine.scenario, engine.run(block), periods)


@explain_memory_errors()
def simulate(
    engine_type: type[Engine],
    scenario: Scenario,
    options: RunOptions,
    warmed: WarmUp | None = None,
    split_spread: bool = True,
) -> Forecast:
    """Returns the forecast. `warmed` puts a warm-up before the scenario, which the engine runs first."""
    tally = replicate(engine_type, scenario, options, warmed, split_spread=split_spread)
    return build_forecast(engine_type, scenario, tally, options)


def replicate(
    engine_type: type[Engine],
    scenario: Scenario,
    options: RunOptions,
    warmed: WarmUp | None = None,
    tally_block: TallyBlock = _tally_block,
    split_spread: bool = False,
) -> Tally:
    """Returns the tally of all the replications of a forecast. `tally_block` may keep more of them than is usual.

    To split the spread, each replication of a scenario with uncertain inputs is run again with those at their means.
    """
    engines.check_size_limits(run := warmed(at_means(scenario)) if warmed else scenario, options.follow)
    if warmed and scenario.uncertain:
        engines.check_size_limits(scenario, options.follow)
    cost = engines.budgeted_cost(run, options.follow, engine_type.method)
    most = max_replications(engine_type.default_work, cost, options)
    # Lots that are only initial WIP are worth the replications of orders only if those are quick.
    is_quick = cost * ORDER_REPLICATIONS <= _QUICK_SHARE * engine_type.default_work
    for_orders = bool((scenario if is_quick else counted_plan(scenario)).work_orders)
    totals = _running_totals(engine_type, scenario, run, warmed, most, options, tally_block, split_spread)
    with closing(totals):
        for tally in totals:
            so_far = progress(tally.replications, estimates.precision(tally), most, cost, options)
            if options.replications is options.precision is None and for_orders:
                share = tally.replications / min(ORDER_REPLICATIONS, most or ORDER_REPLICATIONS)
                so_far = so_far._replace(share=min(so_far.share, share))
            if so_far.share >= 1:
                break
            if options.report:
                forecast = partial(build_forecast, engine_type, scenario, tally, options)
                options.report(so_far._replace(forecast=forecast if tally.replications > 1 else None))
    return tally


def max_replications(usual_work: float, cost: float, options: RunOptions) -> int | None:
    """Returns None if only a precision ends the run. `cost` is the cost of one replication, in events."""
    most = max(2, int(usual_work / cost)) if options.replications is options.precision is None else options.replications
    check_total_work(cost * (most or MIN_REPLICATIONS))
    return most


def progress(replications: int, precision: float, most: int | None, cost: float, options: RunOptions) -> Progress:
    """Estimates the share of the run that is done. The run ends when it reaches 1."""
    share, detail = replications / most if most else 0.0, wording.counted(replications, "replication")
    if replications > 1:
        detail += f", ±{wording.percent(precision)}"
        if options.replications is None:
            # An interval narrows with the square root of the replications.
            narrowed = ((options.precision or _DEFAULT_PRECISION) / precision) ** 2 if precision else 1.0
            share = max(share, min(narrowed, replications / MIN_REPLICATIONS))
            if most is None and replications >= MIN_REPLICATIONS:
                check_total_work(cost * replications / max(share, 1e-30))
    return Progress("Simulating", share, detail)


def build_forecast(engine_type: type[Engine], scenario: Scenario, tally: Tally, options: RunOptions) -> Forecast:
    orders = tally.orders.forecast(scenario, options.chosen_seed, options.follow) if tally.orders else None
    return Forecast(
        scenario=scenario,
        method=engine_type.method,
        times=scenario.times,
        curves=estimates.curves(scenario, tally),
        diagnostics=(*_warnings(engine_type, scenario, tally, options), *(orders.diagnostics if orders else ())),
        replications=tally.replications,
        seed=options.chosen_seed,
        precision=estimates.precision(tally) if tally.replications > 1 else None,
        order_forecast=orders,
        limit_forecast=tally.limits.forecast(scenario, tally.replications) if tally.limits else None,
    )


def _running_totals(
    engine_type: type[Engine],
    scenario: Scenario,
    run: Scenario,
    warmed: WarmUp | None,
    most: int | None,
    options: RunOptions,
    tally_block: TallyBlock,
    split_spread: bool,
) -> Generator[Tally, None, None]:
    # A fixed number of replications uses no control variates, so that two plans agree exactly until they differ.
    periods = control_periods(scenario) if options.replications is None else None
    with connect_cluster(options.scheduler) as cluster:

        def replicator(given: Scenario, follow: bool) -> Replicator:
            engine = engines.make_replicator(engine_type, given, options.chosen_seed, follow, cluster, warmed)
            return engines.AfterWarmUp(given, engine, run.warm_up) if isinstance(run, WarmUpScenario) else engine

        engine = replicator(scenario, options.follow)
        exact = replicator(at_means(scenario), False) if split_spread and scenario.uncertain else None
        if exact:
            tally_block = partial(_with_own_spread, tally_block, exact)
        blocks, size = engines.blocks(engine_type, run, 0, most), engines.block_bytes(engine_type, run)
        tasks = (partial(_run_bundle, engine, each, periods, tally_block) for each in engines.bundles(run, blocks))
        try:
            with closing(run_in_order(tasks, options, engine_type.parallel, cluster, size)) as tallies:
                total = next(tallies)
                yield total
                for tally in tallies:
                    total.merge(tally)
                    del tally  # or it would stay in memory until the next is done
                    yield total
        finally:
            engine.stop()
            if exact:
                exact.stop()


def _with_own_spread(
    count: TallyBlock, exact: Replicator, engine: Replicator, block: range, periods: ControlPeriods | None
) -> Tally:
    tally = count(engine, block, periods)
    tally.own_spread = OwnSpread(exact.run(block))
    return tally


def _run_bundle(engine: Replicator, bundle: list[range], periods: ControlPeriods | None, count: TallyBlock) -> Tally:
    tallies = (count(engine, block, periods) for block in bundle)
    total = next(tallies)
    for tally in tallies:
        total.merge(tally)
    return total


def _deadlock_warnings(scenario: Scenario, tally: Tally) -> Iterator[Diagnostic]:
    counts, total = tally.deadlock_counts, wording.counted(tally.replications, "replication")
    if tally.standstills:
        yield Diagnostic.warning(
            "standstill",
            f"In {tally.standstills:,} of {total}, jobs waited all through the last quarter of the plan while no "
            f"machine worked. The control policy may have stopped the factory for good: check what it holds.",
        )
    if first := tally.deadlocks[PERMANENT]:
        yield Diagnostic.warning(
            "deadlock-after-horizon",
            f"{counts[PERMANENT]:,} of {total} deadlocked after the horizon, the first "
            f"{deadlock.describe_deadlock(scenario, first)}. The jobs that were caught have no cycle time, and a "
            f"longer horizon or more replications may be refused.",
        )
    if first := tally.deadlocks[TEMPORARY]:
        yield Diagnostic.warning(
            "temporary-deadlock",
            f"{counts[TEMPORARY]:,} of {total} deadlocked with the machines then on shift, the first "
            f"{deadlock.describe_deadlock(scenario, first)}. Those stations stand still until more machines come on, "
            f"and the curves include that. Raise or remove the buffer of one of them.",
        )


def _warnings(engine_type: type[Engine], scenario: Scenario, tally: Tally, options: RunOptions) -> Iterator[Diagnostic]:
    yield from _deadlock_warnings(scenario, tally)
    yield from overtime_warnings(scenario, estimates.overtime_share(tally))
    yield from stranded.part_warnings(scenario, tally) if options.follow else ()
    yield from stranded.crew_warnings(scenario, tally)
    yield from stranded.least_run_warnings(scenario, tally)
    if tally.lateness_check:
        yield from tally.lateness_check.warnings(scenario)
    if steps := int((estimates.unfinished_share(tally) > MAX_UNFINISHED_SHARE).any(axis=0).sum()):
        yield unfinished_warning(scenario, steps, options.follow)
    reached = estimates.precision(tally)
    if options.replications is None and options.precision is None and reached > _DEFAULT_PRECISION:
        yield Diagnostic.warning(
            "low-precision",
            f"The default amount of work gave a precision of {wording.percent(reached)}, short of the usual "
            f"{_DEFAULT_PRECISION:.0%}.",
        )
    if not engine_type.parallel and (options.workers or 1) > 1:
        yield Diagnostic.warning("one-core", f"{engine_type.method} runs on one core, whatever the number of workers.")
