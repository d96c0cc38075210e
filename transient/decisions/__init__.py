"""Questions that take many forecasts: comparing, optimising, sizing and controlling."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
