"""The supply of parts in the long run. Only the stock of a pulled product settles, so any other must never run out."""

import math
from collections.abc import Collection, Iterator
from itertools import compress
from typing import Any, NamedTuple

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient.scenario import routing
from transient.scenario.bill_of_materials import BOUGHT
from transient.scenario.network import network_of
from transient.scenario.pulls import pieces_moved
from transient.scenario.schema import Scenario

_PLENTY = 1e12  # pieces, which no run uses up


class LongRunSupply(NamedTuple):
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


def long_run_supply(scenario: Scenario, rates: list[float]) -> LongRunSupply:
    """`rates` has each product's own releases per time unit."""
    network, products = network_of(scenario), scenario.products
    if not network.bill.needs:
        return LongRunSupply([], [], "")
    by_chance = any(each.releases.cv for each in compress(products, rates)) or routing.has_branches(network.steps)
    amounts = zip(network.bill.items, *pieces_moved(scenario, dict(enumerate(rates))), strict=True)
    bought, growing, shortages = [], [], []
    for item, made, need in (each for each in amounts if each[2]):
        if item.product == BOUGHT:
            bought.append(item.name)
            continue
        is_even = math.isclose(made, need)
        if made > need and not is_even:
            growing.append(item.name)
        elif not is_even or (by_chance and not products[item.product].releases.pulled):
            shortages.append(_shortage(item.name, made, need, wording.UNIT_NAMES[scenario.time_unit]))
    return LongRunSupply(bought, growing, next(iter(shortages), ""))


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
    document: dict[str, Any] = scenario.to_dict() | {"parts": []}
    for product in document["products"]:
        for step in product.get("route", ()):
            step["needs"] = {name: pieces for name, pieces in step.get("needs", {}).items() if name not in dropped}
        if product["name"] in growing:
            product["initial_stock"] = 0 if product["name"] in dropped else _PLENTY
    return Scenario.model_validate(document)
