"""A factory as Askin and Hanumantha's models see it: exponential servers, visited along each product's route."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from transient import wording
from transient.analytic.erlang import waiting_jobs
from transient.arrays import Floats, Integers
from transient.jit import inlined
from transient.scenario.schema import Scenario

MAX_UPDATES = 2e7  # ticks times route steps, over the horizon: about a tenth of a second
KNOTS = 513
TINY = 1e-100  # less than this is taken as nothing: a drained queue would decay into denormal numbers, which are slow


class Network(NamedTuple):
    """Each route step is a class of its own, so a job that returns to a station knows where it goes next."""

    station: Integers  # [step]
    speed: Floats  # [step]: jobs per time unit on one server, slowed by breakdowns
    work: Floats  # [step]: mean processing time
    first_step: Integers  # [product], and then the number of steps
    servers: Floats  # [station]
    in_service: Floats  # [station, knot]: the share of n jobs that is in service, against n / (n + servers)


def network_of(scenario: Scenario) -> Network:
    position = {station.name: index for index, station in enumerate(scenario.stations)}
    steps = [step for product in scenario.products for step in product.route]
    station = np.array([position[step.station] for step in steps], dtype=np.int64)
    work = np.array([step.time.mean for step in steps])
    servers = [each.machines * each.largest_batch for each in scenario.stations]
    return Network(
        station=station,
        speed=np.array([each.availability for each in scenario.stations])[station] / work,
        work=work,
        first_step=np.cumsum([0, *(len(product.route) for product in scenario.products)], dtype=np.int64),
        servers=np.array(servers, dtype=float),
        in_service=np.array([_shares_in_service(count) for count in servers]),
    )


def initial_wip(scenario: Scenario) -> Floats:
    """[step]"""
    return np.array([step.initial_wip for product in scenario.products for step in product.route], dtype=float)


def by_product_and_station(network: Network, by_step: Floats) -> Floats:
    """[product, station]: a figure of the route steps, summed over a product's visits to a station."""
    products = len(network.first_step) - 1
    sums = np.zeros((products, len(network.servers)))
    np.add.at(sums, (np.repeat(np.arange(products), np.diff(network.first_step)), network.station), by_step)
    return sums


def tick_for(scenario: Scenario, network: Network, ticks_per_job: float = 10, weight: float = 1) -> float:
    """So many to the shortest mean time, if affordable. `weight` is an update's cost, over one of onbtm."""
    longest_affordable = weight * scenario.horizon * (len(network.work) + 4) / MAX_UPDATES
    return max(float(network.work.min()) / ticks_per_job, longest_affordable)


def coarse_tick(method: str, scenario: Scenario, tick: float) -> str:
    return (
        f"{method} moves in ticks of {wording.duration(tick, scenario.time_unit)} to stay quick, which is coarse "
        f"beside the shortest processing times. It overstates WIP where jobs take less than a tick."
    )


@lru_cache(maxsize=256)
def _shares_in_service(servers: int) -> Floats:
    """The M/M/m queue read backwards: the share of its mean n jobs in service, at even steps of n / (n + m).

    With one server this is the slides' 1 / (n + 1).
    """
    knots = np.linspace(0, 1, KNOTS)
    if servers == 1:
        return 1 - knots
    load = 1 / (1 + np.exp(-np.linspace(-16, 16, 4000)))
    busy = servers * load
    jobs = busy + waiting_jobs(servers, load)
    return np.asarray(np.interp(knots, jobs / (jobs + servers), busy / jobs, left=1, right=0))


@inlined
def share_in_service(network: Network, station: int, jobs: float) -> float:
    table, servers = network.in_service[station], network.servers[station]
    position = jobs / (jobs + servers) * (len(table) - 1)
    knot = min(int(position), len(table) - 2)
    return float(min(table[knot] + (position - knot) * (table[knot + 1] - table[knot]), servers / max(jobs, 1e-300)))


@inlined
def count_by_station(network: Network, wip: Floats, counts: Floats) -> None:
    for station in range(len(counts)):
        counts[station] = 0.0
    for step in range(len(wip)):
        counts[network.station[step]] += wip[step]
