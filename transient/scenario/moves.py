"""The time that a job takes to move between stations: its schema, and which row applies to a pair of stations."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import model_validator

from transient._util.errors import suggest
from transient.scenario.distributions import TimeOrNone, refuse_autocorrelation
from transient.scenario.fields import Label, Name, Part, Problems, invalid
from transient.scenario.stations import Station
from transient.scenario.validation import MAX_SHOWN

MAX_MOVES = 20_000
_PLACE_HELP = "A station or an area. A row for a station goes before one for its area, and that before one for any."


class Move(Part):
    origin: Annotated[Name | None, Label("From", _PLACE_HELP, "any station", width=2)] = None
    destination: Annotated[Name | None, Label("To", _PLACE_HELP, "any station", width=2)] = None
    time: Annotated[TimeOrNone, Label("Move time", placeholder="No time")] = None

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        refuse_autocorrelation(time=self.time)
        return self


# For each end of a move: 0 is the station, 1 its area, and 2 any station. The closer match goes first.
_MATCHES = sorted(((origin, end) for origin in range(3) for end in range(3)), key=sum)


class MoveTable:
    def __init__(self, moves: Sequence[Move]) -> None:
        self.moves, self.rows = moves, {(each.origin, each.destination): at for at, each in enumerate(moves)}

    def row_for(self, origin: Station, destination: Station) -> int | None:
        """Returns the position of the row that gives this move a time, or None if it takes none.

        A job that stays at its station moves only by a row that names both ends.
        """
        origins, ends = ((each.name, each.area or "", None) for each in (origin, destination))
        for first, second in _MATCHES:
            names = origins[first], ends[second]
            if names in self.rows and (origin.name != destination.name or None not in names):
                return self.rows[names] if self.moves[self.rows[names]].time else None
        return None


def move_problems(moves: Sequence[Move], stations: Sequence[Station]) -> Problems:
    """Yields the problems of the moves and of the stations' areas, placed relative to the scenario."""
    names, searches = dict.fromkeys(each.name for each in stations), 0
    for index, station in enumerate(stations):
        if station.area in names and station.area != station.name:
            message = f"'{station.area}' is the name of another station. Give the area its own name."
            yield invalid("duplicate-name", message, "stations", index, "area")
    places, seen = names | dict.fromkeys(each.area for each in stations if each.area), set()
    for index, move in enumerate(moves):
        for field, name in (("origin", move.origin), ("destination", move.destination)):
            if name is not None and name not in places:
                searches += 1  # each reads every name, and only the first messages are shown
                remedy = suggest(name, places) if searches <= MAX_SHOWN else "Name a station or an area."
                yield invalid("unknown-name", f"'{name}' is not a station or an area. {remedy}", "moves", index, field)
        if (move.origin, move.destination) in seen:
            ends = f"from {move.origin or 'any station'} to {move.destination or 'any station'}"
            yield invalid("duplicate-name", f"is a second row for the move {ends}. Keep one.", "moves", index, "origin")
        seen.add((move.origin, move.destination))
