"""What the plan needs of each part and component against what comes: when one runs out, and which jobs that strands.

All amounts are means. A job takes its parts, and a component gives its pieces, at its release.
"""

import math
from collections.abc import Collection, Iterator
from graphlib import TopologicalSorter
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from transient._util.arrays import Flags, Floats, Integers, true_runs
from transient.scenario import routing, timetable
from transient.scenario.bill_of_materials import BOUGHT
from transient.scenario.network import Network, network_of
from transient.scenario.order_work import order_work, visits_from
from transient.scenario.profiles import EXTRA_HORIZONS, period_edges, value_at
from transient.scenario.pulled_work import pulled_by_orders, pulled_per_job
from transient.scenario.schema import Scenario

NO_ORDER = -1
_ROUNDING = 1e-9


class RunOut(NamedTuple):
    name: str
    start: float  # when the jobs released so far first need more than has come
    end: float  # when all that they need has come, or infinite


class Groups(NamedTuple):
    """Each array has a value for each group of like jobs. They are released at once, or evenly over some time."""

    start: Floats
    end: Floats
    step: Integers  # at which they start
    jobs: Floats
    pieces: Floats  # in all of them
    priority: Floats
    order: Integers  # the work order that they are of, or that pulls them
    pulled: Flags


class Stranded(NamedTuple):
    jobs: Floats  # [product]: those that have no work order. Pulled ones count only if no other job is stranded
    orders: Integers


class PartsPlan:
    """The plan's jobs in groups, with the pieces of each item that a group takes or makes."""

    def __init__(self, scenario: Scenario) -> None:
        # It holds no scenario or network, or those could never be freed.
        network, self.horizon = network_of(scenario), scenario.horizon
        self.bill, self.links, self.groups = network.bill, network.orders.links, _groups(scenario, network)
        groups, self.product = self.groups, network.product[self.groups.step]
        self.made = groups.pieces * network.yields[groups.step]
        queue = np.argsort(self.product, kind="stable")
        self.of_product = np.split(queue, self.product[queue].searchsorted(np.arange(1, len(scenario.products))))
        starts = (np.unique(groups.step[rows]) for rows in self.of_product if rows.size)
        self.chances = {
            step: row for x in starts for step, row in zip(x.tolist(), _chances_from(network, x), strict=True)
        }
        self.takers: list[dict[int, Floats]] = [{} for _ in self.bill.items]  # by product: the pieces for each group
        for step, needs in self.bill.needs.items():
            product = int(network.product[step])
            rows = self.of_product[product]
            pieces = groups.pieces[rows] * self._reach(product, step)
            for item, each in needs:
                self.takers[item][product] = self.takers[item].get(product, 0) + pieces * each

    def _reach(self, product: int, step: int) -> Floats:
        """[group of the product]: the chance that a job comes to the step. It is 0 if it is after the horizon."""
        rows, position = self.of_product[product], step - self.bill.first_step[product]
        firsts, which = np.unique(self.groups.step[rows], return_inverse=True)
        chances = np.array([self.chances[first][position] for first in firsts.tolist()])
        if step in self.bill.reach:
            chances[firsts == self.bill.first_step[product]] = self.bill.reach[step]
        return np.asarray(chances[which] * (self.groups.start[rows] <= self.horizon))

    def _need(self, item: int) -> tuple[Integers, Floats]:
        """Returns the groups that take the item, and the pieces that each takes."""
        rows = np.concatenate([np.zeros(0, dtype=np.int64), *(self.of_product[each] for each in self.takers[item])])
        pieces = np.concatenate([np.zeros(0), *self.takers[item].values()])
        return rows[pieces > 0], pieces[pieces > 0]

    def _coming(self, item: int, shares: Floats | None = None) -> Floats:
        """Returns the rows start, end and pieces of all that goes into stock, if these shares of the jobs are made."""
        _, product, stock, receipts = self.bill.items[item]
        dated = [
            (time, time, pieces)
            for time, pieces in ((0, stock), *receipts)
            if time <= self.horizon * (1 + EXTRA_HORIZONS)
        ]
        rows = self.of_product[product] if product != BOUGHT else np.zeros(0, dtype=np.int64)
        made = self.made[rows] * (1 if shares is None else shares[rows])
        return np.hstack([np.transpose(dated), [self.groups.start[rows], self.groups.end[rows], made]])

    def totals(self, item: int) -> tuple[float, float]:
        """Returns the pieces that the jobs released by the horizon need, and those that ever come."""
        return float(self._need(item)[1].sum()), float(self._coming(item)[2].sum())

    def _least_shortage(self, rows: Integers, pieces: Floats) -> float:
        """Returns a shortage that is too small to hold up a job. Of releases by rate, that is half a job's need."""
        by_rate = self.groups.end[rows] > self.groups.start[rows]
        half_job = (pieces / self.groups.jobs[rows]).min() / 2 if by_rate.all() else 0
        return max(float(half_job), _ROUNDING * float(pieces.sum()))

    def never_enough(self) -> list[int]:
        """Returns the items of which too few pieces ever come, even if nothing holds up the jobs that make them."""
        needs = ((item, *self._need(item)) for item in range(len(self.bill.items)))
        return [
            item
            for item, rows, pieces in needs
            if rows.size and pieces.sum() - self._coming(item)[2].sum() > self._least_shortage(rows, pieces)
        ]

    def run_outs(self) -> tuple[RunOut, ...]:
        found = []
        for item, (name, product, _, _) in enumerate(self.bill.items):
            rows, pieces = self._need(item)
            if not rows.size or (product != BOUGHT and self.bill.products[product].releases.pulled):
                continue
            needed = [self.groups.start[rows], self.groups.end[rows], -pieces]
            times, stock = _running_total(*np.hstack([self._coming(item), needed]))
            least = self._least_shortage(rows, pieces)
            for first, after in true_runs(stock < -_ROUNDING * pieces.sum()).tolist():
                if stock[first:after].min() < -least:
                    end = _crossing(times, stock, after - 1) if after < len(times) else math.inf
                    found.append(RunOut(name, _crossing(times, stock, first - 1), end))
        return tuple(sorted(found, key=lambda each: each.start))

    def stranded(self, items: Collection[int] = (), steps: Collection[int] = ()) -> Stranded:
        """Returns the jobs that are never done, if only these items are short, and no job passes these steps."""
        groups, shares = self.groups, np.ones(len(self.product))  # of each group: the jobs that are done
        for step in steps:
            rows = self.of_product[product := int(np.searchsorted(self.bill.first_step, step, side="right")) - 1]
            shares[rows] = np.minimum(shares[rows], 1 - self._reach(product, step))
        made = [self.bill.item_of[each] for each in reversed(self.bill.top_down) if each in self.bill.item_of]
        for item in [each for each in items if self.bill.items[each].product == BOUGHT] + made:
            rows, pieces = self._need(item)
            coming = self._coming(item, shares)[2].sum()
            if item not in items:  # only the pieces of its stranded jobs are missing
                coming += max(pieces.sum() - self._coming(item)[2].sum(), 0)
            if rows.size and coming < pieces.sum() * (1 - _ROUNDING):
                shares[rows] = np.minimum(shares[rows], self._served(rows, pieces, coming))
        lost, plain = groups.jobs * (1 - shares), (groups.order == NO_ORDER) | groups.pulled
        if lost[~groups.pulled].sum() >= 0.5:
            lost[groups.pulled] = 0
        orders, waits_for = set(groups.order[~plain & (lost > _ROUNDING)].tolist()), dict[int, list[int]]()
        for earlier, later in self.links.tolist():
            waits_for.setdefault(later, []).append(earlier)
        for order in TopologicalSorter(waits_for).static_order():
            if not orders.isdisjoint(waits_for.get(order, ())):
                orders.add(order)
        jobs = np.bincount(self.product[plain], lost[plain], len(self.of_product)).astype(float)
        return Stranded(jobs, np.array(sorted(orders), dtype=np.int64))

    def _served(self, rows: Integers, pieces: Floats, coming: float) -> Floats:
        """Returns the share of each group that gets the item. It goes by time of release, and then by priority."""
        start, end = self.groups.start[rows], self.groups.end[rows]
        times, needed = _running_total(start, end, pieces)
        last = _crossing(times, coming - needed, int(np.flatnonzero(needed <= coming)[-1]))
        at_once = start == end
        shares = np.where(at_once, start < last, np.clip((last - start) / np.where(at_once, 1, end - start), 0, 1))
        tied = np.flatnonzero(at_once & (start == last))
        tied = tied[np.argsort(-self.groups.priority[rows[tied]], kind="stable")]
        left = coming - shares @ pieces - (np.cumsum(pieces[tied]) - pieces[tied])
        jobs = self.groups.jobs[rows[tied]]
        shares[tied] = np.where(
            left >= pieces[tied] * (1 - _ROUNDING),
            1,
            np.floor(np.maximum(left, 0) / pieces[tied] * jobs + _ROUNDING) / jobs,
        )
        return np.asarray(shares)

    def visited(self) -> Flags:
        """[step]: whether a job that is released by the horizon, or is on the floor, may come there."""
        found = np.zeros(self.bill.first_step[-1], dtype=bool)
        for first in np.unique(self.groups.step[self.groups.start <= self.horizon]).tolist():
            product = int(np.searchsorted(self.bill.first_step, first, side="right")) - 1
            found[self.bill.steps_of(product)] |= self.chances[first] > 0
        return found


_FOUND: WeakKeyDictionary[Network, PartsPlan] = WeakKeyDictionary()


def supply_of(scenario: Scenario) -> PartsPlan:
    if (network := network_of(scenario)) not in _FOUND:
        _FOUND[network] = PartsPlan(scenario)
    return _FOUND[network]


def _groups(scenario: Scenario, network: Network) -> Groups:
    orders, firsts = network.orders, network.first_step
    priorities = np.array([each.priority for each in scenario.products])
    sizes = np.array([each.pieces for each in scenario.products])
    start, end, product, jobs = np.array(list(_planned(scenario))).reshape(-1, 4).T
    product = product.astype(np.int64)
    waiting = np.array([step.initial_wip for step in network.steps], dtype=float)
    steps, starts = np.flatnonzero(waiting), order_work(scenario, with_pulled=True).start
    of_steps, numbers = network.product[steps], np.arange(len(orders.lots))
    parts: list[tuple[ArrayLike, ...]] = [
        (0, 0, steps, waiting[steps], waiting[steps] * sizes[of_steps], priorities[of_steps], NO_ORDER, False),
        (starts[:-1], starts[:-1], orders.first_step, orders.lots, orders.quantity, orders.priority, numbers, False),
        (start, end, firsts[product], jobs, jobs * sizes[product], priorities[product], NO_ORDER, False),
    ]
    if network.bill.has_pulls:
        source, component, count, pieces, _ = pulled_by_orders(network)
        priority = np.maximum(priorities[component], np.append(orders.priority, -np.inf)[source])
        order = np.append(numbers, NO_ORDER)[source]
        parts.append((starts[source], starts[source], firsts[component], count, pieces, priority, order, True))
        at, row = (pulled := pulled_per_job(network)).rows_of(product)
        component, amounts = pulled.product[row], (pulled.jobs[row] * jobs[at], pulled.pieces[row] * jobs[at])
        parts.append((start[at], end[at], firsts[component], *amounts, priorities[component], NO_ORDER, True))
    columns = zip(*(np.broadcast_arrays(*each) for each in parts), strict=True)
    groups = Groups._make(np.concatenate(each) for each in columns)
    return Groups._make(each[groups.start <= scenario.horizon * (1 + EXTRA_HORIZONS)] for each in groups)


def _planned(scenario: Scenario) -> Iterator[tuple[float, float, int, float]]:
    """Yields the start, end, product and jobs of the releases by rate up to the horizon, and of the dated orders."""
    for at, (product, rates) in enumerate(zip(scenario.products, timetable.release_rates(scenario), strict=True)):
        edges = period_edges([rates], scenario.horizon)
        periods = zip(edges.tolist(), edges[1:].tolist(), value_at(rates, edges[:-1]).tolist(), strict=False)
        yield from ((start, end, at, rate * (end - start)) for start, end, rate in periods if rate)
        yield from ((time, time, at, count) for time, count in timetable.orders_of(product))


def _chances_from(network: Network, firsts: Integers) -> Floats:
    """[first step, step of the route]: the chance that a job comes from one to the other. Rework makes it too high."""
    product = int(network.product[firsts[0]])
    if routing.has_branches(network.products[product].route):
        return np.minimum(visits_from(network, firsts), 1)
    return (np.arange(*network.first_step[product : product + 2]) >= firsts[:, None]).astype(float)


def _running_total(start: Floats, end: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    """Returns times and the total so far. Each time comes twice, without and with what comes at once then."""
    times, places = np.unique(np.concatenate([start, end]), return_inverse=True)
    at_once, (opens, closes) = start == end, places.reshape(2, -1)
    rates = np.where(at_once, 0, amounts) / np.where(at_once, 1, end - start)
    slopes = np.cumsum(np.bincount(opens, rates, len(times)) - np.bincount(closes, rates, len(times)))
    changes = np.append(0, slopes[:-1] * np.diff(times)), np.bincount(opens, amounts * at_once, len(times))
    return times.repeat(2), np.cumsum(np.column_stack(changes))


def _crossing(times: Floats, values: Floats, at: int) -> float:
    """Returns when the values are 0 between this point and the next."""
    share = np.clip(values[at] / (values[at] - values[at + 1]), 0, 1)
    return (
        float(f"{times[at] + share * (times[at + 1] - times[at]):.12g}")
        if times[at + 1] > times[at]
        else float(times[at])
    )
