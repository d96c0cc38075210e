"""The work that a plan offers each station, period by period, and how much of it is likely to be overtime."""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.scenario import timetable
from transient.scenario.network import network_of
from transient.scenario.profiles import Points, grid, integral, period_edges, value_at
from transient.scenario.repeating import Repeating, values_in
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

# Among many orders, two small ones that happen to be close together are not an overload, so they are grouped.
_MANY_ORDERS, _MIN_GROUP = 20, 10
_SMALL_ORDER = 1 / 3  # as a share of the work of the large orders
_SHORT_GAP = 0.75  # as a share of the usual time between large orders
_NO_ORDERS: Points = ((0.0, 0.0),)

# Start times for estimating overtime, as shares of the time on shift. The golden ratio spreads them evenly, but at no
# fixed distance that a shift pattern could match.
_STARTS = (np.arange(1, 378) * (np.sqrt(5) - 1) / 2) % 1
_SAMPLED_MACHINES, _SAMPLED_LENGTHS = 8, 16  # a sample of this many machines, and job lengths, stands for all


class Workload(NamedTuple):
    """The offered work of a plan. The edges cut the horizon into periods in which none of it changes."""

    edges: Floats
    rates: Floats  # [product, period]: as planned, without the orders
    jobs: Floats  # [product, period]: jobs per time unit, with the orders spread over time
    arrivals: Floats  # [product, period]: arrivals per time unit. An order is one, since its jobs stay together
    machines: Floats  # [station, period]
    visits: Floats  # [product, station]: the mean number of visits by one released job
    unit_work: Floats  # [product, station]: the machine time that one released job takes, without setups
    setup: Floats  # [station]: the machine time that one setup takes from each job of a full batch
    changes: Floats  # [product, station]: the share of its orders that follow an order of another product
    machines_used: Floats  # [product, station]: the mean number that one of its orders uses

    def setups(self, station: int) -> Floats:
        """[product, period]: how often it follows another product at a station.

        Releases by rate arrive well mixed. An order stays together, and needs one setup on each machine that it uses.
        """
        own, singly = (each * self.visits[:, station, None] for each in (self.arrivals, self.rates))
        orders, whole = own - singly, np.maximum(own.sum(axis=0), 1e-300)
        others = singly.sum(axis=0) - singly + orders.sum(axis=0) * self.changes[:, station, None]
        return np.asarray(singly * (1 - own / whole) + orders * self.machines_used[:, station, None] * others / whole)

    def work(self) -> Floats:
        """[station, period]: the number of machines that the work would keep busy."""
        work: Floats = self.unit_work.T @ self.jobs
        for station in np.flatnonzero(self.setup).tolist():
            work[station] += self.setup[station] * self.setups(station).sum(axis=0)
        return work

    def setup_chances(self) -> Floats:
        """[product, station]: the share of its visits that need a setup, over the whole plan."""
        lengths, chances = np.diff(self.edges), np.zeros(self.visits.shape)
        for station in np.flatnonzero(self.setup).tolist():
            visits = self.jobs @ lengths * self.visits[:, station]
            chances[:, station] = self.setups(station) @ lengths / np.maximum(visits, 1e-300)
        return chances


def workload_of(scenario: Scenario) -> Workload:
    rates, machines = timetable.release_rates(scenario), timetable.machine_counts(scenario)
    network = network_of(scenario)
    visits = network.by_product_and_station(network.visits)
    unit_work = network.by_product_and_station(network.visits * network.mean_time)
    unit_work /= [each.largest_batch * each.availability for each in scenario.stations]  # in place: it can be large
    book = _OrderBook(scenario, visits, unit_work)
    orders = book.spread()
    repeats = [[(time, 0.0) for time in grid(0, scenario.horizon, each)] for each in repeat_lengths(scenario) if each]
    edges = period_edges([*rates, *machines, *(jobs for jobs, _ in orders), *repeats], scenario.horizon)

    def rows(profiles: list[Points]) -> Floats:
        found = np.empty((len(profiles), len(edges) - 1))
        for row, profile in zip(found, profiles, strict=True):
            row[:] = value_at(profile, edges[:-1]) if len(profile) > 1 else profile[0][1]
        return found

    planned = rows(rates)
    jobs, arrivals = (planned + rows(list(each)) for each in zip(*orders, strict=True))
    setup = np.array([_setup_time(station) / station.largest_batch for station in scenario.stations])
    return Workload(edges, planned, jobs, arrivals, rows(machines), visits, unit_work, setup, *book.setups())


def repeat_lengths(scenario: Scenario) -> list[float]:
    """[station]: the length of its shift pattern, or 0 if it has none."""
    profiles = (each.profile(scenario) for each in scenario.stations)
    return [each.repeat_every if isinstance(each, Repeating) and len(values_in(each)) > 1 else 0.0 for each in profiles]


def _setup_time(station: Station) -> float:
    if station.setup is None:
        return 0.0
    return station.setup.mean / (1 if station.fails_only_at_work else station.availability)


class _OrderBook:
    """Spreads the orders released by the horizon over time. A station sees the orders of all products together."""

    def __init__(self, scenario: Scenario, visits: Floats, unit_work: Floats) -> None:
        self.scenario, self.visits = scenario, visits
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
            station = int(np.where(self.visits[product] > 0, busy, -1).argmax())
            if station not in periods:
                periods[station] = self._periods(station)
            edges, own = periods[station], self.products == product
            if len(edges) > 1:
                places = np.minimum(np.searchsorted(edges, self.times[own], side="right"), len(edges) - 1) - 1
                found[product] = _rates(edges, places, self.counts[own]), _rates(edges, places, own[own] * 1.0)
        return found

    def setups(self) -> tuple[Floats, Floats]:
        """Returns `changes` and `machines_used`, assuming that orders are served in order of release."""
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
        """Returns the edges of the periods over which the station's orders are spread. Each starts with an order."""
        here, horizon = self.visits[self.products, station] > 0, self.scenario.horizon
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


def overtime_shares(scenario: Scenario, released: Floats, workload: Workload) -> Floats:
    """[station]: the share of its work that is likely to be done after a shift has ended.

    A job may start at any time on shift, but the first job of an order starts as soon as it can.
    """
    shares = np.zeros(len(scenario.stations))
    shifted = [at for at, each in enumerate(scenario.stations) if each.has_shifts]
    if not shifted:
        return shares
    network, chances = network_of(scenario), workload.setup_chances()
    steps: dict[int, list[tuple[float, float]]] = {at: [] for at in shifted}  # the work, and the length of a job
    orders: dict[int, list[tuple[float, float]]] = {at: [] for at in shifted}  # the time, and the length of a job
    for index, (product, route) in enumerate(zip(scenario.products, network.routes, strict=True)):
        visits = released[index] * network.visits[route] + np.cumsum(network.initial_wip[route])
        for position, (step, at) in enumerate(zip(product.route, network.station[route].tolist(), strict=True)):
            if at in steps:
                setup = scenario.stations[at].setup
                mean = step.time.mean + (setup.mean * chances[index, at] if setup else 0)
                # A shift is likelier to end during a long job than during a short one.
                steps[at].append((visits[position] * mean, mean + step.time.mean**2 * step.time.scv / mean))
                if position == 0:
                    orders[at] += [(time, mean) for time, _ in timetable.orders_of(product) if time < scenario.horizon]
    counts = timetable.machine_counts(scenario)
    for at in shifted:
        if work := sum(amount for amount, _ in steps[at]):
            shifts = _machine_shifts(counts[at], scenario.horizon)
            of_orders = _overtime_of_orders(shifts[0], orders[at]) / work if shifts else 0
            shares[at] = max(_share_with_random_starts(shifts, steps[at], scenario.horizon), of_orders)
    return shares


def _machine_shifts(counts: Points, horizon: float) -> list[Points]:
    """Returns a profile for each of a sample of the machines, which is 1 while that machine is on shift."""
    before = [count for time, count in counts if time < horizon]
    most = max((count for count in before if np.isfinite(count)), default=0) + np.isinf(before).any()
    numbers = np.linspace(1, most, int(min(most, _SAMPLED_MACHINES))).round()
    return [tuple((time, float(count >= number)) for time, count in counts) for number in numbers]


def _time_off_shift(shift: Points, starts: Floats, lengths: Floats) -> Floats:
    return np.asarray(lengths - (integral(shift, starts + lengths) - integral(shift, starts)))


def _share_with_random_starts(shifts: list[Points], steps: list[tuple[float, float]], horizon: float) -> float:
    work, lengths = np.array(steps).T
    quantiles = (np.arange(_SAMPLED_LENGTHS) + 0.5) / _SAMPLED_LENGTHS
    lengths = np.quantile(lengths, quantiles, weights=work, method="inverted_cdf")[:, None]
    off = whole = 0.0
    for shift in shifts:
        times = np.array([*(time for time, _ in shift if time < horizon), horizon])
        so_far = integral(shift, times)
        starts = np.interp(_STARTS * so_far[-1], so_far, times)
        off += so_far[-1] * float(np.mean(_time_off_shift(shift, starts, lengths) / lengths))
        whole += so_far[-1]
    return off / whole if whole else 0.0


def _overtime_of_orders(shift: Points, orders: list[tuple[float, float]]) -> float:
    """Counts only the jobs that are released during a shift. The others start when the next shift begins."""
    times, lengths = np.array(orders).reshape(-1, 2).T
    times, firsts = np.unique(times, return_index=True)
    return float(_time_off_shift(shift, times, lengths[firsts]) @ value_at(shift, times))
