"""The supply of parts in the long run. Only the stock of a pulled product settles, so any other must never run out."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient.scenario.bill_of_materials import BOUGHT
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

_PLENTY = 1e12  # pieces, which no run uses up


class Supply(NamedTuple):
    bought: list[str]  # the parts that the plan needs
    growing: list[str]  # the products that are made faster than they are taken
    shortage: str  # why some product leaves no steady state, if one does

    def warnings(self) -> Iterator[Diagnostic]:
        if self.bought:
            yield Diagnostic.warning(
                "parts-always-there",
                f"No job waits for {wording.listed(self.bought)} here, because a stock and dated receipts cannot last "
                f"for ever. Simulate the plan as it is to see any shortage.",
            )
        if self.growing:
            yield Diagnostic.warning(
                "stock-grows",
                f"More of {wording.listed(self.growing)} is made than assemblies take, so in the long run it is always "
                f"in stock, and no job waits for it. If it is made only as needed, let it be pulled and give it no "
                f"releases of its own.",
            )


def supply_of(scenario: Scenario, rates: list[float]) -> Supply:
    """`rates` has each product's own releases per time unit."""
    network, products = network_of(scenario), scenario.products
    bill, released, taken = network.bill, defaultdict[int, float](float), defaultdict[int, float](float)
    if not bill.needs:
        return Supply([], [], "")
    own = {(at, each.pieces): rate for at, (each, rate) in enumerate(zip(products, rates, strict=True)) if rate}
    for (product, pieces), rate in (*own.items(), *bill.pulled_by(own).items()):
        released[product] += pieces * rate
    for step, needs in bill.needs.items():
        for item, pieces in needs:
            taken[item] += released[int(network.product[step])] * bill.reach[step] * pieces
    by_chance = any(x.releases.cv for x, rate in zip(products, rates, strict=True) if rate) or any(
        step.next for step in network.steps
    )
    bought, growing, shortages = [], [], []
    for item, need in ((bill.items[at], need) for at, need in sorted(taken.items()) if need):
        if item.product == BOUGHT:
            bought.append(item.name)
            continue
        made = released[item.product] * float(network.yields[network.first_step[item.product]])
        is_even = math.isclose(made, need)
        if made > need and not is_even:
            growing.append(item.name)
        elif not is_even or (by_chance and not products[item.product].releases.pulled):
            shortages.append(_shortage(item.name, made, need, wording.UNIT_NAMES[scenario.time_unit]))
    return Supply(bought, growing, next(iter(shortages), ""))


def _shortage(name: str, made: float, need: float, unit: str) -> str:
    cause = f"the plan makes only {wording.number(made)}"
    if math.isclose(made, need):
        cause = "the plan makes no more than that, so chance alone makes the wait grow without limit"
    taken = f"assemblies take {wording.counted(need, 'piece')} of {name} per {unit}"
    return f"There is no steady state: {taken}, and {cause}. Let {name} be pulled, or release more of it."


def always_there(scenario: Scenario, growing: Collection[str] = ()) -> Scenario:
    """Returns the scenario in which no job waits for a bought part, or for one of these products."""
    if not (scenario.parts or growing):
        return scenario
    # A need that pulls must stay, because the pulled jobs are work.
    dropped = {each.name for each in scenario.parts} | {x for x in growing if not scenario.product(x).releases.pulled}
    document = scenario.to_dict() | {"parts": []}
    for product in document["products"]:
        for step in product["route"]:
            step["needs"] = {name: pieces for name, pieces in step.get("needs", {}).items() if name not in dropped}
        if product["name"] in growing:
            product["initial_stock"] = 0 if product["name"] in dropped else _PLENTY
    return Scenario.model_validate(document)
