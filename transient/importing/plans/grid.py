"""Finding the table in a sheet: its headings and its rows, with time running down them."""

from collections.abc import Callable, Collection, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from transient import wording
from transient.errors import InputError
from transient.importing.days import is_weekday
from transient.importing.headings import distinct, folded, is_total, letters, words
from transient.importing.notes import Note, quoted
from transient.importing.numerals import Stored, is_number, number_in
from transient.importing.plans.labels import label_in, names_a_time
from transient.importing.rows import Row, Sheet
from transient.importing.stamps import is_stamp

MOST_CELLS = 1_000_000
SEARCHED_ROWS = 50  # for the headings
PRODUCT_WORDS = {"product", "products", "item", "sku", "part", "article", "artikel", "produkt", "material", "model"}
COUNT_WORDS = {"quantity", "qty", "units", "count", "jobs", "lots", "pcs", "pieces", "menge", "stück", "stk", "anzahl"}
QUANTITY_WORDS = COUNT_WORDS | {"amount", "volume", "value", "rate"}  # which may be money instead


class Cell(NamedTuple):
    text: str
    row: int
    column: int


class Grid(NamedTuple):
    source: str
    headings: list[str]
    rows: list[list[Cell]]
    across: bool  # the file has time across its columns, so each of these rows is one of those
    notes: list[Note]

    def column(self, index: int) -> list[Cell]:
        return [row[index] for row in self.rows]

    def place(self, cell: Cell) -> str:
        return f"{self.source}, row {cell.row}, column {letters(cell.column)}"

    def finder(self, cells: Sequence[Cell]) -> Callable[[str], str]:
        return lambda text: self.place(next(cell for cell in cells if cell.text == text))


def filled_down(cells: Sequence[Cell]) -> list[Cell]:
    """Each empty one with the text above it."""
    filled: list[Cell] = []
    for cell in cells:
        filled.append(cell if cell.text or not filled else cell._replace(text=filled[-1].text))
    return filled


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
        if not headed and _runs_across(cells, rows[index + 1][1], is_data, products):
            return _across(sheet, rows, index, is_data, products)
    return _down(sheet, rows, top, is_data)


def _all_rows(sheet: Sheet) -> list[Row]:
    rows, widest = [], 0
    for number, cells in sheet.rows():
        texts = [each if isinstance(each, Stored) else " ".join(each.split()) for each in cells]
        while not texts[-1]:
            texts.pop()
        rows.append((number, texts))
        if len(rows) * (widest := max(widest, len(texts))) > MOST_CELLS:
            raise InputError(f"{sheet.source}: has over {MOST_CELLS:,} cells. Keep only the plan's rows and columns.")
    if not rows:
        raise InputError(f"{sheet.source}: the file is empty.")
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
            folded(each) in products or names_a_time(each) or bool({*PRODUCT_WORDS, *QUANTITY_WORDS} & {*words(each)})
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
    if sum(not is_number(cells[index]) for index in times) > len(times) / 2:
        return any(is_number(below[index]) for index in times) or not any(below[index] for index in times)
    corner = cells[: times[0]]
    numbers = [number_in(cells[index], ".") or number_in(cells[index], ",") or 0 for index in times]
    rising = sum(later <= earlier for earlier, later in pairwise(numbers)) <= len(numbers) // 52 + (len(numbers) > 3)
    labelled = any(text and not is_data(text) for text in below[: times[0]])
    return rising and labelled and not any(folded(text) in products for text in corner)


def _titles(rows: Sequence[Row]) -> list[Note]:
    if not rows:
        return []
    first = quoted(" ".join(filter(None, rows[0][1])))
    return [
        Note(
            f"{wording.counted(len(rows), 'row')} above the table {'is' if len(rows) == 1 else 'are'} left out, from "
            f"{first}."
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
                f"it, put it in quotes, or save the file with semicolons."
            )
    headings = distinct([given[index] or f"Column {letters(index)}" for index in used])
    table = [[Cell(cells[index], number, index) for index in used] for number, cells in body]
    return Grid(sheet.source, headings, table, False, _titles(rows[: first if top is None else top]))


def _across(sheet: Sheet, rows: list[Row], top: int, is_data: Callable[[str], bool], products: Collection[str]) -> Grid:
    (number, labels), notes = rows[top], _titles(rows[:top])
    first = next(index for index, text in enumerate(labels) if is_data(text))
    body = [row for row in rows[top + 1 :] if row[1] != labels]

    def merit(index: int) -> tuple[int, bool, int]:
        matches = sum(folded(cells[index]) in products for _, cells in body)
        return matches, bool(PRODUCT_WORDS & {*words(labels[index])}), sum(bool(cells[index]) for _, cells in body)

    naming = max(range(first), key=merit, default=None)
    if others := [labels[i] or f"Column {letters(i)}" for i in range(first) if i != naming and merit(i)[2]]:
        notes.append(Note(f"These columns are not used: {wording.listed(list(map(quoted, others)), 8)}."))
    corner = next((text for text in islice(labels, first) if names_a_time(text.replace("/", " "))), "Period")
    names = [(cells[naming] if naming is not None else "") or f"Row {row}" for row, cells in body]
    used = [index for index in range(first, len(labels)) if labels[index] or any(cells[index] for _, cells in body)]
    table = [[Cell(cells[index], row, index) for row, cells in [(number, labels), *body]] for index in used]
    return Grid(sheet.source, distinct([corner.replace("/", " "), *names]), table, True, notes)
