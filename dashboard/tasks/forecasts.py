"""Starts the forecasts that belong to one visitor: those of the instant methods, and comparisons.

Even an instant method runs in the background, because its first run compiles it and a large factory takes seconds.
"""

import threading
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from dashboard.tasks.background import BackgroundTask, Tasks, page_tasks, per_visitor
from transient import Comparison, Model, Scenario
from transient._util.jit import without_waiting
from transient.decisions.compare import run_comparison
from transient.methods import Attempt, RunOptions, run_timed, try_method

REMEMBERED_COMPARISONS = 6

networks_loaded = threading.Event()  # set once the kernels of a network model have run in this process
comparisons = per_visitor(partial(Tasks, REMEMBERED_COMPARISONS), Tasks.cancel_all)


class ComparisonStatus(NamedTuple):
    comparison: Comparison | None = None  # from the replications so far
    share: float = 0.0
    progress: str = ""
    finished: bool = False
    failure: str = ""


def start_instant(scenario: Scenario, method: str, model: Model | None = None) -> BackgroundTask[Attempt]:
    """Starts an instant method on a scenario, unless it has started already. Only tfm uses the model."""
    model = model if method == "tfm" else None

    def work(task: BackgroundTask[Attempt]) -> Attempt:
        run = partial(run_timed, scenario, method, RunOptions(model=model, cancel=task.cancelled))
        if model and not model.network:
            return without_waiting(run)  # its equations are quick even in plain Python
        attempt = run()
        if model:
            networks_loaded.set()
        return attempt

    return page_tasks().ask(f"instant-{method}", (scenario, model), work)


def is_loaded(model: Model) -> bool:
    """Returns whether the model can run at once. A network's kernel takes seconds to compile."""
    return not model.network or networks_loaded.is_set()


def onbtm_meanwhile(scenario: Scenario) -> Attempt | None:
    """Returns a preview for the time until a network is loaded. For a small factory it needs no kernel."""

    def work(task: BackgroundTask[Attempt]) -> Attempt:
        return try_method(scenario, "onbtm", RunOptions(at_once=True, cancel=task.cancelled))

    return page_tasks().ask("meanwhile", scenario, work).wait(None)


def instant_result(
    scenario: Scenario, method: str, model: Model | None = None, wait: float | None = None
) -> Attempt | None:
    """Returns the method's forecast or refusal, or None if it needs more than `wait` seconds."""
    task = start_instant(scenario, method, model)
    return task.wait(wait) or (Attempt(method, refusal=task.failure) if task.error else None)


def comparison_status(scenarios: Mapping[str, Scenario], seed: int, precision: float | None = None) -> ComparisonStatus:
    """Returns the state of this comparison, and starts it if need be. That cancels any other that is under way."""

    def work(task: BackgroundTask[Comparison]) -> Comparison:
        return run_comparison(scenarios, replace(task.options(seed, lambda _: None), precision=precision), task.publish)

    # The names are no part of the question, so that renaming a scenario does not simulate it again.
    task = comparisons().ask("comparison", (list(scenarios.values()), seed, precision), work)
    so_far, final, progress = task.partial_result, task.result, task.progress
    if task.error:
        return ComparisonStatus(finished=True, failure=task.failure)
    if comparison := final or so_far:
        comparison = Comparison(outcomes=dict(zip(scenarios, comparison.outcomes.values(), strict=True)))
    return ComparisonStatus(comparison, progress.share, progress.detail, finished=final is not None)
