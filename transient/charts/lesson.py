"""A lesson's picture: WIP, over the releases that cause it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from transient.arrays import Floats
from transient.charts import style
from transient.charts.looks import METHOD_LOOKS
from transient.charts.names import shortened
from transient.charts.panels import Panel, stack
from transient.charts.plans import order_marks, plan_line
from transient.charts.style import BLUE, GREY, ORANGE, RED, Spec, band, line, plain
from transient.scenario.capacity import check
from transient.scenario.schema import Scenario
from transient.wording import UNIT_NAMES

if TYPE_CHECKING:
    from transient.forecast import Forecast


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
