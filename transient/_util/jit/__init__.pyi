from .kernels import (
    announcing as announcing,
    compiling_in_other_processes as compiling_in_other_processes,
    is_compiling as is_compiling,
    kernel as kernel,
    waits as waits,
    without_waiting as without_waiting,
)
from .marks import (
    Switches as Switches,
    inlined as inlined,
    outlined as outlined,
    prefetch as prefetch,
    trailing_zeros as trailing_zeros,
)
