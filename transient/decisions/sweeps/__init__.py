"""Many what-ifs at once: a sweep over a grid of values, and the sensitivity of a measure to every input."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
