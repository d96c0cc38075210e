"""A factory as Askin and Hanumantha's models see it: exponential servers, visited along each product's route."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, gammaln, xlogy

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.jit import inlined
from transient.methods.analytic.stepping import Trace, machines_in_use
from transient.scenario import routing
from transient.scenario.routing import DONE, SCRAP
from transient.scenario.schema import Scenario
from transient.scenario.workload import offer_of

# MERGED erlang
# The M/M/m queue in steady state, at loads from 0 to below 1.


def chance_of_waiting(load: float | Floats, machines: float | Floats) -> Floats:
    """Erlang's, which is exact for Poisson arrivals at exponential machines."""
    offered = load * machines
    all_busy = np.exp(xlogy(machines, offered) - offered - gammaln(machines + 1)) / (1 - load)
    return np.asarray(all_busy / (all_busy + gammaincc(machines, offered)))


def waiting_jobs(servers: int, load: Floats) -> Floats:
    """The mean number that wait."""
    return np.asarray(chance_of_waiting(load, servers) * load / (1 - load))


# MERGED network
# (the main part)

MAX_UPDATES = 2e7  # ticks times route steps, over the horizon: about a tenth of a second
KNOTS = 513
AMPLE = 1e12  # servers, which stand for unlimited ones
TINY = 1e-100  # less than this is taken as nothing: a drained queue would decay into denormal numbers, which are slow


class ExponentialNetwork(NamedTuple):
    """Each route step is a class of its own, so a job that returns to a station knows where it goes next."""

    station: Integers  # [step]
    speed: Floats  # [step]: jobs per time unit on one server, slowed by breakdowns and setups
    work: Floats  # [step]: mean processing time
    visits: Floats  # [step]: by one released job
    first_step: Integers  # [product], and then the number of steps
    first_branch: Integers  # [step], and then the number of branches
    target: Integers  # [branch]: a step, DONE or SCRAP
    chance: Floats  # [branch]
    servers: Floats  # [station], as at time 0
    in_service: Floats  # [station, knot]: the share of n jobs that is in service, against n / (n + servers)


def exponential_network(scenario: Scenario) -> ExponentialNetwork:
    station = stations_of_steps(scenario)
    first_step = np.cumsum([0, *(len(product.route) for product in scenario.products)], dtype=np.int64)
    work = np.array([step.time.mean for product in scenario.products for step in product.route])
    branches = [
        [(target + first * (target >= 0), chance) for target, chance in options]
        for product, first in zip(scenario.products, first_step.tolist(), strict=False)
        for options in routing.branches(product.route)
    ]
    setups = np.array([each.setup.mean if each.setup else 0.0 for each in scenario.stations])[station]
    availability = np.array([each.availability for each in scenario.stations])[station]
    servers = servers_of(scenario, np.array([counts[0][1] for counts in machines_in_use(scenario)]))
    return ExponentialNetwork(
        station=station,
        speed=availability / (work + setups * setup_chances(scenario)),
        work=work,
        visits=np.concatenate([routing.flow(product).visits for product in scenario.products]),
        first_step=first_step,
        first_branch=np.cumsum([0, *map(len, branches)], dtype=np.int64),
        target=np.array([target for options in branches for target, _ in options], dtype=np.int64),
        chance=np.array([chance for options in branches for _, chance in options]),
        servers=servers,
        in_service=np.array([shares_in_service(int(count)) for count in servers]),
    )


def stations_of_steps(scenario: Scenario) -> Integers:
    position = {station.name: index for index, station in enumerate(scenario.stations)}
    return np.array([position[step.station] for each in scenario.products for step in each.route], dtype=np.int64)


def setup_chances(scenario: Scenario) -> Floats:
    """[step]: the share of its jobs that need a setup, over the whole plan."""
    products = np.repeat(np.arange(len(scenario.products)), [len(each.route) for each in scenario.products])
    if not any(station.setup for station in scenario.stations):
        return np.zeros(len(products))
    return offer_of(scenario).setup_chances()[products, stations_of_steps(scenario)]


def servers_of(scenario: Scenario, machines: Floats) -> Floats:
    return np.asarray(np.minimum(machines * [each.largest_batch for each in scenario.stations], AMPLE), dtype=float)


def by_product_and_station(network: ExponentialNetwork, by_step: Floats) -> Floats:
    """[product, station]: a figure of the route steps, summed over one released job's visits to a station."""
    products = len(network.first_step) - 1
    sums, amounts = np.zeros((products, len(network.servers))), network.visits * by_step
    np.add.at(sums, (np.repeat(np.arange(products), np.diff(network.first_step)), network.station), amounts)
    return sums


def tick_for(scenario: Scenario, network: ExponentialNetwork, ticks_per_job: float = 10, weight: float = 1) -> float:
    """So many to the shortest mean time, if affordable. `weight` is an update's cost, over one of onbtm."""
    longest_affordable = weight * scenario.horizon * (len(network.work) + 4) / MAX_UPDATES
    return max(float(network.work.min()) / ticks_per_job, longest_affordable)


def coarse_tick(method: str, scenario: Scenario, tick: float) -> str:
    return (
        f"{method} moves in ticks of {wording.duration(tick, scenario.time_unit)} to stay quick, which is coarse "
        f"beside the shortest processing times. It overstates WIP where jobs take less than a tick."
    )


@lru_cache(maxsize=256)
def shares_in_service(servers: int) -> Floats:
    """The M/M/m queue read backwards: the share of its mean n jobs in service, at even steps of n / (n + m).

    With one server this is the slides' 1 / (n + 1).
    """
    knots = np.linspace(0, 1, KNOTS)
    if servers <= 1:
        return servers * (1 - knots)
    if servers >= AMPLE:
        return np.ones(KNOTS)
    load = 1 / (1 + np.exp(-np.linspace(-16, 16, 4000)))
    busy = servers * load
    jobs = busy + waiting_jobs(servers, load)
    return np.asarray(np.interp(knots, jobs / (jobs + servers), busy / jobs, left=1, right=0))


@inlined
def share_in_service(network: ExponentialNetwork, station: int, jobs: float) -> float:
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
def send_out(trace: Trace, interval: int, product: int, target: int, jobs: float) -> None:
    """Count jobs that take a branch, if it leads out of the factory."""
    if target == DONE:
        trace.output[interval, product] += jobs
    elif target == SCRAP:
        trace.scrap[interval, product] += jobs


@inlined
def send_on(
    network: ExponentialNetwork, step: int, jobs: float, arriving: Floats, trace: Trace, at: int, product: int
) -> None:
    """Share out the jobs that have finished a step among its branches."""
    for branch in range(network.first_branch[step], network.first_branch[step + 1]):
        if network.target[branch] >= 0:
            arriving[network.target[branch]] += jobs * network.chance[branch]
        send_out(trace, at, product, network.target[branch], jobs * network.chance[branch])


@inlined
def take_in(wip: Floats, arriving: Floats) -> None:
    for step in range(len(wip)):
        wip[step] = wip[step] + arriving[step] if wip[step] + arriving[step] > TINY else 0.0
        arriving[step] = 0.0
