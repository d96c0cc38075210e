"""How this project compiles with numba."""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.serialize import dumps
from numba.core.typing.templates import infer_global

from transient import files
from transient.errors import InputError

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


class _SealedCache:
    """In place of numba's cache files, which it runs unchecked: damage to one crashes, or gives wrong numbers."""

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        path = Path(function.__code__.co_filename)
        self.folder, self.name, self.source = Path(folder), f"{path.stem}.{function.__name__}", path.read_bytes()

    def _path(self, key: Any) -> Path:
        """One for each signature and processor, so that a newer copy replaces an older."""
        return self.folder / f"{self.name}.{hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:16]}.kernel"

    def _label(self, key: Any) -> bytes:
        return repr((key, numba.__version__, sys.version)).encode() + self.source

    def load(self, key: Any) -> Any:
        content = files.read_sealed(self._path(key), self._label(key))
        return None if content is None else pickle.loads(content)

    def save(self, key: Any, compiled: Any) -> None:
        with suppress(InputError):  # a full or read-only disk costs only another compilation
            files.write_sealed(self._path(key), dumps(compiled), self._label(key))


def kernel(function: Function) -> Function:
    """An entry point: compiled on first use, kept on disk, and run without the interpreter lock."""
    try:
        compiled = numba.njit(cache=True, nogil=True, **_SETTINGS)(function)
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, numba.njit(nogil=True, **_SETTINGS)(function))
    compiled._cache._cache_file = _SealedCache(compiled._cache.cache_path, function)
    return cast(Function, compiled)


def source_digest(folder: Path) -> int:
    """A number that changes with any source file below a folder.

    numba checks only a kernel's own file before it reuses a cached copy. It does key the cache on closure
    variables, so a kernel that closes over this number is recompiled when a helper elsewhere changes.
    """
    sources = b"".join(path.read_bytes() for path in [Path(__file__), *sorted(folder.rglob("*.py"))])
    return int.from_bytes(hashlib.sha256(sources).digest()[:7])
