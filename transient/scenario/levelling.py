"""Spreads the work of each work order between its release and its due date, as evenly as the other orders allow.

A station is then overloaded only where no sequence of its orders could meet all their due dates.
"""

import math
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.wording import DAY, SECONDS, WEEK
from transient.scenario.lost_time import maintenance_losses
from transient.scenario.network import network_of
from transient.scenario.order_work import MOST_MACHINES, order_work
from transient.scenario.profiles import EXTRA_HORIZONS, Points, integral, period_edges, value_at
from transient.scenario.schema import Scenario
from transient.scenario.times import week_second

MAX_BUCKETS = 64  # with more dates than this, they are rounded to days or weeks
_SHORTEST_UNDATED = 0.1  # the least time that an order with no due date has, as a share of the horizon
_AFTER_HORIZON = 1 + EXTRA_HORIZONS * 0.5 ** np.arange(8.0)[::-1]  # edges of buckets, in horizons


class Windows(NamedTuple):
    """The time in which each operation is to be done, as a run of buckets. All but `edges` is by operation."""

    edges: Floats  # of the buckets. 0 and the horizon are among them
    operation: Integers  # its position in `order_work`, with the pulled components
    station: Integers
    first: Integers
    last: Integers
    work: Floats  # machine time, with the time that breakdowns take

    def totals(self, scenario: Scenario, stations: int) -> tuple[Floats, Floats]:
        """[station]: all its work, and the part of that which is pulled for initial WIP that has no work order."""
        initial = order_work(scenario, with_pulled=True).order[self.operation] == len(scenario.work_orders)
        whole, part = (np.bincount(self.station, self.work * each, stations).astype(float) for each in (1, initial))
        return whole, part


def windows_of(scenario: Scenario) -> Windows:
    """Orders that start after the horizon are left out. A window is only ever rounded outwards."""
    work, horizon = order_work(scenario, with_pulled=True), scenario.horizon
    due = np.append(network_of(scenario).orders.due, np.inf)
    up = np.array([each.availability for each in scenario.stations])[work.station]
    busy_clock = np.array([each.fails_only_at_work for each in scenario.stations])[work.station]
    stops = work.setup_time + work.pieces * maintenance_losses(scenario).per_piece[work.station]
    amounts = work.processing / up + stops / np.where(busy_clock, 1, up)
    start, week = work.start, WEEK / SECONDS[scenario.time_unit]
    own_work = np.bincount(work.order, amounts, len(start))
    # An order with no due date that is released late may need time after the horizon, which is no overload.
    undated = np.maximum(horizon, start + np.maximum(_SHORTEST_UNDATED * horizon, own_work * (start > horizon / 2)))
    overdue = np.maximum(np.minimum(start + week, horizon), start + min(week, _SHORTEST_UNDATED * horizon))
    end = np.where(np.isinf(due), undated, np.where(due > start, due, overdue))
    end, shown = np.minimum(end, horizon * _AFTER_HORIZON[-1]), start <= horizon
    edges = np.unique(np.concatenate([[0, horizon], start[shown], end[shown]]))
    if len(edges) > MAX_BUCKETS:
        edges = _calendar_edges(scenario)
    first = np.minimum(edges.searchsorted(start, side="right") - 1, len(edges) - 2)
    last, kept = np.maximum(edges.searchsorted(end) - 1, first), np.flatnonzero(shown[work.order])
    return Windows(edges, kept, work.station[kept], first[work.order[kept]], last[work.order[kept]], amounts[kept])


def _calendar_edges(scenario: Scenario) -> Floats:
    """Returns each midnight, or in a long plan Mondays at midnight. A short plan is cut into equal parts."""
    unit, horizon = SECONDS[scenario.time_unit], scenario.horizon
    if (days := horizon * unit / DAY) < 7:
        inside = np.linspace(0, horizon, MAX_BUCKETS)
    else:
        length = DAY if days <= MAX_BUCKETS else WEEK * math.ceil(days / 7 / MAX_BUCKETS)
        inside = (np.arange(1.0, MAX_BUCKETS + 2) * length - week_second(scenario) % length) / unit
    return np.unique(np.concatenate([[0, horizon], inside[inside < horizon], horizon * _AFTER_HORIZON]))


def level(windows: Windows, edges: Floats, free: Floats, counts: list[Points]) -> Floats:
    """Returns [station, period]: the machines that the work orders keep busy.

    `edges` cut the horizon into periods, none of which spans two buckets. `free` is [station, period]: the machines
    that the rest of the plan leaves. After the horizon, the orders have all of `counts`.
    """
    lengths, size = np.diff(edges), len(windows.edges) - 1
    bucket, later = windows.edges.searchsorted(edges[:-1], side="right") - 1, windows.edges[windows.edges >= edges[-1]]
    found, order = np.zeros(free.shape), np.argsort(windows.station, kind="stable")
    for here in np.split(order, np.flatnonzero(np.diff(windows.station[order])) + 1) if order.size else ():
        station = int(windows.station[here[0]])
        machines = np.minimum(free[station], MOST_MACHINES)
        room = np.bincount(bucket, machines * lengths, size).astype(float)
        room[size + 1 - len(later) :] = _machine_time(counts[station], later)
        work = np.bincount(windows.first[here] * size + windows.last[here], windows.work[here], size * size)
        amounts = _level_buckets(work.reshape(size, size).astype(float), room, np.diff(windows.edges))
        shares = np.where(room[bucket] > 0, machines, 1) / np.where(room > 0, room, np.diff(windows.edges))[bucket]
        found[station] = amounts[bucket] * shares
    return found


def _machine_time(counts: Points, edges: Floats) -> Floats:
    """Returns the machine time between each two edges."""
    if len(edges) < 2:
        return np.zeros(0)
    times = period_edges([counts], edges[-1])[:-1]
    limited = tuple(zip(times.tolist(), np.minimum(value_at(counts, times), MOST_MACHINES).tolist(), strict=True))
    return np.maximum(np.diff(integral(limited, edges)), 0)


def _level_buckets(work: Floats, room: Floats, lengths: Floats) -> Floats:
    """Returns the work in each bucket that makes the highest load as low as it can be, and then the next highest.

    `work` is [first bucket, last bucket]. This is Yao, Demers and Shenker's algorithm: the run of buckets with the
    highest load of work that must be done within it takes just that work, and is then cut out of time.
    """
    found, left = np.zeros(len(room)), np.arange(len(room))
    while work.any():
        within = work[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
        available = np.triu(np.broadcast_to(room[left], work.shape)).cumsum(axis=1)
        with np.errstate(divide="ignore", over="ignore"):
            loads = np.divide(within, available, out=np.full(work.shape, -1.0), where=within > 0)
        first, last = divmod(int(loads.argmax()), len(left))
        run = slice(first, last + 1)
        weights = (room if available[first, last] else lengths)[left[run]]
        found[left[run]] = within[first, last] * (weights / weights.sum())
        work[run, run] = 0
        if first:
            work[:, first - 1] += work[:, run].sum(axis=1)
        if last + 1 < len(left):
            work[last + 1] += work[run].sum(axis=0)
        kept = np.r_[:first, last + 1 : len(left)]
        work, left = work[np.ix_(kept, kept)], left[kept]
    return found
