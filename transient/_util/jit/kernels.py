"""A kernel: a function that is compiled on first use, kept on disk, and run without the interpreter lock."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import update_wrapper
from typing import Any, cast

from transient._util.jit import workers
from transient._util.jit.marks import Function, Layout, layout_of

_Notice = Callable[[], AbstractContextManager[Any]]
_notices: list[_Notice] = [nullcontext]


@contextmanager
def announcing(notice: _Notice) -> Iterator[None]:
    """Wraps every wait for a compilation, in any thread, in the context that `notice` gives."""
    _notices.append(notice)
    try:
        yield
    finally:
        _notices.remove(notice)


class Kernel:
    """It has one compiled form for each layout of its arguments."""

    def __init__(self, function: Callable[..., Any], small: bool = False) -> None:
        update_wrapper(self, function)
        self.function, self.small = function, small
        self.ready: dict[Layout, Callable[..., Any]] = {}
        self.compilations = 0
        self._locks: dict[Layout, threading.Lock] = {}

    def __call__(self, *arguments: Any) -> Any:
        layout = tuple(map(layout_of, arguments))
        return (self.ready.get(layout) or self._first_call(layout))(*arguments)

    def _first_call(self, layout: Layout) -> Callable[..., Any]:
        lock = self._locks.setdefault(layout, threading.Lock())
        with lock:
            if layout not in self.ready:
                self.ready[layout] = self._load_or_compile(layout)
        return self.ready[layout]

    def _load_or_compile(self, layout: Layout) -> Callable[..., Any]:
        from transient._util.jit import cache, compiler  # numba takes a second to import

        file = cache.KernelFile(self.function, layout, compiler.target())
        if not (content := file.read()):
            self.compilations += 1
            with _notices[-1]():
                content = file.read() if workers.try_to_compile(self.function, layout) else None
                if not content:
                    compiled, content = compiler.compile_kernel(self.function, layout)
                    file.write(content)
                    return compiled
        return compiler.load_kernel(content)


def kernel(function: Function) -> Function:
    """Marks an entry point. It is compiled again when anything that it is built from changes, in whichever module."""
    return cast(Function, Kernel(function))


def small_kernel(function: Function) -> Function:
    return cast(Function, Kernel(function, small=True))
