"""The work that a plan offers each station, period by period."""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.scenario import levelling, timetable
from transient.scenario.distributions import Distribution
from transient.scenario.network import Network, network_of
from transient.scenario.profiles import Points, grid, period_edges, value_at
from transient.scenario.repeating import Repeating, values_in
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

# Among many orders, two small ones that happen to be close together are not an overload, so they are grouped.
_MANY_ORDERS, _MIN_GROUP = 20, 10
_SMALL_ORDER = 1 / 3  # as a share of the work of the large orders
_SHORT_GAP = 0.75  # as a share of the usual time between large orders
_NO_ORDERS: Points = ((0.0, 0.0),)


class OwnSetups(NamedTuple):
    """The steps that have a setup of their own. Each array has a value for each of them."""

    step: Integers
    product: Integers
    station: Integers
    visits: Floats  # by one released job
    time: Floats  # the machine time that one setup takes from each job of a full batch


class Workload(NamedTuple):
    """The offered work of a plan. The edges cut the horizon into periods in which none of it changes.

    Only the last two fields count work orders. The others are about the jobs that have none.
    """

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
    own: OwnSetups
    of_orders: Floats  # [station, period]: the machines that work orders keep busy
    order_totals: Floats  # [station]: the machine time of those work orders, with the part after the horizon

    def setups(self, station: int) -> Floats:
        """[product, period]: how often it follows another product at a station.

        Releases by rate arrive well mixed. An order stays together, and needs one setup on each machine that it uses.
        """
        own, singly = (each * self.visits[:, station, None] for each in (self.arrivals, self.rates))
        orders, whole = own - singly, np.maximum(own.sum(axis=0), 1e-300)
        others = singly.sum(axis=0) - singly + orders.sum(axis=0) * self.changes[:, station, None]
        return np.asarray(singly * (1 - own / whole) + orders * self.machines_used[:, station, None] * others / whole)

    def own_setups(self) -> tuple[OwnSetups, Floats]:
        """Returns the steps with their own setup that jobs come to, and [step, period]: how often it is needed."""
        steps = OwnSetups._make(each[self.arrivals.sum(axis=1)[self.own.product] > 0] for each in self.own)
        place = steps.product, steps.station
        own, singly = (each[steps.product] * steps.visits[:, None] for each in (self.arrivals, self.rates))
        others = np.maximum(1 - own / np.maximum(self.visits.T @ self.arrivals, 1e-300)[steps.station], 0)
        of_orders = self.machines_used[place][:, None] * np.maximum(others, self.changes[place][:, None])
        return steps, singly * others + (own - singly) * of_orders

    def work(self) -> Floats:
        """[station, period]: the number of machines that the work would keep busy."""
        return self.plain_work() + self.of_orders

    def plain_work(self) -> Floats:
        """The same, without the work orders."""
        work: Floats = self.unit_work.T @ self.jobs
        for station in np.flatnonzero(self.setup).tolist():
            here = self.own.station == station
            exempt = np.bincount(self.own.product[here], self.own.visits[here], len(self.visits))
            shares = 1 - exempt / np.maximum(self.visits[:, station], 1e-300)
            work[station] += self.setup[station] * (shares[:, None] * self.setups(station)).sum(axis=0)
        if self.own.step.size:
            steps, setups = self.own_setups()
            np.add.at(work, steps.station, steps.time[:, None] * setups)
        return work

    def setup_chances(self) -> Floats:
        """[product, station]: the share of its visits that need a setup, over the whole plan."""
        lengths, chances = np.diff(self.edges), np.zeros(self.visits.shape)
        for station in np.flatnonzero(self.setup).tolist():
            visits = self.jobs @ lengths * self.visits[:, station]
            chances[:, station] = self.setups(station) @ lengths / np.maximum(visits, 1e-300)
        return chances

    def step_setup_chances(self, network: Network) -> Floats:
        """[step]: the share of its jobs that need a setup over the whole plan, be it the station's or its own."""
        lengths, chances = np.diff(self.edges), self.setup_chances()[network.product, network.station]
        if self.own.step.size:
            steps, setups = self.own_setups()
            chances[self.own.step] = 0
            visits = (self.jobs @ lengths)[steps.product] * steps.visits
            chances[steps.step] = setups @ lengths / np.maximum(visits, 1e-300)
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
    windows = levelling.windows_of(scenario) if scenario.work_orders else None
    buckets = [(time, 0.0) for time in windows.edges.tolist()] if windows else []
    edges = period_edges([*rates, *machines, *(jobs for jobs, _ in orders), *repeats, buckets], scenario.horizon)

    def rows(profiles: list[Points]) -> Floats:
        found = np.empty((len(profiles), len(edges) - 1))
        for row, profile in zip(found, profiles, strict=True):
            row[:] = value_at(profile, edges[:-1]) if len(profile) > 1 else profile[0][1]
        return found

    planned = rows(rates)
    jobs, arrivals = (planned + rows(list(each)) for each in zip(*orders, strict=True))
    setup = np.array([_setup_time(each, each.setup) for each in scenario.stations])
    own, counts = _own_setups(network), rows(machines)
    setups, no_orders = (setup, *book.setups(own), own), (np.zeros((len(counts), 1)), np.zeros(len(counts)))
    plain = Workload(edges, planned, jobs, arrivals, counts, visits, unit_work, *setups, *no_orders)
    if windows is None:
        return plain
    work, usual = (by_repeat(scenario, edges, each) for each in (plain.plain_work(), counts))
    # A station that the rest of the plan overloads must still take its orders at times when it is open.
    free = counts * np.maximum(1 - work / np.maximum(usual, 1e-100), 1e-6)
    totals = np.bincount(windows.station, windows.work, len(counts)).astype(float)
    return plain._replace(of_orders=levelling.level(windows, edges, free, machines), order_totals=totals)


def by_repeat(scenario: Scenario, edges: Floats, rows: Floats) -> Floats:
    """[station, period]: the values averaged over each repeat of the station's shift pattern."""
    rows = rows.copy()
    for station, every in enumerate(repeat_lengths(scenario)):
        if every:
            ends = np.array(grid(0, scenario.horizon, every)[1:])
            starts = np.maximum(ends - every, 0)  # an incomplete last repeat borrows from the one before
            means = means_between(edges, rows[station], starts, ends)
            rows[station] = means[np.searchsorted(ends, edges[:-1], side="right")]
    return rows


def means_between(edges: Floats, values: Floats, starts: Floats, ends: Floats) -> Floats:
    """Returns the mean from each start to its end, of a value for each period. It may be infinite."""
    if (unlimited := np.isinf(values)).any():
        means = means_between(edges, np.where(unlimited, 0, values), starts, ends)
        return np.where(means_between(edges, unlimited * 1.0, starts, ends) > 0, np.inf, means)
    so_far = np.append(0, np.cumsum(values * np.diff(edges)))
    means = (np.interp(ends, edges, so_far) - np.interp(starts, edges, so_far)) / (ends - starts)
    means[np.abs(means) < 1e-12 * np.abs(values).max()] = 0
    return np.array([float(f"{mean:.11g}") for mean in means])  # or equal repeats would differ in their last digits


def repeat_lengths(scenario: Scenario) -> list[float]:
    """[station]: the length of its shift pattern, or 0 if it has none."""
    profiles = (each.profile(scenario) for each in scenario.stations)
    return [each.repeat_every if isinstance(each, Repeating) and len(values_in(each)) > 1 else 0.0 for each in profiles]


def _setup_time(station: Station, setup: Distribution | None) -> float:
    if setup is None:
        return 0.0
    return setup.mean / (1 if station.fails_only_at_work else station.availability) / station.largest_batch


def _own_setups(network: Network) -> OwnSetups:
    steps = np.array([at for at, step in enumerate(network.steps) if step.setup], dtype=np.int64)
    times = [_setup_time(network.stations[network.station[at]], network.steps[at].setup) for at in steps.tolist()]
    return OwnSetups(steps, network.product[steps], network.station[steps], network.visits[steps], np.array(times))


class _OrderBook:
    """Spreads the dated orders released by the horizon over time. A station sees those of all products together."""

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

    def setups(self, own: OwnSetups) -> tuple[Floats, Floats]:
        """Returns `changes` and `machines_used`, assuming that orders are served in order of release."""
        changes, used = np.zeros(self.visits.shape), np.ones(self.visits.shape)
        for at, station in enumerate(self.scenario.stations if self.times.size else ()):
            if (station.setup or at in own.station) and (here := self.visits[self.products, at] > 0).any():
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
