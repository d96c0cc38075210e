"""What is being drawn: one product's releases or demand, or one station's machines."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from dashboard.work import periods
from dashboard.work.patterns import Pattern
from dashboard.work.workspace import Workspace
from transient.scenario.products import NOTHING
from transient.scenario.profiles import Points, grid
from transient.scenario.repeating import Machines, Rate, Repeating, as_count
from transient.scenario.schema import Scenario
from transient.scenario.timetable import points_of
from transient.wording import UNIT_NAMES


class Subject(NamedTuple):
    name: str
    is_station: bool = False
    is_demand: bool = False

    def profile_in(self, scenario: Scenario) -> Rate | Machines | None:
        if self.is_station:
            return next((each.machines for each in scenario.stations if each.name == self.name), None)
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

    def store(self, profile: Points | Pattern) -> None:
        name, written = self.subject.name, self.subject.written
        given = profile.given(written) if isinstance(profile, Pattern) else [(t, written(v)) for t, v in profile]
        if self.subject.is_station:
            self.workspace.set_machines({name: given})
        elif self.subject.is_demand:
            self.workspace.set_demand(name, given)
        else:
            self.workspace.set_releases(name, given)
