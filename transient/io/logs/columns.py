"""Which row of a log holds its headings, and whether the columns that were found are enough."""

import gzip
import io
import re
import zlib
from itertools import islice
from typing import BinaryIO, NamedTuple, cast

from transient._util import files, wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.io.logs.detection import Detection, is_known
from transient.io.logs.options import PLACES, ROLES, LogImportOptions
from transient.io.logs.xes import CHUNK, open_xes
from transient.io.tables.notes import Unclear, quoted
from transient.io.tables.numerals import is_number
from transient.io.tables.reader import open_sheet
from transient.io.tables.sheet import NO_COLUMN, Sheet, distinct, folded, letters, position_of
from transient.io.tables.timestamps import is_stamp

# MERGED opening
# A log's file as a sheet of rows, whether it is text, a workbook or XES, and packed with gzip or not.


def open_log(content: bytes, source: str, most_bytes: int, choices: LogImportOptions) -> Sheet:
    packed = content.startswith(b"\x1f\x8b")

    def stream() -> BinaryIO:
        return cast(BinaryIO, gzip.GzipFile(fileobj=io.BytesIO(content))) if packed else io.BytesIO(content)

    if len(content) > most_bytes:
        raise InputError(f"{source}: the file is over the limit of {most_bytes // 10**6} MB. Export a shorter period.")
    if packed:
        _require_whole(stream(), source, most_bytes)
    head = stream().read(CHUNK)
    text, name = head.decode(files.encoding_of(head), "replace").lstrip(), source.lower().removesuffix(".gz")
    is_xml = text.startswith("<?xml") and not name.endswith((".xls", "ods"))  # spreadsheets may be XML too
    if is_xml or (text.startswith("<") and (name.endswith(".xes") or re.search(r"<(\w+:)?log[\s>]", text))):
        if choices.sheet is not None:
            raise InputError(f"{source}: an XES log has no sheet {quoted(choices.sheet)}. Leave it out.")
        return open_xes(stream, source, choices.encoding)
    return open_sheet(stream().read() if packed else content, source, most_bytes, choices.sheet, choices.encoding)


def _require_whole(stream: BinaryIO, source: str, most_bytes: int) -> None:
    """Unpacks without keeping anything, so that a small file cannot fill the memory."""
    try:
        while stream.read(CHUNK):
            if stream.tell() > most_bytes:
                raise InputError(f"{source}: unpacks to over {most_bytes // 10**6} MB. Export a shorter period.")
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{source}: this .gz file is damaged or cut short. Copy it or export it again.") from None


# MERGED columns
# (the main part)

MOST_BYTES = 500_000_000
SEARCHED_ROWS = 50


class Columns(NamedTuple):
    sheet: Sheet
    header: int  # its place among the sheet's rows, or -1 if there are no headings
    headings: list[str]
    roles: dict[str, int]
    clocks: dict[str, int]  # the time of day, for a role whose own column has only the date
    days: dict[str, int]  # the date, for a role whose own column has only the time of day
    notes: list[Diagnostic]

    @property
    def in_words(self) -> str:
        return _in_words(self.headings, self.roles, self.clocks | self.days)

    def heading(self, role: str) -> str:
        return quoted(self.headings[self.roles[role]])

    def place(self, role: str, row: int) -> str:
        return f"{self.sheet.source}, row {row}, column {self.heading(role)}"

    def unclear(self, cause: str, advice: str) -> Unclear:
        """A refusal that another choice of columns can settle."""
        return Unclear(f"{self.sheet.source}: {cause}", "columns", advice)


def find_columns(content: bytes, source: str, choices: LogImportOptions, most_bytes: int = MOST_BYTES) -> Columns:
    """Roles may be missing. `require_roles` refuses that, once a user has had the chance to give them."""
    sheet = open_log(content, source, most_bytes, choices)
    rows = [[" ".join(cell.split()) for cell in cells] for _, cells in islice(sheet.rows(), SEARCHED_ROWS)]
    if not rows:
        raise InputError(f"{source}: the file is empty. Export the log again.")
    header = _header(rows)
    if len(rows) == 1 and header == 0:
        raise InputError(f"{source}: there are no rows below the headings. Export a period in which work was done.")
    titles = rows[header] if header >= 0 else [""] * max(map(len, rows))
    headings = distinct([text or f"Column {letters(at)}" for at, text in enumerate(titles)])
    named = {
        role: position_of(name, headings, source) for role, name in choices.columns.items() if folded(name) != NO_COLUMN
    }
    found = Detection(headings, rows[header + 1 :], named, choices.columns)
    roles = {role: found.roles[role] for role in (*ROLES, "instance") if role in found.roles}
    used = Diagnostic.note(
        "TODO", _in_words(headings, roles, found.clocks | found.days), "Flags such as --product name others."
    )
    notes = [*sheet.notes, used]
    if header:
        above = f"Left out: {wording.counted(header, 'row')} above the headings."
        notes.append(
            Diagnostic.note(
                "TODO", above if header > 0 else "The log has no headings, so its columns are named by letters."
            )
        )
    return Columns(sheet, header, headings, roles, found.clocks, found.days, notes)


def _header(rows: list[list[str]]) -> int:
    def merit(index: int) -> tuple[int, int, int]:
        if any(is_number(cell) or is_stamp(cell) for cell in rows[index]):
            return 0, 0, -index
        return sum(map(is_known, rows[index][:200])), sum(map(bool, rows[index])), -index

    best = max(range(len(rows)), key=merit)
    named = sum(map(is_known, rows[best][:200])) > 1
    return best if named or not any(map(is_stamp, rows[best])) else -1


def _in_words(headings: list[str], roles: dict[str, int], paired: dict[str, int]) -> str:
    used = ", ".join(
        f"{role} {quoted(headings[at])}" + (f" with {quoted(headings[paired[role]])}" if role in paired else "")
        for role, at in roles.items()
    )
    others = [quoted(each) for at, each in enumerate(headings) if at not in (*roles.values(), *paired.values())]
    return f"Columns: {used}." + f" Not used: {wording.listed(others, 8)}." * bool(others)


def require_roles(columns: Columns) -> None:
    roles = columns.roles
    missing = ["case"] * ("case" not in roles) + ["activity"] * roles.keys().isdisjoint(PLACES)
    if "timestamp" not in roles and "lifecycle" in roles:
        missing.append("timestamp")
    elif roles.keys().isdisjoint(("start", "end", "timestamp")):
        missing += ["start"] if "duration" in roles else ["start", "end"]
    elif "start" in roles and roles.keys().isdisjoint(("end", "duration")):
        missing.append("end")
    if missing:
        among = wording.listed(list(map(quoted, columns.headings)), 14)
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
