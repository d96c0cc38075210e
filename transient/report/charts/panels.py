"""Panels that are stacked on one time axis, and the traces of a release plan that many of them show."""

import zlib
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from transient.report.charts import style
from transient.report.charts.style import RED, Rgb, Spec, colour
from transient.results.forecast import Key
from transient.scenario.capacity import Overload, check
from transient.scenario.products import Schedule
from transient.scenario.profiles import period_edges, value_at
from transient.scenario.schema import Scenario
from transient.scenario.timetable import dated_releases, merge_orders, points_of

PLOT, ABOVE, _BELOW = 175, 32, 52  # in pixels: a panel's plot, its heading, and its time axis
SHORT_PLOT = PLOT - 45
_LEGEND_LINE = 26
_MAX_SHADED_OVERLOADS = 60  # more would be stripes too thin to read, and slow to draw
_LABEL_WIDTH = 0.03  # of an order's count, as a share of the time axis
_TITLES = {
    "wip": "WIP",
    "throughput": "Output rate",
    "output": "Cumulative output",
    "cycle_time": "Cycle time, by time of release",
    "on_time": "Chance of being on time",
    "cost": "Expected cost so far",
    "backlog": "Backlog outside the factory",
    "scrap": "Cumulative scrap",
}
_SHADE = {"type": "rect", "layer": "below", "fillcolor": colour(RED, 0.09), "line": {"width": 0}}
_COLOUR_BAR = {"lenmode": "pixels", "len": 220, "thickness": 8, "outlinewidth": 0, "ypad": 1}
_COLOUR_BAR_TICKS = {"nticks": 4, "ticksuffix": " jobs", "showticksuffix": "last"}


class Panel(NamedTuple):
    title: str
    axis: Spec
    traces: list[Spec]
    height: int = PLOT
    note: str = ""  # says why it is empty
    long_legend: bool = False  # if so, the legend has a line of its own below the heading


def metric_panel(scenario: Scenario, metric: str, traces: list[Spec], scope: str) -> Panel:
    """Returns the usual panel for one of a forecast's metrics. `scope` follows its title."""
    empty = metric == "cycle_time" and all(value is None for trace in traces for value in trace["y"])
    height = PLOT + 25 if metric == "wip" else PLOT
    note = style.NO_CYCLE_TIME if empty else ""
    return Panel(_TITLES[metric] + scope, style.metric_axis(scenario, metric), traces, height, note)


def model_traces(metric: str, product: str = "", station: str = "") -> list[Spec]:
    """Returns empty traces for a metric's panel, which a browser fills from a fitted model: see web/model_curves.js."""
    (rgb, dash), empty = style.METHOD_LOOKS["tfm"], np.zeros(0)

    def line(name: str, rgb: Rgb, dash: str, width: float) -> Spec:
        return style.line(empty, empty, name, rgb, dash, width)

    releases = line("Releases", style.ORANGE, "dot", 2)
    beside = {
        "wip": {
            "band": style.band(empty, empty, empty, "9 replications in 10", rgb, 0.23),
            "backlog": line("Backlog outside", RED, "dashdot", 2),
        },
        "throughput": {"release_rate": releases},
        "output": {"released": releases, "scrap": line("Scrap", RED, "dashdot", 2)},
    }
    curves = beside.get(metric, {}) | {metric: line("Fitted model", rgb, dash, 2.5)}
    return [for_model(trace, Key(curve, product, station)) for curve, trace in curves.items()]


def for_model(trace: Spec, key: Key) -> Spec:
    """Returns an empty trace with the look of this one, for a fitted model's curve."""
    meta = {"curve": key.metric, "product": key.product, "station": key.station}
    # The style sheet knows such a trace by the start of its id.
    return trace | {"x": [], "y": [], "meta": meta, "uid": f"model{zlib.crc32(repr(key).encode())}"}


def stack(scenario: Scenario, panels: Sequence[Panel], overloads: Sequence[Overload] = (), top: int = 0) -> Spec:
    """Returns a figure of the panels above each other, with the overloads shaded and `top` pixels free above."""
    inner = sum(each.height + _LEGEND_LINE * each.long_legend for each in panels)
    inner += (ABOVE + _BELOW) * (len(panels) - 1)
    margin = {"l": style.LEFT_MARGIN, "r": style.RIGHT_MARGIN, "t": ABOVE + top, "b": _BELOW, "autoexpand": False}
    layout = style.layout(inner + margin["t"] + _BELOW, margin=margin, hovermode="x unified", annotations=[], shapes=[])
    layout["meta"] = "panels"  # the dashboard rearranges such a figure on a narrow screen
    data: list[Spec] = []
    upper = 1.0
    for index, panel in enumerate(panels):
        heading, upper = upper, upper - _LEGEND_LINE * panel.long_legend / inner
        n, lower = str(index + 1) if index else "", max(upper - panel.height / inner, 0)
        layout[f"xaxis{n}"] = style.time_axis(scenario, anchor=f"y{n}") | ({"matches": "x"} if index else {})
        position = {"domain": [lower, upper], "anchor": f"x{n}", "fixedrange": True}
        layout[f"yaxis{n}"] = {"hoverformat": ",.4~r", "rangemode": "tozero"} | panel.axis | position
        corner = style.LEGEND | {"y": upper}
        layout[f"legend{n}"] = corner | {"traceorder": "reversed"}
        layout["annotations"].append(style.heading(panel.title, heading))
        if panel.note:
            layout["annotations"].append(style.label(panel.note, 0.5, (lower + upper) / 2))
        for trace in panel.traces:
            data.append({"showlegend": trace["type"] == "scatter"} | trace)
            data[-1] |= {"xaxis": f"x{n}", "yaxis": f"y{n}", "legend": f"legend{n}"}
            # By this id Plotly keeps a curve hidden across updates. It goes into a CSS class, so it is alphanumeric.
            data[-1].setdefault("uid", f"p{index}{''.join(filter(str.isalnum, trace['name']))}")
            if trace["type"] == "heatmap":
                data[-1]["colorbar"] = corner | _COLOUR_BAR | _COLOUR_BAR_TICKS
        if panel.traces[0]["type"] == "scatter" and len(overloads) <= _MAX_SHADED_OVERLOADS:
            place = {"xref": f"x{n}", "yref": "paper", "y0": lower, "y1": upper}
            layout["shapes"] += [_SHADE | place | {"x0": each.start, "x1": each.end} for each in overloads]
        upper = lower - (ABOVE + _BELOW) / inner
    return style.with_dates({"data": data, "layout": layout}, scenario)


def total_rate_line(scenario: Scenario, name: str, rgb: Rgb, width: float) -> Spec:
    """Draws the release rate of all products together."""
    capacity = check(scenario)
    return style.steps(capacity.edges, capacity.rates.sum(axis=0), name, rgb, "solid", width)


def rate_line(schedule: Schedule, scenario: Scenario, name: str, rgb: Rgb, width: float) -> Spec:
    """Draws the rate of one product's releases or demand."""
    points = points_of(schedule.rate, scenario)
    edges = period_edges([points], scenario.horizon)
    return style.steps(edges, value_at(points, edges[:-1]), name, rgb, "solid", width)


def schedule_traces(
    schedule: Schedule, scenario: Scenario, name: str, rgb: Rgb, width: float, order_name: str = "Order"
) -> list[Spec]:
    """Draws a schedule's rate, and marks its dated orders."""
    rate = rate_line(schedule, scenario, name, rgb, width)
    return [rate, *_order_markers(schedule.orders, scenario.horizon, rgb, order_name)]


def release_markers(scenario: Scenario, rgb: Rgb) -> list[Spec]:
    """Marks the dated releases and the work orders of all products."""
    return _order_markers(chain(*dated_releases(scenario)), scenario.horizon, rgb)


def _order_markers(orders: Iterable[tuple[float, int]], horizon: float, rgb: Rgb, name: str = "Order") -> list[Spec]:
    """Marks orders on the time axis, because a count of jobs has no place on an axis of rates."""
    counts = dict(merge_orders(orders))
    times = [time for time in counts if time <= horizon]
    has_room = all(later - earlier >= _LABEL_WIDTH * horizon for earlier, later in pairwise(times))
    marks = {
        "type": "scatter",
        "mode": "markers+text" if has_room else "markers",
        "name": name,
        "x": times,
        "y": [0] * len(times),
        "text": [f"+{counts[time]:,}" for time in times],
        "textposition": "top center",
        "cliponaxis": False,
        "marker": {"symbol": "triangle-up", "size": 11, "color": colour(rgb)},
        "hovertemplate": "%{text} jobs",
        "showlegend": False,
    }
    return [marks] if times else []
