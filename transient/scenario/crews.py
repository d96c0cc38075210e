"""The schema of a crew, and the checks that the stations name crews which exist."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator

from transient._util.errors import suggest
from transient._util.wording import Clock
from transient.scenario.fields import AnyCase, Label, Name, NotNegative, Part, Problems, invalid
from transient.scenario.repeating import UNLIMITED, MachineProfile, Machines, Shifts, values_in
from transient.scenario.stations import COST_HELP, SHIFT_ENDS, Downtime, Station
from transient.scenario.validation import MAX_SHOWN

_PEOPLE_HELP = "How many work at once. A crew with shifts keeps them when its count changes."
_SHIFT_END_HELP = "What its people do with a task that is unfinished when their shift ends."


def _require_count(people: Machines) -> Machines:
    if math.inf in values_in(people):
        raise ValueError(f"cannot be {UNLIMITED}. Give a count, or take the crew off its stations.")
    return people


def _refuse_words(given: object) -> object:
    """The message for machines would offer 'unlimited'."""
    if isinstance(given, str) and given.strip()[:1].isalpha() and given.strip().lower() != UNLIMITED:
        raise ValueError(f"must be a whole number, not '{given[:60]}'.")
    return given


_People = Annotated[Machines, BeforeValidator(_refuse_words), AfterValidator(_require_count)]


class Crew(Part):
    name: Annotated[Name, Label("Name", width=2.5)]
    people: Annotated[_People, Label("People", _PEOPLE_HELP, width=1.4)] = 1
    downtime: Downtime = ()  # such as holidays
    at_shift_end: Annotated[
        Literal["finish", "pause"] | None,
        AnyCase,
        Label("At the end of a shift", _SHIFT_END_HELP, "As each station says", width=1.8, choices=SHIFT_ENDS),
    ] = None
    cost: Annotated[NotNegative, Label("Cost per person and {unit}", COST_HELP, width=2.2)] = 0.0

    def profile(self, clock: Clock) -> MachineProfile:
        """Returns the people, with any shifts as a pattern from time 0. `timetable.machines_of` deducts downtime."""
        return self.people.as_pattern(clock) if isinstance(self.people, Shifts) else self.people

    @property
    def most_people(self) -> int:
        return int(max(values_in(self.people)))

    @property
    def has_shifts(self) -> bool:
        """Whether its count of people ever changes."""
        return len(values_in(self.people)) > 1 or bool(self.downtime)

    def pauses_at(self, station: Station) -> bool:
        """Whether its people leave an unfinished task at this station when their shift ends."""
        return (self.at_shift_end or station.at_shift_end) == "pause"


def crew_problems(stations: Sequence[Station], crews: Sequence[Crew]) -> Problems:
    """Yields the problems of the stations' crews, placed relative to the list of stations."""
    names, searches = dict.fromkeys(crew.name for crew in crews), 0
    for index, station in enumerate(stations):
        unknown = {name: task for task, name in reversed(list(station.crew or ())) if name and name not in names}
        for name, task in unknown.items():
            searches += 1  # each reads every name, and only the first messages are shown
            remedy = suggest(name, names) if names and searches <= MAX_SHOWN else "Add it to the crews."
            yield invalid("unknown-name", f"'{name}' is not a crew. {remedy}", index, "crew", task)
