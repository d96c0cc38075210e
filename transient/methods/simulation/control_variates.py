"""Control variates: the number of jobs released in each period of the plan, whose mean is known exactly.

Every curve is regressed on the same counts, which is the same as giving each replication one weight. So jobs stay
conserved, the parts add up to the totals, and a value that is 0 in every replication stays 0.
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

_MAX_CONTROLS = 32
_MAX_VALUES = 2_000_000  # controls times the points of all curves
_MIN_JOBS = 5  # expected in a period; smaller counts are too skewed for the intervals to keep their coverage
_MIN_REPLICATIONS = 30  # for each control; with fewer, fitting its slope adds about as much noise as it removes


class ControlPeriods(NamedTuple):
    edges: Integers  # reported points
    planned: Floats  # [period]: the expected releases, including jobs that a full buffer keeps out


def control_periods(scenario: Scenario) -> ControlPeriods | None:
    """Splits the plan into periods with about the same number of random releases. Gives None if they are few."""
    times, random_jobs = scenario.times, np.zeros(len(scenario.times))
    for product, rate in zip(scenario.products, timetable.release_rates(scenario), strict=True):
        if product.releases.cv:
            random_jobs += integral(rate, times) / max(product.releases.cv, 1) ** 2
    values = len(times) * (len(scenario.stations) + 7 * (len(scenario.products) + 1))
    count = int(min(_MAX_CONTROLS, random_jobs[-1] / _MIN_JOBS, _MAX_VALUES / values))
    if count < 1:
        return None
    edges = np.unique(np.searchsorted(random_jobs, np.linspace(0, random_jobs[-1], count + 1)))
    return ControlPeriods(edges, np.diff(timetable.cumulative_releases(scenario, times[edges]).sum(axis=0)))


@kernel
def _add_products(controls: Floats, values: Floats, sums: Floats) -> None:
    """Does sums += controls.T @ values without BLAS, which would start threads in addition to the pool's."""
    for first in range(0, values.shape[1], 128):  # so that the current sums stay in the fastest cache
        for row in range(len(values)):
            part = values[row, first : first + 128]
            for control in range(len(sums)):
                weight, into = controls[row, control], sums[control, first : first + 128]
                for cell in range(len(part)):
                    into[cell] += weight * part[cell]


def _cross_products(controls: Floats, values: Floats) -> Floats:
    sums = np.zeros((controls.shape[1], values[0].size))
    _add_products(controls, np.ascontiguousarray(values).reshape(len(values), -1), sums)
    return sums.reshape(-1, *values.shape[1:])


class _Regression(NamedTuple):
    """The regression in terms of new controls that are uncorrelated, each with a sum of squares of 1."""

    whitening: Floats  # [new control, period]
    deviations: Floats  # [period]: its mean releases over the replications, minus the expected ones

    @property
    def means(self) -> Floats:
        """[new control]: its mean, whose expected value is 0."""
        return np.asarray(np.einsum("ns,s->n", self.whitening, self.deviations))

    def slopes(self, products: Floats, sums: Floats) -> Floats:
        """[new control, ...], from the sums over replications of a curve times each control, and of the curve alone."""
        centred = products - np.multiply.outer(self.deviations, sums)
        return np.asarray(np.einsum("ns,s...->n...", self.whitening, centred))


class ControlSums:
    """Sums over replications of the controls, of their products with each other, and with each observed curve."""

    def __init__(self, periods: ControlPeriods, runs: Runs, observed: Mapping[str, Floats]) -> None:
        offered = sum(each[..., periods.edges].sum(axis=1) for each in (runs.released, runs.backlog))
        controls = np.ascontiguousarray(np.diff(offered) - periods.planned)
        self.sums, self.squares = controls.sum(axis=0), _cross_products(controls, controls)
        self.products = {name: _cross_products(controls, values) for name, values in observed.items()}

    def merge(self, other: "ControlSums") -> None:
        self.sums += other.sums
        self.squares += other.squares
        for name, products in other.products.items():
            self.products[name] += products

    def regression(self, replications: int) -> _Regression | None:
        """Returns None if there are too few replications. While they are few, neighbouring periods are joined."""
        if replications < _MIN_REPLICATIONS:
            return None
        periods, deviations = len(self.sums), self.sums / replications
        groups = np.arange(periods) // math.ceil(periods / (replications // _MIN_REPLICATIONS))
        joining = np.equal.outer(np.unique(groups), groups) * 1.0
        scatter = joining @ (self.squares - replications * np.outer(deviations, deviations)) @ joining.T
        eigenvalues, eigenvectors = np.linalg.eigh(scatter)
        # Nearly even releases can have the same count in every replication.
        varying = eigenvalues > 1e-3 * replications
        return _Regression((eigenvectors[:, varying] / np.sqrt(eigenvalues[varying])).T @ joining, deviations)
