"""SLQNA's streams, and its blocks in which no job waits."""

import math
from typing import NamedTuple

import numpy as np

from transient.arrays import Floats
from transient.steady import features, learned, limits, traits
from transient.steady.features import Question

POISSON = traits.POISSON[traits.STREAM]


class Stream(NamedTuple):
    rate: float
    traits: Floats

    @property
    def is_poisson(self) -> bool:
        """Known to be, so that exact formulas apply."""
        return self.traits is POISSON


def corrected(block: str, question: Question) -> Floats:
    correction = learned.process(block)(question.inputs)
    return features.decode_traits(question.guess + np.pad(correction, (0, len(question.guess) - len(correction))))


def merge(one: Stream, other: Stream) -> Stream:
    minor, major = sorted((one, other), key=lambda each: each.rate)
    rate = one.rate + other.rate
    if major.is_poisson and minor.is_poisson:
        return Stream(rate, POISSON)
    return Stream(rate, corrected("merge", features.merge(major.traits, minor.traits, minor.rate / rate)))


def split(stream: Stream, share: float, autocorrelation: float) -> Stream:
    if math.isclose(share, 1) or (stream.is_poisson and not autocorrelation):
        return stream._replace(rate=share * stream.rate)
    return Stream(share * stream.rate, corrected("split", features.split(stream.traits, share, autocorrelation)))


def part(stream: Stream, share: float, gain: float) -> Stream:
    """A split with this much more dispersion than Bernoulli's: the nearest Markov split, and then the rest."""
    if math.isclose(share, 1) or abs(gain) < 1e-9:
        return split(stream, share, 0)
    wanted, (lowest, highest) = max(1 + gain / (1 - share), 0), limits.ROUTING_AUTOCORRELATIONS
    memory = min(max((wanted - 1) / (wanted + 1), lowest, -share / (1 - share), -(1 - share) / share), highest)
    found = split(stream, share, memory).traits.copy()
    rest = gain - (1 - share) * 2 * memory / (1 - memory)
    for spans, kind in ((traits.SPANS, traits.DISPERSION), (traits.BURST_SPANS, traits.BURSTS)):
        found[kind] = np.maximum(found[kind] + rest * (1 - 1 / spans), found[kind] / spans)
    return Stream(share * stream.rate, found)


def unbatched(batches: Floats, size: int) -> Floats:
    """Jobs that leave together. So many gaps in a row take in one of two numbers of gaps between batches."""

    def between(spans: Floats) -> tuple[Floats, Floats]:
        fewer, more = np.divmod(spans / size, 1)
        return np.array([fewer, fewer + 1]), np.array([1 - more, more])

    found = np.zeros(traits.STREAM.stop)
    found[traits.SCV] = size * (1 + batches[traits.SCV]) - 1
    found[traits.LAG1] = -1 / found[traits.SCV]
    counts, chances = between(traits.SPANS * 1.0)
    variances = (chances * counts * traits.dispersion(batches, np.maximum(counts, 1))).sum(axis=0) + chances.prod(
        axis=0
    )
    found[traits.DISPERSION] = size**2 * variances / traits.SPANS
    counts, chances = between(traits.BURST_SPANS * 1.0)
    scvs = np.maximum(traits.burstiness(batches, np.maximum(counts, 1)), 1e-6)
    transforms = chances * np.exp(-counts * np.log1p(traits.SHARPNESS * size * scvs) / scvs)
    found[traits.BURSTS] = traits.bursts_from(np.log(transforms.sum(axis=0)))
    return found
