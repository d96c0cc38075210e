"""How this project compiles with numba."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.typing.templates import infer_global

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt) can go. With it, every call that takes a tuple of arrays
# pays an atomic increment and decrement for each of them.
_SETTINGS = {"_nrt": False, "error_model": "numpy"}
_HELPERS: list[Any] = []  # numba refers to them only weakly


def _helper(function: Function, inline: bool) -> Function:
    """Not numba's `register_jitable`, which compiles a helper again for each kind of caller."""
    settings = {"forceinline": inline, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_SETTINGS}
    _HELPERS.append(numba.njit(**settings)(function))
    infer_global(function, numba.typeof(_HELPERS[-1]))
    return function


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it, and stays plain Python for other callers."""
    return _helper(function, inline=True)


def outlined(function: Function) -> Function:
    """Like `inlined`, for a helper that is large and has many callers: copies of it would slow compilation."""
    return _helper(function, inline=False)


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
