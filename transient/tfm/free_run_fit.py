"""Least squares on the errors of a free run, and tests of its parameters."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from statsmodels.regression.linear_model import WLS

from transient.arrays import Floats, Integers
from transient.running.options import Options
from transient.running.pool import in_order
from transient.tfm.regression import Fit

NUDGE = 1e-5
CLUSTER = 40  # residuals in a row that are taken to depend on one another


class Solution(NamedTuple):
    """The last rows of `residuals` and `slopes` are the priors', one for each parameter."""

    parameters: Floats
    residuals: Floats
    slopes: Floats


def solve(errors: Callable[[Floats], Floats], start: Floats, firmness: float, steps: int, options: Options) -> Solution:
    """`errors` are in standard deviations. Each parameter is drawn to 0, as by a prior of spread 1 / `firmness`."""

    def residuals(parameters: Floats) -> Floats:
        return np.append(np.nan_to_num(errors(parameters), nan=1e6, posinf=1e6, neginf=-1e6), firmness * parameters)

    def slopes(parameters: Floats) -> Floats:
        nudged = (partial(residuals, each) for each in [parameters, *parameters + NUDGE * np.eye(len(parameters))])
        with closing(in_order(nudged, options)) as results:
            here, *nearby = results
        return np.asarray((np.array(nearby) - here).T / NUDGE)

    # The soft loss keeps the few moments that the equations cannot follow from bending all the others.
    found = least_squares(residuals, start, slopes, loss="soft_l1", ftol=1e-3, max_nfev=steps, x_scale=1.0)
    return Solution(found.x, found.fun, slopes(found.x))


def linearised(solution: Solution, kept: Integers) -> Fit:
    """The problem as a linear regression around its solution, with only these parameters."""
    residuals = solution.residuals
    response = solution.slopes @ solution.parameters - residuals
    regression = WLS(response, solution.slopes[:, kept], weights=1 / np.sqrt(1 + residuals**2), hasconst=False)
    regression.df_model = len(kept)  # the priors give full rank, and working that out is most of the time
    clusters = np.arange(len(residuals)) // CLUSTER
    return regression.fit(method="qr", cov_type="cluster", cov_kwds={"groups": clusters}, use_t=True)


def significant(solution: Solution, protected: int, significance: float) -> tuple[Integers, Floats]:
    """Backward elimination: the parameters that stay, the first `protected` among them, and their new values."""
    kept = np.arange(len(solution.parameters))
    while True:
        fit = linearised(solution, kept)
        chances = fit.pvalues[protected:]
        if not len(chances) or chances.max() <= significance:
            return kept, fit.params
        kept = np.delete(kept, protected + chances.argmax())
