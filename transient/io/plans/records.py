"""Picks out a table's records, which each have a time and a product, and reads the values in them."""

import re
from collections.abc import Sequence

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.io.plans.labels import is_year, parse_label
from transient.io.plans.layout import Grid, SheetCell, fill_down
from transient.io.plans.roles import Roles
from transient.io.tables import sheet
from transient.io.tables.sheet import NeedsOptionError, Notes, fold, is_number, list_quoted, parse_number, quoted
from transient.io.tables.vocabulary import is_statistic, is_total
from transient.scenario.fields import LARGEST

Rows = list[list[SheetCell]]
_MAX_SUMMED = 200  # periods, among which subtotals are looked for
_ZERO_TEXTS = ("", "-", "\N{EN DASH}", "\N{EM DASH}")


def find_records(grid: Grid, roles: Roles) -> tuple[Grid, Rows]:
    """Returns the table without its totals and comments, and separately the rows of totals."""
    rows = [[cell if at in roles.values else _unmerge(cell) for at, cell in enumerate(row)] for row in grid.rows]
    kept, totals, statistics, comments = [], [], [], []
    for row in rows:
        labels = [cell.text for index, cell in enumerate(row) if index not in roles.values and cell.text]
        label = row[roles.time].text if roles.time is not None else ""
        timed = roles.time is not None and parse_label(label, grid.headings[roles.time]) is not None
        names = [row[at].text for at in (roles.product, roles.month, roles.year) if at is not None]
        has_number = any(is_number(row[index].text) for index in roles.values)
        if any(map(is_total, names if timed else labels)):
            totals.append(row)
        elif not timed and roles.time is not None and any(map(is_statistic, [label] if label else labels[:1])):
            statistics.append(row)
        elif timed or has_number or (not roles.values and len(labels) > 1):
            kept.append(row)
        elif roles.time is None and kept and any(row[index].text for index in roles.values) and row is not rows[-1]:
            kept.append(row)  # leaving it out would move every later period
        else:
            comments.append(row)
    subtotals: Rows = []
    if roles.time is not None and roles.values:
        naming = [at for at in (roles.time, roles.product) if at is not None]
        if len(kept) > 1 and not any(kept[-1][at].text for at in naming) and _ends_with_total(kept, roles.values):
            totals.append(kept.pop())
        kept, subtotals = _split_off_subtotals(kept, roles.time, roles.values)
    notes, noun = Notes(grid.notes), "column" if grid.across else "row"
    for left, what in ((totals + subtotals, "totals"), (statistics, "statistics"), (comments, "no time and no number")):
        if left:
            first = quoted(next((cell.text for cell in left[0] if cell.text), ""))
            notes.note("rows-left-out", f"Left out: {wording.counted(len(left), noun)} with {what}, starting {first}.")
    if grid.across and roles.time is not None:
        _drop_last_columns(kept, roles.time, notes)
    if not kept:
        raise InputError(
            f"{grid.source}: no row has both a time and a quantity. A plan has a quantity for each period."
        )
    if roles.product is not None and _are_group_labels([row[roles.product].text for row in kept], 1 / 2):
        kept = _fill_column(kept, roles.product)
        notes.note("product-filled-down", "A row with no product is of the product above it.")
    elif roles.time is not None and _times_label_groups(kept, roles.time, roles):
        kept = _fill_column(kept, roles.time)
        notes.note("time-filled-down", "A row with no time has the time above it.")
    return grid._replace(rows=kept, notes=notes), totals


def _unmerge(cell: SheetCell) -> SheetCell:
    """A merged date or name holds for all its rows. A merged quantity counts only once."""
    return cell._replace(text=cell.text.shown) if isinstance(cell.text, sheet.MergedCell) else cell


def _split_off_subtotals(rows: Rows, time: int, values: list[int]) -> tuple[Rows, Rows]:
    """Returns the other rows and the subtotals. Q1 after Jan, Feb and Mar is one, if it is their sum."""
    kinds = {text: (label := parse_label(text)) and label.kind for text in {row[time].text for row in rows}}
    if len({*kinds.values()}) < 2:
        return rows, []
    kept: Rows = []
    subtotals, since = [], 0
    for row in rows:
        longer = kinds[row[time].text] in ("month", "quarter") or is_year(row[time].text)
        other = longer and 1 < len(kept) < _MAX_SUMMED and kinds[row[time].text] != kinds[kept[0][time].text]
        if other and any(_ends_with_total([*kept[first:], row], values) for first in {since, 0} - {len(kept)}):
            subtotals.append(row)
            since = len(kept)
        else:
            kept.append(row)
    return kept, subtotals


def _ends_with_total(rows: Rows, columns: list[int]) -> bool:
    """Whether the last row is the total of the others, with either decimal mark."""
    tables = (np.array([[parse_number(row[at].text, mark) or 0 for at in columns] for row in rows]) for mark in ".,")
    return any(np.allclose(table[:-1].sum(axis=0), table[-1], rtol=0.01) for table in tables)


def _drop_last_columns(kept: Rows, time: int, notes: Notes) -> None:
    """Drops columns after the last period, such as Stock. One with a digit may be a mistyped time, so it stays."""
    names: list[str] = []
    while len(kept) > 1 and (name := kept[-1][time].text) and not re.search(r"\d|#", name) and not parse_label(name):
        names.insert(0, kept.pop()[time].text)
    if names:
        notes.warn("columns-left-out", f"Left out, as they are not periods: {list_quoted(names, 8)}.")


def _are_group_labels(names: list[str], most: float) -> bool:
    """Whether each name occurs once, over empty cells, as in a pivot table. At most `most` of the cells are filled."""
    given = [fold(name) for name in names if name]
    return bool(names[0]) and len(set(given)) == len(given) <= len(names) * most


def _times_label_groups(kept: Rows, time: int, roles: Roles) -> bool:
    """Another column must tell the rows of a time apart. In a list of orders, an empty date is more likely missing."""
    if roles.order is not None or not _are_group_labels([row[time].text for row in kept], 2 / 3):
        return False
    filled = _fill_column(kept, time)
    labels = [tuple(cell.text for at, cell in enumerate(row) if at not in roles.values) for row in filled]
    return len(set(labels)) == len(labels)


def _fill_column(rows: Rows, at: int) -> Rows:
    cells = fill_down([row[at] for row in rows])
    return [[*row[:at], cell, *row[at + 1 :]] for row, cell in zip(rows, cells, strict=True)]


def add_unit_quantities(grid: Grid, roles: Roles) -> tuple[Grid, Roles]:
    """Adds a column with one job in each row, for a list of lots with no quantities."""
    notes = Notes(grid.notes)
    notes.warn("one-job-each", "Each row is read as one job.", "If a column has the quantities, name it with --column.")
    rows = [[*row, row[0]._replace(text="1")] for row in grid.rows]
    counted = grid._replace(headings=[*grid.headings, "Jobs"], rows=rows, notes=notes)
    return counted, roles._replace(values=[len(grid.headings)], one_job_each=True)


def read_values(grid: Grid, cells: Sequence[SheetCell], mark: str) -> Floats:
    values = []
    for cell in cells:
        value = 0.0 if cell.text in _ZERO_TEXTS else parse_number(cell.text, mark)
        if value is None:
            kind = "comma" if mark == "," else "point"
            if is_number(cell.text):
                cause = f"{grid.quote(cell)} is not a number with a decimal {kind}."
                raise NeedsOptionError(cause, "decimal", "Give the other --decimal.")
            raise InputError(f"{grid.quote(cell)} is not a number. Write one, or 0 for none.")
        if not 0 <= value <= LARGEST:
            raise InputError(f"{grid.quote(cell)} must be from 0 to {LARGEST:g}. Correct it.")
        values.append(value)
    return np.array(values)


def check_totals(grid: Grid, totals: Rows, columns: Sequence[int], mark: str, notes: Notes) -> None:
    """A total that differs from the sum is the best sign that a number was misread."""
    if len(totals) != 1 or any(word in cell.text.lower() for cell in totals[0] for word in ("av", "mean", "sub")):
        return
    for index in columns:
        text = totals[0][index].text
        stated = None if isinstance(text, sheet.Uncalculated) else parse_number(text, mark)
        summed = sum(parse_number(cell.text, mark) or 0 for cell in grid.column(index))
        if stated is not None and abs(stated - summed) > 0.01 * summed + 0.5:
            figures = f"is {wording.number(stated, 6)}, but its values add up to {wording.number(summed, 6)}"
            notes.warn("wrong-total", f"The table's total of {quoted(grid.headings[index])} {figures}.")
