"""A plan as the jobs that are released, and that fall due, in each period."""

from collections.abc import Sequence

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient.scenario import timetable
from transient.scenario.profiles import grid, period_edges
from transient.scenario.schema import Scenario

MOST_PERIODS, MOST_PRODUCTS = 60, 6
Table = tuple[list[str], list[list[str]]]  # headings and rows


def jobs_by_period(scenario: Scenario, products: Sequence[int], edges: Floats) -> Table:
    released, due = timetable.released_in(scenario, edges), timetable.due_in(scenario, edges)
    columns: dict[str, Floats] = {}
    for at in products:
        name = f"{scenario.products[at].name}: " * (len(products) > 1)
        columns[f"{name}{'release' if name else 'Release'}"] = released[at]
        if scenario.products[at].demand:
            columns[f"{name}{'due' if name else 'Due'}"] = due[at]
    return _table(scenario, edges, columns)


def whole_plan(scenario: Scenario) -> Table:
    """By week if every change falls on one, else by its own periods if they are few. Many products are added up."""
    demands = [timetable.points_of(each.demand.rate, scenario) for each in scenario.products if each.demand]
    edges = period_edges([*timetable.release_rates(scenario), *demands], scenario.horizon)
    week = wording.SECONDS["week"] / wording.SECONDS[scenario.time_unit]
    by_week = len(edges) > MOST_PERIODS or not (edges[:-1] % week).any()
    if by_week and 2 <= scenario.horizon / week <= MOST_PERIODS:
        edges = np.array(grid(0, scenario.horizon, week))
    elif len(edges) > MOST_PERIODS:
        edges = np.linspace(0, scenario.horizon, 21)
    if len(scenario.products) <= MOST_PRODUCTS:
        return jobs_by_period(scenario, range(len(scenario.products)), edges)
    columns = {"Release, all products": timetable.released_in(scenario, edges).sum(axis=0)}
    if demands:
        columns["Due"] = timetable.due_in(scenario, edges).sum(axis=0)
    return _table(scenario, edges, columns)


def _table(scenario: Scenario, edges: Floats, columns: dict[str, Floats]) -> Table:
    start = "From" if scenario.start else f"From {wording.UNIT_NAMES[scenario.time_unit]}"
    return [start, *columns], [
        [wording.label(time, scenario, 6), *(wording.number(round(jobs[period], 2)) for jobs in columns.values())]
        for period, time in enumerate(edges[:-1].tolist())
    ]
