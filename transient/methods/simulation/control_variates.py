"""Control variates: the jobs released in each stretch of the plan, whose mean is known exactly.

Every curve is regressed on the same counts, which comes to giving each replication one weight. So jobs stay conserved,
the parts add up to the totals, and what is 0 in every replication stays 0.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.jit import kernel
from transient.methods.simulation.runs import Runs
from transient.scenario import timetable
from transient.scenario.profiles import integral
from transient.scenario.schema import Scenario

MOST_CONTROLS = 32
MOST_VALUES = 2_000_000  # controls times the points of all curves
LEAST_JOBS = 5  # expected in a stretch; the counts of fewer are too skewed for honest intervals
LEAST_REPLICATIONS = 30  # for each control; with fewer, fitting its slope adds about as much noise as it takes away


class Stretches(NamedTuple):
    edges: Integers  # reported points
    planned: Floats  # [stretch]: the mean of the jobs released in it, whether or not they get in


def stretches_of(scenario: Scenario) -> Stretches | None:
    """Each has about as many random releases. None if there are too few to learn from."""
    times, by_chance = scenario.times, np.zeros(len(scenario.times))
    for product, rate in zip(scenario.products, timetable.release_rates(scenario), strict=True):
        if product.releases.cv:
            by_chance += integral(rate, times) / max(product.releases.cv, 1) ** 2
    values = len(times) * (len(scenario.stations) + 7 * (len(scenario.products) + 1))
    count = int(min(MOST_CONTROLS, by_chance[-1] / LEAST_JOBS, MOST_VALUES / values))
    if count < 1:
        return None
    edges = np.unique(np.searchsorted(by_chance, np.linspace(0, by_chance[-1], count + 1)))
    return Stretches(edges, np.diff(timetable.planned(scenario, times[edges]).sum(axis=0)))


@kernel
def _add_products(controls: Floats, values: Floats, sums: Floats) -> None:
    """sums += controls.T @ values. BLAS would start threads of its own, beside the pool's."""
    for first in range(0, values.shape[1], 128):  # so that the sums in hand stay in the nearest cache
        for row in range(len(values)):
            part = values[row, first : first + 128]
            for control in range(len(sums)):
                weight, into = controls[row, control], sums[control, first : first + 128]
                for cell in range(len(part)):
                    into[cell] += weight * part[cell]


def _products(controls: Floats, values: Floats) -> Floats:
    sums = np.zeros((controls.shape[1], values[0].size))
    _add_products(controls, np.ascontiguousarray(values).reshape(len(values), -1), sums)
    return sums.reshape(-1, *values.shape[1:])


class ControlRegression(NamedTuple):
    """In terms of new controls that are uncorrelated, each with a sum of squares of 1."""

    mixing: Floats  # [new control, stretch]
    luck: Floats  # [stretch]: the mean of its releases, less the plan's

    @property
    def excess(self) -> Floats:
        return np.asarray(np.einsum("ns,s->n", self.mixing, self.luck))

    def slopes(self, products: Floats, sums: Floats) -> Floats:
        """[new control, ...], from a quantity's sums over replications: times each control, and by itself."""
        return np.asarray(np.einsum("ns,s...->n...", self.mixing, products - np.multiply.outer(self.luck, sums)))


class ControlSums:
    """Sums over replications of the controls, of their products with each other, and with each observed curve."""

    def __init__(self, stretches: Stretches, runs: Runs, observed: Mapping[str, Floats]) -> None:
        offered = sum(each[..., stretches.edges].sum(axis=1) for each in (runs.released, runs.backlog))
        controls = np.ascontiguousarray(np.diff(offered) - stretches.planned)
        self.sums, self.squares = controls.sum(axis=0), _products(controls, controls)
        self.products = {name: _products(controls, values) for name, values in observed.items()}

    def merge(self, other: "ControlSums") -> None:
        self.sums += other.sums
        self.squares += other.squares
        for name, products in other.products.items():
            self.products[name] += products

    def regression(self, replications: int) -> ControlRegression | None:
        """Neighbouring stretches are joined while the replications are few."""
        if replications < LEAST_REPLICATIONS:
            return None
        stretches, luck = len(self.sums), self.sums / replications
        groups = np.arange(stretches) // math.ceil(stretches / (replications // LEAST_REPLICATIONS))
        joining = np.equal.outer(np.unique(groups), groups) * 1.0
        scatter = joining @ (self.squares - replications * np.outer(luck, luck)) @ joining.T
        sizes, directions = np.linalg.eigh(scatter)
        # Releases that are all but even can have the same count in every replication.
        varying = sizes > 1e-3 * replications
        return ControlRegression((directions[:, varying] / np.sqrt(sizes[varying])).T @ joining, luck)
