"""Reads the cells of a shop's tables as names, numbers, times and dates, and collects every bad row."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice, pairwise
from typing import Generic, NamedTuple, TypeVar

from transient._util.errors import InputError, suggest
from transient._util.wording import SECONDS, UNIT_NAMES, counted, listed
from transient.io.shop.headings import TimeUnit, is_time_unit, time_unit
from transient.io.shop.options import ShopTableOptions
from transient.io.shop.roles import ROLES, TIME_ROLES
from transient.io.shop.tables import ShopTable
from transient.io.tables import timestamps
from transient.io.tables.durations import parse_duration
from transient.io.tables.sheet import (
    NeedsOptionError,
    Notes,
    StoredNumber,
    StoredPercentage,
    find_decimal_mark,
    fold,
    is_percentage,
    parse_number,
    quoted,
)
from transient.io.tables.vocabulary import LENGTH_UNITS
from transient.scenario.fields import LONGEST_NAME

_Found = TypeVar("_Found")
_MAX_LINES, _MAX_SUGGESTIONS = 200, 50
_LARGEST, _MAX_HOURS = 1e9, 1e5
_LONGEST_NAME = LONGEST_NAME // 2 - 10  # so that a product's name has room for an order's number
_DATE_ROLES = ("release", "due", "finished", "date", "valid_from", "valid_to")
_PERCENT_ROLES = ("efficiency", "scrap", "attended")
_NUMBER_ROLES = (
    *TIME_ROLES,
    *("machines", "pieces_at_once", "efficiency", "hours", "shift_hours", "week_hours", "base_quantity", "send_ahead"),
    *("scrap", "quantity", "operation_quantity", "done", "confirmed", "remaining", "lot_size"),
    *("people", "attended", "headcount", "quantity_per", "total_quantity", "on_hand"),
)
_WITH_UNIT = re.compile(
    r"(.*[0-9.,])\s*([^\W\d_][^\W_]{0,7}\.?(?:\s*/\s*\w+)?|%)"
)  # such as '83 PC', '80%' or '5 min/pc'
_PIECES = re.compile(r"(pcs?|pce|pieces?|ea|each|st|stk|stück|units?|nos|%)\.?", re.IGNORECASE)
_NO_DATES = (datetime(1900, 1, 1), timestamps.EPOCH)  # some databases store these for an empty date
_SERIAL_DAY = re.compile(r"[3-7][0-9]{4}([.,][0-9]+)?")


class BadRowsError(InputError):
    """Lists every bad row, each on a line of its own."""

    def __init__(self, heading: str, lines: list[str]) -> None:
        super().__init__("\n".join([heading, *lines]))
        self.heading, self.lines = heading, lines


class Reading:
    """What the readers of all the tables share: the options, the notes, and the bad rows found so far."""

    def __init__(self, tables: Sequence[ShopTable], options: ShopTableOptions, notes: Notes) -> None:
        self.tables, self.options, self.notes = tables, options, notes
        self._bad: dict[tuple[int, int, str], None] = {}  # the table's position, the row and the message
        self.empty: dict[tuple[ShopTable, str, str], list[str]] = {}  # rows, by their table, role and meaning
        self.remarks: dict[tuple[ShopTable, str, str, bool], dict[int, str]] = {}  # rows, each with a name or none
        self._remedies: dict[str, str] = {}
        self.marks = {table: self._decimal_mark(table) for table in tables}
        self.dates = self._read_dates()

    def lines(self, kind: str) -> list["Line"]:
        """Returns the rows of all the tables of a kind."""
        found = [Line(self, table, *row) for table in self.tables if table.kind == kind for row in table.rows]
        for line in found:
            if line.table.sheet.delimiter and any(line.cells[len(line.table.headings) :]):
                line.refuse("It has more cells than there are headings. Put quotes round a cell that has a separator.")
        return found

    def has(self, kind: str, *roles: str) -> bool:
        """Whether there is a table of this kind, with one of these roles if any are given."""
        return any(each.kind == kind and (not roles or each.roles.keys() & roles) for each in self.tables)

    def refuse(self, table: ShopTable, row: int, message: str) -> None:
        self._bad[self.tables.index(table), row, message] = None

    def nearest(self, name: str, choices: Collection[str]) -> str:
        """Returns a question such as "Did you mean 'SAW'? ". Only the first names get one, as a search is slow."""
        if name not in self._remedies and len(self._remedies) < _MAX_SUGGESTIONS and choices:
            self._remedies[name] = suggest(name, choices) + " "
        return self._remedies.get(name, "")

    def explain_rows(self) -> None:
        """Says what was assumed for some rows, and which were left out."""
        for (table, code, text, is_usual), named in self.remarks.items():
            numbers = [f"{row} ({quoted(name)})" if name else str(row) for row, name in sorted(named.items())]
            where = f"{table.sheet.label}, row{'s' * bool(numbers[1:])} {listed(numbers, 20)}"
            (self.notes.note if is_usual else self.notes.warn)(code, f"{where}: {text}")
        for (table, role, meaning), rows in self.empty.items():
            where = f"{table.sheet.label}, row{'s' * (len(set(rows)) > 1)} {listed(sorted(set(rows), key=int), 10)}"
            self.notes.warn("empty-cells", f"{where}: {quoted(table.heading(role))} is empty, so {meaning}.")

    def require_good_rows(self) -> None:
        if not self._bad:
            return
        rows: dict[tuple[int, str, int], list[str]] = defaultdict(list)
        for table, row, message in sorted(self._bad):
            rows[table, message, row if len(self._bad) <= _MAX_LINES else 0].append(str(row))
        lines = [
            f"{self.tables[table].sheet.label}, row{'s' * bool(numbers[1:])} {listed(numbers, len(numbers))}: {message}"
            for (table, message, _), numbers in rows.items()
        ]
        count = len({each[:2] for each in self._bad})
        lines += [each.message for each in self.notes if each.code == "several-columns"]  # a likely cause
        raise BadRowsError(f"{counted(count, 'row')} cannot be used, so nothing was imported.", lines)

    def _decimal_mark(self, table: ShopTable) -> str:
        """A table that does not settle its mark takes that of the others with its delimiter."""

        def numbers(of: ShopTable) -> list[str]:
            cells = (cell for role in _NUMBER_ROLES if role in of.roles for cell in of.cells(of.roles[role]))
            written = dict.fromkeys(cell for cell in cells if not isinstance(cell, StoredNumber))
            return [found[1] if (found := _WITH_UNIT.fullmatch(cell[:60])) else cell for cell in written]

        def place(text: str) -> str:
            rows = (number for number, cells in table.rows if any(cell.startswith(text) for cell in cells))
            return table.place(next(rows, 0))

        own, given, delimiter = numbers(table), self.options.decimal, table.sheet.delimiter
        doubts = Notes()
        with suppress(NeedsOptionError):
            mark = find_decimal_mark(own, given, delimiter, place, doubts)
            if not doubts:
                return mark
        others = [cell for each in self.tables if each.sheet.delimiter == delimiter for cell in numbers(each)]
        with suppress(InputError):
            return find_decimal_mark([*own, *others], given, delimiter, place, self.notes)
        return find_decimal_mark(own, given, delimiter, place, self.notes)

    def _read_dates(self) -> dict[str, datetime | None]:
        """Reads the dates of all the tables together, since one day above 12 settles the order of day and month."""
        places: dict[str, str] = {}
        for table in self.tables:
            for column in (table.roles[role] for role in _DATE_ROLES if role in table.roles):
                for number, cells in table.rows:
                    if column < len(cells) and cells[column] and cells[column] not in places:
                        places[cells[column]] = table.place(number)
        found: dict[str, datetime | None] = {text: None for text in places if timestamps.is_placeholder(text)}
        for text in filter(_SERIAL_DAY.fullmatch, places):  # a spreadsheet's date that has lost its format
            found[text] = timestamps.SERIAL_EPOCH + timedelta(minutes=round(1440 * float(text.replace(",", "."))))
        if texts := [text for text in places if text not in found and _is_date(text)]:
            seconds = timestamps.read_timestamps(texts, self.options.dates, lambda at: places[texts[at]], self.notes)
            for text, each in zip(texts, seconds.tolist(), strict=True):
                found[text] = None if math.isnan(each) else timestamps.to_datetime(round(each))
        return {text: None if each in _NO_DATES else each for text, each in found.items()}


def _is_date(text: str) -> bool:
    """A time of day that does not exist makes one bad row, so that the other rows are still checked."""
    hour, minute, second, half = found.groups("") if (found := re.search(timestamps.TIME_OF_DAY, text)) else [""] * 4
    clock = int(hour or 0), int(minute or 0)
    is_real = clock <= ((12, 59) if half else (24, 0)) and clock[1] < 60 and int(second[:2] or 0) <= 60
    return is_real and timestamps.is_timestamp(text)


class Line(NamedTuple):
    """One row of a table. A method that cannot read a cell records the row as bad, and returns None."""

    reading: Reading
    table: ShopTable
    row: int
    cells: list[str]

    @property
    def place(self) -> str:
        return self.table.place(self.row)

    def refuse(self, message: str) -> None:
        self.reading.refuse(self.table, self.row, message)

    def refuse_cell(self, role: str, problem: str) -> None:
        text = self.text(role)
        self.refuse(
            f"The cell under {quoted(self.table.heading(role))} is {quoted(text) if text else 'empty'}{problem}"
        )

    def refuse_name(self, name: str, what: str, choices: Collection[str], table: str) -> None:
        remedy = f"{self.reading.nearest(name, choices)}Correct it, or add it to the {table}."
        self.refuse(f"{quoted(name)} is not {what}. {remedy}")

    def note_empty(self, role: str, meaning: str) -> None:
        """Says what an empty cell is taken for, if the table has its column."""
        if role in self.table.roles and not self.text(role):
            self.reading.empty.setdefault((self.table, role, meaning), []).append(str(self.row))

    def remark(self, code: str, text: str, name: str = "", is_usual: bool = False) -> None:
        """Gives one warning for all the rows that have this text, or a note if such rows are usual."""
        self.reading.remarks.setdefault((self.table, code, text, is_usual), {})[self.row] = name

    def leave_out(self, reason: str, name: str = "", is_usual: bool = False) -> None:
        self.remark("lines-left-out", f"Such rows are left out, because {reason}.", name, is_usual)

    def text(self, role: str) -> str:
        column = self.table.roles.get(role, len(self.cells))
        return self.cells[column] if column < len(self.cells) else ""

    def name(self, role: str, needed: bool = False) -> str:
        text = self.text(role)
        if len(text) > _LONGEST_NAME:
            self.refuse_cell(role, f", which has over {_LONGEST_NAME} characters. Shorten it.")
        elif text[:1] == "#" and re.fullmatch(r"#+|#[A-Z/0]{2,8}[!?]|#N/?[AV]", text):
            self.refuse_cell(role, ", which is a spreadsheet's error. Correct it.")
        elif "E+" in text and re.fullmatch(r"[0-9][.,][0-9]+E\+[0-9]+", text):
            self.refuse_cell(role, ", so a spreadsheet has cut off its digits. Export it again, as text.")
        elif needed and not text:
            self.refuse_cell(role, f". Give the {ROLES[self.table.kind][role].label.lower()}, or remove the row.")
        return text[:_LONGEST_NAME]

    def number(self, role: str, positive: bool = False, signed: bool = False) -> float | None:
        """Reads a number, with 80 for 80%. It may be below 0 only if `signed`, and empty unless `positive`."""
        if role not in self.table.roles or not ((text := self.text(role)) or positive):
            return None
        mark = self.reading.marks[self.table]
        if is_percentage(text) and role not in _PERCENT_ROLES:
            self.refuse_cell(role, ", as a percentage. Write a plain number there.")
            return None
        if signed and (found := re.fullmatch(r"(.*[0-9])-|\((.*)\)", text)):  # as SAP and accountants write it
            text = f"-{found[1] or found[2]}"
        value = 100 * float(text) if isinstance(text, StoredPercentage) else parse_number(text, mark)
        if value is None and (found := _WITH_UNIT.fullmatch(text[:60])) and _PIECES.fullmatch(found[2]):
            value = parse_number(found[1], mark)
        if signed and value is not None and abs(value) <= _LARGEST:
            return value
        if value is not None and (1 / _LARGEST if positive or value else 0) <= value <= _LARGEST:
            return value
        wanted = "a number" if signed else "a positive number" if positive else "a number of 0 or more"
        wanted += f" up to {_LARGEST:,.0f}" * bool(value and value > _LARGEST)
        self.refuse_cell(role, f". Write {wanted} there, or remove the row.")
        return None

    def hours(self, role: str, usual_unit: str | None = None) -> tuple[float, float | None]:
        """Returns a time in hours, and the pieces that it is said to be for, which are 0 for a whole order."""
        if not (text := self.text(role)):
            return 0, None
        mark, said = self.reading.marks[self.table], []
        if (value := parse_number(text, mark)) is None and (found := _WITH_UNIT.fullmatch(text[:60])):
            value, said = parse_number(found[1], mark) if is_time_unit(found[2]) else None, [time_unit(found[2])]
        if value == 0:
            return 0, None
        said += self._units(role)
        if role in ("run", "labor"):
            self._require_known_pieces(role, said)
        unit = next((each.unit for each in said if each.unit), usual_unit or self.reading.options.duration_unit)
        unit = unit or ("min" if self.table.is_odoo or fold(self.table.heading(role)) == "operation time" else None)
        if unit is None and role in ("wait", "move") and (unit := self._unit_of_run()):
            borrowed = f"{quoted(self.table.heading(role))} has no unit, so it takes that of the run time."
            self.reading.notes.warn("borrowed-unit", borrowed, "--duration-unit gives another.")
        if value is None:
            seconds = parse_duration(text, mark, unit)
        elif unit is None:
            cause = f"{self.place}: the time {quoted(text)} under {quoted(self.table.heading(role))} has no unit."
            advice = (
                "Give --duration-unit min or --duration-unit h, or add the unit to each heading, as in 'Run (min)'."
            )
            advice += " If it counts people, give --column people=HEADING." * (role == "labor")
            raise NeedsOptionError(cause, "duration_unit", advice)
        else:
            seconds = SECONDS[unit] * (1 / value if any(each.is_rate for each in said) else value)
            if unit in ("day", "week") and role not in ("wait", "move"):
                long = f"A {UNIT_NAMES[unit]} of setup or run time counts as {SECONDS[unit] // 3600} hours of work."
                self.reading.notes.warn("days-of-work", long)
        if seconds is None or not 0 <= seconds <= 3600 * _MAX_HOURS:
            self.refuse_cell(role, ". Write a time of 0 or more there, such as 45 min or 1.5 h.")
            return 0, None
        return seconds / 3600, next((each.per for each in said if each.per is not None), None)

    def _require_known_pieces(self, role: str, said: Sequence[TimeUnit]) -> None:
        """A time such as 'h/M' or a rate such as 'pcs/shift' must not pass for a time per piece."""
        word = next((each.unknown_per for each in said if each.unknown_per), "")
        is_rate = word == "shift" or (word in LENGTH_UNITS and word != "m")
        if word and (is_rate or not self.reading.options.run_per):
            raise InputError(
                f"{self.place}: the time under {quoted(self.table.heading(role))} is per {quoted(word)}, which is not "
                f"a known number of pieces. Write its unit like 'min/pc', 'h/100' or 'pcs/h'."
            )

    def _unit_of_run(self) -> str | None:
        return (
            next((each.unit for each in self._units("run") if each.unit), None) if "run" in self.table.roles else None
        )

    def _units(self, role: str) -> list[TimeUnit]:
        """Returns what the time's own column of units, its heading and a shared column of units say, in that order."""
        own, shared = f"{role}_unit", "unit"
        if self.text(own) and not is_time_unit(self.text(own)):
            self.refuse_cell(own, ", which is not a known unit of time. Write s, min, h or day.")
            return [TimeUnit("h")]
        cells = [self.text(own), self.table.heading(role), self.text(shared) * is_time_unit(self.text(shared))]
        return [time_unit(each) for each in cells if each]

    def date(self, role: str) -> datetime | None:
        if (text := self.text(role)) and text not in self.reading.dates:
            self.refuse(f"Under {quoted(self.table.heading(role))}, {timestamps.explain_bad_date(text)}")
        return self.reading.dates.get(text)


def fill_down(lines: Sequence[Line], roles: Sequence[str]) -> list[Line]:
    """Repeats names that stand only in the first of their rows, as in Odoo's and ERPNext's exports."""
    filled: list[Line] = []
    # In a table that repeats its names, an empty one is a mistake.
    names = [(line.table, *map(line.text, roles)) for line in lines]
    repeating = {first[0] for first, second in pairwise(names) if first == second and any(first[1:])}
    for line in lines:
        columns = [line.table.roles[role] for role in roles if role in line.table.roles]
        if filled and filled[-1].table is line.table and line.table not in repeating and not any(map(line.text, roles)):
            cells = line.cells + [""] * (max(columns) + 1 - len(line.cells))
            above = filled[-1].cells + [""] * len(cells)
            text = f"{line.table.sheet.label}: a row with nothing under {quoted(line.table.headings[columns[0]])}"
            line.reading.notes.note("filled-down", f"{text} belongs to the row above it.")
            filled.append(line._replace(cells=[above[at] if at in columns else each for at, each in enumerate(cells)]))
        else:
            filled.append(line)
    return filled


@lru_cache(maxsize=4096)
def bare_number(name: str) -> str:
    """Returns the same text for '0020', '20' and '20.0', since a spreadsheet changes how such numbers are written."""
    found = re.fullmatch(r"0*([0-9]+?)([.,]0+)?", name)
    return found[1] if found else fold(name)


def misspellings(names: Iterable[str], others: Iterable[str]) -> dict[str, str]:
    """Returns, for each name that has one, the other that differs only by a few letters.

    Their digits must be the same, because the numbers of different parts are often close.
    """
    by_digits, found = defaultdict[str, dict[str, str]](dict), {}
    for other in others:
        by_digits[re.sub(r"\D", "", other)][fold(other)] = other
    for name in islice(names, _MAX_SUGGESTIONS):  # a search is slow
        alike = by_digits[re.sub(r"\D", "", name)]
        if nearest := get_close_matches(fold(name), alike, n=1, cutoff=0.75):
            found[name] = alike[nearest[0]]
    return found


def _short_forms(name: str) -> set[str]:
    """Returns the parts of ERPNext's 'BOM-PUMP-001', and of Odoo's 'Standard: [P-10] Pump', that name the product."""
    if found := re.fullmatch(r"bom-(.+)-[0-9]+", name := fold(name)):
        return {found[1]}
    name = name.rpartition(": ")[2]
    return {name, *(found.groups() if (found := re.fullmatch(r"\[(.+?)\] ?(.+)", name)) else ())}


class NameIndex(Generic[_Found]):
    """Finds things by name. An exact name goes before another letter case, lost zeros, and a part of a longer name."""

    _FORMS: tuple[Callable[[str], Iterable[str]], ...] = (
        lambda name: [name],
        lambda name: [fold(name)],
        lambda name: [bare_number(name)],
        _short_forms,
    )

    def __init__(self, items: Iterable[tuple[str, _Found]] = ()) -> None:
        self.names: dict[str, None] = {}
        self._by_form: list[dict[str, list[_Found]]] = [{} for _ in self._FORMS]
        for name, item in items:
            self.add(name, item)

    def add(self, name: str, item: _Found) -> None:
        if name:
            self.names[name] = None
            for known, forms in zip(self._by_form, self._FORMS, strict=True):
                for form in forms(name):
                    known.setdefault(form, []).append(item)

    def find(self, name: str) -> list[_Found]:
        for known, forms in zip(self._by_form, self._FORMS, strict=True):
            if found := [item for form in sorted(forms(name)) for item in known.get(form, ())]:
                return list(dict.fromkeys(found))
        return []
