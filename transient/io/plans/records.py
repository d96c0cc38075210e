"""Which of a table's rows are records, each with its own time and product."""

import re
from collections.abc import Sequence

import numpy as np

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.io.plans.grid import Cell, Grid, filled_down
from transient.io.plans.labels import Label, is_year, label_in
from transient.io.plans.roles import Roles
from transient.io.plans.vocabulary import is_statistic
from transient.io.tables.dates import MONTH_NAMES
from transient.io.tables.notes import quoted
from transient.io.tables.numerals import is_number, number_in
from transient.io.tables.sheet import Covered, folded, is_total

# MERGED records
# (the main part)

Rows = list[list[Cell]]
MOST_SUMMED = 200  # periods, among which subtotals are looked for


def records(grid: Grid, roles: Roles) -> tuple[Grid, Rows]:
    """The table without its totals and remarks, and the rows of totals."""
    rows = [[cell if at in roles.values else _as_shown(cell) for at, cell in enumerate(row)] for row in grid.rows]
    kept, totals, statistics, remarks = [], [], [], []
    for row in rows:
        labels = [cell.text for index, cell in enumerate(row) if index not in roles.values and cell.text]
        label = row[roles.time].text if roles.time is not None else ""
        timed = roles.time is not None and label_in(label, grid.headings[roles.time]) is not None
        names = [row[at].text for at in (roles.product, roles.month, roles.year) if at is not None]
        if any(map(is_total, names if timed else labels)):
            totals.append(row)
        elif not timed and roles.time is not None and any(map(is_statistic, [label] if label else labels[:1])):
            statistics.append(row)
        elif (
            timed or any(is_number(row[index].text) for index in roles.values) or (not roles.values and len(labels) > 1)
        ):
            kept.append(row)
        elif roles.time is None and kept and any(row[index].text for index in roles.values) and row is not rows[-1]:
            kept.append(row)  # leaving it out would move every later period
        else:
            remarks.append(row)
    if (
        roles.time is not None
        and roles.values
        and len(kept) > 1
        and _is_unlabelled(kept[-1], roles)
        and _sums_up(kept, roles.values)
    ):
        totals.append(kept.pop())
    kept, subtotals = (kept, []) if roles.time is None else _without_subtotals(kept, roles.time, roles.values)
    notes, noun = list(grid.notes), "column" if grid.across else "row"
    for left, what in ((totals + subtotals, "totals"), (statistics, "statistics"), (remarks, "no time and no number")):
        if left:
            first = quoted(next((cell.text for cell in left[0] if cell.text), ""))
            notes.append(
                Diagnostic.note("TODO", f"Left out: {wording.counted(len(left), noun)} with {what}, starting {first}.")
            )
    if grid.across and roles.time is not None:
        notes += _drop_last_columns(kept, roles.time)
    if not kept:
        raise InputError(
            f"{grid.source}: no row has both a time and a quantity. A plan has a quantity for each period."
        )
    if roles.product is not None and _heads_blocks([row[roles.product].text for row in kept], 1 / 2):
        kept = _filled_down(kept, roles.product)
        notes.append(Diagnostic.note("TODO", "A row with no product is of the product above it."))
    elif roles.time is not None and _times_head_blocks(kept, roles.time, roles):
        kept = _filled_down(kept, roles.time)
        notes.append(Diagnostic.note("TODO", "A row with no time has the time above it."))
    return grid._replace(rows=kept, notes=notes), totals


def _as_shown(cell: Cell) -> Cell:
    """A merged date or name holds for all its rows. A merged quantity counts only once."""
    return cell._replace(text=cell.text.shown) if isinstance(cell.text, Covered) else cell


def _is_unlabelled(row: list[Cell], roles: Roles) -> bool:
    return not any(row[at].text for at in (roles.time, roles.product) if at is not None)


def _without_subtotals(rows: Rows, time: int, values: list[int]) -> tuple[Rows, Rows]:
    """Such as Q1 after Jan, Feb and Mar, if it is their sum."""
    kinds = {text: (label := label_in(text)) and label.kind for text in {row[time].text for row in rows}}
    if len({*kinds.values()}) < 2 or not values:
        return rows, []
    kept: Rows = []
    subtotals, since = [], 0
    for row in rows:
        longer = kinds[row[time].text] in ("month", "quarter") or is_year(row[time].text)
        other = longer and 1 < len(kept) < MOST_SUMMED and kinds[row[time].text] != kinds[kept[0][time].text]
        if other and any(_sums_up([*kept[first:], row], values) for first in {since, 0} - {len(kept)}):
            subtotals.append(row)
            since = len(kept)
        else:
            kept.append(row)
    return kept, subtotals


def _drop_last_columns(kept: Rows, time: int) -> list[Diagnostic]:
    """Those after the last period, such as Stock or Price. One with a digit may be a mistyped time, so it stays."""
    names: list[str] = []
    while len(kept) > 1 and (name := kept[-1][time].text) and not re.search(r"\d|#", name) and not label_in(name):
        names.insert(0, quoted(kept.pop()[time].text))
    return (
        [Diagnostic.warning("TODO", f"Left out, as they are no periods: {wording.listed(names, 8)}.")] if names else []
    )


def _heads_blocks(names: list[str], most: float) -> bool:
    """As merged cells and pivot tables have it: each name once, over empty cells."""
    given = [folded(name) for name in names if name]
    return bool(names[0]) and len(set(given)) == len(given) <= len(names) * most


def _times_head_blocks(kept: Rows, time: int, roles: Roles) -> bool:
    """Something else must tell a block's rows apart. An order with no date is more likely to lack one."""
    if roles.order is not None or not _heads_blocks([row[time].text for row in kept], 2 / 3):
        return False
    labels = [
        tuple(cell.text for at, cell in enumerate(row) if at not in roles.values) for row in _filled_down(kept, time)
    ]
    return len(set(labels)) == len(labels)


def _filled_down(rows: Rows, at: int) -> Rows:
    cells = filled_down([row[at] for row in rows])
    return [[*row[:at], cell, *row[at + 1 :]] for row, cell in zip(rows, cells, strict=True)]


def with_one_job_each(grid: Grid, roles: Roles) -> tuple[Grid, Roles]:
    """For a list of lots with no quantity."""
    note = Diagnostic.warning(
        "TODO", "Each row is read as one job.", "If a column has the quantities, name it with --column."
    )
    rows = [[*row, row[0]._replace(text="1")] for row in grid.rows]
    counted = grid._replace(headings=[*grid.headings, "Jobs"], rows=rows, notes=[*grid.notes, note])
    return counted, roles._replace(values=[len(grid.headings)], one_each=True)


def _sums_up(rows: list[list[Cell]], columns: list[int]) -> bool:
    """Whether the last row is the total of the others, with either decimal mark."""
    tables = (np.array([[number_in(row[at].text, mark) or 0 for at in columns] for row in rows]) for mark in ".,")
    return any(np.allclose(table[:-1].sum(axis=0), table[-1], rtol=0.01) for table in tables)


# MERGED parts
# A time that stands in several columns, such as Year, Month and Week.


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


def in_their_years(
    grid: Grid, roles: Roles, labels: list[Label], has_start: bool
) -> tuple[list[Label], list[Diagnostic]]:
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
        note = Diagnostic.note(
            "TODO", "The weeks are numbered within each month, and are taken to follow each other with no gaps."
        )
        return [Label("period", numbers[key]) for key in keys], [note]
    # Weeks that do not fall in their months are those of a plan or a financial year, and not of the calendar.
    apart = [(week - 0.5) * 12 / 52.2 - (month - 0.5) for _, month, week in keys]
    if any(1 < abs(each) < 11 for each in apart):
        return labels, []
    return [
        label._replace(year=label.year or (year and year - round(gap / 12)), named=has_start)
        for label, year, gap in zip(labels, years, apart, strict=True)
    ], []
