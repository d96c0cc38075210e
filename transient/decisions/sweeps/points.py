"""Forecasts many variants of a scenario, several at a time, and keeps only the measures of each."""

import math
import re
from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from threading import Event, Lock
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, explain_memory_errors
from transient.decisions.compare.run import estimate_from, resample
from transient.methods import registry
from transient.methods.options import Progress, RunOptions
from transient.methods.parallel import Cluster, connect_cluster, run_in_order, thread_count
from transient.results.comparison import Estimate, measure_warnings
from transient.results.forecast import Forecast
from transient.results.measures import MEASURES, MeanCurves, Measure, good_releases, shared_measures
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.decisions.compare.samples import Bootstrap

Changes = Mapping[str, Any]
_MOST_ON_A_CLUSTER = 8  # variants at a time; each keeps several tasks for every thread in the queue
_USUAL_WORK = 4  # times the default work of one forecast, for all the variants together
_USUAL_REPLICATIONS = 1000
_FEWEST_REPLICATIONS = 10
_NUMBERS = re.compile(r"\b\d[\d,.:]*|\b(?:" + "|".join(wording.WEEKDAYS + wording.MONTHS) + r")\b|s\b")


class Measured(NamedTuple):
    """What is kept of one variant's forecast. It has only `problem` and `deadlocked` if there was none."""

    figures: Mapping[str, Estimate] = {}
    resamples: Mapping[str, Floats] = {}  # by measure: its value, and then its value in each resample
    bootstrap: "Bootstrap | None" = None
    wip: tuple[Floats, Floats] | None = None  # the times, and the mean at each
    diagnostics: tuple[Diagnostic, ...] = ()
    replications: int | None = None
    precision: float | None = None
    problem: str = ""
    deadlocked: bool = False


def measures_by(scenario: Scenario, method: str) -> dict[str, Measure]:
    """Costs and lateness depend on each replication's own curves, so the other methods have only those of flow."""
    measures = shared_measures([scenario])
    return {key: each for key, each in measures.items() if key in MEASURES or registry.METHODS[method].engine}


def affordable_replications(scenario: Scenario, variants: int, follow: bool = True, method: str = "simulation") -> int:
    """Returns a round number of replications for each variant, so that all of them take a minute at most."""
    from transient.methods.simulation.engines import budgeted_cost, engine_named

    work = _USUAL_WORK * engine_named(method).default_work
    count = int(min(work / (variants * budgeted_cost(scenario, follow, method)), _USUAL_REPLICATIONS))
    return max(count - count % (100 if count > 200 else 10), _FEWEST_REPLICATIONS)


def evaluate(
    scenario: Scenario, changes: Changes, method: str, keys: Collection[str] | None, options: RunOptions
) -> Measured:
    """Gives the measures with these keys, or else all. A variant that is refused has the reason as its problem."""
    try:
        with explain_memory_errors():
            variant = scenario.with_changes(changes)
            measures = {key: each for key, each in measures_by(variant, method).items() if keys is None or key in keys}
            return _measured(variant, method, measures, options)
    except InputError as error:
        from transient.methods.simulation.deadlock import DeadlockError

        if isinstance(options.scheduler, Cluster) and options.scheduler.failure:
            raise
        return Measured(problem=str(error), deadlocked=isinstance(error, DeadlockError))


def _measured(scenario: Scenario, method: str, measures: Mapping[str, Measure], options: RunOptions) -> Measured:
    bootstrap = None
    if registry.METHODS[method].engine:
        from transient.decisions.sweeps.simulated import simulate_grouped  # scipy is slow to import

        forecast, bootstrap = simulate_grouped(scenario, method, options)
        rows = resample(measures, forecast, bootstrap, "")
    else:
        forecast = registry.run_method(scenario, method, options)
        means = _mean_curves(forecast)
        rows = {key: each.compute(means, forecast, "") for key, each in measures.items()}
    figures = {key: estimate(bootstrap, rows[key], each, scenario) for key, each in measures.items()}
    wip, warnings = (forecast.times, forecast.curve("wip").value.copy()), measure_warnings(forecast, figures)
    return Measured(figures, rows, bootstrap, wip, tuple(warnings), forecast.replications, forecast.precision)


def estimate(bootstrap: "Bootstrap | None", rows: Floats, measure: Measure, scenario: Scenario) -> Estimate:
    if bootstrap is None:
        return Estimate(float(rows[0]), math.nan)
    return estimate_from(bootstrap, rows, scenario.report_step * measure.on_grid)


def _mean_curves(forecast: Forecast) -> MeanCurves:
    jobs = good_releases(forecast, "")
    curves = {name: forecast.curve(name).value for name in ("wip", "output")}
    curves |= {"finished": jobs, "cycle_time": jobs * forecast.curve("cycle_time").value}
    return MeanCurves._make(curves.get(name, np.zeros(1))[None] for name in MeanCurves._fields)


def evaluate_all(
    scenario: Scenario,
    variants: Sequence[Changes],
    method: str,
    keys: Collection[str] | None,
    options: RunOptions,
    report: Callable[[float, str], None],
) -> Generator[Measured, None, None]:
    """Yields the variants' evaluations in order. `report` gets the share that is done, and may raise `Cancelled`."""
    shares, lock, stop, done = dict[int, float](), Lock(), Event(), 0

    def advance(index: int, progress: Progress) -> None:
        with lock:
            shares[index] = min(progress.share, 1)
            detail = f"{done:,} of {wording.counted(len(variants), 'forecast')} done"
            report(sum(shares.values()) / len(variants), detail)

    def task(index: int, run: RunOptions) -> Callable[[], Measured]:
        return partial(evaluate, scenario, variants[index], method, keys, replace(run, report=partial(advance, index)))

    report(0, "")
    with ExitStack() as stack:
        cluster = stack.enter_context(connect_cluster(options.scheduler))
        options = replace(options, scheduler=cluster)
        if registry.METHODS[method].engine:
            results = _side_by_side(scenario, task, len(variants), method, options, stop, stack)
        elif method == "tfm":  # a forecast is instant, and a fit uses all the workers itself
            results = (task(index, options)() for index in range(len(variants)))
        else:
            results = _whole_tasks(scenario, variants, method, keys, options, stop)
        stack.enter_context(closing(results))
        stack.callback(stop.set)
        for index, result in enumerate(results):
            done += 1
            advance(index, Progress("", 1, ""))
            yield result


def _side_by_side(
    scenario: Scenario,
    task: Callable[[int, RunOptions], Callable[[], Measured]],
    count: int,
    method: str,
    options: RunOptions,
    stop: Event,
    stack: ExitStack,
) -> Generator[Measured, None, None]:
    """Each simulation has a thread that hands its blocks to one shared pool, so few variants use all the cores too."""
    from transient.methods.simulation.engines import block_bytes, engine_named

    engine_type = engine_named(registry.METHODS[method].engine)
    threads = thread_count(options, block_bytes(engine_type, scenario)) if engine_type.parallel else 1
    if isinstance(options.scheduler, Cluster):
        threads = min(max(options.scheduler.threads(), 2), _MOST_ON_A_CLUSTER)
    elif options.executor is None:
        options = replace(options, executor=(pool := ThreadPoolExecutor(threads, thread_name_prefix="transient")))
        stack.callback(pool.shutdown, wait=False)

    def results() -> Generator[Measured, None, None]:
        yield task(0, options)()  # any compiling happens in this thread, which can be interrupted
        others = (task(index, replace(options, cancel=stop)) for index in range(1, count))
        yield from run_in_order(others, RunOptions(workers=threads, cancel=options.cancel))

    return results()


def _whole_tasks(
    scenario: Scenario,
    variants: Sequence[Changes],
    method: str,
    keys: Collection[str] | None,
    options: RunOptions,
    stop: Event,
) -> Generator[Measured, None, None]:
    """A method that does not simulate runs each variant as one task."""
    cluster = options.scheduler if isinstance(options.scheduler, Cluster) else None
    given = {name: getattr(options, name) for name in ("replications", "precision", "seed", "model", "follow")}
    tasks = [partial(_evaluate_alone, scenario, each, method, keys, given) for each in variants]
    if cluster:  # an event cannot be sent there
        yield from run_in_order(tasks, options, cluster=cluster)
        return
    yield tasks[0](cancel=options.cancel)  # any compiling happens in this thread, which can be interrupted
    yield from run_in_order((partial(each, cancel=stop) for each in tasks[1:]), options)


def _evaluate_alone(
    scenario: Scenario, changes: Changes, method: str, keys: Collection[str] | None, given: Changes, **more: Any
) -> Measured:
    return evaluate(scenario, changes, method, keys, RunOptions(**given, **more))


def _kind(warning: Diagnostic) -> tuple[str, str]:
    """Names stand in the middle of a message, so its ends tell it from others with the same code."""
    words = _NUMBERS.sub("", warning.message).split()
    return warning.code, " ".join([*words[:3], *words[-3:]])


class SharedWarnings:
    """Collects the warnings of many variants. Those that differ only in their numbers and names count as one."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str], list[tuple[str, Diagnostic]]] = {}  # the first, and one that differs from it
        self._counts: dict[tuple[str, str], int] = {}
        self._variants = 0

    def add(self, name: str, evaluation: Measured) -> None:
        self._variants += 1
        found = evaluation.diagnostics
        if evaluation.problem:
            code = "deadlock" if evaluation.deadlocked else "no-forecast"
            found = (Diagnostic.warning(code, f"There is no forecast. {evaluation.problem}"),)
        for key, each in {_kind(each): each for each in found}.items():
            self._counts[key] = self._counts.get(key, 0) + 1
            examples = self._found.setdefault(key, [(name, each)])
            if len(examples) == 1 and each != examples[0][1]:
                examples.append((name, each))

    def diagnostics(self, noun: str) -> Iterator[Diagnostic]:
        for key, ((name, first), *differing) in self._found.items():
            if (count := self._counts[key]) == self._variants and not differing:
                yield first
                continue
            among = f"In {count:,} of {wording.counted(self._variants, noun)}, such as with" if count > 1 else "With"
            yield first._replace(message=f"{among} {name}: {first.message}")
