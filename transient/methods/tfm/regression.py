"""Linear regression with ARMA errors: whitening, screening, backward elimination and diagnostics."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen
from statsmodels.tsa.stattools import acf

from transient._util.arrays import Floats
from transient.results.model_records import Monomial, Residuals, Term

ARMA_ORDERS = [(p, q) for p in range(3) for q in range(3)]
ROUNDS = 12  # of fitting the noise and refitting the equation
ORDER_ROUNDS = 2  # after this many rounds, the residuals are good enough to fix the ARMA orders
NEGLIGIBLE = 1e-6  # a singular value under this share of the largest marks a redundant term
LAGS_SHOWN = 20
RegressionResults = Any  # statsmodels' RegressionResults, which has no type annotations


class Arma(NamedTuple):
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()

    def whiten(self, series: Floats) -> Floats:
        return np.asarray(lfilter(np.append(1, np.negative(self.ar)), np.append(1, self.ma), series, axis=0))


class EliminationStep(NamedTuple):
    columns: list[int]  # the terms that were kept
    fit: RegressionResults  # on whitened data
    noise: Arma
    weakest: float  # the largest p-value among the terms


def _identify_arma(residuals: Floats, orders: Sequence[tuple[int, int]]) -> Arma:
    """Returns the stationary and invertible ARMA model with the lowest Bayesian information criterion."""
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


def fit_with_noise(
    response: Floats, terms: Floats, orders: Sequence[tuple[int, int]]
) -> tuple[RegressionResults, Arma]:
    """Alternates least squares on whitened data with an ARMA fit to the residuals, until the coefficients converge."""
    fit = OLS(response, terms).fit()
    for turn in range(ROUNDS):
        noise = _identify_arma(response - terms @ fit.params, orders)
        if turn >= ORDER_ROUNDS:
            orders = [(len(noise.ar), len(noise.ma))]
        before, fit = fit, OLS(noise.whiten(response), noise.whiten(terms)).fit()
        if (np.abs(fit.params - before.params) <= 0.05 * fit.bse).all():
            break
    return fit, noise


def independent_columns(terms: Floats) -> list[int]:
    """Returns as many columns as the matrix has rank, the least collinear, by Golub and Van Loan's subset selection."""
    scaled = terms / np.maximum(np.linalg.norm(terms, axis=0), 1e-300)
    _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
    rank = int((singular > NEGLIGIBLE * singular[0]).sum())
    return sorted(qr(directions[:rank], pivoting=True)[2][:rank].tolist())


def eliminations(response: Floats, terms: Floats, orders: Sequence[tuple[int, int]]) -> Iterator[EliminationStep]:
    """Yields the steps of backward elimination. Each drops the term that was least significant in the one before."""
    columns = independent_columns(terms)
    _, noise = fit_with_noise(response, terms[:, columns], orders)
    white_response, white_terms = noise.whiten(response), noise.whiten(terms)
    while columns:
        fit = OLS(white_response, white_terms[:, columns]).fit()
        # The F-test for dropping one term is the square of its t-test, with the same p-value.
        with np.errstate(all="ignore"):
            weakest = int(np.argmin(np.abs(np.nan_to_num(fit.tvalues))))
            yield EliminationStep(list(columns), fit, noise, float(np.nan_to_num(fit.pvalues[weakest], nan=1)))
        del columns[weakest]


def as_terms(monomials: Sequence[Monomial], values: Floats, errors: Floats) -> tuple[Term, ...]:
    rows = zip(monomials, values, errors, strict=True)
    return tuple(Term(signals=signals, value=value, standard_error=error) for signals, value, error in rows)


def diagnose(residuals: Floats, noise: Arma | None = None) -> Residuals:
    lags = min(LAGS_SHOWN, len(residuals) // 4)
    with warnings.catch_warnings(action="ignore"):  # residuals that are all 0 have no autocorrelation
        correlations = acf(residuals, nlags=lags)[1:]
        p_value = acorr_ljungbox(residuals, lags=[lags])["lb_pvalue"].iloc[0]
        _, _, skewness, kurtosis = jarque_bera(residuals)
    return Residuals(
        autocorrelation=tuple(np.nan_to_num(correlations).round(3)),
        ljung_box_p=np.nan_to_num(p_value, nan=1),
        skewness=np.nan_to_num(skewness),
        kurtosis=np.nan_to_num(kurtosis),
        **(noise or Arma())._asdict(),
    )
