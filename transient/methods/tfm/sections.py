"""Capacity and bottleneck analysis: the sections into which a factory is cut, each for one set of equations."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.scenario import routing
from transient.scenario.capacity import check
from transient.scenario.products import Product
from transient.scenario.routing import DONE, SCRAP, Branch
from transient.scenario.schema import Scenario

# MERGED exits
# Between a factory's jobs and the one flow of its equations, where jobs are scrapped or can miss the bottleneck.
#
# The equations follow the jobs that pass the bottleneck, counted so that each release is one. Those that leave without
# passing it take their processing time, whatever the queue there. Scrap is a fixed share of what leaves either way.


class Exits(NamedTuple):
    # Shares of the releases
    bypass: float  # that miss the bottleneck
    bypass_done: float  # that miss it and are done
    done: float
    lag: float  # the time that those which miss it take
    yields: Floats  # [step]
    sizes: Floats  # [step]: what a job that waits there at the start counts for in the equations

    def in_equations(self, left: Floats, times: Floats, released: Floats, waiting: Floats) -> Floats:
        """The equations' cumulative output, from the jobs that have left either way."""
        passed, jobs = np.maximum(left - self.bypass * self._lagged(times, released), 0), float(waiting.sum())
        first = np.interp(passed, (0, jobs), (0, float(waiting @ self.sizes)))  # the initial WIP is the first to leave
        return np.asarray(first + np.maximum(passed - jobs, 0) / (1 - self.bypass))

    def on_floor(self, output: Floats, times: Floats, released: Floats, waiting: Floats) -> tuple[Floats, Floats]:
        """The reverse: the jobs that have left, and those of them that are done."""
        counted, lagged = float(waiting @ self.sizes), self._lagged(times, released)
        first, later = np.minimum(output, counted) / (counted or 1), np.maximum(output - counted, 0)
        left = first * waiting.sum() + (1 - self.bypass) * later + self.bypass * lagged
        done = first * (waiting @ self.yields) + (self.done - self.bypass_done) * later + self.bypass_done * lagged
        return left, np.minimum(done, left)

    def _lagged(self, times: Floats, released: Floats) -> Floats:
        return np.asarray(np.interp(times - self.lag, times, released))


def exits_of(factory: Scenario, mix: Floats, bottleneck: str) -> Exits:
    yields = [routing.flow(product).yields for product in factory.products]
    missing, done, lags = zip(*(_without(product, bottleneck) for product in factory.products), strict=True)
    shares = mix * [each[0] for each in missing]
    bypass = float(shares.sum())
    return Exits(
        bypass=bypass,
        bypass_done=float(mix @ np.array(done)),
        done=float(mix @ [each[0] for each in yields]),
        lag=float(shares @ np.array(lags)) / (bypass or 1),
        yields=np.concatenate(yields),
        sizes=np.maximum((1 - np.concatenate(missing)) / (1 - bypass), 1),
    )


def _without(product: Product, bottleneck: str) -> tuple[Floats, float, float]:
    """Each step's chance of leaving without a visit there; a release's of being done so; and how long leaving takes."""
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
    leaving = routing.solved(tuple(any_way_out))
    return leaving.yields, float(routing.solved(tuple(ways)).yields[0]), leaving.processing(product.route)


# MERGED layout
# (the main part)

DELAYS = 12  # first-order lags in a row, which stand for the time that jobs spend outside the bottleneck's queue
MOST_PASSES = 6
DOMINANT = 0.8  # Yang and Liu: one bottleneck dominates if no other station has over this share of its load
MOST_CHAINED = 12  # stations; a longer line is only decomposed on request, because each takes its own fit


class Section(NamedTuple):
    """The whole factory, or one station of a line. Rates are in jobs of the mix."""

    stations: tuple[int, ...]  # positions in the factory
    bottleneck: int
    capacity: float  # the rate that it can sustain
    ceiling: float  # the rate at which it can deliver jobs that are past the bottleneck
    passes: int  # through the bottleneck
    processing: float  # a job's time on machines
    delay: float  # the part of that away from the bottleneck
    stranded: float  # jobs that unfilled batches hold back, roughly
    ahead: int  # of the delays, those that come before the bottleneck
    # A job goes through a row of slots: the delays ahead, the passes, and the other delays. Beside each is a pile, for
    # initial WIP at other stations than the bottleneck, and the piles are numbered on from the slots.
    paces: Floats  # the rate at which each pile's stations can work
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


def starting_state(section: Section, waiting: Floats) -> Floats:
    """Initial WIP, which is given by step, as the jobs in each slot and pile."""
    here = section.slots >= 0
    return np.asarray(
        np.bincount(section.slots[here], (waiting * section.sizes)[here], 2 * len(section.paces)), dtype=float
    )


def is_line(factory: Scenario) -> bool:
    """Whether every product visits every station once, in the same order, and none can hold up the one before."""
    names = [station.name for station in factory.stations]
    if any(each.buffer is not None or math.isinf(each.most_machines) for each in factory.stations):
        return False
    if not all(map(routing.is_straight, factory.products)):
        return False
    return all([step.station for step in product.route] == names for product in factory.products)


def lay_out(factory: Scenario, mix: Floats, by_station: bool | None, capacity: float | None = None) -> Decomposition:
    """`factory` lists its stations in the order of first visit. `capacity` replaces the bottleneck's."""
    analysis = check(factory)
    loads = analysis.load_per_job(mix)
    if not loads.any():  # all are unlimited, and the capacity is a nominal one
        loads = mix @ analysis.offer.unit_work
    if by_station is None:
        rivals = (loads > DOMINANT * loads.max() * (1 + 1e-9)).sum()
        by_station = bool(is_line(factory) and rivals > 1 and len(loads) <= MOST_CHAINED)
    if capacity is not None:
        loads = loads / loads.max() / capacity
    everywhere = tuple(range(len(loads)))
    groups = [(station,) for station in everywhere] if by_station else [everywhere]
    exits = exits_of(factory, mix, factory.stations[int(loads.argmax())].name)
    sections = tuple(_section(factory, mix, loads, each, exits.sizes) for each in groups)
    return Decomposition(factory, mix, float(1 / loads.max()), sections, exits)


def _section(factory: Scenario, mix: Floats, loads: Floats, stations: tuple[int, ...], sizes: Floats) -> Section:
    position = {station.name: index for index, station in enumerate(factory.stations)}
    bottleneck = max(stations, key=lambda station: loads[station])
    routes = [np.array([position[step.station] for step in product.route]) for product in factory.products]
    calls = [routing.flow(product).visits for product in factory.products]
    visits = np.array([each[route == bottleneck].sum() for each, route in zip(calls, routes, strict=True)])
    passes = min(round(mix @ visits / (mix @ np.minimum(visits, 1))), MOST_PASSES)
    durations = [
        each * [step.time.mean for step in product.route] for each, product in zip(calls, factory.products, strict=True)
    ]
    # The bottleneck's work that a job has left as it reaches each step.
    lefts = [
        np.cumsum((times * (route == bottleneck))[::-1])[::-1] for times, route in zip(durations, routes, strict=True)
    ]
    station, left, needs = np.concatenate(routes), np.concatenate(lefts), np.array([each[0] for each in lefts])
    share = np.repeat(mix, [len(route) for route in routes]) * np.isin(station, stations)
    work, away = share * np.concatenate(durations), station != bottleneck
    ahead = min(round(DELAYS * work[away & (left > 0)].sum() / work.sum()), DELAYS - 1)
    slots = np.concatenate([_slots(*each, passes, ahead) for each in zip(durations, lefts, strict=True)])
    slowest = np.zeros(passes + DELAYS)
    load_per_time = loads / np.maximum(np.bincount(station, work, len(loads)), 1e-100)
    ahead_of_each = [
        _slowest_ahead(r, d * load_per_time[r], bottleneck) for r, d in zip(routes, durations, strict=True)
    ]
    np.maximum.at(slowest, slots, np.concatenate(ahead_of_each) * (share > 0))
    slots = np.where(np.isin(station, stations), slots + away * len(slowest), -1)
    ending = left == 0
    ending[np.cumsum([len(route) for route in routes]) - 1] = True
    ending |= len(stations) == 1 and passes == 1
    ending_share = np.bincount(station, work * ending) / np.maximum(np.bincount(station, work), 1e-300)
    unfilled = np.array([(each.smallest_batch - 1) / 2 for each in factory.stations])[station]
    return Section(
        stations=stations,
        bottleneck=bottleneck,
        capacity=float(1 / loads[bottleneck]),
        ceiling=float(1 / max((loads * ending_share).max(), 1e-300)),  # an unlimited station has no load
        passes=passes,
        processing=float(work.sum()),
        delay=float(work[away].sum()),
        stranded=float(unfilled[share > 0].sum()),
        ahead=ahead,
        paces=1 / np.maximum(slowest, 1e-100),
        slots=slots,
        sizes=sizes,
        weights=np.where(left > 0, np.repeat(needs / (mix @ needs), [len(route) for route in routes]), 1),
    )


def _slots(durations: Floats, left: Floats, passes: int, ahead: int) -> Integers:
    """For one route. `left` is the bottleneck's work that a job has left as it reaches each step."""
    behind = np.cumsum(durations) - durations
    place = DELAYS * behind / durations.sum()
    in_pass = ahead + np.minimum(passes * (1 - left / (left[0] or 1)) + 1e-9, passes - 1)
    before_last_visit = np.append(left[1:], 0) > 0
    slots = np.where((left == left[0]) & before_last_visit, np.minimum(place, ahead), in_pass)
    return np.array(np.where(left > 0, slots, passes + np.clip(place, ahead, DELAYS - 1)), dtype=np.int64)


def _slowest_ahead(route: Integers, loads: Floats, bottleneck: int) -> Floats:
    """For each step: the most that one station has to do for a job, from there until the bottleneck is next reached."""
    slowest, ahead = np.zeros(len(route)), np.zeros(route.max() + 1)
    for step in reversed(range(len(route))):
        ahead[route[step]] += loads[step]
        ahead *= route[step] != bottleneck
        slowest[step] = ahead.max()
    return slowest
