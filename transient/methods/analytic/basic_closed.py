"""Askin and Hanumantha's basic closed model: the factory makes what a closed network with its present WIP would."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.jit import inlined, kernel, outlined
from transient.methods.analytic import mva, stepping
from transient.methods.analytic.mva import GrowingTable, MvaSolution, MvaTable, empty_solution
from transient.methods.analytic.network import (
    MAX_UPDATES,
    TINY,
    ExponentialNetwork,
    by_product_and_station,
    coarse_tick,
    exponential_network,
)
from transient.methods.analytic.stepping import Trace, initial_by_product
from transient.methods.options import RunOptions
from transient.results.forecast import Forecast
from transient.scenario import routing
from transient.scenario.schema import Scenario

TICKS_PER_ROUTE = 50  # in the shortest route's processing time


class ClosedState(NamedTuple):
    wip: Floats  # [product]
    yields: Floats  # [product]: the share of its jobs that is not scrapped
    below: MvaSolution  # with every product's WIP rounded down
    above: MvaSolution  # and up


def predict(scenario: Scenario, options: RunOptions, care: float = 1) -> Forecast:
    """`care` shortens every tick by that factor."""
    network = exponential_network(scenario)
    work = by_product_and_station(network, network.work)
    affordable = scenario.horizon * (4 * len(work) + 4) / MAX_UPDATES
    tick = max(work.sum(axis=1).min() / TICKS_PER_ROUTE, affordable) / care
    wip = initial_by_product(scenario)
    yields = np.array([routing.flow(product).yields[0] for product in scenario.products])
    state = ClosedState(wip, yields, empty_solution(*work.shape), empty_solution(*work.shape))
    tables = GrowingTable(scenario, network, partial(_advance, network, state, float(tick)))
    course = stepping.run(scenario, stepping.Stepper(tables.advance), options, round(stepping.MARKS * care), yields)
    # A closed network's jobs all go round together, so each station keeps pace with the output.
    visits = by_product_and_station(network, np.ones(len(network.work)))
    left = course.output + course.scrap
    course = course._replace(departures=visits.T @ left, worked=work.T @ left)
    warnings = list(tables.warnings("mva"))
    if tick > work.sum(axis=1).min() / 2:
        warnings.append(coarse_tick("mva", scenario, tick))
    return stepping.forecast(scenario, "mva", course, options, warnings)


@outlined
def _solve_rounded(network: ExponentialNetwork, table: MvaTable, wip: Floats, up: bool, solution: MvaSolution) -> None:
    row, changed = 0, False
    for product in range(len(wip)):
        jobs = math.ceil(wip[product]) if up else math.floor(wip[product])
        changed = changed or jobs != solution.population[product]
        solution.population[product] = jobs
        row += jobs * table.strides[product]
    if changed and len(table.throughput) == 0:
        mva.solve_schweitzer(network, table.demands, solution)
    elif changed:
        for product in range(len(wip)):
            solution.throughput[product] = table.throughput[row, product]
            for station in range(len(network.servers)):
                solution.queues[product, station] = mva.queue(table, row, product, station)


@inlined
def _outgrows(table: MvaTable, needed: Integers, wip: Floats, rates: Floats, length: float) -> bool:
    short = False
    for product in range(len(wip)):
        needed[product] = max(needed[product], math.ceil((wip[product] + rates[product] * length) * (1 + 1e-9)))
        short = short or needed[product] > table.most[product]
    return short and len(table.throughput) > 0


@kernel
def _advance(
    network: ExponentialNetwork,
    state: ClosedState,
    longest: float,
    table: MvaTable,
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
