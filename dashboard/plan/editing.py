"""What is being drawn: one product's releases or demand, or one station's machines."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from dashboard.work import periods
from dashboard.work.patterns import Pattern
from dashboard.work.shifts import with_stations
from dashboard.work.workspace import Workspace
from transient import wording
from transient.scenario.products import NOTHING
from transient.scenario.profiles import Points, grid
from transient.scenario.repeating import MachineProfile, Rate, Repeating, RepeatingMachines, Shifts, as_count
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.storage import validated
from transient.scenario.timetable import machines_of, points_of
from transient.scenario.weekdays import as_shifts
from transient.wording import UNIT_NAMES


class Subject(NamedTuple):
    name: str
    is_station: bool = False
    is_demand: bool = False

    def station_in(self, scenario: Scenario) -> Station | None:
        return next((each for each in scenario.stations if self.is_station and each.name == self.name), None)

    def shown_in(self, scenario: Scenario) -> Points | None:
        """With a station's downtime, which is no part of what is drawn."""
        if station := self.station_in(scenario):
            return machines_of(station, scenario)
        return None if (profile := self.profile_in(scenario)) is None else points_of(profile, scenario)

    def profile_in(self, scenario: Scenario) -> Rate | MachineProfile | None:
        if self.is_station:
            return station.profile(scenario) if (station := self.station_in(scenario)) else None
        if (product := next((each for each in scenario.products if each.name == self.name), None)) is None:
            return None
        return (product.demand or NOTHING if self.is_demand else product.releases).rate

    def title(self, scenario: Scenario) -> str:
        if self.is_station:
            return f"Machines: {self.name}"
        return ("Demand" if self.is_demand else "Releases") + f": {self.name}" * (len(scenario.products) > 1)

    def written(self, value: float) -> Any:
        return as_count(value) if self.is_station else value


class Editing(NamedTuple):
    workspace: Workspace
    subject: Subject
    period_length: float
    every_repeat: bool = True  # whether drawing changes a pattern itself, or makes exceptions to it

    @property
    def scenario(self) -> Scenario:
        return self.workspace.scenario

    @property
    def points(self) -> Points:
        profile = self.subject.profile_in(self.scenario)
        assert profile is not None
        return points_of(profile, self.scenario)

    @property
    def pattern(self) -> Pattern | None:
        profile = self.subject.profile_in(self.scenario)
        return Pattern.of(profile) if isinstance(profile, Repeating) else None

    @property
    def horizon(self) -> float:
        return self.scenario.horizon

    @property
    def unit(self) -> str:
        return UNIT_NAMES[self.scenario.time_unit]

    @property
    def edges(self) -> list[float]:
        return grid(0, self.horizon, self.period_length)

    @property
    def scope(self) -> str:
        """For the keys of widgets that must start afresh with another subject."""
        return f"{self.workspace.state.document}-{self.subject}"

    def draw(self, pieces: Iterable[Sequence[float]]) -> None:
        """Raises `InputError` if the factory cannot have that."""
        pieces = list(pieces)
        if (pattern := self.pattern) is None:
            self.store(periods.redrawn(self.points, pieces, self.horizon))
        elif self.every_repeat:
            self.store(pattern.without_exceptions_in(pieces).in_every_repeat(pieces))
        else:
            self.store(pattern.on_these_dates(pieces))
        downtime = station.downtime if (station := self.subject.station_in(self.scenario)) else ()
        if hit := [each[:2] for each in downtime if any(a < each[1] and each[0] < b and n for a, b, n in pieces)]:
            text = f"{self.subject.name} still has its downtime {wording.spans(hit, self.scenario)}."
            self.workspace.tell(f"{text} It can be removed under Downtime.")

    def store(self, profile: Points | Pattern) -> None:
        name, written = self.subject.name, self.subject.written
        given = profile.given(written) if isinstance(profile, Pattern) else [(t, written(v)) for t, v in profile]
        if station := self.subject.station_in(self.scenario):
            self._store_machines(station, given)
        elif self.subject.is_demand:
            self.workspace.set_demand(name, given)
        else:
            self.workspace.set_releases(name, given)

    def _store_machines(self, station: Station, given: Any) -> None:
        """Shifts by weekday stay so, and stay as they are written unless their hours change."""
        if isinstance(old := station.machines, Shifts) and isinstance(given, dict):
            pattern = validated(RepeatingMachines, given, f"Machines of {station.name}")
            weekly = as_shifts(pattern, self.scenario)
            same = weekly and weekly.week == old.week
            given = {**dict(old), "exceptions": pattern.exceptions} if same else weekly or pattern
        self.workspace.change(with_stations(self.scenario, {station.name: {"machines": given}}))
