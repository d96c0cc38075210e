"""`find_policy`: the library's way to search for a control policy."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from transient.control.choices import USUAL_MARKINGS, USUAL_SENSORS, USUAL_SURROGATE, Choices
from transient.control.result import BestPolicy
from transient.errors import InputError, warn_caller
from transient.running.options import Options
from transient.running.progress import progress_bar
from transient.scenario.schema import Scenario, require_scenario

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
    from transient.control import course, experience  # scikit-learn is slow to import

    require_scenario(scenario, "find_policy")
    choices = Choices(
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
        found = course.search(scenario, choices, Options(seed=seed, workers=workers, report=report), list(past))
    warn_caller(found.warnings)
    return found
