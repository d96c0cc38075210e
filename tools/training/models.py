"""Turns the cases into a regression task for each model, and fits Gaussian processes and neural networks to them."""

import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from tools.training.cases import Columns
from transient._util.arrays import Flags, Floats
from transient.methods.steady import learned as features, times
from transient.methods.steady.formulas import DISCIPLINES
from transient.methods.steady.learned import (
    GaussianProcess,
    ModelQuery,
    NeuralNetwork,
    StationInputs,
    distances,
    matern,
)
from transient.methods.steady.times import DISPERSION

MIN_WAITS = 500  # jobs that must wait in a case, for the distribution of the wait to be known
# The number of descriptors that these blocks learn. Over longer spans their formulas are exact.
_LEARNED_OUTPUTS = {"split": DISPERSION.start + 1, "batch": DISPERSION.start + 1, "merge": DISPERSION.start + 3}
# For the neural networks.
HIDDEN, BATCH = (128, 128, 128), 256
SCHEDULE = ((3e-3, 0.3), (1e-3, 0.3), (3e-4, 0.2), (1e-4, 0.12), (2e-5, 0.08))  # learning rate, share of the steps
# For the Gaussian processes.
SAMPLE, ITERATIONS = 1800, 45
BLOCK = 4000  # cases whose kernel matrix is in memory at once
JITTER = 1e-7
RIDGE = 1e-3  # keeps the weights small enough to store in single precision


class Task(NamedTuple):
    name: str
    inputs: Floats
    targets: Floats  # the corrections to the formula
    noise: Floats
    emphasis: Floats | None = None  # the weight of each output; only a neural network's task has it


def _station_inputs(cases: Columns) -> StationInputs:
    return StationInputs(*(cases[name] for name in StationInputs._fields))


def _noise(cases: Columns) -> Floats:
    """Returns each case's relative variance. A queue with a long relaxation time gives fewer independent samples."""
    return np.asarray(1 + 4e4 * _station_inputs(cases).relaxation()[0] / cases["jobs"])


def _task(name: str, query: ModelQuery, truth: Floats, noise: Floats, chosen: Flags, outputs: slice) -> Task:
    return Task(name, query.inputs[chosen], (truth - query.estimate)[chosen, outputs], noise[chosen])


def block_tasks(blocks: Mapping[str, Columns]) -> Iterator[Task]:
    cases = blocks["station"]
    cases = cases | {"arrivals": cases["arrivals"][:, times.STREAM]}
    waiting = _station_inputs(cases).waits(), features.encode_waits(cases["waits"]), _noise(cases)
    leaving = _station_inputs(cases).departures(), _departure_targets(cases), np.sqrt(_noise(cases))
    disciplines = np.array(DISCIPLINES)[cases["discipline"].astype(int)]
    names = np.array([features.station_block(*each) for each in zip(disciplines, cases["machines"], strict=True)])
    for name in np.unique(names):
        yield _task(f"{name}-wait", *waiting, names == name, slice(0, 1))
        yield _task(f"{name}-departures", *leaving, names == name, slice(None))
    enough_waits = cases["waits"][:, features.WAIT_CHANCE] * cases["jobs"] >= MIN_WAITS
    for discipline in DISCIPLINES:
        yield _task(f"{discipline}-shape", *waiting, (disciplines == discipline) & enough_waits, slice(1, None))
    delay, split, merge, batch = (blocks[name] for name in ("delay", "split", "merge", "batch"))
    for name, query in {
        "delay": features.delay(delay["arrivals"], delay["service"], delay["held"]),
        "split": features.split(split["arrivals"], split["share"], split["autocorrelation"]),
        "merge": features.merge(merge["arrivals"], merge["joining"], merge["share"]),
        "batch": features.batch(batch["arrivals"], batch["size"]),
    }.items():
        learned = slice(0, _LEARNED_OUTPUTS.get(name))
        jobs = blocks[name]["jobs"]
        yield _task(name, query, _departure_targets(blocks[name]), 1 + 1e5 / jobs, jobs > 0, learned)


def _departure_targets(cases: Columns) -> Floats:
    return features.encode_descriptors(cases["departures"][:, times.STREAM])


def line_tasks(blocks: Mapping[str, Columns]) -> Iterator[Task]:
    """Yields Sherzer's three tasks: departures from the first station, those from later ones, and the queue."""
    cases = blocks["station"]
    noise, first = _noise(cases), cases["position"] == 0
    leaving = _station_inputs(cases).line_departures(), features.encode_descriptors(cases["departures"]), np.sqrt(noise)
    emphasis = np.full(times.DESCRIPTORS, 8.0)
    emphasis[: DISPERSION.stop], emphasis[times.MOMENTS] = (8, 16, 4, 8, 6, 6, 4, 8, 8, 8, 6, 4), (2, 1, 1)
    yield _task("first", *leaving, first, slice(None))._replace(emphasis=emphasis)
    # Departures can be nearly a renewal process, so the first stations' cases train the later ones too.
    yield _task("later", *leaving, noise > 0, slice(None))._replace(emphasis=emphasis)
    query, waits = _station_inputs(cases).line_waits(), cases["waits"]
    corrections = features.encode_waits(waits) - query.estimate
    corrections[waits[:, features.WAIT_CHANCE] * cases["jobs"] < MIN_WAITS, features.WAIT_SCV :] = 0
    lengths = np.sqrt(cases["lengths"]) - features.geometric_roots(1 + waits[:, features.WAIT_MEAN])
    emphasis = np.concatenate([[12, 2], np.ones(features.WAIT_OUTPUTS - 2), np.full(len(features.LENGTH_BINS), 8)])
    yield Task("queue", query.inputs, np.hstack([corrections, lengths]), noise, emphasis)


def fit_network(
    inputs: Floats, targets: Floats, noise: Floats, emphasis: Floats, steps: int, seed: int
) -> NeuralNetwork:
    """Fits a neural network, and folds the scaling of its inputs and outputs into its layers.

    An output's errors count in proportion to its `emphasis`, and a case's in inverse proportion to its `noise`.
    """
    centre, spread = inputs.mean(axis=0), np.where(inputs.std(axis=0) > 1e-6, inputs.std(axis=0), np.inf)
    offset = targets.mean(axis=0)
    given = (((inputs - centre) / spread).astype(np.float32), ((targets - offset) * emphasis).astype(np.float32))
    model = MLPRegressor(hidden_layer_sizes=HIDDEN, activation="tanh", batch_size=BATCH, alpha=1e-3, warm_start=True)
    model.set_params(random_state=np.random.RandomState(seed), n_iter_no_change=10**6)
    for rate, share in SCHEDULE:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # each stage has a fixed length
            model.set_params(learning_rate_init=rate, max_iter=max(round(share * steps * BATCH / len(inputs)), 1))
            model.fit(*given, sample_weight=(np.median(noise) / noise).astype(np.float32))
    first, *middle, last = (np.vstack(pair).astype(float) for pair in zip(model.coefs_, model.intercepts_, strict=True))
    first[:-1] /= spread[:, None]
    first[-1] -= centre @ first[:-1]
    last /= emphasis
    last[-1] += offset
    return NeuralNetwork((first, *middle, last))


def fit_process(
    inputs: Floats, targets: Floats, noise: Floats, points: int, random: np.random.Generator
) -> GaussianProcess:
    """Fits a sparse Gaussian process. `noise` is each case's variance, up to a common factor.

    scikit-learn's is exact, so it is limited to a few thousand cases, and it cannot learn a projection of the inputs.
    Here the kernel comes from the marginal likelihood of a sample, and the posterior from all cases through inducing
    points.
    """
    offset, scale = targets.mean(axis=0), targets.std(axis=0) + 1e-3
    spread, standard, noise = inputs.std(axis=0), (targets - offset) / scale, noise / np.median(noise)
    scaling = np.diag(1 / np.where(spread > 1e-6, spread, 1))[:, spread > 1e-6]
    sample = random.permutation(len(inputs))[:SAMPLE]
    directions, level = _fit_kernel(inputs[sample] @ scaling, standard[sample], noise[sample])
    # Rounded as they will be stored, because the weights are fitted to exactly these points.
    projection = (scaling @ directions).astype(np.float32).astype(float)
    projected = inputs @ projection
    inducing = _inducing_points(projected, points, random).astype(np.float32).astype(float)
    weights = _posterior(projected, standard, level * noise, inducing)
    return GaussianProcess(projection, inducing, weights * scale, offset)


def _fit_kernel(inputs: Floats, targets: Floats, noise: Floats) -> tuple[Floats, float]:
    """Returns the projection and the noise level of maximum likelihood. The signal's variance is profiled out."""
    count, size = inputs.shape

    def cost(estimate: Floats) -> tuple[float, Floats]:
        projected, level = inputs @ estimate[:-1].reshape(size, size) / 10, np.exp(estimate[-1])
        distance = distances(projected, projected)
        decay = np.exp(-distance)
        factor = linalg.cholesky((1 + distance + distance**2 / 3) * decay + np.diag(level * noise + JITTER), lower=True)
        lower = linalg.lapack.dpotri(factor, lower=True)[0]
        inverse = lower + np.tril(lower, -1).T
        solved = inverse @ targets
        signal = (solved * targets).sum(axis=0) / count
        slopes = (inverse - (solved / signal) @ solved.T / targets.shape[1]) / 2
        by_distance = slopes * (1 + distance) * decay / -3
        by_point = 2 * (by_distance.sum(axis=1)[:, None] * projected - by_distance @ projected)
        gradient = np.append(inputs.T @ by_point / 10, level * np.diag(slopes) @ noise)
        return float(np.log(np.diag(factor)).sum() / count + np.log(signal).mean() / 2), gradient / count

    start, bounds = np.append(2 * np.eye(size), -6.0), [(None, None)] * size**2 + [(-12.0, 2.0)]
    best = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": ITERATIONS}).x
    return best[:-1].reshape(size, size) / 10, float(np.exp(best[-1]))


def _inducing_points(projected: Floats, count: int, random: np.random.Generator) -> Floats:
    """Chooses inducing points by k-means++ seeding, with distances capped at the kernel's length scale of 1.

    scikit-learn's `kmeans_plusplus` has no cap, so it would choose other points than the shipped weights have.
    """
    chosen, nearest = [], np.ones(len(projected))
    squares = np.einsum("nd,nd->n", projected, projected)
    for _ in range(min(count, len(projected) // 2)):
        running = np.cumsum(nearest)
        chosen.append(int(np.searchsorted(running, random.random() * running[-1])))
        nearest = np.clip(squares + squares[chosen[-1]] - 2 * projected @ projected[chosen[-1]], 0, nearest)
    return projected[chosen]


def _posterior(projected: Floats, targets: Floats, noise: Floats, inducing: Floats) -> Floats:
    normal = matern(inducing, inducing) + RIDGE * np.eye(len(inducing))
    right = np.zeros((len(inducing), targets.shape[1]))
    for first in range(0, len(projected), BLOCK):
        cases = slice(first, first + BLOCK)
        weight = 1 / np.sqrt(noise[cases, None])
        basis = matern(projected[cases], inducing) * weight
        normal += basis.T @ basis
        right += basis.T @ (targets[cases] * weight)
    return np.asarray(linalg.cho_solve(linalg.cho_factor(normal), right))
