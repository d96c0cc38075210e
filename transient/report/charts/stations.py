"""Where the stations' time goes: all of them over the whole plan, or one over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from transient.report.charts import style
from transient.report.charts.palette import PURPLE
from transient.report.charts.panels import Panel, stack
from transient.report.charts.style import BLUE, GREY, ORANGE, RED, Spec, colour, numbers, plain
from transient.results.forecast import TIME_SPLIT
from transient.results.measures import time_split
from transient.scenario.capacity import Capacity

if TYPE_CHECKING:
    from transient.results.forecast import Forecast


# MERGED time_split
# (the main part)

MOST_STATIONS = 20
# A colour, and a hatching for those who cannot tell the colours apart.
_LOOKS = dict(
    zip(
        TIME_SPLIT,
        [
            (colour(BLUE), ""),
            (colour(PURPLE), "."),
            (colour(ORANGE), "x"),
            (colour(RED), "/"),
            (colour(GREY, 0.25), ""),
            (colour(GREY, 0.7), "\\"),
        ],
        strict=True,
    )
)


def _pattern(shape: str) -> Spec:
    return {"shape": shape, "fillmode": "overlay", "fgcolor": "white", "fgopacity": 0.55, "size": 7, "solidity": 0.25}


def split_figure(forecast: Forecast) -> Spec:
    """All stations in the scenario's order, or of many the least idle, from the top down."""
    split = time_split(forecast)
    names = style.stations_to_draw(forecast.scenario, split, MOST_STATIONS)
    labels, bars = [plain(name) for name in names], []
    for metric, title in TIME_SPLIT.items():
        shares, (fill, shape) = 100 * np.array([split[name][metric] for name in names]), _LOOKS[metric]
        bars.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": title,
                "y": labels,
                "x": numbers(shares),
                "marker": {"color": fill, "pattern": _pattern(shape)},
                "hovertemplate": f"{title}: %{{x:.1f}}%<extra></extra>",
                "hoverinfo": "all" if shares.any() else "skip",
            }
        )
    layout = style.layout(
        100 + 30 * len(names),
        margin={"l": style.LEFT_MARGIN, "r": style.RIGHT_MARGIN, "t": 40, "b": 52},
        barmode="stack",
        hovermode="y unified",
        xaxis=style.axis("Share of machine time (%)", range=[0, 100], fixedrange=True),
        yaxis=style.names_axis(names),
        legend=style.LEGEND | {"traceorder": "normal"},
    )
    return {"data": bars, "layout": layout}


def split_over_time(forecast: Forecast, station: str) -> Spec:
    areas = []
    for metric, title in TIME_SPLIT.items():
        shares, (fill, shape) = 100 * forecast.curve(metric, station=station).value, _LOOKS[metric]
        shares[0] = shares[1]  # each is of the step that ends there
        areas.append(
            {
                "type": "scatter",
                "mode": "lines",
                "name": title,
                "x": forecast.times.tolist(),
                "y": numbers(shares),
                "stackgroup": "time",
                "fillcolor": fill,
                "fillpattern": _pattern(shape) | {"bgcolor": fill},
                "line": {"width": 0, "shape": "vh", "color": fill},
            }
        )
    return stack(forecast.scenario, [Panel("", style.axis("Machine time (%)", range=[0, 100]), areas)])


# MERGED load
# The load on each station, as bars.

MOST_STATIONS_LOAD = 20


def load_figure(capacity: Capacity) -> Spec:
    """Mean and peak load of the busiest stations, the busiest first."""
    shown = capacity.busiest_first[:MOST_STATIONS_LOAD]
    names = [capacity.scenario.stations[index].name for index in shown]
    labels = [plain(name) for name in names]
    common = {"y": labels, "hovertemplate": "%{y}: %{x:.1f}%"}
    mean = {"type": "bar", "orientation": "h", "name": "Mean", "marker": {"color": colour(BLUE)}}
    peak = {"type": "scatter", "mode": "markers", "name": "Peak"}
    peak_look = {"marker": {"color": colour(ORANGE), "symbol": "diamond", "size": 12}}
    full = {"type": "line", "x0": 100, "x1": 100, "y0": 0, "y1": 1, "yref": "paper"}
    widest = max(110, 108 * float(capacity.peak_load.max(initial=0, where=np.isfinite(capacity.peak_load))))
    return {
        "data": [
            mean | common | {"x": numbers(100 * capacity.mean_load[shown])},
            peak | peak_look | common | {"x": numbers(100 * capacity.peak_load[shown])},
        ],
        "layout": style.layout(
            90 + 32 * len(names),
            margin={"l": 60, "r": style.RIGHT_MARGIN, "t": 34, "b": 50},
            xaxis=style.axis("Load (% of capacity)", range=[0, widest], fixedrange=True),
            yaxis=style.names_axis(names),
            legend=style.LEGEND,
            shapes=[full | {"line": {"color": colour(GREY), "dash": "dash", "width": 2}}],
        ),
    }
