"""What the source of a kernel can mark, and the layout of the arguments for which a kernel is compiled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Layout = tuple[Any, ...]
HELPERS: dict[Any, bool] = {}  # whether each one is inlined


def inlined(function: Function) -> Function:
    """Marks a helper that is copied into each place that calls it. It stays plain Python for other callers."""
    HELPERS[function] = True
    return function


def outlined(function: Function) -> Function:
    """Marks a helper that is compiled once, because it is large or rare and copies would slow the compilation."""
    HELPERS[function] = False
    return function


def trailing_zeros(word: int) -> int:
    """Counts the zero bits at the low end of a word that is not 0. In a kernel this is one instruction."""
    return (int(word) & -int(word)).bit_length() - 1


def prefetch(record: object) -> None:
    """Asks the processor to start loading a record that a kernel will need soon. It has no other effect."""


@dataclass(frozen=True)
class Switches:
    """The base of a frozen dataclass whose values are fixed when a kernel is compiled.

    Put one in a named tuple that the kernel takes. Code under `if state.uses.control:` is then compiled only if that
    field is true, and the test itself is never run. Each combination of values is another compilation.
    """


def layout_of(value: Any) -> Any:
    """Returns all that machine code assumes about an argument. It is quick, because every call needs it."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        order = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return np.ndarray, value.dtype, value.ndim, order, flags.writeable, flags.aligned
    if isinstance(value, tuple):
        return type(value), *map(layout_of, value)
    if isinstance(value, Switches):
        return value
    return float if isinstance(value, float) else type(value)
