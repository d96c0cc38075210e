"""Releases or demand as they are planned, with no forecast."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from transient._util.arrays import Floats
from transient._util.wording import UNIT_NAMES
from transient.report.charts import style
from transient.report.charts.palette import METHOD_LOOKS, look
from transient.report.charts.panels import Panel, order_marks, plan_line, rate_line, stack
from transient.report.charts.style import BLUE, GREY, ORANGE, RED, Spec, band, line, plain, shortened
from transient.scenario import timetable
from transient.scenario.capacity import check
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.results.forecast import Forecast


# MERGED schedule
# (the main part)

MOST_PRODUCTS = 8


def schedule_figure(scenario: Scenario, products: Sequence[str], demand: bool, orders: bool) -> Spec:
    """Each product's rate, or its dated orders."""
    traces = []
    for index, name in enumerate(products[:MOST_PRODUCTS]):
        product = scenario.product(name)
        schedule = product.demand if demand and product.demand else product.releases
        label, rgb = plain(shortened(name, 24, products)), look(index + 1).rgb
        if orders:
            times, counts = np.array(timetable.merged(schedule.orders), dtype=float).reshape(-1, 2).T
            marks = {"mode": "markers", "marker": {"size": 9, "color": style.colour(rgb)}, "cliponaxis": False}
            trace = line(times, counts, label, rgb, "solid", 2.5) | marks
        else:
            trace = rate_line(schedule, scenario, label, rgb, 2.5)
        traces.append(trace | {"uid": f"product{index}"})
    title = "Demand" if demand else "Releases"
    title += f": the first {MOST_PRODUCTS} products" if len(products) > MOST_PRODUCTS else ""
    return stack(
        scenario,
        [Panel(title, style.axis("Jobs" if orders else f"Jobs per {UNIT_NAMES[scenario.time_unit]}"), traces, 140)],
    )


# MERGED lesson
# A lesson's picture: WIP, over the releases that cause it.


def lesson_figure(scenarios: Mapping[str, Scenario], forecasts: Mapping[str, Forecast], note: str) -> Spec:
    """Both are by case. Of two simulated cases, the second is in grey, like a baseline."""
    first = next(iter(scenarios.values()))
    wip: list[Spec] = []
    simulated = [name for name, forecast in forecasts.items() if forecast.replications]
    for name, forecast in reversed(list(forecasts.items())):
        rgb, dash = METHOD_LOOKS[forecast.method]
        rgb = GREY if name in simulated[1:] else rgb
        value, low, high = forecast.curve("wip")
        wip.append(band(forecast.times, low, high, f"{name} interval", rgb, 0.3) | {"showlegend": False})
        wip.append(line(forecast.times, value, plain(name), rgb, dash, 3))
    ends = np.array([0, first.horizon])
    unseen = line(ends, np.full(2, np.nan), "", BLUE, "solid", 0) | {"showlegend": False}
    plans = _capacities(scenarios, ends)
    for name, scenario in list(scenarios.items())[1:]:
        if [each.releases.rate for each in scenario.products] != [each.releases.rate for each in first.products]:
            plans.append(plan_line(scenario, plain(name), GREY, "solid", 3))
        if [each.releases.orders for each in scenario.products] != [each.releases.orders for each in first.products]:
            plans += [each | {"name": plain(name), "uid": "orders"} for each in order_marks(scenario, GREY)]
    plans.append(plan_line(first, "Releases", ORANGE, "solid", 3))
    plans += order_marks(first, ORANGE)
    panels = [
        Panel("WIP", style.axis("Jobs", showticklabels=bool(wip), showgrid=bool(wip)), wip or [unseen], 170, note),
        Panel("Releases", style.axis(f"Jobs per {UNIT_NAMES[first.time_unit]}"), plans, 90),
    ]
    figure = stack(first, panels, check(first).overloads)
    figure["layout"]["margin"]["l"] = 64
    return figure


def _capacities(scenarios: Mapping[str, Scenario], ends: Floats) -> list[Spec]:
    """One line if the cases have the same, and otherwise one for each, the second in grey."""
    rates = [check(each).max_rate for each in scenarios.values()]
    differ = not np.allclose(rates, rates[0], rtol=1e-6, atol=0)
    lines: list[Spec] = []
    for (name, scenario), rate, rgb in zip(scenarios.items(), rates, (RED, GREY) if differ else (RED,), strict=False):
        label = "Mean capacity" if any(each.has_shifts for each in scenario.stations) else "Capacity"
        label += f": {plain(shortened(name, 20, scenarios))}" * differ
        if np.isfinite(rate):
            dash = "7px,4px" if rgb == RED else "2px,3px"
            lines.append(line(ends, np.full(2, rate), label, rgb, dash, 1.5) | {"uid": f"capacity{len(lines)}"})
    return lines
