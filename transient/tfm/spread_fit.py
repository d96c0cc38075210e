"""Fits the equation for the variance of WIP, on top of a model's own mean curves."""

from collections.abc import Sequence

import numpy as np

from transient.arrays import Floats
from transient.running.options import Options
from transient.tfm import free_run_fit, running
from transient.tfm.kernels import Polynomial
from transient.tfm.observing import Response
from transient.tfm.records import Product, Spread, Term, factors
from transient.tfm.running import Run
from transient.tfm.signals import SPREAD_SIGNALS

TOLERANCE = 0.02  # of the standard deviation
TERMS: list[Product] = [(), *((name,) for name in SPREAD_SIGNALS)]


def fit_spread(
    runs: Sequence[Run], responses: Sequence[Response], capacity: float, typical_wip: float, options: Options
) -> Spread:
    positions, flows = factors(TERMS, SPREAD_SIGNALS), [running.spread_inputs(run) for run in runs]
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
        variances = (running.variance_under(rates, per_interval, typical_wip, each) for each in flows)
        predicted = [np.interp(at, run.marks, each) for at, run, each in zip(times, runs, variances, strict=True)]
        return np.asarray((np.sqrt(np.concatenate(predicted)) - observed) / allowed)

    count = 3 * len(TERMS)
    solution = free_run_fit.solve(errors, np.zeros(count), 1, 25, options)
    standard_errors = free_run_fit.linearised(solution, np.arange(count)).bse
    rows = zip(TERMS * 3, solution.parameters, standard_errors, strict=True)
    terms = [Term(signals=term, value=value, standard_error=error) for term, value, error in rows]
    gain, idle_loss, output_loss = (tuple(terms[first : first + len(TERMS)]) for first in range(0, count, len(TERMS)))
    return Spread(typical_wip=typical_wip, gain=gain, idle_loss=idle_loss, output_loss=output_loss)
