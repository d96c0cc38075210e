"""A job's sojourn time at one step: its waits and its processing time.

Such times are added by Fourier transforms on a lattice of evenly spaced points.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr

from transient._util.arrays import Floats
from transient.methods.analytic.erlang import erlang_c
from transient.methods.steady import formulas, learned, times
from transient.methods.steady.learned import EXPONENTIAL_QUANTILES
from transient.methods.steady.network import Node
from transient.methods.steady.times import TimeDistribution
from transient.results.steady_state import Cdf
from transient.scenario import distributions

_Spectrum = NDArray[np.complex128]
_POINTS = 8192
_DAMPING = np.exp(-12 * np.arange(_POINTS) / _POINTS)  # keeps the tail from wrapping round to 0
_SCORES = distributions.normal_scores(distributions.TABLE_SIZE)
_WEIGHTS = distributions.score_weights(distributions.TABLE_SIZE)
_HAZARDS: Floats = -log_ndtr(-_SCORES)
_NEGLIGIBLE = 1e-9  # the least probability of waiting


def mix_cdfs(cdfs: list[Cdf], weights: list[float]) -> Cdf:
    if len(cdfs) == 1:
        return cdfs[0]
    points = np.unique(np.concatenate([cdf.times for cdf in cdfs]))
    points = np.append(points[:: 1 + len(points) // (4 * _POINTS)], points[-1])
    return Cdf(points, np.average([cdf.at(points) for cdf in cdfs], axis=0, weights=weights))


def _refine(quantiles: Floats) -> Floats:
    """Interpolates a table of quantiles at the lattice's scores, and keeps its mean."""
    fine = np.interp(_SCORES, distributions.normal_scores(len(quantiles)), quantiles)
    return np.asarray(fine * (quantiles @ distributions.score_weights(len(quantiles)) / (fine @ _WEIGHTS)))


class Lattice(NamedTuple):
    length: float

    def masses(self, quantiles: Floats) -> Floats:
        """Shares each time between its two neighbouring points, which keeps the mean even of very short times."""
        places = np.minimum(quantiles * (_POINTS / self.length), _POINTS)
        cells = places.astype(np.intp)
        upper = _WEIGHTS * (places - cells)
        shared = np.bincount(cells, _WEIGHTS - upper, _POINTS + 2) + np.bincount(cells + 1, upper, _POINTS + 2)
        return np.asarray(shared[:_POINTS])

    def spectrum(self, quantiles: Floats) -> _Spectrum:
        return _transform(self.masses(quantiles))

    def cdf(self, spectrum: _Spectrum) -> Cdf:
        chances = np.maximum.accumulate(np.clip(np.cumsum(np.fft.irfft(spectrum) / _DAMPING), 0, 1))
        return Cdf(np.append(0, np.arange(_POINTS) + 0.5) * (self.length / _POINTS), np.append(0, chances))


def _transform(masses: Floats) -> _Spectrum:
    return np.fft.rfft(masses * _DAMPING)


class Wait(NamedTuple):
    mean: float
    scv: float
    shape: Floats  # quantiles at the lattice's scores, scaled to a mean of 1


def _wait(mean: float, chance: float, scv: float, quantiles: Floats) -> Wait:
    """`scv` is the squared coefficient of variation among the jobs that wait."""
    return Wait(mean, (1 + scv) / chance - 1, quantiles / (quantiles @ _WEIGHTS))


def _hazards_of_waiting(chance: float) -> Floats:
    return np.maximum(_HAZARDS + math.log(chance), 0)


def gamma_wait(mean: float, chance: float, scv: float) -> Wait:
    chance, hazards = max(chance, _NEGLIGIBLE), _hazards_of_waiting(max(chance, _NEGLIGIBLE))
    if scv == 1:
        return _wait(mean, chance, scv, hazards)
    return _wait(mean, chance, scv, (hazards > 0) * np.interp(hazards, _HAZARDS[::8], times.gamma_times(1, scv).shape))


def learned_wait(waits: Floats, service_mean: float) -> Wait:
    """Past the last learned quantile the tail is exponential, with the slope that gives the right mean."""
    knots, quantiles = np.append(0, EXPONENTIAL_QUANTILES), np.append(0, waits[learned.WAIT_QUANTILES])
    chance = max(waits[learned.WAIT_CHANCE], _NEGLIGIBLE)
    hazards = _hazards_of_waiting(chance)
    body, beyond = np.interp(hazards, knots, quantiles), np.maximum(hazards - knots[-1], 0)
    slope = (quantiles[-1] - quantiles[-2]) / (knots[-1] - knots[-2])
    tail = np.clip((chance - body @ _WEIGHTS) / (beyond @ _WEIGHTS), 0.8 * slope, 8 * slope)
    return _wait(waits[learned.WAIT_MEAN] * service_mean, chance, waits[learned.WAIT_SCV], body + tail * beyond)


def waiting_scv(node: Node) -> float:
    """Returns the scv among the jobs that wait. It is exact for M/G/1, except under spt and lpt."""
    service, load = node.service, node.load
    skew = (service.shape**3 @ times.WEIGHTS) / (1 + service.scv) ** 2
    fcfs_moment = 2 * load + 4 * (1 - load) * skew / 3 if not service.exponential else 2.0
    factor = {"fcfs": 1.0, "lcfs": 1 / (1 - load), "random": 2 / (2 - load)}.get(node.discipline)
    if factor is None:
        factors = formulas.size_factors(service, load, node.discipline)
        factor = float(factors**2 @ times.WEIGHTS / (factors @ times.WEIGHTS) ** 2)
    return float(fcfs_moment * factor - 1)


def has_exact_mean(node: Node) -> bool:
    """Whether the mean wait has an exact formula, if single jobs arrive as a Poisson process."""
    memoryless = node.service.memoryless and not node.station.knows_times_ahead
    return memoryless or (node.machines == 1 and not node.service.memory)


def poisson_mean(node: Node) -> float:
    """Returns Erlang's or Pollaczek and Khinchine's mean wait, in processing times. Needs `has_exact_mean`."""
    return float(formulas.two_moment_wait(node.load, node.machines, 1, node.service.scv)) * node.size_factor


def exact_wait(node: Node) -> Wait:
    """Returns the wait in arrival order. Needs `has_exact_mean`. In M/G/1 it is a geometric sum of residual times."""
    service, load, mean = node.service, node.load, poisson_mean(node) * node.service.mean
    if service.exponential:
        return gamma_wait(mean, float(erlang_c(load, node.machines)), 1)
    scv = waiting_scv(node)
    grid = Lattice(mean / load * (1 + 30 * math.sqrt(scv)))
    survival = 1 - np.cumsum(grid.masses(_refine(service.quantiles)))
    residual = (survival + np.append(0, survival[:-1])) / 2 * grid.length / _POINTS / service.mean
    cdf = grid.cdf((1 - load) / (1 - load * _transform(residual)))
    quantiles = np.nan_to_num(cdf.inverse(ndtr(_SCORES)), nan=grid.length) * (_hazards_of_waiting(load) > 0)
    return _wait(mean, max(load, _NEGLIGIBLE), scv, quantiles) if quantiles.any() else gamma_wait(mean, load, 1)


def batch_wait(rate: float, scv: float, size: int) -> Wait:
    """Returns the wait for the rest of a batch: from 0 to size - 1 gaps, with each count equally likely."""
    square = (size * (2 * size - 1) / 6 + scv * size / 2) / (size / 2) ** 2
    return gamma_wait((size - 1) / (2 * rate), 1 - 1 / size, square - 1)


@dataclass(frozen=True, eq=False)
class Sojourn:
    service: TimeDistribution
    queue: Wait | None = None
    correlation: float = 0.0  # between the processing time and the wait in the queue
    batching: Wait | None = None  # the wait for a batch to fill
    overlap: Wait | None = None  # the time that the job stays after its machine is free

    @property
    def waits(self) -> list[Wait]:
        return [wait for wait in (self.queue, self.batching, self.overlap) if wait]

    @cached_property
    def mean(self) -> float:
        return self.service.mean + sum(wait.mean for wait in self.waits)

    @cached_property
    def variance(self) -> float:
        queue, *others = [wait.scv * wait.mean**2 for wait in self.waits] or [0.0]
        together = 2 * self.correlation * math.sqrt(queue * self.service.variance)
        return self.service.variance + queue + together + sum(others)

    def spectrum(self, grid: Lattice) -> _Spectrum:
        """To get the correlation, a share of the jobs have waits in the same order as their times, or the reverse."""
        work = _refine(self.service.quantiles)
        result = grid.spectrum(work)
        if self.queue:
            queue = self.queue.mean * self.queue.shape
            result *= grid.spectrum(queue)
            if abs(self.correlation) > 0.01 and self.service.scv > 1e-9 and self.queue.mean:
                ranked = queue if self.correlation > 0 else queue[::-1]
                most = float((ranked * work) @ _WEIGHTS) / (self.queue.mean * self.service.mean) - 1
                share = min(self.correlation * math.sqrt(self.queue.scv * self.service.scv) / most, 1)
                result = (1 - share) * result + share * grid.spectrum(ranked + work)
        for wait in filter(None, (self.batching, self.overlap)):
            result = result * grid.spectrum(wait.mean * wait.shape)
        return result


def visit_sojourns(node: Node, shared: Sojourn) -> list[Sojourn]:
    """Returns each visit's sojourn time, given that of all the station's jobs together."""
    if shared.queue is None:
        return [replace(shared, service=visit.time) for visit in node.visits]
    means = (shared.queue.mean * (node.visit_factors / node.size_factor) + node.idle_repair_wait).tolist()
    pairs = zip(node.visits, means, strict=True)
    return [replace(shared, service=visit.time, queue=shared.queue._replace(mean=mean)) for visit, mean in pairs]
