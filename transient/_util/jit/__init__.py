"""Marks functions to be compiled with numba. Nothing imports numba until a kernel is first called."""

from transient._util.jit.kernels import announcing, kernel, small_kernel
from transient._util.jit.marks import Switches, inlined, outlined, prefetch, trailing_zeros
from transient._util.jit.workers import compile_in_other_processes

__all__ = [
    "Switches",
    "announcing",
    "compile_in_other_processes",
    "inlined",
    "kernel",
    "outlined",
    "prefetch",
    "small_kernel",
    "trailing_zeros",
]
