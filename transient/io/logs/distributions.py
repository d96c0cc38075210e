"""A distribution for observed times: the likeliest family, or else the times themselves.

Every family's mean is held at the sample's, and its cv is found by maximum likelihood. Left free, a lognormal or
Weibull mean can stray by several per cent, and near capacity that decides whether a queue grows.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import minimize_scalar

from transient._util.arrays import Floats
from transient.scenario.distributions import MAX_UNIFORM_CV, MIN_CV, Distribution, Family

MOST_FITTED = 1000  # evenly spaced quantiles stand in for a larger sample
FEWEST = 8  # times, to tell one family from another
CLOSE_ENOUGH = 0.02  # a gap between the distribution functions that is no misfit, however large the sample
_CV_RANGES: dict[Family, tuple[float, float]] = {
    "gamma": (MIN_CV, 10),
    "lognormal": (MIN_CV, 10),
    "weibull": (0.01, 10),
    "hyperexponential": (1.01, 10),
}


class Fit(NamedTuple):
    distribution: Distribution
    times: Floats  # sorted
    best_family: Distribution | None = None  # that was too far off, where the distribution is empirical
    gap: float = math.nan  # Kolmogorov and Smirnov's, of the best family


def rounded(value: float, digits: int = 5) -> float:
    return float(f"{value:.{digits}g}")


def log_density(distribution: Distribution, x: Floats) -> Floats:
    match distribution.dist, distribution.parameters():
        case "exponential", (mean,):
            return -x / mean - math.log(mean)
        case "gamma", (shape, scale):
            return np.asarray((shape - 1) * np.log(x / scale) - x / scale - math.lgamma(shape) - math.log(scale))
        case "lognormal", (middle, spread):
            return np.asarray(-(((np.log(x) - middle) / spread) ** 2) / 2 - np.log(x * spread * math.sqrt(2 * math.pi)))
        case "weibull", (shape, scale):
            power = shape * np.log(x / scale)
            return np.asarray(np.log(shape / x) + power - np.exp(np.minimum(power, 200)))
        case "uniform", (low, high):
            return np.where((low <= x) & (x <= high), -math.log(high - low), -np.inf)
        case "hyperexponential", (chance, first, second):
            return np.asarray(
                np.logaddexp(math.log(chance / first) - x / first, math.log((1 - chance) / second) - x / second)
            )
    raise NotImplementedError(distribution.dist)


def share_below(distribution: Distribution, x: Floats) -> Floats:
    x = np.maximum(x, 1e-300)
    match distribution.dist, distribution.parameters():
        case "exponential", (mean,):
            return np.asarray(-np.expm1(-x / mean))
        case "gamma", (shape, scale):
            return np.asarray(special.gammainc(shape, x / scale))
        case "lognormal", (middle, spread):
            return np.asarray(special.ndtr((np.log(x) - middle) / spread))
        case "weibull", (shape, scale):
            return np.asarray(-np.expm1(-np.exp(np.minimum(shape * np.log(x / scale), 200))))
        case "uniform", (low, high):
            return np.clip((x - low) / (high - low), 0, 1)
        case "hyperexponential", (chance, first, second):
            return np.asarray(1 - chance * np.exp(-x / first) - (1 - chance) * np.exp(-x / second))
        case _, values:
            return np.asarray(np.searchsorted(np.sort(values), x, "right") / len(values))


def fit_times(times: Floats, tick: float, most_values: int, like: Distribution | None = None) -> Fit:
    """`tick` is the clock's resolution. Too few times take the shape of `like`, with their own mean."""
    times = np.sort(times)
    mean = rounded(max(float(times.mean()), 1e-9))
    if len(times) < FEWEST and like is not None:
        if like.values:
            return Fit(empirical(np.sort(like.values) * mean / like.mean, min(most_values, 20)), times)
        return Fit(like.model_copy(update={"mean": mean}), times)
    jitter = 2.001 * tick if tick < mean / 20 else 0  # of a constant time, whose start and end are both rounded
    if times[-1] - times[0] <= jitter or times.std() < MIN_CV * mean:
        return Fit(Distribution(dist="constant", mean=mean), times)
    sample = times[((np.arange(size := min(len(times), MOST_FITTED)) + 0.5) * len(times) / size).astype(int)]
    positive = np.maximum(sample, min(tick, mean) / 4)

    def misfit(distribution: Distribution) -> float:
        return -2 * float(log_density(distribution, positive).sum())

    options = [Distribution(dist="exponential", mean=mean), *map(partial(_likeliest, mean, misfit), _CV_RANGES)]
    if (reach := 1.001 * max(mean - times[0], times[-1] - mean) / mean) < 1.05:
        options.append(
            Distribution(
                dist="uniform", mean=mean, cv=max(math.floor(min(reach, 1) * MAX_UNIFORM_CV * 1e5) / 1e5, MIN_CV)
            )
        )
    best = min(options, key=lambda each: misfit(each) + math.log(size) * (each.cv is not None))
    # A time was rounded at both ends, so it may truly be up to a tick either way.
    above, below = (share_below(best, sample + side * min(tick, mean / 2)) for side in (1, -1))
    gap = max(float(np.max((np.arange(size) + 1) / size - above)), float(np.max(below - np.arange(size) / size)), 0)
    if gap > max(1.36 / math.sqrt(len(times)), CLOSE_ENOUGH):
        return Fit(empirical(times, most_values), times, best, gap)
    return Fit(best, times, None, gap)


def _likeliest(mean: float, misfit: Callable[[Distribution], float], family: Family) -> Distribution:
    def with_cv(log_cv: float) -> Distribution:
        return Distribution.model_construct(dist=family, mean=mean, cv=math.exp(log_cv))

    low, high = np.log(_CV_RANGES[family])
    found = minimize_scalar(lambda log_cv: misfit(with_cv(log_cv)), bounds=(low, high), options={"xatol": 1e-3})
    return Distribution(dist=family, mean=mean, cv=rounded(math.exp(found.x), 4))


def empirical(times: Floats, most_values: int) -> Distribution:
    """Of sorted times. Too many give way to the means of equally likely slices, which keeps their mean."""
    count = min(len(times), most_values)
    areas = np.interp(np.linspace(0, len(times), count + 1), np.arange(len(times) + 1), np.append(0, times.cumsum()))
    values = np.maximum(np.diff(areas) * count / len(times), 0)
    return Distribution.model_validate({"dist": "empirical", "values": [rounded(each, 4) for each in values.tolist()]})
