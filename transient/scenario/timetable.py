"""A scenario's plan as plain points in time: release rates, dated orders and counts of machines."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from transient._util.arrays import Floats
from transient.scenario.crews import Crew
from transient.scenario.network import network_of
from transient.scenario.products import NO_DEMAND, Product, Schedule
from transient.scenario.profiles import EXTRA_HORIZONS, Points, drop_repeats, integral, period_edges, value_at
from transient.scenario.repeating import MachineProfile, Rate, Repeating, largest_shift, unroll
from transient.scenario.schema import Scenario
from transient.scenario.stations import ALL, Outage, Station


def points_of(profile: Rate | MachineProfile, scenario: Scenario) -> Points:
    """Returns plain points, with a pattern repeated for as long as any run may last. Unlimited is infinite."""
    return unroll(profile, scenario.horizon * (1 + EXTRA_HORIZONS))


def machines_of(station: Station | Crew, scenario: Scenario) -> Points:
    """Returns a station's machines, or a crew's people, that are on shift and in service."""
    profile = station.profile(scenario)
    largest = largest_shift(profile) if station.downtime and isinstance(profile, Repeating) else 0
    return _deduct_downtime(points_of(profile, scenario), station.downtime, largest)


def _deduct_downtime(counts: Points, downtime: tuple[Outage, ...], largest: float) -> Points:
    """Overlapping outages add up. They first take the machines that a smaller shift leaves unused."""
    if not downtime:
        return counts
    times = np.union1d([time for time, _ in counts], [time for each in downtime for time in each[:2]])
    changes = np.zeros((2, len(times)))  # in the machines that are out, and in the closures that are under way
    for start, end, out in downtime:
        changes[int(out == ALL), times.searchsorted([start, end])] += np.array([1, -1]) * (1 if out == ALL else out)
    missing, closed = changes.cumsum(axis=1)
    on_shift = value_at(counts, times)
    left = np.where(closed > 0, 0, np.maximum(np.maximum(on_shift, largest) - missing, 0))
    return drop_repeats(list(zip(times.tolist(), np.minimum(on_shift, left).tolist(), strict=True)))


def release_rates(scenario: Scenario) -> list[Points]:
    return [points_of(product.releases.rate, scenario) for product in scenario.products]


def machine_counts(scenario: Scenario) -> list[Points]:
    """[station]: its machines."""
    return _counts(scenario.stations, scenario)


def people_counts(scenario: Scenario) -> list[Points]:
    """[crew]: its people."""
    return _counts(scenario.crews, scenario)


def most_people_with(machines: Points, people: Points) -> float:
    """Returns the most people who are ever on shift with a machine. With no machine ever, they are no limit."""
    times = period_edges([people, machines], np.inf)[:-1]
    on_shift = value_at(people, times)[value_at(machines, times) > 0]
    return float(on_shift.max()) if on_shift.size else np.inf


def _counts(resources: Iterable[Station | Crew], scenario: Scenario) -> list[Points]:
    """Changes that no run reaches are dropped, or they would seem to end a deadlock."""
    end = scenario.horizon * (1 + EXTRA_HORIZONS)
    profiles = (machines_of(each, scenario) for each in resources)
    return [each if each[-1][0] <= end else tuple(point for point in each if point[0] <= end) for each in profiles]


def orders_of(product: Product) -> list[tuple[float, int]]:
    return merge_orders(product.releases.orders)


def order_releases(scenario: Scenario) -> list[list[tuple[float, int]]]:
    """[product]: the times and jobs of its work orders that are not on the floor yet. `after` may delay them."""
    found: list[list[tuple[float, int]]] = [[] for _ in scenario.products]
    orders = network_of(scenario).orders
    columns = (each[~orders.on_floor].tolist() for each in (orders.product, orders.release, orders.lots))
    for product, time, jobs in zip(*columns, strict=True):
        found[product].append((time, jobs))
    return [merge_orders(each) for each in found]


def dated_releases(scenario: Scenario) -> list[list[tuple[float, int]]]:
    """[product]: the times and jobs of its dated orders and work orders."""
    pairs = zip(scenario.products, order_releases(scenario), strict=True)
    return [merge_orders([*product.releases.orders, *orders]) for product, orders in pairs]


def merge_orders(orders: Iterable[tuple[float, int]]) -> list[tuple[float, int]]:
    """Returns the orders sorted by time, with those at the same time added up."""
    counts: Counter[float] = Counter()
    for time, count in orders:
        counts[time] += count
    return sorted((+counts).items())


def cumulative_orders(product: Product, times: ArrayLike) -> Floats:
    """Returns the jobs that the product's orders release up to and at each time."""
    return _count_up_to(orders_of(product), times)


def _count_up_to(orders: Sequence[tuple[float, float]], times: ArrayLike) -> Floats:
    dates, counts = np.array(orders, dtype=float).reshape(-1, 2).T
    return np.asarray(np.append(0, counts.cumsum())[np.searchsorted(dates, np.asarray(times), side="right")])


def cumulative_releases(scenario: Scenario, times: ArrayLike) -> Floats:
    """[product, time]: the mean number of jobs that the plan releases up to and at each time, with the pulled ones.

    A job that is pulled later, to replace scrap or for a step that not every job passes, counts at the same time.
    """
    planned = np.array([_cumulative(product.releases, scenario, times, times) for product in scenario.products])
    if network_of(scenario).bill.has_pulls:
        planned = planned + _cumulative_pulls(scenario, planned, times)
    if not scenario.work_orders:
        return planned
    return np.asarray(planned + [_count_up_to(each, times) for each in order_releases(scenario)])


def _cumulative_pulls(scenario: Scenario, planned: Floats, times: ArrayLike) -> Floats:
    from transient.scenario.pulled_work import pulled_by_orders, pulled_per_job  # most scenarios never need it

    network, pulled = network_of(scenario), np.zeros_like(planned)
    per_job, dated = pulled_per_job(network), pulled_by_orders(network)
    np.add.at(pulled, per_job.product, (per_job.jobs * planned[per_job.source].T).T)
    release = np.append(network.orders.release, 0)[dated.source]
    for product in np.unique(dated.product).tolist():
        own = dated.product == product
        pulled[product] += _count_up_to(sorted(zip(release[own], dated.jobs[own], strict=True)), times)
    return pulled


def cumulative_demand(scenario: Scenario, times: ArrayLike) -> Floats:
    """[product, time]: the jobs that are due up to and at each time."""
    ends = np.add(times, 1e-12 * scenario.horizon)  # a reported time is rounded, and may fall just short of a due date
    return np.array([_cumulative(product.demand or NO_DEMAND, scenario, times, ends) for product in scenario.products])


def _cumulative(schedule: Schedule, scenario: Scenario, times: ArrayLike, order_times: ArrayLike) -> Floats:
    ordered = _count_up_to(merge_orders(schedule.orders), order_times) if schedule.orders else 0
    return integral(points_of(schedule.rate, scenario), times) + ordered


def demand_breakpoints(product: Product, scenario: Scenario) -> Floats:
    """[time or jobs, corner]: the cumulative demand that is not random. Each time comes twice, to show jumps."""
    demand = product.demand or NO_DEMAND
    rate, orders = NO_DEMAND.rate if demand.is_random else demand.rate, merge_orders(demand.orders)
    points = points_of(rate, scenario)
    times = period_edges([points, orders], scenario.horizon)
    by_rate = integral(points, times)
    jobs = [by_rate + _count_up_to(orders, each) for each in (np.nextafter(times, -np.inf), times)]
    return np.array([times.repeat(2), np.column_stack(jobs).ravel()])


def released_in(scenario: Scenario, edges: Floats) -> Floats:
    """[product, period]: the jobs released. An order at an edge counts in the period that starts there."""
    return np.diff(cumulative_releases(scenario, np.nextafter(edges, -np.inf)))


def due_in(scenario: Scenario, edges: Floats) -> Floats:
    """[product, period]: the jobs due. An order at an edge counts in the period that ends there, or in the first."""
    return np.diff(cumulative_demand(scenario, np.where(edges > 0, edges, -scenario.horizon)))


def machine_time(profiles: list[Points], times: Floats) -> tuple[Floats, Floats]:
    """Returns the machine time on shift and the installed machines, or the same for people.

    The first is [station, point], for the step that ends at the point, and is NaN where it is zero or infinite.
    The second is [station]: the most machines before the last time, and at least one.
    """
    on_shift, installed = [], []
    for counts in profiles:
        if len(counts) == 1:
            on_shift.append(counts[0][1] * np.diff(times, prepend=np.nan))
        else:
            finite = tuple((time, count if np.isfinite(count) else 0.0) for time, count in counts)
            infinite = tuple((time, float(np.isinf(count))) for time, count in counts)
            spent, unlimited = (np.diff(integral(each, times), prepend=np.nan) for each in (finite, infinite))
            on_shift.append(np.where(unlimited > 1e-12 * times[-1], np.inf, spent))
        installed.append(max(1, *(count for time, count in counts if time < times[-1])))
    rows = np.array(on_shift)
    return np.where(np.isfinite(rows) & (rows > 1e-12 * times[-1]), rows, np.nan), np.array(installed, dtype=float)
