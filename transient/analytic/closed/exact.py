"""Exact mean value analysis of a closed network with several products, at every population up to a bound.

Stations with several servers need the chance that they are empty. MVA's usual way to it, by subtraction, loses all its
digits at large populations. Here it is a ratio of normalising constants, which are sums of positive terms.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from transient.arrays import Floats, Integers
from transient.jit import inlined, kernel

MOST_WORK = 1e7  # table entries times the operations for each: about a twentieth of a second


class Table(NamedTuple):
    """A population's row is the sum of its products' counts times their strides."""

    most: Integers  # [product]: the largest count
    strides: Integers  # [product]
    demands: Floats  # [product, station]: service time in one round of the route
    throughput: Floats  # [row, product]
    stretch: Floats  # [row, station]: a stay over its service time, for a job that arrives to find this population


@inlined
def queue(table: Table, row: int, product: int, station: int) -> float:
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


def solve(demands: Floats, servers: Floats, most: Integers) -> Table:
    rows = math.prod(int(count) + 1 for count in most)
    strides = np.cumprod([1, *(most[:-1] + 1)], dtype=np.int64)
    table = Table(most, strides, demands, np.zeros((rows, len(most))), np.ones((rows, len(servers))))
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


def _joined(table: Table, servers: Integers, constants: Floats, stations: Integers) -> Floats:
    """The logarithms of a network's normalising constants, once these stations have joined it."""
    for station in stations:
        before, constants = constants, np.empty(len(constants))
        with np.errstate(divide="ignore"):
            _convolve(table, np.log(table.demands[:, station]), servers[station], before, constants)
    return constants


def _without_each(table: Table, servers: Integers, constants: Floats, stations: Integers) -> Iterator[Floats]:
    """For each of the stations, the constants with all the others joined. Halving saves most of the work."""
    if len(stations) == 1:
        yield constants
        return
    first, second = np.array_split(stations, 2)
    yield from _without_each(table, servers, _joined(table, servers, constants, second), first)
    yield from _without_each(table, servers, _joined(table, servers, constants, first), second)


@inlined
def _with_one_fewer(table: Table, log_demands: Floats, constants: Floats, row: int) -> float:
    """The logarithm of the sum over products of demand times the constant with one job of it fewer."""
    total = -np.inf
    for product in range(len(table.most)):
        if log_demands[product] > -np.inf and row // table.strides[product] % (table.most[product] + 1) > 0:
            total = np.logaddexp(total, log_demands[product] + constants[row - table.strides[product]])
    return float(total)


@kernel
def _convolve(table: Table, log_demands: Floats, servers: int, before: Floats, after: Floats) -> None:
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
def _idle_servers(table: Table, row: int, station: int, servers: int, chances: Floats, first: int) -> float:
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
def _recur(table: Table, servers: Integers, without: Floats, constants: Floats, chances: Floats) -> None:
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
