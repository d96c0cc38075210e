"""The work that a plan offers each station, period by period."""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.scenario import routing, timetable
from transient.scenario.profiles import Points, grid, integral, period_edges, value_at
from transient.scenario.repeating import Repeating, values_in
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.timetable import Orders

# MERGED offered
# (the main part)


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


# MERGED overtime
# How much of a station's work is likely to run past the end of a shift, from the plan alone.

# Shares of the time on shift. They are spread evenly, but at no fixed distance that a pattern could match.
_STARTS = (np.arange(1, 378) * (np.sqrt(5) - 1) / 2) % 1
MOST_LEVELS, MOST_LENGTHS = 8, 16  # machines, and lengths of jobs, that stand for the others


def overtime_shares(scenario: Scenario, released: Floats, offer: Offer) -> Floats:
    """[station]. A job may start at any time on shift, but the first of an order starts as soon as it can."""
    shares = np.zeros(len(scenario.stations))
    shifted = {each.name: at for at, each in enumerate(scenario.stations) if each.has_shifts}
    if not shifted:
        return shares
    chances = offer.setup_chances()
    steps: dict[int, list[tuple[float, float]]] = {at: [] for at in shifted.values()}  # work, and length of a job
    orders: dict[int, list[tuple[float, float]]] = {at: [] for at in shifted.values()}  # time, and the same
    for index, product in enumerate(scenario.products):
        visits = released[index] * routing.flow(product).visits + np.cumsum([x.initial_wip for x in product.route])
        for position, step in enumerate(product.route):
            if (at := shifted.get(step.station)) is not None:
                station = scenario.stations[at]
                mean = step.time.mean + (station.setup.mean * chances[index, at] if station.setup else 0)
                # A shift is likelier to end during a long job than during a short one.
                steps[at].append((visits[position] * mean, mean + step.time.mean**2 * step.time.scv / mean))
                if position == 0:
                    orders[at] += [(time, mean) for time, _ in timetable.orders_of(product) if time < scenario.horizon]
    counts = timetable.machine_counts(scenario)
    for at in shifted.values():
        if work := sum(amount for amount, _ in steps[at]):
            shifts = _shifts(counts[at], scenario.horizon)
            of_orders = _of_orders(shifts[0], orders[at]) / work if shifts else 0
            shares[at] = max(_at_any_time(shifts, steps[at], scenario.horizon), of_orders)
    return shares


def _shifts(counts: Points, horizon: float) -> list[Points]:
    """For some machines, from the first to the last: 1 while it is on shift."""
    before = [count for time, count in counts if time < horizon]
    most = max((count for count in before if np.isfinite(count)), default=0) + np.isinf(before).any()
    numbers = np.linspace(1, most, int(min(most, MOST_LEVELS))).round()
    return [tuple((time, float(count >= number)) for time, count in counts) for number in numbers]


def _off_shift(shift: Points, starts: Floats, lengths: Floats) -> Floats:
    return np.asarray(lengths - (integral(shift, starts + lengths) - integral(shift, starts)))


def _at_any_time(shifts: list[Points], steps: list[tuple[float, float]], horizon: float) -> float:
    work, lengths = np.array(steps).T
    quantiles = (np.arange(MOST_LENGTHS) + 0.5) / MOST_LENGTHS
    lengths = np.quantile(lengths, quantiles, weights=work, method="inverted_cdf")[:, None]
    off = whole = 0.0
    for shift in shifts:
        times = np.array([*(time for time, _ in shift if time < horizon), horizon])
        so_far = integral(shift, times)
        starts = np.interp(_STARTS * so_far[-1], so_far, times)
        off += so_far[-1] * float(np.mean(_off_shift(shift, starts, lengths) / lengths))
        whole += so_far[-1]
    return off / whole if whole else 0.0


def _of_orders(shift: Points, orders: list[tuple[float, float]]) -> float:
    """The overtime of the jobs that are released during a shift. The others start as the next begins."""
    times, lengths = np.array(orders).reshape(-1, 2).T
    times, firsts = np.unique(times, return_index=True)
    return float(_off_shift(shift, times, lengths[firsts]) @ value_at(shift, times))
