"""The types of the fields of the kernel's records, and how an array of records is made."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from transient._util.arrays import Records

# Positions in other arrays are unsigned, which spares numba's check for a negative one at every lookup.
INDEX, COUNT, REAL, FLAG, CODE, WORD = "u4", "i8", "f8", "?", "u1", "u8"
Row = dict[str, Any]  # some fields of a record. The others are 0


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def array_of(rows: Sequence[Row], dtype: np.dtype[Any]) -> Records:
    blank = dict.fromkeys(dtype.names or (), 0)
    return np.array([tuple((blank | row).values()) for row in rows], dtype=dtype)
