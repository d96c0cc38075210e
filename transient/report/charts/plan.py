"""Charts of a release plan: alone, or in a lesson under the WIP that it causes."""

from collections.abc import Mapping, Sequence

import numpy as np

from transient._util.arrays import Floats
from transient.report.charts import style
from transient.report.charts.palette import METHOD_LOOKS, scenario_look
from transient.report.charts.panels import Panel, rate_line, release_markers, stack, total_rate_line
from transient.report.charts.style import BLUE, GREY, ORANGE, RED, Spec, escape, line, shorten
from transient.results.forecast import Forecast
from transient.scenario import timetable
from transient.scenario.capacity import check
from transient.scenario.schema import Scenario

_MAX_PRODUCTS = 8


def schedule_figure(scenario: Scenario, products: Sequence[str], demand: bool, orders: bool) -> Spec:
    """Draws each product's rate of releases or demand, or its dated orders."""
    traces = []
    for index, name in enumerate(products[:_MAX_PRODUCTS]):
        product = scenario.product(name)
        schedule = product.demand if demand and product.demand else product.releases
        label, rgb = escape(shorten(name, 24, products)), scenario_look(index + 1).rgb
        if orders:
            times, counts = np.array(timetable.merge_orders(schedule.orders), dtype=float).reshape(-1, 2).T
            marks = {"mode": "markers", "marker": {"size": 9, "color": style.colour(rgb)}, "cliponaxis": False}
            trace = line(times, counts, label, rgb, "solid", 2.5) | marks
        else:
            trace = rate_line(schedule, scenario, label, rgb, 2.5)
        traces.append(trace | {"uid": f"product{index}"})
    title = "Demand" if demand else "Releases"
    title += f": the first {_MAX_PRODUCTS} products" if len(products) > _MAX_PRODUCTS else ""
    axis = style.metric_axis(scenario, "released" if orders else "throughput")
    return stack(scenario, [Panel(title, axis, traces, 140)])


def lesson_figure(scenarios: Mapping[str, Scenario], forecasts: Mapping[str, Forecast], note: str) -> Spec:
    """Both mappings are by the name of a case. Of two simulated cases, the second is grey, like a baseline."""
    first = next(iter(scenarios.values()))
    wip: list[Spec] = []
    simulated = [name for name, forecast in forecasts.items() if forecast.replications]
    for name, forecast in reversed(list(forecasts.items())):
        rgb, dash = METHOD_LOOKS[forecast.method]
        rgb = GREY if name in simulated[1:] else rgb
        value, low, high = forecast.curve("wip")
        wip.append(style.interval(forecast.times, low, high, f"{name} interval", rgb, 0.3))
        wip.append(line(forecast.times, value, escape(name), rgb, dash, 3))
    ends = np.array([0, first.horizon])
    blank = line(ends, np.full(2, np.nan), "", BLUE, "solid", 0) | {"showlegend": False}
    plans = _capacity_lines(scenarios, ends)
    for name, scenario in list(scenarios.items())[1:]:
        if [each.releases.rate for each in scenario.products] != [each.releases.rate for each in first.products]:
            plans.append(total_rate_line(scenario, escape(name), GREY, 3))
        if [each.releases.orders for each in scenario.products] != [each.releases.orders for each in first.products]:
            plans += [each | {"name": escape(name), "uid": "orders"} for each in release_markers(scenario, GREY)]
    plans.append(total_rate_line(first, "Releases", ORANGE, 3))
    plans += release_markers(first, ORANGE)
    panels = [
        Panel("WIP", style.axis("Jobs", showticklabels=bool(wip), showgrid=bool(wip)), wip or [blank], 170, note),
        Panel("Releases", style.metric_axis(first, "throughput"), plans, 90),
    ]
    figure = stack(first, panels, check(first).overloads)
    figure["layout"]["margin"]["l"] = 64
    return figure


def _capacity_lines(scenarios: Mapping[str, Scenario], ends: Floats) -> list[Spec]:
    """Draws one line if the cases have the same capacity, and otherwise one for each, the second in grey."""
    rates = [check(each).max_rate for each in scenarios.values()]
    differ = not np.allclose(rates, rates[0], rtol=1e-6, atol=0)
    lines: list[Spec] = []
    for (name, scenario), rate, rgb in zip(scenarios.items(), rates, (RED, GREY) if differ else (RED,), strict=False):
        label = "Mean capacity" if any(each.has_shifts for each in scenario.stations) else "Capacity"
        label += f": {escape(shorten(name, 20, scenarios))}" * differ
        if np.isfinite(rate):
            dash = "7px,4px" if rgb == RED else "2px,3px"
            lines.append(line(ends, np.full(2, rate), label, rgb, dash, 1.5) | {"uid": f"capacity{len(lines)}"})
    return lines
