"""Khayyati and Tan's SLQNA: each stream goes through learned blocks, from the releases to the last station."""

import math
from collections.abc import Mapping
from functools import reduce
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.methods.steady import features, learned, sojourn_times, support, times, waits
from transient.methods.steady.assembly import assemble
from transient.methods.steady.features import Question
from transient.methods.steady.network import Node, QueueingNetwork, keeps_poisson
from transient.methods.steady.shapes import Shape
from transient.methods.steady.sojourn_times import Stay
from transient.results.steady_state import SteadyState

# MERGED streams
# SLQNA's streams, and its blocks in which no job waits.

POISSON = times.POISSON[times.STREAM]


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
    wanted, (lowest, highest) = max(1 + gain / (1 - share), 0), support.ROUTING_AUTOCORRELATIONS
    memory = min(max((wanted - 1) / (wanted + 1), lowest, -share / (1 - share), -(1 - share) / share), highest)
    found = split(stream, share, memory).traits.copy()
    rest = gain - (1 - share) * 2 * memory / (1 - memory)
    for spans, kind in ((times.SPANS, times.DISPERSION), (times.BURST_SPANS, times.BURSTS)):
        found[kind] = np.maximum(found[kind] + rest * (1 - 1 / spans), found[kind] / spans)
    return Stream(share * stream.rate, found)


def unbatched(batches: Floats, size: int) -> Floats:
    """Jobs that leave together. So many gaps in a row take in one of two numbers of gaps between batches."""

    def between(spans: Floats) -> tuple[Floats, Floats]:
        fewer, more = np.divmod(spans / size, 1)
        return np.array([fewer, fewer + 1]), np.array([1 - more, more])

    found = np.zeros(times.STREAM.stop)
    found[times.SCV] = size * (1 + batches[times.SCV]) - 1
    found[times.LAG1] = -1 / found[times.SCV]
    counts, chances = between(times.SPANS * 1.0)
    variances = (chances * counts * times.dispersion(batches, np.maximum(counts, 1))).sum(axis=0) + chances.prod(axis=0)
    found[times.DISPERSION] = size**2 * variances / times.SPANS
    counts, chances = between(times.BURST_SPANS * 1.0)
    scvs = np.maximum(times.burstiness(batches, np.maximum(counts, 1)), 1e-6)
    transforms = chances * np.exp(-counts * np.log1p(times.SHARPNESS * size * scvs) / scvs)
    found[times.BURSTS] = times.bursts_from(np.log(transforms.sum(axis=0)))
    return found


# MERGED slqna
# (the main part)

OWN_SPAN = 64  # jobs


def solve(network: QueueingNetwork, shape: Shape) -> SteadyState:
    if network.is_jackson:
        shared = {at: station(node, Stream(node.rate, POISSON))[0] for at, node in network.nodes.items()}
        return assemble(network, "slqna", shared, shape)
    support.require_no_loops(network)
    arriving: dict[int, list[Stream]] = {at: [] for at in network.nodes}
    for source in network.sources:
        given = POISSON if source.gaps.memoryless else source.gaps.traits[times.STREAM]
        arriving[source.station].append(Stream(source.rate, given))
    # Each product's dispersion when it last had a stream to itself.
    own = {source.product: float(times.dispersion(source.gaps.traits, OWN_SPAN)) for source in network.sources}
    shared = {}
    for at in [*TopologicalSorter({at: node.onward for at, node in network.nodes.items()}).static_order()][::-1]:
        node = network.nodes[at]
        shared[at], leaving = station(node, reduce(merge, sorted(arriving[at], key=lambda each: each.rate)))
        if len(node.visits) == 1:
            own[node.visits[0].product] = float(times.dispersion(leaving.traits, OWN_SPAN))
        for target, share in node.onward.items():
            if len(node.visits) == 1:
                arriving[target].append(split(leaving, share, node.visits[0].autocorrelation))
            else:
                arriving[target].append(part(leaving, share, _kept_apart(node, target, own)))
    return assemble(network, "slqna", shared, shape)


def _kept_apart(node: Node, target: int, own: Mapping[int, float]) -> float:
    """What a flow's dispersion gains over a Bernoulli split's, because each product follows its own route."""
    share, gain = node.onward[target], 0.0
    for visit in node.visits:
        excess = (own[visit.product] - 1) * visit.share
        gain += visit.rate / node.rate * (visit.onward.get(target, 0.0) ** 2 / share - share) * excess
    return gain


def station(node: Node, arriving: Stream) -> tuple[Stay, Stream]:
    size = node.station.largest_batch
    if size == 1:
        return _machines(node, arriving)
    support.require_trained_arrivals("slqna", node, arriving.traits)
    batches = Stream(arriving.rate / size, corrected("batch", features.batch(arriving.traits, size)))
    stay, leaving = _machines(node, batches)
    gathering = sojourn_times.batch_wait(
        arriving.rate, float(times.dispersion(arriving.traits, max(size / 2, 1))), size
    )
    return Stay(stay.service, stay.queue, stay.coupling, gathering), Stream(
        arriving.rate, unbatched(leaving.traits, size)
    )


def _machines(node: Node, arriving: Stream) -> tuple[Stay, Stream]:
    service, unchanged = node.service, arriving.is_poisson and keeps_poisson(node)
    if math.isinf(node.machines):
        if unchanged or service.scv == 0:
            return Stay(service), arriving
        question = features.delay(arriving.traits, service.traits, min(arriving.rate * service.mean, support.MOST_HELD))
        return Stay(service), Stream(arriving.rate, corrected("delay", question))
    exact = arriving.is_poisson and sojourn_times.has_exact_mean(node)
    if not exact or (node.onward and not unchanged):
        support.require_trained("slqna", node, arriving.traits)
    setting = features.StationInputs(arriving.traits, service.traits, node.load, node.machines, node.size_factor)
    block = features.station_block(node.discipline, node.machines)
    if exact and node.discipline == "fcfs":
        stay = Stay(service, sojourn_times.exact_wait(node))
    else:
        question = setting.waits()
        corrections = [learned.process(name)(question.inputs) for name in (f"{block}-wait", f"{node.discipline}-shape")]
        found = features.decode_waits(question.guess + np.concatenate(corrections))
        if exact:
            found[waits.MEAN] = sojourn_times.poisson_mean(node)
        coupled = node.station.knows_times_ahead or service.memory
        coupling = float(np.clip(found[waits.COUPLING], -0.9, 0.9)) if coupled else 0.0
        stay = Stay(service, sojourn_times.learned_wait(found, service.mean), coupling)
    if unchanged or not node.onward:
        return stay, arriving
    return stay, Stream(arriving.rate, corrected(f"{block}-departures", setting.departures()))
