"""What a plan's workbook does not show: its hidden cells, and its formulas with no result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from transient._util import files
from transient._util.errors import InputError
from transient.io.plans.grid import Cell, Grid
from transient.io.plans.options import PlanImportOptions
from transient.io.plans.roles import Roles
from transient.io.plans.vocabulary import COUNT_WORDS, is_statistic, names_a_time, says
from transient.io.tables.reader import open_sheet
from transient.io.tables.sheet import RECALCULATE, NoResult, Reading, Sheet, Uncalculated, is_total, letters

INCLUDE_HIDDEN = "--include-hidden reads them too."


def open_plan(content: bytes, source: str, choices: PlanImportOptions) -> Sheet:
    how = Reading(choices.include_hidden, choices.include_hidden, INCLUDE_HIDDEN, checks_formulas=True)
    return open_sheet(content, source, files.MAX_FILE_BYTES, choices.sheet, choices.encoding, how)


def require_calculated(grid: Grid, roles: Roles, choices: PlanImportOptions, values: Sequence[Cell]) -> None:
    """Totals and other columns that the plan does not use may stay uncalculated."""
    used = {roles.time, roles.year, roles.month, roles.product, roles.clock, roles.until}
    for index, heading in enumerate(grid.headings):
        # With its results, such a column might have been the one to use.
        rival = (names_a_time(heading) and not choices.time_column) or (
            says(heading, COUNT_WORDS) and not choices.columns
        )
        if rival and index not in roles.values and not is_total(heading) and not is_statistic(heading):
            used.add(index)
    for cell in (*values, *(cell for index in used if index is not None for cell in grid.column(index))):
        if isinstance(cell.text, Uncalculated):
            raise NoResult(grid.source, cell.row, cell.column)


@contextmanager
def explained(sheet: Sheet, choices: PlanImportOptions) -> Iterator[None]:
    """A refusal may be due to what the sheet does not show, so it says that too."""
    try:
        yield
    except NoResult:
        raise
    except InputError as error:
        if not sheet.names:
            raise
        causes = []
        if sheet.hidden and not choices.include_hidden:
            causes.append(f"The sheet also has {sheet.hidden}.")
        if cell := _first_uncalculated(sheet):
            causes.append(
                f"The formula in row {cell[0]}, column {letters(cell[1])} has no stored result. {RECALCULATE}"
            )
        if not causes:
            raise
        raise Explained(error, " ".join(causes[::-1]), bool(sheet.hidden and not choices.include_hidden)) from None


class Explained(InputError):
    """A refusal, with what else may have caused it."""

    def __init__(self, refusal: InputError, more: str, hidden: bool) -> None:
        super().__init__(f"{refusal} {more}{f' {INCLUDE_HIDDEN}' * hidden}")
        self.refusal, self.more, self.hidden = refusal, more, hidden


def _first_uncalculated(sheet: Sheet) -> tuple[int, int] | None:
    found = (
        (row, at) for row, cells in sheet.rows() for at, text in enumerate(cells) if isinstance(text, Uncalculated)
    )
    return next(found, None)
