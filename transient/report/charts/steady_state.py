"""Charts of a steady state: the distributions of lead time and queue length, and lead time against load."""

from collections.abc import Mapping, Sequence

import numpy as np

from transient._util import wording
from transient._util.wording import UNIT_NAMES
from transient.methods.steady.registry import LoadPoint
from transient.report.charts import style
from transient.report.charts.panels import Panel, stack
from transient.report.charts.style import BLUE, GREY, LEGEND, MARGIN, METHOD_LOOKS, ORANGE, Spec, colour, method_line
from transient.report.text.steady_state import format_level, quoted_time_name
from transient.results.forecast import Forecast, Key
from transient.results.steady_state import SteadyState
from transient.scenario.schema import Scenario

_BINS, _MAX_BARS = 60, 400
_SHARE_AXIS = {"tickformat": "~%", "hoverformat": ".1%", "fixedrange": True, "rangemode": "tozero"}


def _layout(height: int, x_axis: Spec, y_axis: Spec, **settings: object) -> Spec:
    common = {"margin": MARGIN, "hovermode": "x unified", "legend": LEGEND, "showlegend": True}
    return style.layout(height, xaxis=x_axis | {"showline": True}, yaxis=y_axis, **(common | settings))


def distribution_figure(states: Sequence[SteadyState], service_level: float, product: str = "") -> Spec:
    """Draws each state's cumulative distribution above its density, and marks the first state's quote."""
    unit, quote = UNIT_NAMES[states[0].scenario.time_unit], states[0].quote(service_level, product).value
    end = 1.08 * states[0].quote(max(0.99, service_level), product).value
    times, edges = np.linspace(0, end, 5 * _BINS + 1).round(9), np.linspace(0, end, _BINS + 1)
    data = []
    for state in states:
        within = np.array([state.on_time(time, product) for time in times])
        shares = method_line(state.method, (edges[1:] + edges[:-1]) / 2, np.diff(within[::5]))
        shares |= {"yaxis": "y2", "showlegend": False, "legendgroup": state.method, "hoverinfo": "skip"}
        if state is states[0]:
            shares |= {"fill": "tozeroy", "fillcolor": colour(METHOD_LOOKS[state.method].rgb, 0.2)}
        data += [method_line(state.method, times, within) | {"legendgroup": state.method}, shares]
    vertical = style.vertical_line(quote, ORANGE)
    level = {"type": "line", "line": vertical["line"], "x0": 0, "x1": quote, "y0": service_level, "y1": service_level}
    text = f"<b>{format_level(service_level)} within {wording.duration(quote, states[0].scenario.time_unit)}</b>"
    side = {"xanchor": "right", "xshift": -6} if quote > end / 2 else {"xanchor": "left", "xshift": 6}
    label = style.label(text, quote, 0.36) | {"xref": "x", "font": {"size": 16, "color": colour(ORANGE)}} | side
    title = f"{quoted_time_name(states[0]).capitalize()} ({unit}s)"
    layout = _layout(
        420,
        style.axis(title, range=[0, end], anchor="y2", hoverformat=",.3~r"),
        style.axis("Jobs done by then", domain=[0.42, 1], range=[0, 1.02], **_SHARE_AXIS),
        yaxis2=style.axis("Jobs", domain=[0, 0.34], showticklabels=False, showgrid=False, **_SHARE_AXIS),
        shapes=[vertical, level | {"opacity": 0.5}],
        annotations=[label],
    )
    return {"data": data, "layout": layout}


def queue_figure(states: Sequence[SteadyState], station: str) -> Spec:
    """Draws the distribution of the jobs at a station, as bars for simulation and as lines for other methods."""
    lengths = {state.method: state.queue_lengths(station) for state in states}
    count = max(int(np.searchsorted(each.cumsum(), 0.995)) for each in lengths.values()) + 2
    width = -(-count // _MAX_BARS)
    starts, data = np.arange(0.0, count, width), []
    for method, chances in lengths.items():
        shares = np.pad(chances, (0, len(starts) * width))[: len(starts) * width].reshape(-1, width).sum(axis=1)
        bars = {"type": "bar", "name": method, "x": starts.tolist(), "y": style.json_numbers(shares)}
        look = {"marker": {"color": colour(BLUE, 0.6)}}
        data.append(bars | look if method == "simulation" else method_line(method, starts, shares))
    title = "Jobs waiting or in process" + (f", in groups of {width}" if width > 1 else "")
    x_axis = style.axis(title, **({"dtick": 1} if count < 12 else {}))
    return {"data": data, "layout": _layout(300, x_axis, style.axis("Share of the time", **_SHARE_AXIS))}


def lead_time_by_load_figure(
    scenario: Scenario, curves: Mapping[str, Sequence[LoadPoint]], service_level: float, product: str, planned: float
) -> Spec:
    """Draws each method's quote and mean against load. `planned` is the plan's own highest load."""
    data: list[Spec] = []
    for method, curve in curves.items():
        points = [each for each in curve if Key("cycle_time", product) in each.state.figures]
        loads = np.array([each.load for each in points])
        quotes = [each.state.quote(service_level, product) for each in points]
        means = [each.state.figure(each.state.quoted_metric, product=product) for each in points]
        for name, figures, weight in (("quote", quotes, 3), ("mean", means, 1.5)) if points else ():
            values, lows, highs = np.array(figures).T
            trace = method_line(method, loads, values, f"{method}, {name}")
            trace["line"]["width"] = weight
            if method == "simulation":
                bars = {"array": style.json_numbers(highs - values), "arrayminus": style.json_numbers(values - lows)}
                marker = {"size": 9, "color": colour(BLUE), "symbol": "circle" if name == "quote" else "diamond-open"}
                trace |= {"mode": "markers", "marker": marker, "error_y": bars | {"color": colour(BLUE)}}
            data.append(trace)
    x_axis = style.axis(
        "Load of the busiest station" + " or crew" * bool(scenario.crews), range=[0.17, 1], tickformat=".0%"
    )
    y_axis = style.axis(f"{UNIT_NAMES[scenario.time_unit].capitalize()}s", rangemode="tozero", hoverformat=",.3~r")
    layout = _layout(340, x_axis, y_axis | {"fixedrange": True}, legend={"x": 0.01, "y": 1})
    if 0.17 < planned < 1:
        layout["shapes"] = [style.vertical_line(planned, ORANGE)]
        layout["annotations"] = [style.label("Your plan", planned, 1, yanchor="bottom") | {"xref": "x"}]
    return {"data": data, "layout": layout}


def settled_start_figure(usual: Forecast, settled: Forecast) -> Spec:
    """Draws the plan's WIP from the scenario's own start, and from the steady state."""
    times, (_, low, high) = usual.times, settled.curve("wip")
    start = "From the initial WIP" if any(each.initial_wip for each in usual.scenario.products) else "From empty"
    traces = [
        style.line(times, usual.curve("wip").value, start, GREY, "7px,4px", 2),
        style.interval(times, low, high, "95% interval", opacity=0.3),
        style.line(times, settled.curve("wip").value, "From settled", BLUE, "solid", 3),
    ]
    return stack(usual.scenario, [Panel("Mean WIP", style.axis("Jobs"), traces, 230)])
