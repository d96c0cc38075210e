"""The regression models that predict which candidates are worth simulating."""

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

_WORST_RATIO = 5  # scores are capped at this multiple of the best, because worse ones need not be ranked
_NEAR = 0.03  # relative differences from the best of about this size matter most
_MAX_TUNED = 100  # cases that are used to choose a Gaussian process's hyperparameters


class TrainingData(NamedTuple):
    """The candidates that were simulated on one instance of a plant."""

    parameters: Floats
    features: Floats  # [candidate, feature]
    scores: Floats


class _TunedProcess:
    """A Gaussian process tuned on a small grid, because a full search would cost more than the simulations."""

    def fit(self, features: Floats, targets: Floats) -> Self:
        some = slice(None, None, math.ceil(len(targets) / _MAX_TUNED))
        usual = float(np.median(pdist(features[some]))) or 1.0
        kernels = (
            ConstantKernel(length**2) * RBF(length * usual) + WhiteKernel(noise)
            for length, noise in product((0.7, 2), (0.03, 0.3))
        )
        models = (GaussianProcessRegressor(kernel, optimizer=None, normalize_y=True) for kernel in kernels)
        fits = (model.fit(features[some], targets[some]) for model in models)
        best = max(fits, key=lambda model: model.log_marginal_likelihood_value_)
        self.model = best if len(targets) <= _MAX_TUNED else best.fit(features, targets)
        return self

    def predict(self, features: Floats) -> Floats:
        return np.asarray(self.model.predict(features))


def _regressor(surrogate: Any, seed: int) -> Any:
    if not isinstance(surrogate, str):
        model = clone(surrogate)
        unseeded = (key for key, value in model.get_params().items() if key.endswith("random_state") and value is None)
        return model.set_params(**dict.fromkeys(unseeded, seed))
    if surrogate == "random-forest":
        return RandomForestRegressor(20, max_features=0.33, random_state=seed)
    if surrogate == "neural-network":
        return MLPRegressor(
            hidden_layer_sizes=3, activation="tanh", solver="lbfgs", alpha=1, max_iter=60, random_state=seed
        )
    return Ridge() if surrogate == "linear" else _TunedProcess()


def _targets(scores: Floats) -> Floats:
    """Scales the scores by the instance's own best, so that instances of any size are comparable."""
    best = max(float(scores.min()), 1e-300)
    if math.isinf(best):
        return np.zeros(len(scores))
    return np.asarray(np.log(np.clip(scores, best, _WORST_RATIO * best) / best - 1 + _NEAR))


def predict_scores(
    surrogate: Any, seed: int, known: Sequence[TrainingData], parameters: Floats, features: Floats
) -> Floats:
    """Predicts a score for each row of `features`, on the instance with these parameters. Lower is better."""
    known = [each for each in known if len(each.scores)]
    instances = np.array([parameters, *(each.parameters for each in known)])
    varying = instances[:, np.ptp(instances, axis=0) > 1e-9]
    here, *others = (varying - varying.mean(axis=0)) / varying.std(axis=0) / math.sqrt(max(varying.shape[1], 1))

    def with_parameters(rows: Floats, instance: Floats) -> Floats:
        return np.hstack([rows, np.tile(instance, (len(rows), 1))])

    seen = np.vstack([with_parameters(each.features, instance) for each, instance in zip(known, others, strict=True)])
    targets = np.concatenate([_targets(each.scores) for each in known])
    if not np.ptp(targets):
        return np.zeros(len(features))
    model = _regressor(surrogate, seed)
    model.fit(seen, targets)
    return np.ravel(model.predict(with_parameters(features, here)))


def rank_candidates(
    surrogate: Any, seed: int, known: Sequence[TrainingData], parameters: Floats, features: Floats
) -> Integers:
    """Returns the indices of the rows of `features`, the most promising first."""
    return np.argsort(predict_scores(surrogate, seed, known, parameters, features), kind="stable")
