"""Fits a distribution to observed times: the likeliest family, or the empirical distribution if none fits.

Every family's mean is held at the sample's, and its cv is found by maximum likelihood. Left free, a lognormal or
Weibull mean can be off by several per cent, and near capacity that decides whether a queue grows.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from transient._util.arrays import Floats
from transient.results.log_import import Fit, cdf
from transient.scenario.distributions import MAX_UNIFORM_CV, MIN_CV, Distribution, Family

_MAX_FITTED = 1000  # times; a larger sample is replaced by evenly spaced quantiles
_MIN_TIMES = 8  # times, to tell one family from another
_NEGLIGIBLE_GAP = 0.02  # a Kolmogorov-Smirnov distance that is accepted, however large the sample
_CV_RANGES: dict[Family, tuple[float, float]] = {
    "gamma": (MIN_CV, 10),
    "lognormal": (MIN_CV, 10),
    "weibull": (0.01, 10),
    "hyperexponential": (1.01, 10),
}


def round_significant(value: float, digits: int = 5) -> float:
    return float(f"{value:.{digits}g}")


def fit_times(times: Floats, tick: float, max_values: int, like: Distribution | None = None) -> Fit:
    """`tick` is the clock's resolution. Too few times get the shape of `like`, with their own mean."""
    times = np.sort(times)
    mean = round_significant(max(float(times.mean()), 1e-9))
    if len(times) < _MIN_TIMES and like is not None:
        if like.values:
            return Fit(_empirical(np.sort(like.values) * mean / like.mean, min(max_values, 20)), times)
        return Fit(like.model_copy(update={"mean": mean}), times)
    jitter = 2.001 * tick if tick < mean / 20 else 0  # of a constant time, whose start and end are both rounded
    if times[-1] - times[0] <= jitter or times.std() < MIN_CV * mean:
        return Fit(Distribution(dist="constant", mean=mean), times)
    sample = times[((np.arange(size := min(len(times), _MAX_FITTED)) + 0.5) * len(times) / size).astype(int)]
    positive = np.maximum(sample, min(tick, mean) / 4)

    def deviance(distribution: Distribution) -> float:
        return -2 * float(_log_density(distribution, positive).sum())

    candidates = [Distribution(dist="exponential", mean=mean), *map(partial(_fit_cv, mean, deviance), _CV_RANGES)]
    if (reach := 1.001 * max(mean - times[0], times[-1] - mean) / mean) < 1.05:
        cv = max(math.floor(min(reach, 1) * MAX_UNIFORM_CV * 1e5) / 1e5, MIN_CV)
        candidates.append(Distribution(dist="uniform", mean=mean, cv=cv))
    # The Bayesian information criterion charges for the cv, which the exponential does not have.
    best = min(candidates, key=lambda each: deviance(each) + math.log(size) * (each.cv is not None))
    # A time was rounded at both ends, so it may truly be up to a tick either way.
    above, below = (cdf(best, sample + side * min(tick, mean / 2)) for side in (1, -1))
    gap = max(float(np.max((np.arange(size) + 1) / size - above)), float(np.max(below - np.arange(size) / size)), 0)
    if gap > max(1.36 / math.sqrt(len(times)), _NEGLIGIBLE_GAP):
        return Fit(_empirical(times, max_values), times, best, gap)
    return Fit(best, times, None, gap)


def _fit_cv(mean: float, deviance: Callable[[Distribution], float], family: Family) -> Distribution:
    def with_cv(log_cv: float) -> Distribution:
        return Distribution.model_construct(dist=family, mean=mean, cv=math.exp(log_cv))

    low, high = np.log(_CV_RANGES[family])
    found = minimize_scalar(lambda log_cv: deviance(with_cv(log_cv)), bounds=(low, high), options={"xatol": 1e-3})
    return Distribution(dist=family, mean=mean, cv=round_significant(math.exp(found.x), 4))


def _empirical(times: Floats, max_values: int) -> Distribution:
    """Takes sorted times. Too many are replaced by the means of equally likely slices, which keeps their mean."""
    count = min(len(times), max_values)
    areas = np.interp(np.linspace(0, len(times), count + 1), np.arange(len(times) + 1), np.append(0, times.cumsum()))
    means = np.maximum(np.diff(areas) * count / len(times), 0)
    values = [round_significant(each, 4) for each in means.tolist()]
    return Distribution.model_validate({"dist": "empirical", "values": values})


def _log_density(distribution: Distribution, x: Floats) -> Floats:
    """scipy.stats has these too, but takes several times as long for a call, and a fit makes dozens."""
    match distribution.dist, distribution.parameters():
        case "exponential", (mean,):
            return -x / mean - math.log(mean)
        case "gamma", (shape, scale):
            return np.asarray((shape - 1) * np.log(x / scale) - x / scale - math.lgamma(shape) - math.log(scale))
        case "lognormal", (mu, sigma):
            return np.asarray(-(((np.log(x) - mu) / sigma) ** 2) / 2 - np.log(x * sigma * math.sqrt(2 * math.pi)))
        case "weibull", (shape, scale):
            power = shape * np.log(x / scale)
            return np.asarray(np.log(shape / x) + power - np.exp(np.minimum(power, 200)))
        case "uniform", (low, high):
            return np.where((low <= x) & (x <= high), -math.log(high - low), -np.inf)
        case "hyperexponential", (chance, first, second):
            phases = math.log(chance / first) - x / first, math.log((1 - chance) / second) - x / second
            return np.asarray(np.logaddexp(*phases))
    raise NotImplementedError(distribution.dist)
