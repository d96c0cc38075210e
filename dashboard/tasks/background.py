"""Runs long work in the background: each task on a thread of its own, with a pool that all visitors share."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from streamlit.runtime.scriptrunner import get_script_run_ctx

from dashboard.tasks.fair_pool import FairPool
from dashboard.tasks.visitors import LONG_WAIT, per_visitor
from transient import InputError
from transient._util import Cancelled
from transient.methods import Progress, RunOptions, available_cores

PUBLISH_INTERVAL = 0.2  # seconds
FIRST_WAIT = 0.25  # seconds: long enough for an instant method to need no progress bar
Result = TypeVar("Result")

_POOL = FairPool(2 * available_cores(), available_cores())
_RUNNING: set["BackgroundTask[Any]"] = set()


class BackgroundTask(Generic[Result]):
    """Calls `work` on a new thread at once, with this task as its argument. `question` says what is computed."""

    def __init__(self, work: Callable[["BackgroundTask[Result]"], Result], question: object = None) -> None:
        self.question = question
        self.progress = Progress("Starting", 0, "")
        self.partial_result: Result | None = None
        self.result: Result | None = None
        self.error: InputError | None = None
        self.cancelled = threading.Event()
        self.stop = threading.Event()  # asks the work to end early, with the best result so far
        self._on_cancel: list[Callable[[], None]] = [self.stop.set]
        self._next_publish, self._has_waited = 0.0, False
        context = get_script_run_ctx(suppress_warning=True)
        self.visitor = context.session_id if context else ""
        _RUNNING.add(self)
        # A daemon, so that compiling cannot hold up a shutdown.
        self.thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self.thread.start()

    def _run(self, work: Callable[["BackgroundTask[Result]"], Result]) -> None:
        try:
            self.error = self.catch(lambda: setattr(self, "answer", work(self)))
        finally:
            self.partial_result = None  # to free its memory, so read it before the result and the error
            _RUNNING.discard(self)

    @property
    def running(self) -> bool:
        return self in _RUNNING and not self.cancelled.is_set()

    @property
    def failure(self) -> str:
        """The message of the error, or an empty string."""
        return str(self.error or "")

    def wait(self, seconds: float | None) -> Result | None:
        """Returns the result, if it is ready. Only the first timed wait blocks, so that later refreshes are quick."""
        if seconds is None or not self._has_waited:
            self._has_waited = True
            self.thread.join(seconds)
        return self.result

    def cancel(self) -> None:
        self.cancelled.set()
        for callback in self._on_cancel:
            callback()

    # The methods below are for the work itself.

    def on_cancel(self, callback: Callable[[], None]) -> None:
        """Registers a way to interrupt work that does not watch `cancelled`. Raises `Cancelled` if it is too late."""
        self._on_cancel.append(callback)
        if self.cancelled.is_set():
            raise Cancelled

    def options(self, seed: int | None = None, report: Callable[[Progress], None] | None = None) -> RunOptions:
        """Returns options that make a method use the shared pool, report its progress here and obey `cancel`."""
        report = report or (lambda progress: setattr(self, "progress", progress))
        return RunOptions(report=report, seed=seed, cancel=self.cancelled, executor=_POOL.share_of(self.visitor))

    def publish(self, progress: Progress, build: Callable[[], Result]) -> None:
        """Updates the partial result. Building it is slow for a large factory, so it gets a tenth of the time."""
        if (began := time.monotonic()) >= self._next_publish:
            self.progress = Progress(progress.activity, max(progress.share, self.progress.share), progress.detail)
            self.partial_result = build()
            self._next_publish = began + max(PUBLISH_INTERVAL, 10 * (time.monotonic() - began))

    def catch(self, step: Callable[[], None]) -> InputError | None:
        """Runs a step. Returns the error to show, or None if the step ended or was cancelled."""
        try:
            step()
        except Cancelled:
            pass
        except InputError as error:
            return error.with_traceback(None)  # the traceback would keep the work's arrays alive
        except Exception as error:  # otherwise the page would wait for ever
            if not self.cancelled.is_set():
                logging.getLogger(__name__).exception("Work in the background failed")
                return InputError(f"It stopped with {type(error).__name__}: {error}")
        return None


class Tasks:
    """Holds a visitor's latest task for each name. It also keeps the last `remembered` results that were replaced."""

    def __init__(self, remembered: int = 0) -> None:
        self._latest: dict[str, BackgroundTask[Any]] = {}
        self._replaced: deque[BackgroundTask[Any]] = deque(maxlen=remembered)

    def ask(
        self, name: str, question: object, work: Callable[[BackgroundTask[Result]], Result]
    ) -> BackgroundTask[Result]:
        """Returns the task for this question, and starts it if need be. A new question cancels the name's last task."""
        task = self._latest.get(name)
        if task is None or task.question != question:
            if task := next((each for each in self._replaced if each.question == question), None):
                self._replaced.remove(task)
            self.cancel(name)
            task = self._latest[name] = task or BackgroundTask(work, question)
        return task

    def run(
        self, name: str, question: object, run: Callable[[RunOptions], Result], seed: int | None
    ) -> BackgroundTask[Result]:
        """Like `ask`, for a function of the run options alone. It waits a moment for the result."""
        task: BackgroundTask[Result] = self.ask(name, (question, seed), lambda task: run(task.options(seed)))
        task.wait(FIRST_WAIT)
        return task

    def cancel(self, name: str) -> None:
        if task := self._latest.pop(name, None):
            task.cancel()
            if task.result is not None:
                self._replaced.append(task)

    def cancel_all(self) -> None:
        for name in list(self._latest):
            self.cancel(name)


page_tasks = per_visitor(Tasks, Tasks.cancel_all)  # work that a page starts by itself
requested_tasks = per_visitor(Tasks, Tasks.cancel_all, LONG_WAIT)  # work that the visitor asked for


def busy_visitors() -> int:
    return len({task.visitor for task in _RUNNING.copy()})


def stop_all() -> None:
    for task in _RUNNING.copy():
        task.cancel()
    _POOL.wait_until_idle(1.0)  # so that no kernel is still running as the interpreter ends
