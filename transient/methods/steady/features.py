"""What each learned block is given, and the formula whose error it learns. Training and prediction share this.

A change here needs the weights to be fitted again. Arguments may hold one case, or many along a first axis.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from transient._util.arrays import Floats
from transient.methods.analytic.network import chance_of_waiting
from transient.methods.steady import formulas, times, waits
from transient.methods.steady.formulas import Number
from transient.methods.steady.times import BURSTS, DISPERSION, LAG1, MOMENTS, SCV, SPANS, burstiness, dispersion

LEAST_SCV = 0.03  # added before taking a logarithm, so that regular streams are not told apart for ever
LEAST_WAIT = 0.03  # the same for waits, in processing times
LEAST_CHANCE = 0.002
EXPONENTIAL_QUANTILES = -np.log1p(-waits.LEVELS)
_SAME_SPANS = [SCV, SCV, *range(DISPERSION.start, DISPERSION.start + 3)]  # the variances beside BURSTS
# Over longer spans the formulas of these blocks are exact, and their short traces would add only noise.
LEARNED_TRAITS = {"split": DISPERSION.start + 1, "batch": DISPERSION.start + 1, "merge": DISPERSION.start + 3}


class Question(NamedTuple):
    inputs: Floats
    guess: Floats  # the formula's answer, encoded, to which the learned correction is added


def station_block(discipline: str, machines: float) -> str:
    """Disciplines that are blind to a job's time have the same departures and the same mean wait."""
    return f"{discipline if discipline in ('spt', 'lpt') else 'blind'}-{'one' if machines == 1 else 'many'}"


def _columns(*parts: Number) -> Floats:
    """Side by side. The first part holds one number for each case."""
    cases = np.shape(parts[0])
    return np.concatenate([np.reshape(part, (*cases, -1)) for part in parts], axis=-1)


def _level(scv: Number) -> Floats:
    return np.asarray(np.log(np.maximum(scv, 0) + LEAST_SCV))


def encode_traits(given: Floats) -> Floats:
    """Variances as logarithms, and the rest as their differences from what those imply."""
    coded, scv = given.copy(), given[..., SCV]
    coded[..., SCV], coded[..., DISPERSION] = _level(scv), _level(given[..., DISPERSION])
    coded[..., BURSTS] = _level(given[..., BURSTS]) - coded[..., _SAME_SPANS]
    if given.shape[-1] == times.COUNT:
        coded[..., MOMENTS] = np.arcsinh(given[..., MOMENTS] - times.gamma_moments(scv))
    return coded


def decode_traits(coded: Floats) -> Floats:
    found = coded.copy()
    found[..., BURSTS] += coded[..., _SAME_SPANS]
    for part in (SCV, BURSTS, DISPERSION):
        found[..., part] = np.maximum(np.exp(found[..., part]) - LEAST_SCV, 0)
    if coded.shape[-1] == times.COUNT:
        found[..., MOMENTS] = np.sinh(coded[..., MOMENTS]) + times.gamma_moments(found[..., SCV])
    return found


def encode_waits(given: Floats) -> Floats:
    coded = given.copy()
    coded[..., waits.MEAN] = np.log(given[..., waits.MEAN] + LEAST_WAIT)
    coded[..., waits.CHANCE] = logit(np.clip(given[..., waits.CHANCE], LEAST_CHANCE, 1 - LEAST_CHANCE))
    for part in (waits.SCV, waits.QUANTILES):
        coded[..., part] = _level(given[..., part])
    return coded


def decode_waits(coded: Floats) -> Floats:
    found = coded.copy()
    found[..., waits.MEAN] = np.maximum(np.exp(coded[..., waits.MEAN]) - LEAST_WAIT, 0)
    found[..., waits.CHANCE] = expit(coded[..., waits.CHANCE])
    for part in (waits.SCV, waits.QUANTILES):
        found[..., part] = np.maximum(np.exp(coded[..., part]) - LEAST_SCV, 1e-4)
    found[..., waits.QUANTILES] = np.maximum.accumulate(found[..., waits.QUANTILES], axis=-1)
    return found


def _stream(scv: Number, lag1: Number, dispersions: list[Floats]) -> Floats:
    """Encoded, with a gamma distribution's shape."""
    return _columns(_level(scv), lag1, np.zeros((*np.shape(scv), len(_SAME_SPANS))), *map(_level, dispersions))


def _shape(service: Floats) -> Floats:
    coded = encode_traits(service)
    return _columns(coded[..., SCV], coded[..., BURSTS.start + 1], coded[..., MOMENTS.start])


class StationInputs(NamedTuple):
    arrivals: Floats
    service: Floats
    load: Number
    machines: Number
    size_factor: Number = 1.0  # the mean wait under its discipline over that in arrival order, by Cobham's formula

    def felt(self) -> tuple[Floats, Floats, Floats]:
        """The number of jobs that the queue remembers, and the dispersion of arrivals and of work over so many."""
        span = np.full(np.shape(self.load), 32.0)
        for _ in range(3):
            arrivals = sum(dispersion(self.arrivals, span * factor) for factor in (0.25, 1, 3)) / 3
            service = dispersion(self.service, span / self.machines)
            span = self.machines + (arrivals + service) * self.load / (2 * (1 - self.load) ** 2)
        return span, np.asarray(arrivals), service

    def _setting(self, service_felt: Floats) -> Floats:
        memory = _level(service_felt) - _level(self.service[..., SCV])
        load = -np.log1p(-np.asarray(self.load))
        return _columns(load, np.log(self.machines), _shape(self.service), self.service[..., LAG1], memory)

    def waits(self) -> Question:
        span, arrivals, service = self.felt()
        bursts = [burstiness(self.arrivals, span * factor) for factor in (0.3, 1, 4)]
        arrivals = np.sqrt(arrivals * sum(bursts) / 3)
        mean = formulas.two_moment_wait(self.load, self.machines, arrivals, service) * self.size_factor
        chance, ones = chance_of_waiting(self.load, self.machines), np.ones_like(mean)
        guess = encode_waits(_columns(mean, chance, ones, 0 * ones, ones[..., None] * EXPONENTIAL_QUANTILES))
        around = [_level(dispersion(self.arrivals, span * factor)) for factor in (0.2, 1, 6)]
        nearby = encode_traits(self.arrivals)[..., : BURSTS.start + 2]
        inputs = _columns(guess[..., waits.MEAN], self._setting(service), nearby, *around, *map(_level, bursts))
        return Question(inputs, guess)

    def departures(self) -> Question:
        """Over a few jobs they follow the work, and over many the arrivals."""
        span, _, service = self.felt()

        def blend(jobs: float) -> Floats:
            busy = self.load**2 / (1 + (jobs - 1) / (3 * span))
            own = dispersion(self.service, jobs / np.asarray(self.machines))
            overlap = 1 - np.minimum(1, np.sqrt(jobs / np.asarray(self.machines)))
            own = own + overlap * (1 - own) * np.minimum(1, 4 * self.service[..., SCV])
            return np.asarray(busy * own + (1 - busy) * dispersion(self.arrivals, jobs))

        guess = _stream(blend(1), (1 - self.load**2) * self.arrivals[..., LAG1], [blend(jobs) for jobs in SPANS])
        stream = encode_traits(self.arrivals)[..., times.STREAM]
        guess[..., BURSTS] = stream[..., BURSTS] * (1 - np.asarray(self.load)[..., None] ** 2)
        return Question(_columns(np.log(span), self._setting(service), stream), guess)

    def _line_inputs(self, formula: Question) -> Floats:
        higher = encode_traits(self.service)[..., MOMENTS]
        return _columns(self.load, formula.inputs, encode_traits(self.arrivals), higher)

    def line_waits(self) -> Question:
        """For the neural networks, which see five moments and eight autocorrelations."""
        formula = self.waits()
        return Question(self._line_inputs(formula), formula.guess)

    def line_departures(self) -> Question:
        formula = self.departures()
        rest = np.zeros((*np.shape(self.load), times.COUNT - times.STREAM.stop))
        return Question(self._line_inputs(formula), np.concatenate([formula.guess, rest], axis=-1))


def geometric_roots(mean_jobs: Number) -> Floats:
    """The square roots of the shares of `waits.LENGTH_BINS`, were the jobs at a busy machine geometric."""
    at_least = (1 - 1 / np.asarray(mean_jobs)[..., None]) ** (waits.LENGTH_BINS - 1)
    return np.asarray(np.sqrt(np.maximum(-np.diff(at_least, append=0, axis=-1), 0)))


def delay(arrivals: Floats, service: Floats, held: Number) -> Question:
    """Unlimited machines, `held` of them busy on average, shuffle a stream towards Poisson over short spans."""
    blur = held * np.sqrt(np.minimum(service[..., SCV], 1))

    def blend(jobs: float) -> Floats:
        return np.asarray((blur + jobs * dispersion(arrivals, jobs)) / (blur + jobs))

    guess = _stream(blend(1), arrivals[..., LAG1] / (1 + blur), [blend(jobs) for jobs in SPANS])
    stream = encode_traits(arrivals)[..., times.STREAM]
    return Question(_columns(np.log(held), np.log1p(blur), _shape(service), stream), guess)


def split(arrivals: Floats, share: Number, autocorrelation: Number) -> Question:
    """The number of jobs from one that is taken to the next is independent each time, even in a Markov split."""
    chosen = (1 - share) * (1 + autocorrelation) / (1 - autocorrelation)
    scv, *rest = (share * dispersion(arrivals, jobs / np.asarray(share)) + chosen for jobs in (1, 2, *SPANS))
    guess = _stream(scv, rest[0] / np.maximum(scv, 1e-9) - 1, rest[1:])
    nearby = encode_traits(arrivals)[..., : DISPERSION.start + 2]
    return Question(_columns(logit(np.clip(share, 0.02, 0.99)), autocorrelation, guess[..., :2], nearby), guess)


def merge(major: Floats, minor: Floats, minor_share: Number) -> Question:
    def blend(jobs: float) -> Floats:
        parts = ((major, 1 - minor_share), (minor, minor_share))
        long_run = sum(share * dispersion(stream, jobs * np.asarray(share)) for stream, share in parts)
        mixing = 2 * minor_share * (1 - minor_share) / jobs
        return np.asarray(long_run + mixing * (1 - long_run))

    guess = _stream(blend(1), (1 - minor_share) * major[..., LAG1], [blend(jobs) for jobs in SPANS])
    nearby = encode_traits(major)[..., : DISPERSION.start + 2], encode_traits(minor)[..., : BURSTS.start + 3]
    return Question(_columns(minor_share, *nearby, guess[..., DISPERSION][..., :3]), guess)


def batch(arrivals: Floats, size: Number) -> Question:
    scv, *rest = (dispersion(arrivals, jobs * np.asarray(size)) / size for jobs in (1, 2, *SPANS))
    guess = _stream(scv, np.clip(rest[0] / np.maximum(scv, 1e-4) - 1, -1, 1), rest[1:])
    nearby = encode_traits(arrivals)[..., : DISPERSION.start]
    return Question(_columns(np.log(size), nearby, guess[..., :2], guess[..., DISPERSION][..., :2]), guess)
