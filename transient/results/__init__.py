"""What methods and decisions return. A result holds numbers, and asks `report` for its charts and sentences."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
