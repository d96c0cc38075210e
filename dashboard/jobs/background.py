"""Long work for a visitor: on a thread of its own, with a pool that all visitors share."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

from streamlit.runtime.scriptrunner import get_script_run_ctx

from dashboard.jobs.fair_pool import FairPool
from transient.errors import Cancelled, InputError
from transient.running.options import Options, Progress
from transient.running.pool import available_cores

_POOL = FairPool(2 * available_cores(), available_cores())
_RUNNING: set["Job"] = set()
SNAPSHOT_GAP = 0.2  # seconds
Snapshot = TypeVar("Snapshot")


class Job(ABC):
    """Starts as it is made, so a subclass sets its own fields first."""

    def __init__(self) -> None:
        self.cancelled = threading.Event()
        context = get_script_run_ctx(suppress_warning=True)
        self.visitor = context.session_id if context else ""
        _RUNNING.add(self)
        self.thread = threading.Thread(target=self._work, daemon=True)  # compiling must not hold up a shutdown
        self.thread.start()

    def _work(self) -> None:
        try:
            self.work()
        finally:
            _RUNNING.discard(self)

    @abstractmethod
    def work(self) -> None: ...

    def cancel(self) -> None:
        self.cancelled.set()

    def options(self, report: Callable[[Progress], None], seed: int | None = None) -> Options:
        return Options(report=report, seed=seed, cancel=self.cancelled, executor=_POOL.share_of(self.visitor))

    def failure_of(self, task: Callable[[], None]) -> str:
        """Do a task. Returns why it failed, or nothing if it ended or was cancelled."""
        try:
            task()
        except Cancelled:
            pass
        except InputError as error:
            return str(error)
        except Exception as error:  # otherwise the page would wait for ever
            if not self.cancelled.is_set():
                logging.getLogger(__name__).exception("Work in the background failed")
                return f"It stopped with {type(error).__name__}: {error}"
        return ""


class Snapshots:
    """A large factory's results so far take a while to work out, and that must stay a small part of the run."""

    def __init__(self) -> None:
        self._next = 0.0

    def take(self, make: Callable[[], Snapshot]) -> Snapshot | None:
        """None if it is too soon after the last."""
        if (began := time.monotonic()) < self._next:
            return None
        snapshot = make()
        self._next = began + max(SNAPSHOT_GAP, 10 * (time.monotonic() - began))
        return snapshot


def busy_visitors() -> int:
    return len({job.visitor for job in _RUNNING.copy()})


def stop_all() -> None:
    for job in _RUNNING.copy():
        job.cancel()
    _POOL.wait_until_idle(1.0)  # so that no kernel is still running as the interpreter ends
