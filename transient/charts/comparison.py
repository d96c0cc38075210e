"""Several scenarios overlaid."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from transient.charts import style
from transient.charts.demand import CHANCE_AXIS
from transient.charts.panels import ABOVE, PLOT, Panel, stack
from transient.charts.style import BLUE, GREEN, GREY, ORANGE, RED, Spec, band, line, plain
from transient.forecast import Curve
from transient.planning.comparison import Comparison
from transient.scenario.capacity import check
from transient.scenario.schema import Scenario
from transient.scenario.timetable import merged
from transient.wording import UNIT_NAMES

MOST_LABELLED = 20  # orders


class Look(NamedTuple):
    """Markers tell scenarios apart where colour cannot, because dashes mean an approximation."""

    rgb: tuple[int, int, int]
    symbol: str  # as Plotly names it
    glyph: str  # the same, as text


BASELINE = Look(GREY, "", "")
OTHERS = (
    Look(BLUE, "circle", "●"),
    Look(ORANGE, "square", "■"),
    Look(GREEN, "triangle-up", "▲"),
    Look((160, 95, 215), "diamond", "◆"),
    Look(RED, "triangle-down", "▼"),
    Look((158, 150, 16), "star", "★"),
    Look((224, 88, 160), "cross", "✚"),
)


def look(position: int) -> Look:
    return OTHERS[(position - 1) % len(OTHERS)] if position else BASELINE


def comparison_figure(comparison: Comparison, first: str = "baseline") -> Spec:
    outcomes = list(comparison.outcomes.values())
    names = [f"{comparison.baseline} ({first})", *list(comparison.outcomes)[1:]]
    scenario = outcomes[0].forecast.scenario
    times, unit = scenario.times, UNIT_NAMES[scenario.time_unit]

    def overlay(curves: Sequence[Curve]) -> list[Spec]:
        bands = [
            band(times, curve.low, curve.high, "", look(index).rgb, 0.25) | _of(index)
            for index, curve in enumerate(curves)
        ]
        return [*bands, *(_marked(line(times, each.value, *_pen(names, i)), i) for i, each in enumerate(curves))]

    def metric(name: str) -> list[Spec]:
        return overlay([outcome.forecast.curve(name) for outcome in outcomes])

    gaps = [outcome.wip_difference or Curve.bare(np.zeros(len(times))) for outcome in outcomes]
    plans = [plan_line(each.forecast.scenario, *_pen(names, index)) | _of(index) for index, each in enumerate(outcomes)]
    for index, each in enumerate(outcomes):
        plans += [trace | _of(index) for trace in order_marks(each.forecast.scenario, look(index).rgb)]
    wip = metric("wip")
    for trace in wip[len(outcomes) :]:
        trace["showlegend"] = True
    timed = any(np.isfinite(each.forecast.curve("cycle_time").value).any() for each in outcomes)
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
            note="" if timed else "No jobs are released, or too few finish.",
        ),
    ]
    figures = outcomes[0].figures
    if "on_time" in figures:
        panels.append(Panel("Chance of being on time", CHANCE_AXIS, metric("on_time")))
    if "cost" in figures:
        panels.append(Panel("Expected cost so far", style.axis("Cost"), metric("cost")))
    for name, title in (("backlog", "Backlog outside the factory"), ("scrap", "Cumulative scrap")):
        if any(each.forecast.curve(name).value.any() for each in outcomes):
            panels.append(Panel(title, style.axis("Jobs"), metric(name)))
    figure = stack(scenario, panels, top=28)
    layout = figure["layout"]
    for index, trace in enumerate(figure["data"]):
        trace |= {"legend": "legend", "uid": f"t{index}"}
    # One legend serves every panel, and makes room for itself above the first heading.
    above = 1 + ABOVE / layout["height"]
    layout["legend"] |= {"x": 0, "xanchor": "left", "y": above, "traceorder": "normal"}
    layout["margin"]["autoexpand"] = True
    return figure


def plan_line(scenario: Scenario, name: str, rgb: tuple[int, int, int], dash: str, width: float) -> Spec:
    """The total release rate."""
    capacity = check(scenario)
    return style.steps(capacity.edges, capacity.rates.sum(axis=0), name, rgb, dash, width)


def order_marks(scenario: Scenario, rgb: tuple[int, int, int]) -> list[Spec]:
    """Of all its dated releases."""
    return marks_of(chain(*(each.releases.orders for each in scenario.products)), scenario.horizon, rgb)


def marks_of(
    orders: Iterable[tuple[float, int]], horizon: float, rgb: tuple[int, int, int], name: str = "Order"
) -> list[Spec]:
    """On the time axis, since a count has no place on an axis of rates."""
    counts = dict(merged(orders))
    times = [time for time in counts if time <= horizon]
    marks = {
        "type": "scatter",
        "mode": "markers+text" if len(times) <= MOST_LABELLED else "markers",
        "name": name,
        "x": times,
        "y": [0] * len(times),
        "text": [f"+{counts[time]:,}" for time in times],
        "textposition": "top center",
        "cliponaxis": False,
        "marker": {"symbol": "triangle-up", "size": 11, "color": style.colour(rgb)},
        "hovertemplate": "%{text} jobs",
        "showlegend": False,
    }
    return [marks] if times else []


def _pen(names: Sequence[str], index: int) -> tuple[str, tuple[int, int, int], str, float]:
    return plain(style.shortened(names[index], 44)), look(index).rgb, "solid", 2.2 if index else 3.5


def _of(index: int) -> Spec:
    return {"legendgroup": str(index), "showlegend": False}


def _marked(trace: Spec, index: int) -> Spec:
    marker = {"symbol": look(index).symbol, "size": 8, "maxdisplayed": 7 + index}
    return trace | _of(index) | ({"mode": "lines+markers", "marker": marker} if index else {})
