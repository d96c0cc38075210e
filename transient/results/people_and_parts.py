"""What a forecast says of crews and of parts, and which of its products are end products."""

import numpy as np

from transient._util.arrays import Floats
from transient.results.forecast import Forecast, Key
from transient.scenario import timetable
from transient.scenario.bill_of_materials import BOUGHT
from transient.scenario.capacity import check
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario


def components(scenario: Scenario) -> list[str]:
    """Returns the products that a step needs. The others are end products."""
    needed = {name for product in scenario.products for step in product.route for name in step.needs}
    return [product.name for product in scenario.products if product.name in needed]


def main_product(scenario: Scenario) -> str:
    """Returns the product whose results are shown first, or "" for the total.

    It is the only end product of a factory with components, because the total would count their jobs too.
    """
    needed = set(components(scenario))
    first, *others = (product.name for product in scenario.products if product.name not in needed)
    return first if needed and not others else ""


def crew_utilization(forecast: Forecast) -> dict[str, float]:
    """Returns each crew's utilization over the whole plan, the busiest first. A crew never on shift has none."""
    scenario, found = forecast.scenario, {}
    if scenario.crews:
        on_shift, _ = timetable.machine_time(timetable.people_counts(scenario), forecast.times)
        for crew, weights in zip(scenario.crews, on_shift, strict=True):
            curve = forecast.curves.get(Key("crew_utilization", "", crew.name))
            if curve is not None and (known := np.isfinite(curve.value + weights)).any():
                found[crew.name] = float(np.average(curve.value[known], weights=weights[known]))
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def parts_of(scenario: Scenario, product: str = "") -> list[str]:
    """Returns all that is kept in stock, or only one product and what goes into it at any depth."""
    bill, chosen = network_of(scenario).bill, {product}
    for each in (scenario.products[at] for at in bill.top_down):
        if each.name in chosen:
            chosen.update(name for step in each.route for name in step.needs)
    return [item.name for item in bill.items if not product or item.name in chosen]


def first_run_outs(scenario: Scenario) -> dict[str, float]:
    """Returns the time at which each part first runs out, by the plan alone, for those that do."""
    return {each.name: each.start for each in reversed(check(scenario).run_outs)}


def part_stocks(forecast: Forecast, product: str = "") -> dict[str, Floats]:
    """Returns the mean stock of each of `parts_of`, with those that run out first, and then those nearest to it.

    Pulled components come last, because they are made for each job and are meant to have no stock.
    """
    scenario, bill = forecast.scenario, network_of(forecast.scenario).bill
    keys = (Key("parts", name) for name in parts_of(scenario, product))
    stocks = {key.product: forecast.curves[key].value for key in keys if key in forecast.curves}

    run_outs = first_run_outs(scenario) if stocks else {}

    def rank(name: str) -> tuple[float, bool, float]:
        maker, stock = bill.items[bill.item_index[name]].product, stocks[name]
        pulled = maker != BOUGHT and scenario.products[maker].releases.pulled
        return run_outs.get(name, np.inf), pulled, stock.min() / (stock.max() or 1)

    return {name: stocks[name] for name in sorted(stocks, key=rank)}
