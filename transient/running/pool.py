"""Tasks on a pool of threads or a cluster, with their results in order and a way to stop."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

from transient.errors import Cancelled, memory_explained
from transient.running.cluster import Cluster
from transient.running.options import Options

MEMORY_FOR_TASKS = 400e6  # bytes, in all the threads of a run
Result = TypeVar("Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _threads(options: Options, task_bytes: float) -> int:
    """Fewer for large tasks. Those that were asked for are given, as far as there are cores to run them."""
    fitting = max(int(MEMORY_FOR_TASKS / max(task_bytes, 1)), 1)
    if options.workers is None:
        return min(available_cores(), fitting)
    return min(int(options.workers), max(available_cores(), fitting))


@memory_explained()
def _result(future: Future[Result]) -> Result:
    return future.result()


def in_order(
    tasks: Iterable[Callable[[], Result]],
    options: Options,
    parallel: bool = True,
    cluster: Cluster | None = None,
    task_bytes: float = 0,
) -> Generator[Result, None, None]:
    """Few tasks are queued at a time, so `tasks` may be endless, and a shared pool serves its other users too."""
    workers = _threads(options, task_bytes) if parallel else 1
    own = None if cluster or options.executor else ThreadPoolExecutor(workers, thread_name_prefix="transient")
    pool, remaining = cluster or options.executor or own, iter(tasks)
    assert pool is not None
    pending: deque[Future[Result]] = deque()
    try:
        while True:
            # More tasks than workers keeps them busy while a result is used, or is on its way.
            ahead = (3 * cluster.threads() if cluster else workers) + 1
            pending.extend(pool.submit(task) for task in islice(remaining, max(ahead - len(pending), 0)))
            if not pending:
                return
            # A short wait, because neither a cancel nor Ctrl-C on Windows can break into a long one.
            ready = wait([pending[0]], timeout=0.05).done
            if options.cancel.is_set():
                raise Cancelled
            if ready:
                yield _result(pending.popleft())
    finally:
        for future in pending:
            future.cancel()
        if own is not None:
            own.shutdown(wait=False)
