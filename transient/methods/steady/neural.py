"""Sherzer's three networks, applied along a line of single machines."""

import numpy as np

from transient._util.arrays import Floats
from transient.methods.steady import features, learned, sojourn_times, support, waits
from transient.methods.steady.assembly import assemble
from transient.methods.steady.network import Node, QueueingNetwork
from transient.methods.steady.shapes import Shape
from transient.methods.steady.sojourn_times import Stay
from transient.results.steady_state import SteadyState

FAINTEST = 2e-5  # the share of a bin below which the network's answer is noise
LEFT_OUT = 1e-7  # of a distribution of queue lengths, past its end


def solve(network: QueueingNetwork, shape: Shape) -> SteadyState:
    (source,) = network.sources
    arrivals, poisson, at = source.gaps.traits, source.gaps.memoryless, source.station
    shared: dict[int, Stay] = {}
    lengths: dict[str, Floats] = {}
    while True:
        node = network.nodes[at]
        if not (poisson and node.service.memoryless):
            support.require_trained("neural", node, arrivals)
        setting = features.StationInputs(arrivals, node.service.traits, node.load, 1.0)
        shared[at], lengths[node.station.name] = _queue(node, setting, poisson)
        if not node.onward:
            return assemble(network, "neural", shared, shape, lengths)
        if not (poisson := poisson and node.service.memoryless):
            question, model = setting.line_departures(), learned.network("first" if at == source.station else "later")
            arrivals = features.decode_traits(question.guess + model(question.inputs))
        (at,) = node.onward


def _queue(node: Node, setting: features.StationInputs, poisson: bool) -> tuple[Stay, Floats]:
    question = setting.line_waits()
    corrections, roots = np.split(learned.network("queue")(question.inputs), [waits.COUNT])
    found = features.decode_waits(question.guess + corrections)
    wait = sojourn_times.exact_wait(node) if poisson else sojourn_times.learned_wait(found, node.service.mean)
    while_busy = 1 + wait.mean / node.service.mean
    if poisson and node.service.memoryless:
        busy = _geometric(while_busy)
    else:
        busy = _with_mean(_unbinned(features.geometric_roots(while_busy) + roots), while_busy)
    return Stay(node.service, wait), np.append(1 - node.load, node.load * busy)


def _geometric(mean: float) -> Floats:
    count = int(min(-np.log(LEFT_OUT) * mean, 10**6)) + 1
    return np.asarray((1 - 1 / mean) ** np.arange(count) / mean)


def _unbinned(roots: Floats) -> Floats:
    """The chances of 1, 2, ... jobs. Those of at least so many fall geometrically within a bin, and past the last."""
    shares = np.maximum(roots[:-1], 0) ** 2
    shares = np.maximum(shares[: max(int(np.argmax(np.append(shares, 0) < FAINTEST)), 2)], 1e-12)
    edges = waits.LENGTH_BINS[: len(shares) + 1]
    densities, widths = shares / np.diff(edges), np.diff(edges)
    decay = max(np.log(densities[-2] / densities[-1]) / widths[-2:].mean(), 3 / edges[-1])
    tail = shares[-1] / np.expm1(decay * widths[-1])
    at_least = np.log(np.append(np.cumsum(shares[::-1])[::-1], 0) + tail)
    counts = np.arange(1, edges[-1] + max(np.log(tail / LEFT_OUT) / decay, 0) + 1)
    chances = -np.diff(np.exp(np.interp(counts, edges, at_least) - decay * np.maximum(counts - edges[-1], 0)))
    return np.asarray(chances / chances.sum())


def _with_mean(chances: Floats, mean: float) -> Floats:
    """The nearest distribution that agrees with the mean wait, by Newton's steps on an exponential tilt."""
    counts = np.arange(1, len(chances) + 1)
    for _ in range(12):
        found = chances @ counts
        slope = (mean - found) / max(float(chances @ (counts - found) ** 2), 1e-12)
        chances = chances * np.exp(np.clip(slope, -8 / len(counts), 2 / len(counts)) * (counts - found))
        chances /= chances.sum()
    return chances
