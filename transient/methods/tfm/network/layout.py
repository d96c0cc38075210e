"""Lays a factory out as the arrays of its network. They follow from the factory, so a model does not store them."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers, Records
from transient.methods.tfm.network import flows, station
from transient.methods.tfm.network.flows import State
from transient.methods.tfm.network.step_times import StepMoments, split_times
from transient.results.model_records import MAX_FACTORS, Monomial, factor_positions
from transient.results.station_records import STATION_MEMORIES, STATION_SIGNALS
from transient.scenario import routing
from transient.scenario.lost_time import maintenance_losses
from transient.scenario.network import Network, network_of
from transient.scenario.order_work import setup_moments
from transient.scenario.schema import Scenario

INTERVALS_PER_PERIOD = (100, 40)  # the most and the fewest; between them, an interval is as long as a step
MAX_BORROWED = 0.015  # of the cycle time
MAX_UPDATES = 4000  # of a station's equations in one transient period, by all stations together


class Equations(NamedTuple):
    """What is fitted for one station."""

    constants: Mapping[str, float]
    terms: Sequence[Monomial]
    weights: Floats


class NetworkLayout(NamedTuple):
    factory: Scenario  # with its stations in the order of their first visits
    interval: float
    order: Integers  # [step of the state]: its number in the factory
    empty: State  # with no jobs and no equations
    delay: Floats  # [station]: the mean fixed part of its times, in intervals
    variability: Floats  # [station]: the scv of its times at the model's mix, with breakdowns

    def state(self, equations: Sequence[Equations]) -> State:
        """Returns the state with these equations, and no jobs."""
        state = State._make(each.copy() for each in self.empty)
        most = max(len(each.terms) for each in equations)
        factors, weights = np.zeros((len(equations), most, MAX_FACTORS), np.uint8), np.zeros((len(equations), most))
        for index, each in enumerate(equations):
            set_equations(state.stations[index], each, self.interval)
            factors[index, : len(each.terms)] = factor_positions(each.terms, STATION_SIGNALS)
            weights[index, : len(each.terms)] = each.weights
        return state._replace(factors=factors, weights=weights)


def with_initial_wip(state: State, initial: Floats) -> State:
    """Returns a copy of an empty state, with these jobs at its steps."""
    state = State._make(each.copy() for each in state)
    state.steps["ordered"] = initial
    state.stations["wip"] = np.bincount(state.steps["station"], initial, len(state.stations))
    return state


def set_equations(record: Records, equations: Equations, interval: float) -> None:
    record["terms"] = len(equations.terms)
    for name, value in equations.constants.items():
        record[name] = interval / (interval + value) if name in STATION_MEMORIES else value


def choose_interval(factory: Scenario, mix: Floats, period: float, cycle_time: float) -> float:
    """Returns an interval that follows the transients, and that adds little to the time of jobs sent back."""
    network, (most, fewest) = network_of(factory), INTERVALS_PER_PERIOD
    flow, shortest = _flow(network, mix), period * len(factory.stations) / MAX_UPDATES
    interval = float(np.clip(np.average(network.mean_time, weights=flow), period / most, period / fewest))
    while 0.9 * interval > shortest:
        if interval * split_times(network, flow, interval, network.mean_time).borrowed <= MAX_BORROWED * cycle_time:
            break
        interval *= 0.9
    return interval


def _flow(network: Network, mix: Floats) -> Floats:
    """[step]: its visits for each release. It is never 0, so that a product outside the mix has its means too."""
    return np.asarray(network.visits * (mix[network.product] + 1e-6) + 1e-12)


def lay_out(factory: Scenario, mix: Floats, interval: float) -> NetworkLayout:
    network = network_of(factory)
    priority = np.array([each.priority for each in factory.products])[network.product]
    order = np.lexsort((-priority, network.station))
    place, flow = np.argsort(order), _flow(network, mix)
    steps, times = _steps(factory, flow, interval)
    delays = np.column_stack([times.move, times.fixed])
    steps["setup_kind"] = place[steps["setup_kind"]]
    share = flow / network.by_station(flow)[network.station]
    variability = network.by_station(share * steps["square"]) / network.by_station(share * steps["work"]) ** 2 - 1

    targets = {routing.DONE: routing.DONE, routing.SCRAP: routing.SCRAP, **dict(enumerate(place.tolist()))}
    ways = [(targets[x.target], x.chance, lent) for x, lent in zip(chain(*network.branches), times.lent, strict=True)]
    steps["end_way"] = np.cumsum([len(options) for options in network.branches])
    steps["first_way"][1:] = steps["end_way"][:-1]

    firsts = np.flatnonzero(np.diff([network.station[order], priority[order]], prepend=np.nan).any(axis=0))
    queues = np.zeros(len(firsts), flows.QUEUE)
    queues["first_step"], queues["end_step"] = firsts, np.append(firsts[1:], len(order))
    queues["is_mixed"] = queues["end_step"] - firsts > 1
    stations = _stations(factory, interval)
    numbers, of_queues = np.arange(len(stations)), network.station[order][firsts]
    stations["first_queue"], stations["end_queue"] = (of_queues.searchsorted(numbers, x) for x in ("left", "right"))
    scv = network.by_station(share * [each.scv for each in network.times])
    stations["fresh"] = np.maximum(scv - 1, 0) / (scv + 1)
    stations["ageing"] = interval / (interval + network.by_station(share * network.mean_time) * (1 + scv) / 2)
    stations["has_setups"] = network.by_station(steps["setup"]) > 0
    stations["typical"] = 1.5 * (1 + variability)

    lines = np.zeros(delays.shape, flows.DELAY)
    lengths, lines["late"] = np.where(delays[order] > 0, np.floor(delays[order]) + 1, 0), delays[order] % 1
    lines["end"] = lengths.cumsum().reshape(delays.shape)
    lines["first"] = lines["now"] = lines["end"] - lengths
    empty = State(
        stations=stations,
        queues=queues,
        steps=steps[order],
        ways=np.array(ways, flows.WAY),
        delays=lines,
        entries=np.array(
            [(place[x.start], y.releases.cv**2) for x, y in zip(network.routes, factory.products, strict=True)],
            flows.ENTRY,
        ),
        factors=np.zeros(0, np.uint8),
        weights=np.zeros(0),
        parts=np.zeros((len(order), flows.PARTS)),
        waiting=np.zeros(lines["end"].max()),
        shares=np.zeros((2, flows.PARTS)),
        signals=np.zeros(len(STATION_SIGNALS) + 1),
    )
    return NetworkLayout(factory, interval, order, empty, network.by_station(share * times.fixed), variability)


def _stations(factory: Scenario, interval: float) -> Records:
    records: Records = np.zeros(len(factory.stations), station.STATION)
    for record, each in zip(records, factory.stations, strict=True):
        record.pauses, record.availability = each.pauses, each.availability
        record.usual_machines = min(each.most_machines, station.UNLIMITED)
        if each.breakdowns:  # every machine is up at time 0
            rate = 1 / each.breakdowns.uptime.mean + 1 / each.breakdowns.repair.mean
            record.recovery = -math.expm1(-rate * interval)
        station.start(record)
    return records


def _steps(factory: Scenario, flow: Floats, interval: float) -> tuple[Records, StepMoments]:
    """Returns the steps in the factory's order."""
    network, losses = network_of(factory), maintenance_losses(factory)
    at, time, batch = network.station, network.mean_time, network.largest_batch
    scv = np.array([each.scv for each in network.times])
    machines, up = (
        np.array([getattr(x, name) for x in factory.stations])[at] for name in ("most_machines", "availability")
    )
    # What is left, on average, of a repair that is under way.
    repair = np.array(
        [x.breakdowns.repair.mean * (1 + x.breakdowns.repair.scv) / 2 if x.breakdowns else 0 for x in factory.stations]
    )[at]
    left = np.maximum(losses.machines_left[at], 1e-3)
    steps = np.zeros(len(at), flows.STEP)
    steps["product"], steps["station"] = network.product, at
    steps["work"] = (time + losses.per_piece[at] * network.pieces) / (batch * left * interval)
    steps["setup"] = setup_moments(network)[0] / (batch * left * interval)
    steps["square"] = steps["work"] ** 2 * (1 + batch * (scv + 2 * up * (1 - up) * repair / time))
    # The products that share a route fill its batches together.
    steps["stranded"] = (network.smallest_batch - 1) / 2 / np.bincount(network.owner_step)[network.owner_step]
    steps["setup_kind"] = _setup_kinds(network)
    steps["mix_1"], steps["mix_2"] = _mix_signals(network, flow)

    times = split_times(network, flow, interval, time / up + (1 - up) ** machines * repair / machines)
    steps["hold"] = times.hold
    return steps, times


def _setup_kinds(network: Network) -> list[int]:
    """[step]: the first step at its station after which it needs no setup."""
    firsts: dict[tuple[int, str | None, int, int], int] = {}
    kinds = (
        (at, step.family, -1 if step.family else product, number if step.setup and not step.family else -1)
        for number, (step, at, product) in enumerate(zip(network.steps, network.station, network.product, strict=True))
    )
    return [firsts.setdefault(kind, number) for number, kind in enumerate(kinds)]


def _mix_signals(network: Network, flow: Floats) -> Floats:
    """[2, step]: whether it is of its station's second or third product, by their flows at the model's mix."""
    by_product = network.by_product_and_station(flow)
    ranks = np.argsort(np.argsort(-by_product, axis=0, kind="stable"), axis=0)[network.product, network.station]
    return np.array([ranks == 1, ranks == 2], dtype=float)
