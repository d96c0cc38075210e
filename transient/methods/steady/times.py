"""Random times as tables of quantiles, so that all families and mixtures are treated alike, and their descriptors.

Descriptors are what the learned models know of a sequence of gaps or processing times, scaled to a mean of 1. They lie
along the last axis of an array, so the same code serves one stream and a whole training set.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from transient._util.arrays import Floats
from transient.scenario import distributions
from transient.scenario.distributions import Distribution

# Positions in an array of descriptors.
SCV = 0  # the squared coefficient of variation
LAG1 = 1  # the autocorrelation at lag 1
# How close together n jobs can arrive: the scv of gamma gaps with the same E exp(-sharpness * sum of n gaps).
# A machine's departures cannot be closer than its processing times, and no variance shows that.
BURSTS = slice(2, 7)
BURST_SPANS, SHARPNESS = np.array([1, 1, 4, 16, 64]), np.array([10, 2, 4, 1, 0.3])
# The index of dispersion: the variance of a sum of n successive gaps, over that of n exponential gaps.
DISPERSION = slice(7, 12)
SPANS = np.array([4, 16, 64, 256, 1024])
STREAM = slice(0, 12)  # the descriptors above; the Gaussian processes use only these
MOMENTS = slice(12, 15)  # logarithms of the third to fifth moments
# Sherzer's autocorrelations other than LAG1, as (lag, power of the later time, power of the earlier time).
POWER_LAGS = ((1, 1, 2), (1, 2, 1), (1, 2, 2), (2, 1, 1), (2, 1, 2), (2, 2, 1), (2, 2, 2))
CORRELATIONS = slice(15, 22)
DESCRIPTORS = 22

POISSON = np.array([1, 0, *np.ones(10), *np.log([6, 24, 120]), *np.zeros(len(POWER_LAGS))])
_LOG_SPANS, _LOG_BURST_SPANS = np.log([1, 2, *SPANS]), np.log([*BURST_SPANS[1:], SPANS[-1]])
_SCALED = np.append(0, np.geomspace(1e-4, 1e4, 800))  # sharpness times scv
_GAMMA_LOG_RATIOS = np.append(1, np.log1p(_SCALED[1:]) / _SCALED[1:])
_POINTS = 513
SCORES, WEIGHTS = distributions.normal_scores(_POINTS), distributions.score_weights(_POINTS)
LEVELS: Floats = ndtr(SCORES)


def _interpolate(log_spans: Floats, values: Floats, span: float | Floats) -> Floats:
    """Interpolates between the known spans, and is constant outside them."""
    if values.ndim == 1:  # a fast path for one stream, because a prediction spends most of its time here
        return np.asarray(np.interp(np.log(span), log_spans, values))
    place = np.interp(np.log(span), log_spans, np.arange(len(log_spans)))
    weights = np.maximum(1 - np.abs(np.asarray(place)[..., None] - np.arange(len(log_spans))), 0)
    return np.asarray((values * weights).sum(axis=-1))


def dispersion(descriptors: Floats, span: float | Floats) -> Floats:
    scv, lag1 = descriptors[..., SCV, None], descriptors[..., LAG1, None]
    known = np.concatenate([scv, scv * (1 + lag1), descriptors[..., DISPERSION]], axis=-1)
    return _interpolate(_LOG_SPANS, known, span)


def burstiness(descriptors: Floats, span: float | Floats) -> Floats:
    """A sum over very many jobs is normal, so at the longest span this equals the dispersion."""
    known = np.concatenate([descriptors[..., BURSTS][..., 1:], descriptors[..., DISPERSION][..., -1:]], axis=-1)
    return _interpolate(_LOG_BURST_SPANS, known, span)


def bursts_from(log_transforms: Floats) -> Floats:
    """Returns the BURSTS descriptors, given log E exp(-sharpness * sum) at each of BURST_SPANS."""
    return np.asarray(np.interp(log_transforms / (SHARPNESS * BURST_SPANS), -_GAMMA_LOG_RATIOS, _SCALED) / SHARPNESS)


def gamma_moments(scv: float | Floats) -> Floats:
    """Returns the MOMENTS descriptors of gamma times."""
    return np.cumsum(np.log1p(np.asarray(scv)[..., None] * np.arange(1, 5)), axis=-1)[..., 1:]


@dataclass(frozen=True, eq=False)
class TimeDistribution:
    shape: Floats  # the quantiles at LEVELS, for a mean of 1
    mean: float
    scv: float  # exact; the table's own scv is not, if the distribution has jumps
    memory: float = 0.0  # the correlation of successive times' normal scores
    exponential: bool = False

    def with_autocorrelation(self, autocorrelation: float) -> Self:
        return replace(self, memory=distributions.memory_for(self.shape, autocorrelation))

    @property
    def quantiles(self) -> Floats:
        return self.shape * self.mean

    @property
    def variance(self) -> float:
        return self.scv * self.mean**2

    @property
    def memoryless(self) -> bool:
        return self.exponential and not self.memory

    def cdf(self, times: Floats) -> Floats:
        return np.asarray(ndtr(np.interp(times, self.quantiles, SCORES, left=-np.inf, right=np.inf)))

    @cached_property
    def descriptors(self) -> Floats:
        result = np.zeros(DESCRIPTORS)
        result[SCV] = result[DISPERSION] = self.scv
        result[BURSTS] = bursts_from(self._log_transforms())
        result[MOMENTS] = np.log([self.shape**power @ WEIGHTS for power in (3, 4, 5)])
        if self.memory:
            series = {power: distributions.hermite_coefficients(self.shape**power) for power in (1, 2)}
            lags = np.arange(1, SPANS[-1])
            by_lag = distributions.correlation(series[1] ** 2, self.memory**lags)
            result[LAG1] = by_lag[0]
            result[DISPERSION] *= 1 + 2 * np.maximum(1 - lags / SPANS[:, None], 0) @ by_lag
            result[CORRELATIONS] = [
                distributions.correlation(series[later] * series[earlier], self.memory**lag)
                for lag, later, earlier in POWER_LAGS
            ]
        return result

    def _log_transforms(self) -> Floats:
        """Returns the input of `bursts_from`. For autocorrelated times it steps through the chain of normal scores."""
        decays = np.exp(-SHARPNESS[:, None] * self.shape)
        result = BURST_SPANS * np.log(decays @ WEIGHTS)
        if not self.memory:
            return np.asarray(result)
        coarse, weights = SCORES[::4], WEIGHTS[::4] / WEIGHTS[::4].sum()
        moves = np.exp(-((coarse - self.memory * coarse[:, None]) ** 2) / (2 * (1 - self.memory**2)))
        moves /= moves.sum(axis=1, keepdims=True)
        for index in np.flatnonzero(BURST_SPANS > 1):
            ahead = np.ones(len(coarse))
            for _ in range(BURST_SPANS[index]):
                ahead = decays[index, ::4] * (moves @ ahead)
            result[index] = np.log(ahead @ weights)
        return np.asarray(result)


@lru_cache(maxsize=4096)
def times_of(given: Distribution) -> TimeDistribution:
    table = distributions.family_quantiles(given.dist, given.parameters(), _POINTS)
    exponential = given.dist == "exponential" or (given.dist in ("gamma", "weibull") and given.cv == 1)
    return TimeDistribution(table / (table @ WEIGHTS), given.mean, given.scv, exponential=exponential)


def gamma_times(mean: float, scv: float) -> TimeDistribution:
    if scv < 1e-8:
        return TimeDistribution(np.ones(_POINTS), mean, 0.0)
    table = distributions.family_quantiles("gamma", (1 / scv, scv), _POINTS)
    return TimeDistribution(table / (table @ WEIGHTS), mean, scv, exponential=scv == 1)


def mixture(parts: Sequence[TimeDistribution], weights: Sequence[float] | Floats) -> TimeDistribution:
    """Returns the distribution of a time that is drawn from one of the parts, chosen independently each time."""
    first = parts[0]
    if all(part.mean == first.mean and part.scv == first.scv and (part.shape == first.shape).all() for part in parts):
        return first if len(parts) == 1 else replace(first, memory=0.0)
    shares = np.asarray(weights) / np.sum(weights)
    mean = float(shares @ [part.mean for part in parts])
    square = float(shares @ [part.mean**2 + part.variance for part in parts])
    ends = np.concatenate([part.quantiles[:: 1 + len(parts) // 8] for part in parts])
    times = np.unique([ends, ends * (1 - 1e-9)])  # a point just before each keeps the jumps of constant times sharp
    levels = np.clip(shares @ np.array([part.cdf(times) for part in parts]), 1e-16, 1 - 1e-16)
    table = np.interp(SCORES, np.maximum.accumulate(ndtri(levels)), times)
    return TimeDistribution(table / (table @ WEIGHTS), mean, max(square / mean**2 - 1, 0.0))
