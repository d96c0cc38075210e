"""Fits a Gaussian process to tens of thousands of cases.

scikit-learn's is exact, so it stops at a few thousand, and it learns no mixed directions. Here the kernel comes from
the marginal likelihood of a sample, and the posterior from all the cases through inducing points.
"""

import numpy as np
from scipy import linalg, optimize

from transient.arrays import Floats
from transient.steady.learned import GaussianProcess, distances, matern

SAMPLE, ITERATIONS = 1800, 45
BLOCK = 4000  # cases whose kernel is held at once
JITTER = 1e-7
RIDGE = 1e-3  # keeps the weights small enough to store in single precision


def fit(inputs: Floats, targets: Floats, noise: Floats, points: int, random: np.random.Generator) -> GaussianProcess:
    """`noise` is each case's variance, up to a common factor."""
    offset, scale = targets.mean(axis=0), targets.std(axis=0) + 1e-3
    spread, standard, noise = inputs.std(axis=0), (targets - offset) / scale, noise / np.median(noise)
    scaling = np.diag(1 / np.where(spread > 1e-6, spread, 1))[:, spread > 1e-6]
    sample = random.permutation(len(inputs))[:SAMPLE]
    directions, level = _kernel(inputs[sample] @ scaling, standard[sample], noise[sample])
    # As they will be stored, because the weights are fitted to these very points.
    projection = (scaling @ directions).astype(np.float32).astype(float)
    placed = inputs @ projection
    inducing = _spread_out(placed, points, random).astype(np.float32).astype(float)
    weights = _posterior(placed, standard, level * noise, inducing)
    return GaussianProcess(projection, inducing, weights * scale, offset)


def _kernel(inputs: Floats, targets: Floats, noise: Floats) -> tuple[Floats, float]:
    """The projection and the level of noise that make these cases likeliest. The signal's variance is profiled out."""
    count, size = inputs.shape

    def cost(guess: Floats) -> tuple[float, Floats]:
        placed, level = inputs @ guess[:-1].reshape(size, size) / 10, np.exp(guess[-1])
        reach = distances(placed, placed)
        decay = np.exp(-reach)
        factor = linalg.cholesky((1 + reach + reach**2 / 3) * decay + np.diag(level * noise + JITTER), lower=True)
        lower = linalg.lapack.dpotri(factor, lower=True)[0]
        inverse = lower + np.tril(lower, -1).T
        solved = inverse @ targets
        signal = (solved * targets).sum(axis=0) / count
        slopes = (inverse - (solved / signal) @ solved.T / targets.shape[1]) / 2
        pulls = slopes * (1 + reach) * decay / -3
        by_place = 2 * (pulls.sum(axis=1)[:, None] * placed - pulls @ placed)
        gradient = np.append(inputs.T @ by_place / 10, level * np.diag(slopes) @ noise)
        return float(np.log(np.diag(factor)).sum() / count + np.log(signal).mean() / 2), gradient / count

    start, bounds = np.append(2 * np.eye(size), -6.0), [(None, None)] * size**2 + [(-12.0, 2.0)]
    best = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": ITERATIONS}).x
    return best[:-1].reshape(size, size) / 10, float(np.exp(best[-1]))


def _spread_out(placed: Floats, count: int, random: np.random.Generator) -> Floats:
    """Each is drawn in proportion to its squared distance from those before it, which covers the rare corners too."""
    chosen, nearest = [], np.ones(len(placed))
    squares = np.einsum("nd,nd->n", placed, placed)
    for _ in range(min(count, len(placed) // 2)):
        running = np.cumsum(nearest)
        chosen.append(int(np.searchsorted(running, random.random() * running[-1])))
        nearest = np.clip(squares + squares[chosen[-1]] - 2 * placed @ placed[chosen[-1]], 0, nearest)
    return placed[chosen]


def _posterior(placed: Floats, targets: Floats, noise: Floats, inducing: Floats) -> Floats:
    normal = matern(inducing, inducing) + RIDGE * np.eye(len(inducing))
    right = np.zeros((len(inducing), targets.shape[1]))
    for first in range(0, len(placed), BLOCK):
        cases = slice(first, first + BLOCK)
        weight = 1 / np.sqrt(noise[cases, None])
        basis = matern(placed[cases], inducing) * weight
        normal += basis.T @ basis
        right += basis.T @ (targets[cases] * weight)
    return np.asarray(linalg.cho_solve(linalg.cho_factor(normal), right))
