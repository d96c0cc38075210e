"""Discrete-event simulation: two engines, and the runner and statistics that they share.

An engine turns a range of replication numbers into `Runs`. The runner hands out ranges, `Tally` adds the runs up,
and `estimates` turns the tally into curves.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
