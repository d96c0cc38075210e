"""The SimPy engine's random numbers, from numpy's generators."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import cycle

import numpy as np

from transient._util.arrays import Floats
from transient.methods.simulation import rules
from transient.methods.simulation.rules import Copula, stream_id
from transient.scenario import distributions
from transient.scenario.distributions import Distribution, Family
from transient.scenario.products import Product
from transient.scenario.profiles import Points

_DRAWN_AT_ONCE = 64


@dataclass
class Streams:
    """One replication's independent streams, each identified by a `stream_id`."""

    seed: int
    replication: int
    _shared: dict[int, Iterator[float]] = field(default_factory=dict)

    def shared(self, stream: int, distribution: Distribution) -> Iterator[float]:
        """Returns durations that all who ask for this stream take in turn."""
        if stream not in self._shared:
            self._shared[stream] = self.durations(stream, distribution)
        return self._shared[stream]

    def draws(self, stream: int, family: Family, parameters: tuple[float, ...]) -> Iterator[float]:
        generator = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.replication, stream)))
        while True:
            yield from _sample(generator, family, parameters, _DRAWN_AT_ONCE).tolist()

    def uniforms(self, stream: int) -> Iterator[float]:
        return self.draws(stream, "uniform", (0.0, 1.0))

    def durations(self, stream: int, distribution: Distribution) -> Iterator[float]:
        if distribution.dist == "trace":
            return cycle(distribution.parameters())
        if distribution.autocorrelation:
            return self.correlated(stream, lambda: rules.time_copula(distribution))
        return self.draws(stream, distribution.dist, distribution.parameters())

    def correlated(self, stream: int, make_copula: Callable[[], Copula]) -> Iterator[float]:
        """The copula is made at the first draw, because it is slow to make and some streams are never used."""
        times, first_scores, correlation = make_copula()
        scores = distributions.normal_scores(len(times))
        normals = map(math.log, self.draws(stream, "lognormal", (0.0, 1.0)))
        score = np.interp(next(normals), scores, first_scores)
        while True:
            yield float(np.interp(score, scores, times))
            score = correlation * score + math.sqrt(1 - correlation**2) * next(normals)

    def arrivals(self, product: Product, rates: Points, exact: bool = False) -> Iterator[tuple[float, int]]:
        """Yields the time of each release, with a count of 1.

        The gaps are those of a process of rate 1. A job is released each time the cumulative rate rises by a gap.
        """
        gap, covering_gap = rules.release_gaps(product)
        gaps = self.durations(stream_id("releases", product.name), gap)
        covering = self.durations(stream_id("covering gap", product.name), covering_gap)
        if product.releases.autocorrelation:
            gaps = covering = self.correlated(stream_id("releases", product.name), lambda: rules.gap_copula(product))
        phase = rules.EXACT_PHASE if exact else next(self.uniforms(stream_id("phase", product.name)))
        level, at_start = phase * next(covering), 0.0  # the cumulative rate at the next release, and at `start`
        ends = [*(start for start, _ in rates[1:]), math.inf]
        for (start, rate), end in zip(rates, ends, strict=True):
            if rate > 0:
                at_end = at_start + rate * (end - start)
                while level < at_end:
                    yield start + (level - at_start) / rate, 1
                    level += next(gaps)
                at_start = at_end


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
