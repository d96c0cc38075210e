"""How this project compiles with numba."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt) can go. With it, every call that takes a tuple of arrays
# pays an atomic increment and decrement for each of them.
_SETTINGS = {"_nrt": False, "error_model": "numpy"}


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it, and stays plain Python for other callers."""
    return cast(Function, register_jitable(forceinline=True, **_SETTINGS)(function))


def outlined(function: Function) -> Function:
    """Like `inlined`, for a helper that is large and has many callers: copies of it would slow compilation."""
    # Said outright, because a helper otherwise takes its first caller's setting.
    return cast(Function, register_jitable(forceinline=False, **_SETTINGS)(function))


def kernel(function: Function) -> Function:
    """An entry point: compiled on first use, kept on disk, and run without the interpreter lock."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_SETTINGS)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, numba.njit(nogil=True, **_SETTINGS)(function))


def source_digest(folder: Path) -> int:
    """A number that changes with any source file below a folder.

    numba checks only a kernel's own file before it reuses a cached copy. It does key the cache on closure
    variables, so a kernel that closes over this number is recompiled when a helper elsewhere changes.
    """
    sources = b"".join(path.read_bytes() for path in [Path(__file__), *sorted(folder.rglob("*.py"))])
    return int.from_bytes(hashlib.sha256(sources).digest()[:7])
