"""Keeps a pattern on its weekdays and hours when the start date changes. A pattern itself counts from time 0."""

import math
from datetime import datetime
from typing import Any, TypeVar

from transient._util.wording import SECONDS, WEEK, Clock
from transient.scenario import shifts
from transient.scenario.profiles import rotate
from transient.scenario.repeating import MAX_SHIFTS, Repeating, RepeatingMachines, Shifts, as_count, as_number
from transient.scenario.schema import Scenario
from transient.scenario.storage import validate_document
from transient.scenario.times import week_second

_Profile = TypeVar("_Profile")


def as_shifts(machines: RepeatingMachines, clock: Clock) -> Shifts | None:
    """Returns the pattern as shifts, or None unless it is the same every week and changes at whole seconds."""
    every, times = _seconds(machines.repeat_every, clock), [_seconds(time, clock) for time, _ in machines.pattern]
    edges = [*times, every]
    if every < SECONDS["h"] or WEEK % every or any(time % 1 for time in edges) or len(set(edges)) < len(edges):
        return None
    counts = [as_number(count) for _, count in machines.pattern]
    week = [(start + at, n) for start in range(0, WEEK, int(every)) for at, n in zip(times, counts, strict=True)]
    found = shifts.from_week(rotate(tuple(week), -week_second(clock), WEEK))
    if len(found) > MAX_SHIFTS:
        return None
    return Shifts(shifts={text: as_count(count) for text, count in found.items()}, exceptions=machines.exceptions)


def _seconds(time: float, clock: Clock) -> float:
    """Converts to seconds, rounded to a close minute or second, because a file in days gives 06:10 as 0.25694."""
    exact, tolerance = time * SECONDS[clock.time_unit], 1e-5 * SECONDS[clock.time_unit]
    return next((step * round(exact / step) for step in (60, 1) if abs(math.remainder(exact, step)) < tolerance), exact)


def on_same_weekdays(profile: _Profile, old: Clock, new: Clock) -> _Profile | Shifts:
    """Returns the profile for the new start. Only a pattern of whole weeks, or one that divides a week, changes."""
    if not isinstance(profile, Repeating) or len(profile.pattern) == 1:
        return profile
    if not (every := _seconds(profile.repeat_every, old)) or (WEEK % every and every % WEEK):
        return profile
    moved = (new.start - old.start).total_seconds() if old.start and new.start else week_second(new) - week_second(old)
    if not moved % every:
        return profile
    if isinstance(profile, RepeatingMachines) and (weekly := as_shifts(profile, old)):
        return weekly
    points = tuple((_seconds(time, old), as_number(value)) for time, value in profile.pattern)
    convert = as_count if isinstance(profile, RepeatingMachines) else float
    pattern = [(second / SECONDS[old.time_unit], convert(value)) for second, value in rotate(points, moved, every)]
    return profile.model_copy(update={"pattern": tuple(pattern)})


def with_first_start(scenario: Scenario, start: datetime, source: str) -> Scenario:
    """Gives a start date to a scenario that has none. Patterns keep their weekdays, and all other times stay."""
    dated = scenario.model_copy(update={"start": start})

    def keep_weekdays(part: Any, field: str) -> Any:
        return part and {**dict(part), field: on_same_weekdays(getattr(part, field), scenario, dated)}

    products = [
        {**dict(each), "releases": keep_weekdays(each.releases, "rate"), "demand": keep_weekdays(each.demand, "rate")}
        for each in scenario.products
    ]
    stations = [keep_weekdays(each, "machines") for each in scenario.stations]
    changed = {"crews": [keep_weekdays(each, "people") for each in scenario.crews], "stations": stations}
    return validate_document(Scenario, {**dict(dated), **changed, "products": products}, source)
