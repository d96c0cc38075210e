"""A wafer fab, in the tab-separated files of the SMT2020 testbed. Start reading at `build.py`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
