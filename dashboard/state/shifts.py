"""Changes to the calendars: a weekly shift, or machines that are out of service for a time.

A crew's people are treated as a station's machines, so here a "station" can be a crew too.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from dashboard.state.drafts import STATION, Resource, count_of, resource_of
from dashboard.state.profiles import Pattern, Piece
from dashboard.state.workspace import Workspace
from transient import InputError, Scenario
from transient._util import DAY, SECONDS, WEEK, listed
from transient.scenario import (
    ALL,
    EXTRA_HORIZONS,
    ROUND_THE_CLOCK,
    UNLIMITED,
    Crew,
    Outage,
    Points,
    Repeating,
    Shift,
    Shifts,
    Station,
    as_count,
    as_number,
    as_shifts,
    from_week,
    largest_shift,
    machines_of,
    overwrite_spans,
    parse_shift,
    points_of,
    to_week,
    validate_document,
    value_at,
)

Fields = dict[str, Any]  # of a station, as a scenario takes them


def set_shift(
    work: Workspace,
    chosen: Collection[str],
    shift: Shift,
    machines: int | None = None,
    keeping: bool = True,
    span: tuple[float, float] | None = None,
    of: Resource = STATION,
) -> None:
    """Gives the chosen stations a shift. If none is chosen, all stations with limited machines get it."""
    before = work.scenario
    stations = [
        each for each in of.listed_in(before) if (each.name in chosen if chosen else count_of(each) != UNLIMITED)
    ]
    names = [each.name for each in stations]
    if keeping and machines is None and all(isinstance(count_of(each), int | str) for each in stations):
        raise InputError(f"Those {of.counted} work round the clock already. Choose “Work only this shift” first.")
    work.change(with_shift(before, names, shift, machines, keeping, span, of))
    pairs = [
        (old, new) for old, new in zip(of.listed_in(before), of.listed_in(work.scenario), strict=False) if old != new
    ]
    if moved := [new.name for old, new in pairs if len(new.downtime) > len(old.downtime)]:
        work.notify(f"The dated times with fewer {of.counted} at {listed(moved)} are now listed as {of.time_out}.")
    if span is None and (dated := [new.name for _, new in pairs if getattr(count_of(new), "exceptions", ())]):
        work.notify(f"The dated changes at {listed(dated)} stay, and take the place of the shifts on their dates.")
    valid = set(work.state.valid.ids(of.listing))
    unfinished = [name for key, name in work.state.draft.names(of.listing).items() if key not in valid]
    if unfinished and not chosen:
        work.notify(f"The new {of.noun} {listed(unfinished)} has a mistake in its row, and so did not get this shift.")


def set_downtime(work: Workspace, name: str, start: float, end: float, out: int | None, of: Resource = STATION) -> None:
    before = work.scenario
    work.change(after := with_downtime(before, name, start, end, out, of))
    was, now = ([machines_of(x, each) for x in of.listed_in(each) if x.name == name] for each in (before, after))
    if was == now:
        cause = f"{name} does not need those {of.counted} in that time"
        work.notify(f"The {of.time_out} is listed, but changes nothing yet: {cause}.")


def with_shift(
    scenario: Scenario,
    names: Collection[str],
    shift: Shift,
    machines: int | None = None,
    keeping: bool = True,
    span: tuple[float, float] | None = None,
    of: Resource = STATION,
) -> Scenario:
    """Returns the scenario with this shift at the named stations, added to their other shifts if `keeping`.

    With no count, all of a station's machines work the shift. With a `span` of time, it becomes dated changes.
    """
    if not shift.days:
        raise InputError("Choose at least one day.")
    changes = {}
    for station in (each for each in of.listed_in(scenario) if each.name in names):
        count = largest_shift(count_of(station)) or _most(station) if machines is None else machines
        if machines is None and not count:
            raise InputError(f"{station.name} has no {of.counted}. Say how many work this shift.")
        if span is None:
            changes[station.name] = _weekly_shift_fields(scenario, station, shift, count, keeping)
        else:
            changes[station.name] = _dated_shift_fields(scenario, station, shift, count, keeping, span)
    if (changed := with_fields(scenario, of, changes)) == scenario and span:
        raise InputError("Nothing would change in that time.")
    return changed


def with_fields(scenario: Scenario, of: Resource, changes: Mapping[str, Fields]) -> Scenario:
    """Returns the scenario with new fields for some stations or crews, which are given by name."""
    parts = [{**dict(each), **changes[each.name]} if each.name in changes else each for each in of.listed_in(scenario)]
    return validate_document(Scenario, {**dict(scenario), of.listing: parts}, "The calendar")


def _most(station: Station | Crew) -> float:
    return station.most_people if isinstance(station, Crew) else station.most_machines


def _weekly_shift_fields(
    scenario: Scenario, station: Station | Crew, shift: Shift, count: float, keeping: bool
) -> Fields:
    counts = _add_shift(_regular_shifts(scenario, station), shift, count) if keeping else {str(shift): count}
    regular = Shifts(shifts={text: as_count(each) for text, each in counts.items()})
    exceptions, downtime = _dated_changes(scenario, station, regular)
    level = len(regular.week) == 1 and not exceptions
    machines = as_count(regular.week[0][1]) if level else {"shifts": regular.shifts, "exceptions": exceptions}
    return {resource_of(station).counted: machines, "downtime": (*station.downtime, *downtime)}


def _regular_shifts(scenario: Scenario, station: Station | Crew) -> dict[str, float]:
    machines = count_of(station)
    if isinstance(machines, int | str):
        return {ROUND_THE_CLOCK: as_number(machines)}
    weekly = as_shifts(machines, scenario) if isinstance(machines, Repeating) else machines
    if not isinstance(weekly, Shifts):
        remedy = "Choose “Work only this shift”, or give dates for this one."
        raise InputError(f"The {resource_of(station).counted} of {station.name} do not repeat every week. {remedy}")
    return {text: as_number(count) for text, count in weekly.shifts.items()}


def _add_shift(counts: Mapping[str, float], shift: Shift, count: float) -> dict[str, float]:
    """The other shifts stay as they are written, unless the new shift takes some of their hours."""
    taken = [span for text in counts for span in parse_shift(text).spans]
    if not any(start < after and first < end for start, end in shift.spans for first, after in taken):
        return {**counts, str(shift): count}
    return from_week(overwrite_spans(to_week(counts), [(*span, count) for span in sorted(shift.spans)]))


def _dated_changes(scenario: Scenario, station: Station | Crew, regular: Shifts) -> tuple[list[Any], list[Outage]]:
    """Returns the exceptions that stay, and the downtime that was written into the machine profile."""
    given, most = station.profile(scenario), largest_shift(count_of(station))
    if isinstance(given, tuple):
        return [], list(_outages_in(points_of(given, scenario), scenario))
    if not isinstance(given, Repeating):
        return [], []
    old = points_of(given.model_copy(update={"exceptions": ()}), scenario)
    new, exceptions, downtime = points_of(regular.as_pattern(scenario), scenario), [], list[Outage]()
    for run in _group_outages(given.exceptions, old, DAY / SECONDS[scenario.time_unit]):
        start, end, count = run[0][0], run[-1][1], as_number(run[0][2])
        # An exception that took machines out of the old shifts would put machines to work outside the new ones.
        adds_work = _fewest_machines(new, start, end) < count < _fewest_machines(old, start, end)
        if (len(run) > 1 or adds_work) and math.isfinite(most):
            downtime.append((start, end, round(most - count) if count else ALL))
        else:
            exceptions += run
    return exceptions, downtime


def _group_outages(exceptions: Sequence[Any], regular: Points, day: float) -> list[list[Any]]:
    """Groups the exceptions that take the same machines from consecutive shifts, since they are one outage."""
    runs: list[list[Any]] = []
    for each in exceptions:
        start, end, count = each[0], each[1], as_number(each[2])
        if runs and (last := runs[-1][-1])[2] == each[2] and last[1] < start < last[1] + day:
            lowering = count < min(_fewest_machines(regular, *last[:2]), _fewest_machines(regular, start, end))
            if lowering and all(between <= count for _, _, between in _pieces(regular, last[1], start)):
                runs[-1].append(each)
                continue
        runs.append([each])
    return runs


def _fewest_machines(points: Points, start: float, end: float) -> float:
    return min(count for _, _, count in _pieces(points, start, end))


def _outages_in(points: Points, scenario: Scenario) -> Iterator[Outage]:
    """Yields the times with fewer machines, except those that recur at the same hours and so are the old shifts."""
    most, unit = max(count for _, count in points), SECONDS[scenario.time_unit]
    end = max(scenario.horizon * (1 + EXTRA_HORIZONS), 2 * points[-1][0])
    fewer = [piece for piece in _pieces(points, 0, end) if piece[2] < most]
    hours = [[(side, round(piece[side] * unit) % DAY) for side in (0, 1)] for piece in fewer]
    seen = Counter(hour for both in hours for hour in both)
    # Whole days off also start and end at one hour, so shifts must come at least about once a week.
    least = max(3, int(scenario.horizon * unit / WEEK))
    for (start, stop, count), both in zip(fewer, hours, strict=True):
        if all(seen[hour] < least for hour in both) and (most < math.inf or not count):
            yield start, stop, round(most - count) if count else ALL


def _dated_shift_fields(
    scenario: Scenario, station: Station | Crew, shift: Shift, count: float, keeping: bool, span: tuple[float, float]
) -> Fields:
    start, end = span
    working = points_of(Shifts(shifts={str(shift): 1}).as_pattern(scenario), scenario)
    pieces = [(*hours, count if on else 0.0) for *hours, on in _pieces(working, start, end) if on or not keeping]
    given, field = station.profile(scenario), resource_of(station).counted
    had = points_of(given, scenario)
    changing = [(a, b, new) for first, after, new in pieces for a, b, old in _pieces(had, first, after) if old != new]
    if not changing:
        return {}
    if isinstance(given, tuple):
        return {field: [(at, as_count(each)) for at, each in overwrite_spans(had, changing)]}
    regular = Shifts(shifts={ROUND_THE_CLOCK: given}) if isinstance(given, int | str) else count_of(station)
    assert isinstance(regular, Shifts | Repeating)
    pattern = Pattern.of(regular.as_pattern(scenario) if isinstance(regular, Shifts) else regular)
    exceptions = pattern.on_these_dates(changing).to_fields(as_count)["exceptions"]
    return {field: {**dict(regular), "exceptions": exceptions}}


def with_downtime(
    scenario: Scenario, name: str, start: float, end: float, out: int | None, of: Resource = STATION
) -> Scenario:
    """With no count, all of the station's machines are out."""
    station = next(each for each in of.listed_in(scenario) if each.name == name)
    if start >= end:
        raise InputError("From must come before To. One whole day ends at the start of the next.")
    if out is not None and math.isinf(_most(station)):
        raise InputError(f"{name} has unlimited machines, so only 'all' of them can be out.")
    if out is not None and out > _most(station):
        raise InputError(f"{name} has at most {_most(station):g}, so {out} cannot be {of.out}.")
    if (outage := (start, end, ALL if out is None else out)) in station.downtime:
        raise InputError(
            f"{name} has that {of.time_out} already. To take more {of.counted} out, change it in the list."
        )
    return with_fields(scenario, of, {name: {"downtime": (*station.downtime, outage)}})


def _pieces(points: Points, start: float, end: float) -> list[Piece]:
    edges = [start, *(at for at, _ in points if start < at < end), end]
    counts = value_at(points, edges[:-1]).tolist()
    return [(*span, count) for span, count in zip(pairwise(edges), counts, strict=True)]
