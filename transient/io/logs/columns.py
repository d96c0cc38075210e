"""Opens a log's file, finds its headings and the role of each column, and reads the cells of those columns."""

import gzip
import io
import re
import zlib
from itertools import islice
from typing import BinaryIO, NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from transient._util import files, wording
from transient._util.arrays import Flags, Integers
from transient._util.errors import InputError
from transient.io.logs.detection import ERROR_VALUE, MISSING, Detection, is_known_heading
from transient.io.logs.options import MAX_ROWS, PLACE_ROLES, ROLES, TIME_ROLES, LogImportOptions
from transient.io.logs.xes import CHUNK, open_xes
from transient.io.tables.durations import is_duration
from transient.io.tables.reader import open_sheet
from transient.io.tables.sheet import (
    NO_COLUMN,
    NeedsOptionError,
    Notes,
    Sheet,
    column_index,
    column_letters,
    fold,
    is_number,
    list_quoted,
    make_unique,
    quoted,
)
from transient.io.tables.timestamps import LocateRow, is_timestamp
from transient.io.tables.vocabulary import is_total

MAX_LOG_BYTES = 500_000_000
_HEADER_SEARCH_ROWS = 50
_MEASURED = (*TIME_ROLES, "duration")
# The usual spellings of `MISSING`. Most logs have none of them, and then no cell has to be put in lower case.
_USUAL_MISSING = {"NaT", "NaN", *(form for each in MISSING[1:] for form in (each, each.upper(), each.title()))}
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")


class Columns(NamedTuple):
    """A log's sheet, and the index of the column that has each role."""

    sheet: Sheet
    header: int  # the index of the headings among the sheet's rows, or -1 if there are none
    headings: list[str]
    roles: dict[str, int]
    clocks: dict[str, int]  # the time of day, for a role whose own column has only the date
    days: dict[str, int]  # the date, for a role whose own column has only the time of day

    @property
    def description(self) -> str:
        titles, paired = list(map(quoted, self.headings)), self.clocks | self.days
        used = ", ".join(
            f"{role} {titles[at]}" + (f" with {titles[paired[role]]}" if role in paired else "")
            for role, at in self.roles.items()
        )
        others = [each for at, each in enumerate(titles) if at not in (*self.roles.values(), *paired.values())]
        return f"Columns: {used}." + f" Not used: {wording.listed(others, 8)}." * bool(others)

    def heading(self, role: str) -> str:
        return quoted(self.headings[self.roles[role]])

    def place(self, role: str, row: int) -> str:
        return f"{self.sheet.source}, row {row}, column {self.heading(role)}"

    def locator(self, role: str, rows: Integers) -> LocateRow:
        return lambda at: self.place(role, rows[at])

    def unclear(self, cause: str, advice: str) -> NeedsOptionError:
        """Returns a refusal that another choice of columns can settle."""
        return NeedsOptionError(f"{self.sheet.source}: {cause}", "columns", advice)


class Cells(NamedTuple):
    """The cells of the columns that have a role."""

    numbers: Integers  # of the rows in the file
    texts: dict[str, list[str]]  # by role
    errors: dict[str, Flags]  # the cells that had a spreadsheet's error value, for the roles that had any


def find_columns(content: bytes, source: str, options: LogImportOptions, max_bytes: int = MAX_LOG_BYTES) -> Columns:
    """Roles may still be missing, so that a user has the chance to give them. `require_roles` checks that."""
    sheet = _open_log(content, source, max_bytes, options)
    rows = [[" ".join(cell.split()) for cell in cells] for _, cells in islice(sheet.rows(), _HEADER_SEARCH_ROWS)]
    if not rows:
        raise InputError(f"{source}: the file is empty. Export the log again.")
    header = _find_header(rows)
    if len(rows) == 1 and header == 0:
        raise InputError(f"{source}: there are no rows below the headings. Export a period in which work was done.")
    titles = rows[header] if header >= 0 else [""] * max(map(len, rows))
    headings = make_unique([text or f"Column {column_letters(at)}" for at, text in enumerate(titles)])
    given = {role: name for role, name in options.columns.items() if fold(name) != NO_COLUMN}
    named = {role: column_index(name, headings, source) for role, name in given.items()}
    found = Detection(headings, rows[header + 1 :], named, options.columns)
    roles = {role: found.roles[role] for role in (*ROLES, "instance") if role in found.roles}
    return Columns(sheet, header, headings, roles, found.clocks, found.days)


def _open_log(content: bytes, source: str, max_bytes: int, options: LogImportOptions) -> Sheet:
    """Opens text, a workbook or XES, which may be packed with gzip."""
    packed = content.startswith(b"\x1f\x8b")

    def stream() -> BinaryIO:
        return cast(BinaryIO, gzip.GzipFile(fileobj=io.BytesIO(content))) if packed else io.BytesIO(content)

    if len(content) > max_bytes:
        raise InputError(f"{source}: the file is over the limit of {max_bytes // 10**6} MB. Export a shorter period.")
    if packed:
        _require_intact(stream(), source, max_bytes)
    head = stream().read(CHUNK)
    text, name = head.decode(files.encoding_of(head), "replace").lstrip(), source.lower().removesuffix(".gz")
    is_xml = text.startswith("<?xml") and not name.endswith((".xls", "ods"))  # spreadsheets may be XML too
    if is_xml or (text.startswith("<") and (name.endswith(".xes") or re.search(r"<(\w+:)?log[\s>]", text))):
        if options.sheet is not None:
            raise InputError(f"{source}: an XES log has no sheet {quoted(options.sheet)}. Leave it out.")
        return open_xes(stream, source, options.encoding)
    return open_sheet(stream().read() if packed else content, source, max_bytes, options.sheet, options.encoding)


def _require_intact(stream: BinaryIO, source: str, max_bytes: int) -> None:
    """Unpacks without keeping anything, so that a small file cannot fill the memory."""
    try:
        while stream.read(CHUNK):
            if stream.tell() > max_bytes:
                raise InputError(f"{source}: unpacks to over {max_bytes // 10**6} MB. Export a shorter period.")
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{source}: this .gz file is damaged or cut short. Copy it or export it again.") from None


def _find_header(rows: list[list[str]]) -> int:
    def score(index: int) -> tuple[int, int, int]:
        if any(is_number(cell) or is_timestamp(cell) for cell in rows[index]):
            return 0, 0, -index
        return sum(map(is_known_heading, rows[index][:200])), sum(map(bool, rows[index])), -index

    best = max(range(len(rows)), key=score)
    named = sum(map(is_known_heading, rows[best][:200])) > 1
    return best if named or not any(map(is_timestamp, rows[best])) else -1


def require_roles(columns: Columns) -> None:
    roles = columns.roles
    missing = ["case"] * ("case" not in roles) + ["activity"] * roles.keys().isdisjoint(PLACE_ROLES)
    if "timestamp" not in roles and "lifecycle" in roles:
        missing.append("timestamp")
    elif roles.keys().isdisjoint(("start", "end", "timestamp")):
        missing += ["start"] if "duration" in roles else ["start", "end"]
    elif "start" in roles and roles.keys().isdisjoint(("end", "duration")):
        missing.append("end")
    if missing:
        among = list_quoted(columns.headings, 14)
        cause = f"no column was found for the {wording.listed(missing, 4)} among {among}."
        if "end" in missing:
            cause += " A row needs its end, or its start and its duration."
        flags = wording.listed([f"--{role}" for role in missing], 4)
        cause += " If the log lacks a column, export it again with that."
        other = ", or --duration for the end" * ("end" in missing)
        raise columns.unclear(cause, f"Give {flags} with a heading or a column's number{other}.")
    if "start" in roles and roles["start"] == roles.get("end"):
        cause = "the start and the end are the same column. If the log has only ends, the start should be none."
        raise columns.unclear(cause, "Give --start with another column, or --start none.")
    if "timestamp" in roles and "lifecycle" not in roles:
        heading = columns.heading("timestamp")
        cause = f"the rows have a duration, but {heading} does not say whether it is their start or their end."
        raise columns.unclear(cause, f"Give --start {heading} or --end {heading}.")


def read_cells(columns: Columns, notes: Notes) -> Cells:
    """Empties the cells that hold an error value or a word such as NULL."""
    numbers, texts = _read_texts(columns, notes)
    errors = {}
    for role, column in texts.items():
        # A time that shows as #### is refused later, since its whole column is likely to be lost.
        pattern = rf"^\s*(?:{ERROR_VALUE}{'' if role in _MEASURED else '|###+'})\s*$"
        found = pc.match_substring_regex(pa.array(column, pa.large_string()), pattern).to_numpy(zero_copy_only=False)
        if found.any():
            errors[role], places = found, np.flatnonzero(found).tolist()
            first, rows = quoted(column[places[0]].strip()), [f"row {each}" for each in numbers[found].tolist()]
            what = f"the spreadsheet error {first}" if len(rows) == 1 else f"errors such as {first}"
            where = f"column {columns.heading(role)}, {wording.listed(rows, 5)}"
            notes.warn("error-cells", f"Read as empty: {what} in {where}. Correct the formula to use it.")
            for at in places:
                column[at] = ""
        if role in _MEASURED and not _USUAL_MISSING.isdisjoint(column):
            column[:] = ["" if text.lower() in MISSING else text for text in column]
    return Cells(numbers, texts, errors)


def _read_texts(columns: Columns, notes: Notes) -> tuple[Integers, dict[str, list[str]]]:
    """Keeps only the wanted cells, and each name only once, so that a wide log needs little more memory."""
    texts: dict[str, list[str]] = {role: [] for role in columns.roles}
    wanted = [(texts[role].append, at, role in _MEASURED) for role, at in columns.roles.items()]
    rows, source = columns.sheet.rows(), columns.sheet.source
    above = [cells for _, cells in islice(rows, columns.header + 1)]
    width, case, numbers, skipped = len(columns.headings), columns.roles["case"], [], []
    case_heading = above[-1][case] or None if above else None
    time = next(columns.roles[role] for role in ("end", "start", "timestamp") if role in columns.roles)
    paired = [(columns.roles[role], columns.roles[role], at) for role, at in columns.clocks.items()]
    paired += [(columns.roles[role], at, columns.roles[role]) for role, at in columns.days.items()]
    once: dict[str, str] = {}
    for number, cells in rows:
        if len(cells) != width:
            if columns.sheet.delimiter and "".join(cells[width:]).strip():
                raise InputError(
                    f"{source}, row {number}: has more cells than there are headings. If a name or a number has "
                    f"{quoted(columns.sheet.delimiter)} in it, put it in quotes. If a heading is missing, add it."
                )
            cells += [""] * (width - len(cells))
        if cells[case] == case_heading or (not cells[time][:1].isdigit() and _is_comment_or_total(cells)):
            skipped.append(number)
            continue
        numbers.append(number)
        if paired:
            for at, text in [(at, _join_timestamp(cells[day], cells[clock])) for at, day, clock in paired]:
                cells[at] = text
        for add, at, measured in wanted:
            add(cells[at] if measured else once.setdefault(cells[at], cells[at]))
        if len(numbers) > MAX_ROWS:
            raise InputError(f"{source}: has over {MAX_ROWS:,} rows. Export a shorter period.")
    if not numbers:
        raise InputError(f"{source}: there are no rows below the headings. Export a period in which work was done.")
    if skipped:
        count = wording.counted(len(skipped), "row")
        notes.note("rows-left-out", f"Left out: {count} of headings, totals or comments, starting at row {skipped[0]}.")
    return np.array(numbers), texts


def _join_timestamp(day: str, clock: str) -> str:
    day, clock = _MIDNIGHT.sub("", day.strip()), clock.strip()
    for part in (day, clock):
        if not part[:1].isdigit() and re.fullmatch(ERROR_VALUE, part):
            return part
    if day.lower() in MISSING or clock.lower() in MISSING:
        return ""
    return f"{day} {clock[:2]}:{clock[2:4]}:{clock[4:]}" if len(clock) == 6 and clock.isdigit() else f"{day} {clock}"


def _is_comment_or_total(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return len(filled) <= 1 or (is_total(filled[0]) and all(is_number(one) or is_duration(one) for one in filled[1:]))
