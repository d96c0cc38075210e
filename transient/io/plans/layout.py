"""Finding the table in a sheet: where its headings are, and which way its time runs."""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import islice, pairwise

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.io.plans.grid import Cell, Grid, filled_down
from transient.io.plans.labels import MOST_IN_A_YEAR, are_dotted_pairs, is_year, label_in
from transient.io.plans.vocabulary import (
    COUNT_WORDS,
    DONE_WORDS,
    END_WORDS,
    PLAN_WORDS,
    PRODUCT_WORDS,
    QUANTITY_WORDS,
    is_only_a_time,
    is_statistic,
    names_a_time,
    says,
    unit_in,
)
from transient.io.tables.dates import is_weekday
from transient.io.tables.notes import quoted
from transient.io.tables.numerals import Stored, is_number, number_in
from transient.io.tables.sheet import Covered, Row, Sheet, Uncalculated, distinct, folded, is_total, letters
from transient.io.tables.timestamps import is_stamp

# MERGED shapes
# Tables that have one part of their time across the columns, and another part or a second heading elsewhere.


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
    notes = [Diagnostic.note("TODO", f"The table is read by year and {unit}.")]
    if unused := [cell.text for at, cell in enumerate(head) if cell.text and at not in (side, *across, *naming[:1])]:
        notes.append(
            Diagnostic.note("TODO", f"These columns are not used: {wording.listed(list(map(quoted, unused)), 8)}.")
        )
    if left_out := len(rows) - 1 - len(body):
        notes.append(Diagnostic.note("TODO", f"Left out: {wording.counted(left_out, 'row')} with totals or no number."))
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
        notes.append(Diagnostic.note("TODO", f"Under each time, {quoted(planned[0])} is read, and not {others}."))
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


# MERGED finding
# (the main part)

MOST_CELLS = 1_000_000
SEARCHED_ROWS = 50  # for the headings


def find_table(sheet: Sheet, products: Collection[str]) -> Grid:
    """`products` are folded names, which count as text even where they are part numbers."""
    rows = _without_weekdays(_all_rows(sheet))

    def is_data(text: str) -> bool:
        return bool(text) and folded(text) not in products and label_in(text) is not None

    top = _row_of_headings(rows, is_data, products)
    for index, (_, cells) in enumerate(rows[: min(SEARCHED_ROWS, len(rows) - 1)]):
        headed = top is not None and top < index and _filled(rows[top][1]) >= _filled(cells) - 1
        # A block of particulars above the table can look like headings, but a record does not start with 'Product'.
        headed &= folded(next(filter(None, cells))) not in PRODUCT_WORDS
        if headed:
            continue
        if sum(map(is_data, cells)) > 1 and (grid := by_year(sheet.source, _cells(rows[index:]), products)):
            return grid._replace(notes=[*_titles(rows[:index]), *grid.notes])
        below = rows[index + 1][1]
        if index + 2 < len(rows) and _heads_numbered_periods(cells, below, is_data):
            return _across(sheet, rows, index + 1, is_data, products)
        if index + 2 < len(rows) and _has_subheadings(cells, below, rows[index + 2][1], is_data):
            return _subheaded(sheet, rows, index, is_data, products)
        if _runs_across(cells, below, is_data, products):
            return _across(sheet, rows, index, is_data, products)
    return _down(sheet, rows, top, is_data)


def _cells(rows: Sequence[Row]) -> list[list[Cell]]:
    return [[Cell(text, number, at) for at, text in enumerate(texts)] for number, texts in rows]


def _tidy(text: str) -> str:
    if isinstance(text, Covered):
        return Covered(_tidy(text.shown))
    if isinstance(text, Uncalculated):
        return Uncalculated("0")  # it counts as a number until it is known whether it is used
    return text if isinstance(text, Stored) else " ".join(text.replace("_x000D_", " ").split())


def _all_rows(sheet: Sheet) -> list[Row]:
    rows, widest = [], 0
    for number, cells in sheet.rows():
        texts = list(map(_tidy, cells))
        if not any(texts):
            continue
        while not texts[-1] and not isinstance(texts[-1], Covered):
            texts.pop()
        rows.append((number, texts))
        if len(rows) * (widest := max(widest, len(texts))) > MOST_CELLS:
            raise InputError(f"{sheet.source}: has over {MOST_CELLS:,} cells. Keep only the plan's rows and columns.")
    if not rows:
        raise InputError(f"{sheet.source}: {'all of it is hidden' if sheet.hidden else 'the file is empty'}.")
    return [(number, texts + [""] * (widest - len(texts))) for number, texts in rows]


def _without_weekdays(rows: list[Row]) -> list[Row]:
    """Under a row of dates, they are part of the headings."""
    for index, ((_, above), (_, cells)) in enumerate(pairwise(rows[:SEARCHED_ROWS]), 1):
        under = [text for day, text in zip(above, cells, strict=True) if is_stamp(day)]
        if len(under) > 1 and len(set(under)) > 1 and all(map(is_weekday, under)):
            return rows[:index] + rows[index + 1 :]
    return rows


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _row_of_headings(rows: list[Row], is_data: Callable[[str], bool], products: Collection[str]) -> int | None:
    def merit(index: int) -> tuple[int, int, int]:
        cells = rows[index][1]
        known = sum(
            folded(each) in products or names_a_time(each) or says(each, PRODUCT_WORDS | QUANTITY_WORDS)
            for each in cells
        )
        return _filled(cells), known, -index

    data = [any(map(is_data, cells)) for _, cells in rows[: SEARCHED_ROWS + 1]]
    candidates = [
        index
        for index in range(len(data))
        if not data[index] and any(data[index:]) and not _is_blank_record(rows[index][1])
    ]
    if not candidates:
        return None
    best = max(candidates, key=merit)
    cells, below = rows[best][1], rows[data.index(True, best)][1]
    is_title = _filled(cells) == 1 < _filled(below) and cells.index(max(cells)) <= below.index(
        next(filter(None, below))
    )
    return None if is_title else best


def _is_blank_record(cells: Sequence[str]) -> bool:
    return "-" in cells or is_total(next(filter(None, cells)))


def _runs_across(cells: list[str], below: list[str], is_data: Callable[[str], bool], products: Collection[str]) -> bool:
    times = [index for index, text in enumerate(cells) if is_data(text)]
    if len(times) < 2 or not all(is_number(below[index]) or not is_data(below[index]) for index in times):
        return False
    dotted = are_dotted_pairs([cells[index] for index in times], cells[0] * bool(times[0]))
    if dotted or sum(not is_number(cells[index]) for index in times) > len(times) / 2:
        return any(is_number(below[index]) for index in times) or not any(below[index] for index in times)
    corner = cells[: times[0]]
    numbers = [number_in(cells[index], ".") or number_in(cells[index], ",") or 0 for index in times]
    rising = sum(later <= earlier for earlier, later in pairwise(numbers)) <= len(numbers) // 52 + (len(numbers) > 3)
    labelled = any(text and not is_data(text) for text in below[: times[0]])
    return rising and labelled and not any(folded(text) in products for text in corner)


def _heads_numbered_periods(cells: list[str], below: list[str], is_data: Callable[[str], bool]) -> bool:
    """Such as months or years, over the numbers of their weeks."""
    first = next((at for at, text in enumerate(cells) if is_data(text)), 0)
    corner = [text for text in below[:first] if text]
    titled = any(is_only_a_time(text) or folded(text) in PRODUCT_WORDS for text in corner)
    return titled and bool(_kind_of(cells[first:])) and all(map(is_number, below[first : first + 2]))


def _kind_of(texts: Sequence[str]) -> str:
    """'Year' or 'Month', if a row of headings holds only those."""
    given = [text for text in texts if text and not is_total(text)]
    if given and all(map(is_year, given)):
        return "Year"
    return "Month" if given and all((label := label_in(text)) and label.kind == "month" for text in given) else ""


def _has_subheadings(cells: list[str], below: list[str], record: list[str], is_data: Callable[[str], bool]) -> bool:
    """Such as Plan and Actual, under each date."""
    times = [at for at, text in enumerate(cells) if is_data(text)]
    if len(times) < 2 or cells[times[0] + 1] not in ("", cells[times[0]]):
        return False
    under = below[times[0] : times[-1] + 1]
    repeated = 1 < len(set(under)) < len(under)
    return repeated and all(text and not is_data(text) for text in under) and any(map(is_number, record[times[0] :]))


def _subheaded(
    sheet: Sheet, rows: list[Row], top: int, is_data: Callable[[str], bool], products: Collection[str]
) -> Grid:
    (number, times), (_, below) = rows[top : top + 2]
    first = next(at for at, text in enumerate(times) if is_data(text))
    labels = [f"{upper} {lower}".strip() for upper, lower in zip(times[:first], below, strict=False)] + times[first:]
    grid = _across(sheet, [*rows[:top], (number, labels), *rows[top + 2 :]], top, is_data, products)
    return by_subheading(grid, [row[0]._replace(text=below[row[0].column]) for row in grid.rows], products)


def _titles(rows: Sequence[Row]) -> list[Diagnostic]:
    if not rows:
        return []
    first = quoted(" ".join(filter(None, rows[0][1])))
    return [
        Diagnostic.note(
            "TODO",
            f"{wording.counted(len(rows), 'row')} above the table {'is' if len(rows) == 1 else 'are'} left out, from "
            f"{first}.",
        )
    ]


def _down(sheet: Sheet, rows: list[Row], top: int | None, is_data: Callable[[str], bool]) -> Grid:
    first = next((index for index, (_, cells) in enumerate(rows) if any(map(is_data, cells))), None)
    if first is None:
        raise InputError(f"{sheet.source}: there are no numbers in it. A plan has a quantity for each period.")
    given = [""] * len(rows[0][1]) if top is None else rows[top][1]
    body = [row for row in rows[first if top is None else top + 1 :] if row[1] != given]  # repeated on each page
    used = [index for index in range(len(given)) if given[index] or any(cells[index] for _, cells in body)]
    last_heading = max((index for index, text in enumerate(given) if text), default=len(given))
    for number, cells in body if sheet.delimiter == "," else ():
        if any(map(is_number, cells[last_heading + 1 :])):
            raise InputError(
                f"{sheet.source}, row {number}: has more cells than there are headings. If a number has a comma in "
                f"it, put it in quotes, or save the file with semicolons. If not, give every column a heading."
            )
    headings = distinct([given[index] or f"Column {letters(index)}" for index in used])
    table = [[Cell(cells[index], number, index) for index in used] for number, cells in body]
    return Grid(sheet.source, headings, table, False, _titles(rows[: first if top is None else top]))


def _across(sheet: Sheet, rows: list[Row], top: int, is_data: Callable[[str], bool], products: Collection[str]) -> Grid:
    labels = rows[top][1]
    first = next(index for index, text in enumerate(labels) if is_data(text))
    above: dict[str, Row] = {}  # the years and months that stand over the times
    for row in reversed(rows[:top]):
        if not row[1][first] or (kind := _kind_of(row[1][first:])) in ("", *above):
            break
        above[kind] = row
    notes = _titles(rows[: top - len(above)])
    body = [row for row in rows[top + 1 :] if row[1] != labels]

    def merit(index: int) -> tuple[int, bool, int]:
        matches = sum(folded(cells[index]) in products for _, cells in body)
        return matches, says(labels[index], PRODUCT_WORDS), sum(bool(cells[index]) for _, cells in body)

    naming = max(range(first), key=merit, default=None)
    if others := [labels[i] or f"Column {letters(i)}" for i in range(first) if i != naming and merit(i)[2]]:
        owed = any(re.search("past.?due|overdue|back(log|order)|rückstand", folded(each)) for each in others)
        notes.append(
            Diagnostic(
                "TODO",
                "warning" if owed else "note",
                f"These columns are not used: {wording.listed(list(map(quoted, others)), 8)}.",
            )
        )
    names = [(cells[naming] if naming is not None else "") or f"Row {row}" for row, cells in body]
    used = [index for index in range(first, len(labels)) if labels[index] or any(cells[index] for _, cells in body)]
    corner = _corner(rows[: top + 1], first, len(used), above.get("Month"))
    table = [[Cell(cells[index], row, index) for row, cells in [rows[top], *above.values(), *body]] for index in used]
    return Grid(sheet.source, distinct([corner, *above, *names]), table, True, notes)


def _corner(rows: list[Row], first: int, width: int, months: Row | None) -> str:
    """The heading of the times in the last row. It stands before them, or else alone over them."""
    for text in islice(rows[-1][1], first):
        for spelling in (text, text.replace("/", " ")):
            if names_a_time(spelling) or (says(spelling, END_WORDS) and is_only_a_time(spelling)):
                return spelling
    over = [text for _, cells in rows[-2:-1] for text in cells if text]
    if over and unit_in(over[-1]) and is_only_a_time(over[-1]):
        return over[-1]
    if months is not None and is_number(rows[-1][1][first]):
        return "Day" if width > 6 * _filled(months[1][first:]) else "Week"
    return "Period"
