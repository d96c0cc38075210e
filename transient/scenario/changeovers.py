"""Setups by family: the schema of a station's changeovers, and which time applies to a change of family."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import model_validator

from transient.scenario import fields
from transient.scenario.distributions import Distribution, TimeOrNone, refuse_autocorrelation
from transient.scenario.fields import Label, Name, Part, invalid, refuse

MAX_CHANGEOVERS = 10_000  # of one station
_AFTER_HELP = "The family that the machine is set up for. A row for the pair goes before one for any family."
_RUN_HELP = "A machine that is set up for this family does this many jobs of it before another, even if it must wait."


class Changeover(Part):
    """The setup that a machine needs to change to a family."""

    family: Annotated[Name, Label("To family", width=2)]
    after: Annotated[Name | None, Label("From family", _AFTER_HELP, "any", width=2)] = None
    time: Annotated[TimeOrNone, Label("Setup time", placeholder="No time")] = None
    least_run: Annotated[fields.PositiveCount, Label("Least run", _RUN_HELP)] = 1

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        refuse_autocorrelation(time=self.time)
        if self.after == self.family:
            message = f"is {self.family} too, but a machine that keeps its family needs no setup. Remove this row."
            refuse(invalid("conflicting-fields", message, "after"))
        if self.after is not None and self.least_run > 1:
            message = f"belongs to {self.family}, whatever came before. Put it in a row that names no earlier family."
            refuse(invalid("conflicting-fields", message, "least_run"))
        return self


def repeated_changeovers(rows: Sequence[Changeover]) -> fields.Problems:
    """Yields a problem for each row that is for the same change as an earlier one, placed relative to the list."""
    seen: dict[tuple[str | None, str], int] = {}
    for index, row in enumerate(rows):
        if seen.setdefault((row.after, row.family), index) != index:
            message = f"is a second row for the change from {row.after or 'any family'} to {row.family}. Keep one."
            yield invalid("duplicate-name", message, index, "family")


class Changeovers:
    """A station's changeovers, by family."""

    def __init__(self, rows: Sequence[Changeover], station_setup: Distribution | None) -> None:
        self.station_setup = station_setup
        self.from_any = {row.family: row for row in rows if row.after is None}
        self.pairs = {(row.after, row.family): row.time for row in rows if row.after}

    def usual_time(self, family: str, step_setup: Distribution | None) -> Distribution | None:
        """Returns the setup from a family that has no row for the pair, or from none: the step's own goes first."""
        return step_setup or (self.from_any[family].time if family in self.from_any else self.station_setup)

    def least_run(self, family: str) -> int:
        return self.from_any[family].least_run if family in self.from_any else 1
