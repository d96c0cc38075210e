"""Which of a table's columns hold its times, its products and its values, and which of its rows are records."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from transient import wording
from transient.errors import InputError
from transient.importing.headings import NO_COLUMN, folded, is_total, position_of, words
from transient.importing.notes import Note, Unclear, quoted
from transient.importing.numerals import is_number, number_in
from transient.importing.plans.choices import PlanChoices
from transient.importing.plans.grid import COUNT_WORDS, PRODUCT_WORDS, QUANTITY_WORDS, Cell, Grid, filled_down
from transient.importing.plans.labels import MOST_IN_A_YEAR, label_in, names_a_time, unit_in
from transient.importing.stamps import CLOCK, is_stamp

_ORDER_WORDS = {"order", "po", "so", "wo", "auftrag", "job", "lot", "batch"}
_ID_WORDS = {"id", "no", "nr", "number", "num", "ref", "code", "work", "sales", "customer", "production"}
_LATER_WORDS = {"to", "end", "until", "ending"}
_DUE_WORDS = {"due", "delivery", "ship", "need", "needed", "required", "requested", "liefertermin", "lieferdatum"}
_BOOKED_WORDS = {"order", "ordered", "created", "creation", "entered", "entry", "bestelldatum", "auftragsdatum"}
_NO_QUANTITY = {"priority", "prio", "price", "preis", "cost", "line", "pos", "position", "shift", "plant", "status"}
SAMPLED = 200


class Roles(NamedTuple):
    time: int | None
    year: int | None  # beside a column of weeks or months
    product: int | None
    order: int | None  # of order numbers, which mark the table as a list of orders
    values: list[int]
    clock: int | None = None  # the time of day, beside a column of dates
    until: int | None = None  # the end of each period, beside its start


def _share(grid: Grid, index: int, *, dated: bool) -> float:
    """Of its filled cells that are labels of time other than numbers, or that are numbers."""
    texts = [cell.text for cell in grid.column(index)[:SAMPLED] if cell.text and not is_total(cell.text)]
    labels = [label_in(text, grid.headings[index]) for text in texts if text != "-"]
    return sum(each is not None and (each.kind != "number") == dated for each in labels) / max(len(labels), 1)


def find_roles(grid: Grid, choices: PlanChoices, products: Collection[str]) -> Roles:
    def named(name: str) -> int:
        return position_of(name, grid.headings, grid.source)

    values = list(dict.fromkeys(map(named, choices.columns)))
    known = {*products, *map(folded, choices.match)}
    free = [
        index for index, heading in enumerate(grid.headings) if index not in values and folded(heading) not in known
    ]
    product = None
    if choices.product_column is None and not grid.across:
        product = _product_column(grid, free, known)
    elif choices.product_column is not None and folded(choices.product_column) != NO_COLUMN:
        product = named(choices.product_column)
    free = [index for index in free if index != product]
    order = next((index for index in free if not grid.across and _is_order_number(grid, index)), None)
    free = [index for index in free if index != order]
    if choices.time_column is None:
        time = 0 if grid.across else _time_column(grid, free, choices, product)
    else:
        time = None if folded(choices.time_column) == NO_COLUMN else named(choices.time_column)
    by_year = time is not None and unit_in(grid.headings[time]) in MOST_IN_A_YEAR
    year = next(
        (index for index in free if by_year and index != time and unit_in(grid.headings[index]) == "year"), None
    )
    if not values:
        others = [index for index in range(len(grid.headings)) if index not in (time, year, product, order)]
        values = _value_columns(grid, others, known, long=product is not None or order is not None)
    elif time in values or product in values:
        raise InputError(f"{grid.source}: one column cannot hold both the values and their times or products.")
    if time is None or time + 1 not in free or grid.across or not is_stamp(grid.rows[0][time].text):
        return Roles(time, year, product, order, values)
    beside = [row[time + 1].text for row in grid.rows if is_stamp(row[time].text)]
    timed = ":" not in grid.rows[0][time].text and all(re.fullmatch(f"({CLOCK})?", text) for text in beside)
    ends = order is None and choices.layout != "orders" and _LATER_WORDS & {*words(grid.headings[time + 1])}
    clock = time + 1 if timed and any(beside) else None
    return Roles(time, year, product, order, values, clock, time + 1 if ends and all(map(is_stamp, beside)) else None)


def _product_column(grid: Grid, free: list[int], known: Collection[str]) -> int | None:
    def merit(index: int) -> tuple[int, bool]:
        titled = bool(PRODUCT_WORDS & {*words(grid.headings[index])})
        if _share(grid, index, dated=False) > 0.5 and not (
            titled and set(words(grid.headings[index])) <= PRODUCT_WORDS | _ID_WORDS
        ):
            return 0, False
        return sum(folded(cell.text) in known for cell in grid.column(index)[:SAMPLED]), titled

    best = max(free, key=merit, default=None)
    return best if best is not None and any(merit(best)) else None


def _is_order_number(grid: Grid, index: int) -> bool:
    found = set(words(grid.headings[index]))
    if not found & _ORDER_WORDS or not found <= _ORDER_WORDS | _ID_WORDS:
        return False
    # A bare 'Order' over numbers may be the quantity.
    has_other_numbers = any(i != index and _share(grid, i, dated=False) > 0.5 for i in range(len(grid.headings)))
    return len(found) > 1 or has_other_numbers or _share(grid, index, dated=False) < 0.5


def _time_column(grid: Grid, free: list[int], choices: PlanChoices, product: int | None) -> int | None:
    def merit(index: int) -> tuple[bool, ...]:
        heading, found = grid.headings[index], set(words(grid.headings[index]))
        wanted = _DUE_WORDS if choices.demand else {"release", "start"}
        dated = _share(grid, index, dated=True) > 0.5
        real = dated and any((label := label_in(cell.text)) and label.kind == "date" for cell in grid.column(index)[:9])
        return (
            dated,
            real,
            names_a_time(heading) or (dated and bool(wanted & found)),
            bool(wanted & found),
            not found & _LATER_WORDS,
            not found & _BOOKED_WORDS,
            unit_in(heading) != "year",
        )

    best = max(free, key=merit, default=None)
    if best is not None and merit(best)[0]:
        return best
    if best is None or not merit(best)[2]:
        # With no heading to go by, a first column that counts upwards is the time.
        best = (
            free[0]
            if free
            and len(grid.headings) > 1 + (product is not None)
            and _rises(grid.column(free[0]), product is not None)
            else None
        )
        return (
            best if choices.period is None or (best is not None and grid.headings[best].startswith("Column")) else None
        )
    texts = [cell.text for cell in grid.column(best) if cell.text]
    repeats = (
        product is None and len(set(texts)) < len(texts) and not any(unit_in(each) == "year" for each in grid.headings)
    )
    return None if choices.period is not None and repeats and choices.layout != "orders" else best


def _rises(cells: list[Cell], may_repeat: bool) -> bool:
    numbers = [float(cell.text) for cell in cells if cell.text.isascii() and cell.text.replace(".", "", 1).isdigit()]
    firsts = list(dict.fromkeys(numbers)) if may_repeat else numbers
    return len(numbers) > len(cells) / 2 and firsts == sorted(set(firsts))


def _value_columns(grid: Grid, others: list[int], known: Collection[str], long: bool) -> list[int]:
    numeric = [
        index
        for index in others
        if folded(grid.headings[index]) in known
        or (
            any(is_number(cell.text) for cell in grid.column(index))
            and (grid.across or _share(grid, index, dated=False) >= 0.5)
        )
    ]
    parts = [
        i
        for i in numeric
        if folded(grid.headings[i]) in known or not (is_total(grid.headings[i]) or _is_a_time(grid.headings[i]))
    ]
    numeric = parts or numeric
    if long:
        said = {index: {*words(grid.headings[index])} for index in numeric}
        numeric = [index for index in numeric if said[index] & COUNT_WORDS or not said[index] & _NO_QUANTITY]
        for telling in (COUNT_WORDS, QUANTITY_WORDS):
            if len(titled := [index for index in numeric if said[index] & telling]) == 1:
                return titled
    if not numeric:
        numeric = [index for index in others if QUANTITY_WORDS & {*words(grid.headings[index])}]
    if not numeric:
        raise Unclear(f"{grid.source}: no column of quantities was found.", "columns", "Name it with --column.")
    return numeric


def _is_a_time(heading: str) -> bool:
    return bool(words(heading)) and all(
        names_a_time(word) or word in _LATER_WORDS | _ID_WORDS for word in words(heading)
    )


def records(grid: Grid, roles: Roles) -> tuple[Grid, list[list[Cell]]]:
    """The table without its totals and remarks, and the rows of totals."""
    kept, totals, remarks = [], [], []
    for row in grid.rows:
        labels = [cell.text for index, cell in enumerate(row) if index not in roles.values and cell.text]
        label = row[roles.time].text if roles.time is not None else ""
        timed = roles.time is not None and label_in(label, grid.headings[roles.time]) is not None
        if any(map(is_total, labels if not timed else [row[roles.product].text] if roles.product is not None else [])):
            totals.append(row)
        elif timed or any(is_number(row[index].text) for index in roles.values):
            kept.append(row)
        elif (
            roles.time is None
            and len(kept)
            and any(row[index].text for index in roles.values)
            and row is not grid.rows[-1]
        ):
            kept.append(row)  # leaving it out would move every later period
        else:
            remarks.append(row)
    if roles.time is not None and len(kept) > 1 and not kept[-1][roles.time].text and _sums_up(kept, roles.values):
        totals.append(kept.pop())
    notes = list(grid.notes)
    for rows, what in ((totals, "totals"), (remarks, "no time and no number")):
        if rows:
            noun = "column" if grid.across else "row"
            first = quoted(next((cell.text for cell in rows[0] if cell.text), ""))
            notes.append(Note(f"Left out: {wording.counted(len(rows), noun)} with {what}, starting {first}."))
    if not kept:
        raise InputError(f"{grid.source}: no row has both a time and a quantity.")
    if roles.product is not None and _heads_blocks([row[roles.product].text for row in kept]):
        at = roles.product
        names = filled_down([row[at] for row in kept])
        kept = [[*row[:at], name, *row[at + 1 :]] for row, name in zip(kept, names, strict=True)]
        notes.append(Note("A row with no product is of the product above it."))
    return grid._replace(rows=kept, notes=notes), totals


def _heads_blocks(names: list[str]) -> bool:
    """As merged cells and pivot tables have it: each name once, over empty cells."""
    given = [folded(name) for name in names if name]
    return bool(names[0]) and len(set(given)) == len(given) <= len(names) / 2


def _sums_up(rows: list[list[Cell]], columns: list[int]) -> bool:
    """Whether the last row is the total of the others, with either decimal mark."""
    tables = (np.array([[number_in(row[at].text, mark) or 0 for at in columns] for row in rows]) for mark in ".,")
    return any(np.allclose(table[:-1].sum(axis=0), table[-1], rtol=0.01) for table in tables)
