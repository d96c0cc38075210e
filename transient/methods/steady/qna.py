"""Whitt's Queueing Network Analyzer: each flow is a rate and a variance, and each station a two-moment formula."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from transient.methods.analytic.erlang import erlang_c
from transient.methods.steady import formulas, sojourn_times
from transient.methods.steady.assembly import assemble
from transient.methods.steady.network import Node, QueueingNetwork
from transient.methods.steady.shapes import Shape
from transient.methods.steady.sojourn_times import Sojourn
from transient.results.steady_state import SteadyState

_MIN_SERVICE_SCV = 0.2  # Whitt's lower bound, because regular work smooths departures less than his formula says


def solve(network: QueueingNetwork, shape: Shape) -> SteadyState:
    scvs = arrival_scvs(network)
    return assemble(network, "qna", {at: _sojourn(node, scvs[at]) for at, node in network.nodes.items()}, shape)


def _mean_batch_size(node: Node) -> float:
    """Returns the mean batch: the jobs that arrive while the last one is in process, within the station's limits."""
    least, arrived = node.smallest_batch, node.rate * node.service.mean / node.machines
    return min(arrived + least * math.exp(-arrived / least), node.largest_batch)


def arrival_scvs(network: QueueingNetwork) -> dict[int, float]:
    """Solves for all stations at once, because departures, splits and merges are linear in the variances."""
    row = {at: index for index, at in enumerate(network.nodes)}
    feeds: dict[int, list[tuple[float, float, int, float]]] = {at: [] for at in row}  # rate, constant, origin, slope
    for source in network.sources:
        feeds[source.station].append((source.rate, source.gaps.scv, source.station, 0.0))
    for at, node in network.nodes.items():
        size, busy = _mean_batch_size(node), node.load**2
        work = 1 + (max(node.service.scv, _MIN_SERVICE_SCV) - 1) / math.sqrt(node.machines)
        for target, share in node.next_stations.items():
            constant = share * (size * busy * work + size - 1) + 1 - share
            feeds[target].append((share * node.rate, constant, at, share * (1 - busy)))
    system, constants = sparse.eye_array(len(row), format="lil"), np.zeros(len(row))
    for at, node in network.nodes.items():
        streams = node.rate**2 / sum(rate**2 for rate, *_ in feeds[at])
        weight = 1 / (1 + 4 * (1 - node.load) ** 2 * (streams - 1))
        constants[row[at]] = 1 - weight
        for rate, constant, origin, slope in feeds[at]:
            constants[row[at]] += weight * rate / node.rate * constant
            system[row[at], row[origin]] -= weight * rate / node.rate * slope
    return dict(zip(row, np.atleast_1d(spsolve(system.tocsr(), constants)).tolist(), strict=True))


def _sojourn(node: Node, arrival_scv: float) -> Sojourn:
    service, batching = node.service, None
    if node.smallest_batch > 1:  # each step forms its own batches
        batching = sojourn_times.batch_wait(node.rate / node.batch_queues, arrival_scv, node.smallest_batch)
    if math.isinf(node.machines):
        return Sojourn(service, batching=batching)
    single = node.largest_batch == 1
    if single and node.discipline == "fcfs" and math.isclose(arrival_scv, 1) and sojourn_times.has_exact_mean(node):
        return Sojourn(service, sojourn_times.exact_wait(node))
    size = _mean_batch_size(node)
    mean = float(formulas.two_moment_wait(node.load, node.machines, arrival_scv / node.largest_batch, service.scv))
    busy = node.load * node.largest_batch / size
    # After a partial batch starts, later jobs wait for the rest of its time.
    short = 1 - node.smallest_batch / node.largest_batch
    chance = float(erlang_c(min(busy, 0.999), node.machines))
    mean += short * chance * (1 + service.scv) / (2 * node.machines)
    chance **= 1 / math.sqrt(min(max(arrival_scv, 0.1), 10))
    queue = sojourn_times.gamma_wait(mean * node.size_factor * service.mean, chance, sojourn_times.waiting_scv(node))
    return Sojourn(service, queue, batching=batching)
