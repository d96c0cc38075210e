"""The work that a plan offers each station, period by period."""

from typing import NamedTuple

import numpy as np

from transient.arrays import Floats
from transient.scenario import routing, timetable
from transient.scenario.orders import Orders
from transient.scenario.profiles import Points, grid, period_edges, value_at
from transient.scenario.repeating import Repeating, values_in
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station


class Offer(NamedTuple):
    edges: Floats  # the periods in which nothing below changes
    rates: Floats  # [product, period]: as planned, without the orders
    jobs: Floats  # [product, period]: per time unit, with the orders spread over time
    arrivals: Floats  # [product, period]: the same with an order counted as one, since its jobs stay together
    machines: Floats  # [station, period]
    visits: Floats  # [product, station]: by one released job
    unit_work: Floats  # [product, station]: the machine time that one released job takes, but for setups
    setup: Floats  # [station]: the machine time that one setup takes from each job of a full batch
    changes: Floats  # [product, station]: the share of its orders that follow an order of another product
    machines_used: Floats  # [product, station]: by one of its orders, on average

    def setups(self, station: int) -> Floats:
        """[product, period]: how often it follows another product at a station.

        Releases by rate arrive well mixed. An order stays together, and needs one setup on each machine that it uses.
        """
        own, singly = (each * self.visits[:, station, None] for each in (self.arrivals, self.rates))
        orders, whole = own - singly, np.maximum(own.sum(axis=0), 1e-300)
        others = singly.sum(axis=0) - singly + orders.sum(axis=0) * self.changes[:, station, None]
        return np.asarray(singly * (1 - own / whole) + orders * self.machines_used[:, station, None] * others / whole)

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
    visits, unit_work = _per_job(scenario)
    book = Orders(scenario, visits, unit_work)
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
    return Offer(edges, planned, jobs, arrivals, rows(machines), visits, unit_work, setup, *book.setups())


def repeat_lengths(scenario: Scenario) -> list[float]:
    """[station]: the length of its shift pattern, or 0 if it has none."""
    profiles = (each.profile(scenario) for each in scenario.stations)
    return [each.repeat_every if isinstance(each, Repeating) and len(values_in(each)) > 1 else 0.0 for each in profiles]


def _per_job(scenario: Scenario) -> tuple[Floats, Floats]:
    position = {station.name: index for index, station in enumerate(scenario.stations)}
    visits, work = np.zeros((2, len(scenario.products), len(scenario.stations)))
    for index, product in enumerate(scenario.products):
        for step, count in zip(product.route, routing.flow(product).visits.tolist(), strict=True):
            visits[index, position[step.station]] += count
            work[index, position[step.station]] += count * step.time.mean
    work /= [each.largest_batch * each.availability for each in scenario.stations]  # in place, since it can be large
    return visits, work


def _setup_time(station: Station) -> float:
    if station.setup is None:
        return 0.0
    return station.setup.mean / (1 if station.fails_only_at_work else station.availability)
