"""Mean value analysis (MVA) of a closed network with several products.

The exact solution is tabulated for every population up to a bound. Where that table would be too large, Schweitzer's
approximation is used.

A station with several servers needs the probability that it is empty. MVA usually finds that by subtraction, which
loses all its digits at large populations. Here it is a ratio of normalising constants, which are sums of positive
terms.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.jit import inlined, kernel, outlined
from transient.methods.analytic.network import ExponentialNetwork, per_release, share_in_service
from transient.methods.analytic.stepping import IntervalResults
from transient.scenario.schema import Scenario

MAX_WORK = 1e7  # table entries times the operations for each: about a twentieth of a second
TOLERANCE = 1e-5  # on the relative change of a queue in one iteration
MAX_ITERATIONS = 500
GROWTH = 1.4  # the factor by which a table grows beyond the count that is needed


class MvaTable(NamedTuple):
    """The exact solutions. The row of a population is the sum of each product's count times its stride."""

    max_jobs: Integers  # [product]: the largest count
    strides: Integers  # [product]
    demands: Floats  # [product, station]: service time in one pass of the route
    throughput: Floats  # [row, product]
    slowdown: Floats  # [row, station]: sojourn time over service time, for an arrival that finds this population


@inlined
def mean_jobs(table: MvaTable, row: int, product: int, station: int) -> float:
    """Returns the mean number of a product's jobs at a station."""
    throughput = table.throughput[row, product]
    if throughput == 0:
        return 0.0
    return float(throughput * table.demands[product, station] * table.slowdown[row - table.strides[product], station])


def _is_affordable(servers: Floats, max_jobs: Integers) -> bool:
    """Returns whether a table with these largest counts is quick enough to build."""
    rows = math.prod(int(count) + 1 for count in max_jobs)
    multiserver = np.minimum(servers[servers > 1], max_jobs.sum() + 1)
    # A convolution works in logarithms, so each of its steps costs about eight steps of MVA.
    convolving = 8 * (len(servers) + multiserver.sum() * (1 + math.log2(len(multiserver)))) if len(multiserver) else 0
    return rows <= float(MAX_WORK / (len(max_jobs) * (len(servers) + convolving)))


def solve(demands: Floats, servers: Floats, max_jobs: Integers) -> MvaTable:
    """Returns the table for all populations with up to max_jobs[product] jobs."""
    rows = math.prod(int(count) + 1 for count in max_jobs)
    strides = np.cumprod([1, *(max_jobs[:-1] + 1)], dtype=np.int64)
    table = MvaTable(max_jobs, strides, demands, np.zeros((rows, len(max_jobs))), np.ones((rows, len(servers))))
    counts = np.minimum(servers, max_jobs.sum() + 1).astype(np.int64)  # further servers would never be busy
    multiserver = np.flatnonzero(counts > 1)
    without = np.zeros((len(multiserver), rows))
    if len(multiserver):
        nothing = np.append(0.0, np.full(rows - 1, -np.inf))
        singles = _add_stations(table, counts, nothing, np.flatnonzero(counts == 1))
        for index, constants in enumerate(_without_each(table, counts, singles, multiserver)):
            without[index] = constants
    _fill_table(table, counts, without, np.zeros(rows), np.zeros((rows, int((counts - 1).sum()))))
    return table


def _add_stations(table: MvaTable, servers: Integers, constants: Floats, stations: Integers) -> Floats:
    """Returns the logarithms of a network's normalising constants, after these stations are added to it."""
    for station in stations:
        before, constants = constants, np.empty(len(constants))
        with np.errstate(divide="ignore"):
            _convolve(table, np.log(table.demands[:, station]), servers[station], before, constants)
    return constants


def _without_each(table: MvaTable, servers: Integers, constants: Floats, stations: Integers) -> Iterator[Floats]:
    """Yields, for each station, the constants with all the other stations added. Halving saves most of the work."""
    if len(stations) == 1:
        yield constants
        return
    first, second = np.array_split(stations, 2)
    yield from _without_each(table, servers, _add_stations(table, servers, constants, second), first)
    yield from _without_each(table, servers, _add_stations(table, servers, constants, first), second)


@inlined
def _with_one_fewer(table: MvaTable, log_demands: Floats, constants: Floats, row: int) -> float:
    """Returns the log of the sum over products of the demand times the constant with one job of that product fewer."""
    total = -np.inf
    for product in range(len(table.max_jobs)):
        if log_demands[product] > -np.inf and row // table.strides[product] % (table.max_jobs[product] + 1) > 0:
            total = np.logaddexp(total, log_demands[product] + constants[row - table.strides[product]])
    return float(total)


@kernel
def _convolve(table: MvaTable, log_demands: Floats, servers: int, before: Floats, end: Floats) -> None:
    """Adds a station with m servers to the normalising constants.

    That multiplies their generating function by Σ (1 - k/m) u^k / k! over 1 - u/m, where u is the sum of the demands.
    """
    for row in range(len(end)):
        end[row] = -np.inf
    for power in range(servers - 1, -1, -1):  # Horner's rule
        weight = math.log(1 - power / servers) - math.lgamma(power + 1.0)
        for row in range(len(end) - 1, -1, -1):
            end[row] = np.logaddexp(weight + before[row], _with_one_fewer(table, log_demands, end, row))
    for row in range(len(end)):
        end[row] = np.logaddexp(end[row], _with_one_fewer(table, log_demands, end, row) - math.log(servers))


@inlined
def _idle_servers(table: MvaTable, row: int, station: int, servers: int, pmf: Floats, first: int) -> float:
    """Returns the mean servers left idle once one more job arrives.

    It fills in the probabilities of 1 to servers - 2 jobs, starting from the probability of none.
    """
    idle = (servers - 1) * pmf[row, first]
    for jobs in range(1, servers - 1):
        for product in range(len(table.max_jobs)):
            if table.throughput[row, product] > 0:
                busy = table.throughput[row, product] * table.demands[product, station]
                pmf[row, first + jobs] += busy * pmf[row - table.strides[product], first + jobs - 1] / jobs
        idle += (servers - 1 - jobs) * pmf[row, first + jobs]
    return float(idle)


@kernel
def _fill_table(table: MvaTable, servers: Integers, without: Floats, constants: Floats, pmf: Floats) -> None:
    """Fills the table by Reiser and Lavenberg's recursion. `constants` and `pmf` are scratch space."""
    for row in range(len(constants)):
        for product in range(len(table.max_jobs)):
            jobs, fewer = row // table.strides[product] % (table.max_jobs[product] + 1), row - table.strides[product]
            if jobs > 0:
                round_trip = 0.0
                for station in range(len(servers)):
                    round_trip += table.demands[product, station] * table.slowdown[fewer, station]
                table.throughput[row, product] = jobs / round_trip
                if len(without) > 0:
                    constants[row] = constants[fewer] - math.log(jobs / round_trip)
        multiserver = first = 0
        for station in range(len(servers)):
            ahead = 1.0
            for product in range(len(table.max_jobs)):
                ahead += mean_jobs(table, row, product, station)
            if servers[station] > 1:
                pmf[row, first] = math.exp(without[multiserver, row] - constants[row])
                ahead += _idle_servers(table, row, station, servers[station], pmf, first)
                multiserver, first = multiserver + 1, first + servers[station] - 1
            table.slowdown[row, station] = ahead / servers[station]


class MvaSolution(NamedTuple):
    """The solution for one population. It is also the starting point for the next population."""

    population: Floats  # [product]
    throughput: Floats  # [product]
    queues: Floats  # [product, station]
    totals: Floats  # [station]


def empty_solution(products: int, stations: int) -> MvaSolution:
    return MvaSolution(np.zeros(products), np.zeros(products), np.zeros((products, stations)), np.zeros(stations))


@outlined
def solve_approximately(network: ExponentialNetwork, demands: Floats, solution: MvaSolution) -> None:
    """Updates a solution to its population, by Schweitzer's approximation.

    An arriving job finds the mean queue, less its own share of its product's part. Its sojourn time is that of an M/M/m
    queue with that mean.
    """
    population, throughput, queues, totals = solution.population, solution.throughput, solution.queues, solution.totals
    for _ in range(MAX_ITERATIONS):
        for product in range(len(population)):
            round_trip = 0.0
            for station in range(len(totals)):
                if demands[product, station] > 0:
                    found = max(totals[station] - queues[product, station] / max(population[product], 1.0), 0.0)
                    queues[product, station] = demands[product, station] / share_in_service(network, station, found)
                    round_trip += queues[product, station]
            throughput[product] = population[product] / round_trip
        converged = True
        for station in range(len(totals)):
            total = 0.0
            for product in range(len(population)):
                queues[product, station] *= throughput[product]
                total += queues[product, station]
            converged = converged and abs(total - totals[station]) <= TOLERANCE * total
            totals[station] = total
        if converged:
            return


# Runs intervals as `Stepper.advance` does, and returns how many it ran. It stops early after it has increased
# needed[product] above the table's largest count. A table with no rows asks for the approximation.
Attempt = Callable[[MvaTable, Integers, Floats, Floats, IntervalResults], int]


class GrowingTable:
    """Drives a model with an exact table that grows as the plan needs it, until the approximation takes over."""

    def __init__(self, scenario: Scenario, network: ExponentialNetwork, attempt: Attempt) -> None:
        self.scenario, self.servers, self.attempt = scenario, network.servers, attempt
        self.demands = per_release(scenario, 1 / network.speed)
        self.table = solve(self.demands, self.servers, np.zeros(len(scenario.products), dtype=np.int64))
        self.clock = 0.0
        self.approximate_from: float | None = None

    def advance(self, lengths: Floats, rates: Floats, results: IntervalResults) -> None:
        while len(lengths):
            needed = self.table.max_jobs.copy()
            done = self.attempt(self.table, needed, lengths, rates, results)
            self.clock += lengths[:done].sum()
            lengths, rates, results = lengths[done:], rates[done:], results.part(slice(done, None))
            if len(lengths):
                self._grow(needed)

    def _grow(self, needed: Integers) -> None:
        # Products tend to fill up together, so all that are in use get some extra room, if that is affordable.
        too_small = needed > self.table.max_jobs
        generous = np.where(too_small, GROWTH * needed + 2, needed * GROWTH**0.5).astype(np.int64)
        for max_jobs in (generous, np.where(too_small, 1.15 * needed + 1, needed).astype(np.int64)):
            if _is_affordable(self.servers, max_jobs):
                self.table = solve(self.demands, self.servers, max_jobs)
                return
        self.table = self.table._replace(throughput=np.zeros((0, len(needed))), slowdown=np.zeros((0, 0)))
        self.approximate_from = self.clock

    def warnings(self, method: str) -> Iterator[Diagnostic]:
        if self.approximate_from is None:
            return
        when = f"from {wording.UNIT_NAMES[self.scenario.time_unit]} {wording.number(self.approximate_from)} on"
        if self.approximate_from == 0:
            when = "throughout"
        elif self.approximate_from >= self.scenario.horizon * (1 - 1e-9):
            when = "past the horizon, for the last cycle times"
        yield Diagnostic.warning(
            "approximate-mva",
            f"{method} uses Schweitzer's approximate MVA {when}: the exact table of populations would be too large.",
        )
