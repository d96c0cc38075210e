"""The schema of a station: its machines and their stops, and its batches, buffer, discipline, setups and crews."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Final, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from transient._util.errors import suggest
from transient._util.wording import Clock
from transient.scenario import fields
from transient.scenario.changeovers import MAX_CHANGEOVERS, Changeover, repeated_changeovers
from transient.scenario.distributions import Distribution
from transient.scenario.fields import AnyCase, Count, Label, Name, NotNegative, Part, PositiveCount, invalid, refuse
from transient.scenario.maintenance import MAX_PLANS, Maintenance
from transient.scenario.repeating import UNLIMITED, MachineProfile, Machines, Shifts, require_lengths, values_in

Discipline = Literal["fcfs", "lcfs", "random", "spt", "lpt", "edd", "critical_ratio", "least_slack", "least_setup"]
DISCIPLINES: tuple[Discipline, ...] = get_args(Discipline)
DISCIPLINE_NAMES = {
    "fcfs": "first come, first served",
    "lcfs": "last come, first served",
    "random": "at random",
    "spt": "shortest time first",
    "lpt": "longest time first",
    "edd": "earliest due date first",
    "critical_ratio": "lowest critical ratio first",
    "least_slack": "least slack first",
    "least_setup": "least setup first",
}
SIMPLE_DISCIPLINES: tuple[Discipline, ...] = ("fcfs", "lcfs", "random", "spt", "lpt")  # by arrival or time alone
DUE_DATE_DISCIPLINES = frozenset({"edd", "critical_ratio", "least_slack"})
ALL: Final = "all"
Outage = tuple[float, float, int | Literal["all"]]  # from, to, and the machines that are out
_COUNT: TypeAdapter[int] = TypeAdapter(PositiveCount)

_UPTIME = "Time between breakdowns"
_CLOCKS = {"calendar": "all the time", "busy": "only at work"}
_CLOCK_HELP = "Whether a machine wears while it is idle or off shift, too."
_MACHINES_HELP = "A count, or 'unlimited' for a pure delay. A station with shifts keeps them when its count changes."
_BUFFER_HELP = "Waiting places. A job that finds them full stays on its last machine, and blocks it."
_DISCIPLINE_HELP = "The order of its queue, within one priority."
_AREA_HELP = "A name for a group of stations, so that one row can give the time to move to or from any of them."
COST_HELP = "It is paid for all time on shift, busy or not, and for work that is finished after a shift."
SHIFT_ENDS = {"finish": "finish the job", "pause": "pause the job"}
_SHIFT_END_HELP = "A paused job stays on its machine, and goes on when that machine is next on shift."


def _as_disciplines(given: Any) -> Any:
    """Returns one name, or a tuple of several. A last fcfs is dropped, because it breaks the last ties anyway."""
    listed = list(given) if isinstance(given, list | tuple) else [given]
    names = [str(each).strip().lower() if each is not None else "" for each in listed]
    if not all(names) or not names:
        raise ValueError("is empty. Give it a value.")
    for position, name in enumerate(names):
        if name not in DISCIPLINES:
            raise ValueError(f"cannot be '{name[:60]}'. {suggest(name[:60], DISCIPLINES)}")
        if name in names[:position]:
            raise ValueError(f"has {name} twice. Keep one.")
    if "random" in names[:-1]:
        raise ValueError("has a discipline after random, which leaves no ties to break. Put random last.")
    if names[1:] and names[-1] == "fcfs":
        names.pop()
    return tuple(names) if names[1:] else names[0]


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
            refuse(invalid("malformed-row", f"must be [from, to, machines out] inside the list, {example}.", index))
    return given


def _sort_outages(outages: tuple[Outage, ...]) -> tuple[Outage, ...]:
    """Sorts them, so that scenarios are equal in whatever order the outages were entered."""
    require_lengths(outages)
    return tuple(sorted(outages, key=lambda each: (*each[:2], str(each[2]))))


_Out = Annotated[int | Literal["all"], BeforeValidator(_machines_out)]
_Outages = tuple[tuple[NotNegative, NotNegative, _Out], ...]
Downtime = Annotated[_Outages, fields.FAIL_FAST, BeforeValidator(_as_rows), AfterValidator(_sort_outages)]


class Breakdowns(Part):
    uptime: Annotated[Distribution, Label(_UPTIME)]
    repair: Annotated[Distribution, Label("Repair time")]
    clock: Annotated[
        Literal["calendar", "busy"], AnyCase, Label("Counted", _CLOCK_HELP, width=1.8, choices=_CLOCKS, group=_UPTIME)
    ] = "calendar"


class Batch(Part):
    min: Annotated[PositiveCount, Label("Smallest", "A batch waits for this many jobs.")] = 1
    max: Annotated[PositiveCount, Label("Largest", "Jobs that one machine takes at once.", "1")]

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min > self.max:
            message = f"is {self.min}, above the largest batch of {self.max}. Lower it, or raise that."
            refuse(invalid("out-of-order", message, "min"))
        return self


def _crew_label(title: str, task: str) -> Label:
    return Label(title, f"The crew from which a person is needed {task}.", "Nobody", width=1.8, refers_to="crews")


class StationCrews(Part):
    """The crew for each task at a station. A task that has none needs nobody."""

    work: Annotated[Name | None, _crew_label("Work", "to process a job")] = None
    setup: Annotated[Name | None, _crew_label("Setups", "for a setup")] = None
    repair: Annotated[Name | None, _crew_label("Repairs", "for a repair")] = None


def _as_crews(given: Any) -> Any:
    """One name stands for work and setups. With no name at all there is no crew."""
    if isinstance(given, list | tuple):
        raise ValueError("must be one crew, or one for each task, such as {work: Machinists, repair: Fitters}.")
    if isinstance(given, Mapping):
        return None if all(task in StationCrews.model_fields and not given[task] for task in given) else given
    return given if given is None or isinstance(given, StationCrews) else {"work": given, "setup": given}


class Station(Part):
    name: Annotated[Name, Label("Name", width=2.5)]
    machines: Annotated[Machines, Label("Machines", _MACHINES_HELP, width=1.4)] = 1
    downtime: Downtime = ()  # kept apart from the machines, so that it applies to any shifts
    batch: Batch | None = None
    breakdowns: Annotated[Breakdowns | None, Label("", placeholder="Never fails")] = None
    buffer: Annotated[Count | None, Label("Buffer", _BUFFER_HELP, UNLIMITED, width=1.25)] = None
    discipline: Annotated[
        Discipline | tuple[Discipline, ...],
        BeforeValidator(_as_disciplines),
        Label("Discipline", _DISCIPLINE_HELP, width=2.6, choices=DISCIPLINE_NAMES),
    ] = "fcfs"
    setup: Annotated[Distribution | None, Label("Setup for another product", placeholder="No setup")] = None
    at_shift_end: Annotated[
        Literal["finish", "pause"],
        AnyCase,
        Label("At the end of a shift", _SHIFT_END_HELP, width=1.8, choices=SHIFT_ENDS),
    ] = "finish"
    crew: Annotated[StationCrews | None, BeforeValidator(_as_crews), Label("Crew")] = None
    changeovers: Annotated[tuple[Changeover, ...], Field(max_length=MAX_CHANGEOVERS), fields.OPTIONAL_LIST] = ()
    maintenance: Annotated[tuple[Maintenance, ...], Field(max_length=MAX_PLANS), fields.OPTIONAL_LIST] = ()
    area: Annotated[Name | None, Label("Area", _AREA_HELP, "none", width=2.2)] = None
    cost: Annotated[NotNegative, Label("Cost per machine and {unit}", COST_HELP, width=2.2)] = 0.0

    @field_validator("buffer", mode="before")
    @classmethod
    def _unlimited_is_none(cls, given: Any) -> Any:
        return None if isinstance(given, str) and given.strip().lower() == UNLIMITED else given

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        fields.refuse_any(self._conflicts())
        return self

    def _conflicts(self) -> fields.Problems:
        times = {("breakdowns", name): getattr(self.breakdowns, name, None) for name in ("uptime", "repair")}
        for place, given in ({("setup",): self.setup} | times).items():
            if given and given.autocorrelation:
                message = "is for processing times and releases only. Remove it."
                yield invalid("impossible-autocorrelation", message, *place, "autocorrelation")
        if self.buffer is not None and 1 < self.largest_batch > self.buffer:
            remedy = f"Raise it to {self.largest_batch} or more, or lower the largest batch."
            message = f"is {self.buffer}, but a batch is loaded from the buffer. {remedy}"
            yield invalid("buffer-below-batch", message, "buffer")
        yield from fields.placed_under(repeated_changeovers(self.changeovers), "changeovers")
        if self.buffer is not None and self.has_least_runs:
            message = "could fill with jobs that a machine may not take during a least run. Remove one of the two."
            yield invalid("conflicting-fields", message, "buffer")
        if math.isinf(self.most_machines) and (self.breakdowns or self.setup or self.changeovers or self.maintenance):
            what = "breakdowns" if self.breakdowns else "maintenance" if self.maintenance else "setups"
            cause = f"cannot be {UNLIMITED} with {what}: a pure delay has no machines of its own."
            yield invalid("needs-machine-count", f"{cause} Give a count, or remove the {what}.", "machines")
        if math.isinf(self.most_machines) and self.cost:
            message = f"cannot be paid for {UNLIMITED} machines. Give a count of machines, or remove the cost."
            yield invalid("needs-machine-count", message, "cost")
        for index, (_, _, out) in enumerate(self.downtime if math.isinf(self.most_machines) else ()):
            if out != ALL:
                message = f"takes {out} from {UNLIMITED} machines. Write '{ALL}', or give a count."
                yield invalid("needs-machine-count", message, "downtime", index)

    def profile(self, clock: Clock) -> MachineProfile:
        """Returns the machines, with any shifts as a pattern from time 0. `timetable.machines_of` deducts downtime."""
        return self.machines.as_pattern(clock) if isinstance(self.machines, Shifts) else self.machines

    @property
    def most_machines(self) -> float:
        """The largest number of machines at any time. Unlimited is infinite."""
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
    def has_least_runs(self) -> bool:
        return any(row.least_run > 1 for row in self.changeovers)

    @property
    def pauses(self) -> bool:
        return self.at_shift_end == "pause"

    @property
    def disciplines(self) -> tuple[Discipline, ...]:
        """Its discipline, and then those that break ties."""
        return (self.discipline,) if isinstance(self.discipline, str) else self.discipline

    @property
    def uses_due_dates(self) -> bool:
        return not DUE_DATE_DISCIPLINES.isdisjoint(self.disciplines)

    @property
    def knows_times_ahead(self) -> bool:
        """Whether a job's processing time is drawn as it joins the queue."""
        return "spt" in self.disciplines or "lpt" in self.disciplines

    @property
    def smallest_batch(self) -> int:
        return self.batch.min if self.batch else 1

    @property
    def largest_batch(self) -> int:
        return self.batch.max if self.batch else 1
