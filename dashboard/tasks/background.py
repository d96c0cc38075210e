"""Runs long work in the background: each task on a thread of its own, with a pool that all visitors share.

A visitor's work goes on through a lost connection, and stops once their tab has gone. Streamlit's own session caches
cannot hold it, because they are cleared at every disconnect, however short. Streamlit reports no reconnect, and need
not run the page after one, so a thread checks which visitors are connected.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from dashboard.tasks.fair_pool import FairPool
from dashboard.tasks.run_limit import PAGE_RUNS
from transient import InputError
from transient._util import Cancelled
from transient.methods import Progress, RunOptions, available_cores

# Work stops after these seconds without a connection.
SHORT_WAIT = 10.0  # for work that a page starts again by itself
LONG_WAIT = 60.0  # for work that the visitor asked for

_CHECK_INTERVAL = 1.0  # seconds
_PUBLISH_INTERVAL = 0.2  # seconds
FIRST_WAIT = 0.25  # seconds: long enough for an instant method to need no progress bar
Holder = TypeVar("Holder")
Result = TypeVar("Result")

_VISITORS: dict[str, "Visitor"] = {}  # by session
_POOL = FairPool(2 * available_cores(), available_cores())
_RUNNING: set["BackgroundTask[Any]"] = set()


class Held(NamedTuple):
    holder: Any
    stop: Callable[[Any], None]
    wait: float


class Visitor:
    def __init__(self) -> None:
        self.held: dict[object, Held] = {}
        self.away_since: float | None = None
        self.stopped: set[object] = set()  # during this absence

    def check(self, connected: bool, now: float) -> float:
        """Stops the work whose wait is over. Returns for how long the visitor has been away."""
        if connected:
            self.away_since, self.stopped = None, set()
            return 0
        self.away_since = now if self.away_since is None else self.away_since
        away = now - self.away_since
        for key, (holder, stop, wait) in self.held.copy().items():
            if away >= wait and key not in self.stopped:
                self.stopped.add(key)
                stop(holder)
        return away


def per_visitor(
    make: Callable[[], Holder], stop: Callable[[Holder], None], wait: float = SHORT_WAIT
) -> Callable[[], Holder]:
    """Returns a function that gives the current visitor's own holder, and makes it at the first call.

    `stop` is called after `wait` seconds without a connection. The holder must still work if the visitor returns.
    """

    def own() -> Holder:
        visitor: Visitor = st.session_state.setdefault("visitor", Visitor())
        if context := get_script_run_ctx(suppress_warning=True):
            _VISITORS[context.session_id] = visitor
        if own not in visitor.held:
            visitor.held[own] = Held(make(), stop, wait)
        holder: Holder = visitor.held[own].holder
        return holder

    return own


def check_all(connected: Callable[[str], bool], now: float) -> None:
    """Stops the work of absent visitors, and forgets those who can no longer return."""
    # After this time Streamlit starts a new session, and the browser hands over what it has kept.
    last_return = max(LONG_WAIT, st.get_option("server.disconnectedSessionTTL"))
    for session, visitor in _VISITORS.copy().items():
        if visitor.check(connected(session), now) > last_return:
            visitor.held.clear()
            del _VISITORS[session]


def _watch() -> None:
    while True:
        time.sleep(_CHECK_INTERVAL)
        try:
            if _VISITORS and runtime.exists():
                check_all(runtime.get_instance().is_active_session, time.monotonic())
        except Exception:  # otherwise no later visitor's work would be stopped
            logging.getLogger(__name__).exception("A visitor's work could not be stopped")


threading.Thread(target=_watch, name="transient-visitors", daemon=True).start()


class BackgroundTask(Generic[Result]):
    """Calls `work` on a new thread at once, with this task as its argument. `question` says what is computed."""

    awaited = True  # whether its visitor counts as busy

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
        def store_result() -> None:
            self.result = work(self)

        try:
            self.error = self.catch(store_result)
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
            if self.thread.is_alive():
                with PAGE_RUNS.paused():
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
            self._next_publish = began + max(_PUBLISH_INTERVAL, 10 * (time.monotonic() - began))

    def catch(self, step: Callable[[], None]) -> InputError | None:
        """Runs a step. Returns the error to show, or None if the step ended or was cancelled."""
        try:
            step()
        except Cancelled:
            pass
        except InputError as error:
            return error.with_traceback(None)  # the traceback would keep the work's arrays alive
        except Exception as error:  # otherwise the page would wait forever
            if not self.cancelled.is_set():
                logging.getLogger(__name__).exception("Work in the background failed")
                return InputError(f"It stopped with {type(error).__name__}: {error}")
        return None


class Tasks:
    """Holds a visitor's latest task for each name. It also keeps the last `remembered` results that were replaced."""

    def __init__(self, remembered: int = 0) -> None:
        self._latest: dict[str, BackgroundTask[Any]] = {}
        self._replaced: deque[BackgroundTask[Any]] = deque(maxlen=remembered)

    def __contains__(self, name: str) -> bool:
        return name in self._latest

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

    def cancel_unless(self, name: str, question: object) -> None:
        if name in self._latest and self._latest[name].question != question:
            self.cancel(name)

    def cancel_all(self) -> None:
        for name in list(self._latest):
            self.cancel(name)

    def cancel_running(self) -> None:
        for name in [name for name, task in self._latest.items() if task.running]:
            self.cancel(name)


page_tasks = per_visitor(Tasks, Tasks.cancel_all)  # work that a page starts by itself
open_page_tasks = per_visitor(Tasks, Tasks.cancel_all)  # the same, but it stops when the visitor leaves the page
requested_tasks = per_visitor(Tasks, Tasks.cancel_all, LONG_WAIT)  # work that the visitor asked for


def busy_visitors() -> int:
    return len({task.visitor for task in _RUNNING.copy() if task.awaited})


def stop_all() -> None:
    for task in (tasks := _RUNNING.copy()):
        task.cancel()
    _POOL.wait_until_idle(1.0)  # so that no kernel is still running as the interpreter ends
    for task in tasks:
        if not task.awaited:  # it runs its kernels on its own thread
            task.thread.join(1.0)
