"""Exact mean value analysis of a closed network with several products, at every population up to a bound.

Stations with several servers need the chance that they are empty. MVA's usual way to it, by subtraction, loses all its
digits at large populations. Here it is a ratio of normalising constants, which are sums of positive terms.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.jit import inlined, kernel, outlined
from transient.methods.analytic.network import ExponentialNetwork, by_product_and_station, share_in_service
from transient.methods.analytic.stepping import Trace
from transient.scenario.schema import Scenario

# MERGED exact
# (the main part)

MOST_WORK = 1e7  # table entries times the operations for each: about a twentieth of a second


class MvaTable(NamedTuple):
    """A population's row is the sum of its products' counts times their strides."""

    most: Integers  # [product]: the largest count
    strides: Integers  # [product]
    demands: Floats  # [product, station]: service time in one round of the route
    throughput: Floats  # [row, product]
    stretch: Floats  # [row, station]: a stay over its service time, for a job that arrives to find this population


@inlined
def queue(table: MvaTable, row: int, product: int, station: int) -> float:
    """The mean number of a product's jobs at a station."""
    throughput = table.throughput[row, product]
    if throughput == 0:
        return 0.0
    return float(throughput * table.demands[product, station] * table.stretch[row - table.strides[product], station])


def affordable(servers: Floats, most: Integers) -> bool:
    rows, several = math.prod(int(count) + 1 for count in most), np.minimum(servers[servers > 1], most.sum() + 1)
    # A step of a convolution is in logarithms, which makes it some eight times as dear as one of MVA.
    convolving = 8 * (len(servers) + several.sum() * (1 + math.log2(len(several)))) if len(several) else 0
    return rows <= float(MOST_WORK / (len(most) * (len(servers) + convolving)))


def solve(demands: Floats, servers: Floats, most: Integers) -> MvaTable:
    rows = math.prod(int(count) + 1 for count in most)
    strides = np.cumprod([1, *(most[:-1] + 1)], dtype=np.int64)
    table = MvaTable(most, strides, demands, np.zeros((rows, len(most))), np.ones((rows, len(servers))))
    counts = np.minimum(servers, most.sum() + 1).astype(np.int64)  # any more would never work
    several = np.flatnonzero(counts > 1)
    without = np.zeros((len(several), rows))
    if len(several):
        nothing = np.append(0.0, np.full(rows - 1, -np.inf))
        singles = _joined(table, counts, nothing, np.flatnonzero(counts == 1))
        for index, constants in enumerate(_without_each(table, counts, singles, several)):
            without[index] = constants
    _recur(table, counts, without, np.zeros(rows), np.zeros((rows, int((counts - 1).sum()))))
    return table


def _joined(table: MvaTable, servers: Integers, constants: Floats, stations: Integers) -> Floats:
    """The logarithms of a network's normalising constants, once these stations have joined it."""
    for station in stations:
        before, constants = constants, np.empty(len(constants))
        with np.errstate(divide="ignore"):
            _convolve(table, np.log(table.demands[:, station]), servers[station], before, constants)
    return constants


def _without_each(table: MvaTable, servers: Integers, constants: Floats, stations: Integers) -> Iterator[Floats]:
    """For each of the stations, the constants with all the others joined. Halving saves most of the work."""
    if len(stations) == 1:
        yield constants
        return
    first, second = np.array_split(stations, 2)
    yield from _without_each(table, servers, _joined(table, servers, constants, second), first)
    yield from _without_each(table, servers, _joined(table, servers, constants, first), second)


@inlined
def _with_one_fewer(table: MvaTable, log_demands: Floats, constants: Floats, row: int) -> float:
    """The logarithm of the sum over products of demand times the constant with one job of it fewer."""
    total = -np.inf
    for product in range(len(table.most)):
        if log_demands[product] > -np.inf and row // table.strides[product] % (table.most[product] + 1) > 0:
            total = np.logaddexp(total, log_demands[product] + constants[row - table.strides[product]])
    return float(total)


@kernel
def _convolve(table: MvaTable, log_demands: Floats, servers: int, before: Floats, after: Floats) -> None:
    """With u for the demands' sum, m servers multiply the generating function by Σ (1 - k/m) u^k / k! over 1 - u/m."""
    for row in range(len(after)):
        after[row] = -np.inf
    for power in range(servers - 1, -1, -1):  # Horner's rule
        weight = math.log(1 - power / servers) - math.lgamma(power + 1.0)
        for row in range(len(after) - 1, -1, -1):
            after[row] = np.logaddexp(weight + before[row], _with_one_fewer(table, log_demands, after, row))
    for row in range(len(after)):
        after[row] = np.logaddexp(after[row], _with_one_fewer(table, log_demands, after, row) - math.log(servers))


@inlined
def _idle_servers(table: MvaTable, row: int, station: int, servers: int, chances: Floats, first: int) -> float:
    """Servers left idle once one more job arrives. Fills in the chances of 1 to servers - 2 jobs from that of none."""
    idle = (servers - 1) * chances[row, first]
    for jobs in range(1, servers - 1):
        for product in range(len(table.most)):
            if table.throughput[row, product] > 0:
                busy = table.throughput[row, product] * table.demands[product, station]
                chances[row, first + jobs] += busy * chances[row - table.strides[product], first + jobs - 1] / jobs
        idle += (servers - 1 - jobs) * chances[row, first + jobs]
    return float(idle)


@kernel
def _recur(table: MvaTable, servers: Integers, without: Floats, constants: Floats, chances: Floats) -> None:
    """Reiser and Lavenberg's recursion. `constants` and `chances` are scratch space."""
    for row in range(len(constants)):
        for product in range(len(table.most)):
            jobs, fewer = row // table.strides[product] % (table.most[product] + 1), row - table.strides[product]
            if jobs > 0:
                round_trip = 0.0
                for station in range(len(servers)):
                    round_trip += table.demands[product, station] * table.stretch[fewer, station]
                table.throughput[row, product] = jobs / round_trip
                if len(without) > 0:
                    constants[row] = constants[fewer] - math.log(jobs / round_trip)
        several = first = 0
        for station in range(len(servers)):
            ahead = 1.0
            for product in range(len(table.most)):
                ahead += queue(table, row, product, station)
            if servers[station] > 1:
                chances[row, first] = math.exp(without[several, row] - constants[row])
                ahead += _idle_servers(table, row, station, servers[station], chances, first)
                several, first = several + 1, first + servers[station] - 1
            table.stretch[row, station] = ahead / servers[station]


# MERGED schweitzer
# Schweitzer's approximate MVA: an arriving job finds the mean queue, less its own share of its product's part.

TOLERANCE = 1e-5  # of a queue's change in a round, over the queue
MOST_ROUNDS = 500


class MvaSolution(NamedTuple):
    """Of one population. It is also where the search for the next one starts."""

    population: Floats  # [product]
    throughput: Floats  # [product]
    queues: Floats  # [product, station]
    totals: Floats  # [station]


def empty_solution(products: int, stations: int) -> MvaSolution:
    return MvaSolution(np.zeros(products), np.zeros(products), np.zeros((products, stations)), np.zeros(stations))


@outlined
def solve_schweitzer(network: ExponentialNetwork, demands: Floats, solution: MvaSolution) -> None:
    """Bring a solution up to date with its population. A stay at m servers is that of the M/M/m queue found there."""
    population, throughput, queues, totals = solution
    for _ in range(MOST_ROUNDS):
        for product in range(len(population)):
            round_trip = 0.0
            for station in range(len(totals)):
                if demands[product, station] > 0:
                    found = max(totals[station] - queues[product, station] / max(population[product], 1.0), 0.0)
                    queues[product, station] = demands[product, station] / share_in_service(network, station, found)
                    round_trip += queues[product, station]
            throughput[product] = population[product] / round_trip
        settled = True
        for station in range(len(totals)):
            total = 0.0
            for product in range(len(population)):
                queues[product, station] *= throughput[product]
                total += queues[product, station]
            settled = settled and abs(total - totals[station]) <= TOLERANCE * total
            totals[station] = total
        if settled:
            return


# MERGED growing
# The table of exact solutions, which grows as a plan needs it, until the approximation has to take over.

GROWTH = 1.4

# Runs intervals as `stepping.Advance` does, with a table that has no rows if the approximation is to be used. It
# returns how many it ran, and stops early when it has raised needed[product] above the table's largest count.
Attempt = Callable[[MvaTable, Integers, Floats, Floats, Trace], int]


class GrowingTable:
    def __init__(self, scenario: Scenario, network: ExponentialNetwork, attempt: Attempt) -> None:
        self.scenario, self.servers, self.attempt = scenario, network.servers, attempt
        self.demands = by_product_and_station(network, 1 / network.speed)
        self.table = solve(self.demands, self.servers, np.zeros(len(scenario.products), dtype=np.int64))
        self.clock = 0.0
        self.approximate_from: float | None = None

    def advance(self, lengths: Floats, rates: Floats, trace: Trace) -> None:
        while len(lengths):
            needed = self.table.most.copy()
            done = self.attempt(self.table, needed, lengths, rates, trace)
            self.clock += lengths[:done].sum()
            lengths, rates, trace = lengths[done:], rates[done:], Trace(*(each[done:] for each in trace))
            if len(lengths):
                self._grow(needed)

    def _grow(self, needed: Integers) -> None:
        # Products tend to fill up together, so those that are in use all get some room, if it can be had.
        short = needed > self.table.most
        ample = np.where(short, GROWTH * needed + 2, needed * GROWTH**0.5).astype(np.int64)
        for most in (ample, np.where(short, 1.15 * needed + 1, needed).astype(np.int64)):
            if affordable(self.servers, most):
                self.table = solve(self.demands, self.servers, most)
                return
        self.table = self.table._replace(throughput=np.zeros((0, len(needed))), stretch=np.zeros((0, 0)))
        self.approximate_from = self.clock

    def warnings(self, method: str) -> Iterator[str]:
        if self.approximate_from is None:
            return
        when = f"from {wording.UNIT_NAMES[self.scenario.time_unit]} {wording.number(self.approximate_from)} on"
        if self.approximate_from == 0:
            when = "throughout"
        elif self.approximate_from >= self.scenario.horizon * (1 - 1e-9):
            when = "past the horizon, for the last cycle times"
        yield f"{method} uses Schweitzer's approximate MVA {when}: the exact table of populations would be too large."
