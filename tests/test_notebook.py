"""The bundled notebook runs, and a chart is sent in a form that an export to HTML keeps."""

import json
import sys
from types import SimpleNamespace

import plotly.io as pio
import pytest

import transient
from tests.shops import ROOT
from transient.report.charts.notebook import ExportableFigure


def test_the_bundled_notebook_runs():
    cells, names = json.loads((ROOT / "docs/guides/sweep.ipynb").read_text(encoding="utf-8"))["cells"], {}
    for cell in (each for each in cells if each["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    assert names["chosen"].stations[1].machines == 3


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_every_chart_is_sent_as_html_too_and_only_the_first_carries_the_script(monkeypatch):
    sent = []
    figure = transient.predict(transient.example("three-station-line"), "onbtm").plot()
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=lambda each, raw: sent.append(each)))
    monkeypatch.setattr(pio.renderers, "default", "plotly_mimetype")
    monkeypatch.setattr(ExportableFigure, "_script_sent", False)
    figure._ipython_display_()
    figure.show()
    first, second = (each["text/html"] for each in sent)
    assert len(first) > 1e6 > len(second)
    assert "Plotly.newPlot" in second
    assert "src=" not in second
    assert len(sent[1]["application/vnd.plotly.v1+json"]["data"]) == len(figure.data)
