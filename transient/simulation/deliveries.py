"""Each finished job against its due date. The engines count this as it happens, so no step can hide a late job.

A product's jobs meet its demand in order: the k-th that is done covers the demand from k - 1 to k.
"""

from typing import NamedTuple

import numpy as np

from transient.arrays import Flags, Floats, Integers
from transient.jit import inlined
from transient.scenario import timetable
from transient.scenario.pricing import has_demand
from transient.scenario.schema import Scenario
from transient.simulation import rules
from transient.simulation.warming import Warmed, cohorts


class Deliveries(NamedTuple):
    """It has no products where the scenario has no demand."""

    overdue: Floats  # [replication, product, point]: the jobs done late in the step that ends there
    tardiness: Floats  # [replication, product]: how late they were, summed. It is 0 for a random demand
    latest: Floats  # [replication, product, 2]: the last instant at which jobs were done, and how many
    # The corners of each product's cumulative demand, one product after another.
    times: Floats
    jobs: Floats
    lasts: Integers  # [product]
    corners: Integers  # [replication, product, 2]: those that its time, and its late jobs, have reached
    random: Flags  # [product]
    leaders: Integers  # [product]: the one that its demand follows, or -1
    instant: float
    warmed: bool  # jobs then count from the first point


def no_deliveries(scenario: Scenario, points: int, replications: int) -> Deliveries:
    products = scenario.products if has_demand(scenario) else ()
    corners, leaders = [timetable.due_corners(each, scenario) for each in products], rules.leaders(scenario)
    times, jobs = np.concatenate([np.zeros((2, 0)), *corners], axis=1)
    firsts = np.cumsum([0, *(each.shape[1] for each in corners)], dtype=np.int64)
    return Deliveries(
        overdue=np.zeros((replications, len(products), cohorts(scenario, points))),
        tardiness=np.zeros((replications, len(products))),
        latest=np.zeros((replications, len(products), 2)),
        times=np.ascontiguousarray(times),
        jobs=np.ascontiguousarray(jobs),
        lasts=firsts[1:] - 1,
        corners=np.tile(firsts[:-1, None], (replications, 1, 2)),
        random=np.array([bool(each.demand and each.demand.is_random) for each in products], dtype=np.bool_),
        leaders=np.array([leaders.get(at, -1) for at in range(len(products))], dtype=np.int64),
        instant=float(rules.instant(scenario)),
        warmed=isinstance(scenario, Warmed) and scenario.warm_up > 0,
    )


@inlined
def _interpolate(xs: Floats, ys: Floats, corner: int, last: int, x: float) -> tuple[float, int]:
    """Looks onward from a corner, and also returns the one before x. At a jump it gives the value before."""
    while corner + 1 < last and xs[corner + 1] < x:
        corner += 1
    if x <= xs[corner]:
        return ys[corner], corner
    if x >= xs[corner + 1]:
        return ys[corner + 1], corner
    return ys[corner] + (ys[corner + 1] - ys[corner]) * (x - xs[corner]) / (xs[corner + 1] - xs[corner]), corner


@inlined
def record_delivery(book: Deliveries, row: int, product: int, point: int, now: float, done: float, due: float) -> None:
    """`done` includes this job. `due` is what the engine has counted so far of a random demand."""
    last, before = book.lasts[product], now - book.instant
    fixed, corner = _interpolate(book.times, book.jobs, book.corners[row, product, 0], last, before)
    book.corners[row, product, 0] = corner
    if book.random[product]:  # what fell due earlier in this same instant is still met on time
        due -= _interpolate(book.times, book.jobs, corner, last, now)[0] - fixed
        leader = book.leaders[product]
        if leader >= 0 and book.latest[row, leader, 0] >= before:
            due -= book.latest[row, leader, 1]
    else:
        due = fixed
    if book.latest[row, product, 0] < before:
        book.latest[row, product, 0], book.latest[row, product, 1] = now, 0.0
    book.latest[row, product, 1] += 1
    late = min(due - (done - 1), 1.0)
    if late > 1e-9:
        book.overdue[row, product, point] += late
        if not book.random[product]:
            middle = done - 1 + late / 2
            due_at, corner = _interpolate(book.jobs, book.times, book.corners[row, product, 1], last, middle)
            book.corners[row, product, 1] = corner
            book.tardiness[row, product] += late * (now - due_at)
