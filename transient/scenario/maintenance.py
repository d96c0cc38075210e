"""The schema of planned maintenance: how often each machine of a station needs it, and how long it takes."""

from typing import Annotated, Self

from pydantic import model_validator

from transient.scenario import fields
from transient.scenario.distributions import Distribution, refuse_autocorrelation
from transient.scenario.fields import Label, Name, NotNegative, Part, Positive, invalid

MAX_PLANS = 50  # of one station
_EVERY_HELP = "It falls due this often, whether the machine works or not. It waits for the job in hand."
_PIECES_HELP = "It falls due each time that the machine has worked this many pieces."
_FIRST_HELP = "When it first falls due. If it is staggered, this is for the last machine."
_STAGGERED_HELP = "Spreads the first one evenly over the machines, so that they do not all stop together."


class Maintenance(Part):
    """Planned work on each machine of a station, by the calendar or by the pieces that the machine has worked."""

    name: Annotated[Name | None, Label("Name", placeholder="optional", width=2)] = None
    every: Annotated[Positive | None, Label("Every ({unit}s)", _EVERY_HELP, "by pieces", width=1.3)] = None
    first: Annotated[NotNegative | None, Label("First ({unit}s)", _FIRST_HELP, "the same", width=1.3)] = None
    every_pieces: Annotated[Positive | None, Label("Every (pieces)", _PIECES_HELP, "by time", width=1.3)] = None
    first_pieces: Annotated[NotNegative | None, Label("First (pieces)", _FIRST_HELP, "the same", width=1.3)] = None
    staggered: Annotated[bool, Label("Staggered", _STAGGERED_HELP, width=1.15)] = True
    time: Annotated[Distribution, Label("Maintenance time")]

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        refuse_autocorrelation(time=self.time)
        fields.refuse_any(self._conflicts())
        return self

    def _conflicts(self) -> fields.Problems:
        if self.every is None and self.every_pieces is None:
            yield invalid("missing", "is missing. Say how often it falls due: in time, or in pieces worked.", "every")
        elif self.every is not None and self.every_pieces is not None:
            message = "cannot go with a time between maintenance. Keep one, or list two kinds of maintenance."
            yield invalid("conflicting-fields", message, "every_pieces")
        elif self.by_pieces and self.first is not None:
            yield invalid("conflicting-fields", "is a time, but this maintenance goes by pieces. Remove it.", "first")
        elif not self.by_pieces and self.first_pieces is not None:
            message = "is in pieces, but this maintenance goes by time. Remove it."
            yield invalid("conflicting-fields", message, "first_pieces")

    @property
    def by_pieces(self) -> bool:
        return self.every_pieces is not None

    @property
    def period(self) -> float:
        """The time or the pieces from one to the next."""
        return self.every or self.every_pieces or 0.0

    def first_due(self, machine: int, machines: int) -> float:
        """Returns the time or the pieces at which it first falls due on a machine, numbered from 0."""
        first = self.first_pieces if self.by_pieces else self.first
        return (self.period if first is None else first) * ((machine + 1) / machines if self.staggered else 1)
