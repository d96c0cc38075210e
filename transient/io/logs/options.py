"""The options for reading an event log. Whatever is left out is worked out from the file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated

from transient._util.options import Option, Range, require_choice
from transient._util.wording import UNIT_NAMES
from transient.io.tables.options import TableOptions
from transient.io.tables.vocabulary import DURATION_UNITS

# What the column with each role holds.
ROLE_MEANINGS = {
    "case": "the job, lot or order that moves through the shop",
    "activity": "the operation that was done",
    "resource": "the machine that did the work",
    "station": "the group of machines, such as a work centre",
    "product": "the product of the case",
    "start": "the time when the work began",
    "end": "the time when the work ended",
    "released": "the time when the case came to the shop floor",
    "outcome": "whether the case was done or scrapped",
    "duration": "how long the work took",
    "lifecycle": "whether the row is a start or a completion",
    "timestamp": "the time of a row that has a lifecycle",
}
ROLES = tuple(ROLE_MEANINGS)
PLACE_ROLES = ("activity", "resource", "station")  # a row needs one of these roles
TIME_ROLES = ("start", "end", "timestamp", "released")  # the roles that hold a point in time
MAX_ROWS = 5_000_000
DEFAULT_RARE = 10
CancelCheck = Callable[[], None]  # raises if the user has cancelled the import


@dataclass(frozen=True, kw_only=True)
class LogImportOptions(TableOptions):
    columns: Annotated[
        Mapping[str, str],
        Option(
            "Heading of the column for each role, such as {'case': 'Lot', 'product': 'none'}. A role that is left out "
            f"is detected. The roles are {', '.join(ROLES)}."
        ),
    ] = field(default_factory=dict)
    time_unit: Annotated[
        str | None,
        Option("Time unit of the scenario, and of times that are plain numbers.", choices=tuple(UNIT_NAMES)),
    ] = None
    duration_unit: Annotated[
        str | None, Option("Unit of durations that are plain numbers.", choices=tuple(DURATION_UNITS))
    ] = None
    repeats: Annotated[
        str | None,
        Option(
            "Whether a row that repeats its case's step is merged into one visit, or kept as rework.",
            choices=("merge", "keep"),
        ),
    ] = None
    rare: Annotated[
        int, Option("Products, stations and steps with fewer cases than this are grouped.", within=Range(0))
    ] = DEFAULT_RARE
    delays: Annotated[bool, Option("Add delays for the waiting that queues cannot explain.")] = True
    shifts: Annotated[bool, Option("Look for shifts. A station with no shifts works round the clock.")] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for role in self.columns:
            require_choice("A column's role", role, ROLES)
