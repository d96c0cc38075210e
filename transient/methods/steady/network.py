"""A level scenario as a network of queues, with setups, breakdowns and maintenance folded into the processing times."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.methods.steady import formulas
from transient.methods.steady.level import LevelScenario
from transient.methods.steady.times import WEIGHTS, TimeDistribution, gamma_times, mixture, times_of
from transient.scenario.lost_time import maintenance_losses
from transient.scenario.maintenance import Maintenance
from transient.scenario.network import network_of
from transient.scenario.routing import Branch
from transient.scenario.stations import Station


class Visit(NamedTuple):
    """One step of a route that jobs reach, as its station sees it."""

    product: int
    position: int  # in the product's route
    rate: float
    share: float  # visits for each job released
    time: TimeDistribution
    priority: int
    next_stations: dict[int, float]  # the probability of going to each station next
    autocorrelation: float  # of the choice of the next step
    batch: tuple[int, int]  # the fewest and the most jobs
    owner: int  # visits with the same owner may share a batch


class _Stop(NamedTuple):
    """A setup, or maintenance, that comes between jobs."""

    rate: float  # the mean number for each job or batch
    mean: float
    scv: float


class ReleaseStream(NamedTuple):
    station: int
    rate: float
    gaps: TimeDistribution
    product: int = 0


@dataclass(frozen=True, eq=False)
class Node:
    """A station that gets work."""

    station: Station
    visits: tuple[Visit, ...]
    load: float

    @property
    def machines(self) -> float:
        return self.station.most_machines

    @cached_property
    def rate(self) -> float:
        return sum(visit.rate for visit in self.visits)

    @cached_property
    def smallest_batch(self) -> int:
        """It is the mean over the jobs, if the steps differ. So is the largest."""
        return round(sum(visit.batch[0] * visit.rate for visit in self.visits) / self.rate)

    @cached_property
    def largest_batch(self) -> int:
        return round(sum(visit.batch[1] * visit.rate for visit in self.visits) / self.rate)

    @property
    def batch_queues(self) -> int:
        """The number of queues that form their own batches."""
        return len({visit.owner for visit in self.visits})

    @cached_property
    def service(self) -> TimeDistribution:
        return mixture([visit.time for visit in self.visits], [visit.rate for visit in self.visits])

    @cached_property
    def next_stations(self) -> dict[int, float]:
        """The share of its departures that go to each station."""
        shares: dict[int, float] = {}
        for visit in self.visits:
            for station, chance in visit.next_stations.items():
                shares[station] = shares.get(station, 0.0) + chance * visit.rate / self.rate
        return shares

    @property
    def discipline(self) -> str:
        """If all processing times are equal, spt and lpt are the same as arrival order.

        The formulas refuse a discipline that they do not know. It counts as arrival order in a simulation's warm-up.
        """
        first = self.station.disciplines[0]
        known = first in formulas.SIZE_ORDER and not (self.station.knows_times_ahead and self.service.scv < 1e-12)
        return first if known else "fcfs"

    @cached_property
    def has_priorities(self) -> bool:
        return len({visit.priority for visit in self.visits}) > 1

    def rank_factors(self, priorities: bool) -> Floats:
        """Returns the mean wait over that in arrival order, as [visit, quantile of its processing time]."""
        sizes = np.array([visit.time.quantiles for visit in self.visits])
        work = sizes * WEIGHTS * np.array([[visit.rate] for visit in self.visits])
        ranks = formulas.SIZE_ORDER[self.discipline] * np.unique(sizes, return_inverse=True)[1]
        ranks -= np.array([[priorities * visit.priority * sizes.size] for visit in self.visits])
        return formulas.rank_factors(ranks.ravel(), (self.load * work / work.sum()).ravel()).reshape(sizes.shape)

    @cached_property
    def visit_factors(self) -> Floats:
        """Each visit's mean wait over that in arrival order."""
        same_wait = not self.has_priorities and not formulas.SIZE_ORDER[self.discipline]
        return np.ones(len(self.visits)) if same_wait else self.rank_factors(priorities=True) @ WEIGHTS

    @cached_property
    def size_factor(self) -> float:
        """The mean wait of all jobs over that in arrival order, from the discipline alone."""
        factors = self.rank_factors(priorities=False) @ WEIGHTS if self.has_priorities else self.visit_factors
        return float(np.average(factors, weights=[visit.rate for visit in self.visits]))

    @property
    def idle_repair_wait(self) -> float:
        """The mean wait for machines that failed, or began maintenance, while they were idle."""
        wait, failures = 0.0, self.station.breakdowns
        if failures and not self.station.fails_only_at_work:
            repair_left = failures.repair.mean * (1 + failures.repair.scv) / 2 / self.machines
            wait += float((1 - self.station.availability) ** self.machines * repair_left)
        for plan in self.station.maintenance:
            if not plan.by_pieces and _machines_together(plan, self.station) == self.machines:
                wait += plan.time.mean**2 * (1 + plan.time.scv) / (2 * plan.period)
        return wait


class QueueingNetwork(NamedTuple):
    level: LevelScenario
    nodes: dict[int, Node]  # by station index, for the stations that get work
    sources: tuple[ReleaseStream, ...]

    @property
    def is_jackson(self) -> bool:
        """Whether each station is exactly an M/M/m queue, or a pure delay, whatever the routes."""
        poisson = all(source.gaps.memoryless for source in self.sources)
        return poisson and all(keeps_poisson(node) for node in self.nodes.values())


def keeps_poisson(node: Node) -> bool:
    """Whether Poisson arrivals give Poisson departures."""
    stops = node.station.breakdowns or node.station.maintenance
    if node.largest_batch > 1 or stops or any(each.autocorrelation for each in node.visits):
        return False
    if math.isinf(node.machines):
        return not node.service.memory
    return node.service.memoryless and not node.station.knows_times_ahead and not node.has_priorities


def queueing_network(level: LevelScenario) -> QueueingNetwork:
    routes, rates = network_of(level.scenario), level.rates.tolist()
    station_of, counts = routes.station.tolist(), routes.visits.tolist()
    visits: dict[int, list[Visit]] = {}
    sources, left = [], maintenance_losses(level.scenario).machines_left.tolist()
    setups = [_Stop(*each) for each in np.transpose(level.setups).tolist()]
    for index, (product, rate, steps) in enumerate(zip(routes.products, rates, routes.routes, strict=True)):
        if not rate:
            continue
        gaps = times_of(product.releases.gaps).with_autocorrelation(product.releases.autocorrelation or 0.0)
        sources.append(ReleaseStream(station_of[steps.start], rate, gaps, index))
        for number in range(steps.start, steps.stop):
            step, at, count = routes.steps[number], station_of[number], counts[number]
            if count > 0:
                given, station = routes.times[number], routes.stations[at]
                time = times_of(given).with_autocorrelation((step.time or given).autocorrelation or 0.0)
                time = _with_stoppages(time, station, setups[number], float(routes.pieces[number]), left[at])
                routing = _next_stations(routes.branches[number], station_of), step.next_autocorrelation or 0.0
                batch = int(routes.smallest_batch[number]), int(routes.largest_batch[number])
                flow = index, number - steps.start, rate * count, count
                visit = Visit(*flow, time, product.priority, *routing, batch, int(routes.owner_step[number]))
                visits.setdefault(at, []).append(visit)
    nodes = {at: Node(routes.stations[at], tuple(each), float(level.loads[at])) for at, each in visits.items()}
    for at in {station_of[number] for number, step in enumerate(routes.steps) if step.family} & nodes.keys():
        # The station's load is that of a long queue. With free machines to choose from, jobs need fewer setups.
        busy = sum(visit.rate * visit.time.mean / visit.batch[1] for visit in visits[at])
        nodes[at] = replace(nodes[at], load=min(nodes[at].load, busy * left[at] / float(level.machines[at])))
    return QueueingNetwork(level, nodes, tuple(sources))


def _next_stations(branches: list[Branch], station_of: list[int]) -> dict[int, float]:
    chances: dict[int, float] = {}
    for target, chance in branches:
        if target >= 0:
            chances[station_of[target]] = chances.get(station_of[target], 0.0) + chance
    return chances


def _machines_together(plan: Maintenance, station: Station) -> float:
    return 1 if plan.staggered else station.most_machines


def _with_stoppages(
    time: TimeDistribution, station: Station, setup: _Stop, pieces: float, left: float
) -> TimeDistribution:
    """Adds setups, repairs and maintenance to a processing time. `left` is the share that calendar maintenance leaves.

    Jobs that meet no stoppage keep their time. The others get a gamma distribution that gives the right overall mean
    and variance.
    """
    if not (station.breakdowns or setup.rate or station.maintenance):
        return time
    mean, variance, uninterrupted, exposed = time.mean, time.variance, 1.0, time.mean

    def add(stop: _Stop, weight: float = 1) -> None:
        nonlocal mean, variance, uninterrupted, exposed
        added, chance = stop.mean * stop.rate, min(stop.rate, 1)
        mean, variance = mean + added, variance + weight * added * stop.mean * (1 + stop.scv - chance)
        uninterrupted, exposed = uninterrupted * (1 - chance), exposed + added * (not station.fails_only_at_work)

    add(setup)
    for plan in (each for each in station.maintenance if each.by_pieces):
        add(_Stop(pieces / plan.period, plan.time.mean, plan.time.scv), 1 / station.most_machines)
    # Each job takes its share of the calendar's maintenance, by the time for which it keeps its machine.
    kept = (mean + exposed * (1 / station.availability - 1)) / left
    for plan in (each for each in station.maintenance if not each.by_pieces):
        together = _machines_together(plan, station) / station.most_machines
        add(_Stop(kept / plan.period, plan.time.mean, plan.time.scv), together)
    if station.breakdowns:
        uptime, repair = station.breakdowns.uptime, station.breakdowns.repair
        failures = exposed / uptime.mean
        mean += failures * repair.mean
        variance = variance / station.availability**2 + failures * repair.mean**2 * (repair.scv + uptime.scv)
        uninterrupted *= float(np.exp(-time.quantiles / uptime.mean) @ WEIGHTS)
    interrupted = max(1 - uninterrupted, 1e-12)
    long_mean = time.mean + (mean - time.mean) / interrupted
    long_square = (mean**2 + variance - uninterrupted * (time.mean**2 + time.variance)) / interrupted
    longer = gamma_times(long_mean, max(long_square / long_mean**2 - 1, 0))
    return replace(mixture([time, longer], [uninterrupted, interrupted]), mean=mean, scv=variance / mean**2)
