"""Charts of work orders: each order against its due date, the steps of one order, and tardiness in a lesson."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient.report.charts import style
from transient.report.charts.panels import Panel, stack
from transient.report.charts.style import BLUE, GREY, ORANGE, PURPLE, RED, Rgb, Spec, colour, escape
from transient.report.text.orders import AT_RISK, LIKELY_LATE, chance_text, due_text, finish_text
from transient.results.forecast import Forecast
from transient.results.orders import ARRIVAL, OrderForecast
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

MAX_ORDER_BARS = 50
_LABELLED_STEPS = 16  # of a long route
_LETTERS = 24  # of a row's label


def orders_figure(orders: OrderForecast, rows: Sequence[int] | Integers | None = None) -> Spec:
    """Draws a bar from each order's release to its likely finish, with its range and its due date.

    `rows` are the positions of the orders, from the top down. By default they are those most at risk.
    """
    scenario, network = orders.scenario, network_of(orders.scenario)
    at = np.asarray(orders.riskiest_first[:MAX_ORDER_BARS] if rows is None else rows, dtype=np.int64)
    shown = [scenario.work_orders[each] for each in at]
    low, likely, high, due, chance = (
        each[at] for each in (orders.finish_p05, orders.finish_p50, orders.finish_p95, orders.due, orders.on_time)
    )
    # An order that waits for others is released when they are done.
    arrival = orders.step_times[network.first_order_step[at], ARRIVAL]
    release = np.where([bool(each.after) for each in shown], arrival, network.orders.release[at])
    left, right = _time_range(np.concatenate([release, low, likely, high]), due, scenario)
    finishes = [
        f"Likely finish: {finish_text(middle, scenario)}<br>Range: {finish_text(first, scenario)} to "
        f"{finish_text(last, scenario)}"
        for first, middle, last in zip(low, likely, high, strict=True)
    ]
    tips = [
        f"<b>{escape(order.id)}</b>: {wording.number(order.quantity, 6)} of {escape(order.product)}<br>{finish}<br>"
        f"Due: {due_text(order.due, scenario) or 'no date'}"
        for order, finish in zip(shown, finishes, strict=True)
    ]
    late, at_risk, ends = chance < LIKELY_LATE, chance < AT_RISK, np.isfinite(likely)
    kinds = {
        "Likely late": (RED, late),
        "At risk": (ORANGE, at_risk & ~late),
        "On time": (BLUE, chance >= AT_RISK),
        "No due date": (GREY, np.isnan(chance)),
    }
    data = [_bars(name, release, likely, chosen & ends, tips, colour(rgb), 9) for name, (rgb, chosen) in kinds.items()]
    data.append(_bars("Unfinished", release, np.full(len(at), right), ~ends, tips, colour(RED), 2, "dot"))
    data.insert(0, _bars("5% to 95%", low, np.nan_to_num(high, nan=right), ends, tips, colour(GREY, 0.4), 15))
    data.append(_due_markers(due, left, right, tips))
    labels = style.short_names((each.id for each in shown), _LETTERS).values()
    figure = _rows_figure(data, scenario, list(labels), (left, right), 20)
    # The chances are written out, so that nobody has to tell the colours apart.
    figure["layout"]["annotations"] = [
        {"text": text, "x": 1, "xref": "paper", "xanchor": "left", "y": row, "showarrow": False, "font": {"size": 12}}
        for row, text in enumerate(escape(chance_text(each)) for each in chance)
        if text
    ]
    return figure


def order_steps_figure(orders: OrderForecast, order: str) -> Spec:
    """Draws when an order waits for each step and when it is worked on."""
    scenario, steps, position = orders.scenario, orders.steps(order), orders.position_of(order)
    arrival, start, end = (steps[name].to_numpy(float) for name in ("arrival", "start", "end"))
    due = orders.due[position : position + 1]
    left, right = _time_range(np.concatenate([arrival, start, end]), due, scenario)
    stations = style.short_names(steps["station"], _LETTERS)
    labels = [f"{number}. {stations[name]}" for number, name in zip(steps["step"], steps["station"], strict=True)]
    tips = [
        f"<b>{escape(label)}</b><br>Arrives: {finish_text(first, scenario)}<br>Starts: {finish_text(second, scenario)}"
        f"<br>Ends: {finish_text(third, scenario)}"
        for label, first, second, third in zip(labels, arrival, start, end, strict=True)
    ]
    edge, ends = np.full(len(steps), right), np.isfinite(end)
    # A long route is drawn closer, so that it is seen as a whole. Only some of its steps then have a label.
    every = 1 if len(steps) <= MAX_ORDER_BARS else -(-len(steps) // _LABELLED_STEPS)
    data = [
        _bars("Waiting", arrival, start, start > arrival, tips, colour(ORANGE), 5 if every == 1 else 3),
        _bars("In work", start, end, ends, tips, colour(BLUE), max(16 // every, 3)),
        _bars("Unfinished", np.fmax(arrival, start), edge, ~ends, tips, colour(RED), 2, "dot"),
    ]
    if left <= due[0] <= right:
        line = {"mode": "lines", "line": {"color": colour(PURPLE), "width": 2, "dash": "dash"}, "hoverinfo": "skip"}
        data.append({"type": "scatter", "name": "Due", "x": [float(due[0])] * 2, "y": [-1, len(steps)]} | line)
    return _rows_figure(data, scenario, labels, (left, right), 28, every)


def tardiness_figure(scenarios: Mapping[str, Scenario], forecasts: Mapping[str, Forecast], note: str) -> Spec:
    """Draws each order's mean tardiness in a lesson's named cases, above the orders' sizes. The second case is grey."""
    first = next(iter(scenarios.values()))

    def dots(name: str, scenario: Scenario, values: Floats, rgb: Rgb, symbol: str) -> Spec:
        at = np.flatnonzero(np.isfinite(due := network_of(scenario).orders.due))
        place = {"x": due[at].tolist(), "y": style.json_numbers(values[at]), "cliponaxis": False}
        look = {"mode": "markers", "marker": {"color": colour(rgb, 0.85), "symbol": symbol, "size": 9}}
        ids = [escape(scenario.work_orders[each].id) for each in at]
        return {"type": "scatter", "name": escape(name), "text": ids} | place | look

    simulated = {name: each.order_forecast for name, each in forecasts.items() if each.order_forecast}
    looks = zip(simulated.items(), ((BLUE, "circle"), (GREY, "square")), strict=False)
    late = [dots(name, each.scenario, each.tardiness, *look) for (name, each), look in looks][::-1]
    sizes = dots("Quantity", first, network_of(first).orders.quantity, ORANGE, "diamond") | {"showlegend": False}
    unit = style.axis(f"{wording.UNIT_NAMES[first.time_unit].capitalize()}s", showticklabels=bool(late))
    panels = [
        Panel("Tardiness, by due date", unit, late or [sizes | {"x": [], "y": []}], 170, note),
        Panel("Size of each order", style.axis("Pieces"), [sizes], 90),
    ]
    figure = stack(first, panels)
    figure["layout"]["margin"]["l"] = 64
    return figure


def _time_range(times: Floats, due: Floats, scenario: Scenario) -> tuple[float, float]:
    """Covers the times, and the due dates that are near enough to leave the bars readable."""
    known = times[np.isfinite(times)]
    first, last = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    length = last - first or scenario.horizon
    near = due[(due >= first - length) & (due <= last + 2 * length)]
    first, last = near.min(initial=first), near.max(initial=first + length)
    return float(first - 0.02 * (last - first)), float(last + 0.04 * (last - first))


def _bars(
    name: str, start: Floats, end: Floats, chosen: Flags, tips: list[str], fill: str, width: int, dash: str = "solid"
) -> Spec:
    """Draws thick lines, because Plotly's bars take a length, which cannot be turned into a date."""
    rows = np.flatnonzero(chosen & np.isfinite(start + end)).tolist()
    points: list[tuple[Any, ...]] = []
    for row in rows:
        points += [(float(start[row]), row, tips[row]), (float(end[row]), row, tips[row]), (None, None, "")]
    x, y, text = ([point[part] for point in points] for part in range(3))
    look = {"mode": "lines", "line": {"color": fill, "width": width, "dash": dash}, "hoverinfo": "text"}
    return {"type": "scatter", "name": name, "x": x, "y": y, "text": text} | look


def _due_markers(due: Floats, left: float, right: float, tips: list[str]) -> Spec:
    """A due date beyond the axis is an arrow at its edge."""
    rows = np.flatnonzero(np.isfinite(due))
    symbols = np.select([due[rows] < left, due[rows] > right], ["triangle-left", "triangle-right"], "diamond")
    marker = {"symbol": symbols.tolist(), "size": 11, "color": colour(PURPLE), "line": {"color": "white", "width": 1}}
    place = {"x": np.clip(due[rows], left, right).tolist(), "y": rows.tolist(), "text": [tips[row] for row in rows]}
    look = {"mode": "markers", "marker": marker, "cliponaxis": False, "hoverinfo": "text"}
    return {"type": "scatter", "name": "Due"} | place | look


def _rows_figure(
    data: list[Spec], scenario: Scenario, labels: list[str], ends: tuple[float, float], row: int, every: int = 1
) -> Spec:
    """Lays out `row` pixels for `every` so many labels. The time axis is on top, where a long chart is first seen."""
    places = list(range(0, len(labels), every))
    ticks = {"tickvals": places, "ticktext": [escape(labels[at]) for at in places], "tickfont": {"size": 12}}
    layout = style.layout(
        120 + row * max(len(places), 1),
        margin={"l": 24 + 8 * max(map(len, labels), default=0), "r": 46, "t": 90, "b": 30},
        xaxis=style.time_axis(scenario, side="top") | {"range": list(ends)},
        yaxis=style.axis("", range=[max(len(labels), 1) - 0.4, -0.6], fixedrange=True, **ticks),
        legend={"x": 0, "y": 1, "yref": "container", "yanchor": "top", "orientation": "h", "font": {"size": 12}},
        showlegend=True,
        hovermode="closest",
    )
    figure = style.with_dates({"data": [each for each in data if each["x"]], "layout": layout}, scenario)
    layout["xaxis"]["nticks"] = 0  # as many as fit, since the chart may be narrow
    return figure
