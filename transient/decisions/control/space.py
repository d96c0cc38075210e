"""The space of policies with given sensors and levers. A candidate is an array with a decision for each joint state."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Flags, Floats, Integers
from transient.decisions.control.plant import Policy
from transient.methods.simulation.policy_tables import PolicyTable, Sensor, possible_states
from transient.methods.simulation.runs import Runs, net_output, product_wip
from transient.scenario import policy
from transient.scenario.control import DISPATCH, STATION_KINDS, Marking, Source
from transient.scenario.pricing import Pricing
from transient.scenario.schema import Scenario

_FEW_BRANCHES = 6  # with up to this many branches, a decision may also be to avoid just one
_MAX_PROBES = 256  # joint states whose decisions are features for the surrogate
_MAX_LEVELS, _MAX_JOINT_STATES = 24, 2048
_MIN_STOCK = 10  # levels reach at least this stock, because a plan with no control may never build any
_DEFAULT_TOP = 20  # the highest level if every pilot run deadlocks


class Lever(NamedTuple):
    name: str  # as a marking holds it, such as 'releases' or 'Saw dispatch'
    options: tuple[Marking, ...]
    openness: Floats  # [option, gate]: the share of the jobs that it lets through there


def lever_of(scenario: Scenario, name: str) -> Lever:
    """A lever's first option is always to do nothing."""
    station, kind = Source.of(name)
    if kind != DISPATCH:
        return Lever(name, (Marking(), Marking(hold=(name,))), np.array([[1.0], [0.0]]))
    forks = (fork for fork in policy.dispatch_steps(scenario) if fork.station == station)
    ends = list(dict.fromkeys(end for fork in forks for end in fork.targets))
    sizes = (1, len(ends) - 1) if 2 < len(ends) <= _FEW_BRANCHES else (1,)
    choices = [(), *(some for size in sizes for some in combinations(ends, size))]
    shares = [[(end in (some or ends)) / len(some or ends) for end in ends] for some in choices]
    return Lever(name, tuple(Marking(send_to=some) for some in choices), np.array(shares))


class Decisions:
    """Numbers every combination of the levers' options."""

    def __init__(self, scenario: Scenario, levers: Sequence[Lever]) -> None:
        self.scenario, self.levers, self.forks = scenario, tuple(levers), policy.dispatch_steps(scenario)
        self.sizes = tuple(len(lever.options) for lever in levers)
        self.count = math.prod(self.sizes)
        self._closed: dict[int, frozenset[policy.Gate]] = {}

    def stride(self, lever: int) -> int:
        return math.prod(self.sizes[lever + 1 :])

    def options(self, decisions: Integers, lever: int) -> Integers:
        return decisions // self.stride(lever) % self.sizes[lever]

    def marking(self, decision: int) -> Marking:
        parts = [each.options[self.options(np.array(decision), at)] for at, each in enumerate(self.levers)]
        sent = dict.fromkeys(name for part in parts for name in part.send_to)
        return Marking(hold=tuple(name for part in parts for name in part.hold), send_to=tuple(sent))

    def closed_gates(self, decision: int) -> frozenset[policy.Gate]:
        if decision not in self._closed:
            self._closed[decision] = policy.closed_gates(self.scenario, self.marking(decision), self.forks)
        return self._closed[decision]

    def openness(self, decisions: Integers) -> Floats:
        """Returns the share of jobs that these decisions let through, as [..., gate]."""
        parts = [lever.openness[self.options(decisions, at)] for at, lever in enumerate(self.levers)]
        return np.concatenate(parts, axis=-1)


class PolicySpace:
    def __init__(self, sensors: Sequence[Sensor], decisions: Decisions, most_markings: int) -> None:
        self.sensors, self.decisions, self.most_markings = tuple(sensors), decisions, most_markings
        self.sources = tuple(sensor.source for sensor in sensors)
        self.shape = tuple(len(sensor.cuts) + 1 for sensor in sensors)
        self.states = math.prod(self.shape)
        self.probes = np.sort(np.random.default_rng(0).permutation(self.states)[:_MAX_PROBES])

    def policy(self, candidate: Integers) -> Policy:
        used, markings = np.unique(candidate, return_inverse=True)
        return [PolicyTable(self.sensors, markings, [self.decisions.closed_gates(each) for each in used.tolist()])]

    def allows(self, candidate: Integers) -> bool:
        return self.decisions.count <= self.most_markings or len(np.unique(candidate)) <= self.most_markings

    def has_at_most(self, count: int) -> bool:
        return self.states * math.log(self.decisions.count) <= math.log(count) + 1e-9

    def every(self) -> Iterator[Integers]:
        tables = product(range(self.decisions.count), repeat=self.states)
        return filter(self.allows, (np.reshape(each, self.shape) for each in tables))

    def features(self, candidates: Sequence[Integers]) -> Floats:
        """Returns how open each gate is in some joint states, and on average at each level of each sensor.

        The features depend only on the decisions, so the numbering of the markings has no effect.
        """
        openness = self.decisions.openness(np.array(candidates))
        count, axes = len(openness), range(1, 1 + len(self.shape))
        means = [3 * openness.mean(axis=tuple(other for other in axes if other != axis)) for axis in axes]
        parts = (openness.reshape(count, self.states, -1)[:, self.probes], *means)
        return np.hstack([part.reshape(count, -1) for part in parts])

    def convert(self, cuts: Sequence[Sequence[int]], candidate: Integers) -> Integers:
        """Converts a candidate from a space with the same sources and other cuts."""
        levels = (np.searchsorted(old, new.readings, side="right") for old, new in zip(cuts, self.sensors, strict=True))
        return candidate[np.ix_(*levels)]

    def draw(self, random: np.random.Generator) -> Integers:
        """Draws a candidate made of a few boxes, because independent decisions in every state are almost never good."""
        while True:
            candidate = np.full(self.shape, int(random.integers(self.decisions.count)) * (random.random() < 0.4))
            for _ in range(random.geometric(0.45)):
                self._set_lever(candidate, self._random_box(random), random)
            if self.allows(candidate):
                return candidate

    def mutate(self, parent: Integers, random: np.random.Generator) -> Integers:
        """Moves some states to another marking, or changes one marking's decision. It may give too many markings."""
        candidate, u = parent.copy(), random.random()
        if u < 0.1:
            self._set_lever(candidate, parent == parent.flat[random.integers(self.states)], random)
        elif u < 0.45:
            self._shift(candidate, random)
        elif u < 0.65:
            candidate.flat[random.integers(self.states)] = parent.flat[random.integers(self.states)]
        else:
            self._set_lever(candidate, self._random_box(random), random)
        return candidate

    def _random_box(self, random: np.random.Generator) -> tuple[slice, ...]:
        sides, draws = [], random.random((len(self.shape), 2))
        for sensor, levels, (kind, place) in zip(self.sensors, self.shape, draws, strict=True):
            cut, level = 1 + int(place * (levels - 1)), int(place * levels)
            if kind < 0.35 and len(self.shape) > 1:
                sides.append(slice(None))
            elif sensor.source.kind == "state" or kind > 0.92:
                sides.append(slice(level, level + 1))
            else:
                sides.append(slice(cut, None) if kind < 0.72 else slice(cut))
        return tuple(sides)

    def _set_lever(self, candidate: Integers, where: tuple[slice, ...] | Flags, random: np.random.Generator) -> None:
        """Sets one lever in these states, to an option that the first of them does not have."""
        lever = int(random.integers(len(self.decisions.sizes)))
        now, count = self.decisions.options(candidate[where], lever), self.decisions.sizes[lever]
        candidate[where] += ((now.flat[0] + random.integers(1, count)) % count - now) * self.decisions.stride(lever)

    def _shift(self, candidate: Integers, random: np.random.Generator) -> None:
        """Moves the borders within a box by one level of a sensor."""
        axis, box = int(random.integers(len(self.shape))), self._random_box(random) if random.random() < 0.7 else ()
        levels = np.arange(self.shape[axis]) + (1 if random.random() < 0.5 else -1)
        candidate[box] = candidate.take(levels, axis, mode="clip")[box]


def geometric_levels(top: int, count: int) -> tuple[int, ...]:
    """Returns levels from 1 to `top`: every number at first, and then in equal ratios."""
    levels = [1]
    while levels[-1] < top and len(levels) < count:
        levels.append(max(round(levels[-1] * (top / levels[-1]) ** (1 / (count - len(levels)))), levels[-1] + 1))
    return tuple(levels)


def highest_reading(scenario: Scenario, source: Source, pilots: Sequence[Runs]) -> int:
    """Returns the highest reading of a source that is worth a level of its own."""
    if not pilots or source.kind == "state":
        return _DEFAULT_TOP
    parts = scenario.stations if source.kind in STATION_KINDS else scenario.products
    at = [each.name for each in parts].index(source.name) if source.name else 0
    tops = []
    for runs in pilots:
        if source.kind in STATION_KINDS or not source.name:
            readings = runs.station_wip[:, at] if source.name else runs.station_wip.sum(axis=1)
        else:
            stock = (net_output(runs) - Pricing.of(scenario).due_in(runs.demanded))[:, at]
            wip = product_wip(runs)[:, at]
            readings = {"wip": wip, "stock": stock, "position": stock + wip}[source.kind]
        tops.append(math.ceil(np.quantile(readings, 0.995)))
    top = max(*tops, _MIN_STOCK if source.needs_demand else 1)
    buffer = scenario.stations[at].buffer if source.kind == "queue" else None
    return top if buffer is None else max(min(top, buffer), 1)


def sensors_for(scenario: Scenario, sources: Sequence[Source], tops: Mapping[Source, int]) -> tuple[Sensor, ...]:
    """Returns sensors with as many levels as the limit on joint states allows."""
    states = {each: tuple(possible_states(scenario, each.name)[1:]) for each in sources if each.kind == "state"}
    for count in range(_MAX_LEVELS - 1, 0, -1):
        sensors = tuple(Sensor(each, states.get(each) or geometric_levels(tops[each], count)) for each in sources)
        if math.prod(len(each.cuts) + 1 for each in sensors) <= _MAX_JOINT_STATES:
            break
    return sensors


class ScoredPolicy(NamedTuple):
    score: float
    space: PolicySpace
    candidate: Integers
