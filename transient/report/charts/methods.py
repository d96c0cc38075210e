"""The curves of several methods against simulation, and their errors over time."""

from collections.abc import Sequence

import numpy as np

from transient._util.arrays import Floats
from transient.report.charts import style
from transient.report.charts.palette import method_line
from transient.report.charts.style import BLUE, Spec
from transient.results.forecast import Forecast, Key
from transient.scenario.schema import Scenario

CURVE_TITLES = {
    "wip": "WIP",
    "throughput": "Output rate",
    "output": "Cumulative output",
    "cycle_time": "Cycle time",
    "utilization": "Utilization",
}
_MARGIN = {"l": 76, "r": 12, "t": 34, "b": 50, "autoexpand": False}
_CURVES, _GAP, _ERRORS = 290, 70, 160  # heights in pixels
_MAX_OVERSHOOT = 2.0  # times the simulation's peak; a higher curve is cut off, or it would flatten the others


def methods_figure(simulated: Forecast | None, forecasts: Sequence[Forecast], key: Key, scenario: Scenario) -> Spec:
    """Methods that lack the curve are left out. Errors are drawn only once there is a simulation."""
    times = scenario.times
    shown = {each.method: each.curves[key].value for each in forecasts if key in each.curves}
    curves = [method_line(method, times, values) for method, values in shown.items()]
    errors: list[Spec] = []
    ranges: list[Spec] = [{}, {}]
    if simulated is not None:
        truth, low, high = simulated.curves[key]
        group = {"legendgroup": "simulation"}
        curves[:0] = [style.interval(times, low, high, "95% interval") | group, method_line("simulation", times, truth)]
        errors = [style.interval(times, low - truth, high - truth, "95% interval") | group]
        errors += [method_line(method, times, values - truth) for method, values in shown.items()]
        ranges = _ranges(truth, list(shown.values()))
    lower = {"xaxis": "x2", "yaxis": "y2", "showlegend": False}
    data = [*curves, *(each | lower | {"uid": f"error{index}"} for index, each in enumerate(errors))]

    inner = _CURVES + _GAP + _ERRORS
    others = scenario.products if key.product else scenario.stations
    title = CURVE_TITLES[key.metric] + style.scope(key.product or key.station, (each.name for each in others))
    y_axis = style.metric_axis(scenario, key.metric, fixedrange=True, hoverformat=",.4~r")
    zero_line = {"zeroline": True, "zerolinecolor": style.colour(BLUE)}
    layout = style.layout(
        inner + _MARGIN["t"] + _MARGIN["b"],
        margin=_MARGIN,
        hovermode="x unified",
        showlegend=False,
        xaxis=style.time_axis(scenario, titled=False, anchor="y"),
        xaxis2=style.time_axis(scenario, anchor="y2", matches="x"),
        yaxis=y_axis | {"domain": [1 - _CURVES / inner, 1], "rangemode": "tozero"} | ranges[0],
        yaxis2=y_axis | {"domain": [0, _ERRORS / inner], "anchor": "x2"} | zero_line | ranges[1],
        annotations=[style.heading(title, 1.0), style.heading("Error over time", _ERRORS / inner)],
    )
    if simulated is None:
        layout["annotations"].append(style.label("Errors appear after the simulation.", 0.5, _ERRORS / inner / 2))
    elif not np.isfinite(simulated.curves[key].value).any():
        layout["annotations"].append(style.label(style.NO_CYCLE_TIME, 0.5, 1 - _CURVES / inner / 2))
    return style.with_dates({"data": data, "layout": layout}, scenario)


def _ranges(truth: Floats, others: Sequence[Floats]) -> list[Spec]:
    """Returns the range of the curves' axis and of the errors' axis, or leaves both to Plotly."""
    peak = np.nan_to_num(truth).max()
    if not others or peak <= 0:
        return [{}, {}]
    values, gaps = np.nan_to_num(others), np.nan_to_num(np.array(others) - truth)
    if values.max() <= _MAX_OVERSHOOT * peak and values.min() >= 0:
        return [{}, {}]
    return [
        {"range": [0, 1.05 * float(np.clip(values.max(), peak, _MAX_OVERSHOOT * peak))]},
        {"range": (1.05 * np.clip([min(gaps.min(), -peak / 20), gaps.max()], -peak, peak)).tolist()},
    ]
