"""Finds the table in a sheet: where its headings are, and whether its time runs down or across."""

import re
from collections.abc import Collection, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from transient._util import wording
from transient._util.errors import InputError
from transient.io.plans.labels import PER_YEAR, are_dotted_pairs, is_year, parse_label
from transient.io.tables import vocabulary
from transient.io.tables.dates import is_weekday
from transient.io.tables.sheet import (
    MergedCell,
    Notes,
    Row,
    Sheet,
    StoredNumber,
    Uncalculated,
    column_letters,
    fold,
    is_number,
    list_quoted,
    make_unique,
    parse_number,
    quoted,
)
from transient.io.tables.timestamps import is_timestamp
from transient.io.tables.vocabulary import Words, has_word, heading_unit, is_total, mentions_time

_MAX_CELLS = 1_000_000
_HEADER_SEARCH_ROWS = 50


class SheetCell(NamedTuple):
    text: str
    row: int
    column: int


class Grid(NamedTuple):
    """A table's headings and rows, turned so that time runs down the rows."""

    source: str
    headings: list[str]
    rows: list[list[SheetCell]]
    across: bool  # the file has time across its columns, so each of these rows is one of those
    notes: Notes

    def column(self, index: int) -> list[SheetCell]:
        return [row[index] for row in self.rows]

    def place(self, cell: SheetCell) -> str:
        return f"{self.source}, row {cell.row}, column {column_letters(cell.column)}"

    def quote(self, cell: SheetCell) -> str:
        """Returns the cell's place and its text, to begin a refusal with."""
        return f"{self.place(cell)}: {quoted(cell.text)}"


def fill_down(cells: Sequence[SheetCell]) -> list[SheetCell]:
    """Gives each empty cell the text above it."""
    filled: list[SheetCell] = []
    for cell in cells:
        filled.append(cell if cell.text or not filled else cell._replace(text=filled[-1].text))
    return filled


def find_table(sheet: Sheet, products: Collection[str]) -> Grid:
    """`products` has the folded names of the products. They count as text even if they are part numbers."""
    return _TableFinder(sheet, products).find()


class _TableFinder:
    """Tries each known layout on the first rows of a sheet. `top` is always an index of `rows`, with the headings."""

    def __init__(self, sheet: Sheet, products: Collection[str]) -> None:
        self.sheet, self.products, self.notes = sheet, products, Notes()
        self.rows = _drop_weekday_row(_read_rows(sheet))

    def find(self) -> Grid:
        rows, top = self.rows, self._find_headings()
        for index, ((_, cells), (_, below)) in enumerate(pairwise(rows[: _HEADER_SEARCH_ROWS + 1])):
            under_headings = top is not None and top < index and _count_filled(rows[top][1]) >= _count_filled(cells) - 1
            # A block of details above the table can look like headings, but a record does not start with 'Product'.
            if under_headings and fold(next(filter(None, cells))) not in Words.PRODUCT:
                continue
            if len(self._data_columns(cells)) > 1 and (grid := self._read_by_year(index)):
                return grid
            if index + 2 < len(rows) and self._is_above_numbered_periods(cells, below):
                return self._read_across(rows, index + 1)
            if index + 2 < len(rows) and self._has_subheadings(cells, below, rows[index + 2][1]):
                return self._read_with_subheadings(index)
            if self._runs_across(cells, below):
                return self._read_across(rows, index)
        return self._read_down(top)

    def _is_product(self, text: str) -> bool:
        return fold(text) in self.products

    def _is_data(self, text: str) -> bool:
        """Whether a cell holds a number or a time."""
        return bool(text) and not self._is_product(text) and parse_label(text) is not None

    def _data_columns(self, cells: Sequence[str]) -> list[int]:
        return [at for at, text in enumerate(cells) if self._is_data(text)]

    def _find_headings(self) -> int | None:
        """Returns the likeliest row of headings for a table whose time runs down."""
        rows = [cells for _, cells in self.rows[: _HEADER_SEARCH_ROWS + 1]]

        def is_known(text: str) -> bool:
            return self._is_product(text) or mentions_time(text) or has_word(text, Words.PRODUCT | Words.QUANTITY)

        data = [any(map(self._is_data, cells)) for cells in rows]
        blank = ["-" in cells or is_total(next(filter(None, cells))) for cells in rows]  # records with no quantities
        if not (candidates := [at for at in range(len(rows)) if not data[at] and not blank[at] and any(data[at:])]):
            return None
        best = max(candidates, key=lambda at: (_count_filled(rows[at]), sum(map(is_known, rows[at]))))
        cells, below = rows[best], rows[data.index(True, best)]
        alone = _count_filled(cells) == 1 < _count_filled(below)
        is_title = alone and cells.index(max(cells)) <= below.index(next(filter(None, below)))
        return None if is_title else best

    def _runs_across(self, cells: list[str], below: list[str]) -> bool:
        times = self._data_columns(cells)
        if len(times) < 2 or not all(is_number(below[at]) or not self._is_data(below[at]) for at in times):
            return False
        dotted = are_dotted_pairs([cells[at] for at in times], cells[0] * bool(times[0]))
        if dotted or sum(not is_number(cells[at]) for at in times) > len(times) / 2:
            return any(is_number(below[at]) for at in times) or not any(below[at] for at in times)
        numbers = [parse_number(cells[at], ".") or parse_number(cells[at], ",") or 0 for at in times]
        falls = sum(later <= earlier for earlier, later in pairwise(numbers))  # as at each new year
        rising = falls <= len(numbers) // 52 + (len(numbers) > 3)
        labelled = any(text and not self._is_data(text) for text in below[: times[0]])
        return rising and labelled and not any(map(self._is_product, cells[: times[0]]))

    def _is_above_numbered_periods(self, cells: list[str], below: list[str]) -> bool:
        """Whether the row has months or years, and the row below numbers their periods, such as weeks."""
        first = next(iter(self._data_columns(cells)), 0)
        titled = any(vocabulary.is_time_heading(text) or fold(text) in Words.PRODUCT for text in below[:first])
        return titled and bool(_year_or_month(cells[first:])) and all(map(is_number, below[first : first + 2]))

    def _has_subheadings(self, cells: list[str], below: list[str], record: list[str]) -> bool:
        """Whether each time stands over several columns, such as Plan and Actual."""
        times = self._data_columns(cells)
        if len(times) < 2 or cells[times[0] + 1] not in ("", cells[times[0]]):
            return False
        under = below[times[0] : times[-1] + 1]
        repeated = 1 < len(set(under)) < len(under)
        return repeated and all(under) and not self._data_columns(under) and any(map(is_number, record[times[0] :]))

    def _note_titles(self, count: int) -> None:
        if count:
            rows = f"{wording.counted(count, 'row')} above the table {'is' if count == 1 else 'are'}"
            first = quoted(" ".join(filter(None, self.rows[0][1])))
            self.notes.note("title-rows", f"{rows} left out, from {first}.")

    def _read_down(self, top: int | None) -> Grid:
        rows, source = self.rows, self.sheet.source
        first = next((index for index, (_, cells) in enumerate(rows) if any(map(self._is_data, cells))), None)
        if first is None:
            raise InputError(f"{source}: there are no numbers in it. A plan has a quantity for each period.")
        given = [""] * len(rows[0][1]) if top is None else rows[top][1]
        body = [row for row in rows[first if top is None else top + 1 :] if row[1] != given]  # repeated on each page
        used = [at for at in range(len(given)) if given[at] or any(cells[at] for _, cells in body)]
        last_heading = max((at for at, text in enumerate(given) if text), default=len(given))
        for number, cells in body if self.sheet.delimiter == "," else ():
            if any(map(is_number, cells[last_heading + 1 :])):
                raise InputError(
                    f"{source}, row {number}: has more cells than there are headings. If a number has a comma in it, "
                    f"put it in quotes, or save the file with semicolons. If not, give every column a heading."
                )
        self._note_titles(first if top is None else top)
        headings = make_unique([given[at] or f"Column {column_letters(at)}" for at in used])
        table = [[SheetCell(cells[at], number, at) for at in used] for number, cells in body]
        return Grid(source, headings, table, False, self.notes)

    def _read_across(self, rows: list[Row], top: int) -> Grid:
        labels = rows[top][1]
        first = self._data_columns(labels)[0]
        above: dict[str, Row] = {}  # the rows of years and of months that stand over the times
        for row in reversed(rows[:top]):
            if not row[1][first] or (kind := _year_or_month(row[1][first:])) in ("", *above):
                break
            above[kind] = row
        self._note_titles(top - len(above))
        body = [row for row in rows[top + 1 :] if row[1] != labels]

        def score(at: int) -> tuple[int, bool, int]:
            texts = [cells[at] for _, cells in body]
            return sum(map(self._is_product, texts)), has_word(labels[at], Words.PRODUCT), _count_filled(texts)

        naming = max(range(first), key=score, default=None)
        if others := [labels[i] or f"Column {column_letters(i)}" for i in range(first) if i != naming and score(i)[2]]:
            backlog = any(re.search("past.?due|overdue|back(log|order)|rückstand", fold(each)) for each in others)
            report = self.notes.warn if backlog else self.notes.note
            report("unused-columns", f"These columns are not used: {list_quoted(others, 8)}.")
        names = [(cells[naming] if naming is not None else "") or f"Row {row}" for row, cells in body]
        used = [at for at in range(first, len(labels)) if labels[at] or any(cells[at] for _, cells in body)]
        heading = _time_heading(rows[: top + 1], first, len(used), above.get("Month"))
        table = [[SheetCell(cells[at], row, at) for row, cells in [rows[top], *above.values(), *body]] for at in used]
        return Grid(self.sheet.source, make_unique([heading, *above, *names]), table, True, self.notes)

    def _read_with_subheadings(self, top: int) -> Grid:
        (number, upper), (_, lower) = self.rows[top : top + 2]
        first = self._data_columns(upper)[0]
        labels = [f"{one} {other}".strip() for one, other in zip(upper[:first], lower, strict=False)] + upper[first:]
        grid = self._read_across([*self.rows[:top], (number, labels), *self.rows[top + 2 :]], top)
        subheadings = [lower[cell.column] for cell in grid.column(0)]
        kinds = list(dict.fromkeys(subheadings))
        planned = [one for one in kinds if has_word(one, Words.PLAN | Words.COUNT) and not has_word(one, Words.DONE)]
        if len(planned) == 1:
            others = list_quoted(kind for kind in kinds if kind != planned[0])
            self.notes.note("subheading-chosen", f"Under each time, {quoted(planned[0])} is read, and not {others}.")
            kinds = planned
        times: dict[str, SheetCell] = {}
        values: dict[tuple[str, str], list[SheetCell]] = {}
        for time, kind, row in zip(fill_down(grid.column(0)), subheadings, grid.rows, strict=True):
            times.setdefault(time.text, time)
            values[time.text, kind] = row[1:]

        def heading(row: str, kind: str) -> str:
            if len(kinds) == 1:
                return row
            return kind if self._is_product(kind) and len(grid.headings) == 2 else f"{row}, {kind}"

        empty = [cell._replace(text="") for cell in grid.rows[0][1:]]
        rows = [[time, *chain(*(values.get((time.text, kind), empty) for kind in kinds))] for time in times.values()]
        headings = [grid.headings[0], *(heading(row, kind) for kind in kinds for row in grid.headings[1:])]
        return grid._replace(headings=make_unique(headings), rows=rows)

    def _read_by_year(self, top: int) -> Grid | None:
        """Reads years down and months across, or the other way round, as one long table. None if it is neither."""
        head, *rows = ([SheetCell(text, row, at) for at, text in enumerate(cells)] for row, cells in self.rows[top:])

        def are_years(cells: Sequence[SheetCell]) -> bool:
            return all(is_year(cell.text) and not self._is_product(cell.text) for cell in cells)

        across = [at for at, cell in enumerate(head) if parse_label(cell.text) or is_year(cell.text)]
        body = [row for row in rows if not any(map(_is_summary, row)) and any(is_number(row[at].text) for at in across)]
        if len(across) < 2 or not body:
            return None
        headings = [head[at] for at in across]
        of_years = [heading_unit(cell.text) == "year" for cell in head]
        of_products = [has_word(cell.text, Words.PRODUCT) for cell in head]
        beside = (at for at in range(len(head)) if at not in across)
        sides = [at for at in beside if at < across[0] or of_years[at] or of_products[at]]
        for side in sides:
            column, unit = fill_down([row[side] for row in body]), None
            if are_years(headings):
                unit = _unit_within_year(column, head[side].text, by_count=False)
            elif are_years(column) and (of_years[side] or not of_products[side]):
                unit = _unit_within_year(headings, head[side].text.rpartition("/")[2], by_count=of_years[side])
            if unit:
                break
        else:
            return None
        others = [at for at in sides if at != side and any(row[at].text for row in body)]
        known = {at: sum(self._is_product(row[at].text) for row in body) for at in others}
        naming = [at for at in sorted(others, key=lambda at: -known[at]) if known[at] or of_products[at]][:1]
        names = [fill_down([row[at] for row in body]) for at in naming]
        direction = 1 if are_years(headings) else -1  # the year comes first
        records = [
            [*(head[at], column[index])[::direction], *(each[index] for each in names), row[at]]
            for index, row in enumerate(body)
            for at in across
            if row[at].text
        ]
        self._note_titles(top)
        self.notes.note("table-by-year", f"The table is read by year and {unit}.")
        if unused := [cell.text for at, cell in enumerate(head) if cell.text and at not in (side, *across, *naming)]:
            self.notes.note("unused-columns", f"These columns are not used: {list_quoted(unused, 8)}.")
        if left_out := len(rows) - len(body):
            self.notes.note("rows-left-out", f"Left out: {wording.counted(left_out, 'row')} with totals or no number.")
        titles = ["Year", unit.capitalize(), *["Product"] * len(names), "Quantity"]
        return Grid(self.sheet.source, titles, records, False, self.notes)


def _read_rows(sheet: Sheet) -> list[Row]:
    rows, widest = [], 0
    for number, cells in sheet.rows():
        texts = list(map(_clean_text, cells))
        if not any(texts):
            continue
        while not texts[-1] and not isinstance(texts[-1], MergedCell):
            texts.pop()
        rows.append((number, texts))
        if len(rows) * (widest := max(widest, len(texts))) > _MAX_CELLS:
            raise InputError(f"{sheet.source}: has over {_MAX_CELLS:,} cells. Keep only the plan's rows and columns.")
    if not rows:
        raise InputError(f"{sheet.source}: {'all of it is hidden' if sheet.hidden else 'the file is empty'}.")
    return [(number, texts + [""] * (widest - len(texts))) for number, texts in rows]


def _clean_text(text: str) -> str:
    if isinstance(text, MergedCell):
        return MergedCell(_clean_text(text.shown))
    if isinstance(text, Uncalculated):
        return Uncalculated("0")  # it counts as a number until it is known whether it is used
    return text if isinstance(text, StoredNumber) else " ".join(text.replace("_x000D_", " ").split())


def _drop_weekday_row(rows: list[Row]) -> list[Row]:
    """A row of weekdays under a row of dates is part of the headings."""
    for index, ((_, above), (_, cells)) in enumerate(pairwise(rows[:_HEADER_SEARCH_ROWS]), 1):
        under = [text for day, text in zip(above, cells, strict=True) if is_timestamp(day)]
        if len(under) > 1 and len(set(under)) > 1 and all(map(is_weekday, under)):
            return rows[:index] + rows[index + 1 :]
    return rows


def _count_filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _is_summary(cell: SheetCell) -> bool:
    return not is_number(cell.text) and (is_total(cell.text) or vocabulary.is_statistic(cell.text))


def _year_or_month(texts: Sequence[str]) -> str:
    """Returns 'Year' or 'Month' if a row of headings holds only those, and otherwise an empty text."""
    given = [text for text in texts if text and not is_total(text)]
    if given and all(map(is_year, given)):
        return "Year"
    return "Month" if given and all((label := parse_label(text)) and label.kind == "month" for text in given) else ""


def _unit_within_year(cells: Sequence[SheetCell], heading: str, by_count: bool) -> str | None:
    """Returns week, month or quarter, if all cells are such and none has a year.

    With `by_count`, the count of plain numbers may decide: twelve are months.
    """
    labels = [parse_label(cell.text) for cell in cells]
    kinds = {label.kind if label and label.year is None else "" for label in labels}
    if kinds != {"number"}:
        return kinds.pop() if len(kinds) == 1 and kinds <= {*PER_YEAR} else None
    if (unit := heading_unit(heading)) in PER_YEAR:
        return unit
    return {4: "quarter", 12: "month", 52: "week", 53: "week"}.get(len(cells)) if by_count else None


def _time_heading(rows: list[Row], first: int, width: int, months: Row | None) -> str:
    """Returns the heading of the times in the last row. It stands before them, or alone above them."""
    for text in islice(rows[-1][1], first):
        for spelling in (text, text.replace("/", " ")):
            if mentions_time(spelling) or (has_word(spelling, Words.END) and vocabulary.is_time_heading(spelling)):
                return spelling
    over = [text for _, cells in rows[-2:-1] for text in cells if text]
    if over and heading_unit(over[-1]) and vocabulary.is_time_heading(over[-1]):
        return over[-1]
    if months is not None and is_number(rows[-1][1][first]):
        return "Day" if width > 6 * _count_filled(months[1][first:]) else "Week"
    return "Period"
