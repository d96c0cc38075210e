from .kernels import (
    compiling_in_other_processes as compiling_in_other_processes,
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
from .notices import announcing as announcing, is_compiling as is_compiling
