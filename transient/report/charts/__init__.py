"""Plotly figures as plain dicts, for the dashboard and notebooks alike.

Plotly's own figure classes validate every attribute, which takes longer than the preview does to compute.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
