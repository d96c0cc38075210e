"""Transfer-function models: difference equations fitted to simulation. See docs/background/fitted-models.md."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
