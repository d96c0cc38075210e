"""Which model learns what from which cases."""

import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from tools.training.cases import Columns
from transient._util.arrays import Flags, Floats
from transient.methods.steady import features, times, waits
from transient.methods.steady.features import Question, StationInputs
from transient.methods.steady.learned import GaussianProcess, NeuralNetwork, distances, matern
from transient.scenario.stations import DISCIPLINES

# MERGED tasks
# (the main part)

LEAST_WAITS = 500  # in a case, for their distribution to be known


class Task(NamedTuple):
    name: str
    inputs: Floats
    targets: Floats  # the corrections to the formula
    noise: Floats
    emphasis: Floats | None = None


def stations(cases: Columns) -> StationInputs:
    return StationInputs(*(cases[name] for name in StationInputs._fields))


def _noise(cases: Columns) -> Floats:
    """A queue that remembers many jobs has been seen afresh fewer times."""
    return np.asarray(1 + 4e4 * stations(cases).felt()[0] / cases["jobs"])


def _task(name: str, question: Question, truth: Floats, noise: Floats, chosen: Flags, outputs: slice) -> Task:
    return Task(name, question.inputs[chosen], (truth - question.guess)[chosen, outputs], noise[chosen])


def block_tasks(blocks: Mapping[str, Columns]) -> Iterator[Task]:
    cases = blocks["station"]
    cases = cases | {"arrivals": cases["arrivals"][:, times.STREAM]}
    waiting = stations(cases).waits(), features.encode_waits(cases["waits"]), _noise(cases)
    leaving = stations(cases).departures(), _leaving(cases), np.sqrt(_noise(cases))
    rules = np.array(DISCIPLINES)[cases["discipline"].astype(int)]
    names = np.array([features.station_block(*each) for each in zip(rules, cases["machines"], strict=True)])
    for name in np.unique(names):
        yield _task(f"{name}-wait", *waiting, names == name, slice(0, 1))
        yield _task(f"{name}-departures", *leaving, names == name, slice(None))
    seen = cases["waits"][:, waits.CHANCE] * cases["jobs"] >= LEAST_WAITS
    for rule in DISCIPLINES:
        yield _task(f"{rule}-shape", *waiting, (rules == rule) & seen, slice(1, None))
    delay, split, merge, batch = (blocks[name] for name in ("delay", "split", "merge", "batch"))
    for name, question in {
        "delay": features.delay(delay["arrivals"], delay["service"], delay["held"]),
        "split": features.split(split["arrivals"], split["share"], split["autocorrelation"]),
        "merge": features.merge(merge["arrivals"], merge["joining"], merge["share"]),
        "batch": features.batch(batch["arrivals"], batch["size"]),
    }.items():
        learned = slice(0, features.LEARNED_TRAITS.get(name))
        jobs = blocks[name]["jobs"]
        yield _task(name, question, _leaving(blocks[name]), 1 + 1e5 / jobs, jobs > 0, learned)


def _leaving(cases: Columns) -> Floats:
    return features.encode_traits(cases["departures"][:, times.STREAM])


def line_tasks(blocks: Mapping[str, Columns]) -> Iterator[Task]:
    """Sherzer's three: departures of the first station, the queue at any, and departures of the later ones."""
    cases = blocks["station"]
    noise, first = _noise(cases), cases["position"] == 0
    leaving = stations(cases).line_departures(), features.encode_traits(cases["departures"]), np.sqrt(noise)
    emphasis = np.full(times.COUNT, 8.0)
    emphasis[: times.DISPERSION.stop], emphasis[times.MOMENTS] = (8, 16, 4, 8, 6, 6, 4, 8, 8, 8, 6, 4), (2, 1, 1)
    yield _task("first", *leaving, first, slice(None))._replace(emphasis=emphasis)
    # A departure stream can be as good as renewal, so the first stations' cases serve the later ones too.
    yield _task("later", *leaving, noise > 0, slice(None))._replace(emphasis=emphasis)
    question, found = stations(cases).line_waits(), cases["waits"]
    corrections = features.encode_waits(found) - question.guess
    corrections[found[:, waits.CHANCE] * cases["jobs"] < LEAST_WAITS, waits.SCV :] = 0
    lengths = np.sqrt(cases["lengths"]) - features.geometric_roots(1 + found[:, waits.MEAN])
    emphasis = np.concatenate([[12, 2], np.ones(waits.COUNT - 2), np.full(len(waits.LENGTH_BINS), 8)])
    yield Task("queue", question.inputs, np.hstack([corrections, lengths]), noise, emphasis)


# MERGED networks
# Fits one neural network, and folds the scaling of its inputs and outputs into its layers.

HIDDEN, BATCH = (128, 128, 128), 256
SCHEDULE = ((3e-3, 0.3), (1e-3, 0.3), (3e-4, 0.2), (1e-4, 0.12), (2e-5, 0.08))  # learning rate, share of the steps


def fit(inputs: Floats, targets: Floats, noise: Floats, emphasis: Floats, steps: int, seed: int) -> NeuralNetwork:
    """An output's errors count in proportion to its `emphasis`, and a case's in inverse proportion to its `noise`."""
    centre, spread = inputs.mean(axis=0), np.where(inputs.std(axis=0) > 1e-6, inputs.std(axis=0), np.inf)
    offset = targets.mean(axis=0)
    given = (((inputs - centre) / spread).astype(np.float32), ((targets - offset) * emphasis).astype(np.float32))
    model = MLPRegressor(hidden_layer_sizes=HIDDEN, activation="tanh", batch_size=BATCH, alpha=1e-3, warm_start=True)
    model.set_params(random_state=np.random.RandomState(seed), n_iter_no_change=10**6)
    for rate, share in SCHEDULE:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # each stage ends by its count
            model.set_params(learning_rate_init=rate, max_iter=max(round(share * steps * BATCH / len(inputs)), 1))
            model.fit(*given, sample_weight=(np.median(noise) / noise).astype(np.float32))
    first, *middle, last = (np.vstack(pair).astype(float) for pair in zip(model.coefs_, model.intercepts_, strict=True))
    first[:-1] /= spread[:, None]
    first[-1] -= centre @ first[:-1]
    last /= emphasis
    last[-1] += offset
    return NeuralNetwork((first, *middle, last))


# MERGED processes
# Fits a Gaussian process to tens of thousands of cases.
#
# scikit-learn's is exact, so it stops at a few thousand, and it learns no mixed directions. Here the kernel comes from
# the marginal likelihood of a sample, and the posterior from all the cases through inducing points.

SAMPLE, ITERATIONS = 1800, 45
BLOCK = 4000  # cases whose kernel is held at once
JITTER = 1e-7
RIDGE = 1e-3  # keeps the weights small enough to store in single precision


def fit_processes(
    inputs: Floats, targets: Floats, noise: Floats, points: int, random: np.random.Generator
) -> GaussianProcess:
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
