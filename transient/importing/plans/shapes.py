"""Tables that have one part of their time across the columns, and another part or a second heading elsewhere."""

from collections.abc import Collection, Sequence

from transient import wording
from transient.importing.headings import distinct, folded, is_total
from transient.importing.notes import Note, quoted
from transient.importing.numerals import is_number
from transient.importing.plans.grid import Cell, Grid, filled_down
from transient.importing.plans.labels import MOST_IN_A_YEAR, is_year, label_in
from transient.importing.plans.vocabulary import (
    COUNT_WORDS,
    DONE_WORDS,
    PLAN_WORDS,
    PRODUCT_WORDS,
    is_statistic,
    says,
    unit_in,
)


def by_year(source: str, rows: Sequence[list[Cell]], products: Collection[str]) -> Grid | None:
    """Years down and months across, or the other way round, as one long table. The first row has the headings."""
    head = rows[0]
    body = [row for row in rows[1:] if not any(_sums_up(cell.text) for cell in row)]

    def years(cells: Sequence[Cell]) -> bool:
        return all(is_year(cell.text) and folded(cell.text) not in products for cell in cells)

    across = [at for at, cell in enumerate(head) if label_in(cell.text) or is_year(cell.text)]
    body = [row for row in body if any(is_number(row[at].text) for at in across)]
    if len(across) < 2 or not body:
        return None
    headings = [head[at] for at in across]
    sides = [
        at
        for at in range(len(head))
        if at not in across
        and (at < across[0] or unit_in(head[at].text) == "year" or says(head[at].text, PRODUCT_WORDS))
    ]
    for side in sides:
        column = filled_down([row[side] for row in body])
        if years(headings):
            unit = _unit_of(column, head[side].text, counted=False)
        elif years(column) and (unit_in(head[side].text) == "year" or not says(head[side].text, PRODUCT_WORDS)):
            unit = _unit_of(headings, head[side].text.rpartition("/")[2], counted=unit_in(head[side].text) == "year")
        else:
            continue
        if unit:
            break
    else:
        return None
    others = [at for at in sides if at != side and any(row[at].text for row in body)]
    known = {at: sum(folded(row[at].text) in products for row in body) for at in others}
    naming = [at for at in sorted(others, key=lambda at: -known[at]) if known[at] or says(head[at].text, PRODUCT_WORDS)]
    names = [filled_down([row[at] for row in body]) for at in naming[:1]]
    records = [
        [*((head[at], column[index])[:: 1 if years(headings) else -1]), *(each[index] for each in names), row[at]]
        for index, row in enumerate(body)
        for at in across
        if row[at].text
    ]
    notes = [Note(f"The table is read by year and {unit}.")]
    if unused := [cell.text for at, cell in enumerate(head) if cell.text and at not in (side, *across, *naming[:1])]:
        notes.append(Note(f"These columns are not used: {wording.listed(list(map(quoted, unused)), 8)}."))
    if left_out := len(rows) - 1 - len(body):
        notes.append(Note(f"Left out: {wording.counted(left_out, 'row')} with totals or no number."))
    return Grid(source, ["Year", unit.capitalize(), *["Product"] * len(names), "Quantity"], records, False, notes)


def _sums_up(text: str) -> bool:
    return not is_number(text) and (is_total(text) or is_statistic(text))


def _unit_of(cells: Sequence[Cell], heading: str, counted: bool) -> str | None:
    """Week, month or quarter, if that is what all are and none has a year. `counted` lets their number say which."""
    labels = [label_in(cell.text) for cell in cells]
    kinds = {label.kind if label and label.year is None else "" for label in labels}
    if kinds != {"number"}:
        return kinds.pop() if len(kinds) == 1 and kinds <= {*MOST_IN_A_YEAR} else None
    if (unit := unit_in(heading)) in MOST_IN_A_YEAR:
        return unit
    return {4: "quarter", 12: "month", 52: "week", 53: "week"}.get(len(cells)) if counted else None


def by_subheading(grid: Grid, subheadings: Sequence[Cell], products: Collection[str]) -> Grid:
    """For a table across in which each time stands over several columns, such as Plan and Actual."""
    kinds = list(dict.fromkeys(cell.text for cell in subheadings))
    planned = [kind for kind in kinds if says(kind, PLAN_WORDS | COUNT_WORDS) and not says(kind, DONE_WORDS)]
    notes = list(grid.notes)
    if len(planned) == 1:
        others = wording.listed([quoted(kind) for kind in kinds if kind != planned[0]])
        notes.append(Note(f"Under each time, {quoted(planned[0])} is read, and not {others}."))
        kinds = planned
    times: dict[str, Cell] = {}
    found: dict[tuple[str, str], list[Cell]] = {}
    for time, kind, row in zip(filled_down(grid.column(0)), subheadings, grid.rows, strict=True):
        times.setdefault(time.text, time)
        found[time.text, kind.text] = row[1:]

    def named(row: str, kind: str) -> str:
        if len(kinds) == 1:
            return row
        return kind if folded(kind) in products and len(grid.headings) == 2 else f"{row}, {kind}"

    nothing = [cell._replace(text="") for cell in grid.rows[0][1:]]
    rows = [
        [time, *(cell for kind in kinds for cell in found.get((text, kind), nothing))] for text, time in times.items()
    ]
    headings = [grid.headings[0], *(named(row, kind) for kind in kinds for row in grid.headings[1:])]
    return grid._replace(headings=distinct(headings), rows=rows, notes=notes)
