"""A time that stands in several columns, such as Year, Month and Week."""

import re
from collections.abc import Sequence

from transient.errors import InputError
from transient.importing.days import MONTH_NAMES
from transient.importing.notes import Note, quoted
from transient.importing.plans.grid import Cell, Grid, filled_down
from transient.importing.plans.labels import Label, is_year, label_in
from transient.importing.plans.roles import Roles


def years_in(grid: Grid, roles: Roles) -> list[int | None]:
    """Of each record, where the column of years or of months says it."""
    if roles.year is None:
        return [None] * len(grid.rows) if roles.month is None else [each.year for each in _months(grid, roles.month)]
    cells = filled_down(grid.column(roles.year))
    if wrong := next((cell for cell in cells if not is_year(cell.text)), None):
        raise InputError(f"{grid.place(wrong)}: {quoted(wrong.text)} is not a year. Write it like 2027.")
    return [int(cell.text.removeprefix("FY").strip()[:4]) for cell in cells]


def _months(grid: Grid, column: int) -> list[Label]:
    months = []
    for cell in filled_down(grid.column(column)):
        label = (
            Label("month", int(cell.text)) if re.fullmatch("[0-9]{1,2}", cell.text) else label_in(cell.text, "month")
        )
        if label is None or label.kind not in ("month", "day of a month") or label.number < 1:
            raise InputError(f"{grid.place(cell)}: {quoted(cell.text)} is not a month. Write it like Jan or 2027-01.")
        months.append(label._replace(year=2000 + label.day) if label.day else label)  # 'Jan 27'
    return months


def as_dates(grid: Grid, roles: Roles, cells: Sequence[Cell]) -> list[Cell]:
    """Days of the month, each with its month and any year."""
    assert roles.month is not None
    parts = zip(cells, _months(grid, roles.month), years_in(grid, roles), strict=True)
    return [
        cell._replace(text=cell.text and f"{cell.text} {MONTH_NAMES[(month.number - 1) % 12]} {year or ''}".strip())
        for cell, month, year in parts
    ]


def in_their_years(grid: Grid, roles: Roles, labels: list[Label], has_start: bool) -> tuple[list[Label], list[Note]]:
    """Weeks, months or quarters, with what the columns beside them add."""
    years = years_in(grid, roles)
    if roles.month is None:
        return [label._replace(year=year or label.year) for label, year in zip(labels, years, strict=True)], []
    months = [each.number for each in _months(grid, roles.month)]
    weeks = [each.number for each in labels]
    keys = list(zip(years, months, weeks, strict=True))
    if max(weeks) <= 6 and len(set(keys)) > len(set(weeks)) + 1:
        turns = {month: turn for turn, month in enumerate(dict.fromkeys(key[:2] for key in keys))}
        numbers = {key: number for number, key in enumerate(sorted({*keys}, key=lambda k: (turns[k[:2]], k[2])), 1)}
        note = Note("The weeks are numbered within each month, and are taken to follow each other with no gaps.")
        return [Label("period", numbers[key]) for key in keys], [note]
    # Weeks that do not fall in their months are those of a plan or a financial year, and not of the calendar.
    apart = [(week - 0.5) * 12 / 52.2 - (month - 0.5) for _, month, week in keys]
    if any(1 < abs(each) < 11 for each in apart):
        return labels, []
    return [
        label._replace(year=label.year or (year and year - round(gap / 12)), named=has_start)
        for label, year, gap in zip(labels, years, apart, strict=True)
    ], []
