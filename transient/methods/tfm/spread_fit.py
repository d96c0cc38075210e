"""Fits the equation for the variance of total WIP, by least squares on the errors of its free runs."""

from collections.abc import Sequence

import numpy as np

from transient._util.arrays import Floats
from transient.methods.options import RunOptions
from transient.methods.tfm import free_run
from transient.methods.tfm.design import Episode
from transient.methods.tfm.experiment import Response
from transient.methods.tfm.free_run import FreeRun
from transient.methods.tfm.free_run_fit import least_squares_fit, linearise
from transient.methods.tfm.kernels import Polynomial
from transient.methods.tfm.regression import as_terms
from transient.results.model_records import SPREAD_SIGNALS, Monomial, VarianceEquation, factor_positions

TOLERANCE = 0.02  # of the standard deviation
LINEAR: list[Monomial] = [(), *((name,) for name in SPREAD_SIGNALS)]
# With these, the variance goes on growing in a long queue.
CURVED: list[Monomial] = [
    ("wip", "wip"),
    ("wip", "wip", "wip"),
    ("wip", "use"),
    ("wip", "spread"),
    ("spread", "spread"),
]


def fit_spread(
    runs: Sequence[FreeRun],
    episodes: Sequence[Episode],
    responses: Sequence[Response],
    terms: Sequence[Monomial],
    scales: tuple[float, float],
    options: RunOptions,
) -> VarianceEquation:
    """Fits the equation, given the model's own mean curves. `scales` is capacity and WIP."""
    capacity, typical_wip = scales
    positions, flows = (
        factor_positions(terms, SPREAD_SIGNALS),
        [free_run.spread_inputs(x, capacity) for x in runs],
    )
    times = [each.times for each in responses]
    observed = np.sqrt(np.concatenate([each.total_variance for each in responses]))
    # Queues have long tails, so a standard deviation is about as uncertain as a mean.
    tolerated = TOLERANCE * np.array([each.tolerance_factor for each in episodes])
    uncertain = np.repeat(tolerated**2 + [2 / each.replications for each in responses], list(map(len, times)))
    allowed = np.sqrt(uncertain) * (observed + 0.2 * np.median(observed) + 0.01)
    per_interval = capacity * float(runs[0].grid[1])

    def errors(parameters: Floats) -> Floats:
        rates = [Polynomial(positions, weights) for weights in parameters.reshape(3, -1)]
        variances = (free_run.variance_under(rates, per_interval, typical_wip, each) for each in flows)
        predicted = [np.interp(at, run.grid, each) for at, run, each in zip(times, runs, variances, strict=True)]
        return np.asarray((np.sqrt(np.concatenate(predicted)) - observed) / allowed)

    count = 3 * len(terms)
    solution = least_squares_fit(errors, np.zeros(count), 1, 25, options)
    standard_errors = linearise(solution, np.arange(count)).bse
    rows = zip(solution.parameters.reshape(3, -1), standard_errors.reshape(3, -1), strict=True)
    gain, idle_loss, output_loss = (as_terms(terms, *row) for row in rows)
    return VarianceEquation(typical_wip=typical_wip, gain=gain, idle_loss=idle_loss, output_loss=output_loss)
