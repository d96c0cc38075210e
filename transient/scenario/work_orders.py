"""The schema of a work order, and the checks that a list of them agrees with the products and with itself."""

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainValidator, TypeAdapter, ValidationError, model_validator

from transient._util import wording
from transient._util.errors import suggest
from transient._util.jit import inlined
from transient.scenario import fields
from transient.scenario.fields import Label, Name, NotNegative, Part, Positive, Problems, invalid
from transient.scenario.products import Priority, Product
from transient.scenario.validation import MAX_SHOWN

MAX_WORK_ORDERS = 100_000
MAX_LOTS = 10_000_000  # of all orders together
_NAME: TypeAdapter[str] = TypeAdapter(Name, config=fields.DEFERRED)
_ROUNDING = 1e-9  # a rest smaller than this share of a lot makes no lot of its own


@inlined
def split_into_lots(quantity: float, lot_size: float) -> tuple[int, float, float]:
    """Returns the number of jobs that make this quantity, the pieces in each but the last, and those in the last."""
    size = min(lot_size, quantity)
    count = math.ceil(quantity / size - _ROUNDING)
    return count, size, quantity - (count - 1) * size


def _name_or_position(given: Any) -> str | int | None:
    if given is None:
        return None
    if isinstance(given, Integral) and not isinstance(given, bool) and int(given) >= 1:
        return int(given)
    try:
        return _NAME.validate_python(given.strip() if isinstance(given, str) else None)
    except ValidationError:
        raise ValueError("must be the name of a step, or its position in the route from 1.") from None


def _as_list(given: Any) -> Any:
    return () if given is None else [given] if isinstance(given, str | int) else given


class WorkOrder(Part):
    id: Annotated[Name, Label("Order")]
    product: Annotated[Name, Label("Product", refers_to="products")]
    quantity: Annotated[Positive, Label("Quantity", "In pieces.")] = 1.0
    release: Annotated[NotNegative, Label("Release")] = 0.0
    due: Annotated[fields.Signed | None, Label("Due", "A date with no hour means the end of that day.", "none")] = None
    priority: Annotated[Priority | None, Label("Priority", "A higher one goes first.", "the product's")] = None
    lot_size: Annotated[Positive | None, Label("Lot size", "Pieces in one job.", "the product's")] = None
    at_step: Annotated[
        str | int | None,
        PlainValidator(_name_or_position),
        Label("At step", "The step that it waits for, if it is on the floor at time 0.", "not started"),
    ] = None
    after: Annotated[
        tuple[Name, ...], BeforeValidator(_as_list), Label("After", "It is released only when these orders are done.")
    ] = ()
    late_cost: Annotated[
        NotNegative | None, Label("Lateness cost", "For each {unit} that it is late.", "the product's")
    ] = None

    @model_validator(mode="after")
    def _check_on_floor(self) -> Self:
        if self.at_step is not None and (self.release or self.after):
            message = "is for an order that is not released yet, but this one waits at a step. Remove one of the two."
            fields.refuse(invalid("already-released", message, "release" if self.release else "after"))
        return self

    def lots(self, product: Product) -> tuple[int, float, float]:
        return split_into_lots(self.quantity, self.lot_size or product.lot_size or self.quantity)

    def first_position(self, product: Product) -> int | None:
        """Returns the position from 0 of the step that it starts at, or None if the route has no such step."""
        if isinstance(self.at_step, str):
            return next((at for at, step in enumerate(product.route) if step.name == self.at_step), None)
        position = (self.at_step or 1) - 1
        return position if position < len(product.route) else None


def order_problems(orders: Sequence[WorkOrder], products: Sequence[Product]) -> Problems:
    """Yields the problems of the orders, placed relative to their list."""
    by_name, ids, searches = {each.name: each for each in products}, dict[str, int](), 0
    for index, order in enumerate(orders):
        if ids.setdefault(order.id, index) != index:
            message = f"'{order.id}' is the id of another order. Give each its own."
            yield invalid("duplicate-name", message, index, "id")
    for index, order in enumerate(orders):
        if order.product not in by_name:
            searches += 1  # each reads every name, and only the first messages are shown
            remedy = suggest(order.product, by_name) if searches <= MAX_SHOWN else "Add it to the products."
            yield invalid("unknown-name", f"'{order.product}' is not a product. {remedy}", index, "product")
        elif order.at_step is not None and order.first_position(by_name[order.product]) is None:
            yield invalid("unknown-name", _unknown_step(order.at_step, by_name[order.product]), index, "at_step")
        if unknown := [f"'{each}'" for each in order.after if each not in ids]:
            message = f"names {wording.listed(unknown)}, which no order has as its id. Remove an order that is done."
            yield invalid("unknown-name", message, index, "after")
    lots = [order.lots(by_name[order.product])[0] if order.product in by_name else 0 for order in orders]
    if sum(lots) > MAX_LOTS:
        cause = f"makes {max(lots):,} jobs, and all orders make {sum(lots):,}; the limit is {MAX_LOTS:,}"
        yield invalid("too-many-lots", f"{cause}. Use larger lots.", lots.index(max(lots)), "quantity")
    for ring in rings({order.id: order.after for order in orders}):
        cause = "this order waits for itself" if len(ring) == 1 else f"{wording.listed(ring, 8)} wait for each other"
        yield invalid("ring-of-orders", f"makes a ring: {cause}. Remove one link.", ids[ring[0]], "after")


def _unknown_step(given: str | int, product: Product) -> str:
    names, steps = [step.name for step in product.route if step.name], wording.counted(len(product.route), "step")
    if isinstance(given, str):
        remedy = suggest(given, names) if names else f"Give a position from 1 to {len(product.route)}, as a number."
        return f"'{given}' is not the name of a step of {product.name}. {remedy}"
    remedy = "Put it in quotes to mean the step of that name." if str(given) in names else "Give a lower position."
    return f"is {given}, but {product.name} has {steps}. {remedy}"


def rings(waits_for: Mapping[str, Sequence[str]]) -> Iterator[list[str]]:
    """Yields the ids of each group of orders that wait for each other. An id that is no key is ignored."""
    if not (ids := [name for name, others in waits_for.items() if others]):
        return
    from scipy.sparse import coo_array  # slow to import
    from scipy.sparse.csgraph import connected_components

    position = {name: at for at, name in enumerate(ids)}
    links = [(position[name], position[other]) for name in ids for other in waits_for[name] if other in position]
    if links:
        graph = coo_array(([1] * len(links), tuple(zip(*links, strict=True))), shape=(len(ids), len(ids)))
        groups: dict[int, list[str]] = {}
        for name, group in zip(ids, connected_components(graph, connection="strong")[1].tolist(), strict=True):
            groups.setdefault(group, []).append(name)
        yield from (each for each in groups.values() if len(each) > 1 or each[0] in waits_for[each[0]])
