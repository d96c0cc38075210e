"""The design of the experiment: plans with piecewise-constant loads, whose lengths are in transient periods."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from transient._util.arrays import Floats
from transient.methods.tfm.sections import Decomposition
from transient.scenario.schema import Scenario

PAPER_LOADS = (0.5, 0.95)
CONSERVING_LOADS = (0.0, 1.4)
PILOT_LOAD = sum(PAPER_LOADS) / 2
PAPER_LEVELS = 5
PERIODS_PER_LEVEL = 2
POINTS = 120
# The equations cannot follow these episodes in detail, and a close fit to them would worsen the fit to the rest.
START_TOLERANCE = 4  # a job's place on the route is known only roughly
CYCLE_TOLERANCE = 1.5

# Two pairs of load and length. A hold near capacity is long, because WIP is slowest to settle there.
_HOLDS = (
    (0.1, 1, 0.45, 1),
    (0.25, 1.5, 0.7, 3),
    (0.45, 2, 0.12, 1),
    (0.6, 3, 0.9, 10),
    (0.72, 5, 0.3, 2),
    (0.8, 9, 0.55, 3),
    (0.87, 14, 0.68, 6),
    (0.93, 20, 0.8, 8),
    (0.98, 16, 0.4, 4),
    (1.08, 7, 0.88, 10),
    (1.15, 1.5, 0.75, 5),
    (1.25, 14, 0.2, 7),
    (1.3, 5, 0.6, 9),
    (1.4, 2, 0, 2),
)
_STEP_LENGTHS = (0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 1, 1.5, 2.5)
# Period, cycles, mean load, amplitude, phase.
_WAVES = (
    (0.7, 2.5, 0.7, 0.5, 0),
    (1.5, 2.5, 0.85, 0.3, 0.5),
    (2.2, 2.5, 0.9, 0.2, 0.75),
    (3, 2.5, 0.65, 0.3, 0),
    (4, 1.5, 0.35, 0.3, 0.5),
    (5, 1.5, 0.8, 0.2, 0.25),
    (6.5, 1.25, 0.88, 0.15, 0.7),
    (8, 1.5, 0.7, 0.4, 0.75),
    (10, 1.1, 0.82, 0.22, 0.8),
    (14, 1, 0.75, 0.2, 0.5),
    (24, 1, 0.7, 0.28, 0.85),
)
# Period, cycles, share of each at the first load, and the two loads. An error too small to see in one cycle adds up.
_CYCLES = (
    (0.2, 20, 0.55, 1.3, 0.1),
    (0.35, 12, 0.3, 1.4, 0),
    (0.55, 14, 0.7, 1.1, 0.2),
    (0.9, 6, 0.4, 1.15, 0),
    (1.3, 8, 0.6, 1.35, 0.05),
)
# Initial WIP in typical WIPs, the part of the routes that it covers, the length of each of two holds, and their loads.
_STARTS = (
    (0.6, (0, 1), 0.5, 0.4, 0),
    (1, (0, 1), 1, 0.8, 0.5),
    (1.5, (0, 0), 1.5, 0.65, 1.1),
    (1.5, (0.7, 0.8), 1, 0.9, 0.4),
    (2, (0, 0.6), 1, 0, 0.9),
    (2.5, (0.2, 0.3), 1.5, 0.7, 0.85),
    (3, (0, 1), 3, 0.85, 0.6),
    (4, (0, 0.6), 2, 0.6, 1.2),
    (6, (0, 0.3), 1.5, 0.2, 0.95),
    (12, (0, 0), 5, 0.7, 0.3),
)


class Episode(NamedTuple):
    """A plan that is simulated from time 0."""

    name: str
    lengths: Floats
    loads: Floats
    initial: Floats | None = None  # initial WIP at each step
    points: int = POINTS
    tolerance_factor: float = 1  # the error that the fit tolerates, relative to the usual
    mixes: Floats | None = None  # [hold, product]: its share of each load, if that is not the model's mix
    machines: Mapping[int, tuple[ArrayLike, ArrayLike]] = {}  # by station: the times of its changes, and the counts
    orders: tuple[tuple[float, int, int], ...] = ()  # time, product and jobs

    def scenario(self, layout: Decomposition, period: float) -> Scenario:
        edges = np.cumsum([0, *self.lengths]) * period
        initial = iter([] if self.initial is None else self.initial)
        products = []
        shares = layout.mix if self.mixes is None else self.mixes.T
        for index, (product, share) in enumerate(zip(layout.factory.products, shares, strict=True)):
            rate = tuple(zip(edges.tolist(), (self.loads * layout.capacity * share).tolist(), strict=False))
            orders = tuple((time * period, jobs) for time, ordered, jobs in self.orders if ordered == index)
            route = tuple(step.model_copy(update={"initial_wip": int(next(initial, 0))}) for step in product.route)
            releases = product.releases.model_copy(update={"rate": rate, "orders": orders})
            products.append(product.model_copy(update={"route": route, "releases": releases}))
        stations = list(layout.factory.stations)
        for index, (starts, counts) in self.machines.items():
            points = zip(np.multiply(starts, period).tolist(), np.asarray(counts, dtype=int).tolist(), strict=True)
            stations[index] = stations[index].model_copy(update={"machines": tuple(points)})
        horizon = float(edges[-1])
        times = {"horizon": horizon, "step": horizon / self.points}
        return layout.factory.model_copy(update=times | {"products": tuple(products), "stations": tuple(stations)})


def episode(name: str, lengths: ArrayLike, loads: ArrayLike, initial: Floats | None = None) -> Episode:
    loads = np.array(loads, dtype=float, ndmin=1)
    return Episode(name, np.broadcast_to(np.asarray(lengths, dtype=float), loads.shape), loads, initial)


def _maximin_order(levels: Sequence[float]) -> tuple[float, ...]:
    """Returns the order of the levels, from 0, whose smallest jump is largest. Ties go to the largest total."""

    def jumps(order: tuple[float, ...]) -> tuple[float, float]:
        sizes = np.abs(np.diff(order, prepend=0))
        return round(sizes.min(), 9), round(sizes.sum(), 9)

    return max(permutations(sorted(levels)), key=jumps)


def paper_levels(loads: Sequence[float]) -> Sequence[float]:
    """Returns evenly spaced levels if two loads are given, and otherwise the loads themselves."""
    return np.linspace(loads[0], loads[1], PAPER_LEVELS).tolist() if len(loads) == 2 else loads


def paper_design(loads: Sequence[float], interval: float) -> list[Episode]:
    """Returns Yang and Liu's one episode, observed at every interval, and a second one for choosing the terms."""
    levels = paper_levels(loads)
    points = round(PERIODS_PER_LEVEL / interval)
    estimation = episode("Levels", points * interval, _maximin_order(levels))._replace(points=points * len(levels))
    lengths = (1.5, 0.4, 0.7, 0.3, 1, 0.5, 2, 3, 1, 1, 1, 1.5)
    shares = (0.85, 0.3, 1, 0.1, 0.55, 0.9, 0.7, 0.9, 0.7, 0.45, 0.2, 0)
    steps = np.interp(shares, (0, 1), (min(loads), max(loads)))
    return [estimation, episode("Steps, for choosing the terms", lengths, steps)]


def conserving_design(loads: Sequence[float], layout: Decomposition, typical_wip: float) -> list[Episode]:
    """Returns many short episodes, because every forecast starts at time 0, when all machines are up."""
    low, high = min(loads), max(loads)
    # Capacity stays where it is, so that the holds near it remain.
    anchors = ((0, 1, CONSERVING_LOADS[1]), (low, 1, high)) if low < 1 < high else (CONSERVING_LOADS, (low, high))
    return [each._replace(loads=np.interp(each.loads, *anchors)) for each in _all_regimes(layout, typical_wip)]


def _all_regimes(layout: Decomposition, typical_wip: float) -> Iterator[Episode]:
    random = np.random.RandomState(0)  # numpy never changes this stream, and the design is the same for every seed
    for load, length, next_load, next_length in _HOLDS:
        yield episode("Long holds", (length, next_length), (load, next_load))
    for length in _STEP_LENGTHS:
        ranks = (random.permutation(6) + random.uniform(size=6)) / 6
        loads = np.interp(ranks, (0, 0.12, 0.13, 0.3, 0.75, 1), (0, 0, 0.1, 0.55, 1, CONSERVING_LOADS[1]))
        yield episode("Steps", length * np.exp(random.uniform(-0.7, 0.7, 6)), np.roll(loads, int(loads[0] == 0)))
    for wave in _WAVES:
        yield _wave("Waves", *wave)
    for period, cycles, share, *two_loads in _CYCLES:
        lengths = np.tile((period * share, period * (1 - share)), cycles)
        yield episode("Cycles", lengths, np.tile(two_loads, cycles))._replace(tolerance_factor=CYCLE_TOLERANCE)
    for size, part, length, *two_loads in _STARTS:
        initial = _spread_wip(layout, size * typical_wip, part)
        yield episode("Initial WIP", length, two_loads, initial)._replace(tolerance_factor=START_TOLERANCE)


def validation_plans(
    loads: Sequence[float], layout: Decomposition, typical_wip: float, conserving: bool
) -> list[Episode]:
    """Returns plans that differ from the training plans, within the trained range. Both forms share the first."""
    plans = [_wave("A swing below capacity", 3.7, 2, 0.74, 0.19, 0.1, steps=24)]
    if conserving:
        plans += [
            episode("A surge and a pause", (1.5, 1.2, 2.2, 0.6, 1.5), (0.65, 1.25, 0.7, 0, 0.8)),
            episode("A pile at the start", (1.3, 2.2), (0.55, 0.85), _spread_wip(layout, 2.5 * typical_wip, (0, 0.5))),
        ]
    return [each._replace(loads=np.clip(each.loads, min(loads), max(loads))) for each in plans]


def _wave(name: str, period: float, cycles: float, mean: float, swing: float, phase: float, steps: int = 12) -> Episode:
    turns = (np.arange(round(cycles * steps)) + 0.5) / steps + phase
    return episode(name, period / steps, mean + swing * np.sin(2 * np.pi * turns))


def _spread_wip(layout: Decomposition, jobs: float, part: tuple[float, float]) -> Floats:
    """Returns initial WIP by step: whole jobs at the model's mix, spread evenly over a part of each route."""
    shares = []
    for product, share in zip(layout.factory.products, layout.mix, strict=True):
        steps = np.arange(len(product.route))
        first, last = np.floor(np.multiply(part, steps[-1]) + 1e-9)
        covered = (first <= steps) & (steps <= last)
        shares.append(share * covered / covered.sum())
    so_far: Floats = np.round(np.cumsum(np.concatenate(shares)) * np.ceil(jobs))
    return np.diff(so_far, prepend=0)
