"""Allows for uncertain inputs in a method that does not simulate, by mixing its forecasts for some of their values.

One factor takes values at even steps of its normal score, or its own values if it has few. Several factors take the
points of a Sobol sequence. Means are weighted means, WIP's variance follows from the law of total variance, and its
band is that of the mixture.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import Cancelled, InputError
from transient.methods.options import RunOptions
from transient.methods.plan_warnings import MAX_UNFINISHED_SHARE
from transient.results.forecast import ASSUMPTION, Curve, Forecast, Key, spread_curves
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import Uncertainty, uncertainty_of

_SCORES, _FINE_SCORES = np.linspace(-3, 3, 9), np.linspace(-3, 3, 97)
_SOBOL_POINTS = 32
_OWN_SCORES = ndtri((np.arange(50) + 0.5) / 50)  # equally likely places in one forecast's own distribution of WIP
_BAND_SCORE = float(ndtri(0.95))
_NOTABLE_SHARE = 0.1  # a warning is passed on if forecasts with this much weight have it
_BAND = ("wip_sd", "wip_p05", "wip_p95")
_TITLE = "the uncertain inputs"


class _Design(NamedTuple):
    factors: Floats  # [forecast, path]
    weights: Floats  # [forecast]
    is_grid: bool = False  # of `_SCORES`, between which forecasts can be interpolated


def _normal_weights(scores: Floats) -> Floats:
    return np.asarray((density := np.exp(-(scores**2) / 2)) / density.sum())


def _design(uncertainty: Uncertainty) -> _Design:
    """A demand or a cost changes none of these methods' curves, so it stays at its mean."""
    given, means = list(uncertainty.factors.values()), uncertainty.means
    varying = [at for at, each in enumerate(given) if each.scv and uncertainty.moves_jobs[at]]
    if not varying:
        return _Design(means, np.ones(1))
    values, counts = np.unique(given[varying[0]].parameters(), return_counts=True)
    if len(varying) == 1 and given[varying[0]].values and len(values) <= len(_SCORES):
        factors = means.repeat(len(values), axis=0)
        factors[:, varying[0]] = values
        return _Design(factors, counts / counts.sum())
    if len(varying) == 1:
        scores, weights = _SCORES[:, None], _normal_weights(_SCORES)
    else:
        from scipy.stats import qmc  # slow to import

        strata = np.floor(qmc.Sobol(len(varying), rng=0).random(_SOBOL_POINTS) * _SOBOL_POINTS)
        scores, weights = ndtri((strata + 0.5) / _SOBOL_POINTS), np.full(_SOBOL_POINTS, 1 / _SOBOL_POINTS)
    every = np.zeros((len(scores), len(given)))
    every[:, varying] = scores / np.sqrt(weights @ scores**2)
    factors, drawn = means.repeat(len(scores), axis=0), uncertainty.at_scores(every)[:, varying]
    # So few values miss the factor's mean a little, and near full load WIP would magnify that.
    factors[:, varying] = drawn * means[:, varying] / np.maximum(weights @ drawn, 1e-300)
    return _Design(factors, weights, len(varying) == 1)


def mixed_forecast(scenario: Scenario, run: Callable[[Scenario], Forecast], options: RunOptions) -> Forecast:
    """`run` forecasts a scenario that has nothing uncertain."""
    uncertainty = uncertainty_of(scenario)
    design, exact = _design(uncertainty), run(uncertainty.at_means)

    def at(factors: Floats) -> Forecast:
        if options.cancel.is_set():
            raise Cancelled
        try:
            return run(uncertainty.given(factors))
        except InputError as error:
            raise InputError(f"With {_TITLE} at {_describe(factors)}: {error}") from None

    forecasts = [exact] if len(design.weights) == 1 else [at(factors) for factors in design.factors]
    keys = [key for key in exact.curves if key.metric not in _BAND and all(key in each.curves for each in forecasts)]
    curves = {key: Curve.without_interval(_mean(key, forecasts, design.weights)) for key in keys}
    if all(Key(metric) in exact.curves for metric in _BAND):
        own = [exact.curve(metric).value for metric in _BAND]
        band = own if forecasts == [exact] else _band(forecasts, design)
        curves |= {Key(metric): Curve.without_interval(row) for metric, row in zip(_BAND, band, strict=True)}
        curves |= spread_curves(band[0], *own)
    return replace(exact, curves=curves, diagnostics=(*exact.diagnostics, *_warnings(exact, forecasts, design)))


def _describe(factors: Floats) -> str:
    return wording.listed([f"{factor:.3g}" for factor in factors]) + " times what is written"


def _rows(key: Key, forecasts: Sequence[Forecast]) -> Floats:
    return np.array([each.curves[key].value for each in forecasts])


def _mean(key: Key, forecasts: Sequence[Forecast], weights: Floats) -> Floats:
    """A time is a mean over jobs, so a forecast with more jobs counts for more."""
    rows, shares = _rows(key, forecasts), weights[:, None]
    if key.metric == "cycle_time" and (released := key._replace(metric="released")) in forecasts[0].curves:
        shares = shares * np.maximum(np.diff(_rows(released, forecasts), prepend=0), 1e-100)
    elif key.metric == "time_in_system":
        shares = shares * np.fmax(_rows(key._replace(metric="throughput"), forecasts), 1e-100)
    known = shares * ~np.isnan(rows)
    is_known = known.sum(axis=0) >= (1 - MAX_UNFINISHED_SHARE) * shares.sum(axis=0)
    return np.asarray((known * np.nan_to_num(rows)).sum(axis=0) / np.where(is_known, known.sum(axis=0), np.nan))


def _band(forecasts: Sequence[Forecast], design: _Design) -> list[Floats]:
    """Returns the standard deviation and the two percentiles."""
    mean, sd, low, high = (_rows(Key(metric), forecasts) for metric in ("wip", *_BAND))
    weights = design.weights
    total_sd = np.sqrt(weights @ (sd**2 + (mean - weights @ mean) ** 2))
    if design.is_grid:  # or the percentiles would jump from one forecast's band to the next
        from scipy.interpolate import PchipInterpolator  # slow to import

        mean, low, high = (PchipInterpolator(_SCORES, each)(_FINE_SCORES) for each in (mean, low, high))
        weights = _normal_weights(_FINE_SCORES)
    # Each forecast's WIP is taken as a parabola in a normal score, with its own mean and percentiles.
    slope, bend = (high - low) / (2 * _BAND_SCORE), ((high + low) / 2 - mean) / (_BAND_SCORE**2 - 1)
    every, band = weights.repeat(len(_OWN_SCORES)), np.zeros((2, mean.shape[1]))
    for point in range(mean.shape[1]):
        wip = mean[:, [point]] + slope[:, [point]] * _OWN_SCORES + bend[:, [point]] * (_OWN_SCORES**2 - 1)
        band[:, point] = np.quantile(wip.ravel(), [0.05, 0.95], weights=every, method="inverted_cdf")
    return [total_sd, *np.maximum(band, 0)]


def _warnings(exact: Forecast, forecasts: Sequence[Forecast], design: _Design) -> Iterator[Diagnostic]:
    if forecasts == [exact]:
        return
    text = f"{exact.method} allows for {_TITLE} by mixing {len(forecasts)} forecasts, which leave out their far tails."
    yield Diagnostic.warning(ASSUMPTION, text)
    said = {each.code for each in exact.diagnostics}
    for at in np.argsort(-design.weights, kind="stable").tolist():
        for warning in forecasts[at].diagnostics:
            share = design.weights @ [any(x.code == warning.code for x in each.diagnostics) for each in forecasts]
            if warning.code not in said and share >= _NOTABLE_SHARE:
                said.add(warning.code)
                yield warning._replace(message=f"With {_TITLE} at {_describe(design.factors[at])}: {warning.message}")
