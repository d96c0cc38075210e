"""The steady state under constant releases: by formulas, by trained models and by long simulation runs."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
