"""Runs tasks on a pool of threads or on a Dask cluster, with their results in order and a way to stop.

A task carries all that it needs, and workers keep only a cache. So Dask can repeat a lost task anywhere, with the same
result.
"""

import gc
import hashlib
import importlib
import logging
import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from transient._util.errors import Cancelled, InputError, explain_memory_errors
from transient.methods.options import RunOptions

Result = TypeVar("Result")
_MEMORY_FOR_TASKS = 400e6  # bytes, for all the threads of a run
_CONNECT_TIMEOUT = 10.0  # seconds for the scheduler to answer
_WORKER_TIMEOUT = 30.0  # seconds for it to have a worker
_OTHER_VERSION = "A worker has another version of Transient. Install this one there, and restart it."


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client, self.address = client, client.scheduler.address
        self.executor = client.get_executor(pure=False)
        self._threads, self._polled_at, self._had_workers_at = 0, -float("inf"), time.monotonic()
        self.failure: InputError | None = None

    def submit(self, task: Callable[[], Result]) -> Future[Result]:
        self.threads()
        future: Future[Result] = self.executor.submit(_with_version_check(task))
        return future

    def threads(self) -> int:
        """Counts the threads of all its workers, which may come and go. Raises `InputError` if none comes."""
        if self.client.status != "running":
            self.failure = self.lost_error()
            raise self.failure
        if (now := time.monotonic()) > self._polled_at + 1:
            self._threads, self._polled_at = sum(self.client.nthreads().values()), now
        if self._threads:
            self._had_workers_at = now
        elif now > self._had_workers_at + _WORKER_TIMEOUT:
            self.failure = InputError(
                f"The scheduler at {self.address} has had no workers for {_WORKER_TIMEOUT:g} s. Start some with "
                f"'dask worker {self.address}'."
            )
            raise self.failure
        return self._threads

    def lost_error(self) -> InputError:
        return InputError(f"The scheduler at {self.address} was lost or restarted. See that it is up, and run again.")


@contextmanager
def connect_cluster(scheduler: object) -> Iterator[Cluster | None]:
    """Connects to an address, or uses a `distributed.Client` and leaves it open. None gives no cluster."""
    if scheduler is None or isinstance(scheduler, Cluster):
        yield scheduler
        return
    try:
        import distributed
    except ImportError:
        raise InputError('scheduler needs Dask. In Transient\'s folder, run: pip install ".[dask]"') from None
    with nullcontext(scheduler) if isinstance(scheduler, distributed.Client) else _own_client(scheduler) as client:
        if client.status != "running":
            raise InputError("scheduler is a Client that has been closed. Open another, or give an address.")
        cluster = Cluster(client)
        try:
            yield cluster
        except InputError:
            if cluster.failure:
                raise cluster.failure from None
            raise
        except distributed.KilledWorker:
            raise InputError("One worker after another died on one task. See their logs, and their memory.") from None
        except (OSError, CancelledError):
            raise cluster.lost_error() from None
        except ModuleNotFoundError as error:
            raise InputError(f"The cluster lacks {error.name}. Install Transient on all of its machines.") from None
        except ImportError as error:
            if error.args != (_OTHER_VERSION,):
                raise
            raise InputError(_OTHER_VERSION) from None
        if cluster.failure:  # a search may have taken it for a refusal of one candidate, and carried on
            raise cluster.failure


@contextmanager
def connected(options: RunOptions) -> Iterator[RunOptions]:
    """Yields the options with an open `Cluster` as their scheduler, so that many runs share one connection."""
    with connect_cluster(options.scheduler) as cluster:
        yield replace(options, scheduler=cluster)


@contextmanager
def _own_client(address: object) -> Iterator[Any]:
    def drop(record: logging.LogRecord) -> bool:
        return False  # whatever ends a run becomes an InputError, which the client's tracebacks would hide

    with ExitStack() as stack:
        for name in ("distributed.client", "distributed.batched", "tornado.application"):
            logging.getLogger(name).addFilter(drop)
            stack.callback(logging.getLogger(name).removeFilter, drop)
        client = _connect(address)
        stack.callback(client.close, timeout=2)
        yield client


def _connect(address: object) -> Any:
    import distributed

    if not isinstance(address, str) or not address.strip():  # with no address, Dask would start a cluster of its own
        raise InputError(f"scheduler must be an address such as tcp://127.0.0.1:8786, or a Client, not {address!r}.")
    gc.collect()  # Dask deadlocks if a client that failed to connect is collected while a new one starts
    try:
        return distributed.Client(address.strip(), timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except ValueError:
        raise InputError(f"scheduler '{address}' is not an address such as tcp://127.0.0.1:8786.") from None
    except TypeError:
        raise InputError(f"{address} is a worker, or another version of Dask. Give the scheduler's address.") from None
    except (OSError, RuntimeError):
        raise InputError(f"No Dask scheduler answers at {address}. Start one with 'dask scheduler'.") from None


@cache
def _source_digest() -> str:
    """Hashes the source as text, so that line endings make no difference."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("".join(path.read_text(encoding="utf-8") for path in paths).encode()).hexdigest()


def _with_version_check(task: Callable[[], Result]) -> Callable[[], Any]:
    """Wraps a task so that a worker of any version can read it, and unpickles it only if the versions match.

    A nested function is sent as code, not as a name to import. So it must not use anything else from this package.
    """
    digest, packed, refusal = _source_digest(), pickle.dumps(task), _OTHER_VERSION

    def run() -> object:
        try:  # every version must keep this name
            found = importlib.import_module("transient.methods.parallel")._source_digest()
        except ModuleNotFoundError as error:
            if not str(error.name).startswith("transient."):
                raise
            found = None
        except Exception:
            found = None
        if found != digest:
            raise ImportError(refusal)
        return pickle.loads(packed)()

    return run


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(options: RunOptions, task_bytes: float) -> int:
    """Large tasks get fewer threads. A number that the user asks for is reduced only if there are too few cores."""
    fitting = max(int(_MEMORY_FOR_TASKS / max(task_bytes, 1)), 1)
    if options.workers is None:
        return min(available_cores(), fitting)
    return min(int(options.workers), max(available_cores(), fitting))


@explain_memory_errors()
def _result(future: Future[Result]) -> Result:
    return future.result()


def run_in_order(
    tasks: Iterable[Callable[[], Result]],
    options: RunOptions,
    parallel: bool = True,
    cluster: Cluster | None = None,
    task_bytes: float = 0,
) -> Generator[Result, None, None]:
    """Few tasks are queued at a time, so `tasks` may be endless, and a shared pool serves its other users too."""
    workers = thread_count(options, task_bytes) if parallel else 1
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
            # A short wait, because neither a cancel nor Ctrl-C on Windows can interrupt a long one.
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


def run_one(task: Callable[[], Result], options: RunOptions) -> Result:
    """Runs a task on the options' cluster, or in this thread if they have none."""
    with connect_cluster(options.scheduler) as cluster:
        if cluster is None:
            return task()
        (result,) = run_in_order([task], options, cluster=cluster)
        return result
