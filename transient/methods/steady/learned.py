"""The learned models, evaluated with numpy alone: their inputs, and the formula whose error each one learns.

Training and prediction share this code, so after a change, rebuild the weights with `python -m tools.training`. The
constants in the formulas only shape a first estimate: training learns what they miss. An argument may hold one case, or
many along its first axis.
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from transient._util.arrays import Floats
from transient.methods.analytic.erlang import erlang_c
from transient.methods.steady import formulas, times
from transient.methods.steady.formulas import Number
from transient.methods.steady.times import BURSTS, DISPERSION, LAG1, MOMENTS, SCV, SPANS, burstiness, dispersion

# Positions in the array that describes the wait at a station.
WAIT_MEAN = 0  # in mean processing times
WAIT_CHANCE = 1  # the probability of waiting
WAIT_SCV = 2  # among the jobs that wait
WAIT_CORRELATION = 3  # between a job's wait and its own processing time
WAIT_LEVELS = np.array([0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995])
WAIT_QUANTILES = slice(4, 14)  # among the jobs that wait, divided by their mean
WAIT_OUTPUTS = 14

# Queue lengths are learned in bins that start at these numbers of jobs. The last bin has no upper end.
LENGTH_BINS = np.unique(np.round(np.geomspace(1, 1500, 40)).astype(int))

_SCV_OFFSET = 0.03  # added before taking a logarithm, so that tiny variances do not dominate
_WAIT_OFFSET = 0.03  # the same for waits, in processing times
_MIN_CHANCE = 0.002
EXPONENTIAL_QUANTILES = -np.log1p(-WAIT_LEVELS)
_SAME_SPANS = [SCV, SCV, *range(DISPERSION.start, DISPERSION.start + 3)]  # the variance for each of BURSTS' spans


def matern(first: Floats, second: Floats) -> Floats:
    """Returns the Matérn 5/2 kernel, as [first, second], of points that are already scaled."""
    distance = distances(first, second)
    return np.asarray((1 + distance + distance * distance / 3) * np.exp(-distance))


def distances(first: Floats, second: Floats) -> Floats:
    squares = np.einsum("...d,...d->...", first, first)[..., None] + np.einsum("nd,nd->n", second, second)
    return np.asarray(np.sqrt(np.maximum(squares - 2 * first @ second.T, 0)))


class GaussianProcess(NamedTuple):
    """The posterior mean of a sparse Gaussian process with inducing points."""

    projection: Floats  # [input, direction]: learned directions, divided by their length scales
    points: Floats  # [point, direction]
    weights: Floats  # [point, output]
    offset: Floats  # [output]

    def __call__(self, inputs: Floats) -> Floats:
        return np.asarray(matern(inputs @ self.projection, self.points) @ self.weights + self.offset)


class NeuralNetwork(NamedTuple):
    layers: tuple[Floats, ...]  # [input + 1, output], with the biases in the last row

    def __call__(self, inputs: Floats) -> Floats:
        for layer in self.layers[:-1]:
            inputs = np.tanh(inputs @ layer[:-1] + layer[-1])
        return np.asarray(inputs @ self.layers[-1][:-1] + self.layers[-1][-1])


@cache
def _load_weights(method: str) -> dict[str, Floats]:
    with files("transient.methods.steady").joinpath("weights", f"{method}.npz").open("rb") as file:
        return {name: values.astype(float) for name, values in np.load(file, allow_pickle=False).items()}


@cache
def process(name: str) -> GaussianProcess:
    return GaussianProcess(*(_load_weights("slqna")[f"{name}.{part}"] for part in GaussianProcess._fields))


@cache
def network(name: str) -> NeuralNetwork:
    return NeuralNetwork(tuple(layer for key, layer in _load_weights("neural").items() if key.startswith(f"{name}.")))


class ModelQuery(NamedTuple):
    inputs: Floats
    estimate: Floats  # the formula's encoded estimate, to which the learned correction is added


def station_block(discipline: str, machines: float) -> str:
    """Names a station's model. Disciplines that ignore processing times have the same departures and mean wait."""
    return f"{discipline if discipline in ('spt', 'lpt') else 'blind'}-{'one' if machines == 1 else 'many'}"


def _columns(*parts: Number) -> Floats:
    """Joins the parts as columns. The first part must hold one number for each case."""
    cases = np.shape(parts[0])
    return np.concatenate([np.reshape(part, (*cases, -1)) for part in parts], axis=-1)


def _log_scv(scv: Number) -> Floats:
    return np.asarray(np.log(np.maximum(scv, 0) + _SCV_OFFSET))


def encode_descriptors(values: Floats) -> Floats:
    """Encodes variances as logarithms, and the other descriptors as differences from what the variances imply."""
    coded, scv = values.copy(), values[..., SCV]
    coded[..., SCV], coded[..., DISPERSION] = _log_scv(scv), _log_scv(values[..., DISPERSION])
    coded[..., BURSTS] = _log_scv(values[..., BURSTS]) - coded[..., _SAME_SPANS]
    if values.shape[-1] == times.DESCRIPTORS:
        coded[..., MOMENTS] = np.arcsinh(values[..., MOMENTS] - times.gamma_moments(scv))
    return coded


def decode_descriptors(coded: Floats) -> Floats:
    values = coded.copy()
    values[..., BURSTS] += coded[..., _SAME_SPANS]
    for part in (SCV, BURSTS, DISPERSION):
        values[..., part] = np.maximum(np.exp(values[..., part]) - _SCV_OFFSET, 0)
    if coded.shape[-1] == times.DESCRIPTORS:
        values[..., MOMENTS] = np.sinh(coded[..., MOMENTS]) + times.gamma_moments(values[..., SCV])
    return values


def encode_waits(values: Floats) -> Floats:
    coded = values.copy()
    coded[..., WAIT_MEAN] = np.log(values[..., WAIT_MEAN] + _WAIT_OFFSET)
    coded[..., WAIT_CHANCE] = logit(np.clip(values[..., WAIT_CHANCE], _MIN_CHANCE, 1 - _MIN_CHANCE))
    for part in (WAIT_SCV, WAIT_QUANTILES):
        coded[..., part] = _log_scv(values[..., part])
    return coded


def decode_waits(coded: Floats) -> Floats:
    values = coded.copy()
    values[..., WAIT_MEAN] = np.maximum(np.exp(coded[..., WAIT_MEAN]) - _WAIT_OFFSET, 0)
    values[..., WAIT_CHANCE] = expit(coded[..., WAIT_CHANCE])
    for part in (WAIT_SCV, WAIT_QUANTILES):
        values[..., part] = np.maximum(np.exp(coded[..., part]) - _SCV_OFFSET, 1e-4)
    values[..., WAIT_QUANTILES] = np.maximum.accumulate(values[..., WAIT_QUANTILES], axis=-1)
    return values


def _gamma_stream(scv: Number, lag1: Number, dispersions: list[Floats]) -> Floats:
    """Returns the encoded descriptors of a stream whose gaps have a gamma distribution's shape."""
    return _columns(_log_scv(scv), lag1, np.zeros((*np.shape(scv), len(_SAME_SPANS))), *map(_log_scv, dispersions))


def _shape_columns(service: Floats) -> Floats:
    coded = encode_descriptors(service)
    return _columns(coded[..., SCV], coded[..., BURSTS.start + 1], coded[..., MOMENTS.start])


class StationInputs(NamedTuple):
    arrivals: Floats
    service: Floats
    load: Number
    machines: Number
    size_factor: Number = 1.0  # the mean wait under its discipline over that in arrival order, by Cobham's formula

    def relaxation(self) -> tuple[Floats, Floats, Floats]:
        """Returns the queue's relaxation time in jobs, and the dispersions of arrivals and of work over that span."""
        span = np.full(np.shape(self.load), 32.0)
        for _ in range(3):
            arrivals = sum(dispersion(self.arrivals, span * factor) for factor in (0.25, 1, 3)) / 3
            service = dispersion(self.service, span / self.machines)
            span = self.machines + (arrivals + service) * self.load / (2 * (1 - self.load) ** 2)
        return span, np.asarray(arrivals), service

    def _station_columns(self, service_dispersion: Floats) -> Floats:
        memory = _log_scv(service_dispersion) - _log_scv(self.service[..., SCV])
        load = -np.log1p(-np.asarray(self.load))
        return _columns(load, np.log(self.machines), _shape_columns(self.service), self.service[..., LAG1], memory)

    def waits(self) -> ModelQuery:
        span, arrivals, service = self.relaxation()
        bursts = [burstiness(self.arrivals, span * factor) for factor in (0.3, 1, 4)]
        arrivals = np.sqrt(arrivals * sum(bursts) / 3)
        mean = formulas.two_moment_wait(self.load, self.machines, arrivals, service) * self.size_factor
        chance, ones = erlang_c(self.load, self.machines), np.ones_like(mean)
        estimate = encode_waits(_columns(mean, chance, ones, 0 * ones, ones[..., None] * EXPONENTIAL_QUANTILES))
        dispersions = [_log_scv(dispersion(self.arrivals, span * factor)) for factor in (0.2, 1, 6)]
        short_range = encode_descriptors(self.arrivals)[..., : BURSTS.start + 2]
        columns = self._station_columns(service), short_range, *dispersions, *map(_log_scv, bursts)
        return ModelQuery(_columns(estimate[..., WAIT_MEAN], *columns), estimate)

    def departures(self) -> ModelQuery:
        """Over a few jobs, departures vary as the processing times do. Over many, they vary as the arrivals do."""
        span, _, service = self.relaxation()

        def blend(jobs: float) -> Floats:
            busy = self.load**2 / (1 + (jobs - 1) / (3 * span))
            own = dispersion(self.service, jobs / np.asarray(self.machines))
            overlap = 1 - np.minimum(1, np.sqrt(jobs / np.asarray(self.machines)))
            own = own + overlap * (1 - own) * np.minimum(1, 4 * self.service[..., SCV])
            return np.asarray(busy * own + (1 - busy) * dispersion(self.arrivals, jobs))

        lag1 = (1 - self.load**2) * self.arrivals[..., LAG1]
        estimate = _gamma_stream(blend(1), lag1, [blend(jobs) for jobs in SPANS])
        stream = encode_descriptors(self.arrivals)[..., times.STREAM]
        estimate[..., BURSTS] = stream[..., BURSTS] * (1 - np.asarray(self.load)[..., None] ** 2)
        return ModelQuery(_columns(np.log(span), self._station_columns(service), stream), estimate)

    def _line_inputs(self, formula: ModelQuery) -> Floats:
        higher = encode_descriptors(self.service)[..., MOMENTS]
        return _columns(self.load, formula.inputs, encode_descriptors(self.arrivals), higher)

    def line_waits(self) -> ModelQuery:
        """Adds the inputs that only the neural networks use: five moments and eight autocorrelations."""
        formula = self.waits()
        return ModelQuery(self._line_inputs(formula), formula.estimate)

    def line_departures(self) -> ModelQuery:
        formula = self.departures()
        rest = np.zeros((*np.shape(self.load), times.DESCRIPTORS - times.STREAM.stop))
        return ModelQuery(self._line_inputs(formula), np.concatenate([formula.estimate, rest], axis=-1))


def geometric_roots(mean_jobs: Number) -> Floats:
    """Returns the square root of each of LENGTH_BINS' shares, if the jobs at a busy machine are geometric."""
    at_least = (1 - 1 / np.asarray(mean_jobs)[..., None]) ** (LENGTH_BINS - 1)
    return np.asarray(np.sqrt(np.maximum(-np.diff(at_least, append=0, axis=-1), 0)))


def delay(arrivals: Floats, service: Floats, busy: Number) -> ModelQuery:
    """Unlimited machines reorder jobs, which makes a stream more like Poisson. `busy` is the mean number in use."""
    reordering = busy * np.sqrt(np.minimum(service[..., SCV], 1))

    def blend(jobs: float) -> Floats:
        return np.asarray((reordering + jobs * dispersion(arrivals, jobs)) / (reordering + jobs))

    estimate = _gamma_stream(blend(1), arrivals[..., LAG1] / (1 + reordering), [blend(jobs) for jobs in SPANS])
    stream = encode_descriptors(arrivals)[..., times.STREAM]
    return ModelQuery(_columns(np.log(busy), np.log1p(reordering), _shape_columns(service), stream), estimate)


def split(arrivals: Floats, share: Number, autocorrelation: Number) -> ModelQuery:
    """The numbers of jobs between one that is taken and the next are independent, even in a Markov split."""
    chosen = (1 - share) * (1 + autocorrelation) / (1 - autocorrelation)
    scv, *rest = (share * dispersion(arrivals, jobs / np.asarray(share)) + chosen for jobs in (1, 2, *SPANS))
    estimate = _gamma_stream(scv, rest[0] / np.maximum(scv, 1e-9) - 1, rest[1:])
    short_range = encode_descriptors(arrivals)[..., : DISPERSION.start + 2]
    inputs = _columns(logit(np.clip(share, 0.02, 0.99)), autocorrelation, estimate[..., :2], short_range)
    return ModelQuery(inputs, estimate)


def merge(major: Floats, minor: Floats, minor_share: Number) -> ModelQuery:
    def blend(jobs: float) -> Floats:
        parts = ((major, 1 - minor_share), (minor, minor_share))
        long_run = sum(share * dispersion(stream, jobs * np.asarray(share)) for stream, share in parts)
        mixing = 2 * minor_share * (1 - minor_share) / jobs
        return np.asarray(long_run + mixing * (1 - long_run))

    estimate = _gamma_stream(blend(1), (1 - minor_share) * major[..., LAG1], [blend(jobs) for jobs in SPANS])
    major, minor = encode_descriptors(major), encode_descriptors(minor)
    short_range = major[..., : DISPERSION.start + 2], minor[..., : BURSTS.start + 3]
    return ModelQuery(_columns(minor_share, *short_range, estimate[..., DISPERSION][..., :3]), estimate)


def batch(arrivals: Floats, size: Number) -> ModelQuery:
    scv, *rest = (dispersion(arrivals, jobs * np.asarray(size)) / size for jobs in (1, 2, *SPANS))
    estimate = _gamma_stream(scv, np.clip(rest[0] / np.maximum(scv, 1e-4) - 1, -1, 1), rest[1:])
    short_range = encode_descriptors(arrivals)[..., : DISPERSION.start]
    inputs = _columns(np.log(size), short_range, estimate[..., :2], estimate[..., DISPERSION][..., :2])
    return ModelQuery(inputs, estimate)
