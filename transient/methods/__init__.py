"""The methods that answer a question about one scenario. `registry` is the table of those that forecast."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
