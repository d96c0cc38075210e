"""Simulation in the background: one run at a time for each visitor, on a pool that they share."""

import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple
from weakref import WeakSet

import streamlit as st

from transient import methods
from transient.errors import Cancelled, InputError
from transient.forecast import Forecast
from transient.options import Options, Progress
from transient.pool import available_cores
from transient.scenario.schema import Scenario

LONGEST_HOLD = 5.0  # seconds
SNAPSHOT_GAP = 0.2  # seconds

_POOL = ThreadPoolExecutor(available_cores(), thread_name_prefix="transient")
_RUNS: WeakSet["Run"] = WeakSet()


class Status(NamedTuple):
    forecast: Forecast | None = None  # from the replications so far
    share: float = 0.0
    progress: str = ""
    finished: bool = False
    failure: str = ""


class Run:
    """One scenario's simulation. Its thread replaces `status` whole, so a reader needs no lock.

    It is held back until `begin`, because the browser usually shares the processor and has the preview to draw first.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.status = scenario, Status()
        self.began: float | None = None
        self._go, self._cancel = threading.Event(), threading.Event()
        self._next_snapshot = 0.0
        _RUNS.add(self)
        self.thread = threading.Thread(target=self._simulate, daemon=True)  # compiling must not hold up a shutdown
        self.thread.start()

    def begin(self) -> None:
        self.began = self.began or time.monotonic()
        self._go.set()

    def cancel(self) -> None:
        self._cancel.set()
        self._go.set()

    def _simulate(self) -> None:
        self._go.wait(LONGEST_HOLD)
        if self._cancel.is_set():
            return
        self.begin()
        options = Options(report=self._publish, cancel=self._cancel, executor=_POOL)
        try:
            self.status = Status(methods.run(self.scenario, "simulation", options), share=1.0, finished=True)
        except Cancelled:
            pass
        except InputError as error:
            self.status = Status(finished=True, failure=str(error))
        except Exception as error:  # otherwise the page would wait for ever
            if not self._cancel.is_set():
                logging.getLogger(__name__).exception("A simulation failed")
                self.status = Status(finished=True, failure=f"It stopped with {type(error).__name__}: {error}")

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


def stop_all() -> None:
    for run in list(_RUNS):
        run.cancel()
