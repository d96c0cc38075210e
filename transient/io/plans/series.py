"""A table's values as named series, and the product that each is for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest
from transient.io.plans.grid import Cell, Grid
from transient.io.plans.options import PlanImportOptions
from transient.io.plans.roles import Roles
from transient.io.plans.vocabulary import COUNT_WORDS, UNITS, words_in
from transient.io.tables.notes import Unclear, quoted
from transient.io.tables.numerals import is_number, number_in
from transient.io.tables.sheet import Uncalculated, folded
from transient.scenario.fields import LARGEST

_NOTHING = ("", "-", "\N{EN DASH}", "\N{EM DASH}")
_OF_A_QUANTITY = COUNT_WORDS | {"plan", "planned"}


class Series(NamedTuple):
    name: str  # as the table has it
    records: Integers
    values: Floats


def names_in(grid: Grid, roles: Roles) -> dict[str, tuple[int, list[int]]]:
    """Each series' column and records."""
    if roles.product is None:
        return {grid.headings[index]: (index, list(range(len(grid.rows)))) for index in roles.values}
    if len(roles.values) > 1:
        options = wording.listed([quoted(grid.headings[index]) for index in roles.values], 8)
        raise Unclear(
            f"{grid.source}: any of {options} could hold the quantities.", "one value", "Choose one with --column."
        )
    spellings: dict[str, str] = {}
    found: dict[str, tuple[int, list[int]]] = {}
    for record, cell in enumerate(grid.column(roles.product)):
        if not cell.text:
            raise InputError(f"{grid.place(cell)}: is empty, so its quantity has no product. Fill it in.")
        found.setdefault(spellings.setdefault(folded(cell.text), cell.text), (roles.values[0], []))[1].append(record)
    return found


def guessed(
    names: Sequence[str], products: Sequence[str], choices: PlanImportOptions, long: bool
) -> dict[str, str | None]:
    """Each name's product: "" if it is to be left out, and None if that is still open."""
    exact, known = set(products), {folded(each): each for each in products}

    def product(name: str) -> str:
        if name not in exact and folded(name) not in known:
            raise InputError(f"{quoted(name)} is not a product of the scenario. {suggest(name, products)}")
        return name if name in exact else known[folded(name)]

    found = {name: name if name in exact else known.get(folded(name), known.get(_without_unit(name))) for name in names}
    wanted = list(map(product, choices.products))
    if wanted and not long and choices.columns and len(wanted) == len(names):
        found = dict(zip(names, wanted, strict=True))
    elif len(wanted) == 1 and (len(names) == 1 or (choices.columns and not long)):
        found = dict.fromkeys(names, wanted[0])
    elif wanted and any(found.values()):
        if missing := [each for each in wanted if each not in found.values()]:
            raise InputError(f"The table has nothing for {wording.listed(missing)}. Leave that out of --product.")
        found = {name: each if each in wanted else "" for name, each in found.items()}
    elif len(products) == 1 and not long and (len(names) == 1 or choices.columns):
        found = dict.fromkeys(names, products[0])
    spelt = {folded(name): name for name in names}
    for name, target in choices.match.items():
        if folded(name) not in spelt:
            raise InputError(f"The table has no {quoted(name)} to match. {suggest(name, names)}")
        found[spelt[folded(name)]] = product(target) if target.strip() else ""
    return found


def _without_unit(name: str) -> str:
    """Of 'Frame (pcs)' or 'Frame qty', folded."""
    found = re.fullmatch(r"(.+?) ?[(\[](.+)[)\]]|(.+) (\S+)", folded(name))
    if not found:
        return ""
    said = {*words_in(found[2] or found[4])}
    return (found[1] or found[3]) if said & _OF_A_QUANTITY and said <= {*_OF_A_QUANTITY, *UNITS, "per"} else ""


def require_settled(matches: dict[str, str | None], products: Sequence[str], source: str, long: bool) -> None:
    unknown = [name for name, product in matches.items() if product is None]
    if not unknown and any(matches.values()):
        return
    if not unknown:
        raise Unclear(
            f"{source}: everything in the table is left out.", "match", "Give --match 'NAME=PRODUCT' for one."
        )
    listed, advice = (
        wording.listed(list(map(quoted, unknown)), 12),
        "Give --match 'NAME=PRODUCT', or 'NAME=' to leave one out.",
    )
    if long or any(matches.values()):
        cause = (
            f"{listed} {'is no product' if len(unknown) == 1 else 'are no products'} of the scenario. "
            f"{suggest(unknown[0], products)}"
        )
        raise Unclear(f"{source}: {cause}", "match", advice)
    if len(unknown) == 1:
        raise Unclear(
            f"{source}: {listed} could be for any of {wording.listed(products, 8)}.",
            "match",
            "Choose one with --product.",
        )
    advice = "Choose with --column" + (" and --product." if len(products) > 1 else ".")
    raise Unclear(
        f"{source}: any of {listed} could hold the quantities, and none is named after a product.", "match", advice
    )


def read_values(grid: Grid, cells: Sequence[Cell], mark: str) -> Floats:
    values = []
    for cell in cells:
        value = 0.0 if cell.text in _NOTHING else number_in(cell.text, mark)
        if value is None:
            kind = "comma" if mark == "," else "point"
            if is_number(cell.text):
                cause = f"{grid.place(cell)}: {quoted(cell.text)} is not a number with a decimal {kind}."
                raise Unclear(cause, "decimal", "Give the other --decimal.")
            raise InputError(f"{grid.place(cell)}: {quoted(cell.text)} is not a number. Write one, or 0 for none.")
        if not 0 <= value <= LARGEST:
            raise InputError(f"{grid.place(cell)}: {quoted(cell.text)} must be from 0 to {LARGEST:g}. Correct it.")
        values.append(value)
    return np.array(values)


def empty_cells(grid: Grid, cells: Sequence[Cell]) -> list[Diagnostic]:
    empty = [cell for cell in cells if not cell.text]
    if not empty:
        return []
    first = grid.place(empty[0]).removeprefix(f"{grid.source}, ")
    return [Diagnostic.note("TODO", f"Read as 0: {wording.counted(len(empty), 'empty cell')}, starting at {first}.")]


def wrong_totals(grid: Grid, totals: Sequence[Sequence[Cell]], columns: Sequence[int], mark: str) -> list[Diagnostic]:
    """A total that differs from the sum is the best sign that a number was misread."""
    if len(totals) != 1 or any(word in cell.text.lower() for cell in totals[0] for word in ("av", "mean", "sub")):
        return []
    notes = []
    for index in columns:
        stated = number_in(totals[0][index].text, mark)
        summed = sum(number_in(cell.text, mark) or 0 for cell in grid.column(index))
        if isinstance(totals[0][index].text, Uncalculated):
            continue
        if stated is not None and abs(stated - summed) > 0.01 * summed + 0.5:
            figures = f"is {wording.number(stated, 6)}, but its values add up to {wording.number(summed, 6)}"
            notes.append(Diagnostic.warning("TODO", f"The table's total of {quoted(grid.headings[index])} {figures}."))
    return notes
