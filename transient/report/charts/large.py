"""The panels that a large factory adds to a forecast's chart: lines for its main products and its busiest stations."""

from collections.abc import Mapping, Sequence

import numpy as np

from transient.report.charts import style
from transient.report.charts.panels import Panel, for_model
from transient.report.charts.style import GREY, METHOD_LOOKS, Spec, escape, line
from transient.results.forecast import Forecast, Key
from transient.scenario.capacity import check
from transient.scenario.schema import Scenario

MAX_STATIONS = 16  # rows of the heat map; a factory with more is large
_MAX_LINES = 5  # as many names as fit in a legend
_NAME_LENGTH = 18  # in a legend
_MARKERS = 8  # on each line


def is_large(scenario: Scenario) -> bool:
    return len(scenario.stations) > MAX_STATIONS


def with_close_axis(panel: Panel, forecast: Forecast, metric: str, product: str) -> Panel:
    """A large factory's WIP and cycle time change by a small share of themselves, which an axis from 0 would hide."""
    curve = forecast.curves.get(Key(metric, product))
    if curve is None or metric not in ("wip", "cycle_time") or not is_large(forecast.scenario):
        return panel
    known = curve.value[np.isfinite(curve.value)]
    stays_high = known.size and known.min() > known.max() / 2
    return panel._replace(axis=panel.axis | {"rangemode": "normal"}) if stays_high else panel


def changed_stations(scenario: Scenario, chosen: str = "") -> list[str]:
    """Returns the stations that are drawn however little WIP they have: the chosen one, and a few with downtime."""
    down = (each.name for each in scenario.stations if each.downtime)
    return list(dict.fromkeys(filter(None, [chosen, *down])))[: _MAX_LINES - 2]


def product_panels(forecast: Forecast, live: bool = False) -> list[Panel]:
    """Draws the WIP and the cycle time of the products with the most WIP, in a large factory or on shared routes."""
    scenario = forecast.scenario
    wip = {
        each.name: curve.value for each in scenario.products if (curve := forecast.curves.get(Key("wip", each.name)))
    }
    if len(wip) < 2 or not (is_large(scenario) or any(each.route_of for each in scenario.products)):
        return []
    largest = sorted(wip, key=lambda name: -np.nan_to_num(wip[name]).sum())[:_MAX_LINES]
    names = [name for name in wip if name in largest]
    some = f": the largest {len(names)} of {len(wip)}" * (len(names) < len(wip))
    return [
        _panel(forecast, f"{title} by product{some}", {name: Key(metric, name) for name in names}, live)
        for metric, title in (("wip", "WIP"), ("cycle_time", "Cycle time"))
    ]


def station_panels(
    forecast: Forecast, chosen: str = "", baseline: Forecast | None = None, live: bool = False
) -> list[Panel]:
    """Draws the WIP at the stations with the highest load, and at any that were changed.

    The baseline is drawn only for the chosen station, because several grey lines could not be told apart.
    """
    if not is_large(scenario := forecast.scenario):
        return []
    busiest = [scenario.stations[at].name for at in np.argsort(-check(scenario).mean_load, kind="stable")[:_MAX_LINES]]
    changed = [name for name in changed_stations(scenario, chosen) if name not in busiest]
    keys = {name: Key("wip", "", name) for name in [*busiest[: _MAX_LINES - len(changed)], *changed]}
    if not all(key in forecast.curves for key in keys.values()):
        return []
    panel = _panel(forecast, "WIP at the busiest stations" + _also(changed, scenario), keys, live)
    if baseline and chosen and (before := baseline.curves.get(keys[chosen])):
        name = f"Baseline: {escape(style.short_names(keys, _NAME_LENGTH)[chosen])}"
        panel.traces.insert(
            0, line(baseline.times, before.value, name, GREY, "solid", 2.5) | {"uid": "stationbaseline"}
        )
    return [panel]


def _also(names: Sequence[str], scenario: Scenario) -> str:
    if len(names) != 1:
        return f", and at {len(names)} with changes" * bool(names)
    return f", and at {escape(style.shorten(names[0], 30, (each.name for each in scenario.stations)))}"


def _panel(forecast: Forecast, title: str, keys: Mapping[str, Key], live: bool) -> Panel:
    dash, labels = METHOD_LOOKS[forecast.method].dash, style.short_names(keys, _NAME_LENGTH)
    traces: list[Spec] = []
    for index, (name, key) in enumerate(keys.items()):
        look, values = style.scenario_look(index + 1), forecast.curves[key].value
        trace = line(forecast.times, values, escape(labels[name]), look.rgb, dash, 2)
        marker = {"symbol": look.symbol, "size": 7, "maxdisplayed": _MARKERS * (trace["mode"] == "lines")}
        uid = f"{key.metric.replace('_', '')}{'station' if key.station else 'product'}{index}"
        traces.append(trace | {"mode": "lines+markers", "marker": marker, "uid": uid})
        if live:
            traces.append(for_model(trace | {"line": trace["line"] | {"dash": METHOD_LOOKS["tfm"].dash}}, key))
    empty = all(value is None for trace in traces for value in trace["y"])
    axis = style.metric_axis(forecast.scenario, key.metric)
    return Panel(title, axis, traces[::-1], note=style.NO_CYCLE_TIME * empty, long_legend=True)
