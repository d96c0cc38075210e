"""A sheet of a workbook, as the rows of text that it shows.

A duration comes as hours, minutes and seconds, such as '26:30:00', and an error as its code, such as '#DIV/0!'.
"""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from itertools import islice

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest
from transient.io.tables import excel, ods
from transient.io.tables.notes import Unclear, quoted
from transient.io.tables.numerals import Stored
from transient.io.tables.sheet import RECALCULATE, Covered, NoResult, Reading, Row, Sheet, Uncalculated, folded, letters
from transient.io.tables.worksheet import MOST_COLUMNS, Merge, SheetLayout, TooLarge, Worksheet

UNPACKED = 4  # times the limit on the file
MOST_ROWS, MOST_CELLS = 2**24, 50_000_000


def open_workbook(content: bytes, source: str, most_bytes: int, wanted: str | None, how: Reading) -> Sheet:
    with _readable(source):
        sheets = _worksheets(content, source, most_bytes)
    names = tuple(sheets)

    def rows_of(name: str, how: Reading) -> Iterator[Row]:
        return _rows(sheets[name], source, how, min(most_bytes, MOST_CELLS))

    def every_row(name: str) -> Iterator[Row]:
        return rows_of(name, Reading(hidden_rows=True, checks_formulas=True))

    notes = []
    if wanted is not None:
        chosen = next((name for name in names if folded(name) == folded(wanted)), None)
        if chosen is None:
            raise InputError(f"{source}: there is no sheet {quoted(wanted)}. {suggest(wanted, names)}")
    else:
        filled = [name for name in names if next(every_row(name), None)]
        if not filled:
            raise InputError(f"{source}: no sheet has anything in it.")
        shown = [name for name in filled if sheets[name].visible]
        if not shown:
            return Sheet(source, lambda: _only_hidden(source, filled), names=names)
        # A sheet of remarks often comes first.
        chosen = next((name for name in shown if _has_a_table(every_row(name))), shown[0])
        if others := [quoted(name) + " (hidden)" * (name not in shown) for name in filled if name != chosen]:
            text = f"The sheet {quoted(chosen)} is read, and not {wording.listed(others)}."
            notes.append(Diagnostic.note("TODO", text, "--sheet chooses another."))
    with _readable(source):
        layout = sheets[chosen].layout()
    rows, columns = _filled_and_hidden(layout, every_row(chosen))
    if left_out := _in_words([] if how.hidden_rows else rows, [] if how.hidden_columns else columns):
        notes.append(Diagnostic.warning("TODO", f"Left out: {left_out}.", how.hidden_advice))
    notes += _about_zeros(layout, how)
    return Sheet(source, lambda: rows_of(chosen, how), "", tuple(notes), names, _in_words(rows, columns))


def _worksheets(content: bytes, source: str, most_bytes: int) -> dict[str, Worksheet]:
    if not content.startswith(b"PK"):
        return excel.worksheets_xls(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > UNPACKED * most_bytes:
        raise InputError(f"{source}: unpacks to over {UNPACKED * most_bytes // 10**6} MB. Save the sheet as CSV.")
    if "content.xml" in archive.namelist():
        return ods.worksheets(archive, min(most_bytes // 5, MOST_CELLS))
    return excel.worksheets(content)


@contextmanager
def _readable(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles and extensions
            yield
    except InputError:
        raise
    except TooLarge as error:
        raise InputError(f"{source}: has over {error}. Keep only the table's own rows and columns.") from None
    except Exception:  # the libraries pass on whatever their zip, XML and binary readers raise
        raise InputError(
            f"{source}: this is not an .xlsx, .xls or .ods workbook, or it is damaged, or has a password. Save it "
            f"again with no password, as .xlsx or CSV."
        ) from None


def _only_hidden(source: str, filled: list[str]) -> Iterator[Row]:
    cause = f"only hidden sheets have anything in them: {wording.listed(list(map(quoted, filled)))}."
    raise Unclear(f"{source}: {cause}", "sheet", "Choose one with --sheet.")


def _has_a_table(rows: Iterator[Row]) -> bool:
    numeric = (any(cell[:1].isdigit() for cell in cells[1:]) for _, cells in islice(rows, 50))
    return sum(numeric) > 1


def _filled_and_hidden(layout: SheetLayout, rows: Iterator[Row]) -> tuple[list[int], list[int]]:
    """People often hide the empty rows and columns around a table, which is not worth a note."""
    hidden_rows, hidden_columns = [], set()
    for number, cells in rows if layout.hidden_rows or layout.hidden_columns else ():
        if number in layout.hidden_rows:
            hidden_rows.append(number)
        hidden_columns |= {at for at, text in enumerate(cells) if text and at in layout.hidden_columns}
    return hidden_rows, sorted(hidden_columns)


def _in_words(rows: list[int], columns: list[int]) -> str:
    parts = {"hidden row": list(map(str, rows)), "hidden column": list(map(letters, columns))}
    return " and ".join(
        f"{wording.counted(len(names), noun)} ({wording.listed(names, 4)})" for noun, names in parts.items() if names
    )


def _zeros_are_placeholders(layout: SheetLayout) -> bool:
    """A program that cannot calculate may store 0 for every formula, and ask Excel to calculate them on opening."""
    return layout.needs_calculation and not layout.other_results


def _about_zeros(layout: SheetLayout, how: Reading) -> list[Diagnostic]:
    if not layout.zero_result or (layout.other_results and not layout.needs_calculation):
        return []
    row, column = min(layout.zero_result)
    which = f"{wording.counted(len(layout.zero_result), 'formula')}, starting at row {row}, column {letters(column)}"
    if not _zeros_are_placeholders(layout):
        return [Diagnostic.warning("TODO", f"Stored as 0, and perhaps never calculated: {which}.", RECALCULATE)]
    return (
        []
        if how.checks_formulas
        else [Diagnostic.warning("TODO", f"Never calculated, and read as #N/A: {which}.", RECALCULATE)]
    )


def _rows(sheet: Worksheet, source: str, how: Reading, most_cells: int) -> Iterator[Row]:
    with _readable(source):
        layout, values = sheet.layout(), sheet.values()
    hidden_rows = set() if how.hidden_rows else layout.hidden_rows
    hidden_columns = set() if how.hidden_columns else layout.hidden_columns
    placeholders = layout.zero_result if _zeros_are_placeholders(layout) else set()
    merges = _Merges(layout.merges, most_cells)
    while True:
        with _readable(source):
            number, cells = next(values, (0, ()))
            while number and not cells and number <= MOST_ROWS:
                number, cells = next(values, (0, ()))
            if not number:
                return
            if len(cells) > MOST_COLUMNS or number > MOST_ROWS:
                raise TooLarge(f"{MOST_ROWS:,} rows" if number > MOST_ROWS else f"{MOST_COLUMNS:,} columns")
            texts = [_text(cell) for cell in cells]
            for at in range(len(texts)) if layout.no_result or placeholders else ():
                if (number, at) in layout.no_result or (number, at) in placeholders:
                    texts[at] = Uncalculated("#N/A")
            merges.show(number, texts, number in hidden_rows, hidden_columns)
        if number in hidden_rows:
            continue
        if hidden_columns:
            texts = ["" if at in hidden_columns else text for at, text in enumerate(texts)]
        for at in range(len(texts)) if layout.no_result and not how.checks_formulas else ():
            if (number, at) in layout.no_result:
                raise NoResult(source, number, at)
        if "".join(texts).strip():
            yield number, texts


class _Merges:
    """Follows a sheet's merged cells down its rows."""

    def __init__(self, merges: list[Merge], most_cells: int) -> None:
        self.waiting = sorted(merges, reverse=True)
        self.texts: dict[Merge, str] = {}  # of those that have begun and not ended
        self.placed: set[Merge] = set()
        self.most_cells, self.cells = most_cells, 0

    def show(self, number: int, texts: list[str], hidden: bool, hidden_columns: set[int]) -> None:
        """Puts each text in the first of its cells that shows, and makes the others `Covered`."""
        while self.waiting and self.waiting[-1].top <= number:
            merge = self.waiting.pop()
            if merge.top == number and merge.left < len(texts) and texts[merge.left]:
                self.texts[merge] = texts[merge.left]
        self.texts = {merge: text for merge, text in self.texts.items() if merge.bottom >= number}
        for merge, text in self.texts.items():
            columns = range(merge.left, min(merge.right + 1, MOST_COLUMNS))
            self.cells += len(columns)
            if self.cells > self.most_cells:
                raise TooLarge(f"{self.most_cells:,} merged cells")
            texts += [""] * (columns.stop - len(texts))
            covered = Covered(text)
            for at in columns:
                if not hidden and at not in hidden_columns:
                    texts[at] = covered if merge in self.placed else text
                    self.placed.add(merge)


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".rstrip("0").rstrip(".")
        return "-" * (value < timedelta()) + clock
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)
