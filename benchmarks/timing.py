"""What the benchmarks of simulation share."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import transient
from transient.methods.simulation.compiled.engine import CompiledEngine

CASES = Path(__file__).parent.parent / "tests" / "cases"
LINE = CASES / "line3_slow_sine.yaml"


@contextmanager
def one_core() -> Iterator[None]:
    """With one worker alone, the statistics would be added up on a second core."""
    if not hasattr(os, "sched_setaffinity"):
        print("This system cannot hold a process to one core, so the figures flatter the engines a little.")
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def seconds(task: Callable[[], object]) -> float:
    began = time.perf_counter()
    task()
    return time.perf_counter() - began


def in_turns(tasks: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, list[float]]:
    """Each task's seconds in each round. They take turns, so that a change in the machine's speed touches all alike."""
    laps = [{name: seconds(task) for name, task in tasks.items()} for _ in range(rounds)]
    return {name: [lap[name] for lap in laps] for name in tasks}


def ratio(over: Sequence[float], under: Sequence[float], scale: float = 1) -> str:
    ratios = sorted(scale * first / second for first, second in zip(over, under, strict=True))
    median, least, most = (f"{float(f'{each:.3g}'):g}" for each in (statistics.median(ratios), ratios[0], ratios[-1]))
    return f"{median} ({least} to {most})"


def operations(scenario: transient.Scenario, replications: int) -> float:
    """In a replication, up to the horizon. Compiles the engine."""
    return float(CompiledEngine(scenario, 1, follow=False).run(range(replications)).operations.mean())


def whole_command(*arguments: str) -> tuple[int, float, int]:
    """The exit code, seconds and peak bytes of memory of `transient`, with Python's start and its imports.

    The memory is an upper bound: a child starts as a copy of this process.
    """
    began, command = time.perf_counter(), [sys.executable, "-m", "transient", *arguments]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return os.waitstatus_to_exitcode(status), time.perf_counter() - began, peak
