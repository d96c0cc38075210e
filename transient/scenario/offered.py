"""The work that a plan offers each station, period by period."""

from typing import NamedTuple

import numpy as np

from transient.arrays import Floats
from transient.scenario import routing, timetable
from transient.scenario.products import Product
from transient.scenario.profiles import Points, grid, period_edges, value_at
from transient.scenario.repeating import Repeating
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

# Among many orders, two small ones that happen to come close together are no surge, so they count in groups.
MANY_ORDERS, LEAST_GROUP = 20, 10


class Offer(NamedTuple):
    edges: Floats  # the periods in which nothing below changes
    rates: Floats  # [product, period]: as planned, without the orders
    jobs: Floats  # [product, period]: per time unit, with each order spread until the next
    arrivals: Floats  # [product, period]: the same with an order counted as one, since its jobs stay together
    machines: Floats  # [station, period]
    visits: Floats  # [product, station]: by one released job
    unit_work: Floats  # [product, station]: the machine time that one released job takes, but for setups
    setup: Floats  # [station]: the machine time that one setup takes from each job of a full batch

    def setups(self, station: int) -> Floats:
        """[product, period]: how often it follows another product at a station, if they arrive well mixed."""
        own = self.arrivals * self.visits[:, station, None]
        return np.asarray(own * (1 - own / np.maximum(own.sum(axis=0), 1e-300)))

    def work(self) -> Floats:
        """[station, period]: the machines that it would keep busy."""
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


def offer_of(scenario: Scenario) -> Offer:
    rates, machines = timetable.release_rates(scenario), timetable.machine_counts(scenario)
    orders = [_spread_orders(product, scenario.horizon) for product in scenario.products]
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
    return Offer(edges, planned, jobs, arrivals, rows(machines), *_per_job(scenario), setup)


def repeat_lengths(scenario: Scenario) -> list[float]:
    """[station]: the length of its shift pattern, or 0 if it has none."""
    return [
        each.machines.repeat_every if isinstance(each.machines, Repeating) and each.has_shifts else 0.0
        for each in scenario.stations
    ]


def _per_job(scenario: Scenario) -> tuple[Floats, Floats]:
    position = {station.name: index for index, station in enumerate(scenario.stations)}
    visits, work = np.zeros((2, len(scenario.products), len(scenario.stations)))
    for index, product in enumerate(scenario.products):
        for step, count in zip(product.route, routing.flow(product).visits.tolist(), strict=True):
            visits[index, position[step.station]] += count
            work[index, position[step.station]] += count * step.time.mean
    return visits, work / [each.largest_batch * each.availability for each in scenario.stations]


def _setup_time(station: Station) -> float:
    if station.setup is None:
        return 0.0
    return station.setup.mean / (1 if station.fails_only_at_work else station.availability)


def _spread_orders(product: Product, horizon: float) -> tuple[Points, Points]:
    """Jobs, and orders, per time unit. The last order gets as long as the one before it, and a lone one the rest."""
    orders = [order for order in timetable.orders_of(product) if order[0] <= horizon]
    if not orders or orders[0][0] >= horizon:
        return ((0.0, 0.0),), ((0.0, 0.0),)
    groups = _grouped(orders, LEAST_GROUP if len(orders) > MANY_ORDERS else 1)
    times = [group[0][0] for group in groups]
    times.append(2 * orders[-1][0] - orders[-2][0] if len(orders) > 1 else horizon)
    lengths = np.maximum(np.diff(times), 1e-12 * horizon)

    def profile(amounts: Floats) -> Points:
        return tuple(({0.0: 0.0} | dict(zip(times, [*(amounts / lengths).tolist(), 0.0], strict=True))).items())

    jobs, counts = np.array([(sum(count for _, count in group), len(group)) for group in groups], dtype=float).T
    return profile(jobs), profile(counts)


def _grouped(orders: list[tuple[float, int]], least: int) -> list[list[tuple[float, int]]]:
    """In turn, with at least so many jobs in each. A remainder joins the last."""
    groups: list[list[tuple[float, int]]] = [[]]
    jobs = 0
    for order in orders:
        groups[-1].append(order)
        if (jobs := jobs + order[1]) >= least:
            groups.append([])
            jobs = 0
    *full, rest = groups
    return [*full[:-1], full[-1] + rest] if full else [rest]
