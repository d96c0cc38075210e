"""The schema of rates and machine counts: points in time, a repeating pattern, or shifts.

Methods read all three forms through `timetable`.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Final, Generic, Literal, Self, TypeVar, cast

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from transient._util.wording import SECONDS, WEEK, Clock
from transient.scenario.fields import (
    DEFERRED,
    FAIL_FAST,
    FROZEN,
    Name,
    NotNegative,
    Part,
    Positive,
    Whole,
    invalid,
    refuse,
)
from transient.scenario.profiles import POINT_CHECKS, Points, Profile, RateValue, overwrite_spans, rotate
from transient.scenario.shifts import EXAMPLE, Week, require_no_overlap, to_week
from transient.scenario.times import week_second

UNLIMITED: Final = "unlimited"
MAX_MACHINES = 10**5
MAX_SHIFTS = 2000
Value = TypeVar("Value")
_COUNT = TypeAdapter[int](Annotated[Whole, Field(ge=0, le=MAX_MACHINES)], config=DEFERRED)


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
            refuse(invalid("malformed-row", "must be [from, to, value], such as [168, 336, 0].", index))
    return given


def _check_order(exceptions: tuple[tuple[float, float, Any], ...]) -> tuple[tuple[float, float, Any], ...]:
    require_lengths(exceptions)
    for index, (earlier, later) in enumerate(pairwise(exceptions), start=1):
        if later[0] < earlier[1]:
            refuse(invalid("overlap", "starts before the one above ends. List them in order, with no overlap.", index))
    return exceptions


def require_lengths(spans: Iterable[tuple[float, float, Any]]) -> None:
    for index, (start, end, _) in enumerate(spans):
        if end <= start:
            remedy = "The end is not included, so one whole day ends at the start of the next."
            refuse(invalid("end-before-start", f"must end after it starts. {remedy}", index))


_EXCEPTIONS = FAIL_FAST, BeforeValidator(_as_triples), AfterValidator(_check_order)


class Repeating(Part, Generic[Value]):
    repeat_every: Positive
    pattern: Annotated[tuple[tuple[NotNegative, Value], ...], *POINT_CHECKS]
    exceptions: Annotated[tuple[tuple[NotNegative, NotNegative, Value], ...], *_EXCEPTIONS] = ()

    @model_validator(mode="after")
    def _within_one_repeat(self) -> Self:
        if (last := self.pattern[-1][0]) >= self.repeat_every:
            problem = f"is at time {last:g}, but the pattern starts again at {self.repeat_every:g}. Remove it."
            refuse(invalid("outside-pattern", problem, "pattern", len(self.pattern) - 1))
        return self


class RepeatingRate(Repeating[RateValue]):
    pass


class RepeatingMachines(Repeating[MachineCount]):
    pass


def _as_shifts(given: Any) -> Any:
    if not isinstance(given, Mapping) or not 0 < len(given) <= MAX_SHIFTS:
        raise ValueError(f"must give a count for each of 1 to {MAX_SHIFTS:,} shifts, as in {{{EXAMPLE}: 2}}.")
    require_no_overlap([str(text) for text in given])
    return given


class Shifts(Part):
    """Counts by weekday and hour, which stay on their weekdays when the start date changes."""

    shifts: Annotated[Mapping[Name, MachineCount], BeforeValidator(_as_shifts), *FROZEN]
    exceptions: Annotated[tuple[tuple[NotNegative, NotNegative, MachineCount], ...], *_EXCEPTIONS] = ()

    @property
    def week(self) -> Week:
        return _week(self.shifts)

    def as_pattern(self, clock: Clock) -> RepeatingMachines:
        """Returns the shifts as a weekly pattern from time 0, in the scenario's unit."""
        return _as_pattern(self, week_second(clock), SECONDS[clock.time_unit])


@lru_cache(maxsize=512)
def _week(counts: Mapping[str, int | str]) -> Week:
    return to_week({text: as_number(count) for text, count in counts.items()})


@lru_cache(maxsize=512)
def _as_pattern(given: Shifts, origin: int, unit: int) -> RepeatingMachines:
    pattern = [(second / unit, as_count(count)) for second, count in rotate(given.week, origin, WEEK)]
    return RepeatingMachines(repeat_every=WEEK / unit, pattern=tuple(pattern), exceptions=given.exceptions)


MachinePoints = tuple[tuple[NotNegative, MachineCount], ...]
_RATES = TypeAdapter[Points](Profile)
_MACHINES = TypeAdapter[MachinePoints](Annotated[MachinePoints, *POINT_CHECKS], config=DEFERRED)

# These two choose the form first, because a plain union would report a mistake once for each of its members.


def _validate_rate(given: Any) -> Any:
    if isinstance(given, Mapping) and "shifts" in given:
        refuse(invalid("wrong-form", "are for counts of machines. For a rate, use repeat_every and pattern.", "shifts"))
    repeats = isinstance(given, Mapping | Repeating)
    return RepeatingRate.model_validate(given) if repeats else _RATES.validate_python(given)


def _validate_machines(given: Any) -> Any:
    if isinstance(given, Shifts) or (isinstance(given, Mapping) and not {"repeat_every", "pattern"} & set(given)):
        return Shifts.model_validate(given)
    if isinstance(given, Mapping) and "shifts" in given:
        message = "cannot be combined with repeat_every and pattern. Keep one of the two forms."
        refuse(invalid("wrong-form", message, "shifts"))
    if isinstance(given, Mapping | Repeating):
        return RepeatingMachines.model_validate(given)
    if given is None:
        raise ValueError("is empty. Give it a value.")
    points = _MACHINES.validate_python(given)
    return points[0][1] if len({count for _, count in points}) == 1 else points


Rate = Annotated[Points | RepeatingRate, BeforeValidator(_validate_rate)]
MachineProfile = int | Literal["unlimited"] | MachinePoints | RepeatingMachines  # counted from time 0
Machines = Annotated[MachineProfile | Shifts, BeforeValidator(_validate_machines)]


def as_number(value: float | str) -> float:
    return math.inf if value == UNLIMITED else float(value)


def as_count(value: float) -> int | Literal["unlimited"]:
    return UNLIMITED if math.isinf(value) else round(value)


def values_in(profile: Rate | Machines) -> set[float]:
    if isinstance(profile, Shifts | Repeating):
        points = profile.week if isinstance(profile, Shifts) else profile.pattern
        return {as_number(each[-1]) for each in (*points, *profile.exceptions)}
    return {as_number(value) for _, value in profile} if isinstance(profile, tuple) else {as_number(profile)}


def largest_shift(machines: Machines) -> float:
    """Returns the most machines that work at once, not counting exceptions."""
    if isinstance(machines, Shifts | Repeating):
        machines = machines.model_copy(update={"exceptions": ()})
    return max(values_in(machines))


def map_counts(machines: RepeatingMachines | Shifts, change: Callable[[float], float]) -> RepeatingMachines | Shifts:
    """Returns the machines with the same times, and with `change` applied to each count."""

    def change_rows(rows: Iterable[tuple[Any, ...]]) -> tuple[tuple[Any, ...], ...]:
        return tuple((*row[:-1], as_count(change(as_number(row[-1])))) for row in rows)

    exceptions = change_rows(machines.exceptions)
    if isinstance(machines, Shifts):
        return Shifts(shifts=dict(change_rows(machines.shifts.items())), exceptions=exceptions)
    return machines.model_copy(update={"pattern": change_rows(machines.pattern), "exceptions": exceptions})


def unroll(profile: Rate | MachineProfile, until: float) -> Points:
    """Returns the profile as plain points. A pattern is repeated up to `until`."""
    if isinstance(profile, Repeating):
        return _unroll_pattern(profile, until)
    if not isinstance(profile, tuple):
        return ((0.0, as_number(profile)),)
    if type(profile[0][1]) is float:  # rates, which are all floats; counts of machines never are
        return cast(Points, profile)
    return tuple((time, as_number(value)) for time, value in profile)


@lru_cache(maxsize=512)
def _unroll_pattern(profile: Repeating[Any], until: float) -> Points:
    every, pattern = profile.repeat_every, [(time, as_number(value)) for time, value in profile.pattern]
    repeats = range(math.floor(until / every + 1e-9) + 1)
    # Rounded as the reported times are, so that the third repeat of 0.1 starts at 0.3.
    regular = {float(f"{repeat * every + time:.14g}"): value for repeat in repeats for time, value in pattern}
    exceptions = [(start, end, as_number(value)) for start, end, value in profile.exceptions]
    return overwrite_spans(tuple(sorted(regular.items())), exceptions)
