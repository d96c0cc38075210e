"""A thread pool that gives each visitor an equal share of its time."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from time import monotonic
from typing import Any

NICENESS = 10  # so that drawing a page, which somebody is waiting for, comes first
CREDIT = 0.2  # seconds: the most that a visitor can save up by leaving the pool idle


def lower_priority() -> None:
    """Lowers the priority of the calling thread."""
    if sys.platform == "linux":  # elsewhere a priority belongs to the whole process
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), NICENESS)


@dataclass
class _Account:
    used: float  # seconds; a new account starts level with the others
    running: int = 0
    waiting: deque[tuple[Future[Any], Callable[[], Any]]] = field(default_factory=deque)


class FairPool:
    """A free thread serves the visitor who has used the least time.

    No visitor gets more than `most_each` threads, because a task that has started cannot be interrupted.
    """

    def __init__(self, threads: int, most_each: int) -> None:
        self._most_each, self._accounts = most_each, dict[Hashable, _Account]()
        self._changed = threading.Condition()
        self._level = 0.0  # the most that anyone had used when their turn came
        for _ in range(threads):
            threading.Thread(target=self._serve, name="transient", daemon=True).start()

    def share_of(self, visitor: Hashable) -> Executor:
        return _VisitorExecutor(partial(self._submit, visitor))

    def wait_until_idle(self, seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not any(each.running for each in self._accounts.values()), seconds)

    def _submit(self, visitor: Hashable, task: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        with self._changed:
            account = self._accounts.setdefault(visitor, _Account(self._level))
            account.used = max(account.used, self._level - CREDIT)
            account.waiting.append((future, task))
            self._changed.notify_all()
        return future

    def _next(self) -> _Account | None:
        ready = (each for each in self._accounts.values() if each.waiting and each.running < self._most_each)
        return min(ready, key=lambda each: each.used, default=None)

    def _serve(self) -> None:
        lower_priority()
        while True:
            self._serve_one()

    def _serve_one(self) -> None:
        with self._changed:
            account = self._changed.wait_for(self._next)
            assert account is not None
            future, task = account.waiting.popleft()
            account.running += 1
            self._level = max(self._level, account.used)
        began = monotonic()
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(task())
            except BaseException as error:
                future.set_exception(error)
        with self._changed:
            account.used += monotonic() - began
            account.running -= 1
            # An idle visitor's account is kept only while it has used more than the others.
            self._accounts = {
                visitor: each
                for visitor, each in self._accounts.items()
                if each.running or each.waiting or each.used > self._level
            }
            self._changed.notify_all()


class _VisitorExecutor(Executor):
    def __init__(self, submit: Callable[[Callable[[], Any]], Future[Any]]) -> None:
        self._submit = submit

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._submit(partial(fn, *args, **kwargs))
