"""A table of decisions as markings with few cases, which a person can read."""

import math
from functools import cache
from itertools import permutations

import numpy as np

from transient.arrays import Flags, Integers
from transient.control.space import Space
from transient.scenario.control import Control, Marking
from transient.scenario.sources import STATES, Condition
from transient.simulation.compiled.steering import Sensor, possible_states

Box = tuple[tuple[int, ...], ...]  # the levels of each sensor
MOST_PERMUTED = 4  # markings


def control_of(space: Space, candidate: Integers) -> Control:
    """The first marking that fits counts, so a later one may cover earlier ones' states. The last needs no box."""
    used, counts = np.unique(candidate, return_counts=True)
    by_size = tuple(used[np.lexsort((counts, used == 0))].tolist())

    @cache
    def boxes(decision: int, earlier: frozenset[int]) -> list[Box]:
        return _cover(space, candidate == decision, np.isin(candidate, [decision, *earlier]))

    def covers(order: tuple[int, ...]) -> list[list[Box]]:
        return [boxes(decision, frozenset(order[:at])) for at, decision in enumerate(order[:-1])]

    def wordiness(order: tuple[int, ...]) -> int:
        return sum(len(_case(space, box)) for cover in covers(order) for box in cover) + bool(order[-1])

    order = min(permutations(by_size), key=wordiness) if len(used) <= MOST_PERMUTED else by_size
    cases = [[_case(space, box) for box in cover] for cover in covers(order)]
    parts = zip(map(space.decisions.marking, order), [*cases, []], strict=True)
    return trimmed([Marking.model_validate(dict(decided) | {"when": when}) for decided, when in parts])


def trimmed(markings: list[Marking]) -> Control:
    """Without last markings that decide nothing, and with just the sources that the others name."""
    while markings and not (markings[-1].hold or markings[-1].send_to):
        markings = markings[:-1]
    sources = dict.fromkeys(source for marking in markings for case in marking.when for source in case)
    return Control(sources=tuple(sources), markings=tuple(markings))


def _cover(space: Space, wanted: Flags, allowed: Flags) -> list[Box]:
    found, left, axes = [], wanted.copy(), list(range(wanted.ndim))
    while left.any():
        seed = np.argwhere(left)[-1].tolist()
        grown = (_grown(space, seed, allowed, axes[first:] + axes[:first]) for first in axes)
        found.append(max(grown, key=lambda box: left[np.ix_(*box)].sum()))
        left[np.ix_(*found[-1])] = False
    depth = np.zeros(wanted.shape, dtype=int)
    for box in found:
        depth[np.ix_(*box)] += 1
    for box in list(found):
        if (depth[inside := np.ix_(*box)][wanted[inside]] > 1).all():
            depth[inside] -= 1
            found.remove(box)
    return found


def _grown(space: Space, seed: list[int], allowed: Flags, axes: list[int]) -> Box:
    box: list[tuple[int, ...]] = [(level,) for level in seed]
    for axis in axes:
        box[axis] = tuple(range(space.shape[axis]))
        fits = allowed[np.ix_(*box)].all(axis=tuple(other for other in axes if other != axis))
        if space.sources[axis].kind != "state":  # a count's levels must be in a row
            runs = np.cumsum(~fits)
            fits &= runs == runs[seed[axis]]
        box[axis] = tuple(np.flatnonzero(fits).tolist())
    return tuple(box)


def _case(space: Space, box: Box) -> dict[str, str]:
    sides = zip(space.sensors, box, strict=True)
    return {
        str(each.source): str(_condition(space, each, levels))
        for each, levels in sides
        if len(levels) <= len(each.cuts)
    }


def _condition(space: Space, sensor: Sensor, levels: tuple[int, ...]) -> Condition:
    if sensor.source.kind == "state":
        possible = possible_states(space.decisions.scenario, sensor.source.name)
        return Condition(states=tuple(STATES[possible[level]] for level in levels))
    edges = (-math.inf, *sensor.cuts, math.inf)
    return Condition(edges[levels[0]], edges[levels[-1] + 1] - 1)
