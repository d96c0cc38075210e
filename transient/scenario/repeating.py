"""Profiles as a file gives them: points in time, or a pattern that repeats. `timetable` turns both into points."""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Final, Generic, Literal, Self, TypeVar, cast

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from transient.scenario.fields import FAIL_FAST, NotNegative, Part, Positive, Whole, refuse
from transient.scenario.profiles import Points, Profile, RateValue, as_pairs, overlaid, starts_at_zero_and_rises

UNLIMITED: Final = "unlimited"
MOST_MACHINES = 10**5
Value = TypeVar("Value")
_COUNT = TypeAdapter[int](Annotated[Whole, Field(ge=0, le=MOST_MACHINES)])


def _machine_count(given: Any) -> int | str:
    if isinstance(given, str) and given.strip().lower() == UNLIMITED:
        return UNLIMITED
    if isinstance(given, str) and given.strip()[:1].isalpha():
        raise ValueError(f"must be a whole number or '{UNLIMITED}', not '{given[:60]}'.")
    return _COUNT.validate_python(given)


MachineCount = Annotated[int | Literal["unlimited"], BeforeValidator(_machine_count)]


def _as_triples(given: Any) -> Any:
    for index, span in enumerate(given if isinstance(given, list | tuple) else ()):
        if not isinstance(span, list | tuple) or len(span) != 3:
            refuse({(index,): "must be [from, to, value], such as [168, 336, 0]."})
    return given


class Repeating(Part, Generic[Value]):
    repeat_every: Positive
    pattern: Annotated[
        tuple[tuple[NotNegative, Value], ...],
        FAIL_FAST,
        BeforeValidator(as_pairs),
        AfterValidator(starts_at_zero_and_rises),
    ]
    exceptions: Annotated[
        tuple[tuple[NotNegative, NotNegative, Value], ...], FAIL_FAST, BeforeValidator(_as_triples)
    ] = ()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (last := self.pattern[-1][0]) >= self.repeat_every:
            problem = f"is at time {last:g}, but the pattern starts again at {self.repeat_every:g}. Remove it."
            refuse({("pattern", len(self.pattern) - 1): problem})
        for index, (start, end, _) in enumerate(self.exceptions):
            if end <= start:
                remedy = "The end is not included, so one whole day ends at the start of the next."
                refuse({("exceptions", index): f"must end after it starts. {remedy}"})
        for index, (earlier, later) in enumerate(pairwise(self.exceptions), start=1):
            if later[0] < earlier[1]:
                problem = "starts before the one above ends. List them in order, with no overlap."
                refuse({("exceptions", index): problem})
        return self


class RepeatingRate(Repeating[RateValue]):
    pass


class RepeatingMachines(Repeating[MachineCount]):
    pass


MachinePoints = tuple[tuple[NotNegative, MachineCount], ...]
_RATES = TypeAdapter[Points](Profile)
_MACHINES = TypeAdapter[MachinePoints](
    Annotated[MachinePoints, FAIL_FAST, BeforeValidator(as_pairs), AfterValidator(starts_at_zero_and_rises)]
)

# A plain union would report each mistake once for every one of its members.


def _rate(given: Any) -> Any:
    repeats = isinstance(given, Mapping | Repeating)
    return RepeatingRate.model_validate(given) if repeats else _RATES.validate_python(given)


def _machines(given: Any) -> Any:
    if isinstance(given, Mapping | Repeating):
        return RepeatingMachines.model_validate(given)
    if given is None:
        raise ValueError("is empty. Give it a value.")
    points = _MACHINES.validate_python(given)
    return points[0][1] if len({count for _, count in points}) == 1 else points


Rate = Annotated[Points | RepeatingRate, BeforeValidator(_rate)]
Machines = Annotated[int | Literal["unlimited"] | MachinePoints | RepeatingMachines, BeforeValidator(_machines)]


def as_number(value: float | str) -> float:
    return math.inf if value == UNLIMITED else float(value)


def as_count(value: float) -> int | str:
    return UNLIMITED if math.isinf(value) else round(value)


def values_in(profile: Rate | Machines) -> set[float]:
    if isinstance(profile, Repeating):
        return {as_number(each[-1]) for each in (*profile.pattern, *profile.exceptions)}
    return {as_number(value) for _, value in profile} if isinstance(profile, tuple) else {as_number(profile)}


def point_count(profile: Repeating[Any], until: float) -> float:
    """At most, once it is unrolled."""
    return (until / profile.repeat_every + 1) * len(profile.pattern) + 2 * len(profile.exceptions)


def unrolled(profile: Rate | Machines, until: float) -> Points:
    if isinstance(profile, Repeating):
        return _unrolled(profile, until)
    if not isinstance(profile, tuple):
        return ((0.0, as_number(profile)),)
    if type(profile[0][1]) is float:  # rates, which are all floats; counts of machines never are
        return cast(Points, profile)
    return tuple((time, as_number(value)) for time, value in profile)


@lru_cache(maxsize=512)
def _unrolled(profile: Repeating[Any], until: float) -> Points:
    every, pattern = profile.repeat_every, [(time, as_number(value)) for time, value in profile.pattern]
    turns = range(math.floor(until / every + 1e-9) + 1)
    # Rounded as the reported times are, so that the third repeat of 0.1 starts at 0.3.
    regular = {float(f"{turn * every + time:.14g}"): value for turn in turns for time, value in pattern}
    exceptions = [(start, end, as_number(value)) for start, end, value in profile.exceptions]
    return overlaid(tuple(sorted(regular.items())), exceptions)
