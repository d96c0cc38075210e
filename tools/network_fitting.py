"""A network with one hidden layer, in the layout that the station chains read, and its fit by Adam."""

from collections.abc import Callable

import numpy as np

from transient.arrays import Floats


def first_weights(features: int, units: int, outputs: int) -> Floats:
    """[unit, feature, then the bias, then the outputs]. They give 0 everywhere."""
    inner = np.random.default_rng(1).normal(0, 0.5 / np.sqrt(features), (units, features + 1))
    return np.hstack([inner, np.zeros((units, outputs))])


def _units(weights: Floats, features: Floats) -> tuple[Floats, Floats]:
    """With their slopes. Unit 0 is always 1."""
    count = features.shape[1]
    sums = features @ weights[:, :count].T + weights[:, count]
    scale = 1 / np.sqrt(1 + sums**2)
    units, slopes = sums * scale, scale * scale * scale
    units[:, 0], slopes[:, 0] = 1, 0
    return units, slopes


def outputs_of(weights: Floats, features: Floats) -> Floats:
    return np.asarray(_units(weights, features)[0] @ weights[:, features.shape[1] + 1 :])


def fit(
    weights: Floats, features: Floats, slope_of_loss: Callable[[Floats], Floats], decay: float, steps: int
) -> Floats:
    """`slope_of_loss` takes outputs[row, output], and gives the loss's derivative by each."""
    features, weights, count = features.astype(np.float32), weights.astype(np.float32), features.shape[1]
    mean, square = np.zeros_like(weights), np.zeros_like(weights)
    for step in range(1, steps + 1):
        units, slopes = _units(weights, features)
        outer = slope_of_loss(units @ weights[:, count + 1 :]).astype(np.float32)
        inner = outer @ weights[:, count + 1 :].T * slopes
        gradient = np.column_stack([inner.T @ features, inner.sum(axis=0), units.T @ outer])
        gradient[1:] += decay * weights[1:]
        mean, square = 0.9 * mean + 0.1 * gradient, 0.99 * square + 0.01 * gradient**2
        rate = 0.02 * min(1, 2 * (1 - step / steps)) * np.sqrt(1 - 0.99**step) / (1 - 0.9**step)
        weights -= (rate * mean / (np.sqrt(square) + 1e-12)).astype(np.float32)
    return weights.astype(float)
