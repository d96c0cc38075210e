"""The types of the fields of the kernel's records, and how an array of records is made."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from transient._util.arrays import Records

# Positions in other arrays are unsigned, which spares numba's check for a negative one at every lookup.
INDEX, COUNT, REAL, FLAG, CODE, WORD = "u4", "i8", "f8", "?", "u1", "u8"
_LINE, _HUGE_PAGE = 64, 2**21  # bytes
Row = dict[str, Any]  # some fields of a record. The others are 0


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def joined(first: Sequence[str], *kinds: np.dtype[Any]) -> np.dtype[Any]:
    """Returns a record with the fields of all these, which fills whole cache lines. The fields in `first` lead."""
    types = {name: kind[name] for kind in kinds for name in kind.names or ()}
    names = list(dict.fromkeys([*first, *types]))
    packed = np.dtype([(name, types[name]) for name in names], align=True)
    size = math.ceil(packed.itemsize / _LINE) * _LINE
    return np.dtype({"names": names, "formats": [types[name] for name in names], "itemsize": size}, align=True)


def copies_in_one_block(arrays: Sequence[Records]) -> list[Records]:
    """Each copy starts on a cache line. The block is large enough for numpy to ask the system for huge pages."""
    starts = [0, *accumulate(math.ceil(array.nbytes / _LINE) * _LINE for array in arrays)]
    block = np.empty(starts[-1] + 2 * _HUGE_PAGE, dtype=np.uint8)
    block = block[-block.ctypes.data % _HUGE_PAGE :]
    copies = [np.ndarray(x.shape, x.dtype, block, start) for x, start in zip(arrays, starts, strict=False)]
    for copy, array in zip(copies, arrays, strict=True):
        copy[...] = array
    return copies


def array_of(rows: Sequence[Row], dtype: np.dtype[Any]) -> Records:
    blank = dict.fromkeys(dtype.names or (), 0)
    return np.array([tuple((blank | row).values()) for row in rows], dtype=dtype)
