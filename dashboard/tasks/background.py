"""Long work for a visitor: on a thread of its own, with a pool that all visitors share."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from streamlit.runtime.scriptrunner import get_script_run_ctx

from dashboard.tasks.fair_pool import FairPool
from dashboard.tasks.visitors import per_visitor
from transient._util.errors import Cancelled, InputError
from transient.methods.options import Progress, RunOptions
from transient.methods.parallel import available_cores

# MERGED background
# (the main part)

_POOL = FairPool(2 * available_cores(), available_cores())
_RUNNING: set["BackgroundTask"] = set()
SNAPSHOT_GAP = 0.2  # seconds
Snapshot = TypeVar("Snapshot")


class BackgroundTask(ABC):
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

    def options(self, report: Callable[[Progress], None], seed: int | None = None) -> RunOptions:
        return RunOptions(report=report, seed=seed, cancel=self.cancelled, executor=_POOL.share_of(self.visitor))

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


# MERGED errands
# A page's work in the background, kept for as long as its question stays the same.

Answer = TypeVar("Answer")
FIRST_WAIT = 0.25  # seconds: long enough for an instant method to need no progress bar


class Errand(BackgroundTask, Generic[Answer]):
    def __init__(self, question: Any, task: Callable[[RunOptions], Answer], seed: int | None) -> None:
        self.question, self._task, self.seed = question, task, seed
        self.progress, self.failure = Progress("Starting", 0, ""), ""
        self.answer: Answer | None = None
        super().__init__()
        self.thread.join(FIRST_WAIT)

    @property
    def running(self) -> bool:
        return self.answer is None and not self.failure and not self.cancelled.is_set()

    def work(self) -> None:
        options = self.options(lambda now: setattr(self, "progress", now), self.seed)
        self.failure = self.failure_of(lambda: setattr(self, "answer", self._task(options)))


class Errands:
    def __init__(self) -> None:
        self.latest: dict[str, Errand[Any]] = {}

    def of(self, name: str, question: object, task: Callable[[RunOptions], Answer], seed: int | None) -> Errand[Answer]:
        """Another question under the same name cancels the last."""
        if (errand := self.latest.get(name)) is None or (errand.question, errand.seed) != (question, seed):
            self.drop(name)
            errand = self.latest[name] = Errand(question, task, seed)
        return errand

    def drop(self, name: str) -> None:
        if errand := self.latest.pop(name, None):
            errand.cancel()

    def stop(self) -> None:
        for name in list(self.latest):
            self.drop(name)


@per_visitor(Errands.stop)
def errands() -> Errands:
    return Errands()
