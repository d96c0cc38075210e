"""Kernels mean what plain Python does. A failure here means that numba has changed a part that `_util/jit` uses."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

import transient
from transient._util.jit import Switches, inlined, kernel, outlined, prefetch, trailing_zeros

PACKAGE = Path(transient.__file__).parent
PAIR = np.dtype([("count", "i4"), ("value", "f8")], align=True)


@dataclass(frozen=True)
class Parts(Switches):
    broken: bool
    doubling: bool = False


class Inner(NamedTuple):
    pairs: np.ndarray
    scale: float


class Outer(NamedTuple):
    uses: Parts
    inner: Inner
    grid: np.ndarray


@inlined
def scaled(inner, at, extra=0.5):
    return inner.pairs[at]["value"] * inner.scale + extra


@outlined
def cannot_compile():
    return Path("absent")


@kernel
def through_references(outer):
    prefetch(outer.inner.pairs[1])
    outer.inner.pairs[0]["count"] += 1
    if outer.uses.broken and outer.inner.scale > 0:
        cannot_compile()
    return (scaled(outer.inner, 0) + scaled(extra=2, at=-1, inner=outer.inner)) * (2 if outer.uses.doubling else 1)


@kernel
def lookups(grid, flags, row):
    grid[row, -2] = flags[row] + grid[-1, np.uint32(0)]
    flags[0] = grid[row][1]
    return grid[row, 1], grid[0, -1]


@kernel
def built_ins(one, two):
    return min(one, two), max(one, two, 1), int(one), int(two > 0), trailing_zeros(np.uint64(40))


def outer(**switches):
    return Outer(Parts(**switches), Inner(np.array([(4, 1.0), (0, 10.0)], dtype=PAIR), 3.0), np.zeros((2, 2)))


@pytest.mark.parametrize(("doubling", "expected"), [(False, 35.5), (True, 71)])
def test_named_tuples_helpers_and_switches(doubling, expected):
    given = outer(broken=False, doubling=doubling)
    assert (through_references(given), given.inner.pairs["count"][0]) == (expected, 5)


def test_code_under_a_switch_is_compiled_only_if_it_is_on():
    with pytest.raises(numba.TypingError, match="Path"):
        through_references(outer(broken=True))


@pytest.mark.parametrize("arrange", [np.copy, np.asfortranarray, lambda grid: np.repeat(grid, 2, axis=1)[:, ::2]])
@pytest.mark.parametrize("row", [1, -1, np.uint32(2)])
def test_lookups_in_arrays(arrange, row):
    ours, plain = (
        [arrange(np.arange(12, dtype="i2").reshape(4, 3)), np.array([False, True, False, True])] for _ in "ab"
    )
    assert lookups(*ours, row) == lookups.function(*plain, row)
    assert [each.tolist() for each in ours] == [each.tolist() for each in plain]


@pytest.mark.parametrize("given", [(-2.7, 3), (5, -1), (0.5, np.nan), (np.uint32(7), -4.5)])
def test_min_max_and_int(given):
    assert built_ins(*given) == built_ins.function(*given)


def test_a_user_s_own_numba_code_is_not_affected():
    built_ins(1, 2)
    assert numba.njit(lambda values: min(np.sort(values * 2)))(np.array([3.0, 1.0])) == 2


def test_only_two_modules_use_numba():
    importing = re.compile(r"^\s*(from|import) numba", re.MULTILINE)
    users = {path for path in PACKAGE.rglob("*.py") if importing.search(path.read_text(encoding="utf-8"))}
    assert users == {PACKAGE / "_util" / "jit" / name for name in ("compiler.py", "extensions.py")}
