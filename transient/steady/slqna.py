"""Khayyati and Tan's SLQNA: each stream goes through learned blocks, from the releases to the last station."""

import math
from collections.abc import Mapping
from functools import reduce
from graphlib import TopologicalSorter

import numpy as np

from transient.steady import features, learned, limits, stays, streams, traits, waits
from transient.steady.assembly import assemble
from transient.steady.network import Network, Node, keeps_poisson
from transient.steady.result import SteadyState
from transient.steady.shapes import Shape
from transient.steady.stays import Stay
from transient.steady.streams import POISSON, Stream

OWN_SPAN = 64  # jobs


def solve(network: Network, shape: Shape) -> SteadyState:
    if network.is_jackson:
        shared = {at: station(node, Stream(node.rate, POISSON))[0] for at, node in network.nodes.items()}
        return assemble(network, "slqna", shared, shape)
    limits.require_no_loops(network)
    arriving: dict[int, list[Stream]] = {at: [] for at in network.nodes}
    for source in network.sources:
        given = POISSON if source.gaps.memoryless else source.gaps.traits[traits.STREAM]
        arriving[source.station].append(Stream(source.rate, given))
    # Each product's dispersion when it last had a stream to itself.
    own = {source.product: float(traits.dispersion(source.gaps.traits, OWN_SPAN)) for source in network.sources}
    shared = {}
    for at in [*TopologicalSorter({at: node.onward for at, node in network.nodes.items()}).static_order()][::-1]:
        node = network.nodes[at]
        shared[at], leaving = station(node, reduce(streams.merge, sorted(arriving[at], key=lambda each: each.rate)))
        if len(node.visits) == 1:
            own[node.visits[0].product] = float(traits.dispersion(leaving.traits, OWN_SPAN))
        for target, share in node.onward.items():
            if len(node.visits) == 1:
                arriving[target].append(streams.split(leaving, share, node.visits[0].autocorrelation))
            else:
                arriving[target].append(streams.part(leaving, share, _kept_apart(node, target, own)))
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
    limits.require_trained_arrivals("slqna", node, arriving.traits)
    batches = Stream(arriving.rate / size, streams.corrected("batch", features.batch(arriving.traits, size)))
    stay, leaving = _machines(node, batches)
    gathering = stays.batch_wait(arriving.rate, float(traits.dispersion(arriving.traits, max(size / 2, 1))), size)
    return Stay(stay.service, stay.queue, stay.coupling, gathering), Stream(
        arriving.rate, streams.unbatched(leaving.traits, size)
    )


def _machines(node: Node, arriving: Stream) -> tuple[Stay, Stream]:
    service, unchanged = node.service, arriving.is_poisson and keeps_poisson(node)
    if math.isinf(node.machines):
        if unchanged or service.scv == 0:
            return Stay(service), arriving
        question = features.delay(arriving.traits, service.traits, min(arriving.rate * service.mean, limits.MOST_HELD))
        return Stay(service), Stream(arriving.rate, streams.corrected("delay", question))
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
    return stay, Stream(arriving.rate, streams.corrected(f"{block}-departures", setting.departures()))
