"""The options for reading a shop's tables. Whatever is left out is worked out from the files, or assumed and said."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Annotated

from transient._util.options import POSITIVE, Option, OptionError, Range, require_choice
from transient.io.shop.roles import ROLES
from transient.io.tables.options import FormatOptions
from transient.io.tables.sheet import NO_COLUMN
from transient.scenario.distributions import MIN_CV
from transient.scenario.shifts import parse_shift
from transient.scenario.times import parse_date

KINDS = {
    "work_centres": "work centres",
    "routings": "routings",
    "orders": "orders",
    "operations": "operations of orders",
    "materials": "bills of materials",
    "stock": "stock",
    "receipts": "receipts",
    "crews": "crews",
}
DEFAULT_CV = 0.25
DEFAULT_SHIFT = "Mon-Fri 06:00-14:00"
_ALL_ROLES = dict.fromkeys(role for roles in ROLES.values() for role in roles)
RUN_PER = {"piece": 1, "hundred": 100, "thousand": 1000, "order": 0}  # pieces, with 0 for any number
_PRIORITIES, _UNITS = ("low-first", "high-first"), ("s", "min", "h")


@dataclass(frozen=True, kw_only=True)
class ShopTableOptions(FormatOptions):
    columns: Annotated[
        Mapping[str, str],
        Option(
            "Heading of the column for a role, or 'none'. To mean one table, put its kind and a dot before the role.",
            flag="--column",
            metavar="ROLE=HEADING",
            syntax="a role and a heading, such as 'setup=VGW01'",
        ),
    ] = field(default_factory=dict)
    kinds: Annotated[
        Mapping[str, str],
        Option(
            f"What a file or a sheet holds: {', '.join(KINDS)} or none. By default its headings decide.",
            flag="--kind",
            metavar="NAME=KIND",
            syntax="the name of a file or a sheet and its kind, such as 'Sheet2=orders'",
        ),
    ] = field(default_factory=dict)
    duration_unit: Annotated[str | None, Option("Unit of the times that have none.", choices=_UNITS)] = None
    run_per: Annotated[
        str | None, Option("What a run time is for, in place of what the table says.", choices=tuple(RUN_PER))
    ] = None
    priority: Annotated[
        str | None, Option("Whether the lowest or the highest priority number goes first.", choices=_PRIORITIES)
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.columns:
            kind, _, role = name.rpartition(".")
            if kind:
                require_choice("A kind of table", kind, KINDS)
            require_choice("A column's role", role, ROLES[kind] if kind else _ALL_ROLES)
        for kind in self.kinds.values():
            require_choice("A kind of table", kind, [*KINDS, NO_COLUMN])


@dataclass(frozen=True, kw_only=True)
class ShopImportOptions(ShopTableOptions):
    start: Annotated[
        str | date | None,
        Option("Date of the export, such as 2027-01-04 or '2027-01-04 06:00'. By default it is today.", metavar="DATE"),
    ] = None
    cv: Annotated[
        float | None,
        Option(
            f"Variability of setup and run times, as a CV. 0 makes them constant. By default it is {DEFAULT_CV}.",
            within=Range(0, 5),
            subject="The CV",
            metavar="C",
        ),
    ] = None
    shifts: Annotated[
        str | None,
        Option(f"Working hours where the tables give none. By default they are '{DEFAULT_SHIFT}'.", metavar="SHIFT"),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        read_date(self.start, "The start")
        if self.cv and self.cv < MIN_CV:
            raise OptionError(f"The CV must be 0, or at least {MIN_CV:g}, not {self.cv:g}.")
        try:
            parse_shift(str(self.shifts or DEFAULT_SHIFT))
        except ValueError as error:
            raise OptionError(f"'{str(self.shifts)[:60]}' {error}") from None


@dataclass(frozen=True, kw_only=True)
class OrdersImportOptions(ShopTableOptions):
    now: Annotated[
        str | date | None,
        Option("Date of the export, to which the start moves. By default the start stays.", metavar="DATE"),
    ] = None
    lot_size: Annotated[
        float | None,
        Option("Pieces in one job, for orders that give none.", within=POSITIVE, subject="The lot size", metavar="N"),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        read_date(self.now, "The date of the export")


def column_advice(condition: str, role: str) -> str:
    return f"{condition}, give --column {role}=HEADING."


def read_date(given: str | date | None, subject: str) -> datetime | None:
    """Reads the date of an option, which may also be 'today'."""
    if isinstance(given, datetime):
        given = given.replace(microsecond=0)
    try:
        return None if given is None else parse_date(date.today() if given == "today" else given)
    except ValueError as error:
        raise OptionError(f"{subject} {error}") from None
