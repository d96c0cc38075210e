"""The options for reading a fab's files."""

from dataclasses import dataclass
from typing import Annotated

from transient._util.options import Option, Options, Range

DEFAULT_DAYS, DAYS_FROM_EMPTY = 30, 365  # an empty fab takes months to fill


@dataclass(frozen=True, kw_only=True)
class FabImportOptions(Options):
    days: Annotated[
        float | None,
        Option(
            f"Length of the plan in days. By default it is {DEFAULT_DAYS}, or {DAYS_FROM_EMPTY} for an empty fab.",
            within=Range(1, 18_000),
            subject="The number of days",
            metavar="N",
        ),
    ] = None
    empty: Annotated[bool, Option("Start with an empty fab, and leave out the lots of WIP.txt.")] = False

    @property
    def horizon(self) -> float:
        return self.days or (DAYS_FROM_EMPTY if self.empty else DEFAULT_DAYS)
