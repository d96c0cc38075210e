"""Panels above each other, on one time axis."""

from collections.abc import Sequence
from typing import NamedTuple

from transient.charts import style
from transient.charts.dated import dated
from transient.charts.style import RED, Spec, colour, label
from transient.scenario.capacity import Overload
from transient.scenario.schema import Scenario
from transient.wording import UNIT_NAMES

MOST_SHADED = 60  # overloads; more would be stripes too thin to read, and slow to draw
PLOT, ABOVE, BELOW = 175, 32, 52  # pixels: a panel's plot, its heading, and its time axis


class Panel(NamedTuple):
    title: str
    axis: Spec
    traces: list[Spec]
    height: int = PLOT
    note: str = ""  # why it is empty


def stack(scenario: Scenario, panels: Sequence[Panel], overloads: Sequence[Overload] = (), top: int = 0) -> Spec:
    inner = sum(panel.height for panel in panels) + (ABOVE + BELOW) * (len(panels) - 1)
    margin = {"l": style.LEFT_MARGIN, "r": style.RIGHT_MARGIN, "t": ABOVE + top, "b": BELOW, "autoexpand": False}
    layout = style.layout(inner + margin["t"] + BELOW, margin=margin, hovermode="x unified", annotations=[], shapes=[])
    layout["meta"] = "panels"  # which the dashboard rearranges on a narrow screen
    data: list[Spec] = []
    ceiling = 1.0
    for index, panel in enumerate(panels):
        n = str(index + 1) if index else ""
        floor = max(ceiling - panel.height / inner, 0)
        time_title = f"Time ({UNIT_NAMES[scenario.time_unit]}s)"
        layout[f"xaxis{n}"] = style.axis(time_title, anchor=f"y{n}", range=[0, scenario.horizon], showline=True)
        layout[f"xaxis{n}"]["unifiedhovertitle"] = {"text": UNIT_NAMES[scenario.time_unit].capitalize() + " %{x}"}
        layout[f"xaxis{n}"] |= {"matches": "x"} if index else {}
        placing = {"domain": [floor, ceiling], "anchor": f"x{n}", "fixedrange": True, "rangemode": "tozero"}
        layout[f"yaxis{n}"] = {"hoverformat": ",.4~r"} | panel.axis | placing
        corner = style.LEGEND | {"y": ceiling}
        layout[f"legend{n}"] = corner | {"traceorder": "reversed"}
        layout["annotations"].append(label(f"<b>{panel.title}</b>", 0, ceiling, xanchor="left", yanchor="bottom"))
        if panel.note:
            layout["annotations"].append(label(panel.note, 0.5, (floor + ceiling) / 2))
        for trace in panel.traces:
            data.append({"showlegend": trace["type"] == "scatter"} | trace)
            data[-1] |= {"xaxis": f"x{n}", "yaxis": f"y{n}", "legend": f"legend{n}"}
            data[-1].setdefault("uid", _uid(index, trace["name"]))
            if trace["type"] == "heatmap":
                data[-1]["colorbar"] = corner | _COLOUR_BAR
        if panel.traces[0]["type"] == "scatter" and len(overloads) <= MOST_SHADED:
            place = {"xref": f"x{n}", "yref": "paper", "y0": floor, "y1": ceiling}
            layout["shapes"] += [_SHADE | place | {"x0": each.start, "x1": each.end} for each in overloads]
        ceiling = floor - (ABOVE + BELOW) / inner
    return dated({"data": data, "layout": layout}, scenario)


def _uid(panel: int, name: str) -> str:
    """Lets Plotly keep a curve hidden across updates. It ends up in a CSS class, so letters and digits only."""
    return f"p{panel}{''.join(filter(str.isalnum, name))}"


_SHADE = {"type": "rect", "layer": "below", "fillcolor": colour(RED, 0.09), "line": {"width": 0}}
_COLOUR_BAR = {
    "lenmode": "pixels",
    "len": 220,
    "thickness": 8,
    "outlinewidth": 0,
    "ypad": 1,
    "nticks": 4,
    "ticksuffix": " jobs",
    "showticksuffix": "last",
}
