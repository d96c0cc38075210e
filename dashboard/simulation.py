"""Simulation in the background: one run at a time for each visitor."""

import threading
import time
from typing import NamedTuple

import streamlit as st

from dashboard.background import Job
from transient import scoring
from transient.forecast import Forecast
from transient.options import Progress
from transient.scenario.schema import Scenario

LONGEST_HOLD = 5.0  # seconds
SNAPSHOT_GAP = 0.2  # seconds


class Status(NamedTuple):
    forecast: Forecast | None = None  # from the replications so far
    share: float = 0.0
    progress: str = ""
    finished: bool = False
    failure: str = ""
    seconds: float | None = None


class Run(Job):
    """One scenario's simulation. Its thread replaces `status` whole, so a reader needs no lock.

    It is held back until `begin`, because the browser usually shares the processor and has the preview to draw first.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.status = scenario, Status()
        self.began: float | None = None
        self._go = threading.Event()
        self._next_snapshot = 0.0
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
        done = scoring.timed(self.scenario, "simulation", self.options(self._publish))
        self.status = Status(done.forecast, share=1.0, finished=True, seconds=done.seconds)

    def _publish(self, report: Progress) -> None:
        if report.forecast and (began := time.monotonic()) >= self._next_snapshot:
            self.status = Status(report.forecast(), max(report.share, self.status.share), report.detail)
            # A large factory's curves take a while to work out, and that must stay a small part of the run.
            self._next_snapshot = began + max(SNAPSHOT_GAP, 10 * (time.monotonic() - began))


class Simulator:
    def __init__(self) -> None:
        self.run: Run | None = None

    def run_for(self, scenario: Scenario) -> Run:
        """The run of this scenario. Asking for another one cancels it."""
        if self.run is None or self.run.scenario is not scenario:
            self.stop()
            self.run = Run(scenario)
        return self.run

    def stop(self) -> None:
        if self.run is not None:
            self.run.cancel()
            self.run = None


@st.cache_resource(scope="session", on_release=Simulator.stop, show_spinner=False)
def simulator() -> Simulator:
    """This visitor's. Streamlit releases it when the tab closes."""
    return Simulator()
