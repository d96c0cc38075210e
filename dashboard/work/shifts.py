"""A station's machines with a weekly shift, or with some of them out of service for a time."""

import math
from collections.abc import Sequence
from datetime import time
from itertools import pairwise
from typing import NamedTuple

from dashboard.work.patterns import Pattern, Piece
from transient.errors import InputError
from transient.scenario import profiles
from transient.scenario.dates import week_second
from transient.scenario.profiles import Points
from transient.scenario.repeating import Repeating, RepeatingMachines, as_count, as_number, values_in
from transient.scenario.schema import GivenProfile, Scenario
from transient.scenario.stations import Station
from transient.scenario.timetable import points_of
from transient.wording import DAY, SECONDS, WEEK


class Shift(NamedTuple):
    days: Sequence[int]  # on which it starts, with 0 for Monday
    start: time
    end: time  # on the next day, unless it is after the start
    machines: int | None = None  # or all that the station has


def with_shift(scenario: Scenario, station: Station, shift: Shift, keeping: bool) -> GivenProfile:
    if not shift.days:
        raise InputError("Choose at least one day.")
    unit, count = SECONDS[scenario.time_unit], station.most_machines if shift.machines is None else shift.machines
    if shift.machines is None and not count:
        raise InputError(f"{station.name} has no machines. Say how many work this shift.")
    origin = week_second(scenario)
    length = (_seconds(shift.end) - _seconds(shift.start)) % DAY or DAY
    starts = [(day * DAY + _seconds(shift.start) - origin) % WEEK for day in shift.days]
    week = _weekly(scenario, station) if keeping else Pattern(WEEK / unit, ((0.0, 0.0),))
    shifted = week.in_every_repeat((start / unit, (start + length) / unit, count) for start in starts)
    return _with_downtime_carried_over(scenario, week, shifted).given(as_count)


def with_shift_during(
    scenario: Scenario, station: Station, shift: Shift, keeping: bool, start: float, end: float
) -> GivenProfile:
    """For less than the whole plan, the shift becomes dated exceptions to what the station has."""
    if not 0 <= start < end <= scenario.horizon:
        raise InputError("Starting must come before Ending, and both within the horizon.")
    throughout = with_shift(scenario, station, shift, keeping)
    if (start, end) == (0, scenario.horizon):
        return throughout
    wanted = points_of(RepeatingMachines.model_validate(throughout), scenario)
    had = points_of(station.machines, scenario)
    pieces = [
        (a, b, count)
        for first, after, before in _pieces(had, start, end)
        for a, b, count in _pieces(wanted, first, after)
        if count != before
    ]
    if not pieces:
        raise InputError(f"Nothing would change at {station.name} in that time.")
    return _overlaid(scenario, station, pieces)


def with_count(machines: RepeatingMachines, count: int) -> GivenProfile:
    """The same shifts with so many machines: those that had all of them still do, and the others have no more."""
    most = max(values_in(machines))
    return Pattern.of(machines).given(lambda had: count if had == most else min(had, count))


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
    return _overlaid(scenario, station, pieces)


def _overlaid(scenario: Scenario, station: Station, pieces: Sequence[Piece]) -> GivenProfile:
    if isinstance(station.machines, Repeating):
        return Pattern.of(station.machines).on_these_dates(pieces).given(as_count)
    return [(at, as_count(count)) for at, count in profiles.overlaid(points_of(station.machines, scenario), pieces)]


def _pieces(points: Points, start: float, end: float) -> list[Piece]:
    edges = [start, *(at for at, _ in points if start < at < end), end]
    counts = profiles.value_at(points, edges[:-1]).tolist()
    return [(*span, count) for span, count in zip(pairwise(edges), counts, strict=True)]
