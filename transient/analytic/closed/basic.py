"""Askin and Hanumantha's basic closed model: the factory makes what a closed network with its present WIP would."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from transient.analytic import results, stepping
from transient.analytic.closed import exact, schweitzer
from transient.analytic.closed.exact import Table
from transient.analytic.closed.growing import GrowingTable
from transient.analytic.closed.schweitzer import Solution, empty_solution
from transient.analytic.initial import initial_by_product
from transient.analytic.network import MAX_UPDATES, TINY, Network, by_product_and_station, coarse_tick, network_of
from transient.analytic.stepping import Trace
from transient.arrays import Floats, Integers
from transient.forecast import Forecast
from transient.jit import inlined, kernel, outlined
from transient.running.options import Options
from transient.scenario import routing
from transient.scenario.schema import Scenario

TICKS_PER_ROUTE = 50  # in the shortest route's processing time


class State(NamedTuple):
    wip: Floats  # [product]
    yields: Floats  # [product]: the share of its jobs that is not scrapped
    below: Solution  # with every product's WIP rounded down
    above: Solution  # and up


def predict(scenario: Scenario, options: Options, care: float = 1) -> Forecast:
    """`care` shortens every tick by that factor."""
    network = network_of(scenario)
    work = by_product_and_station(network, network.work)
    affordable = scenario.horizon * (4 * len(work) + 4) / MAX_UPDATES
    tick = max(work.sum(axis=1).min() / TICKS_PER_ROUTE, affordable) / care
    wip = initial_by_product(scenario)
    yields = np.array([routing.flow(product).yields[0] for product in scenario.products])
    state = State(wip, yields, empty_solution(*work.shape), empty_solution(*work.shape))
    tables = GrowingTable(scenario, network, partial(_advance, network, state, float(tick)))
    course = stepping.run(scenario, stepping.Model(tables.advance), options, round(stepping.MARKS * care), yields)
    # A closed network's jobs all go round together, so each station keeps pace with the output.
    visits = by_product_and_station(network, np.ones(len(network.work)))
    left = course.output + course.scrap
    course = course._replace(departures=visits.T @ left, worked=work.T @ left)
    warnings = list(tables.warnings("mva"))
    if tick > work.sum(axis=1).min() / 2:
        warnings.append(coarse_tick("mva", scenario, tick))
    return results.forecast(scenario, "mva", course, options, warnings)


@outlined
def _solve_rounded(network: Network, table: Table, wip: Floats, up: bool, solution: Solution) -> None:
    row, changed = 0, False
    for product in range(len(wip)):
        jobs = math.ceil(wip[product]) if up else math.floor(wip[product])
        changed = changed or jobs != solution.population[product]
        solution.population[product] = jobs
        row += jobs * table.strides[product]
    if changed and len(table.throughput) == 0:
        schweitzer.solve(network, table.demands, solution)
    elif changed:
        for product in range(len(wip)):
            solution.throughput[product] = table.throughput[row, product]
            for station in range(len(network.servers)):
                solution.queues[product, station] = exact.queue(table, row, product, station)


@inlined
def _outgrows(table: Table, needed: Integers, wip: Floats, rates: Floats, length: float) -> bool:
    short = False
    for product in range(len(wip)):
        needed[product] = max(needed[product], math.ceil((wip[product] + rates[product] * length) * (1 + 1e-9)))
        short = short or needed[product] > table.most[product]
    return short and len(table.throughput) > 0


@kernel
def _advance(
    network: Network,
    state: State,
    longest: float,
    table: Table,
    needed: Integers,
    lengths: Floats,
    rates: Floats,
    trace: Trace,
) -> int:
    wip, yields, below, above = state
    for interval in range(len(lengths)):
        if _outgrows(table, needed, wip, rates[interval], lengths[interval]):
            return interval
        ticks = math.ceil(lengths[interval] / longest)
        tick = lengths[interval] / ticks
        for count in range(ticks + 1):
            _solve_rounded(network, table, wip, False, below)
            _solve_rounded(network, table, wip, True, above)
            for product in range(len(wip) if count < ticks else 0):
                part = wip[product] - below.population[product]
                throughput = (1 - part) * below.throughput[product] + part * above.throughput[product]
                at_hand = wip[product] + tick * rates[interval, product]
                made = min(tick * throughput, at_hand)
                wip[product] = at_hand - made if at_hand - made > TINY else 0.0
                trace.output[interval, product] += made * yields[product]
                trace.scrap[interval, product] += made * (1 - yields[product])
        for product in range(len(wip)):
            part = wip[product] - below.population[product]
            for station in range(len(network.servers)):
                jobs = (1 - part) * below.queues[product, station] + part * above.queues[product, station]
                trace.station_wip[interval, station] += jobs
    return len(lengths)
