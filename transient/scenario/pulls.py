"""Tells the jobs that a plan releases from those that they pull."""

from collections.abc import Mapping

import numpy as np

from transient._util.arrays import Floats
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


def pieces_moved(scenario: Scenario, jobs: Mapping[int, float]) -> tuple[Floats, Floats]:
    """[item]: the mean pieces that go into stock and out of it, for these jobs of each product and all they pull."""
    network = network_of(scenario)
    bill, released = network.bill, np.zeros(len(scenario.products))
    own = {(product, scenario.products[product].pieces): count for product, count in jobs.items() if count}
    for (product, pieces), count in (*own.items(), *bill.pulled_by(own).items()):
        released[product] += pieces * count
    made, taken = np.zeros((2, len(bill.items)))
    for product, item in bill.item_of.items():
        made[item] = released[product] * network.yields[network.first_step[product]]
    for step, needs in bill.needs.items():
        for item, pieces in needs:
            taken[item] += released[network.product[step]] * bill.reach[step] * pieces
    return made, taken
