"""A kernel: a function that is compiled on first use, kept on disk, and run without the interpreter lock."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

from transient._util.jit.cache import KernelFile
from transient._util.jit.marks import Function, Layout, layout_of
from transient._util.jit.notices import compilation
from transient._util.jit.workers import CompilerPool

Result = TypeVar("Result")
_MAX_INTERPRETED = 20_000  # values, which take about as long as loading numba does
_pools: list[CompilerPool] = []


class _Waits(threading.local):
    """The time that this thread has spent on loading and compiling, by the wall clock and by its own."""

    wall = processor = 0.0


class _Interpreted(threading.local):
    room = 0.0  # for how many more values in their arrays this thread may run kernels as plain Python


waits, _interpreted = _Waits(), _Interpreted()


class Kernel:
    """It has one compiled form for each layout of its arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self.compilations = 0
        self._ready: dict[Layout, Callable[..., Any]] = {}
        self._locks: dict[Layout, threading.Lock] = {}

    def __call__(self, *arguments: Any) -> Any:
        layout = tuple(map(layout_of, arguments))
        if compiled := self._ready.get(layout):
            return compiled(*arguments)
        _interpreted.room -= 1 + sum(each.size for each in arguments if isinstance(each, np.ndarray))
        return (self.function if _interpreted.room > 0 else self._first_call(layout))(*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def _first_call(self, layout: Layout) -> Callable[..., Any]:
        wall, processor = time.perf_counter(), time.thread_time()
        with self._locks.setdefault(layout, threading.Lock()):
            if layout not in self._ready:
                self._ready[layout] = self._load_or_compile(layout)
        waits.wall += time.perf_counter() - wall
        waits.processor += time.thread_time() - processor
        return self._ready[layout]

    def _load_or_compile(self, layout: Layout) -> Callable[..., Any]:
        file = KernelFile(self.function, layout)
        if content := file.read():
            return _load(content)
        self.compilations += 1
        with compilation(self.function.__module__):
            content = _pools[-1].compile(self.function, layout) if _pools else None
            compiled, content = (_load(content), content) if content else _compile(self.function, layout)
        file.write(content)
        return compiled


def _load(content: bytes) -> Callable[..., Any]:
    from transient._util.jit.compiler import load_kernel  # numba takes half a second to import

    return load_kernel(content)


def _compile(function: Callable[..., Any], layout: Layout) -> tuple[Callable[..., Any], bytes]:
    from transient._util.jit.compiler import compile_kernel

    return compile_kernel(function, layout)


def kernel(function: Function) -> Function:
    """Marks an entry point. It is compiled again when anything that it is built from changes, in whichever module."""
    return cast(Function, Kernel(function))


def without_waiting(work: Callable[[], Result], most_values: float = _MAX_INTERPRETED) -> Result:
    """Does work at once, with the kernels that are not yet loaded run as plain Python. They must allow that.

    It applies to this thread, and only until their arrays have held `most_values` in all.
    """
    _interpreted.room = most_values
    try:
        # Python raises these where a kernel goes on with infinity or NaN.
        with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            return work()
    finally:
        _interpreted.room = 0
    return work()


@contextmanager
def compiling_in_other_processes() -> Iterator[None]:
    """Applies to all threads. A thread still waits for its own kernel, but the others run on at full speed."""
    _pools.append(pool := CompilerPool())
    try:
        yield
    finally:
        _pools.remove(pool)
        pool.close()
