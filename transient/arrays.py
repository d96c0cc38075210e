"""Names for the array types that recur in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Index = int | np.uint32  # a position in an array; kernels keep theirs unsigned
# Arrays of numpy records. Their fields are named by a dtype, which a type checker cannot read.
Records = Any
Record = Any
