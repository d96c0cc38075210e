"""Simulation in the background: for each visitor, of the current scenario and of its baseline."""

import threading
import time
from collections import deque
from typing import NamedTuple

import streamlit as st

from dashboard.background import Job, Snapshots
from transient import scoring
from transient.forecast import Forecast
from transient.options import DEFAULT_SEED, Progress
from transient.scenario.schema import Scenario

LONGEST_HOLD = 5.0  # seconds
MOST_REMEMBERED = 6


class Status(NamedTuple):
    forecast: Forecast | None = None  # from the replications so far
    share: float = 0.0
    progress: str = ""
    finished: bool = False
    failure: str = ""
    seconds: float | None = None
    deadlocked: bool = False


class Run(Job):
    """One scenario's simulation. Its thread replaces `status` whole, so a reader needs no lock.

    It is held back until `begin`, because the browser usually shares the processor and has the preview to draw first.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self.seed, self.status = scenario, seed, Status()
        self.began: float | None = None
        self._go = threading.Event()
        self._snapshots = Snapshots()
        super().__init__()

    def begin(self) -> None:
        self.began = self.began or time.monotonic()
        self._go.set()

    def cancel(self) -> None:
        super().cancel()
        self._go.set()

    def work(self) -> None:
        self._go.wait(LONGEST_HOLD)
        if self.cancelled.is_set():
            return
        self.begin()
        if failure := self.failure_of(self._simulate):
            self.status = Status(finished=True, failure=failure)

    def _simulate(self) -> None:
        from transient.simulation.deadlock import DeadlockError  # numba would slow the dashboard's start

        try:
            done = scoring.timed(self.scenario, "simulation", self.options(self._publish, self.seed))
        except DeadlockError as error:
            self.status = Status(finished=True, failure=str(error), deadlocked=True)
        else:
            self.status = Status(done.forecast, share=1.0, finished=True, seconds=done.seconds)

    def _publish(self, report: Progress) -> None:
        if report.forecast and (forecast := self._snapshots.take(report.forecast)):
            self.status = Status(forecast, max(report.share, self.status.share), report.detail)


class Simulator:
    def __init__(self) -> None:
        self.wanted: dict[str, Run] = {}  # by role
        self.finished: deque[Run] = deque(maxlen=MOST_REMEMBERED)  # so that going back to a plan needs no wait

    def run_for(self, scenario: Scenario, seed: int = DEFAULT_SEED, role: str = "current") -> Run:
        """The run of this scenario. Asking for another in the same role cancels it."""
        known = (*self.wanted.values(), *self.finished)
        same = (
            each for each in known if each.seed == seed and (each.scenario is scenario or each.scenario == scenario)
        )
        run = next(same, None) or Run(scenario, seed)
        if self.wanted.get(role) is not run:
            self.release(role)
            self.wanted[role] = run
        return run

    def release(self, role: str) -> None:
        run = self.wanted.pop(role, None)
        if run is None or run in (*self.wanted.values(), *self.finished):
            return
        run.cancel()
        if run.status.finished and not run.status.failure:
            self.finished.append(run)

    def stop(self) -> None:
        for role in list(self.wanted):
            self.release(role)


@st.cache_resource(scope="session", on_release=Simulator.stop, show_spinner=False)
def simulator() -> Simulator:
    """This visitor's. Streamlit releases it when the tab closes."""
    return Simulator()
