"""Which of a table's columns hold its times, its products and its values."""

import re
from collections.abc import Collection
from typing import NamedTuple

from transient.io.plans.grid import Cell, Grid, filled_down
from transient.io.plans.labels import MOST_IN_A_YEAR, is_date, label_in
from transient.io.plans.options import PlanImportOptions
from transient.io.plans.vocabulary import (
    BOOKED_WORDS,
    COUNT_WORDS,
    DONE_WORDS,
    DUE_WORDS,
    END_WORDS,
    FINISH_WORDS,
    ID_WORDS,
    NO_QUANTITY_WORDS,
    OPEN_WORDS,
    ORDER_WORDS,
    PRODUCT_WORDS,
    QUANTITY_WORDS,
    START_WORDS,
    is_only_a_time,
    is_statistic,
    names_a_time,
    says,
    unit_in,
    words_in,
)
from transient.io.tables.notes import Unclear
from transient.io.tables.numerals import is_number
from transient.io.tables.sheet import NO_COLUMN, folded, is_total, position_of
from transient.io.tables.timestamps import CLOCK

_FINER = {"year": ("day", "week", "month", "quarter"), "quarter": ("day", "week", "month"), "month": ("day", "week")}
SAMPLED = 200


class Roles(NamedTuple):
    time: int | None
    year: int | None  # beside a column of weeks or months
    product: int | None
    order: int | None  # of order numbers, which mark the table as a list of orders
    values: list[int]  # none if each row is one job
    clock: int | None = None  # the time of day, beside a column of dates
    until: int | None = None  # the end of each period, beside its start
    month: int | None = None  # beside a column of weeks or days
    one_each: bool = False  # the column of values was added, with one job in each row


def _share(grid: Grid, index: int, *, dated: bool) -> float:
    """Of its filled cells that are labels of time other than numbers, or that are numbers."""
    texts = [cell.text for cell in grid.column(index)[:SAMPLED] if cell.text and not is_total(cell.text)]
    labels = [label_in(text, grid.headings[index]) for text in texts if text != "-"]
    return sum(each is not None and (each.kind != "number") == dated for each in labels) / max(len(labels), 1)


def find_roles(grid: Grid, choices: PlanImportOptions, products: Collection[str]) -> Roles:
    def named(name: str) -> int:
        return position_of(name, grid.headings, grid.source)

    one_each = [folded(name) for name in choices.columns] == [NO_COLUMN]
    values = [] if one_each else list(dict.fromkeys(map(named, choices.columns)))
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
        listed = order is not None or choices.layout == "orders"
        time = 0 if grid.across else _time_column(grid, free, choices, product, listed)
        time = None if time is None else _finest(grid, free, time)
    else:
        time = None if folded(choices.time_column) == NO_COLUMN else named(choices.time_column)
    roles = Roles(time, None, product, order, values)
    if time is not None:
        roles = _with_parts_of_time(grid, [index for index in free if index != time], roles, choices)
    if not values and not one_each:
        others = [
            index for index in range(len(grid.headings)) if index not in (time, roles.year, roles.month, product, order)
        ]
        values = _value_columns(grid, others, known, roles)
        if not values and (time is None or (order is None and product is None and choices.layout != "orders")):
            advice = "Name it with --column, or give --column none if each row is one job."
            raise Unclear(f"{grid.source}: no column of quantities was found.", "values", advice)
    elif time in values or product in values:
        cause = f"{grid.source}: one column cannot hold both the values and their times or products."
        raise Unclear(cause, "other values", "Give another --column.")
    return roles._replace(values=values)


def _unit_of(grid: Grid, index: int) -> str | None:
    """What a column of times counts."""
    heading = grid.headings[index]
    label = label_in(next((cell.text for cell in grid.column(index) if cell.text), ""), heading)
    if label is None or label.kind == "number":
        return unit_in(heading) if label and (is_only_a_time(heading) or "of" in words_in(heading)) else None
    return label.kind if label.kind in MOST_IN_A_YEAR else "month" if unit_in(heading) == "month" else "date"


def _finest(grid: Grid, free: list[int], time: int) -> int:
    """Of columns such as Month and Week, the one that tells the rows apart."""
    finer = _FINER.get(_unit_of(grid, time) or "")
    coarse = [cell.text for cell in filled_down(grid.column(time))]
    units = {index: _unit_of(grid, index) for index in free if finer and names_a_time(grid.headings[index])}
    for unit in finer or ():
        for index in (index for index in units if units[index] == unit and index != time):
            of_a_month = "month" in {_unit_of(grid, time), *units.values()} and "week" not in words_in(
                grid.headings[index]
            )
            pairs = {(each, cell.text) for each, cell in zip(coarse, grid.column(index), strict=True) if cell.text}
            if (unit != "day" or of_a_month) and len(pairs) > len({each for each, _ in pairs}):
                return index
    return time


def _with_parts_of_time(grid: Grid, free: list[int], roles: Roles, choices: PlanImportOptions) -> Roles:
    assert roles.time is not None
    time, unit = roles.time, _unit_of(grid, roles.time) or unit_in(grid.headings[roles.time])
    titled = [index for index in free if unit_in(grid.headings[index]) in ("year", "month")]
    month = next((at for at in titled if unit in ("week", "day") and _unit_of(grid, at) == "month"), None)
    if unit in MOST_IN_A_YEAR or month is not None:
        year = next((index for index in titled if unit_in(grid.headings[index]) == "year"), None)
        return roles._replace(year=year, month=month)
    if time + 1 not in free or grid.across or not is_date(grid.rows[0][time].text):
        return roles
    beside = [row[time + 1].text for row in grid.rows if is_date(row[time].text)]
    timed = ":" not in grid.rows[0][time].text and all(re.fullmatch(f"({CLOCK})?", text) for text in beside)
    ends = (
        roles.order is None and choices.layout != "orders" and says(grid.headings[time + 1], END_WORDS - FINISH_WORDS)
    )
    return roles._replace(
        clock=time + 1 if timed and any(beside) else None,
        until=time + 1 if ends and all(map(is_date, beside)) else None,
    )


def _product_column(grid: Grid, free: list[int], known: Collection[str]) -> int | None:
    def merit(index: int) -> tuple[int, bool]:
        titled = says(grid.headings[index], PRODUCT_WORDS)
        if _share(grid, index, dated=False) > 0.5 and not (
            titled and set(words_in(grid.headings[index])) <= PRODUCT_WORDS | ID_WORDS
        ):
            return 0, False
        return sum(folded(cell.text) in known for cell in grid.column(index)[:SAMPLED]), titled

    best = max(free, key=merit, default=None)
    return best if best is not None and any(merit(best)) else None


def _is_order_number(grid: Grid, index: int) -> bool:
    found = set(words_in(grid.headings[index]))
    if not found & ORDER_WORDS or not found <= ORDER_WORDS | ID_WORDS:
        return False
    # A bare 'Order' over numbers may be the quantity.
    has_other_numbers = any(i != index and _share(grid, i, dated=False) > 0.5 for i in range(len(grid.headings)))
    return len(found) > 1 or has_other_numbers or _share(grid, index, dated=False) < 0.5


def _time_column(
    grid: Grid, free: list[int], choices: PlanImportOptions, product: int | None, listed: bool
) -> int | None:
    """`listed` says that the rows are orders, whose end is when they are due, and not the end of a period."""
    titled = any(names_a_time(grid.headings[index]) for index in free)

    def merit(index: int) -> tuple[bool, ...]:
        heading = grid.headings[index]
        wanted = says(heading, DUE_WORDS if choices.demand else START_WORDS)
        finish = (
            choices.demand and says(heading, END_WORDS if listed else FINISH_WORDS) and (listed or product is not None)
        )
        kinds = {label.kind for cell in grid.column(index)[:9] if (label := label_in(cell.text))}
        # '10-12' may be a size, so it gives way to a column whose heading names a time.
        dated = _share(grid, index, dated=True) > 0.5 and (
            kinds != {"pair"} or not titled or names_a_time(heading) or wanted or finish
        )
        return (
            dated,
            dated and bool(kinds & {"date", "day of a month", "pair"}),
            names_a_time(heading) or ((dated or listed) and (wanted or finish)),
            not says(heading, DONE_WORDS) and not is_statistic(heading),
            wanted,
            finish,
            not says(heading, END_WORDS),
            not says(heading, BOOKED_WORDS),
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
            and not (listed and says(grid.headings[free[0]], COUNT_WORDS))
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


def _value_columns(grid: Grid, others: list[int], known: Collection[str], roles: Roles) -> list[int]:
    numeric = [
        index
        for index in others
        if folded(grid.headings[index]) in known
        or (
            any(is_number(cell.text) for cell in grid.column(index))
            and (grid.across or _share(grid, index, dated=False) >= 0.5)
        )
    ]
    parts = [index for index in numeric if folded(grid.headings[index]) in known or not _is_no_value(grid, index)]
    if roles.order is not None and not parts:  # an order's second time is not its quantity
        numeric = [at for at in numeric if not (names_a_time(grid.headings[at]) or says(grid.headings[at], END_WORDS))]
    numeric = parts or numeric
    if roles.product is not None or roles.order is not None:
        said = {index: {*words_in(grid.headings[index])} for index in numeric}
        numeric = [
            index
            for index in numeric
            if said[index] & COUNT_WORDS or not (said[index] & NO_QUANTITY_WORDS or _is_an_id(grid.headings[index]))
        ]
        for telling in (COUNT_WORDS, QUANTITY_WORDS):
            titled = [index for index in numeric if said[index] & telling]
            still_open = [index for index in titled if said[index] & OPEN_WORDS]
            if len(best := still_open or [at for at in titled if not said[at] & DONE_WORDS] or titled) == 1:
                return best
    return numeric or [
        index for index in others if says(grid.headings[index], QUANTITY_WORDS) or _has_units(grid, index)
    ]


def _has_units(grid: Grid, index: int) -> bool:
    """Such as '10 pcs', which must not be taken for one job."""
    return any(cell.text[:1].isdigit() and says(cell.text, COUNT_WORDS) for cell in grid.column(index)[:SAMPLED])


def _is_an_id(heading: str) -> bool:
    found = words_in(heading)
    return len(found) > 1 and found[-1] in ("id", "no", "nr", "number", "code")


def _is_no_value(grid: Grid, index: int) -> bool:
    heading = grid.headings[index]
    return is_total(heading) or is_statistic(heading) or is_only_a_time(heading)
