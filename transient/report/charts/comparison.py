"""Charts that draw several forecasts over each other: of different scenarios, or by different methods."""

from collections.abc import Sequence

import numpy as np

from transient._util.arrays import Floats
from transient.report.charts import large, panels, style
from transient.report.charts.panels import Panel
from transient.report.charts.style import BLUE, Spec, escape, method_line, scenario_look, shorten
from transient.results.comparison import Comparison
from transient.results.forecast import Curve, Forecast, Key
from transient.scenario.schema import Scenario
from transient.scenario.timetable import dated_releases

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


def comparison_figure(comparison: Comparison, first: str = "baseline") -> Spec:
    """Draws the scenarios over each other. `first` is what the legend calls the first scenario."""
    outcomes, forecasts = list(comparison.outcomes.values()), list(comparison.forecasts.values())
    scenario, product = forecasts[0].scenario, comparison.product
    times, scope = scenario.times, style.scope(product, (each.name for each in scenario.products))
    names = [f"{comparison.baseline} ({first})", *list(comparison.outcomes)[1:]]
    labels = [escape(shorten(name, 44, names)) for name in names]
    widths = [3.5] + [2.2] * len(names[1:])

    def overlay(curves: Sequence[Curve], in_legend: bool = False) -> list[Spec]:
        bands, lines = [], []
        for index, (value, low, high) in enumerate(curves):
            rgb, symbol, _ = scenario_look(index)
            bands.append(style.band(times, low, high, "", rgb, 0.25) | _legend(index))
            line = style.line(times, value, labels[index], rgb, "solid", widths[index]) | _legend(index, in_legend)
            markers = {"mode": "lines+markers", "marker": {"symbol": symbol, "size": 8, "maxdisplayed": 7 + index}}
            lines.append(line | markers if index else line)
        return bands + lines

    def panel(metric: str) -> Panel:
        traces = overlay([each.curve(metric, product=product) for each in forecasts], in_legend=metric == "wip")
        return large.with_close_axis(
            panels.metric_panel(scenario, metric, traces, scope), forecasts[0], metric, product
        )

    def releases(index: int) -> list[Spec]:
        own, label, rgb, width = forecasts[index].scenario, labels[index], scenario_look(index).rgb, widths[index]
        if not product:
            return [panels.total_rate_line(own, label, rgb, width), *panels.release_markers(own, rgb)]
        dated = dated_releases(own)[own.products.index(made := own.product(product))]
        return panels.schedule_traces(made.releases.model_copy(update={"orders": tuple(dated)}), own, label, rgb, width)

    plans = [trace | _legend(index) for index in range(len(names)) for trace in releases(index)]
    gaps = overlay([outcome.wip_difference or Curve.without_interval(np.zeros(len(times))) for outcome in outcomes])
    priced = [metric for metric in ("on_time", "cost") if metric in outcomes[0].figures]
    losses = [x for x in ("backlog", "scrap") if any(each.curve(x, product=product).value.any() for each in forecasts)]
    rows = [
        panel("wip"),
        Panel(f"Releases{scope}", style.metric_axis(scenario, "throughput"), plans, panels.SHORT_PLOT),
        Panel(f"WIP, less the {first}{' plan' * (first != 'baseline')}'s{scope}", style.axis("Jobs"), gaps),
        *map(panel, ("throughput", "output", "cycle_time", *priced, *losses)),
    ]
    figure = panels.stack(scenario, rows, top=28)
    for index, trace in enumerate(figure["data"]):
        trace |= {"legend": "legend", "uid": f"t{index}"}
    # One legend serves every panel, and makes room for itself above the first heading.
    layout = figure["layout"]
    layout["legend"] |= {"x": 0, "xanchor": "left", "y": 1 + panels.ABOVE / layout["height"], "traceorder": "normal"}
    layout["margin"]["autoexpand"] = True
    return figure


def _legend(index: int, shown: bool = False) -> Spec:
    """Groups a scenario's traces, so that one click in the legend hides them all."""
    return {"legendgroup": str(index), "showlegend": shown}


def methods_figure(simulated: Forecast | None, forecasts: Sequence[Forecast], key: Key, scenario: Scenario) -> Spec:
    """Draws one curve by each method that has it. Once there is a simulation, it also draws their errors."""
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
