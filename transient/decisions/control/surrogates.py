"""Regressions that guess which candidates are worth simulating."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPRegressor

from transient._util.arrays import Floats, Integers

WORST_RATIO = 5  # how much worse than the best a candidate is past this does not matter
NEAR = 0.03  # of the best: differences of about this size are the ones to learn
MOST_TUNED = 100  # cases from which a Gaussian process takes its scales


class TrainingData(NamedTuple):
    """What was simulated on one instance of a plant."""

    parameters: Floats
    features: Floats  # [candidate, feature]
    scores: Floats


class TunedProcess:
    """Its scales come from a small grid, since a full search at every refit would cost more than the simulations."""

    def fit(self, features: Floats, targets: Floats) -> Self:
        some = slice(None, None, math.ceil(len(targets) / MOST_TUNED))
        usual = float(np.median(pdist(features[some]))) or 1.0
        kernels = (
            ConstantKernel(length**2) * RBF(length * usual) + WhiteKernel(noise)
            for length, noise in product((0.7, 2), (0.03, 0.3))
        )
        models = (GaussianProcessRegressor(kernel, optimizer=None, normalize_y=True) for kernel in kernels)
        fits = (model.fit(features[some], targets[some]) for model in models)
        best = max(fits, key=lambda model: model.log_marginal_likelihood_value_)
        self.model = best if len(targets) <= MOST_TUNED else best.fit(features, targets)
        return self

    def predict(self, features: Floats) -> Floats:
        return np.asarray(self.model.predict(features))


def regressor(surrogate: Any, seed: int) -> Any:
    if not isinstance(surrogate, str):
        model = clone(surrogate)
        unseeded = (
            name for name, value in model.get_params().items() if name.endswith("random_state") and value is None
        )
        return model.set_params(**dict.fromkeys(unseeded, seed))
    if surrogate == "random-forest":
        return RandomForestRegressor(20, max_features=0.33, random_state=seed)
    if surrogate == "neural-network":
        return MLPRegressor(
            hidden_layer_sizes=3, activation="tanh", solver="lbfgs", alpha=1, max_iter=60, random_state=seed
        )
    return Ridge() if surrogate == "linear" else TunedProcess()


def _targets(scores: Floats) -> Floats:
    """Against the instance's own best, so that instances of any size teach alike."""
    best = max(float(scores.min()), 1e-300)
    if math.isinf(best):
        return np.zeros(len(scores))
    return np.asarray(np.log(np.clip(scores, best, WORST_RATIO * best) / best - 1 + NEAR))


def guesses(surrogate: Any, seed: int, known: Sequence[TrainingData], parameters: Floats, features: Floats) -> Floats:
    """For each row of `features`, on the instance with these parameters. Lower is better."""
    known = [each for each in known if len(each.scores)]
    instances = np.array([parameters, *(each.parameters for each in known)])
    varying = instances[:, np.ptp(instances, axis=0) > 1e-9]
    here, *others = (varying - varying.mean(axis=0)) / varying.std(axis=0) / math.sqrt(max(varying.shape[1], 1))

    def beside(rows: Floats, instance: Floats) -> Floats:
        return np.hstack([rows, np.tile(instance, (len(rows), 1))])

    seen = np.vstack([beside(each.features, instance) for each, instance in zip(known, others, strict=True)])
    targets = np.concatenate([_targets(each.scores) for each in known])
    if not np.ptp(targets):
        return np.zeros(len(features))
    model = regressor(surrogate, seed)
    model.fit(seen, targets)
    return np.ravel(model.predict(beside(features, here)))


def ranked(surrogate: Any, seed: int, known: Sequence[TrainingData], parameters: Floats, features: Floats) -> Integers:
    """The most promising first."""
    return np.argsort(guesses(surrogate, seed, known, parameters, features), kind="stable")
