"""The SimPy engine's random numbers, from numpy's generators."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from transient._util.arrays import Floats
from transient.methods.simulation import rules
from transient.scenario import distributions
from transient.scenario.distributions import Distribution, Family
from transient.scenario.products import Product
from transient.scenario.profiles import Points

DRAWN_AT_ONCE = 64


@dataclass
class Streams:
    """One replication's independent streams, each known by a number from `rules`."""

    seed: int
    replication: int

    def draws(self, stream: int, family: Family, parameters: tuple[float, ...]) -> Iterator[float]:
        generator = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.replication, stream)))
        while True:
            yield from _sample(generator, family, parameters, DRAWN_AT_ONCE).tolist()

    def durations(self, stream: int, distribution: Distribution) -> Iterator[float]:
        if distribution.dist == "trace":
            return cycle(distribution.parameters())
        if distribution.autocorrelation:
            return self.correlated(stream, distribution)
        return self.draws(stream, distribution.dist, distribution.parameters())

    def correlated(self, stream: int, of: Distribution | Product) -> Iterator[float]:
        given = rules.correlated_gaps(of) if isinstance(of, Product) else rules.correlated_times(of)
        scores, noises = (
            distributions.scores(len(given.times)),
            map(math.log, self.draws(stream, "lognormal", (0.0, 1.0))),
        )
        score = np.interp(next(noises), scores, given.first_scores)
        while True:
            yield float(np.interp(score, scores, given.times))
            score = given.memory * score + math.sqrt(1 - given.memory**2) * next(noises)


def _sample(generator: np.random.Generator, family: Family, parameters: tuple[float, ...], size: int) -> Floats:
    match family, parameters:
        case "constant", (value,):
            return np.full(size, value)
        case "exponential", (mean,):
            return generator.exponential(mean, size)
        case "gamma", (shape, scale):
            return generator.gamma(shape, scale, size)
        case "lognormal", (log_mean, log_sd):
            return generator.lognormal(log_mean, log_sd, size)
        case "uniform", (low, high):
            return generator.uniform(low, high, size)
        case "triangular", (low, mode, high):
            return generator.triangular(low, mode, high, size)
        case "weibull", (shape, scale):
            return scale * generator.weibull(shape, size)
        case "hyperexponential", (chance, first_mean, second_mean):
            return generator.exponential(np.where(generator.random(size) < chance, first_mean, second_mean))
        case "empirical", values:
            return generator.choice(values, size)
    rules.refuse_unknown("distribution", family)


def release_times(product: Product, profile: Points, streams: Streams, exact: bool = False) -> Iterator[float]:
    """A process of rate 1, stretched: a job is released when the cumulative rate passes its mark."""
    gap, covering_gap = rules.release_gaps(product)
    gaps = streams.durations(rules.release_stream(product), gap)
    covering = streams.durations(rules.covering_stream(product), covering_gap)
    if product.releases.autocorrelation:
        gaps = covering = streams.correlated(rules.release_stream(product), product)
    phase = rules.EXACT_PHASE if exact else next(streams.draws(rules.phase_stream(product), "uniform", (0.0, 1.0)))
    mark = phase * next(covering)
    ends = [*(start for start, _ in profile[1:]), math.inf]
    passed = 0.0
    for (start, rate), end in zip(profile, ends, strict=True):
        if rate > 0:
            reached = passed + rate * (end - start)
            while mark < reached:
                yield start + (mark - passed) / rate
                mark += next(gaps)
            passed = reached
