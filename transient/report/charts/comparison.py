"""Several scenarios overlaid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from transient._util.wording import UNIT_NAMES
from transient.report.charts import style
from transient.report.charts.forecast import CHANCE_AXIS
from transient.report.charts.palette import look
from transient.report.charts.panels import ABOVE, PLOT, Panel, marks_of, order_marks, plan_line, rate_line, stack
from transient.report.charts.style import Spec, band, line, plain, shortened
from transient.results.forecast import Curve
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.results.comparison import Comparison


def comparison_figure(comparison: Comparison, first: str = "baseline") -> Spec:
    outcomes = list(comparison.outcomes.values())
    names = [f"{comparison.baseline} ({first})", *list(comparison.outcomes)[1:]]
    scenario = outcomes[0].forecast.scenario
    product = comparison.product
    times, unit = scenario.times, UNIT_NAMES[scenario.time_unit]

    def overlay(curves: Sequence[Curve]) -> list[Spec]:
        bands = [
            band(times, curve.low, curve.high, "", look(index).rgb, 0.25) | _of(index)
            for index, curve in enumerate(curves)
        ]
        return [*bands, *(_marked(line(times, each.value, *_pen(names, i)), i) for i, each in enumerate(curves))]

    def metric(name: str) -> list[Spec]:
        return overlay([outcome.forecast.curve(name, product=product) for outcome in outcomes])

    gaps = [outcome.wip_difference or Curve.bare(np.zeros(len(times))) for outcome in outcomes]
    plans = [
        trace | _of(index)
        for index, each in enumerate(outcomes)
        for trace in _releases(each.forecast.scenario, product, names, index)
    ]
    wip = metric("wip")
    for trace in wip[len(outcomes) :]:
        trace["showlegend"] = True
    timed = any(np.isfinite(each.forecast.curve("cycle_time", product=product).value).any() for each in outcomes)
    panels = [
        Panel("WIP", style.axis("Jobs"), wip, height=PLOT + 25),
        Panel("Releases", style.axis(f"Jobs per {unit}"), plans, height=PLOT - 45),
        Panel(f"WIP, less the {first}{' plan' * (first != 'baseline')}'s", style.axis("Jobs"), overlay(gaps)),
        Panel("Output rate", style.axis(f"Jobs per {unit}"), metric("throughput")),
        Panel("Cumulative output", style.axis("Jobs"), metric("output")),
        Panel(
            "Cycle time, by time of release",
            style.axis(f"{unit.capitalize()}s"),
            metric("cycle_time"),
            note="" if timed else style.NO_CYCLE_TIME,
        ),
    ]
    figures = outcomes[0].figures
    if "on_time" in figures:
        panels.append(Panel("Chance of being on time", CHANCE_AXIS, metric("on_time")))
    if "cost" in figures:
        panels.append(Panel("Expected cost so far", style.axis("Cost"), metric("cost")))
    for name, title in (("backlog", "Backlog outside the factory"), ("scrap", "Cumulative scrap")):
        if any(each.forecast.curve(name, product=product).value.any() for each in outcomes):
            panels.append(Panel(title, style.axis("Jobs"), metric(name)))
    scope = style.scope(product, (each.name for each in scenario.products))
    figure = stack(scenario, [panel._replace(title=panel.title + scope) for panel in panels], top=28)
    layout = figure["layout"]
    for index, trace in enumerate(figure["data"]):
        trace |= {"legend": "legend", "uid": f"t{index}"}
    # One legend serves every panel, and makes room for itself above the first heading.
    above = 1 + ABOVE / layout["height"]
    layout["legend"] |= {"x": 0, "xanchor": "left", "y": above, "traceorder": "normal"}
    layout["margin"]["autoexpand"] = True
    return figure


def _releases(scenario: Scenario, product: str, names: Sequence[str], index: int) -> list[Spec]:
    name, rgb, dash, width = _pen(names, index)
    if not product:
        return [plan_line(scenario, name, rgb, dash, width), *order_marks(scenario, rgb)]
    releases = scenario.product(product).releases
    return [rate_line(releases, scenario, name, rgb, width), *marks_of(releases.orders, scenario.horizon, rgb)]


def _pen(names: Sequence[str], index: int) -> tuple[str, tuple[int, int, int], str, float]:
    return plain(shortened(names[index], 44, names)), look(index).rgb, "solid", 2.2 if index else 3.5


def _of(index: int) -> Spec:
    return {"legendgroup": str(index), "showlegend": False}


def _marked(trace: Spec, index: int) -> Spec:
    marker = {"symbol": look(index).symbol, "size": 8, "maxdisplayed": 7 + index}
    return trace | _of(index) | ({"mode": "lines+markers", "marker": marker} if index else {})
