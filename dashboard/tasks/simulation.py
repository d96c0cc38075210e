"""Simulation in the background: for each visitor, of the current scenario and of its baseline."""

import threading
import time
from collections import Counter
from typing import NamedTuple

from dashboard.tasks.background import BackgroundTask, Snapshots, busy_visitors
from dashboard.tasks.visitors import per_visitor
from transient.methods import scoring
from transient.methods.options import DEFAULT_SEED, Progress
from transient.results.forecast import Forecast
from transient.scenario.schema import Scenario

LONGEST_HOLD = 5.0  # seconds
MOST_KEPT = 200e6  # bytes of finished forecasts that nobody is looking at


class SimulationStatus(NamedTuple):
    forecast: Forecast | None = None  # from the replications so far
    share: float = 0.0
    progress: str = ""
    finished: bool = False
    failure: str = ""
    seconds: float | None = None
    deadlocked: bool = False


class SimulationRun(BackgroundTask):
    """One scenario's simulation. Its thread replaces `status` whole, so a reader needs no lock.

    It is held back until `begin`, because a lone visitor's browser shares the processor and has the preview to draw.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self.seed, self.status = scenario, seed, SimulationStatus()
        self.began: float | None = None
        self._go = threading.Event()
        self._snapshots = Snapshots()
        super().__init__()

    def begin(self) -> None:
        self.began = self.began or time.monotonic()
        self._go.set()

    def wait_for_curves(self, seconds: float) -> None:
        self.begin()
        until = (self.began or 0) + seconds
        while self.status.forecast is None and self.thread.is_alive() and time.monotonic() < until:
            self.thread.join(0.02)

    def cancel(self) -> None:
        super().cancel()
        self._go.set()

    def work(self) -> None:
        self._go.wait(LONGEST_HOLD if busy_visitors() <= 1 else 0)
        if self.cancelled.is_set():
            return
        self.begin()
        if failure := self.failure_of(self._simulate):
            self.status = SimulationStatus(finished=True, failure=failure)

    def _simulate(self) -> None:
        from transient.methods.simulation.deadlock import DeadlockError  # numba would slow the dashboard's start

        try:
            done = scoring.timed(self.scenario, "simulation", self.options(self._publish, self.seed))
        except DeadlockError as error:
            self.status = SimulationStatus(finished=True, failure=str(error), deadlocked=True)
        else:
            self.status = SimulationStatus(done.forecast, share=1.0, finished=True, seconds=done.seconds)

    def _publish(self, report: Progress) -> None:
        if report.forecast and (forecast := self._snapshots.take(report.forecast)):
            self.status = SimulationStatus(forecast, max(report.share, self.status.share), report.detail)


class SharedRuns:
    """One run for each scenario and seed, whoever asks. Finished ones are kept while there is room."""

    def __init__(self, most_bytes: float) -> None:
        self.most_bytes, self._lock = most_bytes, threading.Lock()
        self._runs: dict[tuple[Scenario, int], SimulationRun] = {}
        self._holders: Counter[SimulationRun] = Counter()
        self._kept: dict[SimulationRun, int] = {}  # that nobody holds, with their sizes; the least recently used first

    def hold(self, scenario: Scenario, seed: int) -> SimulationRun:
        with self._lock:
            run = self._runs.get((scenario, seed)) or self._runs.setdefault(
                (scenario, seed), SimulationRun(scenario, seed)
            )
            self._holders[run] += 1
            self._kept.pop(run, None)
            return run

    def release(self, run: SimulationRun) -> None:
        """The last holder to go cancels it."""
        with self._lock:
            self._holders -= Counter([run])
            if run in self._holders:
                return
            run.cancel()
            if (status := run.status).finished and status.forecast is not None:
                self._kept[run] = _size(status.forecast)
            else:
                del self._runs[run.scenario, run.seed]
            while sum(self._kept.values()) > self.most_bytes:
                oldest = next(iter(self._kept))
                del self._kept[oldest], self._runs[oldest.scenario, oldest.seed]


def _size(forecast: Forecast) -> int:
    """In bytes, and on the high side."""
    curves = sum(600 + 3 * curve.value.nbytes for curve in forecast.curves.values())
    return curves + 20 * len(forecast.scenario.model_dump_json())


_SHARED = SharedRuns(MOST_KEPT)


class Simulator:
    def __init__(self, shared: SharedRuns = _SHARED) -> None:
        self.shared = shared
        self.wanted: dict[str, SimulationRun] = {}  # by role

    def run_for(self, scenario: Scenario, seed: int = DEFAULT_SEED, role: str = "current") -> SimulationRun:
        """The run of this scenario. Asking for another in the same role lets go of it."""
        run = self.wanted.get(role)
        if run is None or run.seed != seed or not (run.scenario is scenario or run.scenario == scenario):
            run = self.shared.hold(scenario, seed)
            self.release(role)
            self.wanted[role] = run
        return run

    def release(self, role: str) -> None:
        if (run := self.wanted.pop(role, None)) is not None:
            self.shared.release(run)

    def stop(self) -> None:
        for role in list(self.wanted):
            self.release(role)


@per_visitor(Simulator.stop)
def simulator() -> Simulator:
    return Simulator()
