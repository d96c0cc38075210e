"""A sheet of an .xlsx workbook, as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time
from itertools import islice
from typing import Any

import openpyxl

from transient import wording
from transient.errors import InputError, suggest
from transient.importing.headings import folded, letters
from transient.importing.notes import Note, quoted
from transient.importing.numerals import Stored
from transient.importing.rows import Row, Sheet

UNPACKED = 4  # times the limit on the file
MOST_COLUMNS = 5000


def open_workbook(content: bytes, source: str, most_bytes: int, wanted: str | None) -> Sheet:
    with _readable(source):
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > UNPACKED * most_bytes:
            raise InputError(f"{source}: unpacks to over {UNPACKED * most_bytes // 10**6} MB. Save the sheet as CSV.")
        values, formulas = (_sheets(content, data_only) for data_only in (True, False))
    names = tuple(values)

    def rows_of(name: str) -> Iterator[Row]:
        return _rows(values[name], formulas[name], source)

    if wanted is not None:
        chosen = next((name for name in names if folded(name) == folded(wanted)), None)
        if chosen is None:
            raise InputError(f"{source}: there is no sheet {quoted(wanted)}. {suggest(wanted, names)}")
        return Sheet(source, lambda: rows_of(chosen), names=names)
    filled = [name for name in names if values[name].sheet_state == "visible" and next(rows_of(name), None)]
    if not filled:
        raise InputError(f"{source}: no sheet has anything in it.")
    # A sheet of remarks often comes first.
    first = next((name for name in filled if _has_a_table(rows_of(name))), filled[0])
    others = wording.listed([quoted(name) for name in filled if name != first])
    notes = (Note(f"The sheet {quoted(first)} is read, and not {others}.", "--sheet chooses another."),)
    return Sheet(source, lambda: rows_of(first), notes=notes if others else (), names=names)


def _has_a_table(rows: Iterator[Row]) -> bool:
    numeric = (any(cell[:1].isdigit() for cell in cells[1:]) for _, cells in islice(rows, 50))
    return sum(numeric) > 1


def _sheets(content: bytes, data_only: bool) -> dict[str, Any]:
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs store wrong ones
    return {sheet.title: sheet for sheet in book.worksheets}


@contextmanager
def _readable(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles and extensions
            yield
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{source}: this is not an .xlsx workbook, or is damaged. Save it again, or as CSV.") from None


def _rows(values: Any, formulas: Any, source: str) -> Iterator[Row]:
    # Reading the formulas too doubles the time, so that starts only at the first cell that is stored with no value.
    rows, written = enumerate(values.iter_rows(), 1), enumerate(formulas.iter_rows(values_only=True), 1)
    while True:
        with _readable(source):
            number, cells = next(rows, (0, ()))
            if not number:
                return
            if len(cells) > MOST_COLUMNS:
                raise InputError(f"{source}, row {number}: has over {MOST_COLUMNS:,} columns. Remove the spare ones.")
            blank = [
                at
                for at, cell in enumerate(cells)
                if cell.value is None and hasattr(cell, "row") and cell.data_type == "n"
            ]
            if blank:
                typed = next(row for at, row in written if at == number)
                if unworked := [at for at in blank if typed[at] is not None]:
                    raise InputError(
                        f"{source}, row {number}, column {letters(unworked[0])}: its formula has no stored result. "
                        f"Open the workbook in a spreadsheet program, and save it."
                    )
        texts = [_text(cell.value) for cell in cells]
        if "".join(texts).strip():
            yield number, texts


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)
