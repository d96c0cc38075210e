"""The policies that some sensors allow. A candidate is an array with a decision for each joint state."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from transient.arrays import Floats, Integers
from transient.control.levers import Decisions
from transient.control.plant import Policy
from transient.simulation.compiled.steering import Sensor, Table

MOST_PROBES = 256  # joint states whose own decisions are features


class Space:
    def __init__(self, sensors: Sequence[Sensor], decisions: Decisions, most_markings: int) -> None:
        self.sensors, self.decisions, self.most_markings = tuple(sensors), decisions, most_markings
        self.sources = tuple(sensor.source for sensor in sensors)
        self.shape = tuple(len(sensor.cuts) + 1 for sensor in sensors)
        self.states = math.prod(self.shape)
        self.probes = np.sort(np.random.default_rng(0).permutation(self.states)[:MOST_PROBES])

    def policy(self, candidate: Integers) -> Policy:
        used, markings = np.unique(candidate, return_inverse=True)
        return [Table(self.sensors, markings, [self.decisions.shut(each) for each in used.tolist()])]

    def allows(self, candidate: Integers) -> bool:
        return self.decisions.count <= self.most_markings or len(np.unique(candidate)) <= self.most_markings

    def has_at_most(self, count: int) -> bool:
        return self.states * math.log(self.decisions.count) <= math.log(count) + 1e-9

    def every(self) -> Iterator[Integers]:
        tables = product(range(self.decisions.count), repeat=self.states)
        return filter(self.allows, (np.reshape(each, self.shape) for each in tables))

    def features(self, candidates: Sequence[Integers]) -> Floats:
        """How open each gate is: in some joint states, and on average at each level of each sensor.

        These go by decisions, so the markings' own numbers play no part.
        """
        openness = self.decisions.openness(np.array(candidates))
        count, axes = len(openness), range(1, 1 + len(self.shape))
        means = [3 * openness.mean(axis=tuple(other for other in axes if other != axis)) for axis in axes]
        parts = (openness.reshape(count, self.states, -1)[:, self.probes], *means)
        return np.hstack([part.reshape(count, -1) for part in parts])

    def translated(self, cuts: Sequence[Sequence[int]], candidate: Integers) -> Integers:
        """From a space with the same sources, and other cuts."""
        levels = (np.searchsorted(old, new.readings, side="right") for old, new in zip(cuts, self.sensors, strict=True))
        return candidate[np.ix_(*levels)]

    def drawn(self, random: np.random.Generator) -> Integers:
        """At random, but made of a few boxes: a coin toss in every state would next to never be any good."""
        while True:
            candidate = np.full(self.shape, int(random.integers(self.decisions.count)) * (random.random() < 0.4))
            for _ in range(random.geometric(0.45)):
                self._paint(candidate, random)
            if self.allows(candidate):
                return candidate

    def varied(self, parent: Integers, random: np.random.Generator) -> Integers:
        """With some states in another marking, or another decision for one marking. It may have too many markings."""
        candidate, luck = parent.copy(), random.random()
        if luck < 0.1:
            self._set(candidate, parent == parent.flat[random.integers(self.states)], random)
        elif luck < 0.45:
            self._shift(candidate, random)
        elif luck < 0.65:
            candidate.flat[random.integers(self.states)] = parent.flat[random.integers(self.states)]
        else:
            self._paint(candidate, random)
        return candidate

    def _box(self, random: np.random.Generator) -> tuple[slice, ...]:
        sides = []
        for sensor, levels, (kind, place) in zip(
            self.sensors, self.shape, random.random((len(self.shape), 2)), strict=True
        ):
            cut, level = 1 + int(place * (levels - 1)), int(place * levels)
            if kind < 0.35 and len(self.shape) > 1:
                sides.append(slice(None))
            elif sensor.source.kind == "state" or kind > 0.92:
                sides.append(slice(level, level + 1))
            else:
                sides.append(slice(cut, None) if kind < 0.72 else slice(cut))
        return tuple(sides)

    def _paint(self, candidate: Integers, random: np.random.Generator) -> None:
        self._set(candidate, self._box(random), random)

    def _set(self, candidate: Integers, where: tuple[slice, ...] | np.ndarray, random: np.random.Generator) -> None:
        """One lever, to an option that the first of these states does not have."""
        lever = int(random.integers(len(self.decisions.sizes)))
        now, count = self.decisions.options(candidate[where], lever), self.decisions.sizes[lever]
        candidate[where] += ((now.flat[0] + random.integers(1, count)) % count - now) * self.decisions.stride(lever)

    def _shift(self, candidate: Integers, random: np.random.Generator) -> None:
        """Move the borders within a box one level along a sensor."""
        axis, box = int(random.integers(len(self.shape))), self._box(random) if random.random() < 0.7 else ()
        levels = np.arange(self.shape[axis]) + (1 if random.random() < 0.5 else -1)
        candidate[box] = candidate.take(levels, axis, mode="clip")[box]
