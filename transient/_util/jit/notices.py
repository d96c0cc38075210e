"""Tells a command or a page that it is waiting for a compilation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: list[Callable[[str], None]] = []
_under_way: list[str] = []


@contextmanager
def announcing(listener: Callable[[str], None]) -> Iterator[None]:
    """Calls `listener` with the name of a kernel's module before each compilation, in any thread."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextmanager
def compilation(module: str) -> Iterator[None]:
    for listener in _listeners:
        listener(module)
    _under_way.append(module)
    try:
        yield
    finally:
        _under_way.remove(module)


def is_compiling(package: str = "") -> bool:
    """Whether any thread is waiting for a kernel of this package to be compiled."""
    return any(module.startswith(package) for module in _under_way.copy())
