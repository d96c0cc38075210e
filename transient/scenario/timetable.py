"""A scenario's plan as plain points in time: release rates, dated orders and counts of machines."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from transient._util.arrays import Floats, Integers
from transient.scenario.products import NOTHING, Product
from transient.scenario.profiles import FOLLOWED_HORIZONS, Points, integral, period_edges
from transient.scenario.repeating import MachineProfile, Rate, Repeating, largest_shift, unrolled
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station, less_downtime

# MERGED timetable
# (the main part)


def points_of(profile: Rate | MachineProfile, scenario: Scenario) -> Points:
    """A pattern repeats for as long as any run may go on. Unlimited machines are infinitely many."""
    return unrolled(profile, scenario.horizon * (1 + FOLLOWED_HORIZONS))


def machines_of(station: Station, scenario: Scenario) -> Points:
    """The machines that are on shift and in service."""
    profile = station.profile(scenario)
    largest = largest_shift(profile) if station.downtime and isinstance(profile, Repeating) else 0
    return less_downtime(points_of(profile, scenario), station.downtime, largest)


def release_rates(scenario: Scenario) -> list[Points]:
    return [points_of(product.releases.rate, scenario) for product in scenario.products]


def machine_counts(scenario: Scenario) -> list[Points]:
    """Without the changes that no run can reach, which would else pass for a way out of a deadlock."""
    end = scenario.horizon * (1 + FOLLOWED_HORIZONS)
    profiles = (machines_of(station, scenario) for station in scenario.stations)
    return [each if each[-1][0] <= end else tuple(point for point in each if point[0] <= end) for each in profiles]


def orders_of(product: Product) -> list[tuple[float, int]]:
    return merged(product.releases.orders)


def merged(orders: Iterable[tuple[float, int]]) -> list[tuple[float, int]]:
    """In order of time, with those of one time added up."""
    counts: Counter[float] = Counter()
    for time, count in orders:
        counts[time] += count
    return sorted((+counts).items())


def ordered(product: Product, times: ArrayLike) -> Floats:
    """The jobs that its orders release up to and at each time."""
    return _up_to(orders_of(product), times)


def _up_to(orders: list[tuple[float, int]], times: ArrayLike) -> Floats:
    dates, counts = np.array(orders, dtype=float).reshape(-1, 2).T
    return np.asarray(np.append(0, counts.cumsum())[np.searchsorted(dates, np.asarray(times), side="right")])


def planned(scenario: Scenario, times: ArrayLike) -> Floats:
    """[product, time]: the mean number of jobs that the plan releases up to and at each time."""
    return np.array(
        [
            integral(rate, times) + (ordered(product, times) if product.releases.orders else 0)
            for product, rate in zip(scenario.products, release_rates(scenario), strict=True)
        ]
    )


def demanded(scenario: Scenario, times: ArrayLike) -> Floats:
    """[product, time]: the jobs that are due up to and at each time."""
    demands = (product.demand or NOTHING for product in scenario.products)
    ends = np.add(times, 1e-12 * scenario.horizon)  # a reported time is rounded, and may fall just short of a due date
    return np.array(
        [integral(points_of(each.rate, scenario), times) + _up_to(merged(each.orders), ends) for each in demands]
    )


def due_corners(product: Product, scenario: Scenario) -> Floats:
    """[time or jobs, corner]: its cumulative demand, without what is random. Each time comes twice, for an order."""
    demand = product.demand or NOTHING
    rate, orders = NOTHING.rate if demand.is_random else demand.rate, merged(demand.orders)
    points = points_of(rate, scenario)
    times = period_edges([points, orders], scenario.horizon)
    by_rate = integral(points, times)
    jobs = [by_rate + _up_to(orders, each) for each in (np.nextafter(times, -np.inf), times)]
    return np.array([times.repeat(2), np.column_stack(jobs).ravel()])


def released_in(scenario: Scenario, edges: Floats) -> Floats:
    """[product, period]. An order at an edge is released in the period that starts there."""
    return np.diff(planned(scenario, np.nextafter(edges, -np.inf)))


def due_in(scenario: Scenario, edges: Floats) -> Floats:
    """[product, period]. An order at an edge is due in the period that ends there, or at time 0 in the first."""
    return np.diff(demanded(scenario, np.where(edges > 0, edges, -scenario.horizon)))


def machine_time(scenario: Scenario, times: Floats) -> tuple[Floats, Floats]:
    """[station, point]: on shift in the step that ends there, or NaN if that is none or endless.

    And [station]: the most machines that it has before the last time, but at least one.
    """
    on_shift, installed = [], []
    for counts in machine_counts(scenario):
        if len(counts) == 1:
            on_shift.append(counts[0][1] * np.diff(times, prepend=np.nan))
        else:
            finite = tuple((time, count if np.isfinite(count) else 0.0) for time, count in counts)
            endless = tuple((time, float(np.isinf(count))) for time, count in counts)
            spent, unlimited = (np.diff(integral(each, times), prepend=np.nan) for each in (finite, endless))
            on_shift.append(np.where(unlimited > 1e-12 * times[-1], np.inf, spent))
        installed.append(max(1, *(count for time, count in counts if time < times[-1])))
    rows = np.array(on_shift)
    return np.where(np.isfinite(rows) & (rows > 1e-12 * times[-1]), rows, np.nan), np.array(installed, dtype=float)


# MERGED orders
# Dated orders as work over time. A station sees all its orders together, whichever products they are for.

# Among many orders, two small ones that happen to come close together are no surge, so they count in groups.
MANY_ORDERS, LEAST_GROUP = 20, 10
SMALL = 1 / 3  # of the work of the large orders
CLOSE = 0.75  # of the usual time between large orders
NO_ORDERS: Points = ((0.0, 0.0),)


class Orders:
    """Those that are released by the horizon. `visits` and `unit_work` are an offer's."""

    def __init__(self, scenario: Scenario, visits: Floats, unit_work: Floats) -> None:
        self.scenario, self.visits = scenario, visits
        found = [
            (time, index, count)
            for index, product in enumerate(scenario.products)
            if product.releases.orders
            for time, count in orders_of(product)
            if time <= scenario.horizon
        ]
        self.times, products, self.counts = np.array(sorted(found), dtype=float).reshape(-1, 3).T
        self.products: Integers = products.astype(np.int64)
        self.machines = np.array([max(each.most_machines, 1) for each in scenario.stations] if found else 1)
        self.durations = unit_work / self.machines  # [product, station]: that one job takes with all machines at work

    def spread(self) -> list[tuple[Points, Points]]:
        """[product]: its jobs, and its orders, per time unit. They follow the periods of its busiest station."""
        found = [(NO_ORDERS, NO_ORDERS)] * len(self.visits)
        if not self.times.size:
            return found
        busy = np.bincount(self.products, self.counts, len(self.visits)) @ self.durations
        periods: dict[int, Floats] = {}
        for product in np.unique(self.products).tolist():
            station = int(np.where(self.visits[product] > 0, busy, -1).argmax())
            if station not in periods:
                periods[station] = self._periods(station)
            edges, own = periods[station], self.products == product
            if len(edges) > 1:
                places = np.minimum(np.searchsorted(edges, self.times[own], side="right"), len(edges) - 1) - 1
                found[product] = _profile(edges, places, self.counts[own]), _profile(edges, places, own[own] * 1.0)
        return found

    def setups(self) -> tuple[Floats, Floats]:
        """An offer's `changes` and `machines_used`, with the orders served as they are released."""
        changes, used = np.zeros(self.visits.shape), np.ones(self.visits.shape)
        for at, station in enumerate(self.scenario.stations if self.times.size else ()):
            if station.setup and (here := self.visits[self.products, at] > 0).any():
                products = self.products[here]
                orders = np.bincount(products, minlength=len(changes))
                machines = np.minimum(np.ceil(self.counts[here] / station.largest_batch), self.machines[at])
                changes[:, at] = np.bincount(products[1:], np.diff(products) != 0, len(changes)) / np.maximum(orders, 1)
                used[:, at] = np.maximum(np.bincount(products, machines, len(changes)) / np.maximum(orders, 1), 1)
        return changes, used

    def _periods(self, station: int) -> Floats:
        """The edges of the periods over which the station's orders are spread. Each starts with an order."""
        here, horizon = self.visits[self.products, station] > 0, self.scenario.horizon
        times, places = np.unique(self.times[here], return_inverse=True)
        if times[0] >= horizon:
            return times
        amounts = self.counts, self.counts * self.durations[self.products, station]
        starts = _starts(times, *(np.bincount(places, each[here]).astype(float) for each in amounts))
        # The last period is as long as the one before it, and a lone one has the rest of the horizon.
        end = max(2 * starts[-1] - starts[-2], 2 * times[-1] - times[-2]) if len(starts) > 1 else horizon
        return np.array([*starts, end])


def _starts(times: Floats, jobs: Floats, durations: Floats) -> list[float]:
    """An order starts a period unless it belongs with the one before: it comes soon after that, or is much smaller."""
    large = durations >= SMALL * np.sort(durations)[-3:][0] * (1 - 1e-9)
    gaps = np.sort(np.diff(times[large]))[:-1]  # the longest may be a pause, and not the plan's rhythm
    usual, longest = (gaps @ gaps / gaps.sum(), gaps[-1]) if gaps.size else (0.0, 0.0)
    least_jobs = LEAST_GROUP if len(times) > MANY_ORDERS else 1
    starts, held, shortest = [float(times[0])], 0.0, 0.0
    for time, count, duration, is_large in zip(*(x.tolist() for x in (times, jobs, durations, large)), strict=True):
        since = time - starts[-1]
        if held >= least_jobs and since >= max(CLOSE * usual, shortest) and (is_large or since > longest):
            starts.append(time)
            held = shortest = 0.0
        held, shortest = held + count, max(shortest, duration / 2)
    return starts if held >= least_jobs or len(starts) == 1 else starts[:-1]


def _profile(edges: Floats, places: Integers, amounts: Floats) -> Points:
    periods, within = np.unique(places, return_inverse=True)
    starts, ends = edges[periods], edges[periods + 1]
    rates = np.bincount(within, amounts) / np.maximum(ends - starts, 1e-12 * edges[-1])
    points = dict.fromkeys([0.0, *ends.tolist()], 0.0) | dict(zip(starts.tolist(), rates.tolist(), strict=True))
    return tuple(sorted(points.items()))
