"""Keeps kernels on disk. numba's own cache has no checksum, and notices only changes in the kernel's own file."""

import hashlib
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import Enum
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from transient._util import files
from transient._util.errors import InputError
from transient._util.jit.marks import HELPERS, Layout

_LIBRARIES = ("numba", "llvmlite", "numpy")
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "CPU_NAME", "CPU_FEATURES")


class KernelFile:
    """There is one for each layout and processor, so that a newer copy replaces an older one."""

    def __init__(self, function: Callable[..., Any], layout: Layout) -> None:
        source = Path(function.__code__.co_filename)
        own = hashlib.sha256(repr((layout, _target(), sys.version_info[:2])).encode()).hexdigest()[:16]
        self.paths = [folder / f"{source.stem}.{function.__name__}.{own}.kernel" for folder in _folders(source)]
        self.label = label_of(function, layout)

    def read(self) -> bytes | None:
        return next(filter(None, (files.read_checksummed(path, self.label) for path in self.paths)), None)

    def write(self, content: bytes) -> None:
        for path in self.paths:
            with suppress(InputError, OSError):  # a full or read-only disk costs only another compilation
                path.parent.mkdir(parents=True, exist_ok=True)
                files.write_checksummed(path, content, self.label)
                return


def label_of(function: Callable[..., Any], layout: Layout) -> bytes:
    """Describes all that a kernel's machine code is built from. It is the same in every process."""
    return repr((sys.version, _libraries(), _target(), _Dependencies().describe([function, layout]))).encode()


def _target() -> list[Any]:
    """Describes the processor and the compiler's settings, without importing numba."""
    return [_processor(), [os.environ.get(f"NUMBA_{name}") for name in _SETTINGS]]


@cache
def _processor() -> list[str]:
    from llvmlite import binding  # slow to import

    features = ""
    with suppress(RuntimeError):  # LLVM cannot list them on every system
        features = binding.get_host_cpu_features().flatten()
    return [binding.get_process_triple(), binding.get_host_cpu_name(), features]


def _folders(source: Path) -> list[Path]:
    """Returns the places for a module's kernels. The first that can be written to is used."""
    install = hashlib.sha256(os.fsencode(source.parent)).hexdigest()[:16]  # so that two installs share no files
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / install]
    return [source.parent / "__pycache__", files.user_cache() / "kernels" / install]


@cache
def _libraries() -> list[str]:
    """Returns the versions of all that turns source into machine code."""
    compiler = b"".join(Path(__file__).with_name(name).read_bytes() for name in ("compiler.py", "extensions.py"))
    return [*map(version, _LIBRARIES), hashlib.sha256(compiler).hexdigest()]


class _Dependencies:
    """Describes code, and all the code and constants that it reads, as text.

    It is read from the code in memory, so it leaves out comments, line numbers and functions that are never called.
    """

    def __init__(self) -> None:
        self.functions: dict[FunctionType, str] = {}
        self.entered: list[tuple[ModuleType, tuple[str, ...]]] = []

    def describe(self, value: Any, names: tuple[str, ...] = ()) -> str:
        """`names` are the names in the code that reads the value. That code can read only these from a module."""
        if value is None or type(value) in (bool, int, float, str):
            return repr(value)
        if isinstance(value, FunctionType) and not _in_library(value):
            return self._function(value)
        if isinstance(value, ModuleType):
            return self._module(value, names)
        if isinstance(value, set | frozenset):
            return repr(sorted(map(self.describe, value)))
        if isinstance(value, tuple | list):
            kind = type(value).__name__ if type(value) in (tuple, list) else self.describe(type(value))
            return f"{kind}({','.join(self.describe(each, names) for each in value)})"
        parts = _parts(value)
        return parts if isinstance(parts, str) else self.describe(parts, names)

    def _function(self, function: FunctionType) -> str:
        """Returns a digest of its code and of all that the code reads."""
        if function not in self.functions:
            self.functions[function] = name = f"{function.__module__}.{function.__qualname__}"  # it may call itself
            names = _names(function.__code__)
            read = {each: function.__globals__[each] for each in names if each in function.__globals__}
            enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
            own = [function.__code__, function.__defaults__, function.__kwdefaults__, HELPERS.get(function)]
            text = self.describe([name, own, read, enclosed], names)
            self.functions[function] = hashlib.sha256(text.encode()).hexdigest()
        return self.functions[function]

    def _module(self, module: ModuleType, names: tuple[str, ...]) -> str:
        if (module, names) in self.entered:  # modules may import each other
            return module.__name__
        self.entered.append((module, names))
        read = self.describe({name: vars(module)[name] for name in names if name in vars(module)}, names)
        self.entered.pop()
        return module.__name__ + read


def _names(code: CodeType) -> tuple[str, ...]:
    """Returns the names of the globals and the attributes that the code reads."""
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return (*code.co_names, *inner)


def _in_library(value: Any) -> bool:
    """Whether a value belongs to a library whose version is in the label."""
    package = (getattr(value, "__module__", None) or type(value).__module__).partition(".")[0]
    return package in _LIBRARIES or package in sys.stdlib_module_names


def _parts(value: Any) -> str | list[Any]:
    """Returns a value as text, or else the values that make it up."""
    if isinstance(value, CodeType):
        steps = (value.co_code + value.co_exceptiontable).hex()
        return [steps, value.co_argcount, repr((value.co_names, value.co_varnames, value.co_freevars)), value.co_consts]
    if isinstance(value, np.ndarray | np.generic):
        return repr((value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).hexdigest()))
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, type) and issubclass(value, Enum):
        return list(value)
    if hasattr(value, "__wrapped__") and not _in_library(value.__wrapped__):
        return [value.__wrapped__]
    if callable(value) and hasattr(value, "__qualname__"):
        fields = getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
        return [getattr(value, "__module__", None), value.__qualname__, *fields]
    return repr(value)  # if this shows an address, the kernel is compiled at every start, which is slow but safe
