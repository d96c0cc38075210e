"""A random duration as a table of quantiles, so that every family and every mixture is treated alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from transient._util.arrays import Floats
from transient.scenario import distributions
from transient.scenario.distributions import Distribution

# MERGED traits
# What the learned blocks know of a sequence of gaps or processing times, whatever its mean.
#
# Traits lie along the last axis of an array, so the same code serves one stream and a whole training set.

SCV = 0  # the squared coefficient of variation
LAG1 = 1  # the autocorrelation of neighbours
# How close together so many jobs can come: the scv of the gamma gaps that have the same E exp(-sharpness * their sum).
# A machine's departures can be no closer than its work allows, which no variance shows.
BURSTS = slice(2, 7)
BURST_SPANS, SHARPNESS = np.array([1, 1, 4, 16, 64]), np.array([10, 2, 4, 1, 0.3])
# The variance of the sum of so many gaps in a row, over that of as many exponential ones.
DISPERSION = slice(7, 12)
SPANS = np.array([4, 16, 64, 256, 1024])
STREAM = slice(0, 12)  # those above, which are all that the Gaussian processes pass on
MOMENTS = slice(12, 15)  # logarithms of the third to fifth, at a mean of 1
# Lag, power of the later time and power of the earlier: Sherzer's autocorrelations, but for the one in LAG1.
POWER_LAGS = ((1, 1, 2), (1, 2, 1), (1, 2, 2), (2, 1, 1), (2, 1, 2), (2, 2, 1), (2, 2, 2))
CORRELATIONS = slice(15, 22)
COUNT = 22

POISSON = np.array([1, 0, *np.ones(10), *np.log([6, 24, 120]), *np.zeros(len(POWER_LAGS))])
_LOG_SPANS, _LOG_BURST_SPANS = np.log([1, 2, *SPANS]), np.log([*BURST_SPANS[1:], SPANS[-1]])
_SCALED = np.append(0, np.geomspace(1e-4, 1e4, 800))  # sharpness times scv
_SOFTEST = np.append(1, np.log1p(_SCALED[1:]) / _SCALED[1:])


def _along(log_spans: Floats, values: Floats, span: float | Floats) -> Floats:
    """Interpolated between the known spans, and level beyond them."""
    if values.ndim == 1:  # one stream, for which this is most of a solution's time
        return np.asarray(np.interp(np.log(span), log_spans, values))
    place = np.interp(np.log(span), log_spans, np.arange(len(log_spans)))
    nearness = np.maximum(1 - np.abs(np.asarray(place)[..., None] - np.arange(len(log_spans))), 0)
    return np.asarray((values * nearness).sum(axis=-1))


def dispersion(traits: Floats, span: float | Floats) -> Floats:
    scv = traits[..., SCV, None]
    known = np.concatenate([scv, scv * (1 + traits[..., LAG1, None]), traits[..., DISPERSION]], axis=-1)
    return _along(_LOG_SPANS, known, span)


def burstiness(traits: Floats, span: float | Floats) -> Floats:
    """Over very many jobs a sum is normal, so this and the dispersion meet."""
    known = np.concatenate([traits[..., BURSTS][..., 1:], traits[..., DISPERSION][..., -1:]], axis=-1)
    return _along(_LOG_BURST_SPANS, known, span)


def bursts_from(log_transforms: Floats) -> Floats:
    """BURSTS, from the logarithms of E exp(-sharpness * sum) at each of BURST_SPANS."""
    return np.asarray(np.interp(log_transforms / (SHARPNESS * BURST_SPANS), -_SOFTEST, _SCALED) / SHARPNESS)


def gamma_moments(scv: float | Floats) -> Floats:
    """[..., 3]: what MOMENTS holds for gamma times."""
    return np.cumsum(np.log1p(np.asarray(scv)[..., None] * np.arange(1, 5)), axis=-1)[..., 1:]


# MERGED times
# (the main part)

POINTS = 513
SCORES, WEIGHTS = distributions.scores(POINTS), distributions.score_weights(POINTS)
LEVELS: Floats = ndtr(SCORES)


@dataclass(frozen=True, eq=False)
class TimeDistribution:
    shape: Floats  # the quantiles at LEVELS, for a mean of 1
    mean: float
    scv: float  # exact, which the table is not where it has steps
    memory: float = 0.0  # of the scores of successive times
    exponential: bool = False

    @classmethod
    def tabulated(cls, table: Floats) -> Self:
        mean = float(table @ WEIGHTS)
        return cls(table / mean, mean, float((table / mean - 1) ** 2 @ WEIGHTS))

    def with_mean(self, mean: float) -> Self:
        return replace(self, mean=mean)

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
    def traits(self) -> Floats:
        found = np.zeros(COUNT)
        found[SCV] = found[DISPERSION] = self.scv
        found[BURSTS] = bursts_from(self._log_transforms())
        found[MOMENTS] = np.log([self.shape**power @ WEIGHTS for power in (3, 4, 5)])
        if self.memory:
            series = {power: distributions.series(self.shape**power) for power in (1, 2)}
            lags = np.arange(1, SPANS[-1])
            by_lag = distributions.correlation(series[1] ** 2, self.memory**lags)
            found[LAG1] = by_lag[0]
            found[DISPERSION] *= 1 + 2 * np.maximum(1 - lags / SPANS[:, None], 0) @ by_lag
            found[CORRELATIONS] = [
                distributions.correlation(series[later] * series[earlier], self.memory**lag)
                for lag, later, earlier in POWER_LAGS
            ]
        return found

    def _log_transforms(self) -> Floats:
        """Of the sums that BURSTS describes. With memory, they follow the score from each time to the next."""
        decays = np.exp(-SHARPNESS[:, None] * self.shape)
        found = BURST_SPANS * np.log(decays @ WEIGHTS)
        if not self.memory:
            return np.asarray(found)
        coarse, weights = SCORES[::4], WEIGHTS[::4] / WEIGHTS[::4].sum()
        moves = np.exp(-((coarse - self.memory * coarse[:, None]) ** 2) / (2 * (1 - self.memory**2)))
        moves /= moves.sum(axis=1, keepdims=True)
        for index in np.flatnonzero(BURST_SPANS > 1):
            ahead = np.ones(len(coarse))
            for _ in range(BURST_SPANS[index]):
                ahead = decays[index, ::4] * (moves @ ahead)
            found[index] = np.log(ahead @ weights)
        return np.asarray(found)


@lru_cache(maxsize=4096)
def times_of(given: Distribution) -> TimeDistribution:
    table = distributions.quantile_table_copula(given.dist, given.parameters(), POINTS)
    exponential = given.dist == "exponential" or (given.dist in ("gamma", "weibull") and given.cv == 1)
    return TimeDistribution(table / (table @ WEIGHTS), given.mean, given.scv, exponential=exponential)


def gamma_times(mean: float, scv: float) -> TimeDistribution:
    if scv < 1e-8:
        return TimeDistribution(np.ones(POINTS), mean, 0.0)
    table = distributions.quantile_table_copula("gamma", (1 / scv, scv), POINTS)
    return TimeDistribution(table / (table @ WEIGHTS), mean, scv, exponential=scv == 1)


def mixture(parts: Sequence[TimeDistribution], weights: Sequence[float] | Floats) -> TimeDistribution:
    """One of the parts, chosen afresh each time."""
    first = parts[0]
    if all(part.mean == first.mean and part.scv == first.scv and (part.shape == first.shape).all() for part in parts):
        return first if len(parts) == 1 else replace(first, memory=0.0)
    shares = np.asarray(weights) / np.sum(weights)
    mean = float(shares @ [part.mean for part in parts])
    square = float(shares @ [part.mean**2 + part.variance for part in parts])
    ends = np.concatenate([part.quantiles[:: 1 + len(parts) // 8] for part in parts])
    times = np.unique([ends, ends * (1 - 1e-9)])  # a point just before each keeps the steps of constant times steep
    ended = np.clip(shares @ np.array([part.cdf(times) for part in parts]), 1e-16, 1 - 1e-16)
    table = np.interp(SCORES, np.maximum.accumulate(ndtri(ended)), times)
    return TimeDistribution(table / (table @ WEIGHTS), mean, max(square / mean**2 - 1, 0.0))
