"""Replications on a Dask cluster.

A task carries all that it needs, and workers keep only a cache. So Dask can repeat a lost task anywhere, with the same
result.
"""

import hashlib
import importlib
import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from transient.errors import InputError

CONNECTING, PATIENCE = 10.0, 30.0  # seconds: for the scheduler to answer, and for it to have a worker
OTHER_VERSION = "A worker has another version of Transient. Install this one there, and restart it."
Result = TypeVar("Result")


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client, self.address = client, client.scheduler.address
        self.executor = client.get_executor(pure=False)
        self._threads, self._asked, self._manned = 0, -float("inf"), time.monotonic()

    def submit(self, task: Callable[[], Result]) -> Future[Result]:
        self.threads()
        future: Future[Result] = self.executor.submit(_checked(task))
        return future

    def threads(self) -> int:
        """Of all its workers, who may come and go. Raises `InputError` rather than let a run wait for ever."""
        if self.client.status != "running":
            raise self.lost()
        if (now := time.monotonic()) > self._asked + 1:
            self._threads, self._asked = sum(self.client.nthreads().values()), now
        if self._threads:
            self._manned = now
        elif now > self._manned + PATIENCE:
            raise InputError(
                f"The scheduler at {self.address} has had no workers for {PATIENCE:g} s. Start some with "
                f"'dask worker {self.address}'."
            )
        return self._threads

    def lost(self) -> InputError:
        return InputError(f"The scheduler at {self.address} was lost or restarted. See that it is up, and run again.")


@contextmanager
def connected(scheduler: object) -> Iterator[Cluster | None]:
    """From an address, or a `distributed.Client`, which is left open. None gives no cluster."""
    if scheduler is None:
        yield None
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
        except distributed.KilledWorker:
            raise InputError("One worker after another died on one task. See their logs, and their memory.") from None
        except (OSError, CancelledError):
            raise cluster.lost() from None
        except ModuleNotFoundError as error:
            raise InputError(f"The cluster lacks {error.name}. Install Transient on all of its machines.") from None
        except ImportError as error:
            if error.args != (OTHER_VERSION,):
                raise
            raise InputError(OTHER_VERSION) from None


@contextmanager
def _own_client(address: object) -> Iterator[Any]:
    def unsaid(record: logging.LogRecord) -> bool:
        return False  # whatever ends a run becomes an InputError, which the client's tracebacks would bury

    with ExitStack() as stack:
        for name in ("distributed.client", "distributed.batched", "tornado.application"):
            logging.getLogger(name).addFilter(unsaid)
            stack.callback(logging.getLogger(name).removeFilter, unsaid)
        client = _connect(address)
        stack.callback(client.close, timeout=2)
        yield client


def _connect(address: object) -> Any:
    import distributed

    if not isinstance(address, str) or not address.strip():  # with no address, Dask would start a cluster of its own
        raise InputError(f"scheduler must be an address such as tcp://127.0.0.1:8786, or a Client, not {address!r}.")
    try:
        return distributed.Client(address.strip(), timeout=CONNECTING, set_as_default=False)
    except ValueError:
        raise InputError(f"scheduler '{address}' is not an address such as tcp://127.0.0.1:8786.") from None
    except TypeError:
        raise InputError(f"{address} is a worker, or another version of Dask. Give the scheduler's address.") from None
    except (OSError, RuntimeError):
        raise InputError(f"No Dask scheduler answers at {address}. Start one with 'dask scheduler'.") from None


@cache
def _source_digest() -> str:
    """Of the text, so that line endings make no difference."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("".join(path.read_text(encoding="utf-8") for path in paths).encode()).hexdigest()


def _checked(task: Callable[[], Result]) -> Callable[[], Any]:
    """The task in a form that a worker of any version can read. It is opened only once the versions are seen to match.

    A nested function travels as code, not as a name to import. So it must use nothing of ours from outside itself.
    """
    digest, packed, refusal = _source_digest(), pickle.dumps(task), OTHER_VERSION

    def run() -> object:
        try:  # every version must keep this name
            found = importlib.import_module("transient.running.cluster")._source_digest()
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
