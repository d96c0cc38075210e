"""What all charts share: colours, axes, and the safe handling of names and numbers."""

import html
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from transient.arrays import Floats, true_runs
from transient.charts.names import in_two_lines, shortened

if TYPE_CHECKING:
    import plotly.graph_objects as go

Spec = dict[str, Any]

# Mid-tones that read on light and dark alike. Blue against orange survives the common kinds of colour blindness,
# and no two curves of a panel differ by colour alone.
BLUE, ORANGE, GREY, RED = (31, 134, 212), (217, 125, 0), (133, 140, 150), (213, 62, 79)
GREEN = (0, 158, 115)
# Fixed, so that the plan editor can put its time axis exactly above the charts'.
LEFT_MARGIN, RIGHT_MARGIN = 104, 20
# For a chart that stands alone.
MARGIN = {"l": 70, "r": 16, "t": 34, "b": 50, "autoexpand": False}
LEGEND = {"x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom", "orientation": "h"}

NO_CYCLE_TIME = "No jobs are released, or too few finish."


def on_paper(figure: Spec) -> "go.Figure":
    """As Plotly's own type, for a notebook, whose background is unknown."""
    import plotly.graph_objects as go  # slow to import

    return go.Figure(figure | {"layout": figure["layout"] | {"template": "none", "paper_bgcolor": "white"}})


def colour(rgb: tuple[int, int, int], opacity: float = 1) -> str:
    return f"rgba({rgb[0]},{rgb[1]},{rgb[2]},{opacity})"


def plain(text: str) -> str:
    """A user's text for Plotly, which would otherwise read tags in it, and formulas between dollar signs."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def scope(name: str, among: Iterable[str]) -> str:
    """What follows a heading, if its chart is of one product or station."""
    return f": {plain(shortened(name, 30, among))}" if name else ""


def name_ticks(names: Sequence[str], letters: int) -> Spec:
    """A long name takes two lines of small type."""
    lines = in_two_lines(names, letters).values()
    ticks: Spec = {"tickvals": list(map(plain, names)), "ticktext": ["<br>".join(map(plain, each)) for each in lines]}
    return ticks | ({"tickfont": {"size": 11}} if max(map(len, names), default=0) > letters - 4 else {})


def numbers(values: Floats) -> list[Any]:
    """Nested lists for JSON: None for NaN, and no more digits than a chart can use."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=1e-9)
    rounded = np.round(values, 6 - int(np.log10(largest))).astype(object)
    rounded[~np.isfinite(values)] = None
    return list(rounded.tolist())


def axis(title: str, **settings: Any) -> Spec:
    lines = {"gridcolor": colour(GREY, 0.2), "linecolor": colour(GREY, 0.6), "zeroline": False}
    lines |= {"spikecolor": colour(GREY), "spikethickness": 1, "spikedash": "solid"}
    heading = {"text": title, "standoff": 6, "font": {"size": 15}}
    digits = {"exponentformat": "none", "separatethousands": True}
    # Otherwise Plotly measures every label, which takes a third of its drawing time.
    unmeasured = {"automargin": False, "tickangle": 0, "ticklabeloverflow": "allow"}
    return {"title": heading} | lines | digits | unmeasured | settings


def names_axis(names: Sequence[str]) -> Spec:
    """For a horizontal bar each, from the top down."""
    return axis("", type="category", autorange="reversed", fixedrange=True, automargin=True, **name_ticks(names, 22))


def layout(height: int, **settings: Any) -> Spec:
    clear = "rgba(0,0,0,0)"
    return {"height": height, "paper_bgcolor": clear, "plot_bgcolor": clear, "font": {"size": 14}} | settings


def line(times: Floats, values: Floats, name: str, rgb: tuple[int, int, int], dash: str, width: float) -> Spec:
    known = np.pad(np.isfinite(values), 1)
    # A value between two gaps has no line through it.
    lonely = (known[1:-1] & ~known[:-2] & ~known[2:]).any()
    return {
        "type": "scatter",
        "mode": "lines+markers" if lonely else "lines",
        "name": name,
        "x": times.tolist(),
        "y": numbers(values),
        "line": {"color": colour(rgb), "dash": dash, "width": width},
        "marker": {"size": 4},
        "hoverlabel": {"namelength": -1},
    }


def steps(edges: Floats, values: Floats, name: str, rgb: tuple[int, int, int], dash: str, width: float) -> Spec:
    """Each value holds from one edge to the next."""
    trace = line(edges, np.append(values, values[-1]), name, rgb, dash, width)
    trace["line"]["shape"] = "hv"
    return trace


def band(times: Floats, low: Floats, high: Floats, name: str, rgb: tuple[int, int, int], opacity: float) -> Spec:
    """One closed outline for each unbroken stretch, so that a gap in a curve is a gap in its band."""
    x: list[Any] = []
    y: list[Any] = []
    for first, after in true_runs(np.isfinite(high - low)):
        x += [*times[first:after].tolist(), *times[first:after][::-1].tolist(), None]
        y += [*numbers(np.concatenate([low[first:after], high[first:after][::-1]])), None]
    look = {"fill": "toself", "fillcolor": colour(rgb, opacity), "line": {"width": 0}, "hoverinfo": "skip"}
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y} | look


def label(text: str, x: float, y: float, **anchors: str) -> Spec:
    place = {"x": x, "y": y, "xref": "paper", "yref": "paper", "yshift": 4}
    return {"text": text, "showarrow": False, "font": {"size": 16}} | place | anchors


def show_in_notebook(summary: str, figure: "go.Figure") -> None:
    """The words also survive an export that drops the chart."""
    print(summary)
    figure.show()
