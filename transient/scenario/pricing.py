"""Computes stock, lateness and costs from a plan's WIP and output."""

from typing import NamedTuple, Self

import numpy as np

from transient._util.arrays import Flags, Floats
from transient.scenario import timetable
from transient.scenario.products import Costs
from transient.scenario.schema import Scenario

# The metrics into which the cost is split, and their names in a sentence.
COST_PARTS = {"cost_wip": "WIP", "cost_stock": "stock", "cost_late": "lateness"}


def has_demand(scenario: Scenario) -> bool:
    return any(product.demand for product in scenario.products)


def has_random_demand(scenario: Scenario) -> bool:
    return any(product.demand and product.demand.is_random for product in scenario.products)


def has_costs(scenario: Scenario) -> bool:
    return any(product.costs != Costs() for product in scenario.products)


class Pricing(NamedTuple):
    due: Floats  # [product, point]: the jobs due since time 0
    has_demand: Flags  # [product]: whether it has a demand
    random: Flags  # [product]: whether each run has a demand of its own, in place of `due`
    weights: Floats  # [part of COST_PARTS, product, point]: the cost of one job over the step that ends there

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        times = scenario.times
        prices = np.array([(each.costs.wip, each.costs.stock, each.costs.late) for each in scenario.products]).T
        # Rounded, or ten steps of 0.1 jobs would leave one job slightly short.
        due = timetable.cumulative_demand(scenario, times).round(9)
        wanted = np.array([each.demand is not None for each in scenario.products])
        random = np.array([bool(each.demand and each.demand.is_random) for each in scenario.products])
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
