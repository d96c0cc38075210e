"""Releases or demand as they are planned, with no forecast."""

from collections.abc import Sequence

import numpy as np

from transient.charts import style
from transient.charts.looks import look
from transient.charts.panels import Panel, stack
from transient.charts.style import Spec, line, plain
from transient.scenario import timetable
from transient.scenario.profiles import period_edges, value_at
from transient.scenario.schema import Scenario
from transient.wording import UNIT_NAMES

MOST_PRODUCTS = 8


def schedule_figure(scenario: Scenario, products: Sequence[str], demand: bool, orders: bool) -> Spec:
    """Each product's rate, or its dated orders."""
    traces = []
    for index, name in enumerate(products[:MOST_PRODUCTS]):
        product = scenario.product(name)
        schedule = product.demand if demand and product.demand else product.releases
        if orders:
            times, values = np.array(timetable.merged(schedule.orders), dtype=float).reshape(-1, 2).T
        else:
            profile = timetable.points_of(schedule.rate, scenario)
            times = period_edges([profile], scenario.horizon)
            values = value_at(profile, np.append(times[:-1], times[-2]))
        trace = line(times, values, plain(style.shortened(name, 20)), look(index + 1).rgb, "solid", 2.5)
        trace["line"]["shape"] = "hv"
        traces.append(
            trace
            | {"uid": f"product{index}"}
            | (
                {"mode": "markers", "marker": {"size": 9, "color": trace["line"]["color"]}, "cliponaxis": False}
                if orders
                else {}
            )
        )
    title = "Demand" if demand else "Releases"
    title += f": the first {MOST_PRODUCTS} products" if len(products) > MOST_PRODUCTS else ""
    return stack(
        scenario,
        [Panel(title, style.axis("Jobs" if orders else f"Jobs per {UNIT_NAMES[scenario.time_unit]}"), traces, 140)],
    )
