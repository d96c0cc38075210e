"""Compiles functions with numba, and keeps the machine code on disk.

This is the only module that uses private parts of numba. `tests/robustness/test_numba_internals.py` checks each one.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core.serialize import dumps
from numba.core.typing.templates import infer_global
from numba.cpython.unsafe import numbers
from numba.extending import is_jitted

from transient._util import files
from transient._util.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
trailing_zeros = numbers.trailing_zeros  # counts the zero bits at the low end of an integer; only for compiled code

# Kernels allocate nothing, so reference counting (_nrt) is off. With it, every call that takes a tuple of arrays
# pays an atomic increment and decrement for each of them.
_SETTINGS = {"_nrt": False, "error_model": "numpy"}
_NUMBA_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "DEBUGINFO_DEFAULT")
_VERSIONS = {"numba": numba.__version__, "llvmlite": llvmlite.__version__, "numpy": np.__version__}
_HELPERS: dict[Any, Any] = {}  # each function's compiled form, to which numba refers only weakly
_COMPILED: dict[Any, str] = {}  # each function's digest when this process first compiled it


def _helper(function: Function, inline: bool) -> Function:
    """This replaces numba's `register_jitable`, which compiles a helper again for each kind of caller."""
    settings = {"forceinline": inline, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_SETTINGS}
    _HELPERS[function] = numba.njit(**settings)(function)
    infer_global(function, numba.typeof(_HELPERS[function]))
    return function


def inlined(function: Function) -> Function:
    """Marks a helper that is compiled into the kernels that call it. It stays plain Python for other callers."""
    return _helper(function, inline=True)


def outlined(function: Function) -> Function:
    """Marks a helper that is compiled once, because it is large and copies of it would slow the compilation."""
    return _helper(function, inline=False)


def kernel(function: Function) -> Function:
    """Marks an entry point, which is compiled on first use, kept on disk, and run without the interpreter lock.

    It is compiled again when anything that it is built from changes, in whichever module.
    """
    try:
        compiled = numba.njit(cache=True, nogil=True, **_SETTINGS)(function)
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, numba.njit(nogil=True, **_SETTINGS)(function))
    compiled._cache._cache_file = _CheckedCache(compiled)
    return cast(Function, compiled)


class _CheckedCache:
    """Replaces numba's cache files, which have no checksum and are renewed only when the kernel's own file changes."""

    def __init__(self, compiled: Any) -> None:
        self.compiled, self.folder = compiled, Path(compiled._cache.cache_path)
        self.name = f"{Path(compiled.py_func.__code__.co_filename).stem}.{compiled.py_func.__name__}"

    def _path(self, key: Any) -> Path:
        """There is one file for each signature and processor, so that a newer copy replaces an older one."""
        return self.folder / f"{self.name}.{hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:16]}.kernel"

    def load(self, key: Any) -> Any:
        content = files.read_checksummed(self._path(key), _Dependencies(self.compiled, key).label)
        return None if content is None else pickle.loads(content)

    def save(self, key: Any, compiled: Any) -> None:
        found = _Dependencies(self.compiled, key)
        # A helper that is already compiled keeps its constants, even if the program has changed them since.
        changed = [each for each, text in found.functions.items() if _COMPILED.setdefault(each, text) != text]
        if not changed:
            with suppress(InputError):  # a full or read-only disk costs only another compilation
                files.write_checksummed(self._path(key), dumps(compiled), found.label)


class _Dependencies:
    """All that a kernel's machine code is built from, as text that is the same in every process.

    It is read from the code in memory, so it leaves out comments, line numbers and functions that are never called.
    """

    def __init__(self, compiled: Any, key: Any) -> None:
        self.functions: dict[FunctionType, str] = {}
        self.entered: list[tuple[ModuleType, tuple[str, ...]]] = []
        signature, processor = key[:2]
        settings = [getattr(numba.config, name, None) for name in _NUMBA_SETTINGS]
        own = self._describe([compiled, getattr(signature, "args", signature)])
        self.label = repr((sys.version, _VERSIONS, settings, processor, own)).encode()

    def _describe(self, value: Any, names: tuple[str, ...] = ()) -> str:
        """`names` are the names in the code that reads the value. That code can read only these from a module."""
        if value is None or type(value) in (bool, int, float, str):
            return repr(value)
        if is_jitted(value):
            return self._function(value.py_func, value.targetoptions)
        if isinstance(value, FunctionType) and not _in_library(value):
            return self._function(value, _HELPERS[value].targetoptions if value in _HELPERS else {})
        if isinstance(value, ModuleType):
            return self._module(value, names)
        if isinstance(value, set | frozenset):
            return repr(sorted(map(self._describe, value)))
        if isinstance(value, tuple | list):
            kind = type(value).__name__ if type(value) in (tuple, list) else self._describe(type(value))
            return f"{kind}({','.join(self._describe(each, names) for each in value)})"
        parts = _parts(value)
        return parts if isinstance(parts, str) else self._describe(parts, names)

    def _function(self, function: FunctionType, settings: Mapping[str, Any]) -> str:
        """Returns a digest of its code and of all that the code reads."""
        if function not in self.functions:
            self.functions[function] = name = f"{function.__module__}.{function.__qualname__}"  # it may call itself
            names = _names(function.__code__)
            read = {each: function.__globals__[each] for each in names if each in function.__globals__}
            enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
            own = [function.__code__, function.__defaults__, function.__kwdefaults__, sorted(settings.items())]
            text = self._describe([name, own, read, enclosed], names)
            self.functions[function] = hashlib.sha256(text.encode()).hexdigest()
        return self.functions[function]

    def _module(self, module: ModuleType, names: tuple[str, ...]) -> str:
        if (module, names) in self.entered:  # modules may import each other
            return module.__name__
        self.entered.append((module, names))
        read = self._describe({name: vars(module)[name] for name in names if name in vars(module)}, names)
        self.entered.pop()
        return module.__name__ + read


def _names(code: CodeType) -> tuple[str, ...]:
    """Returns the names of the globals and the attributes that the code reads."""
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return (*code.co_names, *inner)


def _in_library(value: Any) -> bool:
    """Whether a value belongs to a library whose version is in the label."""
    package = (getattr(value, "__module__", None) or type(value).__module__).partition(".")[0]
    return package in _VERSIONS or package in sys.stdlib_module_names


def _parts(value: Any) -> str | list[Any]:
    """Returns a value as text, or else the values that make it up."""
    if isinstance(value, CodeType):
        steps = (value.co_code + value.co_exceptiontable).hex()
        return [steps, value.co_argcount, repr((value.co_names, value.co_varnames, value.co_freevars)), value.co_consts]
    if isinstance(value, np.ndarray | np.generic):
        return repr((value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).hexdigest()))
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, numba.types.BaseTuple):  # its own text leaves out the names of a named tuple's fields
        return [getattr(value, "instance_class", None), value.types]
    if isinstance(value, type) and issubclass(value, Enum):
        return list(value)
    if hasattr(value, "__wrapped__") and not _in_library(value.__wrapped__):
        return [value.__wrapped__]
    if callable(value) and hasattr(value, "__qualname__"):
        fields = getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
        return [getattr(value, "__module__", None), value.__qualname__, *fields]
    return repr(value)  # if this shows an address, the kernel is compiled at every start, which is slow but safe
