"""`compare`: several scenarios against a baseline, with paired intervals."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from threading import Event
from typing import Any

from transient._util.errors import InputError, warn_caller
from transient.decisions.compare.run import baseline_first, run
from transient.decisions.control.options import USUAL_MARKINGS, USUAL_SENSORS, USUAL_SURROGATE, ControlOptions
from transient.decisions.optimize.options import OptimizeOptions
from transient.methods.options import RunOptions, progress_bar
from transient.results.best_plan import BestPlan
from transient.results.best_policy import BestPolicy
from transient.results.comparison import Comparison
from transient.scenario.schema import Scenario, require_scenario

# MERGED comparing
# (the main part)


def compare(
    scenarios: Mapping[str, Scenario] | Iterable[Scenario],
    *,
    baseline: str | None = None,
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Comparison:
    """Simulate scenarios on common random numbers, and give each one's differences from a baseline.

    scenarios: by the names to show, or a list of scenarios whose own names differ.
    baseline: one of those names; by default the first.
    The other options are as for `predict`. Every scenario gets the same number of replications.
    """
    named = _named(scenarios)
    with progress_bar(progress) as report:
        options = RunOptions(replications=replications, precision=precision, seed=seed, workers=workers)
        comparison = run(
            baseline_first(named, None if baseline is None else str(baseline)),
            options,
            lambda so_far, _: report(so_far),
        )
    warn_caller(comparison.warnings)
    return comparison


def _named(scenarios: Mapping[str, Scenario] | Iterable[Scenario]) -> dict[str, Scenario]:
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


# MERGED optimising
# `optimize`: the release plan of the least expected cost.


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
    method: str | None = None,
    effort: float = 1,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> BestPlan:
    """Choose a release rate for each period and each product with a demand, for the least expected cost.

    The options are the flags of `transient optimize`. Interrupting the search returns the best plan so far.
    """
    from transient.decisions.optimize.run import optimize_plan  # scipy and numba are slow to import

    require_scenario(scenario, "optimize")
    choices = OptimizeOptions(
        period=period,
        max_rate=max_rate,
        max_change=max_change,
        max_wip=max_wip,
        frozen=frozen,
        service_level=service_level,
        keep_closing_wip=keep_closing_wip,
        method=method,
        effort=effort,
    )
    with progress_bar(progress) as report:
        best = optimize_plan(scenario, choices, RunOptions(seed=seed, workers=workers, report=report), Event())
    warn_caller(best.warnings)
    return best


# MERGED controlling
# `find_policy`: the library's way to search for a control policy.

Earlier = BestPolicy | str | os.PathLike[str]


def find_policy(
    scenario: Scenario,
    objective: str | None = None,
    *,
    min_throughput: float | None = None,
    sensors: int = USUAL_SENSORS,
    sources: Sequence[str] | None = None,
    levers: Sequence[str] | None = None,
    markings: int = USUAL_MARKINGS,
    surrogate: Any = USUAL_SURROGATE,
    learn_from: Earlier | Sequence[Earlier] = (),
    effort: float = 1.0,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> BestPolicy:
    """Search for what to watch on the shop floor, and how to react to it, over the scenario's plan.

    objective: "cost", or "cycle-time". By default cost, if a product has a demand and a cost of lateness.
    min_throughput: jobs per time unit to keep up. For cycle time, by default 98% of that with no control.
    sensors: how many sources the policy may watch.
    sources: those to choose from, such as "Weld queue"; by default the queues, states, WIP and stocks.
    levers: what it may control, such as "releases", "Saw dispatch" or "Weld starts"; by default releases and dispatch.
    markings: the most that the policy may have.
    surrogate: "gaussian-process", "linear", "random-forest", "neural-network", or any scikit-learn regressor.
    learn_from: results for other instances of the same plant, or files from their `save_experience`.
    effort: a multiple of the usual work, which is about a minute on two cores.
    seed, workers, progress: as in `predict`.
    """
    from transient.decisions.control import experience
    from transient.decisions.control import run as course  # scikit-learn is slow to import

    require_scenario(scenario, "find_policy")
    choices = ControlOptions(
        objective=objective,
        min_throughput=min_throughput,
        sensors=sensors,
        sources=sources,
        levers=levers,
        markings=markings,
        surrogate=surrogate,
        effort=effort,
    )
    past: dict[experience.Instance, None] = {}
    for each in learn_from if isinstance(learn_from, list | tuple) else [learn_from]:
        if not isinstance(each, BestPolicy | str | os.PathLike):
            raise InputError(f"learn_from takes results of find_policy, or their files, not a {type(each).__name__}.")
        past |= dict.fromkeys(each.learned if isinstance(each, BestPolicy) else experience.read(Path(each)))
    with progress_bar(progress) as report:
        found = course.search(scenario, choices, RunOptions(seed=seed, workers=workers, report=report), list(past))
    warn_caller(found.warnings)
    return found
