"""Linear regression with ARMA errors: whitening, screening, backward elimination and diagnostics."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.optimize import least_squares
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen
from statsmodels.tsa.stattools import acf

from transient._util.arrays import Floats, Integers
from transient.methods.options import RunOptions
from transient.methods.parallel import in_order
from transient.results.model_records import Residuals

# MERGED regression
# (the main part)

ARMA_ORDERS = [(p, q) for p in range(3) for q in range(3)]
ROUNDS = 12  # of fitting the noise and refitting the equation
ORDER_ROUNDS = 2  # after these, the residuals are near enough for the noise's orders to stay as they are
NEGLIGIBLE = 1e-6  # a singular value under this share of the largest marks a redundant term
LAGS_SHOWN = 20
Fit = Any  # statsmodels' RegressionResults, which has no type annotations


class Arma(NamedTuple):
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()

    def whiten(self, series: Floats) -> Floats:
        return np.asarray(lfilter(np.append(1, np.negative(self.ar)), np.append(1, self.ma), series, axis=0))


class Regression(NamedTuple):
    columns: list[int]  # the terms that were kept
    fit: Fit  # on whitened data
    noise: Arma
    weakest: float  # the largest p-value among the terms


def identify(residuals: Floats, orders: Sequence[tuple[int, int]]) -> Arma:
    """The stationary and invertible model with the least Bayesian information criterion."""
    candidates = []
    for p, q in orders:
        if p + q and residuals.any():
            with warnings.catch_warnings(action="ignore"):  # a degenerate candidate is dropped just below
                found, _ = hannan_rissanen(residuals, p, q, demean=False)
            if np.isfinite(found.params).all() and found.is_stationary and found.is_invertible:
                candidates.append(Arma(tuple(found.ar_params), tuple(found.ma_params)))

    def criterion(noise: Arma) -> float:
        size, count = np.mean(noise.whiten(residuals) ** 2) + 1e-300, len(residuals)
        return float(count * np.log(size) + (len(noise.ar) + len(noise.ma)) * np.log(count))

    return min([*candidates, Arma()] if (0, 0) in orders or not candidates else candidates, key=criterion)


def fit_with_noise(response: Floats, terms: Floats, orders: Sequence[tuple[int, int]]) -> tuple[Fit, Arma]:
    """Least squares, ARMA on the residuals, and a refit on whitened data, until the coefficients stand still."""
    fit = OLS(response, terms).fit()
    for turn in range(ROUNDS):
        noise = identify(response - terms @ fit.params, orders)
        if turn >= ORDER_ROUNDS:
            orders = [(len(noise.ar), len(noise.ma))]
        before, fit = fit, OLS(noise.whiten(response), noise.whiten(terms)).fit()
        if (np.abs(fit.params - before.params) <= 0.05 * fit.bse).all():
            break
    return fit, noise


def independent_columns(terms: Floats) -> list[int]:
    """Golub and Van Loan's subset selection: as many columns as the matrix has rank, and the least alike."""
    scaled = terms / np.maximum(np.linalg.norm(terms, axis=0), 1e-300)
    _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
    rank = int((singular > NEGLIGIBLE * singular[0]).sum())
    return sorted(qr(directions[:rank], pivoting=True)[2][:rank].tolist())


def eliminations(response: Floats, terms: Floats, orders: Sequence[tuple[int, int]]) -> Iterator[Regression]:
    """Ever smaller regressions, each without the term that an F-test missed least in the one before."""
    columns = independent_columns(terms)
    _, noise = fit_with_noise(response, terms[:, columns], orders)
    white_response, white_terms = noise.whiten(response), noise.whiten(terms)
    while columns:
        fit = OLS(white_response, white_terms[:, columns]).fit()
        # The F-test for dropping one term is the square of its t-test, with the same p-value.
        with np.errstate(all="ignore"):
            weakest = int(np.argmin(np.abs(np.nan_to_num(fit.tvalues))))
            yield Regression(list(columns), fit, noise, float(np.nan_to_num(fit.pvalues[weakest], nan=1)))
        del columns[weakest]


def diagnose(residuals: Floats, noise: Arma | None = None) -> Residuals:
    lags = min(LAGS_SHOWN, len(residuals) // 4)
    with warnings.catch_warnings(action="ignore"):  # residuals that are all 0 have no autocorrelation
        correlations = acf(residuals, nlags=lags)[1:]
        chance = acorr_ljungbox(residuals, lags=[lags])["lb_pvalue"].iloc[0]
        _, _, skewness, kurtosis = jarque_bera(residuals)
    return Residuals(
        autocorrelation=tuple(np.nan_to_num(correlations).round(3)),
        ljung_box_p=np.nan_to_num(chance, nan=1),
        skewness=np.nan_to_num(skewness),
        kurtosis=np.nan_to_num(kurtosis),
        **(noise or Arma())._asdict(),
    )


# MERGED free_run_fit
# Least squares on the errors of a free run, and tests of its parameters.

NUDGE = 1e-5
CLUSTER = 40  # residuals in a row that are taken to depend on one another


class LeastSquaresFit(NamedTuple):
    """The last rows of `residuals` and `slopes` are the priors', one for each parameter."""

    parameters: Floats
    residuals: Floats
    slopes: Floats


def solve(
    errors: Callable[[Floats], Floats], start: Floats, firmness: float, steps: int, options: RunOptions
) -> LeastSquaresFit:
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
    return LeastSquaresFit(found.x, found.fun, slopes(found.x))


def linearised(solution: LeastSquaresFit, kept: Integers) -> Fit:
    """The problem as a linear regression around its solution, with only these parameters."""
    residuals = solution.residuals
    response = solution.slopes @ solution.parameters - residuals
    regression = WLS(response, solution.slopes[:, kept], weights=1 / np.sqrt(1 + residuals**2), hasconst=False)
    regression.df_model = len(kept)  # the priors give full rank, and working that out is most of the time
    clusters = np.arange(len(residuals)) // CLUSTER
    return regression.fit(method="qr", cov_type="cluster", cov_kwds={"groups": clusters}, use_t=True)


def significant(solution: LeastSquaresFit, protected: int, significance: float) -> tuple[Integers, Floats]:
    """Backward elimination: the parameters that stay, the first `protected` among them, and their new values."""
    kept = np.arange(len(solution.parameters))
    while True:
        fit = linearised(solution, kept)
        chances = fit.pvalues[protected:]
        if not len(chances) or chances.max() <= significance:
            return kept, fit.params
        kept = np.delete(kept, protected + chances.argmax())
