"""The private parts of numba that `transient/_util/jit.py` uses. A failure here means that numba has changed one."""

import importlib
import pickle
import re
from pathlib import Path
from unittest.mock import Mock

import numba
import pytest

import transient

PACKAGE = Path(transient.__file__).parent
PRIVATE = r"numba\.(core|cpython|np|_)|\b_nrt\b|\._cache\b|infer_global|targetoptions|no_c\w+_wrapper"


def double(x):
    return 2 * x


def private(module, name):
    return getattr(importlib.import_module(module), name)


def infer_global():
    def plain(x):
        return x

    compiled = numba.njit(double)
    private("numba.core.typing.templates", "infer_global")(plain, numba.typeof(compiled))
    assert numba.njit(lambda x: plain(x))(3) == 6


def trailing_zeros():
    count = private("numba.cpython.unsafe.numbers", "trailing_zeros")
    assert numba.njit(lambda x: count(x))(40) == 3


def dumps():
    assert pickle.loads(private("numba.core.serialize", "dumps")(lambda: 5))() == 5


def options():
    given = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(**given)(double)
    compiled.compile((numba.int64,))  # this refuses an unknown option
    assert given.items() <= compiled.targetoptions.items()


def cache_file():
    compiled, files = numba.njit(cache=True)(double), Mock(**{"load.return_value": None})
    assert Path(compiled._cache.cache_path).is_dir()
    compiled._cache._cache_file = files
    compiled(1)
    (key,), (same_key, _) = files.load.call_args.args, files.save.call_args.args
    assert key == same_key
    assert key[0] == (numba.int64,)
    assert private("llvmlite.binding", "get_process_triple")() in key[1]


@pytest.mark.parametrize(
    ("part", "check"),
    [
        ("numba.core.typing.templates.infer_global", infer_global),
        ("numba.cpython.unsafe.numbers.trailing_zeros", trailing_zeros),
        ("numba.core.serialize.dumps", dumps),
        ("the options _nrt, no_cpython_wrapper and no_cfunc_wrapper, or Dispatcher.targetoptions", options),
        ("Dispatcher._cache, its cache_path or _cache_file, or the key that they use", cache_file),
    ],
)
def test_a_private_part_of_numba_works_as_jit_expects(part, check):
    try:
        check()
    except Exception as error:
        pytest.fail(f"numba {numba.__version__} has changed {part}. Adapt transient/_util/jit.py to it: {error!r}")


def test_no_other_module_uses_private_parts_of_numba():
    users = [path for path in PACKAGE.rglob("*.py") if re.search(PRIVATE, path.read_text(encoding="utf-8"))]
    assert users == [PACKAGE / "_util" / "jit.py"]
