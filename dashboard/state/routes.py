"""A product's route in a draft: its steps, the cells that name other steps, and a route that it shares with another.

A product that shares a route keeps the rows of the steps that it had, unused, so that they can come back.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from dashboard.state import needs
from dashboard.state.cells import Lookup, from_cells, to_cells
from dashboard.state.drafts import (
    BRANCHES,
    NEEDS,
    PRODUCTS,
    ROUTE_OF,
    STEP_LINKS,
    STEPS,
    Draft,
    Row,
    new_id,
    new_row,
    number_text,
)
from transient import InputError, Scenario
from transient._util import Diagnostic, counted, listed
from transient.scenario import EXITS, Product, Step, invalid

_NUMBERS = (".mean", ".values", ".mode")  # the ends of the keys of which a time needs one


def tables_of(product: Product, key: str, known: Sequence[str], ids: Lookup) -> dict[str, tuple[Row, ...]]:
    """Returns the tables of the steps, the branches and the needs. `known` has the steps' row ids, if it fits."""
    if product.route_of:
        return dict.fromkeys((key, BRANCHES + key, NEEDS + key), ())
    keys = known if len(known) == len(product.route) else [new_id() for _ in product.route]
    route = list(zip(keys, product.route, strict=True))
    by_name = {step.name: row for row, step in route if step.name}
    branches = (
        new_row({"from": row, "to": by_name.get(name, name), "chance": number_text(chance)})
        for row, step in route
        for name, chance in step.next.items()
    )
    with_steps = {**ids, STEPS: by_name}
    steps = tuple(to_cells(step, with_steps) | {"id": row} for row, step in route)
    return {key: steps, BRANCHES + key: tuple(branches), NEEDS + key: needs.rows_of(product, steps, ids)}


def steps_of(draft: Draft, product: str, names: Lookup) -> list[dict[str, Any]]:
    """Returns the route as a scenario file has it."""
    rows, targets = draft.rows(product), destination_names(draft, product)
    with_steps = {**names, STEPS: targets}
    steps = {row["id"]: from_cells(Step, row, with_steps) for row in rows}
    for step, needed in needs.by_step(draft, product, names).items():
        steps.get(step, {})["needs"] = needed
    named = [row.get(key, "") for row in rows for key in STEP_LINKS]
    for branch in draft.rows(BRANCHES + product):
        if branch["from"] in steps and branch["to"] in targets:
            steps[branch["from"]].setdefault("next", {}).setdefault(targets[branch["to"]], branch["chance"])
            named.append(branch["to"])
    for step in steps.keys() & named:
        steps[step]["name"] = targets[step]
    return list(steps.values())


def destination_names(draft: Draft, product: str) -> dict[str, str]:
    """Returns names by row id. A file can refer only to a named step, so an unnamed one is named by its number."""
    names = {step["id"]: step.get("name", "").strip() for step in draft.rows(product)}
    taken = set(names.values())
    for number, (key, name) in enumerate(names.items(), start=1):
        candidates = (f"step {number}" + "'" * marks for marks in count())
        names[key] = name or next(each for each in candidates if each not in taken)
    return names | {name: name for name in EXITS}


def branch_mistakes(draft: Draft, product: str) -> Iterator[Diagnostic]:
    table, steps, seen = BRANCHES + product, {step["id"] for step in draft.rows(product)}, set()
    for row in draft.rows(table):
        source, target = row["from"], row["to"]
        if source not in steps:
            yield invalid("missing", "is empty. Choose a step, or remove the branch.", table, row["id"], "from")
        elif target not in steps and target not in EXITS:
            yield invalid("missing", "is empty. Choose where jobs go, or remove the branch.", table, row["id"], "to")
        elif (source, target) in seen:
            message = "is the same as in a row above. Add up their chances in one row."
            yield invalid("duplicate-branch", message, table, row["id"], "to")
        seen.add((source, target))


def followers(draft: Draft) -> Mapping[str, Sequence[str]]:
    """Returns the row ids of the products that follow a route, by the row id of the product that has it."""
    found: dict[str, list[str]] = {}
    for key, owner in draft.shared_routes.items():
        found.setdefault(owner, []).append(key)
    return found


def with_sharing_applied(before: Draft, draft: Draft) -> Draft:
    """Gives a product that no longer shares a route a copy of it, unless it still has steps of its own.

    Raises `InputError` if the edit would leave a product to follow one that has no route of its own.
    """
    was, now, names = before.shared_routes, draft.shared_routes, draft.names(PRODUCTS)
    for key, owner in now.items():
        if key == owner:
            raise InputError(f"Nothing was changed: {names[key]} cannot follow itself. Choose another product.")
        if was.get(key) != owner and (following := followers(draft).get(key)):
            cause = f"the route of {names[key]} is used by {listed([names[each] for each in following])}"
            raise InputError(f"Nothing was changed, because {cause}. So it must stay its own.")
    for key, owner in was.items():
        if key in names and key not in now and not _has_times(draft.rows(key)):
            # The row ids are copied too, since the branches, the needs and the work orders refer to them.
            steps = tuple({**step, "initial_wip": "0"} for step in draft.rows(owner))
            draft = draft.with_tables({key: steps} | {x + key: draft.rows(x + owner) for x in (BRANCHES, NEEDS)})
    return draft


def _has_times(steps: Sequence[Row]) -> bool:
    """The one step that a new product starts with has none."""
    return any(text.strip() for step in steps for key, text in step.items() if key.endswith(_NUMBERS))


def describe_sharing(before: Draft, draft: Draft, scenario: Scenario) -> Iterator[str]:
    """Yields a notification for each product whose route an edit has replaced. Both drafts must be valid."""
    was, known = before.shared_routes, set(before.product_ids)
    for row, product in zip(draft.rows(PRODUCTS), scenario.products, strict=True):
        if (key := row["id"]) not in known or row.get(ROUTE_OF, "") == was.get(key, ""):
            continue
        if not product.route_of:
            own = "its earlier steps again" if _has_times(before.rows(key)) else "its own copy of the route"
            in_batches = any(each.largest_batch > 1 for each in scenario.stations)
            yield f"{product.name} now has {own}." + " Its jobs no longer share a batch with others." * in_batches
        elif key not in was:
            has_wip = any(step.get("initial_wip", "").strip() not in ("", "0") for step in before.rows(key))
            own = counted(len(before.rows(key)), "step") + " with initial WIP" * has_wip
            yield (
                f"{product.name} now follows the route of {product.route_of}, in place of its own route of {own}. "
                "Saved files leave that out. Until you reload the page, “Its own” brings it back."
            )
