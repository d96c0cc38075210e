"""A station, as the scenario file gives it."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Final, Literal, Self, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, TypeAdapter, ValidationError, field_validator, model_validator

from transient._util.diagnostics import Location
from transient._util.wording import Clock
from transient.scenario.distributions import Distribution
from transient.scenario.fields import (
    FAIL_FAST,
    AnyCase,
    Count,
    Name,
    NotNegative,
    Part,
    PositiveCount,
    refuse,
)
from transient.scenario.profiles import Points, changes_only, value_at
from transient.scenario.repeating import UNLIMITED, MachineProfile, Machines, Shifts, require_length, values_in

# MERGED downtime
# Machines that are out of service between two times. They are kept apart from the shifts, and apply to any.

ALL: Final = "all"
Outage = tuple[float, float, int | Literal["all"]]  # from, to, and the machines that are out
_COUNT: TypeAdapter[int] = TypeAdapter(PositiveCount)


def _machines_out(given: Any) -> int | str:
    if isinstance(given, str) and given.strip().lower() == ALL:
        return ALL
    try:
        return _COUNT.validate_python(given)
    except ValidationError:
        raise ValueError(f"must say how many machines are out: 1 or more, or '{ALL}'.") from None


def _as_rows(given: Any) -> Any:
    example = f"such as [276, 278, 1] or [276, 278, {ALL}]"
    if not isinstance(given, list | tuple):
        raise ValueError(f"must be a list of [from, to, machines out], {example}.")
    for index, row in enumerate(given):
        if not isinstance(row, list | tuple) or len(row) != 3:
            refuse({(index,): f"must be [from, to, machines out] inside the list, {example}."})
    return given


def _sorted(outages: tuple[Outage, ...]) -> tuple[Outage, ...]:
    """So that a scenario is the same in whatever order they were entered."""
    for index, (start, end, _) in enumerate(outages):
        require_length(start, end, index)
    return tuple(sorted(outages, key=lambda each: (*each[:2], str(each[2]))))


_Out = Annotated[int | Literal["all"], BeforeValidator(_machines_out)]
Downtime = Annotated[
    tuple[tuple[NotNegative, NotNegative, _Out], ...], FAIL_FAST, BeforeValidator(_as_rows), AfterValidator(_sorted)
]


def less_downtime(counts: Points, downtime: tuple[Outage, ...], largest_shift: float) -> Points:
    """Outages that overlap add up. A smaller shift has machines to spare, and those go first."""
    if not downtime:
        return counts
    times = np.union1d([time for time, _ in counts], [time for each in downtime for time in each[:2]])
    changes = np.zeros((2, len(times)))  # in the machines that are out, and in the closures that are under way
    for start, end, out in downtime:
        changes[int(out == ALL), times.searchsorted([start, end])] += np.array([1, -1]) * (1 if out == ALL else out)
    missing, closed = changes.cumsum(axis=1)
    on_shift = value_at(counts, times)
    left = np.where(closed > 0, 0, np.maximum(np.maximum(on_shift, largest_shift) - missing, 0))
    return changes_only(list(zip(times.tolist(), np.minimum(on_shift, left).tolist(), strict=True)))


# MERGED stations
# (the main part)

Discipline = Literal["fcfs", "lcfs", "random", "spt", "lpt"]
DISCIPLINES: tuple[Discipline, ...] = get_args(Discipline)
DISCIPLINE_NAMES = {
    "fcfs": "first come, first served",
    "lcfs": "last come, first served",
    "random": "at random",
    "spt": "shortest time first",
    "lpt": "longest time first",
}
_FAILING = ("uptime", "repair")


class Breakdowns(Part):
    uptime: Distribution
    repair: Distribution
    clock: Annotated[Literal["calendar", "busy"], AnyCase] = "calendar"


class Batch(Part):
    min: PositiveCount = 1
    max: PositiveCount

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            refuse({("min",): f"is {self.min}, above the largest batch of {self.max}. Lower it, or raise that."})
        return self


class Station(Part):
    name: Name
    machines: Machines = 1
    downtime: Downtime = ()
    batch: Batch | None = None
    breakdowns: Breakdowns | None = None
    buffer: Count | None = None
    discipline: Annotated[Discipline, AnyCase] = "fcfs"
    setup: Distribution | None = None

    @field_validator("buffer", mode="before")
    @classmethod
    def _unlimited_is_none(cls, given: Any) -> Any:
        return None if isinstance(given, str) and given.strip().lower() == UNLIMITED else given

    @model_validator(mode="after")
    def _workable(self) -> Self:
        if problems := dict(self._clashes()):
            refuse(problems)
        return self

    def _clashes(self) -> Iterator[tuple[Location, str]]:
        times = {("setup",): self.setup} | {("breakdowns", x): getattr(self.breakdowns, x, None) for x in _FAILING}
        for where, given in times.items():
            if given and given.autocorrelation:
                yield (*where, "autocorrelation"), "is for processing times and releases only. Remove it."
        if self.buffer is not None and 1 < self.largest_batch > self.buffer:
            remedy = f"Raise it to {self.largest_batch} or more, or lower the largest batch."
            yield ("buffer",), f"is {self.buffer}, but a batch is loaded from the buffer. {remedy}"
        if math.isinf(self.most_machines) and (self.breakdowns or self.setup):
            what = "breakdowns" if self.breakdowns else "setups"
            remedy = f"Give a count, or remove the {what}."
            yield ("machines",), f"cannot be {UNLIMITED} with {what}: a pure delay has no machines of its own. {remedy}"
        for index, (_, _, out) in enumerate(self.downtime if math.isinf(self.most_machines) else ()):
            if out != ALL:
                yield ("downtime", index), f"takes {out} from {UNLIMITED} machines. Write '{ALL}', or give a count."

    def profile(self, clock: Clock) -> MachineProfile:
        """Its machines, with any shifts as a pattern from time 0. `timetable.machines_of` allows for downtime too."""
        return self.machines.as_pattern(clock) if isinstance(self.machines, Shifts) else self.machines

    @property
    def most_machines(self) -> float:
        """At any time. Unlimited is infinite."""
        return max(values_in(self.machines))

    @property
    def has_shifts(self) -> bool:
        """Whether its count of machines ever changes."""
        return len(values_in(self.machines)) > 1 or bool(self.downtime)

    @property
    def availability(self) -> float:
        """The long-run share of time that a busy machine is up."""
        if self.breakdowns is None:
            return 1.0
        return self.breakdowns.uptime.mean / (self.breakdowns.uptime.mean + self.breakdowns.repair.mean)

    @property
    def fails_only_at_work(self) -> bool:
        return self.breakdowns is not None and self.breakdowns.clock == "busy"

    @property
    def knows_times_ahead(self) -> bool:
        """Whether a job's processing time is drawn as it joins the queue."""
        return self.discipline in ("spt", "lpt")

    @property
    def smallest_batch(self) -> int:
        return self.batch.min if self.batch else 1

    @property
    def largest_batch(self) -> int:
        return self.batch.max if self.batch else 1
