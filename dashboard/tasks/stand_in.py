"""Simulates with SimPy while the fast engine is compiled, for a plan that no instant method can preview."""

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from dashboard.tasks.background import BackgroundTask, page_tasks
from dashboard.tasks.simulation import SIMULATION, SimulationRun
from transient import Forecast
from transient._util.jit import is_compiling, without_waiting
from transient.methods import Progress, run_method

_REPLICATIONS = 10  # more would slow the compilation that they stand in for


class _InterpretingPool(ThreadPoolExecutor):
    """Its tasks wait for no kernel. SimPy is so slow that adding up its results in plain Python costs little."""

    def submit(self, task: Callable[..., Any], /, *args: Any, **named: Any) -> Future[Any]:
        return super().submit(without_waiting, partial(task, *args, **named), math.inf)


def simpy_meanwhile(run: SimulationRun, wanted: bool) -> Forecast | None:
    """Returns SimPy's forecast so far, if the run has had to wait for a compilation. It stops when not `wanted`."""
    tasks = page_tasks()
    if not (wanted and ("simpy" in tasks or is_compiling(SIMULATION))):
        tasks.cancel("simpy")
        return None
    task = tasks.ask("simpy", run, partial(_simulate, run))
    so_far = task.partial_result
    return task.result or so_far


def _simulate(run: SimulationRun, task: BackgroundTask[Forecast]) -> Forecast:
    def report(progress: Progress) -> None:
        if progress.forecast:
            task.publish(progress, progress.forecast)

    with _InterpretingPool(1) as pool:
        options = replace(task.options(run.seed, report), replications=_REPLICATIONS, executor=pool)
        return without_waiting(partial(run_method, run.scenario, "simpy", options), math.inf)
