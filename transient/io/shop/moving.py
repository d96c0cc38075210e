"""Moves a scenario's start, while everything that has a date or a weekday keeps it."""

from datetime import datetime
from typing import Any

from transient._util.wording import SECONDS, counted, listed
from transient.io.tables.sheet import Notes
from transient.scenario.products import Schedule
from transient.scenario.profiles import rotate
from transient.scenario.repeating import Repeating, RepeatingMachines, Shifts, as_count, as_number
from transient.scenario.schema import Scenario
from transient.scenario.storage import validate_document
from transient.scenario.weekdays import on_same_weekdays, with_first_start


def with_start_moved(scenario: Scenario, start: datetime, notes: Notes) -> Scenario:
    """Returns the scenario from another date on, with no work orders. The notes name what is now in the past."""
    scenario = scenario.model_copy(update={"work_orders": ()})
    if scenario.start is None:
        notes.note(
            "first-start", "The scenario had no start date. Its shifts keep their weekdays, and other times stay."
        )
        return with_first_start(scenario, start, "The scenario")
    if start == scenario.start:
        return scenario
    mover = _Mover(scenario, start)
    stations = [
        dict(each)
        | {
            "machines": mover.profile(each.machines, each.name),
            "downtime": mover.spans(each.downtime, f"the downtime of {each.name}"),
        }
        for each in scenario.stations
    ]
    products = [
        dict(each)
        | {
            "releases": mover.schedule(each.releases, f"the releases of {each.name}"),
            "demand": each.demand and mover.schedule(each.demand, f"the demand for {each.name}"),
        }
        for each in scenario.products
    ]
    if mover.past:
        notes.warn("now-past", f"Left out, as they are before the new start: {listed(mover.past, 12)}.")
    if waiting := [each.name for each in scenario.products if each.initial_wip]:
        notes.warn("initial-wip-kept", f"The initial WIP of {listed(waiting)} is as it was at the old start. Check it.")
    document = {**dict(mover.new), "stations": stations, "products": products}
    return validate_document(Scenario, document, "The scenario with its new start")


class _Mover:
    def __init__(self, old: Scenario, start: datetime) -> None:
        assert old.start is not None
        self.old, self.new = old, old.model_copy(update={"start": start})
        self.seconds, self.unit = (start - old.start).total_seconds(), SECONDS[old.time_unit]
        self.past: list[str] = []

    def time(self, old: float) -> float:
        return round(old * self.unit - self.seconds, 6) / self.unit

    def _record(self, count: int, noun: str, owner: str) -> None:
        self.past += [f"{counted(count, noun)} in {owner}"] * bool(count)

    def spans(self, spans: tuple[tuple[float, float, Any], ...], owner: str) -> tuple[tuple[float, float, Any], ...]:
        kept = tuple(
            (max(self.time(start), 0), self.time(end), value) for start, end, value in spans if self.time(end) > 0
        )
        self._record(len(spans) - len(kept), "period", owner)
        return kept

    def schedule(self, schedule: Schedule, owner: str) -> dict[str, Any]:
        orders = [(self.time(time), count) for time, count in schedule.orders if self.time(time) >= 0]
        self._record(len(schedule.orders) - len(orders), "dated order", owner)
        return {**dict(schedule), "rate": self.profile(schedule.rate, owner), "orders": orders}

    def profile(self, profile: Any, owner: str) -> Any:
        if isinstance(profile, tuple):
            later = [(self.time(time), value) for time, value in profile[1:] if self.time(time) > 0]
            self._record(len(profile) - len(later) - 1, "period", owner)
            return [(0, profile[-len(later) - 1][1]), *later]
        if not isinstance(profile, Repeating | Shifts):
            return profile
        moved = on_same_weekdays(profile, self.old, self.new)
        if moved is profile and isinstance(profile, Repeating):  # it may be a cycle that no week holds, such as 8 days
            every = round(profile.repeat_every * self.unit, 6)
            points = tuple((round(time * self.unit, 6), as_number(value)) for time, value in profile.pattern)
            convert = as_count if isinstance(profile, RepeatingMachines) else float
            if self.seconds % every:
                pattern = tuple((at / self.unit, convert(value)) for at, value in rotate(points, self.seconds, every))
                moved = profile.model_copy(update={"pattern": pattern})
        return moved.model_copy(update={"exceptions": self.spans(profile.exceptions, f"the exceptions of {owner}")})
