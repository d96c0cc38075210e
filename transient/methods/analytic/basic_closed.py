"""The mva method, which is Askin and Hanumantha's basic closed model.

The factory's throughput is that of a closed network that holds its present WIP.
"""

import math
from functools import partial
from typing import NamedTuple

from transient._util.arrays import Floats, Integers
from transient._util.jit import inlined, kernel, outlined
from transient.methods.analytic import mva, stepping
from transient.methods.analytic.classes import job_classes
from transient.methods.analytic.mva import GrowingTable, MvaSolution, MvaTable, empty_solution
from transient.methods.analytic.network import TINY, ExponentialNetwork, exponential_network, per_release
from transient.methods.analytic.stepping import IntervalResults
from transient.methods.options import RunOptions
from transient.results.forecast import Forecast
from transient.scenario.schema import Scenario

TICKS_PER_ROUTE = 50  # in the shortest route's processing time


class ClosedState(NamedTuple):
    wip: Floats  # [product]
    yields: Floats  # [product]: the share of its jobs that is not scrapped
    below: MvaSolution  # with every product's WIP rounded down
    above: MvaSolution  # with it rounded up


def predict(scenario: Scenario, options: RunOptions, refinement: float = 1) -> Forecast:
    """Returns the forecast. Every tick is `refinement` times shorter than usual."""
    network = exponential_network(scenario)
    work = per_release(scenario, network.work)
    affordable = scenario.horizon * (4 * len(work) + 4) / stepping.MAX_UPDATES
    shortest_route = work.sum(axis=1).min()
    tick = max(shortest_route / TICKS_PER_ROUTE, affordable) / refinement
    wip, yields = stepping.initial_by_product(scenario), stepping.release_yields(scenario)
    state = ClosedState(wip, yields, empty_solution(*work.shape), empty_solution(*work.shape))
    tables = GrowingTable(scenario, network, partial(_advance, network, state, float(tick)))
    trajectory = stepping.run(job_classes(scenario), stepping.Stepper(tables.advance), options, refinement, yields)
    # In a closed network all jobs circulate together, so each station's flow is proportional to the output.
    visits = per_release(scenario, 1.0)
    left = trajectory.output + trajectory.scrap
    trajectory = trajectory._replace(departures=visits.T @ left, worked=work.T @ left)
    warnings = *tables.warnings("mva"), *stepping.coarse_tick_warnings("mva", scenario, tick, shortest_route)
    return stepping.forecast(scenario, "mva", trajectory, options, warnings)


@outlined
def _solve_rounded(network: ExponentialNetwork, table: MvaTable, wip: Floats, up: bool, solution: MvaSolution) -> None:
    """Updates a solution to the WIP, with each product's count rounded up or down."""
    row, changed = 0, False
    for product in range(len(wip)):
        jobs = math.ceil(wip[product]) if up else math.floor(wip[product])
        changed = changed or jobs != solution.population[product]
        solution.population[product] = jobs
        row += jobs * table.strides[product]
    if changed and len(table.throughput) == 0:
        mva.solve_approximately(network, table.demands, solution)
    elif changed:
        for product in range(len(wip)):
            solution.throughput[product] = table.throughput[row, product]
            for station in range(len(network.servers)):
                solution.queues[product, station] = mva.mean_jobs(table, row, product, station)


@inlined
def _outgrows(table: MvaTable, needed: Integers, wip: Floats, rates: Floats, length: float) -> bool:
    """Returns whether WIP could outgrow the table in an interval of this length. Increases `needed` to match."""
    too_small = False
    for product in range(len(wip)):
        needed[product] = max(needed[product], math.ceil((wip[product] + rates[product] * length) * (1 + 1e-9)))
        too_small = too_small or needed[product] > table.max_jobs[product]
    return too_small and len(table.throughput) > 0


@kernel
def _advance(
    network: ExponentialNetwork,
    state: ClosedState,
    longest: float,
    table: MvaTable,
    needed: Integers,
    lengths: Floats,
    rates: Floats,
    results: IntervalResults,
) -> int:
    wip, yields, below, above = state.wip, state.yields, state.below, state.above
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
                available = wip[product] + tick * rates[interval, product]
                made = min(tick * throughput, available)
                wip[product] = available - made if available - made > TINY else 0.0
                results.output[interval, product] += made * yields[product]
                results.scrap[interval, product] += made * (1 - yields[product])
        for product in range(len(wip)):
            part = wip[product] - below.population[product]
            for station in range(len(network.servers)):
                jobs = (1 - part) * below.queues[product, station] + part * above.queues[product, station]
                results.station_wip[interval, station] += jobs
    return len(lengths)
