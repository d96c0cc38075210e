"""Askin and Hanumantha's RWBTM: each station works as it would in the closed network whose queue there is nearest."""

import math
from functools import partial

import numpy as np

from transient.analytic import results, stepping
from transient.analytic.closed.exact import Table
from transient.analytic.closed.growing import GrowingTable
from transient.analytic.closed.nearest import (
    Search,
    find_nearest,
    infer_throughput,
    new_search,
    outgrows,
    size_networks,
)
from transient.analytic.initial import initial_wip
from transient.analytic.network import (
    TINY,
    Network,
    coarse_tick,
    count_by_station,
    network_of,
    send_on,
    take_in,
    tick_for,
)
from transient.analytic.stepping import Trace
from transient.arrays import Floats, Integers
from transient.forecast import Forecast
from transient.jit import inlined, kernel
from transient.running.options import Options
from transient.scenario.schema import Scenario

TICKS_PER_JOB = 100  # its throughput jumps from one population to the next, and WIP overshoots by a tick's worth


def predict(scenario: Scenario, options: Options, care: float = 1) -> Forecast:
    """`care` shortens every tick by that factor."""
    network = network_of(scenario)
    search = new_search(len(scenario.products), len(scenario.stations))
    tick = tick_for(scenario, network, TICKS_PER_JOB, weight=2 + len(search.moves) / 2) / care
    jobs = np.array([initial_wip(scenario), np.zeros(len(network.work))])  # at each step, and on their way to it
    tables = GrowingTable(scenario, network, partial(_advance, network, jobs, search, tick))
    course = stepping.run(scenario, stepping.Model(tables.advance), options, round(stepping.MARKS * care))
    warnings = list(tables.warnings("rwbtm"))
    if tick > network.work.min() / 2:
        warnings.append(coarse_tick("rwbtm", scenario, tick))
    if course.unfinished and options.follow:
        warnings.append("rwbtm never finishes the last half a job or so at a station, whose nearest network is empty.")
    return results.forecast(scenario, "rwbtm", course, options, warnings)


@inlined
def _count(network: Network, wip: Floats, jobs: Floats) -> None:
    for product in range(jobs.shape[1]):
        for step in range(network.first_step[product], network.first_step[product + 1]):
            jobs[network.station[step], product] = 0.0
        for step in range(network.first_step[product], network.first_step[product + 1]):
            jobs[network.station[step], product] += wip[step]


@inlined
def _move(network: Network, jobs: Floats, search: Search, rates: Floats, tick: float, trace: Trace, at: int) -> None:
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
    network: Network,
    jobs: Floats,
    search: Search,
    longest: float,
    table: Table,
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
