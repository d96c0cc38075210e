"""A station's machines with a weekly shift, or with some of them out of service for a time."""

import math
from collections.abc import Sequence
from datetime import time
from itertools import pairwise
from typing import NamedTuple

from dashboard.plan.patterns import Pattern, Piece
from transient.errors import InputError
from transient.scenario import profiles
from transient.scenario.profiles import Points
from transient.scenario.repeating import Repeating, RepeatingMachines, as_count, as_number
from transient.scenario.schema import GivenProfile, Scenario
from transient.scenario.stations import Station
from transient.scenario.timetable import points_of
from transient.wording import SECONDS

DAY, WEEK = SECONDS["day"], SECONDS["week"]


class Shift(NamedTuple):
    days: Sequence[int]  # on which it starts, with 0 for Monday
    start: time
    end: time  # on the next day, unless it is after the start
    machines: int | None = None  # or all that the station has


def with_shift(scenario: Scenario, station: Station, shift: Shift, keeping: bool) -> GivenProfile:
    """Without a start date, time 0 is the midnight that starts a Monday."""
    if not shift.days:
        raise InputError("Choose at least one day.")
    unit, count = SECONDS[scenario.time_unit], station.most_machines if shift.machines is None else shift.machines
    if shift.machines is None and not count:
        raise InputError(f"{station.name} has no machines. Say how many work this shift.")
    origin = 0 if scenario.start is None else scenario.start.weekday() * DAY + _seconds(scenario.start.time())
    length = (_seconds(shift.end) - _seconds(shift.start)) % DAY or DAY
    starts = [(day * DAY + _seconds(shift.start) - origin) % WEEK for day in shift.days]
    week = _weekly(scenario, station) if keeping else Pattern(WEEK / unit, ((0.0, 0.0),))
    shifted = week.in_every_repeat((start / unit, (start + length) / unit, count) for start in starts)
    return _with_downtime_carried_over(scenario, week, shifted).given(as_count)


def _with_downtime_carried_over(scenario: Scenario, before: Pattern, after: Pattern) -> Pattern:
    """Machines that are out for a shift stay out for a day from its start, in the time that has been added."""
    regular = (RepeatingMachines.model_validate(each.given(as_count) | {"exceptions": ()}) for each in (before, after))
    old, new = (points_of(each, scenario) for each in regular)
    day, pieces = DAY / SECONDS[scenario.time_unit], list[Piece]()
    next_starts = [*(start for start, _, _ in before.exceptions[1:]), math.inf]
    for (start, end, left), following in zip(before.exceptions, next_starts, strict=False):
        if left < profiles.value_at(old, start) and end < (until := min(start + day, following)):
            for first, last, had in _pieces(old, end, until):
                most = max(left, had)
                pieces += [(a, b, most) for a, b, count in _pieces(new, first, last) if count > most]
    return after.on_these_dates(pieces)


def _seconds(moment: time) -> int:
    return 3600 * moment.hour + 60 * moment.minute + moment.second


def _weekly(scenario: Scenario, station: Station) -> Pattern:
    week, machines = WEEK / SECONDS[scenario.time_unit], station.machines
    if isinstance(machines, int | str):
        return Pattern(week, ((0.0, as_number(machines)),))
    if isinstance(machines, Repeating) and math.isclose(turns := week / machines.repeat_every, round(turns)):
        own = Pattern.of(machines)
        points = [(turn * own.every + at, count) for turn in range(round(turns)) for at, count in own.points]
        return Pattern(week, profiles.changes_only(points), own.exceptions)
    raise InputError(f"The machines of {station.name} do not repeat every week. Replace its shifts, or draw this one.")


def with_downtime(scenario: Scenario, station: Station, start: float, end: float, out: int) -> GivenProfile:
    """A shift that needs no more machines than are left loses none."""
    if not 0 <= start < end <= scenario.horizon:
        raise InputError("From must come before To, and both within the horizon.")
    if math.isinf(most := station.most_machines):
        raise InputError(f"{station.name} has unlimited machines. Draw how many are left instead.")
    if out > most:
        raise InputError(f"{station.name} has at most {most:g}, so {out} cannot be out of service.")
    points = points_of(station.machines, scenario)
    pieces = [(first, after, most - out) for first, after, count in _pieces(points, start, end) if count > most - out]
    if not pieces:
        raise InputError(f"Nothing would change: {station.name} has no more than {most - out:g} on shift in that time.")
    if isinstance(station.machines, Repeating):
        return Pattern.of(station.machines).on_these_dates(pieces).given(as_count)
    return [(at, as_count(count)) for at, count in profiles.overlaid(points, pieces)]


def _pieces(points: Points, start: float, end: float) -> list[Piece]:
    edges = [start, *(at for at, _ in points if start < at < end), end]
    counts = profiles.value_at(points, edges[:-1]).tolist()
    return [(*span, count) for span, count in zip(pairwise(edges), counts, strict=True)]
