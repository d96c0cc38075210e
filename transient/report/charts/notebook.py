"""A Plotly figure that also shows in a notebook's export to HTML, with no network."""

import json
import sys
from typing import Any

import plotly.graph_objects as go
import plotly.io as pio

_AS_DATA = "application/vnd.plotly.v1+json"
_DATA_ONLY = ("plotly_mimetype", "jupyterlab", "vscode", "nteract")  # Plotly's renderers that send nothing else


class ExportableFigure(go.Figure):  # type: ignore[misc]
    """In Jupyter, Plotly by default sends a figure only as data for its own extension, which nbconvert drops.

    This one sends HTML as well. Plotly's script takes 5 MB, so only a kernel's first chart carries it.
    """

    _script_sent = False

    def show(self, *arguments: Any, **options: Any) -> None:
        display = sys.modules.get("IPython.display")
        if arguments or options or display is None or pio.renderers.default not in _DATA_ONLY:
            super().show(*arguments, **options)
            return
        html = self.to_html(include_plotlyjs=not ExportableFigure._script_sent, full_html=False)
        ExportableFigure._script_sent = True
        display.display({_AS_DATA: json.loads(self.to_json()), "text/html": html}, raw=True)

    def _ipython_display_(self) -> None:
        if pio.renderers.render_on_display and pio.renderers.default:
            self.show()
        else:
            super()._ipython_display_()
