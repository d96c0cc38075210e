"""Work that nobody is waiting for, which runs only while the server has nothing else to do."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import Any

from dashboard.tasks.background import BackgroundTask, Result, busy_visitors
from dashboard.tasks.fair_pool import lower_priority
from dashboard.tasks.run_limit import PAGE_RUNS
from transient import InputError
from transient._util import Cancelled
from transient.methods import Progress, RunOptions

_CHECK_INTERVAL = 0.1  # seconds


class IdleTask(BackgroundTask[Result]):
    """Uses only its own thread, and pauses before each small step while any page is drawn or any other task runs.

    A low priority alone would not do. Only Linux has one for threads, and Python's own lock takes no notice of it.
    """

    awaited = False

    def __init__(self, work: Callable[["IdleTask[Result]"], Result], most_seconds: float) -> None:
        def run(_: object) -> Result:
            lower_priority()
            return work(self)

        self._most_seconds = most_seconds
        super().__init__(run)

    def wait_until(self, ready: Callable[[], bool]) -> None:
        while not (self.cancelled.is_set() or ready()):
            self.cancelled.wait(_CHECK_INTERVAL)
        if self.cancelled.is_set():
            raise Cancelled

    def give_way(self) -> None:
        """Returns once the server is idle. It ends the work if that has had its time on the processor."""
        if time.thread_time() > self._most_seconds:
            raise InputError(f"It was stopped after {self._most_seconds / 60:g} minutes of work.")
        self.wait_until(lambda: not (busy_visitors() or PAGE_RUNS.busy))

    def options(self, seed: int | None = None, report: Callable[[Progress], None] | None = None) -> RunOptions:
        usual = super().options(seed, report)

        def report_and_give_way(progress: Progress) -> None:
            if usual.report:
                usual.report(progress)
            self.give_way()

        return replace(usual, report=report_and_give_way, workers=1, executor=_InPlace(self.give_way))


class _InPlace(Executor):
    """Runs each task at once on the caller's thread, after a call of `before`."""

    def __init__(self, before: Callable[[], None]) -> None:
        self._before = before

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        self._before()
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future
