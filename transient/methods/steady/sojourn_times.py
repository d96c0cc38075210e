"""A job's stay at one step: its waits and its processing time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr, ndtr

from transient._util.arrays import Floats
from transient.methods.analytic.network import chance_of_waiting
from transient.methods.steady import formulas, lattice, times, waits
from transient.methods.steady.features import EXPONENTIAL_QUANTILES
from transient.methods.steady.lattice import SCORES, WEIGHTS, Lattice, Spectrum
from transient.methods.steady.network import Node
from transient.methods.steady.times import TimeDistribution

_HAZARDS: Floats = -log_ndtr(-SCORES)
_NEGLIGIBLE = 1e-9  # a chance of waiting


class Wait(NamedTuple):
    mean: float
    scv: float
    shape: Floats  # its quantiles at the lattice's scores, for a mean of 1


def _wait(mean: float, chance: float, scv: float, quantiles: Floats) -> Wait:
    """`scv` is among those who wait."""
    return Wait(mean, (1 + scv) / chance - 1, quantiles / (quantiles @ WEIGHTS))


def _hazards_of_waiting(chance: float) -> Floats:
    return np.maximum(_HAZARDS + math.log(chance), 0)


def gamma_wait(mean: float, chance: float, scv: float) -> Wait:
    chance, hazards = max(chance, _NEGLIGIBLE), _hazards_of_waiting(max(chance, _NEGLIGIBLE))
    if scv == 1:
        return _wait(mean, chance, scv, hazards)
    return _wait(mean, chance, scv, (hazards > 0) * np.interp(hazards, _HAZARDS[::8], times.gamma_times(1, scv).shape))


def learned_wait(given: Floats, service_mean: float) -> Wait:
    """Past the last learned quantile the tail is exponential, and holds what the rest leaves of the mean."""
    knots, quantiles = np.append(0, EXPONENTIAL_QUANTILES), np.append(0, given[waits.QUANTILES])
    chance = max(given[waits.CHANCE], _NEGLIGIBLE)
    hazards = _hazards_of_waiting(chance)
    body, beyond = np.interp(hazards, knots, quantiles), np.maximum(hazards - knots[-1], 0)
    slope = (quantiles[-1] - quantiles[-2]) / (knots[-1] - knots[-2])
    tail = np.clip((chance - body @ WEIGHTS) / (beyond @ WEIGHTS), 0.8 * slope, 8 * slope)
    return _wait(given[waits.MEAN] * service_mean, chance, given[waits.SCV], body + tail * beyond)


def waiting_scv(node: Node) -> float:
    """Among those who wait: exact for Poisson arrivals at one machine, but under spt and lpt."""
    service, load = node.service, node.load
    skew = (service.shape**3 @ times.WEIGHTS) / (1 + service.scv) ** 2
    in_turn = 2 * load + 4 * (1 - load) * skew / 3 if not service.exponential else 2.0
    factor = {"fcfs": 1.0, "lcfs": 1 / (1 - load), "random": 2 / (2 - load)}.get(node.discipline)
    if factor is None:
        factors = formulas.size_factors(service, load, node.discipline)
        factor = float(factors**2 @ times.WEIGHTS / (factors @ times.WEIGHTS) ** 2)
    return float(in_turn * factor - 1)


def has_exact_mean(node: Node) -> bool:
    """Given Poisson arrivals of single jobs."""
    blind = node.service.memoryless and not node.station.knows_times_ahead
    return blind or (node.machines == 1 and not node.service.memory)


def poisson_mean(node: Node) -> float:
    """In processing times: Erlang's or Pollaczek and Khinchine's, where `has_exact_mean`."""
    return float(formulas.two_moment_wait(node.load, node.machines, 1, node.service.scv)) * node.size_factor


def exact_wait(node: Node) -> Wait:
    """In arrival order, where `has_exact_mean`. One machine's is a geometric number of remainders of a job."""
    service, load, mean = node.service, node.load, poisson_mean(node) * node.service.mean
    if service.exponential:
        return gamma_wait(mean, float(chance_of_waiting(load, node.machines)), 1)
    scv = waiting_scv(node)
    grid = Lattice(mean / load * (1 + 30 * math.sqrt(scv)))
    longer = 1 - np.cumsum(grid.masses(lattice.refined(service.quantiles)))
    remainder = (longer + np.append(0, longer[:-1])) / 2 * grid.length / lattice.POINTS / service.mean
    law = grid.law((1 - load) / (1 - load * lattice.transformed(remainder)))
    quantiles = np.nan_to_num(law.quantile(ndtr(SCORES)), nan=grid.length) * (_hazards_of_waiting(load) > 0)
    return _wait(mean, max(load, _NEGLIGIBLE), scv, quantiles) if quantiles.any() else gamma_wait(mean, load, 1)


def batch_wait(rate: float, scv: float, size: int) -> Wait:
    """For the rest of a batch to arrive: from 0 to size - 1 gaps, each count as likely."""
    square = (size * (2 * size - 1) / 6 + scv * size / 2) / (size / 2) ** 2
    return gamma_wait((size - 1) / (2 * rate), 1 - 1 / size, square - 1)


@dataclass(frozen=True, eq=False)
class Stay:
    service: TimeDistribution
    queue: Wait | None = None
    coupling: float = 0.0  # the correlation between those two
    gathering: Wait | None = None  # of a batch

    @property
    def waits(self) -> list[Wait]:
        return [wait for wait in (self.queue, self.gathering) if wait]

    @cached_property
    def mean(self) -> float:
        return self.service.mean + sum(wait.mean for wait in self.waits)

    @cached_property
    def variance(self) -> float:
        queue, *others = [wait.scv * wait.mean**2 for wait in self.waits] or [0.0]
        together = 2 * self.coupling * math.sqrt(queue * self.service.variance)
        return self.service.variance + queue + together + sum(others)

    def as_gamma(self) -> Self:
        return type(self)(times.gamma_times(self.mean, self.variance / self.mean**2))

    def spectrum(self, grid: Lattice) -> Spectrum:
        """Some jobs' waits are ranked as their times are, or in reverse: as many as give the coupling."""
        work = lattice.refined(self.service.quantiles)
        found = grid.spectrum(work)
        if self.queue:
            queue = self.queue.mean * self.queue.shape
            found *= grid.spectrum(queue)
            if abs(self.coupling) > 0.01 and self.service.scv > 1e-9 and self.queue.mean:
                ranked = queue if self.coupling > 0 else queue[::-1]
                most = float((ranked * work) @ WEIGHTS) / (self.queue.mean * self.service.mean) - 1
                share = min(self.coupling * math.sqrt(self.queue.scv * self.service.scv) / most, 1)
                found = (1 - share) * found + share * grid.spectrum(ranked + work)
        return found * grid.spectrum(self.gathering.mean * self.gathering.shape) if self.gathering else found


def stays_at(node: Node, shared: Stay) -> list[Stay]:
    """Each visit's, from that of the station's jobs as a whole."""
    if shared.queue is None:
        return [replace(shared, service=visit.time) for visit in node.visits]
    factors = (node.visit_factors / node.size_factor).tolist()
    return [
        replace(shared, service=visit.time, queue=shared.queue._replace(mean=mean))
        for visit, mean in zip(
            node.visits, (shared.queue.mean * x + node.idle_repair_wait for x in factors), strict=True
        )
    ]
