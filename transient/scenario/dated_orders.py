"""Spreads the jobs of dated orders over time, and counts the setups between them."""

from typing import TYPE_CHECKING

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.scenario import timetable
from transient.scenario.family_setups import Families
from transient.scenario.network import network_of
from transient.scenario.profiles import Points
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.scenario.pulled_work import PulledJobs

# Among many orders, two small ones that happen to be close together are not an overload, so they are grouped.
_MANY_ORDERS, _MIN_GROUP = 20, 10
_SMALL_ORDER = 1 / 3  # as a share of the work of the large orders
_SHORT_GAP = 0.75  # as a share of the usual time between large orders
_NO_ORDERS: Points = ((0.0, 0.0),)


class OrderBook:
    """Spreads the dated orders released by the horizon over time. A station sees those of all products together."""

    def __init__(self, scenario: Scenario, visits: Floats, unit_work: Floats) -> None:
        self.scenario, self.visits = scenario, visits
        self.calls = unit_work > 0  # [product, station]: whether it, or anything that it pulls, has work there
        found = [
            (time, index, count)
            for index, product in enumerate(scenario.products)
            if product.releases.orders
            for time, count in timetable.orders_of(product)
            if time <= scenario.horizon
        ]
        self.times, products, self.counts = np.array(sorted(found), dtype=float).reshape(-1, 3).T
        self.products: Integers = products.astype(np.int64)
        self.machines = np.array([max(each.most_machines, 1) for each in scenario.stations] if found else 1)
        self.durations = unit_work / self.machines  # [product, station]: time per job with all machines at work

    def spread(self) -> list[tuple[Points, Points]]:
        """[product]: its jobs, and its orders, per time unit. They follow the periods of its busiest station."""
        found = [(_NO_ORDERS, _NO_ORDERS)] * len(self.visits)
        if not self.times.size:
            return found
        busy = np.bincount(self.products, self.counts, len(self.visits)) @ self.durations
        periods: dict[int, Floats] = {}
        for product in np.unique(self.products).tolist():
            station = int(np.where(self.calls[product], busy, -1).argmax())
            if station not in periods:
                periods[station] = self._periods(station)
            edges, own = periods[station], self.products == product
            if len(edges) > 1:
                places = np.minimum(np.searchsorted(edges, self.times[own], side="right"), len(edges) - 1) - 1
                found[product] = _rates(edges, places, self.counts[own]), _rates(edges, places, own[own] * 1.0)
        return found

    def setups(self, own_setups: Integers, pulled: "PulledJobs | None") -> tuple[Floats, Floats]:
        """Returns `changes` and `machines_used`, assuming that orders are served in order of release.

        `own_setups` has the stations at which a step has its own setup. An order also brings all that its jobs pull.
        """
        changes, used = np.zeros(self.visits.shape), np.ones(self.visits.shape)
        ordered, counts = self._with_components(pulled) if pulled else (self.products, self.counts)
        for at, station in enumerate(self.scenario.stations if self.times.size else ()):
            if (station.setup or at in own_setups) and (here := self.visits[ordered, at] > 0).any():
                products = ordered[here]
                orders = np.bincount(products, minlength=len(changes))
                machines = np.minimum(np.ceil(counts[here] / station.largest_batch), self.machines[at])
                changes[:, at] = np.bincount(products[1:], np.diff(products) != 0, len(changes)) / np.maximum(orders, 1)
                used[:, at] = np.maximum(np.bincount(products, machines, len(changes)) / np.maximum(orders, 1), 1)
        return changes, used

    def family_setups(self, families: Families, pulled: "PulledJobs | None", others: Floats) -> Floats:
        """[4, member]: the mean sums for one order. `others` has, by member, the arrivals released by rate."""
        network, sums = network_of(self.scenario), np.zeros((4, len(families.step)))
        if not self.times.size:
            return sums
        from transient.scenario.pulled_work import ranges

        ordered, counts = self._with_components(pulled) if pulled else (self.products, self.counts)
        firsts = families.step.searchsorted(network.first_step)
        order, member = ranges(firsts[ordered], firsts[ordered + 1])
        step = families.step[member]
        visits, station = network.visits[step], network.station[step]
        batches = np.ceil(counts[order] / network.largest_batch[step])
        groups = np.minimum(visits * batches, np.maximum(visits, 1) * np.minimum(batches, self.machines[station]))
        np.add.at(sums.T, member, families.in_sequence(member, np.argsort(station, kind="stable"), groups, others).T)
        return np.asarray(sums / np.maximum(np.bincount(member, minlength=len(families.step)), 1))

    def _with_components(self, pulled: "PulledJobs") -> tuple[Integers, Floats]:
        """Returns the products and the jobs of the orders, each after those of its components."""
        order, row = pulled.rows_of(self.products)
        queue = np.argsort(np.append(order, np.arange(len(self.products))), kind="stable")
        counts = np.append(pulled.jobs[row] * self.counts[order], self.counts)
        return np.append(pulled.product[row], self.products)[queue], counts[queue]

    def _periods(self, station: int) -> Floats:
        """Returns the edges of the periods over which the station's orders are spread. Each starts with an order."""
        here, horizon = self.calls[self.products, station], self.scenario.horizon
        times, places = np.unique(self.times[here], return_inverse=True)
        if times[0] >= horizon:
            return times
        amounts = self.counts, self.counts * self.durations[self.products, station]
        starts = _period_starts(times, *(np.bincount(places, each[here]).astype(float) for each in amounts))
        # The last period is as long as the one before it, and a lone one has the rest of the horizon.
        end = max(2 * starts[-1] - starts[-2], 2 * times[-1] - times[-2]) if len(starts) > 1 else horizon
        return np.array([*starts, end])


def _period_starts(times: Floats, jobs: Floats, durations: Floats) -> list[float]:
    """An order starts a period unless it belongs with the one before: it comes soon after that, or is much smaller."""
    large = durations >= _SMALL_ORDER * np.sort(durations)[-3:][0] * (1 - 1e-9)
    gaps = np.sort(np.diff(times[large]))[:-1]  # the longest may be a pause, and not a usual interval
    usual, longest = (gaps @ gaps / gaps.sum(), gaps[-1]) if gaps.size else (0.0, 0.0)
    least_jobs = _MIN_GROUP if len(times) > _MANY_ORDERS else 1
    starts, held, shortest = [float(times[0])], 0.0, 0.0
    for time, count, duration, is_large in zip(*(x.tolist() for x in (times, jobs, durations, large)), strict=True):
        since = time - starts[-1]
        if held >= least_jobs and since >= max(_SHORT_GAP * usual, shortest) and (is_large or since > longest):
            starts.append(time)
            held = shortest = 0.0
        held, shortest = held + count, max(shortest, duration / 2)
    return starts if held >= least_jobs or len(starts) == 1 else starts[:-1]


def _rates(edges: Floats, places: Integers, amounts: Floats) -> Points:
    periods, within = np.unique(places, return_inverse=True)
    starts, ends = edges[periods], edges[periods + 1]
    rates = np.bincount(within, amounts) / np.maximum(ends - starts, 1e-12 * edges[-1])
    points = dict.fromkeys([0.0, *ends.tolist()], 0.0) | dict(zip(starts.tolist(), rates.tolist(), strict=True))
    return tuple(sorted(points.items()))
