"""Products that follow the route of another product, so that it is written once."""

from collections.abc import Mapping

from transient._util.errors import suggest
from transient.scenario.fields import Problems, invalid, refuse, refuse_any
from transient.scenario.products import MAX_STEPS, Product, Step
from transient.scenario.validation import MAX_SHOWN


def with_shared_routes(products: tuple[Product, ...]) -> tuple[Product, ...]:
    """Gives each product the route that it names, without the initial WIP of the product that owns it."""
    if not (named := {each.route_of for each in products if each.route_of is not None}):
        return products
    by_name = {each.name: each for each in products}
    refuse_any(_unknown_owners(products, by_name))
    if (steps := sum(len(by_name[each.route_of or each.name].route) for each in products)) > MAX_STEPS:
        cause = f"have {steps:,} steps in all, with a shared route counted for each product"
        refuse(invalid("too-many-steps", f"{cause}; the limit is {MAX_STEPS:,}. Merge some."))
    routes = {name: tuple(map(_without_wip, by_name[name].route)) for name in named}
    return tuple(x.model_copy(update={"route": routes[x.route_of]}) if x.route_of else x for x in products)


def _without_wip(step: Step) -> Step:
    return step.model_copy(update={"initial_wip": 0}) if step.initial_wip else step


def _unknown_owners(products: tuple[Product, ...], by_name: Mapping[str, Product]) -> Problems:
    owners = dict.fromkeys(each.name for each in products if each.route_of is None)
    wrong = ((at, each.route_of) for at, each in enumerate(products) if each.route_of and each.route_of not in owners)
    for count, (index, name) in enumerate(wrong):
        remedy = suggest(name, owners) if owners and count < MAX_SHOWN else "Name a product that has one."
        cause = "has no route of its own" if name in by_name else "is not a product"
        yield invalid("unknown-name", f"'{name}' {cause}. {remedy}", index, "route_of")
