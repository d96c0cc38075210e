"""Several methods over the simulation, and their errors over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from transient._util.arrays import Floats
from transient._util.wording import UNIT_NAMES
from transient.report.charts import style
from transient.report.charts.palette import method_line
from transient.report.charts.style import BLUE, Spec, band, dated
from transient.results.forecast import Key
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.results.forecast import Forecast

MEASURES = {
    "wip": "WIP",
    "throughput": "Output rate",
    "output": "Cumulative output",
    "cycle_time": "Cycle time",
    "utilization": "Utilization",
}
MARGIN = {"l": 76, "r": 12, "t": 34, "b": 50, "autoexpand": False}
CURVES, GAP, ERRORS = 290, 70, 160  # pixels
MOST_OVERSHOOT = 2.0  # of the simulation's peak; a wilder curve leaves the chart rather than flatten all the others


def methods_figure(simulated: Forecast | None, forecasts: Sequence[Forecast], key: Key, scenario: Scenario) -> Spec:
    """Methods that lack the curve are left out. The errors wait for the simulation."""
    times, unit = scenario.times, UNIT_NAMES[scenario.time_unit]
    shown = {each.method: each.curves[key].value for each in forecasts if key in each.curves}
    curves = [method_line(method, times, values) for method, values in shown.items()]
    errors: list[Spec] = []
    ranges: list[Spec] = [{}, {}]
    if simulated is not None:
        truth, low, high = simulated.curves[key]
        interval = {"showlegend": False, "legendgroup": "simulation"}
        curves = [
            band(times, low, high, "95% interval", BLUE, 0.35) | interval,
            method_line("simulation", times, truth),
            *curves,
        ]
        errors = [band(times, low - truth, high - truth, "95% interval", BLUE, 0.35) | interval]
        errors += [method_line(method, times, values - truth) for method, values in shown.items()]
        ranges = _ranges(truth, list(shown.values()))
    lower = {"xaxis": "x2", "yaxis": "y2", "showlegend": False}
    data = [*curves, *(each | lower | {"uid": f"error{index}"} for index, each in enumerate(errors))]

    inner = CURVES + GAP + ERRORS
    measure = {"throughput": f"Jobs per {unit}", "cycle_time": f"{unit.capitalize()}s", "utilization": "Share of time"}
    across = {
        "range": [0, scenario.horizon],
        "showline": True,
        "unifiedhovertitle": {"text": unit.capitalize() + " %{x}"},
    }
    upward = {"fixedrange": True, "hoverformat": ",.4~r"}
    title = measure.get(key.metric, "Jobs")
    others = scenario.products if key.product else scenario.stations
    scope = style.scope(key.product or key.station, (each.name for each in others))
    headings = [(f"{MEASURES[key.metric]}{scope}", 1.0), ("Error over time", ERRORS / inner)]
    layout = style.layout(
        inner + MARGIN["t"] + MARGIN["b"],
        margin=MARGIN,
        hovermode="x unified",
        showlegend=False,
        xaxis=style.axis("", anchor="y", **across),
        xaxis2=style.axis(f"Time ({unit}s)", anchor="y2", matches="x", **across),
        yaxis=style.axis(title, domain=[1 - CURVES / inner, 1], rangemode="tozero", **upward, **ranges[0]),
        yaxis2=style.axis(title, domain=[0, ERRORS / inner], anchor="x2", zeroline=True, **upward, **ranges[1]),
        annotations=[style.label(f"<b>{text}</b>", 0, y, xanchor="left", yanchor="bottom") for text, y in headings],
    )
    layout["yaxis2"]["zerolinecolor"] = style.colour(BLUE)
    if simulated is None:
        layout["annotations"].append(style.label("The errors wait for the simulation.", 0.5, ERRORS / inner / 2))
    elif not np.isfinite(simulated.curves[key].value).any():
        layout["annotations"].append(style.label(style.NO_CYCLE_TIME, 0.5, 1 - CURVES / inner / 2))
    return dated({"data": data, "layout": layout}, scenario)


def _ranges(truth: Floats, others: Sequence[Floats]) -> list[Spec]:
    peak = np.nan_to_num(truth).max()
    if not others or peak <= 0:
        return [{}, {}]
    values, gaps = np.nan_to_num(others), np.nan_to_num(np.array(others) - truth)
    if values.max() <= MOST_OVERSHOOT * peak and values.min() >= 0:
        return [{}, {}]
    return [
        {"range": [0, 1.05 * float(np.clip(values.max(), peak, MOST_OVERSHOOT * peak))]},
        {"range": (1.05 * np.clip([min(gaps.min(), -peak / 20), gaps.max()], -peak, peak)).tolist()},
    ]
