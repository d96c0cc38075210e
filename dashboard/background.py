"""Long work for a visitor: on a thread of its own, with a pool that all visitors share."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar
from weakref import WeakSet

from transient.errors import Cancelled, InputError
from transient.options import Options, Progress
from transient.pool import available_cores

_POOL = ThreadPoolExecutor(available_cores(), thread_name_prefix="transient")
_JOBS: WeakSet["Job"] = WeakSet()
SNAPSHOT_GAP = 0.2  # seconds
Snapshot = TypeVar("Snapshot")


class Job(ABC):
    """Starts as it is made, so a subclass sets its own fields first."""

    def __init__(self) -> None:
        self.cancelled = threading.Event()
        _JOBS.add(self)
        self.thread = threading.Thread(target=self.work, daemon=True)  # compiling must not hold up a shutdown
        self.thread.start()

    @abstractmethod
    def work(self) -> None: ...

    def cancel(self) -> None:
        self.cancelled.set()

    def options(self, report: Callable[[Progress], None], seed: int | None = None) -> Options:
        return Options(report=report, seed=seed, cancel=self.cancelled, executor=_POOL)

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


def stop_all() -> None:
    for job in list(_JOBS):
        job.cancel()
