"""Askin and Hanumantha's RWBTM.

Each station works as it would in the closed network whose mean queue there, product by product, is nearest to its own.
"""

import math
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.jit import inlined, kernel, outlined
from transient.methods.analytic import stepping
from transient.methods.analytic.classes import job_classes
from transient.methods.analytic.mva import GrowingTable, MvaTable, mean_jobs
from transient.methods.analytic.network import (
    TINY,
    ExponentialNetwork,
    add_arrivals,
    count_by_station,
    exponential_network,
    route_jobs,
    share_in_service,
)
from transient.methods.analytic.stepping import IntervalResults
from transient.methods.options import RunOptions
from transient.results.forecast import Forecast
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

MAX_PAIRED_PRODUCTS = 6  # with more products than this, the search changes one count at a time
MIN_GAIN = 0.1  # a larger table is of no use to a station that gets under this part of an even share of a job
TICKS_PER_JOB = 100  # throughput jumps between populations, so WIP overshoots by what one tick moves


class NearestSearch(NamedTuple):
    """The state of each station's search for its nearest closed network."""

    jobs: Floats  # [station, product]
    busy: Floats  # [station, product]: servers at work in the nearest network
    counts: Integers  # [station, product]: that network's population
    moves: Integers  # [move, product]: from a population to its neighbours
    # These are used where there is no table.
    sizes: Floats  # [station, product]: the population
    max_busy: Floats  # [station]: its busy servers when another station of that network is saturated
    loads: Floats  # [station]: scratch space


def predict(scenario: Scenario, options: RunOptions, refinement: float = 1) -> Forecast:
    """Returns the forecast. Every tick is `refinement` times shorter than usual."""
    network = exponential_network(scenario)
    search = _new_search(len(scenario.products), len(scenario.stations))
    tick = stepping.choose_tick(scenario, TICKS_PER_JOB, weight=2 + len(search.moves) / 2) / refinement
    jobs = np.array([network_of(scenario).initial_wip, np.zeros(len(network.work))])  # at each step, and arriving there
    tables = GrowingTable(scenario, network, partial(_advance, network, jobs, search, tick))
    trajectory = stepping.run(job_classes(scenario), stepping.Stepper(tables.advance), options, refinement)
    warnings = [*tables.warnings("rwbtm"), *stepping.coarse_tick_warnings("rwbtm", scenario, tick, network.work.min())]
    if trajectory.unfinished and options.follow:
        message = "rwbtm never finishes the last half a job or so at a station, whose nearest network is empty."
        warnings.append(Diagnostic.warning("never-empties", message))
    return stepping.forecast(scenario, "rwbtm", trajectory, options, warnings)


def _new_search(products: int, stations: int) -> NearestSearch:
    ones = np.eye(products, dtype=np.int64)
    pairs = combinations(ones, 2) if products <= MAX_PAIRED_PRODUCTS else ()
    moves = np.array([*ones, *(first + sign * second for first, second in pairs for sign in (1, -1))])
    shape = stations, products
    return NearestSearch(
        jobs=np.zeros(shape),
        busy=np.zeros(shape),
        counts=np.zeros(shape, dtype=np.int64),
        moves=np.vstack([moves, -moves]),
        sizes=np.ones(shape),
        max_busy=np.zeros(stations),
        loads=np.zeros(stations),
    )


@inlined
def _row(table: MvaTable, search: NearestSearch, station: int, move: int) -> int:
    """Returns the row of the station's population after a move, or -1 outside the table. Move -1 changes nothing."""
    row = 0
    for product in range(len(table.max_jobs)):
        count = search.counts[station, product] + (search.moves[move, product] if move >= 0 else 0)
        if not 0 <= count <= table.max_jobs[product]:
            return -1
        row += count * table.strides[product]
    return row


@inlined
def _distance(table: MvaTable, search: NearestSearch, station: int, row: int) -> float:
    total = 0.0
    for product in range(len(table.max_jobs)):
        total += (mean_jobs(table, row, product, station) - search.jobs[station, product]) ** 2
    return total


@outlined
def _find_nearest(table: MvaTable, search: NearestSearch, station: int) -> None:
    """Moves from the last tick's population to nearer neighbours, until there are none."""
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
        for product in range(len(table.max_jobs)):
            search.counts[station, product] += search.moves[best, product]
    for product in range(len(table.max_jobs)):
        search.busy[station, product] = table.throughput[row, product] * table.demands[product, station]


@outlined
def _outgrows(table: MvaTable, search: NearestSearch, rates: Floats, needed: Integers) -> bool:
    """Returns whether a station is at the table's edge, with a nearer queue beyond it. If so, increases `needed`."""
    too_small, stations = False, len(search.jobs)
    for product in range(len(rates)):
        wip = 0.0
        for station in range(stations):
            wip += search.jobs[station, product]
        if wip > table.max_jobs[product] - 1 and wip + rates[product] > 0:
            too_small, needed[product] = True, int(wip) + 2
    for station in range(0 if too_small else stations):
        _find_nearest(table, search, station)
        row = _row(table, search, station, -1)
        for product in range(len(rates)):
            if search.counts[station, product] == table.max_jobs[product] > 0:
                jobs = mean_jobs(table, row, product, station)
                gain = jobs - mean_jobs(table, row - table.strides[product], product, station)
                if search.jobs[station, product] > jobs + gain / 2 and gain > MIN_GAIN / stations:
                    too_small, needed[product] = True, table.max_jobs[product] + 1
    return too_small


@outlined
def _size_networks(network: ExponentialNetwork, demands: Floats, search: NearestSearch) -> None:
    """Without a table, estimates the population of each station's network, and the most work that it allows."""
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
        max_load = TINY
        for other in range(stations):
            max_load = max(max_load, search.loads[other])
        search.max_busy[station] = present / max_load if present > 0 else network.servers[station]
        share = min(share_in_service(network, station, present), 0.999 / max_load)
        for other in range(stations):
            search.loads[other] = 1 / (1 - (share * search.loads[other]) ** network.servers[other])  # as a slowdown
        for product in range(products):
            if search.jobs[station, product] > 0:
                round_trip = 0.0
                for other in range(stations):
                    round_trip += demands[product, other] * search.loads[other]
                throughput = share * search.jobs[station, product] / demands[product, station]
                search.sizes[station, product] = max(throughput * round_trip, search.jobs[station, product], 1.0)


@outlined
def _infer_throughput(network: ExponentialNetwork, search: NearestSearch, station: int) -> None:
    """Without a table, solves Schweitzer's equation for the throughput that gives the station's queue."""
    present = busy = 0.0
    for product in range(search.jobs.shape[1]):
        present += search.jobs[station, product]
    for product in range(search.jobs.shape[1]):
        jobs = search.jobs[station, product]
        found = max(present - jobs / max(search.sizes[station, product], jobs), 0.0)
        search.busy[station, product] = jobs * share_in_service(network, station, found)
        busy += search.busy[station, product]
    if busy > search.max_busy[station]:
        for product in range(search.jobs.shape[1]):
            search.busy[station, product] *= search.max_busy[station] / busy


@inlined
def _count_jobs(network: ExponentialNetwork, wip: Floats, jobs: Floats) -> None:
    for product in range(jobs.shape[1]):
        for step in range(network.first_step[product], network.first_step[product + 1]):
            jobs[network.station[step], product] = 0.0
        for step in range(network.first_step[product], network.first_step[product + 1]):
            jobs[network.station[step], product] += wip[step]


@inlined
def _move(
    network: ExponentialNetwork,
    jobs: Floats,
    search: NearestSearch,
    rates: Floats,
    tick: float,
    results: IntervalResults,
    at: int,
) -> None:
    """Moves jobs for one tick. A product's busy servers at a station are split among its steps by their WIP."""
    wip, arriving = jobs[0], jobs[1]
    for product in range(len(rates)):
        released = tick * rates[product]
        arriving[network.first_step[product]] += released
        for step in range(network.first_step[product], network.first_step[product + 1]):
            station = network.station[step]
            busy = search.busy[station, product] * wip[step] / max(search.jobs[station, product], TINY)
            leaving = min(wip[step] + released, tick * busy * network.speed[step])
            wip[step] -= leaving
            results.departures[at, station] += leaving
            results.worked[at, station] += leaving * network.work[step]
            route_jobs(network, step, leaving, arriving, results, at, product)
            released = 0.0
    add_arrivals(wip, arriving)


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
    results: IntervalResults,
) -> int:
    wip, has_table = jobs[0], len(table.throughput) > 0
    for interval in range(len(lengths)):
        _count_jobs(network, wip, search.jobs)
        if not has_table:
            _size_networks(network, table.demands, search)
        elif _outgrows(table, search, rates[interval], needed):
            return interval
        ticks = math.ceil(lengths[interval] / longest)
        for _tick in range(ticks):
            for station in range(len(network.servers)):
                if has_table:
                    _find_nearest(table, search, station)
                else:
                    _infer_throughput(network, search, station)
            _move(network, jobs, search, rates[interval], lengths[interval] / ticks, results, interval)
            _count_jobs(network, wip, search.jobs)
        count_by_station(network, wip, results.station_wip[interval])
    return len(lengths)
