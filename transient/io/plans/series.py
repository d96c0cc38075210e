"""Splits a table into named series of values, and matches each series to a product of the scenario."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.errors import InputError, suggest
from transient.io.plans.layout import Grid
from transient.io.plans.options import PlanImportOptions
from transient.io.plans.roles import Roles
from transient.io.tables.notes import NeedsOptionError, list_quoted, quoted
from transient.io.tables.sheet import fold
from transient.io.tables.vocabulary import PERIOD_UNITS, Words, heading_words

Matches = dict[str, str | None]  # each series' product: "" if it is left out, and None if that is still open
_QUANTITY_SUFFIXES = Words.COUNT | {"plan", "planned"}


class Series(NamedTuple):
    name: str  # as the table has it
    records: Integers
    values: Floats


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


def match_products(names: Sequence[str], products: Sequence[str], options: PlanImportOptions, by_rows: bool) -> Matches:
    """`by_rows` says that a column names each row's product, instead of each product having its own column."""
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
    elif len(products) == 1 and not by_rows and (len(names) == 1 or options.columns):
        found = dict.fromkeys(names, products[0])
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
    is_unit = suffix & _QUANTITY_SUFFIXES and suffix <= {*_QUANTITY_SUFFIXES, *PERIOD_UNITS, "per"}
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
