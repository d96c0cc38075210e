"""Which of a table's rows are records, each with its own time and product."""

import re

import numpy as np

from transient import wording
from transient.errors import InputError
from transient.importing.headings import folded, is_total
from transient.importing.notes import Note, quoted
from transient.importing.numerals import is_number, number_in
from transient.importing.plans.grid import Cell, Grid, filled_down
from transient.importing.plans.labels import is_year, label_in
from transient.importing.plans.roles import Roles
from transient.importing.plans.vocabulary import is_statistic
from transient.importing.rows import Covered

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
            notes.append(Note(f"Left out: {wording.counted(len(left), noun)} with {what}, starting {first}."))
    if grid.across and roles.time is not None:
        notes += _drop_last_columns(kept, roles.time)
    if not kept:
        raise InputError(
            f"{grid.source}: no row has both a time and a quantity. A plan has a quantity for each period."
        )
    if roles.product is not None and _heads_blocks([row[roles.product].text for row in kept], 1 / 2):
        kept = _filled_down(kept, roles.product)
        notes.append(Note("A row with no product is of the product above it."))
    elif roles.time is not None and _times_head_blocks(kept, roles.time, roles):
        kept = _filled_down(kept, roles.time)
        notes.append(Note("A row with no time has the time above it."))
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


def _drop_last_columns(kept: Rows, time: int) -> list[Note]:
    """Those after the last period, such as Stock or Price. One with a digit may be a mistyped time, so it stays."""
    names: list[str] = []
    while len(kept) > 1 and (name := kept[-1][time].text) and not re.search(r"\d|#", name) and not label_in(name):
        names.insert(0, quoted(kept.pop()[time].text))
    return [Note(f"Left out, as they are no periods: {wording.listed(names, 8)}.", warning=True)] if names else []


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
    note = Note("Each row is read as one job.", "If a column has the quantities, name it with --column.", warning=True)
    rows = [[*row, row[0]._replace(text="1")] for row in grid.rows]
    counted = grid._replace(headings=[*grid.headings, "Jobs"], rows=rows, notes=[*grid.notes, note])
    return counted, roles._replace(values=[len(grid.headings)], one_each=True)


def _sums_up(rows: list[list[Cell]], columns: list[int]) -> bool:
    """Whether the last row is the total of the others, with either decimal mark."""
    tables = (np.array([[number_in(row[at].text, mark) or 0 for at in columns] for row in rows]) for mark in ".,")
    return any(np.allclose(table[:-1].sum(axis=0), table[-1], rtol=0.01) for table in tables)
