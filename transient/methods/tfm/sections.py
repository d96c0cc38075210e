"""Capacity and bottleneck analysis. It cuts a factory into sections, each of which gets one set of equations."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import NamedTuple, TypeVar

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.results.model import Model
from transient.scenario import routing
from transient.scenario.capacity import check
from transient.scenario.fingerprint import is_line
from transient.scenario.network import network_of
from transient.scenario.products import Product
from transient.scenario.routing import DONE, SCRAP, Branch
from transient.scenario.schema import Scenario

DELAYS = 12  # first-order lags in series, which stand for the time that jobs spend outside the bottleneck's queue
MAX_PASSES = 6
DOMINANT_SHARE = 0.8  # Yang and Liu: one bottleneck dominates if no other station has over this share of its load
MAX_SECTIONS = 12  # stations; a longer line is only decomposed on request, because each takes its own fit

Derived = TypeVar("Derived")


class Exits(NamedTuple):
    """Converts between a factory's jobs and the one flow of its equations, if jobs are scrapped or skip the bottleneck.

    The equations follow the jobs that pass the bottleneck, scaled so that each release counts as one. Jobs that leave
    without passing it take their processing time, whatever the queue there. Scrap is a fixed share of both kinds.
    """

    # The first three are shares of the releases.
    bypass: float  # that skip the bottleneck
    bypass_done: float  # that skip it and are done
    done: float
    lag: float  # the time taken by those that skip it
    yields: Floats  # [step]
    sizes: Floats  # [step]: how much a job of the initial WIP counts for in the equations

    def to_model_output(self, left: Floats, times: Floats, released: Floats, initial: Floats) -> Floats:
        """Converts the cumulative jobs that have left the factory to the output of the equations."""
        passed, jobs = np.maximum(left - self.bypass * self._lagged(times, released), 0), float(initial.sum())
        first = np.interp(passed, (0, jobs), (0, float(initial @ self.sizes)))  # the initial WIP is the first to leave
        return np.asarray(first + np.maximum(passed - jobs, 0) / (1 - self.bypass))

    def to_factory_jobs(
        self, output: Floats, times: Floats, released: Floats, initial: Floats
    ) -> tuple[Floats, Floats]:
        """Converts the output of the equations to the jobs that have left, and those of them that are done."""
        counted, lagged = float(initial @ self.sizes), self._lagged(times, released)
        first, later = np.minimum(output, counted) / (counted or 1), np.maximum(output - counted, 0)
        left = first * initial.sum() + (1 - self.bypass) * later + self.bypass * lagged
        done = first * (initial @ self.yields) + (self.done - self.bypass_done) * later + self.bypass_done * lagged
        return left, np.minimum(done, left)

    def _lagged(self, times: Floats, released: Floats) -> Floats:
        return np.asarray(np.interp(times - self.lag, times, released))


class Section(NamedTuple):
    """The whole factory, or one station of a line. Rates are in jobs of the mix."""

    stations: tuple[int, ...]  # positions in the factory
    bottleneck: int
    capacity: float  # the rate that it can sustain
    ceiling: float  # the rate at which it can deliver jobs that are past the bottleneck
    passes: int  # visits of a job to the bottleneck
    processing: float  # a job's time on machines and on the move
    delay: float  # the part of that away from the bottleneck
    stranded: float  # jobs that unfilled batches hold back, roughly
    ahead: int  # how many of the delays come before the bottleneck
    # A job goes through a row of slots: the delays ahead, the passes, and the other delays. Each slot has a pile, for
    # initial WIP at stations other than the bottleneck. The piles are numbered after the slots.
    pile_rates: Floats  # the rate at which each pile's stations can work
    slots: Integers  # where each step's initial WIP starts, or -1 if the step is in another section
    sizes: Floats  # what a job at each step counts for: see `Exits`
    weights: Floats  # of a job at each step, in jobs of the mix, by the bottleneck's work for its product


@dataclass(frozen=True)
class Decomposition:
    factory: Scenario
    mix: Floats
    capacity: float
    sections: tuple[Section, ...]
    exits: Exits


def starting_state(section: Section, initial: Floats) -> Floats:
    """Converts the initial WIP by step to the jobs in each slot and pile."""
    here = section.slots >= 0
    return np.bincount(section.slots[here], (initial * section.sizes)[here], 2 * len(section.pile_rates)).astype(float)


def decompose(factory: Scenario, mix: Floats, by_station: bool | None, capacity: float | None = None) -> Decomposition:
    """Cuts a factory into sections. Its stations must be in order of first visit. `capacity` overrides the analysis."""
    analysis = check(factory)
    loads = analysis.load_per_job(mix)
    if not loads.any():  # all are unlimited, and the capacity is a nominal one
        loads = mix @ analysis.workload.unit_work
    if by_station is None:
        rivals = (loads > DOMINANT_SHARE * loads.max() * (1 + 1e-9)).sum()
        by_station = bool(is_line(factory) and rivals > 1 and len(loads) <= MAX_SECTIONS)
    if capacity is not None:
        loads = loads / loads.max() / capacity
    everywhere = tuple(range(len(loads)))
    groups = [(station,) for station in everywhere] if by_station else [everywhere]
    exits = _exits(factory, mix, factory.stations[int(loads.argmax())].name)
    sections = tuple(_section(factory, mix, loads, each, exits.sizes) for each in groups)
    return Decomposition(factory, mix, float(1 / loads.max()), sections, exits)


def per_model(function: Callable[[Model], Derived]) -> Callable[[Model], Derived]:
    """Caches a function's result for as long as the model lives. The key is its identity, since it has no hash."""
    results: dict[int, Derived] = {}

    @wraps(function)
    def cached(model: Model) -> Derived:
        if id(model) not in results:
            results[id(model)] = function(model)
            weakref.finalize(model, results.pop, id(model), None)
        return results[id(model)]

    return cached


@per_model
def decomposition_of(model: Model) -> Decomposition:
    """Returns the sections that a model was fitted to. They are not stored, because they follow from its factory."""
    return decompose(model.factory, np.array(model.mix), model.by_station, model.capacity)


def _section(factory: Scenario, mix: Floats, loads: Floats, stations: tuple[int, ...], sizes: Floats) -> Section:
    network = network_of(factory)
    station = network.station
    bottleneck = max(stations, key=lambda index: loads[index])
    away, durations = station != bottleneck, network.visits * network.mean_time
    visits = np.array([network.visits[route][~away[route]].sum() for route in network.routes])
    passes = min(round(mix @ visits / (mix @ np.minimum(visits, 1))), MAX_PASSES)
    # The bottleneck's work that a job has left as it reaches each step.
    left = np.concatenate([np.cumsum((durations[route] * ~away[route])[::-1])[::-1] for route in network.routes])
    needs, share = left[network.first_step[:-1]], mix[network.product] * np.isin(station, stations)
    work = share * durations
    # A move, and the time that a job stays after its machine is free, delay the job but are no machine's work.
    lags = network.visits * (network.mean_overlap + network.mean_move)
    lag, stays = share * lags, durations + lags
    processing, early = work.sum() + lag.sum(), work[away & (left > 0)].sum() + lag[left > durations * ~away].sum()
    ahead = min(round(DELAYS * early / processing), DELAYS - 1)
    slots = np.concatenate([_slots(stays[route], left[route], passes, ahead) for route in network.routes])
    slowest = np.zeros(passes + DELAYS)
    step_loads = durations * (loads / np.maximum(network.by_station(work), 1e-100))[station]
    ahead_of_each = [_slowest_ahead(station[route], step_loads[route], bottleneck) for route in network.routes]
    np.maximum.at(slowest, slots, np.concatenate(ahead_of_each) * (share > 0))
    slots = np.where(np.isin(station, stations), slots + away * len(slowest), -1)
    ending = left == 0
    ending[network.first_step[1:] - 1] = True
    ending |= len(stations) == 1 and passes == 1
    ending_share = network.by_station(work * ending) / np.maximum(network.by_station(work), 1e-300)
    # The products that share a route fill its batches together.
    unfilled = (network.smallest_batch - 1) / 2 / np.bincount(network.owner_step)[network.owner_step]
    return Section(
        stations=stations,
        bottleneck=bottleneck,
        capacity=float(1 / loads[bottleneck]),
        ceiling=float(1 / max((loads * ending_share).max(), 1e-300)),  # an unlimited station has no load
        passes=passes,
        processing=float(processing),
        delay=float(work[away].sum() + lag.sum()),
        stranded=float(unfilled[share > 0].sum()),
        ahead=ahead,
        pile_rates=1 / np.maximum(slowest, 1e-100),
        slots=slots,
        sizes=sizes,
        weights=np.where(left > 0, (needs / (mix @ needs))[network.product], 1),
    )


def _slots(durations: Floats, left: Floats, passes: int, ahead: int) -> Integers:
    """Returns the slot of each step of one route. `left` is the bottleneck work that a job has left at each step."""
    behind = np.cumsum(durations) - durations
    place = DELAYS * behind / durations.sum()
    in_pass = ahead + np.minimum(passes * (1 - left / (left[0] or 1)) + 1e-9, passes - 1)
    before_last_visit = np.append(left[1:], 0) > 0
    slots = np.where((left == left[0]) & before_last_visit, np.minimum(place, ahead), in_pass)
    return np.array(np.where(left > 0, slots, passes + np.clip(place, ahead, DELAYS - 1)), dtype=np.int64)


def _slowest_ahead(route: Integers, loads: Floats, bottleneck: int) -> Floats:
    """Returns, for each step, the most work that one station does for a job before its next bottleneck visit."""
    slowest, ahead = np.zeros(len(route)), np.zeros(route.max() + 1)
    for step in reversed(range(len(route))):
        ahead[route[step]] += loads[step]
        ahead *= route[step] != bottleneck
        slowest[step] = ahead.max()
    return slowest


def _exits(factory: Scenario, mix: Floats, bottleneck: str) -> Exits:
    network = network_of(factory)
    routes = zip(factory.products, network.routes, strict=True)
    found = (_bypassing(product, bottleneck, network.mean_move[route]) for product, route in routes)
    skipping, done, lags = zip(*found, strict=True)
    shares = mix * [each[0] for each in skipping]
    bypass = float(shares.sum())
    return Exits(
        bypass=bypass,
        bypass_done=float(mix @ np.array(done)),
        done=float(mix @ network.yields[network.first_step[:-1]]),
        lag=float(shares @ np.array(lags)) / (bypass or 1),
        yields=network.yields,
        sizes=np.maximum((1 - np.concatenate(skipping)) / (1 - bypass), 1),
    )


def _bypassing(product: Product, bottleneck: str, moves: Floats) -> tuple[Floats, float, float]:
    """Describes the jobs that skip the bottleneck.

    Returns each step's probability of leaving without a visit there, a release's probability of being done without one,
    and the time that leaving without one takes.
    """
    if routing.is_straight(product):
        return np.zeros(len(product.route)), 0.0, 0.0
    ways = [
        (Branch(SCRAP, 1.0),) if step.station == bottleneck else tuple(options)
        for step, options in zip(product.route, routing.branches(product.route), strict=True)
    ]
    any_way_out = [
        options
        if step.station == bottleneck
        else tuple(Branch(max(target, DONE), chance) for target, chance in options)
        for step, options in zip(product.route, ways, strict=True)
    ]
    leaving = routing.solve_flow(tuple(any_way_out))
    moving = float((leaving.visits * leaving.yields) @ moves / (leaving.yields[0] or 1))
    lag = leaving.processing(product.route, product.pieces) + moving
    return leaving.yields, float(routing.solve_flow(tuple(ways)).yields[0]), lag
