"""Charts of the stations: how their time is split between activities, and their load."""

from collections.abc import Mapping

import numpy as np

from transient.report.charts import style
from transient.report.charts.panels import Panel, stack
from transient.report.charts.style import (
    BLUE,
    BROWN,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    PURPLE,
    RED,
    Spec,
    colour,
    escape,
    json_numbers,
)
from transient.results.forecast import Forecast
from transient.results.measures import FOR_REPAIR, FOR_WORK, split_curves, split_titles, time_split, waiting_share
from transient.scenario.capacity import Capacity
from transient.scenario.schema import Scenario

MAX_SPLIT_BARS, MAX_LOAD_BARS = 20, 10  # bars in the chart of the time split, and in that of the load
# Each activity has a colour, and a hatching for readers who cannot tell the colours apart.
_LOOKS = {
    "share_working": (colour(BLUE), ""),
    "share_setup": (colour(PURPLE), "."),
    "share_blocked": (colour(ORANGE), "x"),
    "share_down": (colour(RED), "/"),
    "share_maintenance": (colour(BROWN), "+"),
    FOR_REPAIR: (colour(PINK, 0.75), "-"),
    FOR_WORK: (colour(GREEN), "|"),
    "share_idle": (colour(GREY, 0.25), ""),
    "share_off_shift": (colour(GREY, 0.7), "\\"),
}


def _pattern(shape: str) -> Spec:
    return {"shape": shape, "fillmode": "overlay", "fgcolor": "white", "fgopacity": 0.55, "size": 7, "solidity": 0.25}


def split_figure(forecast: Forecast) -> Spec:
    """Draws each station's time split over the whole plan. Of many stations, it draws the least idle."""
    split = time_split(forecast)
    names = style.stations_to_draw(forecast.scenario, split, MAX_SPLIT_BARS)
    return _split_bars({name: split[name] for name in names}, split_titles(forecast.scenario))


def cases_split_figure(scenarios: Mapping[str, Scenario], forecasts: Mapping[str, Forecast], note: str) -> Spec:
    """Draws for each of a lesson's named cases the time split of the station that waits longest for people."""
    splits = {name: time_split(each).values() for name, each in forecasts.items()}
    split = {name: max(splits.get(name, ()), key=waiting_share, default={}) for name in scenarios}
    titles = {part: title for each in scenarios.values() for part, title in split_titles(each).items()}
    occurring = {part: titles[part] for part in _LOOKS if any(each.get(part, 0) > 1e-6 for each in split.values())}
    figure = _split_bars(split, occurring or {"share_working": ""})
    figure["layout"] |= {"height": 280, "annotations": [style.label(note, 0.5, 0.5)] if note else []}
    return figure


def _split_bars(split: Mapping[str, Mapping[str, float]], titles: Mapping[str, str]) -> Spec:
    names = list(split)
    labels, bars = [escape(name) for name in names], []
    for metric, title in titles.items():
        shares, (fill, shape) = 100 * np.array([split[name].get(metric, 0.0) for name in names]), _LOOKS[metric]
        bar = {"type": "bar", "orientation": "h", "name": title, "y": labels, "x": json_numbers(shares)}
        look = {"marker": {"color": fill, "pattern": _pattern(shape)}, "hoverinfo": "all" if shares.any() else "skip"}
        bars.append(bar | look | {"hovertemplate": f"{title}: %{{x:.1f}}%<extra></extra>"})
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
    areas, curves = [], split_curves(forecast, station)
    for metric, title in split_titles(forecast.scenario).items():
        shares, (fill, shape) = 100 * curves[metric], _LOOKS[metric]
        shares[0] = shares[1]  # a share is of the step that ends at its point, and no step ends at time 0
        area = {"type": "scatter", "mode": "lines", "stackgroup": "time", "name": title}
        look = {"fillcolor": fill, "fillpattern": _pattern(shape) | {"bgcolor": fill}}
        edge = {"line": {"width": 0, "shape": "vh", "color": fill}}
        areas.append(area | look | edge | {"x": forecast.times.tolist(), "y": json_numbers(shares)})
    return stack(forecast.scenario, [Panel("", style.axis("Machine time (%)", range=[0, 100]), areas)])


def load_figure(capacity: Capacity) -> Spec:
    """Draws the mean and peak load of the busiest stations and crews, with the busiest first."""
    rows = capacity.resources
    shown = rows.busiest_first[:MAX_LOAD_BARS]
    names = [rows.labels[index] for index in shown]
    mean = {"type": "bar", "orientation": "h", "name": "Mean", "marker": {"color": colour(BLUE)}}
    diamond = {"color": colour(ORANGE), "symbol": "diamond", "size": 12}
    peak = {"type": "scatter", "mode": "markers", "name": "Peak", "marker": diamond}
    common = {"y": [escape(name) for name in names], "hovertemplate": "%{y}: %{x:.1f}%"}
    loads = (mean, rows.mean_load), (peak, rows.peak_load)
    data = [trace | common | {"x": json_numbers(100 * load[shown])} for trace, load in loads]
    widest = max(110, 108 * float(rows.peak_load.max(initial=0, where=np.isfinite(rows.peak_load))))
    layout = style.layout(
        90 + 32 * len(names),
        margin={"l": 60, "r": style.RIGHT_MARGIN, "t": 34, "b": 50},
        xaxis=style.axis("Load (% of capacity)", range=[0, widest], fixedrange=True),
        yaxis=style.names_axis(names),
        legend=style.LEGEND,
        shapes=[style.vertical_line(100, GREY, dash="dash")],
    )
    return {"data": data, "layout": layout}
