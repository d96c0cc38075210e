"""The table of what a product's steps need. A row refers to its step, and to its part or product, by row id."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from dashboard.state.cells import Lookup
from dashboard.state.drafts import NEEDS, PARTS, PRODUCTS, Cell, Draft, Row, new_row, number_text
from transient._util import Diagnostic
from transient.scenario import Product, invalid

_REMOVED = "was removed. Choose another, or remove this row. Undo brings it back."


def rows_of(product: Product, steps: Sequence[Row], ids: Lookup) -> tuple[Row, ...]:
    return tuple(
        new_row({"step": row["id"], "item": ids[PRODUCTS].get(name) or ids[PARTS][name], "pieces": number_text(pieces)})
        for row, step in zip(steps, product.route, strict=True)
        for name, pieces in step.needs.items()
    )


def by_step(draft: Draft, product: str, names: Lookup) -> dict[str, dict[str, str]]:
    """Returns the pieces by name, for each step that needs any. A row that `mistakes` reports is left out."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for row in draft.rows(NEEDS + product):
        if name := _name(row, names):
            found[row["step"]].setdefault(name, row["pieces"])
    return found


def _name(need: Row, names: Lookup) -> str:
    return unicodedata.normalize("NFC", names[PRODUCTS].get(need["item"]) or names[PARTS].get(need["item"], ""))


def mistakes(draft: Draft, product: str, names: Lookup) -> Iterator[Diagnostic]:
    table, steps, seen = NEEDS + product, {step["id"] for step in draft.rows(product)}, set()
    for row in draft.rows(table):
        if row["step"] not in steps:
            yield invalid("missing", _REMOVED, table, row["id"], "step")
        elif not _name(row, names):
            message = _REMOVED if row["item"] else "is empty. Choose one, or remove this row."
            yield invalid("missing", message, table, row["id"], "item")
        elif (row["step"], row["item"]) in seen:
            message = "is the same as in a row above. Add up their pieces in one row."
            yield invalid("duplicate-need", message, table, row["id"], "item")
        seen.add((row["step"], row["item"]))


def cells_of(problem: Diagnostic, draft: Draft, names: Lookup) -> list[Cell]:
    """Returns the cells of a problem that the schema has found in a step's need.

    A ring is shown at each of its links, because any of them may be the one that was just chosen.
    """
    _, index, _, position, _, name, *within = problem.place
    product = draft.product_ids[int(index)]
    table, step = NEEDS + product, draft.rows(product)[int(position)]["id"]
    row = next(each for each in draft.rows(table) if each["step"] == step and _name(each, names) == name)
    if problem.code == "ring-of-needs":
        return [Cell(table, row["id"], "item"), *_links(draft, row["item"], product)]
    return [Cell(table, row["id"], "item" if within else "pieces")]


def _links(draft: Draft, first: str, last: str) -> list[Cell]:
    """Returns the cells of the shortest chain of needs that leads from one product to another."""
    chains, reached = {first: list[Cell]()}, [first]
    shared = draft.shared_routes
    for product in reached:
        for row in draft.rows(table := NEEDS + shared.get(product, product)):
            if row["item"] not in chains:
                chains[row["item"]] = [*chains[product], Cell(table, row["id"], "item")]
                reached.append(row["item"])
    return chains.get(last, [])


def users(draft: Draft) -> Mapping[str, Sequence[str]]:
    """Returns the row ids of the products that need each part or product, by its row id."""
    found: dict[str, list[str]] = defaultdict(list)
    shared = draft.shared_routes
    for product in draft.product_ids:
        for item in dict.fromkeys(row["item"] for row in draft.rows(NEEDS + shared.get(product, product))):
            found[item].append(product)
    return dict(found)
