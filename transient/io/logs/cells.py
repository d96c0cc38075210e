"""TODO"""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from transient._util import wording
from transient._util.arrays import Flags, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.io.logs.columns import Columns
from transient.io.logs.detection import ERROR_VALUE, MISSING
from transient.io.logs.durations import is_duration
from transient.io.logs.options import MOST_ROWS, TIMED
from transient.io.tables.notes import quoted
from transient.io.tables.numerals import is_number
from transient.io.tables.sheet import is_total

# MERGED cells
# The cells of a log that have a role, as columns of text.

_MEASURED = (*TIMED, "duration")
# Most logs have none of these, which spares putting every time in small letters.
_USUAL_MISSING = {spelt for each in MISSING[1:] for spelt in (each, each.upper(), each.title())} | {"NaT", "NaN"}
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")


class Cells(NamedTuple):
    numbers: Integers  # of the rows
    texts: dict[str, list[str]]  # by role
    errors: dict[str, Flags]  # where a spreadsheet's error value stood, for the roles that had one
    notes: list[Diagnostic]


def read_cells(columns: Columns) -> Cells:
    numbers, texts, notes = _texts(columns)
    errors = {}
    for role, column in texts.items():
        # A time that shows as #### is refused later, since its whole column is likely to be lost.
        pattern = rf"^\s*(?:{ERROR_VALUE}{'' if role in _MEASURED else '|###+'})\s*$"
        found = pc.match_substring_regex(pa.array(column, pa.large_string()), pattern).to_numpy(zero_copy_only=False)
        if found.any():
            errors[role], places = found, np.flatnonzero(found).tolist()
            notes.append(_about_errors(column[places[0]].strip(), numbers[found], columns.heading(role)))
            for at in places:
                column[at] = ""
        if role in _MEASURED and not _USUAL_MISSING.isdisjoint(column):
            column[:] = ["" if text.lower() in MISSING else text for text in column]
    return Cells(numbers, texts, errors, notes)


def _about_errors(first: str, numbers: Integers, heading: str) -> Diagnostic:
    rows = wording.listed([f"row {number}" for number in numbers.tolist()], 5)
    what = f"the spreadsheet error {quoted(first)}" if len(numbers) == 1 else f"errors such as {quoted(first)}"
    return Diagnostic.warning(
        "TODO", f"Read as empty: {what} in column {heading}, {rows}. Correct the formula to use it."
    )


def _texts(columns: Columns) -> tuple[Integers, dict[str, list[str]], list[Diagnostic]]:
    """Only the wanted cells are kept, and names only once, so that a wide log needs little more memory."""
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
        if cells[case] == case_heading or (not cells[time][:1].isdigit() and _is_remark(cells)):
            skipped.append(number)
            continue
        numbers.append(number)
        if paired:
            for at, text in [(at, _joined(cells[day], cells[clock])) for at, day, clock in paired]:
                cells[at] = text
        for add, at, measured in wanted:
            add(cells[at] if measured else once.setdefault(cells[at], cells[at]))
        if len(numbers) > MOST_ROWS:
            raise InputError(f"{source}: has over {MOST_ROWS:,} rows. Export a shorter period.")
    if not numbers:
        raise InputError(f"{source}: there are no rows below the headings. Export a period in which work was done.")
    said = f"Left out: {wording.counted(len(skipped), 'row')} of headings, totals or remarks, starting at row "
    return np.array(numbers), texts, [Diagnostic.note("TODO", f"{said}{skipped[0]}.")] if skipped else []


def _joined(day: str, clock: str) -> str:
    day, clock = _MIDNIGHT.sub("", day.strip()), clock.strip()
    for part in (day, clock):
        if not part[:1].isdigit() and re.fullmatch(ERROR_VALUE, part):
            return part
    if day.lower() in MISSING or clock.lower() in MISSING:
        return ""
    return f"{day} {clock[:2]}:{clock[2:4]}:{clock[4:]}" if len(clock) == 6 and clock.isdigit() else f"{day} {clock}"


def _is_remark(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return len(filled) <= 1 or (
        is_total(filled[0]) and all(is_number(each) or is_duration(each) for each in filled[1:])
    )
