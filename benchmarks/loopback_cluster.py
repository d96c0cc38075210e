"""Starts a real Dask scheduler and workers on loopback, for the benchmarks and the tests."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed import Client

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class LoopbackCluster:
    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._folder = stack, Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.workers: list[subprocess.Popen[bytes]] = []
        notice = self._folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(notice))
        while not (notice.exists() and notice.read_text().rstrip().endswith("}")):
            if self.scheduler.poll() is not None:
                raise RuntimeError("The Dask scheduler did not start.")
            time.sleep(0.05)
        self.address: str = json.loads(notice.read_text())["address"]

    def add_workers(self, count: int, code: Path | None = None) -> None:
        """`code` is a folder with another copy of the package, for them to import."""
        # With no nanny, a killed worker stays dead.
        alone = ["--no-nanny", "--nthreads", "1", "--local-directory", str(self._folder)]
        self.workers += [self._start("worker", self.address, *alone, code=code) for _ in range(count)]
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(len(self.workers), timeout=120)

    def kill_worker(self) -> None:
        self.workers.pop(0).kill()

    def _start(self, *arguments: str, code: Path | None = None) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
        environment = os.environ | ({"PYTHONPATH": str(code)} if code else {})
        process = subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=self._folder, env=environment)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process


@contextmanager
def loopback_cluster(workers: int) -> Iterator[LoopbackCluster]:
    with ExitStack() as stack:
        cluster = LoopbackCluster(stack)
        if workers:
            cluster.add_workers(workers)
        yield cluster
