"""A policy made simpler, with its thresholds tuned, on more replications than the search could afford."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from transient.control.covering import trimmed
from transient.scenario.control import Control, Marking
from transient.scenario.sources import Condition

PRICE = 0.002  # of the score: what a condition has to gain to stay
Place = tuple[int, int, str]  # a marking, one of its cases, and a source there
Conditions = Mapping[Place, str | None]  # None where it has been dropped
Scoring = Callable[[Sequence[Control]], list[float]]


def conditions_of(control: Control) -> dict[Place, str]:
    return {
        (at, number, source): condition
        for at, marking in enumerate(control.markings)
        for number, case in enumerate(marking.when)
        for source, condition in case.items()
    }


def with_price(score: float, control: Control) -> float:
    """A range with two ends, or a single number, counts as two conditions."""
    conditions = map(Condition.of, conditions_of(control).values())
    return score * (1 + PRICE * sum(1 + math.isfinite(each.high - each.low) for each in conditions))


def polished(control: Control, scoring: Scoring, evaluations: int) -> Control:
    """Each sweep tries every change by itself, and then keeps those that still help beside the better ones."""
    known: dict[Control, float] = {}

    def priced(controls: Sequence[Control]) -> list[float]:
        new = list(dict.fromkeys(each for each in controls if each not in known))[: evaluations - len(known)]
        known.update((each, with_price(score, each)) for each, score in zip(new, scoring(new), strict=True))
        return [known.get(each, math.inf) for each in controls]

    while True:
        (least,), best, kept = priced([control]), control, dict[Place, str | None]()
        changes = list(_changes(control))[: (evaluations - len(known)) * 2 // 3]
        alone = priced([_changed(control, change) for change in changes])
        for score, change in sorted(zip(alone, changes, strict=True), key=lambda pair: pair[0]):
            if score < known[control] and not kept.keys() & change.keys():
                trial = _changed(control, {**kept, **change})
                if (together := priced([trial])[0]) < least:
                    least, best, kept = together, trial, {**kept, **change}
        if best == control:
            return control
        control = best


def _changes(control: Control) -> Iterator[Conditions]:
    """The simplest first."""
    conditions = conditions_of(control)
    for case in dict.fromkeys(place[:2] for place in conditions):
        yield {place: None for place in conditions if place[:2] == case}
    yield from ({place: None} for place in conditions)
    for place, text in conditions.items():
        yield from ({place: str(each)} for each in _nearby(Condition.of(text)))


def _nearby(condition: Condition) -> Iterator[Condition]:
    for state in condition.states if len(condition.states) > 1 else ():
        yield Condition(states=tuple(each for each in condition.states if each != state))
    if math.isfinite(condition.high - condition.low):
        yield from (Condition(low=condition.low), Condition(high=condition.high))
    for side, end in enumerate((condition.low, condition.high)):
        for step in sorted({1, math.ceil(abs(end) / 8) or 1}) if math.isfinite(end) else ():
            for moved in (end - step, end + step):
                low, high = (condition.low, moved) if side else (moved, condition.high)
                yield from [Condition(low, high)] if low <= high else ()


def _changed(control: Control, change: Conditions) -> Control:
    """A case goes with its last condition, and a marking with its last case."""
    markings = []
    for at, marking in enumerate(control.markings):
        cases = [
            {source: new for source, old in case.items() if (new := change.get((at, number, source), old))}
            for number, case in enumerate(marking.when)
        ]
        if any(cases) or not marking.when:
            markings.append(Marking.model_validate(dict(marking) | {"when": list(filter(None, cases))}))
    return trimmed(markings)
