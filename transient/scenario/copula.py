"""Autocorrelated times: a normal score that remembers its last value is mapped through the quantiles of the times.

The score follows z' = memory * z + sqrt(1 - memory^2) * noise, so each time keeps its own distribution.
"""

import math
from functools import cache

import numpy as np

from transient.arrays import Floats

WIDEST_SCORE = 8.0
MOST_MEMORY = 0.95  # nearer to 1 or -1, a run would be too short to forget its start
TERMS = 24  # of the Hermite series
FINE = 4097  # scores in the tables that the engines sample from


@cache
def scores(count: int) -> Floats:
    return np.linspace(-WIDEST_SCORE, WIDEST_SCORE, count)


@cache
def score_weights(count: int) -> Floats:
    density = np.exp(-(scores(count) ** 2) / 2)
    return np.asarray(density / density.sum())


def quantile_table(family: str, parameters: tuple[float, ...], count: int) -> Floats:
    """The times at `scores(count)`, given `Distribution.parameters`."""
    from scipy import special  # slow to import, and few scenarios need it

    z = scores(count)
    below, above = special.ndtr(z), special.ndtr(-z)
    hazard = -special.log_ndtr(-z)
    match family, parameters:
        case "exponential", (mean,):
            table = mean * hazard
        case "gamma", (shape, scale):
            lower, upper = special.gammaincinv(shape, below[z < 0]), special.gammainccinv(shape, above[z >= 0])
            table = scale * np.concatenate([lower, upper])
        case "lognormal", (centre, spread):
            table = np.exp(centre + spread * z)
        case "uniform", (low, high):
            table = low + (high - low) * below
        case "triangular", (low, mode, high):
            rising = low + np.sqrt(below * (high - low) * (mode - low))
            table = np.where(rising < mode, rising, high - np.sqrt(above * (high - low) * (high - mode)))
        case "weibull", (shape, scale):
            table = scale * hazard ** (1 / shape)
        case "hyperexponential", (chance, quick, slow):
            times = np.geomspace(1e-16 * quick, 40 * slow, 8 * count)
            ended = -chance * np.expm1(-times / quick) - (1 - chance) * np.expm1(-times / slow)
            left = chance * np.exp(-times / quick) + (1 - chance) * np.exp(-times / slow)
            hazards = np.where(ended < 0.5, -np.log1p(-np.minimum(ended, 0.5)), -np.log(left))
            table = np.interp(hazard, hazards, times)
        case "constant" | "empirical" | "trace", _:  # equally likely values
            table = np.sort(parameters)[np.minimum((below * len(parameters)).astype(int), len(parameters) - 1)]
        case _:
            raise NotImplementedError(family)
    return np.asarray(table)


@cache
def _hermite(count: int) -> Floats:
    """[term, score]: the orthonormal polynomials from degree 1 on, times the scores' weights."""
    polynomials = np.polynomial.hermite_e.hermevander(scores(count), TERMS).T
    norms = np.sqrt([float(math.factorial(degree)) for degree in range(TERMS + 1)])
    return np.asarray(polynomials / norms[:, None] * score_weights(count))[1:]


def series(table: Floats) -> Floats:
    """Hermite coefficients of the standardised times. Products of two such series give correlations."""
    weights = score_weights(len(table))
    centred = table - table @ weights
    spread = math.sqrt(centred**2 @ weights)
    return _hermite(len(table)) @ centred / spread if table[-1] > table[0] else np.zeros(TERMS)


def correlation(products: Floats, memory: float | Floats) -> Floats:
    """Between two times whose scores are correlated by `memory`, from the products of their `series`."""
    return np.asarray(np.polynomial.polynomial.polyval(memory, np.append(0, products)))


def reach(table: Floats) -> tuple[float, float]:
    """The lowest and highest lag-1 autocorrelation that these times can have."""
    low, high = correlation(series(table) ** 2, np.array([-MOST_MEMORY, MOST_MEMORY]))
    return float(low), float(high)


def memory_for(table: Floats, autocorrelation: float) -> float:
    """The memory of the scores that gives the times this lag-1 autocorrelation, which must be within `reach`."""
    if not autocorrelation:
        return 0.0
    memories = np.linspace(-MOST_MEMORY, MOST_MEMORY, 951)
    return float(np.interp(autocorrelation, np.maximum.accumulate(correlation(series(table) ** 2, memories)), memories))


def covering_scores(table: Floats) -> Floats:
    """The quantiles of the score of the gap that covers a given moment, since long gaps are likelier to."""
    from scipy.special import ndtri

    mass = table * score_weights(len(table))
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.asarray(np.interp(scores(len(table)), ndtri(np.clip(below, 1e-300, 1 - 1e-16)), scores(len(table))))
