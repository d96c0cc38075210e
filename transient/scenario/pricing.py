"""Which costs a scenario has, and the stock, lateness and costs that follow from a plan's WIP and output."""

from typing import NamedTuple, Self

import numpy as np

from transient._util.arrays import Flags, Floats
from transient.scenario import timetable
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import at_means, uncertainty_of

# The metrics into which the cost is split, and their names in a sentence.
COST_PARTS = {"cost_wip": "WIP", "cost_stock": "stock", "cost_late": "lateness"}
# A result has these only if its scenario has them. The last is the price of the options that the optimiser chose.
ORDERS, MACHINES, CREWS, OPTIONS = "cost_orders", "cost_machines", "cost_crews", "cost_options"
FURTHER_PARTS = {ORDERS: "late orders", MACHINES: "machines", CREWS: "crews", OPTIONS: "options"}


def has_demand(scenario: Scenario) -> bool:
    return any(product.demand for product in scenario.products)


def has_random_demand(scenario: Scenario) -> bool:
    return any(product.demand and product.demand.is_random for product in scenario.products)


def has_job_costs(scenario: Scenario) -> bool:
    return any(each.costs.wip or each.costs.stock or each.costs.late for each in scenario.products)


def has_order_costs(scenario: Scenario) -> bool:
    return bool(order_prices(scenario).any())


def has_time_costs(scenario: Scenario) -> bool:
    return any(each.cost for each in scenario.stations) or any(each.cost for each in scenario.crews)


def has_costs(scenario: Scenario) -> bool:
    return has_job_costs(scenario) or has_time_costs(scenario) or has_order_costs(scenario)


def cost_parts(scenario: Scenario) -> dict[str, str]:
    """Returns `COST_PARTS`, and those of the further parts that the scenario has."""
    has = {
        ORDERS: has_order_costs(scenario),
        MACHINES: any(each.cost for each in scenario.stations),
        CREWS: any(each.cost for each in scenario.crews),
    }
    return COST_PARTS | {part: FURTHER_PARTS[part] for part, given in has.items() if given}


def order_prices(scenario: Scenario) -> Floats:
    """[order]: the cost of its lateness per time unit, which is 0 if it has no due date."""
    usual = {each.name: each.costs.late_order for each in scenario.products}
    prices = (
        0.0 if each.due is None else usual[each.product] if each.late_cost is None else each.late_cost
        for each in scenario.work_orders
    )
    return np.fromiter(prices, float)


class Pricing(NamedTuple):
    due: Floats  # [product, point]: the jobs due since time 0
    has_demand: Flags  # [product]: whether it has a demand
    random: Flags  # [product]: whether each run has a demand of its own, in place of `due`
    weights: Floats  # [part of COST_PARTS, product, point]: the cost of one job over the step that ends there

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """With uncertain inputs, `due` and `weights` are those for the mean factors."""
        varies = uncertainty_of(scenario).demand_varies if scenario.uncertain else lambda _: False
        scenario = at_means(scenario)
        times = scenario.times
        prices = np.array([(each.costs.wip, each.costs.stock, each.costs.late) for each in scenario.products]).T
        # Rounded, or ten steps of 0.1 jobs would leave one job slightly short.
        due = timetable.cumulative_demand(scenario, times).round(9)
        wanted = np.array([each.demand is not None for each in scenario.products])
        random = np.array([bool(each.demand and each.demand.is_random) for each in scenario.products])
        random |= np.array([varies(at) for at in range(len(random))])
        return cls(due, wanted, random, prices[:, :, None] * np.diff(times, prepend=0))

    def due_in(self, demanded: Floats) -> Floats:
        """Returns the jobs due in each run. `demanded` is the engine's count, and is empty unless demand is random."""
        return np.where(self.random[:, None], demanded, self.due) if demanded.size else self.due

    def stock_and_late(self, output: Floats, due: Floats | None = None) -> tuple[Floats, Floats]:
        """[..., product, point]. Pass each run's own output, because the mean output gives values that are too low."""
        ahead = output - (self.due if due is None else due)
        return np.maximum(ahead, 0), np.maximum(-ahead, 0)

    def costs(self, wip: Floats, stock: Floats, late: Floats) -> dict[str, Floats]:
        """[..., product, point]: each part of the cost since time 0."""
        parts = zip(COST_PARTS, self.weights, (wip, stock, late), strict=True)
        return {name: (weights * jobs).cumsum(axis=-1) for name, weights, jobs in parts}
