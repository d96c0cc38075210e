"""Builds each station's calendar from a log: its shifts, its number of machines in each shift, and its holidays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.wording import SECONDS
from transient.io.logs import shifts
from transient.io.logs.machines import HOUR, PER_DAY, PER_WEEK, SLOT, Calendar, Machines, paused_times
from transient.io.logs.options import CancelCheck
from transient.io.logs.rows import Log
from transient.io.logs.shifts import ALWAYS, MIN_EVIDENCE, InferredShifts, StationActivity, count_weeks
from transient.io.logs.visits import Visits, rows_by_code
from transient.io.tables.sheet import Notes
from transient.scenario.times import week_second

_MIN_DAYS, _MAX_WEEKS = 4, 530  # of a log in which to look for shifts
_OVERFILL_COST = 2.5  # the log-likelihood that a start costs if it takes more machines than are on shift
_EVIDENCE_WEIGHT = 0.5  # below 1, since one idle machine is seen in several slots
_MAX_UNEXPLAINED = 0.25  # slots with a job waiting beside a free machine, for each that the counts explain
_MAX_COUNTED = 100  # machines at a station, for each shift to get its own count
_MAX_CHANGES = 3  # different changes of the count within working hours: more are unlikely to be shifts
_IMPOSSIBLE = -1e9
_WHOLE_DAY = 0.9  # of the usual hours of a working day, for a gap to be a holiday
_NOTABLE_SHARE = 0.01  # of a station's starts that are off shift
_RARE_OVERTIME = 0.25  # jobs that run on off shift, for each that pauses
ALL_DAY = "Every station works round the clock."


class _Clock(NamedTuple):
    start: datetime | None
    time_unit: str
    horizon: float


def find_calendars(
    log: Log, visits: Visits, names: list[str], machines: list[Machines], notes: Notes, check_cancelled: CancelCheck
) -> tuple[dict[int, Calendar], Visits]:
    """Returns the calendars of the stations that do not always have all their machines, and the corrected visits.

    In those visits, `busy` leaves out the time for which work paused off shift.
    """
    clock = _Clock(log.start, log.unit, float(visits.table["end"].max()))
    slot, zero = SLOT / SECONDS[log.unit], week_second(clock) / SLOT
    pieces = _pieces_with_ready_times(visits)
    times = (pieces[["ready", "start", "end"]] / slot + zero).round(6)
    first, last = np.nanmin(times.to_numpy()), times["end"].max()
    weeks = int(last // PER_WEEK) + 2
    unsuitable = {
        f"of under {_MIN_DAYS} days": last - first < _MIN_DAYS * PER_DAY,
        "of over ten years": weeks > _MAX_WEEKS,
        "with no times of day": not _has_times_of_day(times["start"].to_numpy()),
    }
    if cause := next((cause for cause, holds in unsuitable.items() if holds), None):
        notes.note("no-shifts", f"No shifts are looked for in a log {cause}. {ALL_DAY}")
        return {}, visits
    logged, rows = _usual_slots(times["start"].to_numpy(), first, last, weeks), rows_by_code(pieces, "station")
    work = times.assign(kind=pieces["kind"])
    stations = {at: StationActivity(_merge_batches(work.iloc[here], machines[at]), logged) for at, here in rows.items()}
    timed = {at: each for at, each in stations.items() if _has_times_of_day(each.starts)}
    hours = shifts.find_shifts(timed, check_cancelled)
    closing = {at: each.on for at, each in hours.items()} or dict.fromkeys(stations, ALWAYS)
    holidays = tuple(_find_holidays(stations, closing))
    worked = logged.copy()
    for start, end in holidays:
        worked[start:end] = False
    calendars = {}
    for at, station in stations.items():
        check_cancelled()
        on, most = hours[at].on if at in hours else ALWAYS, machines[at].machines
        week = _count_machines_on_shift(station, on, most, worked) if at in timed else on * most
        own = tuple(each for each in holidays if at in closing or _was_closed(station, *each))
        if own or week.min() < week.max():
            calendars[at] = Calendar(week, weeks, slot, zero, own)
    table, pausing = _add_time_off_shift(visits.table, pieces, calendars)
    calendars |= {at: replace(calendars[at], pauses=True) for at in pausing}
    _note_shifts({names[at]: each for at, each in calendars.items()}, notes)
    if holidays:
        spans = calendars[min(closing)].time_of(holidays)
        days = wording.listed([wording.span(start, end, clock) for start, end in spans])
        notes.note("holidays", f"Read as holidays, since jobs waited and no work started: {days}.")
    if len(shortened := table[table["busy"] < visits.table["busy"]]):
        paused = shortened["station"].unique()
        text = f"Work pauses off shift at {wording.listed([names[at] for at in paused])}. That time is left out of the"
        text += f" processing times of {wording.counted(len(shortened), 'visit')}."
        if others := wording.listed([names[at] for at in paused if at not in pausing]):
            text += f" At {others} it does not always pause, so there the simulation finishes a job that has started."
        notes.note("work-pauses", text)
    _note_uncertainties(stations, hours, names, notes)
    if hours and log.start is None:
        notes.note("assumed-weekdays", "The log has no dates, so its weekdays and hours count from a Monday at 00:00.")
    return calendars, visits._replace(table=table)


def _pieces_with_ready_times(visits: Visits) -> pd.DataFrame:
    """Returns the pieces, each with its kind and the time from which it could have started, if the log shows that."""
    pieces, table = visits.pieces, visits.table
    ready = table["ready"].where(visits.wait_known).to_numpy()[pieces["visit"]]
    resumed = pieces.groupby("visit")["end"].shift().to_numpy()
    ready = np.minimum(np.where(np.isnan(resumed), ready, resumed), pieces["start"].to_numpy())
    return pieces.assign(ready=ready, kind=table["kind"].to_numpy()[pieces["visit"]])


def _has_times_of_day(starts: Floats) -> bool:
    """A date with no time is read as midnight, which says nothing of shifts."""
    return bool((starts % PER_DAY == 0).mean() < 0.9)


def _usual_slots(starts: Floats, first: float, last: float, weeks: int) -> Flags:
    """Flags the slots that the log covers, except for any shutdown of over a week."""
    slots, started = np.arange(weeks * PER_WEEK), np.unique(starts.astype(np.int64))
    usual = (slots >= first // 1) & (slots <= last)
    for gap in np.flatnonzero(np.diff(started) > PER_WEEK).tolist():
        usual[started[gap] + 1 : started[gap + 1]] = False
    return np.asarray(usual)


def _merge_batches(work: pd.DataFrame, machines: Machines) -> pd.DataFrame:
    """A batch takes one machine, and is ready when its last job is."""
    return work.groupby(["start", "end"], as_index=False).max() if machines.batch else work


def _was_closed(station: StationActivity, first: int, after: int) -> bool:
    return bool(station.missed[first:after].any() and not station.filled[first:after].any())


def _add_time_off_shift(
    table: pd.DataFrame, pieces: pd.DataFrame, calendars: Mapping[int, Calendar]
) -> tuple[pd.DataFrame, list[int]]:
    """Returns the corrected visits, and the stations whose work pauses at the end of every kind of shift."""
    pausing = []
    before, within, pauses_of_pieces, worked_off = (np.zeros(len(each)) for each in (table, table, pieces, pieces))
    visits_at, pieces_at = rows_by_code(table, "station"), rows_by_code(pieces, "station")
    for at, calendar in calendars.items():
        visits, work = table.iloc[visits_at[at]], pieces.iloc[pieces_at[at]]
        before[visits_at[at]] = calendar.off_shift(visits["ready"], visits["start"])
        within[visits_at[at]] = calendar.off_shift(visits["start"], visits["end"])
        pauses_of_pieces[pieces_at[at]] = paused_times(work, calendar)
        worked_off[pieces_at[at]] = calendar.off_shift(work["start"], work["end"]) - pauses_of_pieces[pieces_at[at]]
        paused, worked = pauses_of_pieces[pieces_at[at]], worked_off[pieces_at[at]]
        if calendar.week.min() == 0 and (worked > calendar.slot).sum() < _RARE_OVERTIME * (paused > 0).sum():
            pausing.append(at)
    pauses, overtime = (np.bincount(pieces["visit"], each, len(table)) for each in (pauses_of_pieces, worked_off))
    busy = np.maximum(table["busy"] - pauses, 0)
    return table.assign(busy=busy, off_before=before, off_within=within - overtime), pausing


def _count_machines_on_shift(station: StationActivity, on: Flags, most: int, worked: Flags) -> Integers:
    """Returns the machines in each slot of the week: fewer than `most` if jobs wait while the others stay idle.

    `worked` flags the slots of the log that are no holiday.
    """
    weeks, level = len(worked) // PER_WEEK, np.asarray(on * most)
    kept = station.jobs_at(np.arange(0.999, len(worked)))  # the machines that are busy as each slot ends
    waiting = station.waiting & worked & np.tile(on, weeks) & (kept > 0)
    if most > _MAX_COUNTED or (waiting & (kept < most)).sum() < MIN_EVIDENCE:
        return level
    counts = range(2, most + 1)
    hits = np.array([count_weeks((station.filled >= count) & (kept >= count)) * on for count in counts])
    idle = np.array([count_weeks(waiting & (kept < count)) - count_weeks(kept >= count) / 2 for count in counts])
    misses, known = np.maximum(idle, 0), shifts.flag_hours(hits)
    for _ in range(2):
        weights = list(map(shifts.miss_weight, (hits * known).sum(1), (misses * known).sum(1)))
        # The evidence that each machine is off shift. Where the log shows nothing, it is on.
        gains = _EVIDENCE_WEIGHT * (np.array(weights)[:, None] * misses - _OVERFILL_COST * hits).T - 1e-3
        # A state is the number of machines that are off, and the last is for the time between shifts.
        scores = np.column_stack([np.zeros(PER_WEEK), gains[:, ::-1].cumsum(1), np.full(PER_WEEK, _IMPOSSIBLE)])
        off = shifts.best_week(np.where(on[:, None], scores, np.where(np.arange(most + 1) < most, _IMPOSSIBLE, 0)))
        known = np.array([most - off >= count for count in counts])
    week = most - off
    short, full = waiting & (station.busy < most), station.busy >= np.tile(week, weeks)
    explained = (short & ~full).sum() < _MAX_UNEXPLAINED * (short & full).sum()
    sure = scores[np.arange(PER_WEEK), off][on].sum() > MIN_EVIDENCE and week.max() == most
    week = _merge_late_changes(week, float(np.mean(station.ends - station.starts)))
    within_hours = np.flatnonzero((week != np.roll(week, 1)) & on & np.roll(on, 1))
    changes = {(slot % PER_DAY, week[slot]) for slot in within_hours}
    recurs = (short & full).reshape(weeks, -1).any(1).sum() >= worked.sum() / PER_WEEK / 2
    return week if explained and sure and recurs and len(changes) <= _MAX_CHANGES else level


def _merge_late_changes(week: Integers, usual_time: float) -> Integers:
    """Machines that go off shift together finish their jobs one by one, which looks like several late changes."""
    week = week.copy()
    for count in np.unique(week[week > 1]).tolist():
        for slots in shifts.flagged_runs(week == count):
            before, after = week[slots[0] - 1], week[(slots[-1] + 1) % PER_WEEK]
            if before > count > after > 0 and len(slots) <= min(2 * usual_time + 1, 3 * HOUR):
                week[slots] = after
    for slot in np.flatnonzero((week > 0) & (week < np.roll(week, 1))).tolist():
        late = np.arange(slot - slot % HOUR, slot)
        if len(late) <= max(usual_time / 2, 1) and week[late].all():
            week[late] = week[slot]
    return week


def _find_holidays(stations: Mapping[int, StationActivity], hours: Mapping[int, Flags]) -> list[tuple[int, int]]:
    """Returns the ranges of slots in which no station in `hours` started a job, although there was work to do."""
    size = len(next(iter(stations.values())).logged)
    on = np.any(list(hours.values()), axis=0)
    daily = on.reshape(7, -1).sum(1)
    shortest = _WHOLE_DAY * np.median(daily[daily > 0])
    working = np.tile(on, size // PER_WEEK)
    started = np.flatnonzero(np.any([stations[at].filled > 0 for at in hours], axis=0))
    found = []
    for gap in np.flatnonzero(np.diff(started) >= _WHOLE_DAY * PER_DAY).tolist():
        first, after = _align_holiday(int(started[gap]) + 1, int(started[gap + 1]), working)
        if working[first:after].sum() >= shortest and _holiday_evidence(stations, hours, first, after) > MIN_EVIDENCE:
            found.append((first, after))
    return found


def _align_holiday(first: int, after: int, working: Flags) -> tuple[int, int]:
    """Trims a gap to midnights or changes of shift, and leaves out the days that are off anyway."""
    slots = np.arange(first, after + 1)
    edges = slots[(slots % PER_DAY == 0) | (working[slots] != working[slots - 1])]
    if not len(edges) or not len(lost := edges[0] + np.flatnonzero(working[edges[0] : edges[-1]])):
        return first, first
    midnights = int(lost[0]) // PER_DAY * PER_DAY, -(-(int(lost[-1]) + 1) // PER_DAY) * PER_DAY
    whole_days = not working[midnights[0] : lost[0]].any() and not working[lost[-1] + 1 : midnights[1]].any()
    return midnights if whole_days else (int(lost[0]), int(lost[-1]) + 1)


def _holiday_evidence(
    stations: Mapping[int, StationActivity], hours: Mapping[int, Flags], first: int, after: int
) -> float:
    """Returns the log-likelihood against these being working hours: jobs waited, or stayed in process far too long."""
    total = 0.0
    for at, on in hours.items():
        station, working = stations[at], on[np.arange(first, after) % PER_WEEK]
        usual = np.tile(on, len(station.missed) // PER_WEEK) & station.logged
        usual[first:after] = False
        weight = shifts.miss_weight(station.hits[on].sum(), float(station.missed[usual].sum()))
        total += weight * station.missed[first:after][working].sum()
        across = (station.starts < first) & (station.ends > after)
        total += across.sum() * working.sum() / max(float(np.quantile(station.ends - station.starts, 0.75)), HOUR)
    return total


def _note_shifts(calendars: Mapping[str, Calendar], notes: Notes) -> None:
    """Stations that share their shifts are named together."""
    groups: dict[str, list[str]] = {}
    for name, calendar in calendars.items():
        if len(counts := set(calendar.week.tolist())) > 1:
            texts = (text + f" ({count} on)" * (len(counts - {0}) > 1) for text, count in calendar.shifts.items())
            groups.setdefault("; ".join(texts), []).append(name)
    if not groups:
        notes.note("no-shifts", f"The log shows no shifts. {ALL_DAY}")
    for number, (hours, names) in enumerate(groups.items(), 1):
        advice = "--no-shifts has every station work round the clock." if number == len(groups) else ""
        notes.note("shifts", f"Shifts at {wording.listed(names, 8)}: {hours}.", advice)


def _note_uncertainties(
    stations: Mapping[int, StationActivity], hours: Mapping[int, InferredShifts], names: Sequence[str], notes: Notes
) -> None:
    if listed := wording.listed([names[at] for at, each in hours.items() if each.borrowed]):
        notes.note("borrowed-shifts", f"The log shows little of {listed}, so the shifts of other stations are used.")
    if hours and (listed := wording.listed([names[at] for at in stations if at not in hours])):
        notes.note("no-shifts", f"The log shows no shifts at {listed}, so work there goes on round the clock.")
    if listed := wording.listed([names[at] for at in hours if not stations[at].shows_waits]):
        text = f"The log shows no waits at {listed}, so the shifts there may be longer than it shows."
        notes.note("shifts-uncertain", text, "--released names a column of release times.")
    shares = {names[at]: (~each.on[stations[at].starts.astype(int) % PER_WEEK]).mean() for at, each in hours.items()}
    worst = sorted((name for name in shares if shares[name] >= _NOTABLE_SHARE), key=lambda name: -shares[name])
    if listed := wording.listed([f"{wording.percent(shares[name])} at {name}" for name in worst]):
        notes.note("overtime", f"Some work started outside the shifts: {listed}. The simulation does it within them.")
