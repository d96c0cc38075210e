"""Reads the work centres: their machines, working hours and efficiency."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from transient._util.wording import DAY, WEEK, WEEKDAYS, listed
from transient.io.shop.cells import Line, NameIndex, Reading
from transient.io.shop.headings import is_time_unit, time_unit
from transient.io.shop.options import DEFAULT_SHIFT
from transient.io.shop.roles import SHIFT_COLUMNS
from transient.io.tables.durations import parse_duration
from transient.io.tables.sheet import Notes, fold, is_number, is_percentage, parse_number, quoted
from transient.scenario.repeating import MAX_MACHINES, UNLIMITED, Machines, Shifts, as_count
from transient.scenario.shifts import Shift, from_week, parse_shift
from transient.scenario.stations import Station

MOST_PEOPLE = 1000  # in one cell
_HOURS_A_SHIFT = 8
_LARGEST_SHARE = 2  # a bare efficiency up to this is a share
_LIKE_HOURS = 7  # a capacity of this or more may be hours a day
HOUR_ROLES = ("shifts", "hours", "shift_hours", "week_hours", *(role for pair in SHIFT_COLUMNS for role in pair))
_SHORT_DAYS = {  # in English and German
    short: day
    for day, shorts in zip(WEEKDAYS, ("mo", "tu di", "we mi", "th do", "fr", "sa", "su so"), strict=True)
    for short in shorts.split()
}
_CLOCK = r"([0-9]{1,2})(?:[:.h]?([0-5][0-9]))?(?::?([0-5][0-9]))? ?(?:([ap])\.?m\.?|h|uhr)?"


class WorkCentre(NamedTuple):
    station: Station
    efficiency: float = 1
    setup: float = 0  # in hours, added to that of each operation
    pieces_at_once: float = 1
    unit: str | None = None  # of its operations' times, where they have none


class WorkCentres:
    """The work centres by name. Where nothing lists them, each that an operation names is made up."""

    def __init__(self, reading: Reading, shift: str | None, existing: tuple[Station, ...] = ()) -> None:
        self.reading, self.is_listed = reading, reading.has("work_centres") or bool(existing)
        self.shift, self.shift_given = parse_shift(shift or DEFAULT_SHIFT), shift is not None
        self.by_name: dict[str, WorkCentre] = {}
        self.lines: dict[str, Line] = {}  # the rows of those that are new, by name
        self.most_people: dict[str, float] = {}  # by crew
        self.without_crew: dict[str, dict[str, None]] = {}  # by heading: where a column about people has no effect
        self._index, self._other_names = NameIndex[str](), NameIndex[str]()
        self._assumed: dict[str, list[str]] = {}  # the work centres that each assumption is made for
        known, rows = NameIndex((each.name, each) for each in existing), dict[str, Line]()
        for line in reading.lines("work_centres"):
            name = line.name("work_centre", needed=True)
            if (first := rows.setdefault(fold(name), line)) is not line and name:
                remedy = "Keep one row. Several shifts go in one cell, as in 'Mon-Fri 06:00-22:00; Sat 06:00-14:00'."
                line.refuse(f"The work centre {quoted(name)} is also in row {first.row}. {remedy}")
            elif name:
                centre = self._read(line, name)
                self.lines |= {} if known.find(name) else {name: line}
                self._add(
                    centre._replace(station=next(iter(known.find(name)), centre.station)), name, line.text("name")
                )
        for station in existing:
            if station.name not in self.by_name:
                self._add(WorkCentre(station), station.name)

    def _add(self, centre: WorkCentre, name: str, other_name: str = "") -> None:
        self.by_name[centre.station.name] = centre
        self._index.add(name, centre.station.name)
        self._other_names.add(other_name, centre.station.name)

    def named(self, name: str) -> list[str]:
        return self._index.find(name) or self._other_names.find(name)

    def find(self, line: Line) -> WorkCentre | None:
        """Returns the work centre of an operation."""
        if not (name := line.name("work_centre", needed=True)):
            return None
        if len(found := self.named(name)) == 1:
            return self.by_name[found[0]]
        if self.is_listed:
            line.refuse_name(name, f"{'one' if found else 'a'} work centre", self.by_name, "work centres")
            return None
        self._assume("machines", name)
        self._assume("calendar", name)
        self._add(WorkCentre(_station(name, 1, [self.shift])), name)
        return self.by_name[name]

    def explain(self, names: set[str], notes: Notes) -> None:
        """Says what was assumed for these work centres."""
        days, hours = str(self.shift).rsplit(" ", 1)
        texts = {
            "machines": "No number of machines is given for {}, so each has one.",
            "calendar": f"No working hours are given for {{}}, so they are taken to be {self.shift}.",
            "hours": f"No working hours are given for {{}}, so they are taken to be {hours}.",
            "days": f"No working days are given for {{}}, so they are taken to be {days}.",
            "start": f"No time of day is given for {{}}, so work starts at {hours.partition('-')[0]}.",
            "length": f"A shift of {{}} is taken to last {_HOURS_A_SHIFT} hours.",
            "capacity": "The capacity of {} is read as a number of machines. If it is hours, name it 'Hours a day'.",
        }
        if not self.is_listed:
            texts["machines"] = "There is no table of work centres, so each has one machine: {}."
        for kind, text in texts.items():
            about_time = kind in ("calendar", "hours", "days", "start")
            if (which := [each for each in dict.fromkeys(self._assumed.get(kind, ())) if each in names]) and not (
                about_time and self.shift_given
            ):
                say = notes.warn if kind in ("machines", "capacity", "calendar", "hours") else notes.note
                say(f"assumed-{kind}", text.replace("{}", listed(which, 5)), "--shifts changes that." * about_time)
        for heading, stations in self.without_crew.items():
            if which := [each for each in stations if each in names]:
                text = f"{quoted(heading)} has no effect at {listed(which, 5)}, because no crew is given there."
                remedy = (
                    "To let jobs wait for people, add a table with the columns 'Crew', 'People' and 'Work centres'."
                )
                notes.warn("no-crew", f"{text} {remedy}")

    def _assume(self, kind: str, name: str) -> None:
        self._assumed.setdefault(kind, []).append(name)

    def _read(self, line: Line, name: str) -> WorkCentre:
        line.note_empty("efficiency", "it is 100%")
        efficiency = read_efficiency(line) or 1
        unit = time_unit(line.text("unit")).unit if is_time_unit(line.text("unit")) else None
        setup = line.hours("setup")[0] + line.hours("cleanup")[0]
        station = _station(name, self._machines(line, name), self.shifts_of(line, name) or [self.shift])
        return WorkCentre(station, efficiency, setup, line.number("pieces_at_once") or 1, unit)

    def _machines(self, line: Line, name: str) -> float:
        if fold(text := line.text("machines")) in (UNLIMITED, "infinite"):
            return math.inf
        if not text:
            self._assume("machines", name)
        count = line.number("machines", positive=bool(text)) or 1
        if count % 1 or count > MAX_MACHINES:
            line.refuse_cell(
                "machines", f". Write a whole number of machines up to {MAX_MACHINES:,}, or '{UNLIMITED}'."
            )
            return 1
        if count >= _LIKE_HOURS and fold(line.table.heading("machines")) == "capacity":
            self._assume("capacity", name)
        return count

    def shifts_of(self, line: Line, name: str) -> list[Shift]:
        """Returns the working hours from whichever columns give them, or nothing if a cell is bad."""
        pattern = {"24/7": "Mon-Sun 00:00-24:00", "24/5": "Mon-Fri 00:00-24:00"}.get(text := line.text("shifts"), text)
        try:
            if re.match(r"[^\W\d]", pattern):
                return [parse_shift(each) for each in re.split(r"(?<=[0-9]) ?[;,+] ?", pattern)]
        except ValueError as error:
            line.refuse_cell("shifts", f", which {error}")
            return []
        if not any(map(line.text, (*HOUR_ROLES, "days"))):
            self._assume("calendar", name)
            return [self.shift]
        days = self._days(line, name)
        if pattern and not is_number(pattern):
            edges = [
                [_time_of_day(each) for each in re.split("-|\N{EN DASH}|to", span)]
                for span in re.split("[;,+]", pattern)
            ]
            if all(len(pair) == 2 and None not in pair for pair in edges):
                return [_shift(days, start or 0, end or 0) for start, end in edges]
            line.refuse_cell("shifts", ". Write a number of shifts, or hours such as 06:00-14:00.")
            return []
        if not any(map(line.text, HOUR_ROLES)):
            self._assume("hours", name)
            return [self.shift._replace(days=days)]
        spans = [[self._clock(line, role) for role in pair] for pair in SHIFT_COLUMNS]
        later = [_shift(days, start, end) for start, end in spans[1:] if start is not None and end is not None]
        if len(later) < sum(any(map(line.text, pair)) for pair in SHIFT_COLUMNS[1:]):
            line.refuse("A later shift has only a start or only an end. Give both.")
        first = self._first_shift(line, name, days, spans[0][0], spans[0][1], only=not later)
        return [first, *later] if first else []

    def _first_shift(
        self, line: Line, name: str, days: tuple[int, ...], start: int | None, end: int | None, only: bool
    ) -> Shift | None:
        pattern, count = line.text("shifts"), line.number("shifts", positive=bool(line.text("shifts")))
        daily = line.hours("hours", "h")[0] or line.hours("week_hours", "h")[0] / len(days)
        if pattern and count and fold(line.table.heading("shifts")) == "working hours":
            daily, count = count, None
        if start is not None and end is not None:
            hours = _shift(days, start, end).length / 3600
            if only and count and hours <= 12 and count * hours <= 24 and daily != hours:
                self.reading.notes.note(
                    "several-shifts", "A work centre's further shifts follow its first, and are as long."
                )
                hours *= count
            if only and daily and abs(daily - hours) > 0.01:
                text = (
                    "Where the hours a day differ from the start and the end of the shift, the start and the end count."
                )
                self.reading.notes.warn("hours-differ", text)
        elif not (hours := daily or (count or 1) * line.hours("shift_hours", "h")[0]) and not any(
            map(line.text, ("hours", "week_hours", "shift_hours"))
        ):
            hours = (count or 1) * _HOURS_A_SHIFT
            self._assume("length", name)
        if not 1 <= (length := round(3600 * hours)) <= DAY:
            line.refuse(f"It works {hours:g} hours a day. Give the hours of one machine, above 0 and up to 24.")
            return None
        if start is None and end is None and length < DAY:
            self._assume("start", name)
        usual = self.shift.start * (length < DAY) if end is None else (end - length) % DAY
        return Shift(days, usual if start is None else start % DAY, length)

    def _clock(self, line: Line, role: str) -> int | None:
        if (text := line.text(role)) and (seconds := _time_of_day(text)) is None:
            line.refuse_cell(role, ". Write a time of day, such as 06:00.")
        return seconds if text else None

    def _days(self, line: Line, name: str) -> tuple[int, ...]:
        if not (text := line.text("days")):
            self._assume("days", name)
            return self.shift.days
        if (count := parse_number(text, self.reading.marks[line.table])) in range(1, 8):
            return tuple(range(int(count or 0)))
        try:
            days = re.sub(r"\b[a-z]{2}\b", lambda found: _SHORT_DAYS.get(found[0], found[0]), text.lower())
            return parse_shift(f"{days} 00:00-01:00").days
        except ValueError:
            line.refuse_cell("days", ". Write a whole number from 1 to 7, or days such as Mon-Fri.")
            return self.shift.days


def read_efficiency(line: Line) -> float | None:
    """Returns the efficiency of a work centre or of an operation, as a share."""
    value = line.number("efficiency", positive=bool(text := line.text("efficiency")))
    if value and value <= _LARGEST_SHARE and not is_percentage(text):
        line.reading.notes.note("assumed-share", "A small efficiency is read as a share, so that 0.8 is 80%.")
        return value
    return value and value / 100


def _time_of_day(text: str) -> int | None:
    """Returns the seconds since midnight in 06:00, 6, 0600, 6.30, 2:00 PM, or a spreadsheet's 0.25."""
    text = text.strip().lower()
    if re.fullmatch(r"0[.,][0-9]+", text) and not re.fullmatch(r"0[.,][03]0", text):
        return 60 * round(1440 * float(text.replace(",", ".")))
    if found := re.fullmatch(_CLOCK, text):
        hour, minute, second = (int(each or 0) for each in found.groups()[:3])
        seconds: float | None = 3600 * (hour % 12 + 12 * (found[4] == "p") if found[4] else hour) + 60 * minute + second
    else:
        seconds = parse_duration(text, ".", None) if text.startswith(("1899", "1900")) else None
    return round(seconds) if seconds is not None and seconds <= DAY else None


def _shift(days: tuple[int, ...], start: int, end: int) -> Shift:
    return Shift(days, start % DAY, (end - start) % DAY or DAY)


def _station(name: str, machines: float, shifts: list[Shift]) -> Station:
    spans = [span for shift in shifts for span in shift.spans]
    return Station(name=name, machines=as_profile([(spans, machines)]), at_shift_end="pause")


def as_profile(groups: Sequence[tuple[Sequence[tuple[int, int]], float]]) -> Machines:
    """Adds up groups of machines or people. Each has its spans of the week, which may overlap, and its count."""
    edges = sorted({0, *(edge for spans, _ in groups for span in spans for edge in span)} - {WEEK})
    week = [(at, sum(n for spans, n in groups if any(start <= at < end for start, end in spans))) for at in edges]
    if len({count for _, count in week}) == 1:
        return as_count(week[0][1])
    return Shifts(shifts={text: as_count(count) for text, count in from_week(week).items()})
