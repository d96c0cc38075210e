"""Tells the jobs that a plan releases from those that they pull."""

from transient.scenario.network import network_of
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario


def only_pulled(scenario: Scenario) -> list[str]:
    """Returns the products that are pulled, and have no releases or work orders of their own."""
    ordered, needed = {order.product for order in scenario.work_orders}, network_of(scenario).bill.item_index
    pulled = (each for each in scenario.products if each.releases.pulled and each.name in needed)
    return [x.name for x in pulled if not (x.name in ordered or x.has_orders or any(values_in(x.releases.rate)))]


def without_pulls(scenario: Scenario) -> Scenario:
    """Returns the scenario in which each product has only its own releases."""
    if not network_of(scenario).bill.has_pulls:
        return scenario
    products = (
        each.model_copy(update={"releases": each.releases.model_copy(update={"pulled": False})})
        for each in scenario.products
    )
    return scenario.model_copy(update={"products": tuple(products)})
