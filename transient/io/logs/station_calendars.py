"""Finds each station's calendar from a log's visits, and writes the notes about it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.wording import SECONDS
from transient.io.logs.calendars import HOUR, PER_DAY, PER_WEEK, SLOT, Calendar, best_week, paused, stretches
from transient.io.logs.machines import Machines
from transient.io.logs.rows import Log
from transient.io.logs.shifts import (
    ALWAYS,
    SURE,
    Hours,
    StationActivity,
    by_week,
    find_hours,
    hours_with,
    weight_of_a_miss,
)
from transient.io.logs.visits import Visits, positions
from transient.scenario.times import week_second

# MERGED counts
# How many of a station's machines work in each shift.

FILL = 2.5  # the log-likelihood that a start costs if it takes more machines than are on shift
TRUST = 0.5  # the weight of the evidence, since one idle machine is seen in several slots
UNEXPLAINED = 0.25  # slots with a job waiting beside a free machine, for each that the counts explain
MOST_COUNTED = 100  # machines at a station, for each shift to get its own count
MOST_CHANGES = 3  # different changes of the count within working hours: more are unlikely to be shifts
NEVER = -1e9


def find_counts(station: StationActivity, on: Flags, most: int, worked: Flags) -> Integers:
    """[slot of the week]. A shift has fewer than `most` machines if jobs wait in it while the others stand idle.

    `worked` flags the slots of the log that are no holiday.
    """
    weeks, level = len(worked) // PER_WEEK, np.asarray(on * most)
    kept = station.in_hand_at(np.arange(0.999, len(worked)))  # the machines that are busy as each slot ends
    waiting = station.waiting & worked & np.tile(on, weeks) & (kept > 0)
    if most > MOST_COUNTED or (waiting & (kept < most)).sum() < SURE:
        return level
    counts = range(2, most + 1)
    hits = np.array([by_week((station.filled >= count) & (kept >= count)) * on for count in counts])
    idle = np.array([by_week(waiting & (kept < count)) - by_week(kept >= count) / 2 for count in counts])
    misses, known = np.maximum(idle, 0), hours_with(hits)
    for _ in range(2):
        weights = list(map(weight_of_a_miss, (hits * known).sum(1), (misses * known).sum(1)))
        # Of each machine being off shift. Where the log shows nothing, it is on.
        gains = TRUST * (np.array(weights)[:, None] * misses - FILL * hits).T - 1e-3
        # A state is the number of machines that are off, and the last is for the time between shifts.
        scores = np.column_stack([np.zeros(PER_WEEK), gains[:, ::-1].cumsum(1), np.full(PER_WEEK, NEVER)])
        off = best_week(np.where(on[:, None], scores, np.where(np.arange(most + 1) < most, NEVER, 0)))
        known = np.array([most - off >= count for count in counts])
    week = most - off
    short, full = waiting & (station.busy < most), station.busy >= np.tile(week, weeks)
    explained = (short & ~full).sum() < UNEXPLAINED * (short & full).sum()
    sure = scores[np.arange(PER_WEEK), off][on].sum() > SURE and week.max() == most
    week = _in_one_step(week, float(np.mean(station.ends - station.starts)))
    changes = {
        (slot % PER_DAY, week[slot]) for slot in np.flatnonzero((week != np.roll(week, 1)) & on & np.roll(on, 1))
    }
    recurs = (short & full).reshape(weeks, -1).any(1).sum() >= worked.sum() / PER_WEEK / 2
    return week if explained and sure and recurs and len(changes) <= MOST_CHANGES else level


def _in_one_step(week: Integers, usual_time: float) -> Integers:
    """Machines that go off shift together finish their jobs one by one, which looks like several late changes."""
    week = week.copy()
    for count in np.unique(week[week > 1]).tolist():
        for slots in stretches(week == count):
            before, after = week[slots[0] - 1], week[(slots[-1] + 1) % PER_WEEK]
            if before > count > after > 0 and len(slots) <= min(2 * usual_time + 1, 3 * HOUR):
                week[slots] = after
    for slot in np.flatnonzero((week > 0) & (week < np.roll(week, 1))).tolist():
        late = np.arange(slot - slot % HOUR, slot)
        if len(late) <= max(usual_time / 2, 1) and week[late].all():
            week[late] = week[slot]
    return week


# MERGED holidays
# Days on which a whole factory stood still, though its weekly shifts say that it works.

WHOLE_DAY = 0.9  # of the hours of the shortest working day


def find_holidays(stations: Mapping[int, StationActivity], hours: Mapping[int, Flags]) -> list[tuple[int, int]]:
    """In slots. They are for the stations in `hours`, none of which started a job though there was work to do."""
    size = len(next(iter(stations.values())).logged)
    on = np.any(list(hours.values()), axis=0)
    daily = on.reshape(7, -1).sum(1)
    shortest = WHOLE_DAY * np.median(daily[daily > 0])
    working = np.tile(on, size // PER_WEEK)
    started = np.flatnonzero(np.any([stations[at].filled > 0 for at in hours], axis=0))
    found = []
    for gap in np.flatnonzero(np.diff(started) >= WHOLE_DAY * PER_DAY).tolist():
        first, after = _rounded(int(started[gap]) + 1, int(started[gap + 1]), working)
        if working[first:after].sum() >= shortest and _against(stations, hours, first, after) > SURE:
            found.append((first, after))
    return found


def _rounded(first: int, after: int, working: Flags) -> tuple[int, int]:
    """From the first midnight or start of a shift in the gap to the last, without the days that are off anyway."""
    slots = np.arange(first, after + 1)
    edges = slots[(slots % PER_DAY == 0) | (working[slots] != working[slots - 1])]
    if not len(edges) or not len(lost := edges[0] + np.flatnonzero(working[edges[0] : edges[-1]])):
        return first, first
    midnights = int(lost[0]) // PER_DAY * PER_DAY, -(-(int(lost[-1]) + 1) // PER_DAY) * PER_DAY
    whole_days = not working[midnights[0] : lost[0]].any() and not working[lost[-1] + 1 : midnights[1]].any()
    return midnights if whole_days else (int(lost[0]), int(lost[-1]) + 1)


def _against(stations: Mapping[int, StationActivity], hours: Mapping[int, Flags], first: int, after: int) -> float:
    """The log-likelihood against these being working hours: jobs waited, or stayed in hand for far too long."""
    total = 0.0
    for at, on in hours.items():
        station, working = stations[at], on[np.arange(first, after) % PER_WEEK]
        usual = np.tile(on, len(station.missed) // PER_WEEK) & station.logged
        usual[first:after] = False
        weight = weight_of_a_miss(station.hits[on].sum(), float(station.missed[usual].sum()))
        total += weight * station.missed[first:after][working].sum()
        across = (station.starts < first) & (station.ends > after)
        total += across.sum() * working.sum() / max(float(np.quantile(station.ends - station.starts, 0.75)), HOUR)
    return total


# MERGED working
# (the main part)

FEWEST_DAYS, MOST_WEEKS = 4, 530  # of a log in which to look for shifts
WORTH_SAYING = 0.01  # of a station's starts that are off shift
ADVICE = "--no-shifts has every station work round the clock."
ALL_DAY = "Every station works round the clock."


class Working(NamedTuple):
    calendars: dict[int, Calendar]  # by station, of those that do not always have all their machines
    visits: Visits  # with the time for which work paused left out of `busy`
    notes: list[Diagnostic]


class _Clock(NamedTuple):
    start: datetime | None
    time_unit: str
    horizon: float


def find_working(
    log: Log, visits: Visits, names: Sequence[str], machines: Sequence[Machines], check: Callable[[], None]
) -> Working:
    clock = _Clock(log.start, log.unit, float(visits.table["end"].max()))
    slot, zero = SLOT / SECONDS[log.unit], week_second(clock) / SLOT
    pieces = _with_ready(visits)
    times = (pieces[["ready", "start", "end"]] / slot + zero).round(6)
    first, last = np.nanmin(times.to_numpy()), times["end"].max()
    weeks = int(last // PER_WEEK) + 2
    unsuitable = {
        f"of under {FEWEST_DAYS} days": last - first < FEWEST_DAYS * PER_DAY,
        "of over ten years": weeks > MOST_WEEKS,
        "with no times of day": not _has_times_of_day(times["start"].to_numpy()),
    }
    if cause := next((cause for cause, holds in unsuitable.items() if holds), None):
        return Working({}, visits, [Diagnostic.note("TODO", f"No shifts are looked for in a log {cause}. {ALL_DAY}")])
    logged, rows = _usual_slots(times["start"].to_numpy(), first, last, weeks), positions(pieces, "station")
    work = times.assign(kind=pieces["kind"])
    stations = {at: StationActivity(_loads(work.iloc[here], machines[at]), logged) for at, here in rows.items()}
    timed = {at: each for at, each in stations.items() if _has_times_of_day(each.starts)}
    hours = find_hours(timed, check)
    closing = {at: each.on for at, each in hours.items()} or dict.fromkeys(stations, ALWAYS)
    holidays = tuple(find_holidays(stations, closing))
    worked = logged.copy()
    for start, end in holidays:
        worked[start:end] = False
    calendars = {}
    for at, station in stations.items():
        check()
        on, most = hours[at].on if at in hours else ALWAYS, machines[at].machines
        week = find_counts(station, on, most, worked) if at in timed else on * most
        ours = tuple(each for each in holidays if at in closing or _stood_still(station, *each))
        if ours or week.min() < week.max():
            calendars[at] = Calendar(week, weeks, slot, zero, ours)
    table = _with_time_off_shift(visits.table, pieces, calendars)
    notes = [
        *_about_shifts({names[at]: each for at, each in calendars.items()}),
        *_about_holidays([calendars[min(closing)].time_of(each) for each in holidays], clock),
        *_about_pauses(table[table["busy"] < visits.table["busy"]], names),
        *_about_doubts(stations, hours, names, log),
    ]
    return Working(calendars, visits._replace(table=table), notes)


def _usual_slots(starts: Floats, first: float, last: float, weeks: int) -> Flags:
    """Those that the log covers, without any shutdown of over a week."""
    slots, started = np.arange(weeks * PER_WEEK), np.unique(starts.astype(np.int64))
    usual = (slots >= first // 1) & (slots <= last)
    for gap in np.flatnonzero(np.diff(started) > PER_WEEK).tolist():
        usual[started[gap] + 1 : started[gap + 1]] = False
    return np.asarray(usual)


def _stood_still(station: StationActivity, first: int, after: int) -> bool:
    return bool(station.missed[first:after].any() and not station.filled[first:after].any())


def _with_time_off_shift(table: pd.DataFrame, pieces: pd.DataFrame, calendars: Mapping[int, Calendar]) -> pd.DataFrame:
    before, within, stood, worked_off = (np.zeros(len(each)) for each in (table, table, pieces, pieces))
    visits_at, pieces_at = positions(table, "station"), positions(pieces, "station")
    for at, calendar in calendars.items():
        visits, work = table.iloc[visits_at[at]], pieces.iloc[pieces_at[at]]
        before[visits_at[at]] = calendar.off_shift(visits["ready"], visits["start"])
        within[visits_at[at]] = calendar.off_shift(visits["start"], visits["end"])
        stood[pieces_at[at]] = paused(work, calendar)
        worked_off[pieces_at[at]] = calendar.off_shift(work["start"], work["end"]) - stood[pieces_at[at]]
    pauses, overtime = (np.bincount(pieces["visit"], each, len(table)) for each in (stood, worked_off))
    return table.assign(busy=np.maximum(table["busy"] - pauses, 0), off_before=before, off_within=within - overtime)


def _with_ready(visits: Visits) -> pd.DataFrame:
    """The pieces, each with its kind and the time from which it could have started, if the log shows that."""
    pieces, table = visits.pieces, visits.table
    ready = table["ready"].where(~table["first"] | visits.has_releases).to_numpy()[pieces["visit"]]
    resumed = pieces.groupby("visit")["end"].shift().to_numpy()
    ready = np.minimum(np.where(np.isnan(resumed), ready, resumed), pieces["start"].to_numpy())
    return pieces.assign(ready=ready, kind=table["kind"].to_numpy()[pieces["visit"]])


def _loads(work: pd.DataFrame, machines: Machines) -> pd.DataFrame:
    """A batch takes one machine, and is ready when its last job is."""
    return work.groupby(["start", "end"], as_index=False).max() if machines.batch else work


def _has_times_of_day(starts: Floats) -> bool:
    """A date with no time is read as midnight, which says nothing of shifts."""
    return bool((starts % PER_DAY == 0).mean() < 0.9)


def _about_doubts(
    stations: Mapping[int, StationActivity], hours: Mapping[int, Hours], names: Sequence[str], log: Log
) -> Iterator[Diagnostic]:
    if borrowed := [names[at] for at, each in hours.items() if each.borrowed]:
        yield Diagnostic.note(
            "TODO", f"The log shows little of {wording.listed(borrowed)}, so the shifts of other stations are used."
        )
    if hours and (others := [names[at] for at in stations if at not in hours]):
        yield Diagnostic.note(
            "TODO", f"The log shows no shifts at {wording.listed(others)}, so work there goes on round the clock."
        )
    if unseen := [names[at] for at in hours if not stations[at].shows_waits]:
        text = f"The log shows no waits at {wording.listed(unseen)}, so the shifts there may be longer than it shows."
        yield Diagnostic.note("TODO", text, "--released names a column of release times.")
    shares = {names[at]: (~each.on[stations[at].starts.astype(int) % PER_WEEK]).mean() for at, each in hours.items()}
    worst = sorted((name for name in shares if shares[name] >= WORTH_SAYING), key=lambda name: -shares[name])
    if listed := wording.listed([f"{wording.percent(shares[name])} at {name}" for name in worst]):
        yield Diagnostic.note(
            "TODO", f"Some work started outside the shifts: {listed}. The simulation does it within them."
        )
    if hours and log.start is None:
        yield Diagnostic.note("TODO", "The log has no dates, so its weekdays and hours count from a Monday at 00:00.")


def _about_pauses(table: pd.DataFrame, names: Sequence[str]) -> Iterator[Diagnostic]:
    if len(table):
        yield Diagnostic.note(
            "TODO",
            f"Work pauses off shift at {wording.listed([names[at] for at in table['station'].unique()])}. That time is "
            f"left out of the processing times of {wording.counted(len(table), 'visit')}. In the simulation, a job "
            f"that has started is finished after the shift, which adds some capacity.",
        )


def _about_shifts(calendars: Mapping[str, Calendar]) -> Iterator[Diagnostic]:
    """Stations that share their shifts are named together."""
    groups: dict[str, list[str]] = {}
    for name, calendar in calendars.items():
        if len(counts := set(calendar.week.tolist())) > 1:
            counted = len(counts - {0}) > 1
            texts = (text + f" ({count} on)" * counted for text, count in calendar.shifts.items())
            groups.setdefault("; ".join(texts), []).append(name)
    if not groups:
        yield Diagnostic.note("TODO", f"The log shows no shifts. {ALL_DAY}")
    for at, (words, names) in enumerate(groups.items()):
        yield Diagnostic.note(
            "TODO", f"Shifts at {wording.listed(names, 8)}: {words}.", ADVICE * (at == len(groups) - 1)
        )


def _about_holidays(holidays: Sequence[Floats], clock: wording.Clock) -> Iterator[Diagnostic]:
    if spans := [wording.span(start, end, clock) for start, end in holidays]:
        yield Diagnostic.note(
            "TODO", f"Read as holidays, since jobs waited and no work started: {wording.listed(spans)}."
        )
