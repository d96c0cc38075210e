"""A factory as a network of exponential servers, as in Askin and Hanumantha's models, and the M/M/m formulas."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.jit import inlined
from transient.methods.analytic.classes import StepTimes, step_times
from transient.methods.analytic.erlang import mean_queue_length
from transient.methods.analytic.maintenance import maintenance_shares
from transient.methods.analytic.stepping import IntervalResults, machines_in_use
from transient.scenario.network import network_of
from transient.scenario.routing import DONE, SCRAP
from transient.scenario.schema import Scenario

KNOTS = 513  # points in the table of `shares_in_service`
UNLIMITED = 1e12  # this many servers stand for unlimited machines
TINY = 1e-100  # smaller amounts count as 0, or a drained queue would decay into subnormal numbers, which are slow


class ExponentialNetwork(NamedTuple):
    """The arrays that the kernels read. Each route step is its own job class, so routes can revisit a station."""

    station: Integers  # [step]
    speed: Floats  # [step]: jobs per time unit on one server, reduced by outages, setups and a smaller batch
    work: Floats  # [step]: mean processing time
    first_step: Integers  # [product], and then the number of steps
    first_branch: Integers  # [step], and then the number of branches
    target: Integers  # [branch]: a step, DONE or SCRAP
    chance: Floats  # [branch]
    servers: Floats  # [station], at time 0
    in_service: Floats  # [station, knot]: the share of n jobs that is in service, against n / (n + servers)


def exponential_network(scenario: Scenario, times: StepTimes | None = None) -> ExponentialNetwork:
    routes, times = network_of(scenario), times or step_times(scenario)
    branches = [branch for options in routes.branches for branch in options]
    availability = np.array([each.availability for each in scenario.stations])
    for station, shares in maintenance_shares(scenario, times.time).items():
        availability[station] -= shares.sum()
    filled = routes.largest_batch / np.array([each.largest_batch for each in scenario.stations])[routes.station]
    servers = servers_of(scenario, np.array([counts[0][1] for counts in machines_in_use(scenario)]))
    return ExponentialNetwork(
        station=routes.station,
        speed=availability[routes.station] * filled / times.time,
        work=times.work,
        first_step=routes.first_step,
        first_branch=np.cumsum([0, *map(len, routes.branches)], dtype=np.int64),
        target=np.array([branch.target for branch in branches], dtype=np.int64),
        chance=np.array([branch.chance for branch in branches]),
        servers=servers,
        in_service=np.array([shares_in_service(int(count)) for count in servers]),
    )


def servers_of(scenario: Scenario, machines: Floats) -> Floats:
    """Returns the servers of each station. Each place in a batch counts as one."""
    return np.asarray(np.minimum(machines * [each.largest_batch for each in scenario.stations], UNLIMITED), dtype=float)


def per_release(scenario: Scenario, by_step: Floats | float) -> Floats:
    """Returns [product, station]: a value of the steps, summed over the visits of one released job."""
    routes = network_of(scenario)
    return routes.by_product_and_station(routes.visits * by_step)


@lru_cache(maxsize=256)
def shares_in_service(servers: int) -> Floats:
    """Tabulates the share of jobs in service in an M/M/m queue that holds n on average, against n / (n + m).

    With one server, this is Askin and Hanumantha's 1 / (n + 1).
    """
    knots = np.linspace(0, 1, KNOTS)
    if servers <= 1:
        return servers * (1 - knots)
    if servers >= UNLIMITED:
        return np.ones(KNOTS)
    load = 1 / (1 + np.exp(-np.linspace(-16, 16, 4000)))
    busy = servers * load
    jobs = busy + mean_queue_length(servers, load)
    return np.asarray(np.interp(knots, jobs / (jobs + servers), busy / jobs, left=1, right=0))


@inlined
def share_in_service(network: ExponentialNetwork, station: int, jobs: float) -> float:
    """Returns the share of a station's jobs that are in service, by interpolating in its table."""
    table, servers = network.in_service[station], network.servers[station]
    position = jobs / max(jobs + servers, 1e-300) * (len(table) - 1)
    knot = min(int(position), len(table) - 2)
    return float(min(table[knot] + (position - knot) * (table[knot + 1] - table[knot]), servers / max(jobs, TINY)))


@inlined
def count_by_station(network: ExponentialNetwork, wip: Floats, counts: Floats) -> None:
    for station in range(len(counts)):
        counts[station] = 0.0
    for step in range(len(wip)):
        counts[network.station[step]] += wip[step]


@inlined
def record_exit(results: IntervalResults, interval: int, product: int, target: int, jobs: float) -> None:
    """Adds jobs to the output or the scrap, if their branch leads out of the factory."""
    if target == DONE:
        results.output[interval, product] += jobs
    elif target == SCRAP:
        results.scrap[interval, product] += jobs


@inlined
def route_jobs(
    network: ExponentialNetwork,
    step: int,
    jobs: float,
    arriving: Floats,
    results: IntervalResults,
    at: int,
    product: int,
) -> None:
    """Splits the jobs that have finished a step among its branches."""
    for branch in range(network.first_branch[step], network.first_branch[step + 1]):
        if network.target[branch] >= 0:
            arriving[network.target[branch]] += jobs * network.chance[branch]
        record_exit(results, at, product, network.target[branch], jobs * network.chance[branch])


@inlined
def add_arrivals(wip: Floats, arriving: Floats) -> None:
    for step in range(len(wip)):
        wip[step] = wip[step] + arriving[step] if wip[step] + arriving[step] > TINY else 0.0
        arriving[step] = 0.0
