"""`compare`, `optimize`, `find_policy` and `promise`: which plan or policy is best, and which date can be met."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from threading import Event
from typing import Any

from transient._util.errors import InputError, suggest, warn_caller
from transient._util.options import as_option_error
from transient.api.docstrings import document_options
from transient.decisions.compare.run import run_comparison
from transient.decisions.control.options import ControlOptions
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.promise import PromiseOptions, find_promise
from transient.methods.options import RunOptions, progress_bar
from transient.results import best_policy
from transient.results.best_plan import BestPlan
from transient.results.best_policy import BestPolicy
from transient.results.comparison import Comparison
from transient.results.orders import Promise
from transient.scenario.schema import Scenario, require_scenario

_Experience = BestPolicy | str | os.PathLike[str]


@document_options(RunOptions)
def compare(
    scenarios: Mapping[str, Scenario] | Iterable[Scenario],
    *,
    baseline: str | None = None,
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = True,
) -> Comparison:
    """Simulate scenarios on common random numbers, and give each one's differences from a baseline.

    Every scenario gets the same number of replications.

    Parameters
    ----------
    scenarios : Mapping[str, Scenario] or Iterable[Scenario]
        Two or more scenarios by the names to show, or a list of scenarios whose own names differ.
    baseline : str, optional
        Name of the scenario that the others are compared with. By default it is the first.

    Returns
    -------
    Comparison
        Each scenario's forecast and figures, and their differences from the baseline with 95% intervals.

    Examples
    --------
    >>> now = transient.example("bike-frames")
    >>> plans = {"Now": now, "Level": now.with_releases(20)}
    >>> transient.compare(plans, replications=20, progress=False).baseline
    'Now'
    """
    named = _by_name(scenarios)
    run = RunOptions.from_arguments(locals())
    if baseline is not None:
        if (first := str(baseline)) not in named:
            raise InputError(f"The baseline '{first}' is not among the scenarios. {suggest(first, named)}")
        named = {first: named[first], **named}
    with progress_bar(progress) as report:
        comparison = run_comparison(named, run, lambda so_far, _: report(so_far))
    warn_caller(comparison.warnings)
    return comparison


def _by_name(scenarios: Mapping[str, Scenario] | Iterable[Scenario]) -> dict[str, Scenario]:
    if isinstance(scenarios, Scenario | str) or not isinstance(scenarios, Iterable):
        raise InputError(f"compare takes a dict or a list of scenarios, not a {type(scenarios).__name__}.")
    listed = list(scenarios.values() if isinstance(scenarios, Mapping) else scenarios)
    for each in listed:
        require_scenario(each, "compare")
    names = map(str, scenarios) if isinstance(scenarios, Mapping) else (each.name for each in listed)
    named = dict(zip(names, listed, strict=True))
    if len(named) < len(listed):
        raise InputError("Two of the scenarios have the same name. Give a dict, as in {'Now': now, 'Level': level}.")
    if len(named) < 2:
        raise InputError("A comparison takes two scenarios or more.")
    return named


@document_options(PromiseOptions, RunOptions)
def promise(
    scenario: Scenario,
    product: str | None = None,
    quantity: float = 1.0,
    *,
    release: float | date | str | None = None,
    priority: int | None = None,
    service_level: float = 0.95,
    replications: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = True,
) -> Promise:
    """Find the date that can be promised for a new work order, and the orders that it puts at risk.

    Where a discipline uses due dates, the order waits in the queues with the promised date as its due date.

    Parameters
    ----------
    scenario : Scenario
        The factory, with the orders and releases that it already has.
    replications : int, optional
        Number of replications. By default it is 1,000, 200 for a large order book, and fewer for a fab.

    Returns
    -------
    Promise
        The date, and each order's forecast with the new order and without it, on common random numbers.

    Raises
    ------
    InputError
        If an option cannot be used, or the order is too often unfinished when the simulation stops.

    Examples
    --------
    >>> promise = transient.promise(transient.example("bike-frames"), "Frame", 1, replications=50, progress=False)
    >>> promise.time > 0, promise.at_risk
    (True, ())
    """
    require_scenario(scenario, "promise")
    order = PromiseOptions.from_arguments(locals())
    with progress_bar(progress) as report:
        found = find_promise(scenario, order, RunOptions.from_arguments(locals(), report=report))
    warn_caller(found.warnings)
    return found


@document_options(OptimizeOptions, RunOptions)
def optimize(
    scenario: Scenario,
    *,
    period: float | None = None,
    max_rate: float | Mapping[str, float] | None = None,
    max_change: float | Mapping[str, float] | None = None,
    max_wip: float | None = None,
    frozen: int = 0,
    service_level: float | None = None,
    keep_closing_wip: bool = False,
    keep_releases: bool = False,
    method: str | None = None,
    effort: float = 1,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = True,
) -> BestPlan:
    """Choose a release rate for each period and each product with a demand, for the least expected cost.

    If the scenario has capacity `options`, it also chooses which to buy, and says what each is worth.
    Interrupting the search returns the best plan so far.

    Parameters
    ----------
    scenario : Scenario
        The factory, with its demand and costs, and any options.

    Returns
    -------
    BestPlan
        The scenario with the best releases and options, compared with the current plan and with simple plans.

    Examples
    --------
    >>> best = transient.optimize(transient.example("valve-shop"), period=20, effort=0.01, progress=False)
    >>> transient.save(best.scenario, "best.yaml")
    """
    from transient.decisions.optimize.run import optimize_plan  # scipy is slow to import

    require_scenario(scenario, "optimize")
    options = OptimizeOptions.from_arguments(locals())
    with progress_bar(progress) as report:
        best = optimize_plan(scenario, options, RunOptions.from_arguments(locals(), report=report), Event())
    warn_caller(best.warnings)
    return best


@document_options(ControlOptions, RunOptions)
def find_policy(
    scenario: Scenario,
    objective: str | None = None,
    *,
    min_throughput: float | None = None,
    sensors: int = ControlOptions.sensors,
    sources: Sequence[str] | None = None,
    levers: Sequence[str] | None = None,
    markings: int = ControlOptions.markings,
    surrogate: Any = ControlOptions.surrogate,
    learn_from: _Experience | Sequence[_Experience] = (),
    effort: float = 1.0,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = True,
) -> BestPolicy:
    """Search for what to watch on the shop floor, and how to react to it, over the scenario's plan.

    Parameters
    ----------
    scenario : Scenario
        The factory and its plan.
    learn_from : BestPolicy or path, or a list of them, optional
        Results for other instances of the same plant, or the files that their `save_experience` wrote.

    Returns
    -------
    BestPolicy
        The scenario with the best policy, and how that compares with no control and with a WIP cap.

    Examples
    --------
    >>> best = transient.find_policy(transient.example("make-to-stock"), sensors=1, effort=0.01, progress=False)
    >>> best.objective
    'cost'
    """
    from transient.decisions.control.run import search_policy  # scikit-learn is slow to import

    require_scenario(scenario, "find_policy")
    options = ControlOptions.from_arguments(locals())
    past: dict[best_policy.Instance, None] = {}
    with as_option_error():
        for each in learn_from if isinstance(learn_from, list | tuple) else [learn_from]:
            if not isinstance(each, BestPolicy | str | os.PathLike):
                kind = type(each).__name__
                raise InputError(f"learn_from takes results of find_policy, or their files, not a {kind}.")
            past |= dict.fromkeys(each.learned if isinstance(each, BestPolicy) else best_policy.read(Path(each)))
    with progress_bar(progress) as report:
        best = search_policy(scenario, options, RunOptions.from_arguments(locals(), report=report), list(past))
    warn_caller(best.warnings)
    return best
