"""Askin and Hanumantha's RWBTM: each station works as it would in the closed network whose queue there is nearest."""

import math
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.jit import inlined, kernel, outlined
from transient.methods.analytic import stepping
from transient.methods.analytic.mva import GrowingTable, MvaTable, queue
from transient.methods.analytic.network import (
    TINY,
    ExponentialNetwork,
    coarse_tick,
    count_by_station,
    exponential_network,
    send_on,
    share_in_service,
    take_in,
    tick_for,
)
from transient.methods.analytic.stepping import Trace, initial_wip
from transient.methods.options import RunOptions
from transient.results.forecast import Forecast
from transient.scenario.schema import Scenario

# MERGED nearest
# For each station, the closed network whose mean queue there is nearest to the station's own, product by product.

MOST_PAIRED = 6  # products; with more, the search changes one count at a time
SLIGHT_GAIN = 0.1  # of an even share; a station that would get less of one more job has no use for a larger table


class NearestSearch(NamedTuple):
    jobs: Floats  # [station, product]
    busy: Floats  # [station, product]: servers at work in the nearest network
    counts: Integers  # [station, product]: that network's population
    moves: Integers  # [move, product]: from a population to its neighbours
    # For the approximation
    sizes: Floats  # [station, product]: the population
    most_busy: Floats  # [station]: before another station of that network is full
    loads: Floats  # [station]: scratch space


def new_search(products: int, stations: int) -> NearestSearch:
    ones = np.eye(products, dtype=np.int64)
    pairs = combinations(ones, 2) if products <= MOST_PAIRED else ()
    moves = np.array([*ones, *(first + sign * second for first, second in pairs for sign in (1, -1))])
    shape = stations, products
    return NearestSearch(
        jobs=np.zeros(shape),
        busy=np.zeros(shape),
        counts=np.zeros(shape, dtype=np.int64),
        moves=np.vstack([moves, -moves]),
        sizes=np.ones(shape),
        most_busy=np.zeros(stations),
        loads=np.zeros(stations),
    )


@inlined
def _row(table: MvaTable, search: NearestSearch, station: int, move: int) -> int:
    """Of the station's population after a move, or as it is for a move of -1. It is -1 outside the table."""
    row = 0
    for product in range(len(table.most)):
        count = search.counts[station, product] + (search.moves[move, product] if move >= 0 else 0)
        if not 0 <= count <= table.most[product]:
            return -1
        row += count * table.strides[product]
    return row


@inlined
def _distance(table: MvaTable, search: NearestSearch, station: int, row: int) -> float:
    total = 0.0
    for product in range(len(table.most)):
        total += (queue(table, row, product, station) - search.jobs[station, product]) ** 2
    return total


@outlined
def find_nearest(table: MvaTable, search: NearestSearch, station: int) -> None:
    """Walk from the last tick's population to nearer neighbours, for as long as there are any."""
    row = _row(table, search, station, -1)
    least = _distance(table, search, station, row)
    while True:
        best = -1
        for move in range(len(search.moves)):
            neighbour = _row(table, search, station, move)
            if neighbour >= 0:
                distance = _distance(table, search, station, neighbour)
                if distance < least * (1 - 1e-12):
                    best, least, row = move, distance, neighbour
        if best < 0:
            break
        for product in range(len(table.most)):
            search.counts[station, product] += search.moves[best, product]
    for product in range(len(table.most)):
        search.busy[station, product] = table.throughput[row, product] * table.demands[product, station]


@outlined
def outgrows(table: MvaTable, search: NearestSearch, rates: Floats, needed: Integers) -> bool:
    """Whether a station is at the table's edge, and would get a nearer queue beyond it. Raises `needed` if so."""
    short, stations = False, len(search.jobs)
    for product in range(len(rates)):
        wip = 0.0
        for station in range(stations):
            wip += search.jobs[station, product]
        if wip > table.most[product] - 1 and wip + rates[product] > 0:
            short, needed[product] = True, int(wip) + 2
    for station in range(0 if short else stations):
        find_nearest(table, search, station)
        row = _row(table, search, station, -1)
        for product in range(len(rates)):
            if search.counts[station, product] == table.most[product] > 0:
                jobs = queue(table, row, product, station)
                gain = jobs - queue(table, row - table.strides[product], product, station)
                if search.jobs[station, product] > jobs + gain / 2 and gain > SLIGHT_GAIN / stations:
                    short, needed[product] = True, table.most[product] + 1
    return short


@outlined
def size_networks(network: ExponentialNetwork, demands: Floats, search: NearestSearch) -> None:
    """Without a table: roughly how many jobs each station's network has, and how much work the others could take."""
    stations, products = search.jobs.shape
    for station in range(stations):
        present = 0.0
        for other in range(stations):
            search.loads[other] = 0.0
        for product in range(products):
            present += search.jobs[station, product]
            if search.jobs[station, product] > 0:
                rounds = search.jobs[station, product] / demands[product, station]  # if all its jobs were in service
                for other in range(stations):
                    search.loads[other] += rounds * demands[product, other] / network.servers[other]
        fullest = TINY
        for other in range(stations):
            fullest = max(fullest, search.loads[other])
        search.most_busy[station] = present / fullest if present > 0 else network.servers[station]
        share = min(share_in_service(network, station, present), 0.999 / fullest)
        for other in range(stations):
            search.loads[other] = 1 / (1 - (share * search.loads[other]) ** network.servers[other])  # as a stretch
        for product in range(products):
            if search.jobs[station, product] > 0:
                round_trip = 0.0
                for other in range(stations):
                    round_trip += demands[product, other] * search.loads[other]
                throughput = share * search.jobs[station, product] / demands[product, station]
                search.sizes[station, product] = max(throughput * round_trip, search.jobs[station, product], 1.0)


@outlined
def infer_throughput(network: ExponentialNetwork, search: NearestSearch, station: int) -> None:
    """Without a table: Schweitzer's equation for the station, solved for the throughput that gives its queue."""
    present = busy = 0.0
    for product in range(search.jobs.shape[1]):
        present += search.jobs[station, product]
    for product in range(search.jobs.shape[1]):
        jobs = search.jobs[station, product]
        found = max(present - jobs / max(search.sizes[station, product], jobs), 0.0)
        search.busy[station, product] = jobs * share_in_service(network, station, found)
        busy += search.busy[station, product]
    if busy > search.most_busy[station]:
        for product in range(search.jobs.shape[1]):
            search.busy[station, product] *= search.most_busy[station] / busy


# MERGED rwbtm
# (the main part)

TICKS_PER_JOB = 100  # its throughput jumps from one population to the next, and WIP overshoots by a tick's worth


def predict(scenario: Scenario, options: RunOptions, care: float = 1) -> Forecast:
    """`care` shortens every tick by that factor."""
    network = exponential_network(scenario)
    search = new_search(len(scenario.products), len(scenario.stations))
    tick = tick_for(scenario, network, TICKS_PER_JOB, weight=2 + len(search.moves) / 2) / care
    jobs = np.array([initial_wip(scenario), np.zeros(len(network.work))])  # at each step, and on their way to it
    tables = GrowingTable(scenario, network, partial(_advance, network, jobs, search, tick))
    course = stepping.run(scenario, stepping.Stepper(tables.advance), options, round(stepping.MARKS * care))
    warnings = list(tables.warnings("rwbtm"))
    if tick > network.work.min() / 2:
        warnings.append(coarse_tick("rwbtm", scenario, tick))
    if course.unfinished and options.follow:
        warnings.append("rwbtm never finishes the last half a job or so at a station, whose nearest network is empty.")
    return stepping.forecast(scenario, "rwbtm", course, options, warnings)


@inlined
def _count(network: ExponentialNetwork, wip: Floats, jobs: Floats) -> None:
    for product in range(jobs.shape[1]):
        for step in range(network.first_step[product], network.first_step[product + 1]):
            jobs[network.station[step], product] = 0.0
        for step in range(network.first_step[product], network.first_step[product + 1]):
            jobs[network.station[step], product] += wip[step]


@inlined
def _move(
    network: ExponentialNetwork, jobs: Floats, search: NearestSearch, rates: Floats, tick: float, trace: Trace, at: int
) -> None:
    """A product's busy servers at a station are shared among its visits there, in proportion to their WIP."""
    wip, arriving = jobs[0], jobs[1]
    for product in range(len(rates)):
        released = tick * rates[product]
        arriving[network.first_step[product]] += released
        for step in range(network.first_step[product], network.first_step[product + 1]):
            station = network.station[step]
            busy = search.busy[station, product] * wip[step] / max(search.jobs[station, product], TINY)
            leaving = min(wip[step] + released, tick * busy * network.speed[step])
            wip[step] -= leaving
            trace.departures[at, station] += leaving
            trace.worked[at, station] += leaving * network.work[step]
            send_on(network, step, leaving, arriving, trace, at, product)
            released = 0.0
    take_in(wip, arriving)


@kernel
def _advance(
    network: ExponentialNetwork,
    jobs: Floats,
    search: NearestSearch,
    longest: float,
    table: MvaTable,
    needed: Integers,
    lengths: Floats,
    rates: Floats,
    trace: Trace,
) -> int:
    wip, tabled = jobs[0], len(table.throughput) > 0
    for interval in range(len(lengths)):
        _count(network, wip, search.jobs)
        if not tabled:
            size_networks(network, table.demands, search)
        elif outgrows(table, search, rates[interval], needed):
            return interval
        ticks = math.ceil(lengths[interval] / longest)
        for _tick in range(ticks):
            for station in range(len(network.servers)):
                if tabled:
                    find_nearest(table, search, station)
                else:
                    infer_throughput(network, search, station)
            _move(network, jobs, search, rates[interval], lengths[interval] / ticks, trace, interval)
            _count(network, wip, search.jobs)
        count_by_station(network, wip, trace.station_wip[interval])
    return len(lengths)
