"""A random duration as a table of quantiles, so that every family and every mixture is treated alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from transient.arrays import Floats
from transient.scenario import copula
from transient.scenario.distributions import Distribution
from transient.steady import traits

POINTS = 513
SCORES, WEIGHTS = copula.scores(POINTS), copula.score_weights(POINTS)
LEVELS: Floats = ndtr(SCORES)


@dataclass(frozen=True, eq=False)
class Times:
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
        return replace(self, memory=copula.memory_for(self.shape, autocorrelation))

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
        found = np.zeros(traits.COUNT)
        found[traits.SCV] = found[traits.DISPERSION] = self.scv
        found[traits.BURSTS] = traits.bursts_from(self._log_transforms())
        found[traits.MOMENTS] = np.log([self.shape**power @ WEIGHTS for power in (3, 4, 5)])
        if self.memory:
            series = {power: copula.series(self.shape**power) for power in (1, 2)}
            lags = np.arange(1, traits.SPANS[-1])
            by_lag = copula.correlation(series[1] ** 2, self.memory**lags)
            found[traits.LAG1] = by_lag[0]
            found[traits.DISPERSION] *= 1 + 2 * np.maximum(1 - lags / traits.SPANS[:, None], 0) @ by_lag
            found[traits.CORRELATIONS] = [
                copula.correlation(series[later] * series[earlier], self.memory**lag)
                for lag, later, earlier in traits.POWER_LAGS
            ]
        return found

    def _log_transforms(self) -> Floats:
        """Of the sums that BURSTS describes. With memory, they follow the score from each time to the next."""
        decays = np.exp(-traits.SHARPNESS[:, None] * self.shape)
        found = traits.BURST_SPANS * np.log(decays @ WEIGHTS)
        if not self.memory:
            return np.asarray(found)
        coarse, weights = SCORES[::4], WEIGHTS[::4] / WEIGHTS[::4].sum()
        moves = np.exp(-((coarse - self.memory * coarse[:, None]) ** 2) / (2 * (1 - self.memory**2)))
        moves /= moves.sum(axis=1, keepdims=True)
        for index in np.flatnonzero(traits.BURST_SPANS > 1):
            ahead = np.ones(len(coarse))
            for _ in range(traits.BURST_SPANS[index]):
                ahead = decays[index, ::4] * (moves @ ahead)
            found[index] = np.log(ahead @ weights)
        return np.asarray(found)


@lru_cache(maxsize=4096)
def times_of(given: Distribution) -> Times:
    table = copula.quantile_table(given.dist, given.parameters(), POINTS)
    exponential = given.dist == "exponential" or (given.dist in ("gamma", "weibull") and given.cv == 1)
    return Times(table / (table @ WEIGHTS), given.mean, given.scv, exponential=exponential)


def gamma_times(mean: float, scv: float) -> Times:
    if scv < 1e-8:
        return Times(np.ones(POINTS), mean, 0.0)
    table = copula.quantile_table("gamma", (1 / scv, scv), POINTS)
    return Times(table / (table @ WEIGHTS), mean, scv, exponential=scv == 1)


def mixture(parts: Sequence[Times], weights: Sequence[float] | Floats) -> Times:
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
    return Times(table / (table @ WEIGHTS), mean, max(square / mean**2 - 1, 0.0))
