"""The scenario: a factory and a release plan, how it is read and written, and its capacity."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
