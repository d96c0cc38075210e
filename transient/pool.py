"""Tasks on a pool of threads, with their results in order and a way to stop."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

from transient.errors import Cancelled
from transient.options import Options

Result = TypeVar("Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    tasks: Iterable[Callable[[], Result]], options: Options, parallel: bool = True
) -> Generator[Result, None, None]:
    """Few tasks are queued at a time, so `tasks` may be endless, and a shared pool serves its other users too."""
    workers = int(options.workers or available_cores()) if parallel else 1
    pool = options.executor or ThreadPoolExecutor(workers, thread_name_prefix="transient")
    remaining = iter(tasks)
    pending: deque[Future[Result]] = deque()
    try:
        while True:
            # One task more than there are workers keeps them busy while a result is used.
            pending.extend(pool.submit(task) for task in islice(remaining, workers + 1 - len(pending)))
            if not pending:
                return
            # Short waits, because neither a cancel nor Ctrl-C on Windows can break into a long one.
            while not options.cancel.is_set() and not wait([pending[0]], timeout=0.02).done:
                pass
            if options.cancel.is_set():
                raise Cancelled
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
        if pool is not options.executor:
            pool.shutdown(wait=False)
