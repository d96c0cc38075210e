"""Sherzer's three networks, applied along a line of single machines."""

import numpy as np

from transient._util.arrays import Floats
from transient.methods.steady import learned, limits, sojourn_times
from transient.methods.steady.assembly import assemble
from transient.methods.steady.network import Node, QueueingNetwork
from transient.methods.steady.shapes import Shape
from transient.methods.steady.sojourn_times import Sojourn
from transient.results.steady_state import SteadyState

_MIN_BIN_SHARE = 2e-5  # a bin's predicted share below this is noise
_TAIL_CUTOFF = 1e-7  # the probability that is cut off the end of a distribution of queue lengths


def solve(network: QueueingNetwork, shape: Shape) -> SteadyState:
    (source,) = network.sources
    arrivals, poisson, at = source.gaps.descriptors, source.gaps.memoryless, source.station
    sojourns: dict[int, Sojourn] = {}
    lengths: dict[str, Floats] = {}
    while True:
        node = network.nodes[at]
        if not (poisson and node.service.memoryless):
            limits.require_trained("neural", node, arrivals)
        inputs = learned.StationInputs(arrivals, node.service.descriptors, node.load, 1.0)
        sojourns[at], lengths[node.station.name] = _queue(node, inputs, poisson)
        if not node.next_stations:
            return assemble(network, "neural", sojourns, shape, lengths)
        if not (poisson := poisson and node.service.memoryless):
            query, model = inputs.line_departures(), learned.network("first" if at == source.station else "later")
            arrivals = learned.decode_descriptors(query.estimate + model(query.inputs))
        (at,) = node.next_stations


def _queue(node: Node, inputs: learned.StationInputs, poisson: bool) -> tuple[Sojourn, Floats]:
    """Returns a station's sojourn time, and its distribution of queue lengths."""
    query = inputs.line_waits()
    corrections, roots = np.split(learned.network("queue")(query.inputs), [learned.WAIT_OUTPUTS])
    waits = learned.decode_waits(query.estimate + corrections)
    wait = sojourn_times.exact_wait(node) if poisson else sojourn_times.learned_wait(waits, node.service.mean)
    while_busy = 1 + wait.mean / node.service.mean
    if poisson and node.service.memoryless:
        busy = _geometric(while_busy)
    else:
        busy = _with_mean(_from_bins(learned.geometric_roots(while_busy) + roots), while_busy)
    return Sojourn(node.service, wait), np.append(1 - node.load, node.load * busy)


def _geometric(mean: float) -> Floats:
    count = int(min(-np.log(_TAIL_CUTOFF) * mean, 10**6)) + 1
    return np.asarray((1 - 1 / mean) ** np.arange(count) / mean)


def _from_bins(roots: Floats) -> Floats:
    """Returns the probabilities of 1, 2, ... jobs. The tail falls geometrically within each bin, and past the last."""
    shares = np.maximum(roots[:-1], 0) ** 2
    shares = np.maximum(shares[: max(int(np.argmax(np.append(shares, 0) < _MIN_BIN_SHARE)), 2)], 1e-12)
    edges = learned.LENGTH_BINS[: len(shares) + 1]
    densities, widths = shares / np.diff(edges), np.diff(edges)
    decay = max(np.log(densities[-2] / densities[-1]) / widths[-2:].mean(), 3 / edges[-1])
    tail = shares[-1] / np.expm1(decay * widths[-1])
    at_least = np.log(np.append(np.cumsum(shares[::-1])[::-1], 0) + tail)
    counts = np.arange(1, edges[-1] + max(np.log(tail / _TAIL_CUTOFF) / decay, 0) + 1)
    chances = -np.diff(np.exp(np.interp(counts, edges, at_least) - decay * np.maximum(counts - edges[-1], 0)))
    return np.asarray(chances / chances.sum())


def _with_mean(chances: Floats, mean: float) -> Floats:
    """Tilts a distribution exponentially, by Newton's method, until it has this mean."""
    counts = np.arange(1, len(chances) + 1)
    for _ in range(12):
        current = chances @ counts
        slope = (mean - current) / max(float(chances @ (counts - current) ** 2), 1e-12)
        chances = chances * np.exp(np.clip(slope, -8 / len(counts), 2 / len(counts)) * (counts - current))
        chances /= chances.sum()
    return chances
