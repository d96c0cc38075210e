"""Khayyati and Tan's SLQNA: each stream goes through learned blocks, from the releases to the last station."""

import math
from functools import reduce
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from transient.arrays import Floats
from transient.steady import features, learned, limits, stays, traits, waits
from transient.steady.assembly import assemble
from transient.steady.features import Question
from transient.steady.methods import Shape
from transient.steady.network import Network, Node, keeps_poisson
from transient.steady.result import SteadyState
from transient.steady.stays import Stay

POISSON = traits.POISSON[traits.STREAM]


class Stream(NamedTuple):
    rate: float
    traits: Floats

    @property
    def is_poisson(self) -> bool:
        """Known to be, so that exact formulas apply."""
        return self.traits is POISSON


def solve(network: Network, shape: Shape) -> SteadyState:
    if network.is_jackson:
        shared = {at: station(node, Stream(node.rate, POISSON))[0] for at, node in network.nodes.items()}
        return assemble(network, "slqna", shared, shape)
    limits.require_no_loops(network)
    arriving: dict[int, list[Stream]] = {at: [] for at in network.nodes}
    for source in network.sources:
        given = POISSON if source.gaps.memoryless else source.gaps.traits[traits.STREAM]
        arriving[source.station].append(Stream(source.rate, given))
    shared = {}
    for at in [*TopologicalSorter({at: node.onward for at, node in network.nodes.items()}).static_order()][::-1]:
        node = network.nodes[at]
        shared[at], leaving = station(node, reduce(merge, sorted(arriving[at], key=lambda each: each.rate)))
        for target, share in node.onward.items():
            arriving[target].append(split(leaving, share, node.visits[0].autocorrelation))
    return assemble(network, "slqna", shared, shape)


def _stream(block: str, question: Question) -> Floats:
    correction = learned.process(block)(question.inputs)
    return features.decode_traits(question.guess + np.pad(correction, (0, len(question.guess) - len(correction))))


def merge(one: Stream, other: Stream) -> Stream:
    minor, major = sorted((one, other), key=lambda each: each.rate)
    rate = one.rate + other.rate
    if major.is_poisson and minor.is_poisson:
        return Stream(rate, POISSON)
    return Stream(rate, _stream("merge", features.merge(major.traits, minor.traits, minor.rate / rate)))


def split(stream: Stream, share: float, autocorrelation: float) -> Stream:
    if math.isclose(share, 1) or (stream.is_poisson and not autocorrelation):
        return stream._replace(rate=share * stream.rate)
    return Stream(share * stream.rate, _stream("split", features.split(stream.traits, share, autocorrelation)))


def station(node: Node, arriving: Stream) -> tuple[Stay, Stream]:
    size = node.station.largest_batch
    if size == 1:
        return _machines(node, arriving)
    limits.require_trained_arrivals("slqna", node, arriving.traits)
    batches = Stream(arriving.rate / size, _stream("batch", features.batch(arriving.traits, size)))
    stay, leaving = _machines(node, batches)
    gathering = stays.batch_wait(arriving.rate, float(traits.dispersion(arriving.traits, max(size / 2, 1))), size)
    return Stay(stay.service, stay.queue, stay.coupling, gathering), Stream(
        arriving.rate, unbatched(leaving.traits, size)
    )


def _machines(node: Node, arriving: Stream) -> tuple[Stay, Stream]:
    service, unchanged = node.service, arriving.is_poisson and keeps_poisson(node)
    if math.isinf(node.machines):
        if unchanged or service.scv == 0:
            return Stay(service), arriving
        question = features.delay(arriving.traits, service.traits, min(arriving.rate * service.mean, limits.MOST_HELD))
        return Stay(service), Stream(arriving.rate, _stream("delay", question))
    exact = arriving.is_poisson and stays.has_exact_mean(node)
    if not exact or (node.onward and not unchanged):
        limits.require_trained("slqna", node, arriving.traits)
    setting = features.Station(arriving.traits, service.traits, node.load, node.machines, node.size_factor)
    block = features.station_block(node.discipline, node.machines)
    if exact and node.discipline == "fcfs":
        stay = Stay(service, stays.exact_wait(node))
    else:
        question = setting.waits()
        corrections = [learned.process(name)(question.inputs) for name in (f"{block}-wait", f"{node.discipline}-shape")]
        found = features.decode_waits(question.guess + np.concatenate(corrections))
        if exact:
            found[waits.MEAN] = stays.poisson_mean(node)
        coupled = node.station.knows_times_ahead or service.memory
        coupling = float(np.clip(found[waits.COUPLING], -0.9, 0.9)) if coupled else 0.0
        stay = Stay(service, stays.learned_wait(found, service.mean), coupling)
    if unchanged or not node.onward:
        return stay, arriving
    return stay, Stream(arriving.rate, _stream(f"{block}-departures", setting.departures()))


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
