"""The array types and idioms that recur."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Positions = NDArray[np.uint8]  # in a short array; unsigned, which spares a kernel the check for a negative one
Index = int | np.uint32  # a position in an array; kernels keep theirs unsigned
# Arrays of numpy records. Their fields are named by a dtype, which a type checker cannot read.
Records = Any
Record = Any


def true_runs(flags: Flags) -> Integers:
    """[run, 2]: where each unbroken run of True starts, and the position after its end."""
    return np.flatnonzero(np.append(flags, False) != np.append(False, flags)).reshape(-1, 2)
