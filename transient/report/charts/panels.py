"""Panels above each other, on one time axis."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from transient._util.wording import UNIT_NAMES
from transient.report.charts import style
from transient.report.charts.style import RED, Spec, colour, dated, label
from transient.scenario.capacity import Overload, check
from transient.scenario.products import Schedule
from transient.scenario.profiles import period_edges, value_at
from transient.scenario.schema import Scenario
from transient.scenario.timetable import merged, points_of

# MERGED panels
# (the main part)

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


# MERGED plans
# A release plan and its orders, as traces for any chart over time.

MOST_LABELLED = 20  # orders


def plan_line(scenario: Scenario, name: str, rgb: tuple[int, int, int], dash: str, width: float) -> Spec:
    """The total release rate."""
    capacity = check(scenario)
    return style.steps(capacity.edges, capacity.rates.sum(axis=0), name, rgb, dash, width)


def rate_line(schedule: Schedule, scenario: Scenario, name: str, rgb: tuple[int, int, int], width: float) -> Spec:
    """Of one product's releases or demand."""
    points = points_of(schedule.rate, scenario)
    edges = period_edges([points], scenario.horizon)
    return style.steps(edges, value_at(points, edges[:-1]), name, rgb, "solid", width)


def order_marks(scenario: Scenario, rgb: tuple[int, int, int]) -> list[Spec]:
    """Of all its dated releases."""
    return marks_of(chain(*(each.releases.orders for each in scenario.products)), scenario.horizon, rgb)


def marks_of(
    orders: Iterable[tuple[float, int]], horizon: float, rgb: tuple[int, int, int], name: str = "Order"
) -> list[Spec]:
    """On the time axis, since a count has no place on an axis of rates."""
    counts = dict(merged(orders))
    times = [time for time in counts if time <= horizon]
    marks = {
        "type": "scatter",
        "mode": "markers+text" if len(times) <= MOST_LABELLED else "markers",
        "name": name,
        "x": times,
        "y": [0] * len(times),
        "text": [f"+{counts[time]:,}" for time in times],
        "textposition": "top center",
        "cliponaxis": False,
        "marker": {"symbol": "triangle-up", "size": 11, "color": style.colour(rgb)},
        "hovertemplate": "%{text} jobs",
        "showlegend": False,
    }
    return [marks] if times else []
