"""Turns one sheet of a workbook into the rows of text that a spreadsheet program would show.

A duration comes as hours, minutes and seconds, such as '26:30:00', and an error as its code, such as '#DIV/0!'.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from itertools import islice

from transient._util import wording
from transient._util.errors import InputError, suggest
from transient.io.tables import sheet
from transient.io.tables.sheet import Notes, ReadOptions, Row, Sheet, column_letters, fold, list_quoted, quoted
from transient.io.tables.workbook_formats import (
    MAX_COLUMNS,
    Merge,
    Percentage,
    SheetLayout,
    TooLarge,
    Worksheet,
    read_worksheets,
)

_MAX_UNPACKED = 4  # times the limit on the file's size
_MAX_ROWS, _MAX_CELLS = 2**24, 50_000_000


def open_workbook(content: bytes, source: str, max_bytes: int, wanted: str | None, how: ReadOptions) -> Sheet:
    with _refuse_if_damaged(source):
        sheets = read_worksheets(content, source, _MAX_UNPACKED * max_bytes, min(max_bytes // 5, _MAX_CELLS))
    names, hidden = tuple(sheets), tuple(name for name, each in sheets.items() if not each.visible)

    def rows_of(name: str, how: ReadOptions) -> Iterator[Row]:
        return _visible_rows(sheets[name], source, how, min(max_bytes, _MAX_CELLS))

    def every_row(name: str) -> Iterator[Row]:
        return rows_of(name, ReadOptions(hidden_rows=True, checks_formulas=True))

    notes = Notes()
    if wanted is not None:
        chosen = next((name for name in names if fold(name) == fold(wanted)), None)
        if chosen is None:
            raise InputError(f"{source}: there is no sheet {quoted(wanted)}. {suggest(wanted, names)}")
    else:
        filled = [name for name in names if next(every_row(name), None)]
        if not filled:
            raise InputError(f"{source}: no sheet has anything in it.")
        shown = [name for name in filled if sheets[name].visible]
        if not shown:
            return Sheet(source, lambda: _refuse_hidden_sheets(source, filled), names=names, hidden_names=hidden)
        # A sheet of comments often comes first.
        chosen = next((name for name in shown if _has_a_table(every_row(name))), shown[0])
        if others := [quoted(name) + " (hidden)" * (name not in shown) for name in filled if name != chosen]:
            text = f"The sheet {quoted(chosen)} is read, and not {wording.listed(others)}."
            notes.note("sheet-chosen", text, "--sheet chooses another.")
    with _refuse_if_damaged(source):
        layout = sheets[chosen].layout()
    rows, columns = _hidden_with_content(layout, every_row(chosen))
    if left_out := _describe_hidden([] if how.hidden_rows else rows, [] if how.hidden_columns else columns):
        notes.warn("hidden-cells", f"Left out: {left_out}.", how.hidden_advice)
    _warn_of_zeros(layout, how, notes)
    return Sheet(source, lambda: rows_of(chosen, how), "", notes, names, _describe_hidden(rows, columns), hidden)


@contextmanager
def _refuse_if_damaged(source: str) -> Iterator[None]:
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


def _refuse_hidden_sheets(source: str, filled: list[str]) -> Iterator[Row]:
    cause = f"only hidden sheets have anything in them: {list_quoted(filled)}."
    raise sheet.NeedsOptionError(f"{source}: {cause}", "sheet", "Choose one with --sheet.")


def _has_a_table(rows: Iterator[Row]) -> bool:
    return sum(any(cell[:1].isdigit() for cell in cells[1:]) for _, cells in islice(rows, 50)) > 1


def _hidden_with_content(layout: SheetLayout, rows: Iterator[Row]) -> tuple[list[int], list[int]]:
    """Returns the hidden rows and columns that are not empty. Hidden empty ones are not worth a note."""
    hidden_rows, hidden_columns = [], set()
    for number, cells in rows if layout.hidden_rows or layout.hidden_columns else ():
        if number in layout.hidden_rows:
            hidden_rows.append(number)
        hidden_columns |= {at for at, text in enumerate(cells) if text and at in layout.hidden_columns}
    return hidden_rows, sorted(hidden_columns)


def _describe_hidden(rows: list[int], columns: list[int]) -> str:
    parts = {"hidden row": list(map(str, rows)), "hidden column": list(map(column_letters, columns))}
    return " and ".join(
        f"{wording.counted(len(names), noun)} ({wording.listed(names, 4)})" for noun, names in parts.items() if names
    )


def _zeros_are_placeholders(layout: SheetLayout) -> bool:
    """A program that cannot calculate may store 0 for every formula, and ask Excel to calculate them on opening."""
    return layout.needs_calculation and not layout.other_results


def _warn_of_zeros(layout: SheetLayout, how: ReadOptions, notes: Notes) -> None:
    if not layout.zero_result or (layout.other_results and not layout.needs_calculation):
        return
    row, column = min(layout.zero_result)
    count = wording.counted(len(layout.zero_result), "formula")
    which = f"{count}, starting at row {row}, column {column_letters(column)}"
    if not _zeros_are_placeholders(layout):
        notes.warn("uncalculated-formulas", f"Stored as 0, and perhaps never calculated: {which}.", sheet.RECALCULATE)
    elif not how.checks_formulas:
        notes.warn("uncalculated-formulas", f"Never calculated, and read as #N/A: {which}.", sheet.RECALCULATE)


def _visible_rows(worksheet: Worksheet, source: str, how: ReadOptions, max_cells: int) -> Iterator[Row]:
    with _refuse_if_damaged(source):
        layout, values = worksheet.layout(), worksheet.values()
    hidden_rows = set() if how.hidden_rows else layout.hidden_rows
    hidden_columns = set() if how.hidden_columns else layout.hidden_columns
    placeholders = layout.zero_result if _zeros_are_placeholders(layout) else set()
    merges = _MergeTracker(layout.merges, max_cells)
    while True:
        with _refuse_if_damaged(source):
            number, cells = next(values, (0, ()))
            while number and not cells and number <= _MAX_ROWS:
                number, cells = next(values, (0, ()))
            if not number:
                return
            if len(cells) > MAX_COLUMNS or number > _MAX_ROWS:
                raise TooLarge(f"{_MAX_ROWS:,} rows" if number > _MAX_ROWS else f"{MAX_COLUMNS:,} columns")
            texts = [_cell_text(cell) for cell in cells]
            for at in range(len(texts)) if layout.no_result or placeholders else ():
                if (number, at) in layout.no_result or (number, at) in placeholders:
                    texts[at] = sheet.Uncalculated("#N/A")
            merges.apply(number, texts, number in hidden_rows, hidden_columns)
        if number in hidden_rows:
            continue
        if hidden_columns:
            texts = ["" if at in hidden_columns else text for at, text in enumerate(texts)]
        for at in range(len(texts)) if layout.no_result and not how.checks_formulas else ():
            if (number, at) in layout.no_result:
                raise sheet.UncalculatedError(source, number, at)
        if "".join(texts).strip():
            yield number, texts


class _MergeTracker:
    """Follows a sheet's merged cells down its rows."""

    def __init__(self, merges: list[Merge], max_cells: int) -> None:
        self.waiting = sorted(merges, reverse=True)
        self.texts: dict[Merge, str] = {}  # of the merges that have begun and not ended
        self.placed: set[Merge] = set()
        self.max_cells, self.cells = max_cells, 0

    def apply(self, number: int, texts: list[str], hidden: bool, hidden_columns: set[int]) -> None:
        """Puts each merged text in the first of its cells that is visible, and a `MergedCell` in the others."""
        while self.waiting and self.waiting[-1].top <= number:
            merge = self.waiting.pop()
            if merge.top == number and merge.left < len(texts) and texts[merge.left]:
                self.texts[merge] = texts[merge.left]
        self.texts = {merge: text for merge, text in self.texts.items() if merge.bottom >= number}
        for merge, text in self.texts.items():
            columns = range(merge.left, min(merge.right + 1, MAX_COLUMNS))
            self.cells += len(columns)
            if self.cells > self.max_cells:
                raise TooLarge(f"{self.max_cells:,} merged cells")
            texts += [""] * (columns.stop - len(texts))
            covered = sheet.MergedCell(text)
            for at in columns:
                if not hidden and at not in hidden_columns:
                    texts[at] = covered if merge in self.placed else text
                    self.placed.add(merge)


def _cell_text(value: object) -> str:
    if isinstance(value, date | time):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".rstrip("0").rstrip(".")
        return "-" * (value < timedelta()) + clock
    if isinstance(value, int | float) and not isinstance(value, bool):
        kind = sheet.StoredPercentage if isinstance(value, Percentage) else sheet.StoredNumber
        return kind(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)
