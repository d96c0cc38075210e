"""Marks functions to be compiled with numba. Nothing imports numba until a kernel is first called."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
