"""Deals with what a plan's workbook does not show: its hidden cells, and its formulas with no result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from transient._util import files
from transient._util.errors import InputError
from transient.io.plans.layout import Grid, SheetCell
from transient.io.plans.options import PlanImportOptions
from transient.io.plans.roles import Roles
from transient.io.tables.reader import open_sheet
from transient.io.tables.sheet import RECALCULATE, ReadOptions, Sheet, Uncalculated, UncalculatedError, column_letters
from transient.io.tables.vocabulary import Words, has_word, is_statistic, is_total, mentions_time

_INCLUDE_HIDDEN = "--include-hidden reads them too."


class HiddenCellsError(InputError):
    """A refusal, with the hidden cells or uncalculated formulas that may have caused it."""

    def __init__(self, refusal: InputError, more: str, hidden: bool) -> None:
        super().__init__(f"{refusal} {more}{f' {_INCLUDE_HIDDEN}' * hidden}")
        self.refusal, self.more, self.hidden = refusal, more, hidden


def open_plan(content: bytes, source: str, options: PlanImportOptions) -> Sheet:
    how = ReadOptions(options.include_hidden, options.include_hidden, _INCLUDE_HIDDEN, checks_formulas=True)
    return open_sheet(content, source, files.MAX_FILE_BYTES, options.sheet, options.encoding, how)


def require_calculated(grid: Grid, roles: Roles, options: PlanImportOptions, values: Sequence[SheetCell]) -> None:
    """Totals and other columns that the plan does not use may stay uncalculated."""
    used = {roles.time, roles.year, roles.month, roles.product, roles.clock, roles.until}
    for index, heading in enumerate(grid.headings):
        # With its results, such a column might have been the one to use.
        may_be_time = mentions_time(heading) and not options.time_column
        rival = may_be_time or (has_word(heading, Words.COUNT) and not options.columns)
        if rival and index not in roles.values and not is_total(heading) and not is_statistic(heading):
            used.add(index)
    for cell in (*values, *(cell for index in used if index is not None for cell in grid.column(index))):
        if isinstance(cell.text, Uncalculated):
            raise UncalculatedError(grid.source, cell.row, cell.column)


@contextmanager
def explaining_refusals(sheet: Sheet, options: PlanImportOptions) -> Iterator[None]:
    """Adds to a refusal what the sheet does not show, since that may be the cause."""
    try:
        yield
    except InputError as error:
        if isinstance(error, UncalculatedError) or not sheet.names:
            raise
        causes = []
        for row, texts in sheet.rows():
            if columns := [column_letters(at) for at, text in enumerate(texts) if isinstance(text, Uncalculated)]:
                causes.append(f"The formula in row {row}, column {columns[0]} has no stored result. {RECALCULATE}")
                break
        if hidden := bool(sheet.hidden and not options.include_hidden):
            causes.append(f"The sheet also has {sheet.hidden}.")
        if not causes:
            raise
        raise HiddenCellsError(error, " ".join(causes), hidden) from None
