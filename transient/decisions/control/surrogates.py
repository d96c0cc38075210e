"""The regression models that predict which candidates are worth simulating, and the data that they learn from.

A search stores its data as an `Instance`, so that a later search on another instance of the plant can learn from it.
"""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from string import hexdigits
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
from transient.decisions.control.options import ControlOptions
from transient.decisions.control.space import PolicySpace, ScoredPolicy
from transient.results.best_policy import Instance, PastChoice, PastTrial
from transient.scenario import routing, timetable
from transient.scenario.schema import Scenario

_WORST_RATIO = 5  # scores are capped at this multiple of the best, because worse ones need not be ranked
_NEAR = 0.03  # relative differences from the best of about this size matter most
_MAX_TUNED = 100  # cases that are used to choose a Gaussian process's hyperparameters
_MAX_TRIALS = 200  # trials that are stored for an instance, sampled most densely among the best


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
            for length, noise in itertools.product((0.7, 2), (0.03, 0.3))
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


def instance_of(scenario: Scenario, choices: ControlOptions, trials: Sequence[ScoredPolicy]) -> Instance:
    best: dict[tuple[str, ...], float] = {}
    for trial in (trials := sorted(trials, key=lambda each: each.score)):
        best.setdefault(tuple(map(str, trial.space.sources)), trial.score)
    ranks = np.unique(np.linspace(0, 1, _MAX_TRIALS) ** 2 * (len(trials) - 1) // 1).astype(int)
    return Instance(
        plant=plant_of(scenario, choices),
        parameters=tuple(parameters_of(scenario).tolist()),
        choices=tuple(PastChoice(sources=sources, score=_stored_score(score)) for sources, score in best.items()),
        trials=tuple(_stored_trial(trials[rank]) for rank in ranks),
    )


def source_data(instance: Instance, sources: Sequence[str]) -> TrainingData:
    """Returns the data for learning which sources to watch."""
    chosen = np.array([[source in each.sources for source in sources] for each in instance.choices], dtype=float)
    return TrainingData(np.array(instance.parameters), chosen, _scores(instance.choices))


def marking_data(instance: Instance, space: PolicySpace) -> tuple[TrainingData, Integers] | None:
    """Returns the data for learning the markings, and the best candidate. None if these sources were never tried."""
    if not (trials := [each for each in instance.trials if each.sources == tuple(map(str, space.sources))]):
        return None
    candidates, scores = [candidate_of(trial, space) for trial in trials], _scores(trials)
    return TrainingData(np.array(instance.parameters), space.features(candidates), scores), candidates[scores.argmin()]


def candidate_of(trial: PastTrial, space: PolicySpace) -> Integers:
    table = np.array([trial.decisions[int(digit, 16)] for digit in trial.markings]).reshape(trial.shape)
    return space.convert(trial.cuts, table % space.decisions.count)


def _stored_trial(trial: ScoredPolicy) -> PastTrial:
    decisions, markings = np.unique(trial.candidate, return_inverse=True)
    return PastTrial(
        sources=tuple(map(str, trial.space.sources)),
        score=_stored_score(trial.score),
        cuts=tuple(sensor.cuts for sensor in trial.space.sensors),
        decisions=tuple(decisions.tolist()),
        markings="".join(hexdigits[each] for each in markings.ravel().tolist()),
    )


def _stored_score(score: float) -> float | None:
    return score if score <= 1e15 else None


def _scores(past: Sequence[PastChoice]) -> Floats:
    return np.array([math.inf if each.score is None else each.score for each in past])


def plant_of(scenario: Scenario, choices: ControlOptions) -> str:
    """Returns a digest of what all instances of a plant share. It is stored, so it must not change."""
    routes = []
    for each in scenario.products:
        targets = [[branch.target for branch in branches] for branches in routing.branches(each.route)]
        routes.append((each.name, [step.station for step in each.route], targets))
    facts = [choices.objective, choices.levers, [each.name for each in scenario.stations], routes]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]


def parameters_of(scenario: Scenario) -> Floats:
    """Returns the logarithms of the numbers in which instances differ. They are stored, so their order is fixed."""

    def numbers() -> Iterator[float]:
        for station in scenario.stations:
            failures = station.breakdowns
            yield from (min(station.most_machines, 1e3), 1e3 if station.buffer is None else station.buffer + 1)
            yield from (failures.uptime.mean, failures.repair.mean) if failures else (1, 1)
        for product in scenario.products:
            yield from (step.time_for(product.pieces).mean for step in product.route)
            yield from (product.costs.wip, product.costs.stock, product.costs.late)
        for totals in (timetable.cumulative_releases, timetable.cumulative_demand):
            yield from totals(scenario, [scenario.horizon])[:, 0] / scenario.horizon
        yield from (crew.most_people for crew in scenario.crews)

    return np.log(np.maximum(list(numbers()), 1e-15))
