"""Carries a scenario's work orders through the edits of its draft.

There can be thousands, so they are not rows of text. The draft holds them as the last valid scenario had them, with the
row ids of their products and steps, and they are written anew only when one of those, or the clock, has changed.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

from dashboard.state.drafts import PRODUCTS, Draft, HeldOrders, RowIds
from transient import Scenario
from transient._util import SECONDS, counted, listed
from transient.scenario import WorkOrder, format_date

_MAX_NAMED = 5  # orders in one message
_Place = tuple[str, str | int | None]  # of an order: its product, and the step that it is at


def hold(scenario: Scenario, draft: Draft) -> HeldOrders:
    """The draft must describe this scenario, apart from its orders."""
    products, ids = {each.name: each for each in scenario.products}, RowIds.of(scenario, draft)
    rows = {}
    for (name, at_step), order in {(each.product, each.at_step): each for each in scenario.work_orders}.items():
        key, position = ids.lists[PRODUCTS][name], order.first_position(products[name]) or 0
        rows[name, at_step] = key, "" if at_step is None else ids.steps[key][position]
    return HeldOrders(scenario.work_orders, rows, scenario.start, scenario.time_unit, draft.shared_routes)


def _positions(draft: Draft) -> dict[_Place, int | None]:
    """Returns the position in its route of each step at which orders wait, or None if it is gone.

    If a product now follows another route, its orders go to the steps with the same names or numbers there.
    """
    held, shared = draft.work_orders, draft.shared_routes

    @cache
    def positions(route: str, column: str) -> dict[str, int]:
        return {row.get(column, "").strip(): at for at, row in enumerate(draft.rows(route))}

    def position(at_step: str | int | None, product: str, step: str) -> int | None:
        route = shared.get(product, product)
        if route == held.shared_routes.get(product, product):
            return positions(route, "id").get(step)
        if isinstance(at_step, int):
            return at_step - 1 if at_step <= len(draft.rows(route)) else None
        return positions(route, "name").get(str(at_step))

    return {place: position(place[1], key, step) for place, (key, step) in held.rows.items() if step}


def without_rows(draft: Draft) -> Iterator[tuple[str, str]]:
    """Yields the table of each product or step that orders need and the draft lacks, and a clause that names them."""
    held, products, positions = draft.work_orders, set(draft.product_ids), _positions(draft)
    shared = draft.shared_routes
    lacking = {
        place: (shared.get(key, key), step) if key in products else (PRODUCTS, key)
        for place, (key, step) in held.rows.items()
        if key not in products or (step and positions[place] is None)
    }
    needing: dict[tuple[str, str], list[WorkOrder]] = defaultdict(list)
    for order in held.orders if lacking else ():
        if row := lacking.get((order.product, order.at_step)):
            needing[row].append(order)
    for (table, _), orders in needing.items():
        first, named = orders[0], _named([each.id for each in orders])
        step = f"step {first.at_step}" if isinstance(first.at_step, int) else f"the step “{first.at_step}”"
        yield table, f"{step} of " * (table != PRODUCTS) + f"{first.product} is needed by {named}"


def _named(ids: list[str]) -> str:
    return f"{counted(len(ids), 'work order')}: {listed(ids, _MAX_NAMED)}"


def for_factory(draft: Draft, factory: Scenario) -> tuple[WorkOrder, ...]:
    """Returns the draft's orders with the names, positions and clock of the factory that the draft describes."""
    held, products = draft.work_orders, dict(zip(draft.product_ids, factory.products, strict=True))
    moved, positions = dict[_Place, dict[str, Any]](), _positions(draft)
    for (name, at_step), (key, _) in held.rows.items():
        product, now = products[key], at_step
        if (position := positions.get((name, at_step))) is not None:
            now = (product.route[position].name if isinstance(at_step, str) else None) or position + 1
        if (product.name, now) != (name, at_step):
            moved[name, at_step] = {"product": product.name, "at_step": now}
    old, new = SECONDS[held.time_unit], SECONDS[factory.time_unit]
    # Times that have a date keep it. Without a start date they are numbers, which a new time unit does not convert.
    later = (factory.start - held.start).total_seconds() if held.start and factory.start else None
    retimed = later is not None and (later != 0 or old != new)

    def same_date(time: float) -> float:
        return round(time * old - (later or 0), 5) / new  # rounded, so that a whole second stays one

    def updated(order: WorkOrder) -> WorkOrder:
        changes = moved.get((order.product, order.at_step), {})
        if retimed:  # an order with no release is ready at the start, whenever that is
            release = max(same_date(order.release), 0.0) if order.release else 0.0
            changes = changes | {"release": release, "due": None if order.due is None else same_date(order.due)}
        return order.model_copy(update=changes) if changes else order

    return tuple(map(updated, held.orders)) if moved or retimed else held.orders


def describe_new_clock(before: Scenario, now: Scenario) -> list[str]:
    """Returns a notification about what a new start date or time unit has done to the orders."""
    if not now.work_orders or (before.start, before.time_unit) == (now.start, now.time_unit):
        return []
    if before.start is None or now.start is None:
        return ["The work orders' releases and due times keep their numbers."]
    text, later = "The work orders keep their dates.", (now.start - before.start).total_seconds()
    unit = SECONDS[before.time_unit]
    if past := [each.id for each in before.work_orders if 0 < round(each.release * unit, 5) < later]:
        text += (
            f" A release that is now in the past has moved to the new start, {format_date(now.start)}, for "
            f"{_named(past)}. Undo brings it back."
        )
    return [text]
