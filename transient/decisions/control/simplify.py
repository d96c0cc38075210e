"""Turns a table of decisions into readable markings, then drops conditions and tunes thresholds by simulation."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import permutations

import numpy as np

from transient._util.arrays import Flags, Integers
from transient.decisions.control.space import PolicySpace
from transient.methods.simulation.policy_tables import Sensor, possible_states
from transient.scenario.control import STATES, Condition, Control, Marking

_Box = tuple[tuple[int, ...], ...]  # the levels of each sensor
_MAX_PERMUTED = 4  # with up to this many markings, every order of them is tried
_CONDITION_PENALTY = 0.002  # the share of the score that a condition must gain to be kept
_Place = tuple[int, int, str]  # a marking, one of its cases, and a source there
_Conditions = Mapping[_Place, str | None]  # None where it has been dropped
_Scoring = Callable[[Sequence[Control]], list[float]]


def control_of(space: PolicySpace, candidate: Integers) -> Control:
    """The first marking that fits applies, so a later one may overlap earlier ones, and the last needs no condition."""
    used, counts = np.unique(candidate, return_counts=True)
    by_size = tuple(used[np.lexsort((counts, used == 0))].tolist())

    @cache
    def boxes(decision: int, earlier: frozenset[int]) -> list[_Box]:
        return _cover(space, candidate == decision, np.isin(candidate, [decision, *earlier]))

    def covers(order: tuple[int, ...]) -> list[list[_Box]]:
        return [boxes(decision, frozenset(order[:at])) for at, decision in enumerate(order[:-1])]

    def condition_count(order: tuple[int, ...]) -> int:
        return sum(len(_case(space, box)) for cover in covers(order) for box in cover) + bool(order[-1])

    order = min(permutations(by_size), key=condition_count) if len(used) <= _MAX_PERMUTED else by_size
    cases = [[_case(space, box) for box in cover] for cover in covers(order)]
    parts = zip(map(space.decisions.marking, order), [*cases, []], strict=True)
    return _trim([Marking.model_validate(dict(decided) | {"when": when}) for decided, when in parts])


def _trim(markings: list[Marking]) -> Control:
    """Builds a policy without any last markings that decide nothing, and with only the sources that are used."""
    while markings and not (markings[-1].hold or markings[-1].send_to):
        markings = markings[:-1]
    sources = dict.fromkeys(source for marking in markings for case in marking.when for source in case)
    return Control(sources=tuple(sources), markings=tuple(markings))


def _cover(space: PolicySpace, wanted: Flags, allowed: Flags) -> list[_Box]:
    """Covers the wanted states with few boxes, which may also include allowed states."""
    boxes, left, axes = [], wanted.copy(), list(range(wanted.ndim))
    while left.any():
        seed = np.argwhere(left)[-1].tolist()
        grown = (_grow_box(space, seed, allowed, axes[first:] + axes[:first]) for first in axes)
        boxes.append(max(grown, key=lambda box: left[np.ix_(*box)].sum()))
        left[np.ix_(*boxes[-1])] = False
    depth = np.zeros(wanted.shape, dtype=int)
    for box in boxes:
        depth[np.ix_(*box)] += 1
    for box in list(boxes):
        if (depth[inside := np.ix_(*box)][wanted[inside]] > 1).all():
            depth[inside] -= 1
            boxes.remove(box)
    return boxes


def _grow_box(space: PolicySpace, seed: list[int], allowed: Flags, axes: list[int]) -> _Box:
    box: list[tuple[int, ...]] = [(level,) for level in seed]
    for axis in axes:
        box[axis] = tuple(range(space.shape[axis]))
        fits = allowed[np.ix_(*box)].all(axis=tuple(other for other in axes if other != axis))
        if space.sources[axis].kind != "state":  # the levels of a count must be contiguous
            runs = np.cumsum(~fits)
            fits &= runs == runs[seed[axis]]
        box[axis] = tuple(np.flatnonzero(fits).tolist())
    return tuple(box)


def _case(space: PolicySpace, box: _Box) -> dict[str, str]:
    limited = ((each, levels) for each, levels in zip(space.sensors, box, strict=True) if len(levels) <= len(each.cuts))
    return {str(each.source): str(_condition(space, each, levels)) for each, levels in limited}


def _condition(space: PolicySpace, sensor: Sensor, levels: tuple[int, ...]) -> Condition:
    if sensor.source.kind == "state":
        possible = possible_states(space.decisions.scenario, sensor.source.name)
        return Condition(states=tuple(STATES[possible[level]] for level in levels))
    edges = (-math.inf, *sensor.cuts, math.inf)
    return Condition(edges[levels[0]], edges[levels[-1] + 1] - 1)


def _conditions_of(control: Control) -> dict[_Place, str]:
    return {
        (at, number, source): condition
        for at, marking in enumerate(control.markings)
        for number, case in enumerate(marking.when)
        for source, condition in case.items()
    }


def with_penalty(score: float, control: Control) -> float:
    """Adds a penalty for each condition. A range with two ends, or a single number, counts as two."""
    conditions = map(Condition.of, _conditions_of(control).values())
    return score * (1 + _CONDITION_PENALTY * sum(1 + math.isfinite(each.high - each.low) for each in conditions))


def simplify_policy(control: Control, scoring: _Scoring, evaluations: int) -> Control:
    """Each sweep tries every change alone, and then keeps those that still help together with the better ones."""
    known: dict[Control, float] = {}

    def penalised_scores(controls: Sequence[Control]) -> list[float]:
        new = list(dict.fromkeys(each for each in controls if each not in known))[: evaluations - len(known)]
        known.update((each, with_penalty(score, each)) for each, score in zip(new, scoring(new), strict=True))
        return [known.get(each, math.inf) for each in controls]

    while True:
        (least,), best, kept = penalised_scores([control]), control, dict[_Place, str | None]()
        changes = list(_changes(control))[: (evaluations - len(known)) * 2 // 3]
        alone = penalised_scores([_apply_change(control, change) for change in changes])
        for score, change in sorted(zip(alone, changes, strict=True), key=lambda pair: pair[0]):
            if score < known[control] and not kept.keys() & change.keys():
                trial = _apply_change(control, {**kept, **change})
                if (together := penalised_scores([trial])[0]) < least:
                    least, best, kept = together, trial, {**kept, **change}
        if best == control:
            return control
        control = best


def _changes(control: Control) -> Iterator[_Conditions]:
    """Yields the changes to try, with those that simplify most first."""
    conditions = _conditions_of(control)
    for case in dict.fromkeys(place[:2] for place in conditions):
        yield {place: None for place in conditions if place[:2] == case}
    yield from ({place: None} for place in conditions)
    for place, text in conditions.items():
        yield from ({place: str(each)} for each in _neighbours(Condition.of(text)))


def _neighbours(condition: Condition) -> Iterator[Condition]:
    for state in condition.states if len(condition.states) > 1 else ():
        yield Condition(states=tuple(each for each in condition.states if each != state))
    if math.isfinite(condition.high - condition.low):
        yield from (Condition(low=condition.low), Condition(high=condition.high))
    for side, end in enumerate((condition.low, condition.high)):
        for step in sorted({1, math.ceil(abs(end) / 8) or 1}) if math.isfinite(end) else ():
            for moved in (end - step, end + step):
                low, high = (condition.low, moved) if side else (moved, condition.high)
                yield from [Condition(low, high)] if low <= high else ()


def _apply_change(control: Control, change: _Conditions) -> Control:
    """Applies a change. A case with no conditions left is dropped, and so is a marking with no cases left."""
    markings = []
    for at, marking in enumerate(control.markings):
        cases = [
            {source: new for source, old in case.items() if (new := change.get((at, number, source), old))}
            for number, case in enumerate(marking.when)
        ]
        if any(cases) or not marking.when:
            markings.append(Marking.model_validate(dict(marking) | {"when": list(filter(None, cases))}))
    return _trim(markings)
