"""Chooses a horizon by which every work order is finished."""

import heapq
import math
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from transient._util.wording import SECONDS, WEEK, Clock
from transient.scenario.crews import Crew
from transient.scenario.moves import Move
from transient.scenario.products import Product
from transient.scenario.profiles import value_at
from transient.scenario.repeating import Repeating, largest_shift, unroll
from transient.scenario.stations import Station
from transient.scenario.work_orders import WorkOrder

LATEST_DAYS = 10 * 366  # after the start; a later date is a mistake in the year
_MARGIN = 0.5  # of the longest time that an order takes, for chance and for the order of the queues


class ImportClock(NamedTuple):
    start: datetime
    time_unit: str = "h"
    horizon: float = 0

    def time_of(self, moment: datetime) -> float:
        return (moment - self.start).total_seconds() / SECONDS[self.time_unit]


def horizon_for(
    orders: Sequence[WorkOrder],
    products: Sequence[Product],
    stations: Sequence[Station],
    crews: Sequence[Crew],
    moves: Sequence[Move],
    clock: Clock,
) -> float:
    """Returns whole weeks. It schedules the orders once, with mean times and with each shift spread over its week."""
    week, by_name = WEEK / SECONDS[clock.time_unit], {each.name: each for each in products}
    named = {each.name: each for each in crews}
    tending = {
        each.name: named[name] for each in stations if (name := each.crew and (each.crew.work or each.crew.setup))
    }
    speeds = {each.name: _speed(each, tending.get(each.name), clock) for each in stations}
    people = {each.name: [0.0] * int(min(largest_shift(each.people) or 1, len(orders))) for each in crews}
    free = {each.name: [0.0] * int(min(largest_shift(each.machines) or 1, len(orders))) for each in stations}
    followers: dict[str, list[int]] = {}
    for at, order in enumerate(orders):
        for name in order.after:
            followers.setdefault(name, []).append(at)
    waits_for = [len(each.after) for each in orders]
    events = [
        (each.release, at, each.first_position(by_name[each.product]) or 0)
        for at, each in enumerate(orders)
        if not each.after
    ]
    heapq.heapify(events)
    last = longest = 0.0
    moving = max((each.time.mean for each in moves if each.time), default=0)
    setups = {x.name: max((row.time.mean for row in x.changeovers if row.time), default=0) for x in stations}
    while events:
        now, at, position = heapq.heappop(events)
        order = orders[at]
        product = by_name[order.product]
        if position == len(product.route):
            last, longest = now, max(longest, now - order.release)
            for other in followers.get(order.id, ()):
                waits_for[other] -= 1
                if not waits_for[other]:
                    first = orders[other].first_position(by_name[orders[other].product]) or 0
                    heapq.heappush(events, (max(now, orders[other].release), other, first))
            continue
        step, jobs = product.route[position], order.lots(product)[0]
        machines = free[step.station]
        times = ((step.time, jobs), (step.time_per_piece, order.quantity), (step.setup, min(jobs, len(machines))))
        *work, setup = (time.mean * count / speeds[step.station] if time else 0 for time, count in times)
        if step.family and not step.setup:
            setup = setups[step.station] / speeds[step.station]
        begin = max(now, machines[0])
        if crew := tending.get(step.station):
            team = people[crew.name]
            taken = [heapq.heappop(team) for _ in team[: step.people]]
            begin = max(begin, *taken)
            for _ in taken:
                heapq.heappush(team, begin + setup + step.attended * sum(work))
        end = begin + setup + sum(work)
        heapq.heapreplace(machines, end)
        heapq.heappush(events, (end + moving, at, position + 1))
    # An order can miss a shift at each step that has shifts or needs people, which costs up to a day.
    closing = {each.name for each in stations if each.has_shifts or each.crew}
    routes = (by_name[name].route for name in {each.product for each in orders})
    days = max((sum(step.station in closing for step in route) for route in routes), default=0)
    resources: list[Station | Crew] = [*stations, *crews]
    downtime = max((sum(end - start for start, end, _ in s.downtime if start < last) for s in resources), default=0)
    return week * math.ceil((last + _MARGIN * longest + downtime) / week + max(days / 7, 1))


def _speed(station: Station, crew: Crew | None, clock: Clock) -> float:
    """Returns the share of the time in which one of its machines works. People who never come do not count."""
    profiles = (each.profile(clock) for each in (station, crew) if each)
    patterns = [each.model_copy(update={"exceptions": ()}) for each in profiles if isinstance(each, Repeating)]
    if not (patterns := [each for each in patterns if largest_shift(each)]):
        return station.availability
    length = max(each.repeat_every for each in patterns)
    edges = np.array(
        sorted({length, *(time for each in patterns for time, _ in unroll(each, length) if time < length)})
    )
    shares = np.ones(len(edges) - 1)
    for each in patterns:
        counts, most = value_at(unroll(each, length), edges[:-1]), largest_shift(each)
        shares *= np.isinf(counts) if math.isinf(most) else counts / most
    return station.availability * (float(shares @ np.diff(edges)) / length or 1)
