"""A shop's work centres, routings and orders, as an ERP exports them. Start reading at `build.py`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
