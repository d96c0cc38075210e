"""Decides which columns of a table hold its times, products and values, and which product each series is for."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.errors import InputError, suggest
from transient.io.plans.labels import PER_YEAR, is_date, parse_label
from transient.io.plans.layout import Grid, SheetCell, fill_down
from transient.io.plans.options import PlanImportOptions
from transient.io.tables import vocabulary
from transient.io.tables.sheet import NO_COLUMN, NeedsOptionError, column_index, fold, is_number, list_quoted, quoted
from transient.io.tables.timestamps import TIME_OF_DAY
from transient.io.tables.vocabulary import Words, has_word, heading_unit, heading_words, is_total, mentions_time
from transient.scenario.pulls import only_pulled
from transient.scenario.schema import Scenario

Matches = dict[str, str | None]  # each series' product: "" if it is left out, and None if that is not yet known
_QUANTITY_SUFFIXES = Words.COUNT | {"plan", "planned"}
_FINER = {"year": ("day", "week", "month", "quarter"), "quarter": ("day", "week", "month"), "month": ("day", "week")}
_SAMPLE_SIZE = 200


class Roles(NamedTuple):
    """The index of the column that has each role, or None."""

    time: int | None
    year: int | None  # beside a column of weeks or months
    product: int | None
    order: int | None  # of order numbers, which mark the table as a list of orders
    values: list[int]  # empty if each row is one job
    clock: int | None = None  # the time of day, beside a column of dates
    until: int | None = None  # the end of each period, beside its start
    month: int | None = None  # beside a column of weeks or days
    one_job_each: bool = False  # the column of values was added, with one job in each row


class Series(NamedTuple):
    name: str  # as the table has it
    records: Integers
    values: Floats


def find_roles(grid: Grid, options: PlanImportOptions, products: Collection[str]) -> Roles:
    def named(name: str) -> int:
        return column_index(name, grid.headings, grid.source)

    one_job_each = [fold(name) for name in options.columns] == [NO_COLUMN]
    values = [] if one_job_each else list(dict.fromkeys(map(named, options.columns)))
    known = {*products, *map(fold, options.match)}
    free = [at for at, heading in enumerate(grid.headings) if at not in values and fold(heading) not in known]
    product = None
    if options.product_column is None and not grid.across:
        product = _product_column(grid, free, known)
    elif options.product_column is not None and fold(options.product_column) != NO_COLUMN:
        product = named(options.product_column)
    free = [index for index in free if index != product]
    order = next((index for index in free if not grid.across and _is_order_number(grid, index)), None)
    free = [index for index in free if index != order]
    if options.time_column is None:
        of_orders = order is not None or options.layout == "orders"
        time = 0 if grid.across else _time_column(grid, free, options, product, of_orders)
        time = None if time is None else _finest_time_column(grid, free, time)
    else:
        time = None if fold(options.time_column) == NO_COLUMN else named(options.time_column)
    roles = Roles(time, None, product, order, values)
    if time is not None:
        roles = _add_time_parts(grid, [index for index in free if index != time], roles, options)
    if not values and not one_job_each:
        others = [at for at in range(len(grid.headings)) if at not in (time, roles.year, roles.month, product, order)]
        values = _value_columns(grid, others, known, roles)
        if not values and (time is None or (order is None and product is None and options.layout != "orders")):
            advice = "Name it with --column, or give --column none if each row is one job."
            raise NeedsOptionError(f"{grid.source}: no column of quantities was found.", "values", advice)
    elif time in values or product in values:
        cause = f"{grid.source}: one column cannot hold both the values and their times or products."
        raise NeedsOptionError(cause, "other values", "Give another --column.")
    return roles._replace(values=values)


def _share_of_kind(grid: Grid, index: int, *, dated: bool) -> float:
    """Returns the share of a column's filled cells that are calendar labels if `dated`, or else numbers."""
    texts = [cell.text for cell in grid.column(index)[:_SAMPLE_SIZE] if cell.text and not is_total(cell.text)]
    labels = [parse_label(text, grid.headings[index]) for text in texts if text != "-"]
    return sum(each is not None and (each.kind != "number") == dated for each in labels) / max(len(labels), 1)


def _column_unit(grid: Grid, index: int) -> str | None:
    """Returns the unit that a column of times counts in, or "date"."""
    heading = grid.headings[index]
    label = parse_label(next((cell.text for cell in grid.column(index) if cell.text), ""), heading)
    if label is None or label.kind == "number":
        counts_time = label and (vocabulary.is_time_heading(heading) or "of" in heading_words(heading))
        return heading_unit(heading) if counts_time else None
    return label.kind if label.kind in PER_YEAR else "month" if heading_unit(heading) == "month" else "date"


def _finest_time_column(grid: Grid, free: list[int], time: int) -> int:
    """Among columns such as Month and Week, returns the one that tells the rows apart."""
    finer = _FINER.get(_column_unit(grid, time) or "")
    coarse = [cell.text for cell in fill_down(grid.column(time))]
    units = {index: _column_unit(grid, index) for index in free if finer and mentions_time(grid.headings[index])}
    for unit in finer or ():
        for index in (index for index in units if units[index] == unit and index != time):
            weekday = "week" in heading_words(grid.headings[index])
            of_a_month = "month" in {_column_unit(grid, time), *units.values()} and not weekday
            pairs = {(each, cell.text) for each, cell in zip(coarse, grid.column(index), strict=True) if cell.text}
            if (unit != "day" or of_a_month) and len(pairs) > len({each for each, _ in pairs}):
                return index
    return time


def _add_time_parts(grid: Grid, free: list[int], roles: Roles, options: PlanImportOptions) -> Roles:
    """Finds the columns that complete the time: a year, a month, a time of day or an end."""
    assert roles.time is not None
    time, unit = roles.time, _column_unit(grid, roles.time) or heading_unit(grid.headings[roles.time])
    titled = [index for index in free if heading_unit(grid.headings[index]) in ("year", "month")]
    month = next((at for at in titled if unit in ("week", "day") and _column_unit(grid, at) == "month"), None)
    if unit in PER_YEAR or month is not None:
        year = next((index for index in titled if heading_unit(grid.headings[index]) == "year"), None)
        return roles._replace(year=year, month=month)
    if time + 1 not in free or grid.across or not is_date(grid.rows[0][time].text):
        return roles
    beside = [row[time + 1].text for row in grid.rows if is_date(row[time].text)]
    timed = ":" not in grid.rows[0][time].text and all(re.fullmatch(f"({TIME_OF_DAY})?", text) for text in beside)
    of_periods = roles.order is None and options.layout != "orders"
    ends = of_periods and has_word(grid.headings[time + 1], Words.END - Words.FINISH)
    return roles._replace(
        clock=time + 1 if timed and any(beside) else None,
        until=time + 1 if ends and all(map(is_date, beside)) else None,
    )


def _product_column(grid: Grid, free: list[int], known: Collection[str]) -> int | None:
    def score(index: int) -> tuple[int, bool]:
        titled = has_word(grid.headings[index], Words.PRODUCT)
        part_numbers = titled and set(heading_words(grid.headings[index])) <= Words.PRODUCT | Words.ID
        if _share_of_kind(grid, index, dated=False) > 0.5 and not part_numbers:
            return 0, False
        return sum(fold(cell.text) in known for cell in grid.column(index)[:_SAMPLE_SIZE]), titled

    best = max(free, key=score, default=None)
    return best if best is not None and any(score(best)) else None


def _is_order_number(grid: Grid, index: int) -> bool:
    found = set(heading_words(grid.headings[index]))
    if not found & Words.ORDER or not found <= Words.ORDER | Words.ID:
        return False
    # A bare 'Order' over numbers may be the quantity.
    others = (_share_of_kind(grid, at, dated=False) for at in range(len(grid.headings)) if at != index)
    return len(found) > 1 or any(share > 0.5 for share in others) or _share_of_kind(grid, index, dated=False) < 0.5


def _time_column(
    grid: Grid, free: list[int], options: PlanImportOptions, product: int | None, of_orders: bool
) -> int | None:
    """If the rows are orders, an end date is when they are due, and not the end of a period."""
    titled = any(mentions_time(grid.headings[index]) for index in free)
    may_be_due = options.demand and (of_orders or product is not None)

    def score(index: int) -> tuple[bool, ...]:
        heading = grid.headings[index]
        wanted = has_word(heading, Words.DUE if options.demand else Words.START)
        finish = may_be_due and has_word(heading, Words.END if of_orders else Words.FINISH)
        kinds = {label.kind for cell in grid.column(index)[:9] if (label := parse_label(cell.text))}
        # '10-12' may be a size, so a column whose heading names a time is preferred.
        trusted = kinds != {"pair"} or not titled or mentions_time(heading) or wanted or finish
        dated = trusted and _share_of_kind(grid, index, dated=True) > 0.5
        return (
            dated,
            dated and bool(kinds & {"date", "day of a month", "pair"}),
            mentions_time(heading) or ((dated or of_orders) and (wanted or finish)),
            not has_word(heading, Words.DONE) and not vocabulary.is_statistic(heading),
            wanted,
            finish,
            not has_word(heading, Words.END),
            not has_word(heading, Words.BOOKED),
            heading_unit(heading) != "year",
        )

    best = max(free, key=score, default=None)
    if best is None or score(best)[0]:
        return best
    if not score(best)[2]:
        # If no heading names a time, a first column that counts upwards is the time.
        heading = grid.headings[free[0]]
        is_quantity = of_orders and has_word(heading, Words.COUNT)
        needed_for_values = is_quantity or len(grid.headings) <= 1 + (product is not None)
        if needed_for_values or not _is_increasing(grid.column(free[0]), product is not None):
            return None
        return free[0] if options.period is None or heading.startswith("Column") else None
    texts = [cell.text for cell in grid.column(best) if cell.text]
    repeats = product is None and len(set(texts)) < len(texts) and "year" not in map(heading_unit, grid.headings)
    return None if options.period is not None and repeats and options.layout != "orders" else best


def _is_increasing(cells: list[SheetCell], may_repeat: bool) -> bool:
    numbers = [float(cell.text) for cell in cells if cell.text.isascii() and cell.text.replace(".", "", 1).isdigit()]
    firsts = list(dict.fromkeys(numbers)) if may_repeat else numbers
    return len(numbers) > len(cells) / 2 and firsts == sorted(set(firsts))


def _value_columns(grid: Grid, others: list[int], known: Collection[str], roles: Roles) -> list[int]:
    headings = grid.headings
    products = [at for at in others if fold(headings[at]) in known]
    numeric = [at for at in others if at in products or _is_numeric(grid, at)]
    parts = [at for at in numeric if at in products or not _is_total_or_time(headings[at])]
    if roles.order is not None and not parts:  # an order's second time is not its quantity
        numeric = [at for at in numeric if not (mentions_time(headings[at]) or has_word(headings[at], Words.END))]
    numeric = parts or numeric
    if roles.product is not None or roles.order is not None:
        numeric = [at for at in numeric if _may_be_quantity(headings[at])]
        for words in (Words.COUNT, Words.QUANTITY):
            titled = [at for at in numeric if has_word(headings[at], words)]
            still_open = [at for at in titled if has_word(headings[at], Words.OPEN)]
            not_done = [at for at in titled if not has_word(headings[at], Words.DONE)]
            if len(best := still_open or not_done or titled) == 1:
                return best
    return numeric or [at for at in others if has_word(headings[at], Words.QUANTITY) or _has_units(grid, at)]


def _is_numeric(grid: Grid, index: int) -> bool:
    has_number = any(is_number(cell.text) for cell in grid.column(index))
    return has_number and (grid.across or _share_of_kind(grid, index, dated=False) >= 0.5)


def _has_units(grid: Grid, index: int) -> bool:
    """Whether a column has cells such as '10 pcs', which must not be read as one job."""
    texts = (cell.text for cell in grid.column(index)[:_SAMPLE_SIZE])
    return any(text[:1].isdigit() and has_word(text, Words.COUNT) for text in texts)


def _may_be_quantity(heading: str) -> bool:
    words = heading_words(heading)
    is_id = len(words) > 1 and words[-1] in ("id", "no", "nr", "number", "code")
    return has_word(heading, Words.COUNT) or not (is_id or has_word(heading, Words.NO_QUANTITY))


def _is_total_or_time(heading: str) -> bool:
    return is_total(heading) or vocabulary.is_statistic(heading) or vocabulary.is_time_heading(heading)


def find_series(grid: Grid, roles: Roles) -> dict[str, tuple[int, list[int]]]:
    """Returns the column and the records of each series, by its name."""
    if roles.product is None:
        return {grid.headings[index]: (index, list(range(len(grid.rows)))) for index in roles.values}
    if len(roles.values) > 1:
        cause = f"any of {list_quoted((grid.headings[at] for at in roles.values), 8)} could hold the quantities."
        raise NeedsOptionError(f"{grid.source}: {cause}", "one value", "Choose one with --column.")
    spellings: dict[str, str] = {}
    found: dict[str, tuple[int, list[int]]] = {}
    for record, cell in enumerate(grid.column(roles.product)):
        if not cell.text:
            raise InputError(f"{grid.place(cell)}: is empty, so its quantity has no product. Fill it in.")
        found.setdefault(spellings.setdefault(fold(cell.text), cell.text), (roles.values[0], []))[1].append(record)
    return found


def match_products(names: Sequence[str], scenario: Scenario, options: PlanImportOptions, by_rows: bool) -> Matches:
    """`by_rows` says that a column names each row's product, instead of each product having its own column."""
    products, pulled = [each.name for each in scenario.products], set(only_pulled(scenario))
    planned = [name for name in products if name not in pulled]
    exact, known = set(products), {fold(each): each for each in products}

    def product(name: str) -> str:
        if name not in exact and fold(name) not in known:
            raise InputError(f"{quoted(name)} is not a product of the scenario. {suggest(name, products)}")
        return name if name in exact else known[fold(name)]

    found = {name: name if name in exact else known.get(fold(name), known.get(_strip_unit(name))) for name in names}
    wanted = list(map(product, options.products))
    if wanted and not by_rows and options.columns and len(wanted) == len(names):
        found = dict(zip(names, wanted, strict=True))
    elif len(wanted) == 1 and (len(names) == 1 or (options.columns and not by_rows)):
        found = dict.fromkeys(names, wanted[0])
    elif wanted and any(found.values()):
        if missing := [each for each in wanted if each not in found.values()]:
            raise InputError(f"The table has nothing for {wording.listed(missing)}. Leave that out of --product.")
        found = {name: each if each in wanted else "" for name, each in found.items()}
    elif len(planned) == 1 and not by_rows and (len(names) == 1 or options.columns) and not pulled & {*found.values()}:
        found = dict.fromkeys(names, planned[0])
    spellings = {fold(name): name for name in names}
    for name, target in options.match.items():
        if fold(name) not in spellings:
            raise InputError(f"The table has no {quoted(name)} to match. {suggest(name, names)}")
        found[spellings[fold(name)]] = product(target) if target.strip() else ""
    return found


def _strip_unit(name: str) -> str:
    """Returns 'frame' for 'Frame (pcs)' or 'Frame qty', and an empty text if there is no such suffix."""
    found = re.fullmatch(r"(.+?) ?[(\[](.+)[)\]]|(.+) (\S+)", fold(name))
    if not found:
        return ""
    suffix = {*heading_words(found[2] or found[4])}
    is_unit = suffix & _QUANTITY_SUFFIXES and suffix <= {*_QUANTITY_SUFFIXES, *vocabulary.PERIOD_UNITS, "per"}
    return (found[1] or found[3]) if is_unit else ""


def require_matched(matches: Matches, products: Sequence[str], source: str, by_rows: bool) -> None:
    unknown = [name for name, product in matches.items() if product is None]
    if not unknown and any(matches.values()):
        return
    names = list_quoted(unknown, 12)
    if not unknown:
        cause, advice = "everything in the table is left out.", "Give --match 'NAME=PRODUCT' for one."
    elif by_rows or any(matches.values()):
        verb = "is not a product" if len(unknown) == 1 else "are not products"
        cause = f"{names} {verb} of the scenario. {suggest(unknown[0], products)}"
        advice = "Give --match 'NAME=PRODUCT', or 'NAME=' to leave one out."
    elif len(unknown) == 1:
        cause, advice = f"{names} could be for any of {wording.listed(products, 8)}.", "Choose one with --product."
    else:
        cause = f"any of {names} could hold the quantities, and none is named after a product."
        advice = "Choose with --column" + (" and --product." if len(products) > 1 else ".")
    raise NeedsOptionError(f"{source}: {cause}", "match", advice)
