"""Fits the equation for the variance of WIP, on top of a model's own mean curves."""

from collections.abc import Sequence

import numpy as np

from transient._util.arrays import Floats
from transient.methods.options import RunOptions
from transient.methods.tfm import free_run, regression
from transient.methods.tfm.experiment import Response
from transient.methods.tfm.free_run import FreeRun
from transient.methods.tfm.kernels import Polynomial
from transient.results.model_records import SPREAD_SIGNALS, Product, Term, VarianceEquation, factors

TOLERANCE = 0.02  # of the standard deviation
TERMS: list[Product] = [(), *((name,) for name in SPREAD_SIGNALS)]


def fit_spread(
    runs: Sequence[FreeRun], responses: Sequence[Response], capacity: float, typical_wip: float, options: RunOptions
) -> VarianceEquation:
    positions, flows = factors(TERMS, SPREAD_SIGNALS), [free_run.spread_inputs(run) for run in runs]
    times = [each.times for each in responses]
    observed = np.sqrt(np.concatenate([each.total_variance for each in responses]))
    # Queues have long tails, so a standard deviation is about as uncertain as a mean.
    uncertain = np.concatenate(
        [np.full(len(each.released), TOLERANCE**2 + 2 / each.replications) for each in responses]
    )
    allowed = np.sqrt(uncertain) * (observed + 0.2 * np.median(observed) + 0.01)
    per_interval = capacity * float(runs[0].marks[1])

    def errors(parameters: Floats) -> Floats:
        rates = [Polynomial(positions, weights) for weights in parameters.reshape(3, -1)]
        variances = (free_run.variance_under(rates, per_interval, typical_wip, each) for each in flows)
        predicted = [np.interp(at, run.marks, each) for at, run, each in zip(times, runs, variances, strict=True)]
        return np.asarray((np.sqrt(np.concatenate(predicted)) - observed) / allowed)

    count = 3 * len(TERMS)
    solution = regression.solve(errors, np.zeros(count), 1, 25, options)
    standard_errors = regression.linearised(solution, np.arange(count)).bse
    rows = zip(TERMS * 3, solution.parameters, standard_errors, strict=True)
    terms = [Term(signals=term, value=value, standard_error=error) for term, value, error in rows]
    gain, idle_loss, output_loss = (tuple(terms[first : first + len(TERMS)]) for first in range(0, count, len(TERMS)))
    return VarianceEquation(typical_wip=typical_wip, gain=gain, idle_loss=idle_loss, output_loss=output_loss)
