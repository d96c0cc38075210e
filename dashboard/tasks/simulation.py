"""Simulates a visitor's current scenario and baseline in the background. Visitors share equal runs."""

import threading
import time
from collections import Counter
from typing import NamedTuple

from dashboard.tasks.background import BackgroundTask, busy_visitors, per_visitor
from dashboard.tasks.run_limit import PAGE_RUNS
from transient import Forecast, Scenario
from transient._util import Cancelled
from transient.methods import DEFAULT_SEED, Attempt, Progress, run_timed
from transient.methods.simulation import DeadlockError

SIMULATION = "transient.methods.simulation"  # the package of its kernels
LONGEST_HOLD = 5.0  # seconds that a run waits for `begin`
MAX_KEPT_BYTES = 200e6  # of finished forecasts that nobody is looking at


class SimulationStatus(NamedTuple):
    forecast: Forecast | None = None  # from the replications so far
    share: float = 0.0
    progress: str = ""
    finished: bool = False
    failure: str = ""
    seconds: float | None = None
    deadlocked: bool = False


class SimulationRun:
    """One scenario's simulation.

    It waits for `begin`, because a lone visitor's browser shares the processor and has to draw the preview first.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self.seed = scenario, seed
        self.began: float | None = None
        self._may_begin = threading.Event()
        self.task = BackgroundTask(self._simulate)
        self.thread = self.task.thread

    def begin(self) -> None:
        self.began = self.began or time.monotonic()
        self._may_begin.set()

    def wait_for_curves(self, seconds: float) -> None:
        self.begin()
        until = (self.began or 0) + seconds

        def waiting() -> bool:
            return self.task.partial_result is None and self.thread.is_alive() and time.monotonic() < until

        if waiting():
            with PAGE_RUNS.paused():
                while waiting():
                    self.thread.join(0.02)

    @property
    def status(self) -> SimulationStatus:
        task, so_far = self.task, self.task.partial_result
        if task.result:
            return SimulationStatus(task.result.forecast, share=1.0, finished=True, seconds=task.result.seconds)
        if task.error:
            deadlocked = isinstance(task.error, DeadlockError)
            return SimulationStatus(finished=True, failure=task.failure, deadlocked=deadlocked)
        return SimulationStatus(so_far.forecast if so_far else None, task.progress.share, task.progress.detail)

    def _simulate(self, task: BackgroundTask[Attempt]) -> Attempt:
        def report(progress: Progress) -> None:
            if build := progress.forecast:
                task.publish(progress, lambda: Attempt("simulation", build()))

        task.on_cancel(self._may_begin.set)
        self._may_begin.wait(LONGEST_HOLD if busy_visitors() <= 1 else 0)
        if task.cancelled.is_set():
            raise Cancelled
        self.begin()
        return run_timed(self.scenario, "simulation", task.options(self.seed, report))


class SharedRuns:
    """Holds one run for each scenario and seed, for all visitors. Finished runs are kept while there is room."""

    def __init__(self, most_bytes: float) -> None:
        self.most_bytes, self._lock = most_bytes, threading.Lock()
        self._runs: dict[tuple[Scenario, int], SimulationRun] = {}
        self._holders: Counter[SimulationRun] = Counter()
        self._kept: dict[SimulationRun, int] = {}  # sizes of the runs that nobody holds, least recently used first

    def hold(self, scenario: Scenario, seed: int) -> SimulationRun:
        with self._lock:
            if (run := self._runs.get((scenario, seed))) is None:
                run = self._runs[scenario, seed] = SimulationRun(scenario, seed)
            self._holders[run] += 1
            self._kept.pop(run, None)
            return run

    def release(self, run: SimulationRun) -> None:
        """Lets go of a run. It is cancelled once no visitor holds it."""
        with self._lock:
            self._holders -= Counter([run])
            if run in self._holders:
                return
            run.task.cancel()
            if (status := run.status).finished and status.forecast is not None:
                self._kept[run] = _size(status.forecast)
            else:
                del self._runs[run.scenario, run.seed]
            while sum(self._kept.values()) > self.most_bytes:
                oldest = next(iter(self._kept))
                del self._kept[oldest], self._runs[oldest.scenario, oldest.seed]


def _size(forecast: Forecast) -> int:
    """Returns a generous estimate of the size in bytes."""
    curves = sum(600 + 3 * curve.value.nbytes for curve in forecast.curves.values())
    orders = forecast.order_forecast
    of_orders = orders.step_times.nbytes + orders.finishes.nbytes if orders else 0
    return curves + of_orders + 20 * len(forecast.scenario.model_dump_json())


_SHARED = SharedRuns(MAX_KEPT_BYTES)


class Simulator:
    """Holds the shared runs that one visitor is looking at: one for each role, such as "current" or "baseline"."""

    def __init__(self, shared: SharedRuns = _SHARED) -> None:
        self.shared = shared
        self._runs: dict[str, SimulationRun] = {}  # by role

    def run_for(self, scenario: Scenario, seed: int = DEFAULT_SEED, role: str = "current") -> SimulationRun:
        """Returns the run of this scenario, and lets go of the run that had the role before."""
        run = self._runs.get(role)
        if run is None or run.seed != seed or not (run.scenario is scenario or run.scenario == scenario):
            run = self.shared.hold(scenario, seed)
            self.release(role)
            self._runs[role] = run
        return run

    def release(self, role: str) -> None:
        if (run := self._runs.pop(role, None)) is not None:
            self.shared.release(run)

    def stop(self) -> None:
        for role in list(self._runs):
            self.release(role)


simulator = per_visitor(Simulator, Simulator.stop)
