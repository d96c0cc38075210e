"""Releases or demand as they are planned, with no forecast."""

from collections.abc import Sequence

import numpy as np

from transient.charts import style
from transient.charts.looks import look
from transient.charts.names import shortened
from transient.charts.panels import Panel, stack
from transient.charts.plans import rate_line
from transient.charts.style import Spec, line, plain
from transient.scenario import timetable
from transient.scenario.schema import Scenario
from transient.wording import UNIT_NAMES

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
