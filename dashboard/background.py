"""Long work for a visitor: on a thread of its own, with a pool that all visitors share."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from weakref import WeakSet

from transient.errors import Cancelled, InputError
from transient.options import Options, Progress
from transient.pool import available_cores

_POOL = ThreadPoolExecutor(available_cores(), thread_name_prefix="transient")
_JOBS: WeakSet["Job"] = WeakSet()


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


def stop_all() -> None:
    for job in list(_JOBS):
        job.cancel()
