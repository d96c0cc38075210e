"""What a user can say about an event log. Whatever is left out is worked out from the file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from transient._util.errors import InputError, is_within
from transient._util.wording import UNIT_NAMES
from transient.io.tables.dates import ORDERS
from transient.io.tables.notes import require_choice
from transient.io.tables.numerals import MARKS

PLACES = ("activity", "resource", "station")  # a row needs one of them
ROLES = ("case", *PLACES, "product", "start", "end", "released", "outcome", "duration", "lifecycle", "timestamp")
TIMED = ("start", "end", "timestamp", "released")
DURATION_UNITS = {"ms": "millisecond", **UNIT_NAMES}
MOST_ROWS = 5_000_000
USUAL_RARE = 10


@dataclass(frozen=True, kw_only=True)
class LogImportOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # by role
    time_unit: str | None = None
    duration_unit: str | None = None
    repeats: str | None = None
    rare: int = USUAL_RARE
    delays: bool = True
    shifts: bool = True
    decimal: str | None = None
    dates: str | None = None
    sheet: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for role in self.columns:
            require_choice("A column's role", role, ROLES)
        require_choice("time_unit", self.time_unit, tuple(UNIT_NAMES))
        require_choice("duration_unit", self.duration_unit, tuple(DURATION_UNITS))
        require_choice("repeats", self.repeats, ("merge", "keep"))
        require_choice("decimal", self.decimal, tuple(MARKS))
        require_choice("dates", self.dates, tuple(ORDERS))
        if not is_within(self.rare, 0, math.inf, whole=True):
            raise InputError(f"rare must be a whole number of 0 or more, not {self.rare!r}.")
