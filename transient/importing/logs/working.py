"""Finds each station's calendar from a log's visits, and writes the notes about it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient import wording
from transient.arrays import Flags, Floats
from transient.importing.logs.calendars import Calendar, paused
from transient.importing.logs.counts import find_counts
from transient.importing.logs.evidence import Evidence
from transient.importing.logs.holidays import find_holidays
from transient.importing.logs.machines import Machines
from transient.importing.logs.rows import Log
from transient.importing.logs.shifts import ALWAYS, Hours, find_hours
from transient.importing.logs.visits import Visits, positions
from transient.importing.logs.weeks import PER_DAY, PER_WEEK, SLOT
from transient.importing.notes import Note
from transient.scenario.dates import week_second
from transient.wording import SECONDS

FEWEST_DAYS, MOST_WEEKS = 4, 530  # of a log in which to look for shifts
WORTH_SAYING = 0.01  # of a station's starts that are off shift
ADVICE = "--no-shifts has every station work round the clock."
ALL_DAY = "Every station works round the clock."


class Working(NamedTuple):
    calendars: dict[int, Calendar]  # by station, of those that do not always have all their machines
    visits: Visits  # with the time for which work paused left out of `busy`
    notes: list[Note]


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
        return Working({}, visits, [Note(f"No shifts are looked for in a log {cause}. {ALL_DAY}")])
    logged, rows = _usual_slots(times["start"].to_numpy(), first, last, weeks), positions(pieces, "station")
    work = times.assign(kind=pieces["kind"])
    stations = {at: Evidence(_loads(work.iloc[here], machines[at]), logged) for at, here in rows.items()}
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


def _stood_still(station: Evidence, first: int, after: int) -> bool:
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
    stations: Mapping[int, Evidence], hours: Mapping[int, Hours], names: Sequence[str], log: Log
) -> Iterator[Note]:
    if borrowed := [names[at] for at, each in hours.items() if each.borrowed]:
        yield Note(f"The log shows little of {wording.listed(borrowed)}, so the shifts of other stations are used.")
    if hours and (others := [names[at] for at in stations if at not in hours]):
        yield Note(f"The log shows no shifts at {wording.listed(others)}, so work there goes on round the clock.")
    if unseen := [names[at] for at in hours if not stations[at].shows_waits]:
        text = f"The log shows no waits at {wording.listed(unseen)}, so the shifts there may be longer than it shows."
        yield Note(text, "--released names a column of release times.")
    shares = {names[at]: (~each.on[stations[at].starts.astype(int) % PER_WEEK]).mean() for at, each in hours.items()}
    worst = sorted((name for name in shares if shares[name] >= WORTH_SAYING), key=lambda name: -shares[name])
    if listed := wording.listed([f"{wording.percent(shares[name])} at {name}" for name in worst]):
        yield Note(f"Some work started outside the shifts: {listed}. The simulation does it within them.")
    if hours and log.start is None:
        yield Note("The log has no dates, so its weekdays and hours count from a Monday at 00:00.")


def _about_pauses(table: pd.DataFrame, names: Sequence[str]) -> Iterator[Note]:
    if len(table):
        yield Note(
            f"Work pauses off shift at {wording.listed([names[at] for at in table['station'].unique()])}. That time is "
            f"left out of the processing times of {wording.counted(len(table), 'visit')}. In the simulation, a job "
            f"that has started is finished after the shift, which adds some capacity."
        )


def _about_shifts(calendars: Mapping[str, Calendar]) -> Iterator[Note]:
    """Stations that share their shifts are named together."""
    groups: dict[str, list[str]] = {}
    for name, calendar in calendars.items():
        if len(counts := set(calendar.week.tolist())) > 1:
            counted = len(counts - {0}) > 1
            texts = (text + f" ({count} on)" * counted for text, count in calendar.shifts.items())
            groups.setdefault("; ".join(texts), []).append(name)
    if not groups:
        yield Note(f"The log shows no shifts. {ALL_DAY}")
    for at, (words, names) in enumerate(groups.items()):
        yield Note(f"Shifts at {wording.listed(names, 8)}: {words}.", ADVICE * (at == len(groups) - 1))


def _about_holidays(holidays: Sequence[Floats], clock: wording.Clock) -> Iterator[Note]:
    if spans := [wording.span(start, end, clock) for start, end in holidays]:
        yield Note(f"Read as holidays, since jobs waited and no work started: {wording.listed(spans)}.")
