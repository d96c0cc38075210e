"""A Gaussian process over the choices of options, which says how good a choice that was not tried could be."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from transient._util.arrays import Floats

_ROUGHNESSES = (0.1, 0.3, 1.0, 3.0, 8.0)  # from nearly no interaction between the options, to very much
_LEAST_WEIGHT = 0.02  # of an option that has had no effect so far, as a share of the mean weight


def lower_bounds(tried: Floats, values: Floats, errors: Floats, others: Floats, deviations: float) -> Floats:
    """Returns the expected value of each of `others`, less so many standard deviations.

    A choice is a row of 0 and 1. Two are alike if they differ only in options whose effect has been small. `errors`
    are the standard errors of the values.
    """
    weights, centred = _weights(tried, values), values - values.mean()
    within, across = (_distances(each, tried, weights) for each in (tried, others))
    fits = []
    for roughness in _ROUGHNESSES:
        correlations = np.exp(-roughness * within)
        prior = max(float(centred.var()), 1e-12) / max(1 - float(correlations.mean()), 1e-3)
        factor = cho_factor(correlations + np.diag(errors**2 / prior + 1e-6))
        solved = cho_solve(factor, centred)
        variance = max(float(centred @ solved) / len(values), 1e-12)
        fits.append(
            (len(values) * np.log(variance) + 2 * np.log(np.diag(factor[0])).sum(), roughness, factor, variance)
        )
    _, roughness, factor, variance = min(fits, key=lambda fit: fit[0])  # the likeliest
    near = np.exp(-roughness * across)
    shares = cho_solve(factor, near.T).T
    spread = np.sqrt(variance * np.maximum(1 - (shares * near).sum(axis=1), 0))
    return np.asarray(values.mean() + shares @ centred - deviations * spread)


def _distances(ours: Floats, theirs: Floats, weights: Floats) -> Floats:
    return np.asarray((ours * weights) @ (1 - theirs).T + ((1 - ours) * weights) @ theirs.T)


def _weights(tried: Floats, values: Floats) -> Floats:
    """[option]: its mean squared effect, between choices that differ in nothing else. They add up to 1."""
    first, second = np.nonzero(_distances(tried, tried, np.ones(tried.shape[1])) == 1)
    flips = np.abs(tried[first] - tried[second])
    counts = flips.sum(axis=0)
    effects = (values[first] - values[second]) ** 2 @ flips / np.maximum(counts, 1)
    effects = np.where(counts > 0, effects, effects.max()) + _LEAST_WEIGHT * effects.mean() + 1e-300
    return np.asarray(effects / effects.sum())
