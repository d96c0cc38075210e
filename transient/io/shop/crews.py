"""Reads the crews: their people and shifts, and the work centres that each tends."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from transient._util.wording import DAY, WEEK, listed
from transient.io.shop.cells import Line, NameIndex, Reading, fill_down
from transient.io.shop.options import column_advice
from transient.io.shop.tables import ShopTable
from transient.io.shop.work_centres import HOUR_ROLES, MOST_PEOPLE, WorkCentres, as_profile
from transient.io.tables.sheet import fold, list_quoted, quoted
from transient.scenario.crews import Crew
from transient.scenario.repeating import Shifts, largest_shift
from transient.scenario.shifts import Shift, parse_shift
from transient.scenario.stations import Station, StationCrews

_TASK_WORDS = {"work": "work|run|operat|prod", "setup": "set|change", "repair": "repair|maint"}
_OWN_COLUMNS = {"setup": "setup_crew", "repair": "repair_crew"}
_SHIFT_NAMES = ("1 1st first early day days morning", "2 2nd second late afternoon evening", "3 3rd third night nights")
_SHIFT_PLACES = {name: at for at, names in enumerate(_SHIFT_NAMES) for name in names.split()}
_PER_JOB = column_advice("If the work centres give the people that one job needs", "work_centres.people")
_ADD_SIZES = "Add a table with the columns 'Crew' and 'People'."
_Hours = tuple[Shift, ...]  # with none, the people work whenever one of their work centres does


@dataclass(eq=False)
class _Draft:
    name: str
    counts: Counter[_Hours] = field(default_factory=Counter)  # of people
    beside_centres: list[int] = field(default_factory=list)  # the counts in the table of work centres


def read_crews(reading: Reading, centres: WorkCentres, existing: Sequence[Crew] = ()) -> list[Crew]:
    """Gives the work centres their crews, and returns the crews that are new."""
    reader = _Reader(reading, centres, existing)
    reader.read_table()
    for table in (each for each in reading.tables if each.kind == "work_centres"):
        reader.settle_numbers(table)
    for name, line in centres.lines.items():
        reader.read_centre(name, line)
    reader.read_operations()
    return reader.finish()


class _Reader:
    def __init__(self, reading: Reading, centres: WorkCentres, existing: Sequence[Crew]) -> None:
        self.reading, self.centres, self.existing = reading, centres, {each.name for each in existing}
        self.drafts = {each.name: _Draft(each.name) for each in existing}
        self.index = NameIndex(self.drafts.items())
        self.tasks: dict[str, dict[str, str]] = {}  # by station, the crew for each task
        self.is_listed = reading.has("crews")  # otherwise each crew that a row names is made up

    def _add(self, name: str) -> _Draft:
        if not self.index.find(name):
            self.index.add(name, self.drafts.setdefault(name, _Draft(name)))
        return self.index.find(name)[0]

    def find(self, line: Line, role: str) -> _Draft | None:
        if not (name := line.name(role)):
            return None
        if self.index.find(name) or not self.is_listed:
            return self._add(name)
        line.refuse_name(name, "a crew", self.drafts, "crews")
        return None

    def assign(self, station: str, crew: _Draft, tasks: Sequence[str], line: Line) -> None:
        for task in tasks:
            if (other := self.tasks.setdefault(station, {}).setdefault(task, crew.name)) != crew.name:
                remedy = "Give a work centre one crew. For several shifts, give that crew a row for each."
                line.refuse(f"{quoted(station)} already has the crew {quoted(other)}. {remedy}")

    def read_table(self) -> None:
        """A crew's rows add up, but one that only names further work centres for the same people does not."""
        seen: dict[tuple[str, _Hours, object], list[str]] = {}
        lines = self.reading.lines("crews")
        for line in fill_down(lines, ("crew",)) if all("crew" in each.table.roles for each in lines) else lines:
            role = "crew" if "crew" in line.table.roles else "work_centre"
            if not (name := line.name(role, needed=True)):
                continue
            crew, tended = self._add(name if role == "crew" else self._crew_at(name)), self._tended(line)
            hours = self._hours(line, crew.name)
            for station in tended:
                self.assign(station, crew, self._tasks(line), line)
            if not line.text("headcount") and "person" not in line.table.roles:
                if "headcount" in line.table.roles and not crew.counts:
                    line.refuse_cell("headcount", ". Write the number of people there.")
                continue
            count = _count(line) if line.text("headcount") else 1
            earlier = seen.setdefault((crew.name, hours, line.text("person") or count), [])
            if earlier and tended and set(earlier).isdisjoint(tended):
                _note_counted_once(self.reading)
            else:
                crew.counts[hours] += count
            earlier += tended

    def _hours(self, line: Line, crew: str) -> _Hours:
        """A column 'Shift' may only name the shift, where 'Shifts' counts them."""
        text, place = fold(line.text("shifts")), None
        may_be_name = text and (text.isalpha() or fold(line.table.heading("shifts")) == "shift")
        if may_be_name and not re.search("[0-9].*[-/:]", text):
            place = _SHIFT_PLACES.get(text.replace("shift", "").strip())
            if place is not None or line.text("shift_start"):
                column = line.table.roles["shifts"]
                line = line._replace(cells=[*line.cells[:column], "", *line.cells[column + 1 :]])
        has_hours = any(map(line.text, HOUR_ROLES))
        shifts = self.centres.shifts_of(line, crew) if has_hours or line.text("days") else []
        if place is None or line.text("shift_start"):
            return tuple(shifts)
        first = (shifts or [self.centres.shift])[0]
        length = first.length if has_hours else 8 * 3600
        shift = Shift(first.days, (first.start + place * length) % DAY, length)
        line.remark("shift-named", f"The shift {quoted(text)} is taken to be {shift}. If not, give its start and end.")
        return (shift,)

    def _crew_at(self, centre: str) -> str:
        """Returns the crew that the table of work centres names there, or else the work centre's own name."""
        lines = (self.centres.lines.get(each) for each in self.centres.named(centre))
        return next((each.name("crew") for each in lines if each), "") or centre

    def _tended(self, line: Line) -> list[str]:
        if not (text := line.text("work_centre")):
            return []
        if not self.centres.is_listed and not self.centres.by_name:
            for each in (*self.reading.lines("routings"), *self.reading.lines("operations")):
                if each.text("work_centre"):
                    self.centres.find(each)
        names = [text]
        for separator in (r"\s*[;,|+]\s*", r"\s*[/&]\s*|\s+and\s+", r"\s+"):
            split = {name: [name] if self.centres.named(name) else re.split(separator, name) for name in names}
            is_last = separator == r"\s+"  # a mistyped name that has a space stays whole for its message
            names = [
                each
                for name, parts in split.items()
                for each in (parts if not is_last or all(map(self.centres.named, parts)) else [name])
            ]
        found = []
        for name in filter(None, names):
            if len(stations := self.centres.named(name)) == 1:
                found += stations
            elif fold(name) in ("all", "*"):
                found += self.centres.by_name
            else:
                line.refuse_name(name, "a work centre", self.centres.by_name, "work centres")
        return found

    def _tasks(self, line: Line) -> list[str]:
        text = fold(line.text("tasks")) or "work"
        if not (tasks := [task for task, words in _TASK_WORDS.items() if re.search(words, text)]):
            line.refuse_cell("tasks", ". Write work, setup or repair there, or several of them.")
        return tasks

    def read_centre(self, station: str, line: Line) -> None:
        crew, count = self.find(line, "crew"), _count(line)
        if crew is None and count and not line.text("crew"):
            crew = self._add(self.tasks.get(station, {}).get("work", station))
            text = (
                f"{quoted(line.table.heading('headcount'))} is the size of each work centre's own crew, on each shift."
            )
            self.reading.notes.note("own-crews", text, _PER_JOB)
        if crew:
            crew.beside_centres += [count] * bool(count)
            self.assign(station, crew, ("work",), line)
        for task, role in _OWN_COLUMNS.items():
            if other := self.find(line, role):
                self.assign(station, other, (task,), line)

    def read_operations(self) -> None:
        self.is_listed |= any(each.beside_centres for each in self.drafts.values())
        for line in (*self.reading.lines("routings"), *self.reading.lines("operations")):
            if line.text("crew") and (crew := self.find(line, "crew")) and (centre := self.centres.find(line)):
                station = centre.station.name
                if (first := self.tasks.setdefault(station, {}).setdefault("work", crew.name)) != crew.name:
                    text = f"A work centre has one crew, so {quoted(first)} does all the work at {quoted(station)}."
                    line.remark("second-crew", text, crew.name)

    def settle_numbers(self, table: ShopTable) -> None:
        """The numbers under 'Crew' in the work centres are counts, unless the crews have such numbers for names."""
        is_coded = "crew" not in table.roles and any(map(self.index.find, table.names("headcount")))
        if is_coded and fold(table.heading("headcount")) == "crew":
            table.roles["crew"] = table.roles.pop("headcount")

    def finish(self) -> list[Crew]:
        new, notes = [each for name, each in self.drafts.items() if name not in self.existing], self.reading.notes
        busy = {name for tasks in self.tasks.values() for name in tasks.values()}
        for draft in (each for each in new if each.name not in busy):
            for name in self.centres.named(draft.name):
                self.tasks.setdefault(name, {}).setdefault("work", draft.name)
        tended: dict[str, list[Station]] = {}
        for name, tasks in self.tasks.items():
            centre = self.centres.by_name[name]
            station = centre.station.model_copy(update={"crew": StationCrews(**{"setup": tasks.get("work"), **tasks})})
            self.centres.by_name[name] = centre._replace(station=station)
            for crew in dict.fromkeys(tasks.values()):
                tended.setdefault(crew, []).append(station)
        if idle := [each.name for each in new if each.name not in tended]:
            text = f"No work centre is tended by {list_quoted(idle, 10)}, so the forecast does not depend on them."
            notes.warn("crew-idle", f"{text} Add a column 'Crew' to the work centres, or 'Work centres' to the crews.")
        self._settle_counts(new)
        if usual := [each.name for each in new if () in each.counts and each.name in tended]:
            text = f"No shifts are given for the people of {listed(usual, 5)}."
            notes.note("crew-hours", f"{text} They are all there whenever one of their work centres works.")
        crews = [self._crew(each, tended.get(each.name, [])) for each in new]
        self.centres.most_people |= {each.name: largest_shift(each.people) for each in crews}
        return crews

    def _settle_counts(self, drafts: Sequence[_Draft]) -> None:
        said: dict[str, list[str]] = {"assumed": [], "added": [], "unused": []}
        for draft in drafts:
            counts = draft.beside_centres
            if draft.counts:
                said["unused"] += [draft.name] * any(each not in draft.counts.values() for each in counts)
            elif len(set(counts)) > 1:
                draft.counts[()] = sum(counts)
                said["added"].append(f"{draft.name} has {sum(counts)}")
            else:
                draft.counts[()] = counts[0] if counts else 1
                said["assumed"] += [draft.name] * (not counts)
                if counts[1:]:
                    _note_counted_once(self.reading)
        texts = {
            "assumed": (f"No number of people is given for {{}}, so each crew is one person. {_ADD_SIZES}", ""),
            "added": ("The work centres of a crew give different numbers of people, which are added up: {}.", ""),
            "unused": ("The people of {} are taken from the crews, and not from the work centres.", _PER_JOB),
        }
        for kind, names in said.items():
            if names:
                self.reading.notes.warn(f"people-{kind}", texts[kind][0].format(listed(names, 10)), texts[kind][1])

    def _crew(self, draft: _Draft, stations: Sequence[Station]) -> Crew:
        def spans(hours: _Hours) -> list[tuple[int, int]]:
            if not hours and not all(isinstance(each.machines, Shifts) for each in stations):
                return [(0, WEEK)]
            texts = [text for each in stations if isinstance(each.machines, Shifts) for text in each.machines.shifts]
            return [
                span for shift in hours or [*map(parse_shift, texts)] or [self.centres.shift] for span in shift.spans
            ]

        return Crew(name=draft.name, people=as_profile([(spans(hours), n) for hours, n in draft.counts.items()]))


def _count(line: Line) -> int:
    count = line.number("headcount") or 0
    if count % 1 or count > MOST_PEOPLE:
        line.refuse_cell(
            "headcount", f". Write a whole number of people up to {MOST_PEOPLE:,}. A share goes under 'Attended'."
        )
    return min(math.ceil(count), MOST_PEOPLE)


def _note_counted_once(reading: Reading) -> None:
    text = "A crew that has the same number of people beside each of its work centres has that number in all."
    reading.notes.note("people-once", text)
