"""Chooses a horizon by which every work order is finished."""

import heapq
import math
from collections.abc import Sequence

from transient._util.wording import SECONDS, WEEK, Clock
from transient.scenario.products import Product
from transient.scenario.profiles import integral
from transient.scenario.repeating import Repeating, largest_shift, unroll
from transient.scenario.stations import Station
from transient.scenario.work_orders import WorkOrder

_MARGIN = 0.5  # of the longest time that an order takes, for chance and for the order of the queues


def horizon_for(
    orders: Sequence[WorkOrder], products: Sequence[Product], stations: Sequence[Station], clock: Clock
) -> float:
    """Returns whole weeks. It schedules the orders once, with mean times and with each shift spread over its week."""
    week, by_name = WEEK / SECONDS[clock.time_unit], {each.name: each for each in products}
    speeds = {each.name: _speed(each, clock) for each in stations}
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
    while events:
        now, at, position = heapq.heappop(events)
        order = orders[at]
        product = by_name[order.product]
        if position == len(product.route):
            last, longest = now, max(longest, now - order.release)
            for other in followers.get(order.id, ()):
                waits_for[other] -= 1
                if not waits_for[other]:
                    heapq.heappush(events, (max(now, orders[other].release), other, 0))
            continue
        step, jobs = product.route[position], order.lots(product)[0]
        machines = free[step.station]
        times = ((step.time, jobs), (step.time_per_piece, order.quantity), (step.setup, min(jobs, len(machines))))
        end = max(now, machines[0]) + sum(time.mean * count for time, count in times if time) / speeds[step.station]
        heapq.heapreplace(machines, end)
        heapq.heappush(events, (end, at, position + 1))
    # An order can miss a shift at each step, which costs up to a day.
    days = max((len(by_name[each.product].route) for each in orders), default=0)
    downtime = max((sum(end - start for start, end, _ in s.downtime if start < last) for s in stations), default=0)
    return week * math.ceil((last + _MARGIN * longest + downtime) / week + max(days / 7, 1))


def _speed(station: Station, clock: Clock) -> float:
    """Returns the share of the time in which one of its machines works."""
    profile, machines = station.profile(clock), largest_shift(station.machines)
    if not isinstance(profile, Repeating) or not machines:
        return station.availability
    pattern = unroll(profile.model_copy(update={"exceptions": ()}), profile.repeat_every)
    shares = tuple((time, 1.0 if count == machines else count / machines) for time, count in pattern)
    return station.availability * float(integral(shares, profile.repeat_every)) / profile.repeat_every
