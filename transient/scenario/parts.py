"""The schema of a bought part, and the checks that the steps' needs make a valid bill of materials."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Annotated

from pydantic import BeforeValidator

from transient._util import wording
from transient._util.errors import suggest
from transient.scenario import routing
from transient.scenario.fields import Label, Name, NotNegative, Part, Problems, invalid
from transient.scenario.products import STOCK_HELP, Product, as_dated_amounts
from transient.scenario.validation import MAX_SHOWN

MAX_REPEATABLE_NEEDS = 62  # steps with needs in a route with rework. A job has one bit for each


class BoughtPart(Part):
    name: Annotated[Name, Label("Name", width=2.5)]
    initial_stock: Annotated[NotNegative, Label("Initial stock", STOCK_HELP, width=1.4)] = 0.0
    receipts: Annotated[tuple[tuple[NotNegative, NotNegative], ...], BeforeValidator(as_dated_amounts)] = ()


def components_first(products: Sequence[Product]) -> list[int]:
    """Returns the products' positions, each after all that it needs. Raises `CycleError` if there is no such order."""
    position = {product.name: index for index, product in enumerate(products)}
    needed = ([position[name] for step in each.route for name in step.needs if name in position] for each in products)
    return list(TopologicalSorter(dict(enumerate(needed))).static_order())


def assembly_problems(products: Sequence[Product], parts: Sequence[BoughtPart]) -> Problems:
    """Yields the problems of the parts and of the needs, placed in the scenario."""
    made = dict.fromkeys(product.name for product in products)
    for index, part in enumerate(parts):
        if part.name in made:
            message = f"'{part.name}' is the name of a product. A part is bought, so give it another name."
            yield invalid("duplicate-name", message, "parts", index, "name")
    if not (assemblies := {at: each for at, each in enumerate(products) if each.is_assembly}):
        return
    names, searches = made | dict.fromkeys(part.name for part in parts), 0
    for index, product in assemblies.items():
        for position, name in ((at, name) for at, step in enumerate(product.route) for name in step.needs):
            if name not in names:
                searches += 1  # each reads every name, and only the first messages are shown
                others = [each for each in names if each != product.name] if searches <= MAX_SHOWN else []
                remedy = suggest(name, others) if others else "Add it to the parts."
                message = f"'{name}' is neither a part nor a product. {remedy}"
                yield invalid("unknown-name", message, "products", index, "route", position, "needs", name)
        count = sum(bool(step.needs) for step in product.route)
        if count > MAX_REPEATABLE_NEEDS and routing.has_rework(product):
            cause = f"has {count} steps that need parts; with rework the limit is {MAX_REPEATABLE_NEEDS}."
            yield invalid("too-many-needs", f"{cause} Let fewer steps take the parts.", "products", index, "route")
    yield from _ring_problems(products)


def _ring_problems(products: Sequence[Product]) -> Problems:
    try:
        components_first(products)
    except CycleError as error:
        ring: list[int] = error.args[1][:0:-1]  # each needs the next, and the last needs the first
        names = [products[index].name for index in ring]
        links = [f"{one} needs {other}" for one, other in zip(names, [*names[1:], names[0]], strict=True)]
        cause = wording.listed(links, 8) if ring[1:] else f"{names[0]} needs itself"
        position = next(at for at, step in enumerate(products[ring[-1]].route) if names[0] in step.needs)
        message = f"makes a ring in the bill of materials: {cause}. Remove one link."
        yield invalid("ring-of-needs", message, "products", ring[-1], "route", position, "needs", names[0])
