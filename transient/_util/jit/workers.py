"""Compiles kernels in other processes, so that a server's own threads are not held up for seconds."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any, BinaryIO

from transient._util.jit.cache import label_of
from transient._util.jit.marks import Layout

_MAX_WORKERS = 3  # the dashboard compiles ahead with two, and a visitor must not have to queue behind them
_IDLE_SECONDS = 20  # after which a worker ends, because it holds some hundred megabytes


class CompilerPool:
    """Starts its workers as they are needed. Python's own pools would import the caller's main script again."""

    def __init__(self) -> None:
        self._idle: list[subprocess.Popen[bytes]] = []
        self._places = threading.Semaphore(_MAX_WORKERS)

    def compile(self, function: Callable[..., Any], layout: Layout) -> bytes | None:
        """Returns None if no worker could do it. The caller then compiles it, and so sees any error."""
        try:
            request = pickle.dumps((f"{function.__module__}:{function.__qualname__}", layout))
        except (pickle.PicklingError, AttributeError):
            return None
        with self._places:
            for _ in range(_MAX_WORKERS + 1):  # an idle worker may have just ended
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    label, content = self._ask(request)
                    # They differ if the source has changed on disk since this process read it.
                    return content if label == label_of(function, layout) else None
        return None

    def _ask(self, request: bytes) -> tuple[bytes, bytes]:
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = _start_worker()
        assert worker.stdin is not None
        assert worker.stdout is not None
        try:
            worker.stdin.write(pickle.dumps(request))
            worker.stdin.flush()
            answer: tuple[bytes, bytes] = pickle.load(worker.stdout)
        except BaseException:
            _end(worker)
            raise
        self._idle.append(worker)
        return answer

    def close(self) -> None:
        """Ends the idle workers. A busy one ends by itself when this process does."""
        while self._idle:
            _end(self._idle.pop())


def _start_worker() -> subprocess.Popen[bytes]:
    worker = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
    )
    threading.Thread(target=worker.wait, daemon=True).start()  # so that the system can forget one that has ended
    return worker


def _end(worker: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), worker:
        worker.kill()


def serve() -> None:
    """A worker's main loop. It answers each request on its standard input with a label and the machine code."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server
    if sys.platform != "win32":
        os.nice(10)  # the server and the browser come first
    answers, sys.stdout, requests = sys.stdout.buffer, sys.stderr, queue.SimpleQueue[bytes]()
    # On Windows, a library that loads while a thread reads the standard input itself would wait for that read.
    source = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_read_requests, args=(source, requests), daemon=True).start()
    from transient._util.jit import compiler

    try:
        while True:
            name, layout = pickle.loads(requests.get(timeout=_IDLE_SECONDS))
            function = resolve_name(name).function
            pickle.dump((label_of(function, layout), compiler.compile_kernel(function, layout)[1]), answers)
            answers.flush()
    finally:
        os._exit(0)  # a normal exit would wait for the thread that reads


def _read_requests(source: BinaryIO, requests: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            requests.put(pickle.load(source))
    finally:
        os._exit(0)  # the server has ended, so nobody waits for what is being compiled


if __name__ == "__main__":
    serve()
