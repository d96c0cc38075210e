"""A station, as the scenario file gives it."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import field_validator, model_validator

from transient.scenario.distributions import Distribution
from transient.scenario.downtime import ALL, Downtime
from transient.scenario.fields import AnyCase, Count, Location, Name, Part, PositiveCount, refuse
from transient.scenario.repeating import UNLIMITED, MachineProfile, Machines, Shifts, values_in
from transient.wording import Clock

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
