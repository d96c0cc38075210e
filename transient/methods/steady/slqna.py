"""Khayyati and Tan's SLQNA: each stream goes through learned blocks, from the releases to the last station."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.methods.steady import learned, limits, sojourn_times, times
from transient.methods.steady.assembly import assemble
from transient.methods.steady.learned import ModelQuery, StationInputs
from transient.methods.steady.network import Node, QueueingNetwork, keeps_poisson
from transient.methods.steady.shapes import Shape
from transient.methods.steady.sojourn_times import Sojourn
from transient.results.steady_state import SteadyState

POISSON = times.POISSON[times.STREAM]
_PRODUCT_SPAN = 64  # jobs over which a product's own dispersion is measured


class _Stream(NamedTuple):
    rate: float
    descriptors: Floats

    @property
    def is_poisson(self) -> bool:
        """Whether it is known to be exactly Poisson, so that exact formulas apply."""
        return self.descriptors is POISSON


def _predict(block: str, query: ModelQuery) -> Floats:
    """Returns the descriptors of a block's output stream: the formula's estimate plus the learned correction."""
    correction = learned.process(block)(query.inputs)
    return learned.decode_descriptors(query.estimate + np.pad(correction, (0, len(query.estimate) - len(correction))))


def _merge(one: _Stream, other: _Stream) -> _Stream:
    minor, major = sorted((one, other), key=lambda each: each.rate)
    rate = one.rate + other.rate
    if major.is_poisson and minor.is_poisson:
        return _Stream(rate, POISSON)
    return _Stream(rate, _predict("merge", learned.merge(major.descriptors, minor.descriptors, minor.rate / rate)))


def _split(stream: _Stream, share: float, autocorrelation: float) -> _Stream:
    if math.isclose(share, 1) or (stream.is_poisson and not autocorrelation):
        return stream._replace(rate=share * stream.rate)
    return _Stream(share * stream.rate, _predict("split", learned.split(stream.descriptors, share, autocorrelation)))


def _split_by_product(stream: _Stream, share: float, gain: float) -> _Stream:
    """Splits with `gain` more dispersion than a Bernoulli split: by the nearest Markov split, plus the remainder."""
    if math.isclose(share, 1) or abs(gain) < 1e-9:
        return _split(stream, share, 0)
    wanted, (lowest, highest) = max(1 + gain / (1 - share), 0), limits.ROUTING_AUTOCORRELATIONS
    autocorrelation = min(max((wanted - 1) / (wanted + 1), lowest, -share / (1 - share), -(1 - share) / share), highest)
    result = _split(stream, share, autocorrelation).descriptors.copy()
    rest = gain - (1 - share) * 2 * autocorrelation / (1 - autocorrelation)
    for spans, kind in ((times.SPANS, times.DISPERSION), (times.BURST_SPANS, times.BURSTS)):
        result[kind] = np.maximum(result[kind] + rest * (1 - 1 / spans), result[kind] / spans)
    return _Stream(share * stream.rate, result)


def unbatch(batches: Floats, size: int) -> Floats:
    """Returns the descriptors of jobs that leave in batches.

    A run of successive gaps between jobs covers one of two neighbouring numbers of gaps between batches.
    """

    def between(spans: Floats) -> tuple[Floats, Floats]:
        fewer, more = np.divmod(spans / size, 1)
        return np.array([fewer, fewer + 1]), np.array([1 - more, more])

    result = np.zeros(times.STREAM.stop)
    result[times.SCV] = size * (1 + batches[times.SCV]) - 1
    result[times.LAG1] = -1 / result[times.SCV]
    counts, chances = between(times.SPANS * 1.0)
    variances = (chances * counts * times.dispersion(batches, np.maximum(counts, 1))).sum(axis=0) + chances.prod(axis=0)
    result[times.DISPERSION] = size**2 * variances / times.SPANS
    counts, chances = between(times.BURST_SPANS * 1.0)
    scvs = np.maximum(times.burstiness(batches, np.maximum(counts, 1)), 1e-6)
    transforms = chances * np.exp(-counts * np.log1p(times.SHARPNESS * size * scvs) / scvs)
    result[times.BURSTS] = times.bursts_from(np.log(transforms.sum(axis=0)))
    return result


def solve(network: QueueingNetwork, shape: Shape) -> SteadyState:
    if network.is_jackson:
        sojourns = {at: _station(node, _Stream(node.rate, POISSON))[0] for at, node in network.nodes.items()}
        return assemble(network, "slqna", sojourns, shape)
    order = limits.flow_order(network)
    arriving: dict[int, list[_Stream]] = {at: [] for at in network.nodes}
    for source in network.sources:
        given = POISSON if source.gaps.memoryless else source.gaps.descriptors[times.STREAM]
        arriving[source.station].append(_Stream(source.rate, given))
    # Each product's dispersion at the last point where it was alone in a stream.
    dispersions = {x.product: float(times.dispersion(x.gaps.descriptors, _PRODUCT_SPAN)) for x in network.sources}
    sojourns = {}
    for at in order:
        node = network.nodes[at]
        sojourns[at], leaving = _station(node, reduce(_merge, sorted(arriving[at], key=lambda each: each.rate)))
        if len(node.visits) == 1:
            dispersions[node.visits[0].product] = float(times.dispersion(leaving.descriptors, _PRODUCT_SPAN))
        for target, share in node.next_stations.items():
            if len(node.visits) == 1:
                arriving[target].append(_split(leaving, share, node.visits[0].autocorrelation))
            else:
                arriving[target].append(_split_by_product(leaving, share, _routing_gain(node, target, dispersions)))
    return assemble(network, "slqna", sojourns, shape)


def _routing_gain(node: Node, target: int, dispersions: Mapping[int, float]) -> float:
    """Returns the dispersion that a flow gains over a Bernoulli split, because each product has its own route."""
    share, gain = node.next_stations[target], 0.0
    for visit in node.visits:
        excess = (dispersions[visit.product] - 1) * visit.share
        gain += visit.rate / node.rate * (visit.next_stations.get(target, 0.0) ** 2 / share - share) * excess
    return gain


def _station(node: Node, arriving: _Stream) -> tuple[Sojourn, _Stream]:
    """Returns a station's sojourn time, and its stream of departures."""
    size = node.largest_batch
    if size == 1:
        return _machines(node, arriving)
    limits.require_trained_arrivals("slqna", node, arriving.descriptors)
    batches = _Stream(arriving.rate / size, _predict("batch", learned.batch(arriving.descriptors, size)))
    sojourn, leaving = _machines(node, batches)
    dispersion = float(times.dispersion(arriving.descriptors, max(size / 2, 1)))
    sojourn = replace(sojourn, batching=sojourn_times.batch_wait(arriving.rate, dispersion, size))
    return sojourn, _Stream(arriving.rate, unbatch(leaving.descriptors, size))


def _machines(node: Node, arriving: _Stream) -> tuple[Sojourn, _Stream]:
    """Returns the same as `_station`, for a stream of single jobs or of batches that are already formed."""
    service, unchanged = node.service, arriving.is_poisson and keeps_poisson(node)
    if math.isinf(node.machines):
        if unchanged or service.scv == 0:
            return Sojourn(service), arriving
        busy = min(arriving.rate * service.mean, limits.MAX_HELD)
        query = learned.delay(arriving.descriptors, service.descriptors, busy)
        return Sojourn(service), _Stream(arriving.rate, _predict("delay", query))
    exact = arriving.is_poisson and sojourn_times.has_exact_mean(node)
    if not exact or (node.next_stations and not unchanged):
        limits.require_trained("slqna", node, arriving.descriptors)
    inputs = StationInputs(arriving.descriptors, service.descriptors, node.load, node.machines, node.size_factor)
    block = learned.station_block(node.discipline, node.machines)
    if exact and node.discipline == "fcfs":
        sojourn = Sojourn(service, sojourn_times.exact_wait(node))
    else:
        query = inputs.waits()
        corrections = [learned.process(name)(query.inputs) for name in (f"{block}-wait", f"{node.discipline}-shape")]
        waits = learned.decode_waits(query.estimate + np.concatenate(corrections))
        if exact:
            waits[learned.WAIT_MEAN] = sojourn_times.poisson_mean(node)
        correlated = node.station.knows_times_ahead or service.memory
        correlation = float(np.clip(waits[learned.WAIT_CORRELATION], -0.9, 0.9)) if correlated else 0.0
        sojourn = Sojourn(service, sojourn_times.learned_wait(waits, service.mean), correlation)
    if unchanged or not node.next_stations:
        return sojourn, arriving
    return sojourn, _Stream(arriving.rate, _predict(f"{block}-departures", inputs.departures()))
