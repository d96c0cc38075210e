"""Reads a fab's files as lines of cells. Every refusal names the file and the line."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import product
from typing import NoReturn, TypeVar

from transient._util import files
from transient._util.diagnostics import Diagnostic, Location
from transient._util.errors import InputError, suggest
from transient._util.wording import DAY, SECONDS, listed
from transient.io.fab.columns import KNOWN_UNUSED, STEP_COLUMNS, Layout
from transient.io.fab.folder import Folder
from transient.io.tables.sheet import Notes, quoted
from transient.results.shop_import import TableRead
from transient.scenario.fields import LARGEST

MAX_BYTES, MAX_CELLS = 20_000_000, 3_000_000  # of all files together
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_SPELLINGS = {"s": "sec secs s second seconds", "min": "min mins minute minutes", "h": "hr hrs h hour hours"}
_SPELLINGS |= {"day": "day days", "week": "week weeks wk"}
_DAYS = {word: SECONDS[unit] / DAY for unit, words in _SPELLINGS.items() for word in words.split()}
_DAY_FORMS = "%m/%d/%y", "%m/%d/%Y", "%Y-%m-%d"
_HOUR_FORMS = " %H:%M:%S", " %H:%M", "", "T%H:%M:%S", " %I:%M:%S %p", " %I:%M %p"
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class FabLine:
    file: str
    number: int
    cells: dict[str, str]  # those that are not empty, by their heading in capitals

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column.upper(), "")

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}"

    def refuse(self, message: str) -> NoReturn:
        raise InputError(f"{self}: {message}")

    def text(self, column: str) -> str:
        return self[column] or self.refuse(f"{column} is empty. Give it a value.")

    def amount(self, column: str, default: float | None = None, *, positive: bool = False) -> float:
        """Returns a number that is not negative. Without a default, the cell must not be empty."""
        if default is not None and not self[column]:
            return default
        if not _NUMBER.fullmatch(text := self.text(column)):
            self.refuse(f"{column} must be a plain number such as 1200 or 0.5, not {quoted(text)}.")
        if not (1 / LARGEST if positive else 0) <= float(text) <= LARGEST:
            limit = f"at most {LARGEST:g}" if float(text) > 1 else "above 0" if positive else "0 or more"
            self.refuse(f"{column} must be {limit}, not {quoted(text)}.")
        return float(text)

    def count(self, column: str, default: int | None = None, *, positive: bool = False) -> int:
        if (value := self.amount(column, default, positive=positive)) % 1:
            self.refuse(f"{column} must be a whole number, not {quoted(self[column])}.")
        return int(value)

    def priority(self) -> int:
        if not _NUMBER.fullmatch(text := self["PRIOR"] or "0") or abs(float(text)) >= 1e6 or float(text) % 1:
            self.refuse(f"PRIOR must be a whole number of at most six digits, not {quoted(text)}.")
        return int(float(text))

    def share(self, column: str, default: float) -> float:
        if (percent := self.amount(column, 100 * default)) > 100:
            self.refuse(f"{column} is a percentage, so it must be from 0 to 100, not {quoted(self[column])}.")
        return round(percent / 100, 12)

    def unit(self, column: str) -> float:
        """Returns the days in the unit that the column names."""
        if (days := _DAYS.get(self.text(column).casefold())) is None:
            self.refuse(f"{column} {quoted(self[column])} is not a known unit. Choose from: sec, min, hr, day, week.")
        return days

    def days(self, column: str, unit_column: str, default: float | None = None, *, positive: bool = False) -> float:
        amount = self.amount(column, default, positive=positive)
        return amount * self.unit(unit_column) if amount or self[unit_column] else 0.0

    def date(self, column: str) -> datetime:
        form = "a date with the month first, such as 01/31/18 07:30:00"
        return _date(self.text(column)) or self.refuse(f"{column} must be {form}, not {quoted(self[column])}.")

    def word(self, column: str, noun: str, choices: Iterable[str], default: str | None = None) -> str:
        """Returns the one of the format's own words that the cell has, in any case."""
        if default is not None and not self[column]:
            return default
        return self.word_in(column, self.text(column), noun, choices)

    def word_in(self, column: str, text: str, noun: str, choices: Iterable[str]) -> str:
        known = {each.casefold(): each for each in choices}
        if text.casefold() not in known:
            self.refuse(f"{column} {quoted(text)} is not a known {noun}. Choose from: {', '.join(known.values())}.")
        return known[text.casefold()]

    def look_up(self, column: str, noun: str, known: Mapping[str, Found]) -> Found:
        """Returns what the cell names. `noun` says what and where that is, such as "a part in part.txt"."""
        if (name := self.text(column)) not in known:
            self.refuse(f"{column} {quoted(name)} is not {noun}. {suggest(name, known) if known else 'Add it there.'}")
        return known[name]


@lru_cache(maxsize=16)
def _date(text: str) -> datetime | None:
    for hour, day in product(_HOUR_FORMS, _DAY_FORMS):
        with suppress(ValueError):
            return datetime.strptime(text, day + hour)
    return None


def by_name(lines: Iterable[FabLine], column: str) -> dict[str, FabLine]:
    found: dict[str, FabLine] = {}
    for line in lines:
        if (first := found.setdefault(line.text(column), line)) is not line:
            line.refuse(f"{column} {quoted(line[column])} is in line {first.number} too. Give each its own.")
    return found


class FabReading:
    """What the readers of all the files share: the files, the notes, and the line that each part comes from."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.tables: dict[str, TableRead] = {}
        self.origins: dict[Location, FabLine] = {}  # by the place in the scenario
        self._remarks: dict[Diagnostic, dict[FabLine, None]] = {}
        self._with_new_columns: set[str] = set()  # the files with a filled column that the testbed does not have
        self._bytes = self._cells = 0

    def lines(self, layout: Layout, *names: str) -> list[FabLine]:
        """Returns the lines of the first of these files that there is."""
        if (name := self.folder.find(*names)) is None:
            where = f" from {self.folder.name}" if self.folder.name else ""
            remedy = f"Add it. If the fab has no {layout.kind}, it needs only its line of headings."
            raise InputError(f"{names[0]} is missing{where}. {remedy if layout.may_be_empty else 'Add it.'}")
        return self._read(name, layout)

    def warn(self, line: FabLine, code: str, message: str) -> None:
        """Says that a value is approximated or left out. All the lines with the same message share one warning."""
        self._remarks.setdefault(Diagnostic.warning(code, message), {})[line] = None

    def note(self, line: FabLine, code: str, message: str) -> None:
        self._remarks.setdefault(Diagnostic.note(code, message), {})[line] = None

    def diagnostics(self) -> tuple[Diagnostic, ...]:
        notes = Notes()
        for remark, lines in self._remarks.items():
            others = f" and {len(lines) - 1:,} more" * (len(lines) > 1)
            notes.append(remark._replace(message=f"{next(iter(lines))}{others}: {remark.message}"))
        alike: dict[tuple[str, ...], list[str]] = {}
        for table in self.tables.values():
            alike.setdefault(table.unused, []).append(table.name)
        for unused, names in alike.items():
            if unused:
                say = notes.note if self._with_new_columns.isdisjoint(names) else notes.warn
                say("unused-columns", f"Columns of {listed(names, len(names))} that are not used: {', '.join(unused)}.")
        if unread := [name for name in self.folder.files if name not in self.tables]:
            notes.note("unused-files", f"Files that are not used: {listed(unread, len(unread))}.")
        return notes.once_each()

    def _read(self, name: str, layout: Layout) -> list[FabLine]:
        rows = self._rows(name)
        number, headings = next(rows, (1, []))
        keys, top = [each.upper() for each in headings], FabLine(name, number, {})
        if absent := [each for each in layout.needed.split() if each not in keys]:
            remedy = "The first line must have the headings, with tabs between them."
            top.refuse(f"there is no column {', '.join(absent)}. {remedy}")
        used = {each.upper() for each in layout.used}
        if twice := [each for each in sorted(used) if keys.count(each) > 1]:
            top.refuse(f"the column {twice[0]} is there twice. Keep one.")
        step_columns = STEP_COLUMNS.intersection(keys)
        lines, above, filled = [], dict[str, str](), set[str]()
        for number, cells in rows:
            line = FabLine(name, number, above | {key: cell for key, cell in zip(keys, cells, strict=False) if cell})
            line.cells.update({key: re.sub(r"^(\d+)\.0$", r"\1", line[key]) for key in step_columns if line[key]})
            if "" in line.cells or any(cells[len(keys) :]):
                line.refuse("a cell has no heading. Remove it, or check the tabs in this line.")
            above = {key: line[key] for key in layout.carried.split() if line[key]}
            filled.update(line.cells)
            lines.append(line)
        if not lines and not layout.may_be_empty:
            top.refuse(f"there are no {layout.kind} under the headings. Add some.")
        spelt = dict(zip(keys, headings, strict=True))
        by_use = {use: [spelt[x] for x in text.upper().split() if x in spelt] for use, text in layout.uses.items()}
        unused = tuple(heading[:60] for key, heading in spelt.items() if key and key not in used)
        columns = {use: ", ".join(each) for use, each in by_use.items() if each}
        self.tables[name] = TableRead(name, layout.kind, len(lines), columns, unused)
        if filled - used - KNOWN_UNUSED:
            self._with_new_columns.add(name)
        return lines

    def _rows(self, name: str) -> Iterator[tuple[int, list[str]]]:
        content = self.folder.files[name]()
        self._bytes += len(content)
        text = io.StringIO(unicodedata.normalize("NFC", files.decode(content, name)), newline="")
        reader, number = csv.reader(text, delimiter="\t", strict=True), 1
        try:
            for cells in reader:
                self._cells += max(len(cells), 10)  # a short line takes memory too
                if self._bytes > MAX_BYTES or self._cells > MAX_CELLS:
                    limit = f"{MAX_BYTES // 10**6} MB or {MAX_CELLS:,} cells"
                    raise InputError(f"{name}, line {number}: the files are over the limit of {limit}. Shorten them.")
                if any(cells := [each.strip() for each in cells]):
                    yield number, cells
                number = reader.line_num + 1
        except csv.Error:
            raise InputError(f"{name}, line {number}: this cannot be read. Check its quotation marks.") from None
