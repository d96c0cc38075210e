"""A release plan and its orders, as traces for any chart over time."""

from collections.abc import Iterable
from itertools import chain

from transient.charts import style
from transient.charts.style import Spec
from transient.scenario.capacity import check
from transient.scenario.products import Schedule
from transient.scenario.profiles import period_edges, value_at
from transient.scenario.schema import Scenario
from transient.scenario.timetable import merged, points_of

MOST_LABELLED = 20  # orders


def plan_line(scenario: Scenario, name: str, rgb: tuple[int, int, int], dash: str, width: float) -> Spec:
    """The total release rate."""
    capacity = check(scenario)
    return style.steps(capacity.edges, capacity.rates.sum(axis=0), name, rgb, dash, width)


def rate_line(schedule: Schedule, scenario: Scenario, name: str, rgb: tuple[int, int, int], width: float) -> Spec:
    """Of one product's releases or demand."""
    points = points_of(schedule.rate, scenario)
    edges = period_edges([points], scenario.horizon)
    return style.steps(edges, value_at(points, edges[:-1]), name, rgb, "solid", width)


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
