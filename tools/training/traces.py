"""The single-station simulator: blocks that turn one long trace of gaps into another, and measurements of a trace.

A trace is circular, with a mean of exactly 1. A station starts at the point where it is emptiest, so it needs no
warm-up.
"""

import math
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.jit import inlined, kernel
from transient.methods.steady import learned, times
from transient.methods.steady.formulas import DISCIPLINES
from transient.methods.steady.times import TimeDistribution
from transient.scenario.distributions import WIDEST_SCORE

FCFS, LCFS, RANDOM, SPT, LPT = range(len(DISCIPLINES))
# A float's leading bits rise with its logarithm, which makes a quick histogram of 32 bins to the octave.
_DROPPED_BITS = 47
_SHORTEST_WAIT = 2.0**-20
_FIRST_BIN = int(np.float64(_SHORTEST_WAIT).view(np.int64)) >> _DROPPED_BITS
_WAIT_EDGES = ((_FIRST_BIN + np.arange(32 * 50 + 1)) << _DROPPED_BITS).view(np.float64)


class Served(NamedTuple):
    """The times of each job, in order of arrival."""

    arrivals: Floats
    waits: Floats
    work: Floats

    @property
    def departures(self) -> Floats:
        return self.arrivals + self.waits + self.work


def draw(time: TimeDistribution, count: int, random: np.random.Generator) -> Floats:
    """Draws successive times, scaled to a mean of exactly 1."""
    drawn = random.standard_normal(count)
    _through_quantiles(drawn, time.shape, time.memory)
    drawn /= drawn.mean()
    return drawn


@kernel
def _through_quantiles(noise: Floats, table: Floats, memory: float) -> None:
    fresh, score = math.sqrt(1 - memory * memory), noise[-1]
    per_score = (len(table) - 1) / (2 * WIDEST_SCORE)
    for position in range(len(noise)):
        score = memory * score + fresh * noise[position]
        place = min(max((score + WIDEST_SCORE) * per_score, 0.0), len(table) - 1.001)
        cell = np.uint32(place)
        noise[position] = table[cell] + (place - cell) * (table[cell + 1] - table[cell])


def serve(gaps: Floats, work: Floats, machines: int, discipline: str, random: np.random.Generator) -> Served:
    """Each machine uses its own part of `work`, unless the discipline must know a job's time on arrival."""
    start = _emptiest_job(gaps, work, machines)
    arrivals, work = np.cumsum(np.roll(gaps, -start)), np.roll(work, -start)
    served = Served(arrivals, np.empty(len(gaps)), np.empty(len(gaps)))
    if machines == 1 and discipline == "fcfs":
        _lindley(arrivals, work, served.waits)
        return served._replace(work=work)
    picks = random.random(len(gaps) if discipline == "random" else 0)
    cursors = np.arange(machines) * (len(gaps) // machines)
    rule = DISCIPLINES.index(discipline)
    _serve(served, work, rule, picks, np.zeros(machines), cursors, np.empty(len(gaps), np.int64))
    return served


@kernel
def _emptiest_job(gaps: Floats, work: Floats, machines: int) -> int:
    """Returns the job at which the cumulative work is furthest below the cumulative capacity."""
    level, lowest, result = 0.0, np.inf, 0
    for job in range(len(gaps)):
        level -= gaps[job] * machines
        if level < lowest:
            lowest, result = level, job
        level += work[job]
    return result


@kernel
def _lindley(arrivals: Floats, work: Floats, waits: Floats) -> None:
    free = 0.0
    for job in range(len(arrivals)):
        start = max(free, arrivals[job])
        waits[job], free = start - arrivals[job], start + work[job]


@kernel
def _serve(
    served: Served, work: Floats, rule: int, picks: Floats, free: Floats, cursors: Integers, queue: Integers
) -> None:
    arrivals, count, arrived, waiting = served.arrivals, len(work), 0, 0
    sign = -1.0 if rule == LPT else 1.0
    for started in range(count):
        machine = 0
        for other in range(1, len(free)):
            machine = other if free[other] < free[machine] else machine
        now = free[machine]
        if rule == FCFS or (waiting == 0 and arrivals[arrived] >= now):
            job, arrived = arrived, arrived + 1
            now, machine = max(now, arrivals[job]), 0
            while free[machine] > now:
                machine += 1
        else:
            while arrived < count and arrivals[arrived] < now:
                queue[waiting] = arrived
                if rule >= SPT:
                    _sift_up(queue, waiting, work, sign)
                arrived, waiting = arrived + 1, waiting + 1
            place = 0 if rule >= SPT else waiting - 1 if rule == LCFS else int(picks[started] * waiting)
            job, waiting = queue[place], waiting - 1
            queue[place] = queue[waiting]
            if rule >= SPT:
                _sift_down(queue, waiting, work, sign)
        served.work[job] = work[job if rule >= SPT else cursors[machine]]
        cursors[machine] = cursors[machine] + 1 if cursors[machine] + 1 < count else 0
        served.waits[job], free[machine] = now - arrivals[job], now + served.work[job]


@inlined
def _sift_up(heap: Integers, place: int, work: Floats, sign: float) -> None:
    while place and sign * work[heap[place]] < sign * work[heap[(place - 1) // 2]]:
        parent = (place - 1) // 2
        heap[place], heap[parent] = heap[parent], heap[place]
        place = parent


@inlined
def _sift_down(heap: Integers, size: int, work: Floats, sign: float) -> None:
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and sign * work[heap[child + 1]] < sign * work[heap[child]]:
            child += 1
        if sign * work[heap[place]] <= sign * work[heap[child]]:
            return
        heap[place], heap[child] = heap[child], heap[place]
        place = child


def gaps_between(moments: Floats, length: float) -> Floats:
    """Returns the trace of events at these moments. Moments past the trace's `length` wrap round to its start."""
    ordered = np.sort(moments - length * np.floor(moments / length), kind="stable")  # fast on nearly sorted input
    return np.asarray(np.diff(ordered, prepend=ordered[-1] - length) * (len(moments) / length))


def split(gaps: Floats, share: float, autocorrelation: float, random: np.random.Generator) -> Floats:
    picks = random.random(len(gaps))
    _markov_choices(picks, share + autocorrelation * (1 - share), share * (1 - autocorrelation))
    return gaps_between(np.cumsum(gaps)[picks > 0], len(gaps))


@kernel
def _markov_choices(picks: Floats, after_taken: float, after_passed: float) -> None:
    taken = False
    for job in range(len(picks)):
        taken = picks[job] < (after_taken if taken else after_passed)
        picks[job] = taken


def merge(major: Floats, minor: Floats, minor_share: float) -> Floats:
    joining = np.resize(minor, round(len(major) * minor_share / (1 - minor_share)))
    moments = np.cumsum(joining) * (len(major) / joining.sum()) + 1 / math.pi  # offset, so that paced streams never tie
    return gaps_between(np.concatenate([np.cumsum(major), moments]), len(major))


def batch(gaps: Floats, size: int) -> Floats:
    sums = gaps[: len(gaps) // size * size].reshape(-1, size).sum(axis=1)
    return np.asarray(sums / sums.mean())


def unbatch(gaps: Floats, size: int) -> Floats:
    singles = np.zeros(len(gaps) * size)
    singles[::size] = gaps * size
    return singles


def measure_descriptors(gaps: Floats) -> Floats:
    count, result = len(gaps), np.zeros(times.DESCRIPTORS)
    squares = gaps * gaps
    result[times.MOMENTS] = np.log(np.array([squares @ gaps, squares @ squares, (squares * gaps) @ squares]) / count)
    centred = {1: gaps - 1, 2: squares - squares.mean()}
    sums = {power: max(values @ values, 1e-9 * count) for power, values in centred.items()}
    result[times.SCV] = sums[1] / count
    result[times.LAG1], *others = (
        centred[later][lag:] @ centred[earlier][:-lag] / np.sqrt(sums[later] * sums[earlier])
        for lag, later, earlier in ((1, 1, 1), *times.POWER_LAGS)
    )
    result[times.CORRELATIONS] = others
    drift = np.cumsum(centred[1])
    # Long sums overlap, so a sample of them is enough. The stride of 23 divides no batch size.
    strides = {span: 23 if span > 20 else 1 for span in times.SPANS.tolist()}
    sums_of = {span: drift[span::stride] - drift[:-span:stride] for span, stride in strides.items()} | {1: centred[1]}
    transforms = [
        np.log(np.exp(np.multiply(sums_of[span], -sharpness, dtype=np.float32)).mean()) - sharpness * span
        for span, sharpness in zip(times.BURST_SPANS.tolist(), times.SHARPNESS.tolist(), strict=True)
    ]
    result[times.BURSTS] = times.bursts_from(np.array(transforms, dtype=float))
    squared = np.array([sums_of[span] @ sums_of[span] / len(sums_of[span]) for span in strides])
    result[times.DISPERSION] = squared / times.SPANS / (1 - times.SPANS / count)  # a circular trace's drift ends at 0
    return result


def measure_waits(served: Served) -> Floats:
    counts = np.zeros(len(_WAIT_EDGES), np.int64)
    _count_waits(served.waits.view(np.int64), counts)
    result = np.zeros(learned.WAIT_OUTPUTS)
    total, waited = len(served.waits), counts[1:].sum()
    mean, square, work = served.waits.mean(), served.waits @ served.waits / total, served.work.mean()
    result[learned.WAIT_MEAN], result[learned.WAIT_CHANCE] = mean / work, waited / total
    if waited > 1:
        result[learned.WAIT_SCV] = square * result[learned.WAIT_CHANCE] / mean**2 - 1
        spreads = (square - mean**2) * max(served.work @ served.work / total - work**2, 1e-6 * work**2)
        result[learned.WAIT_CORRELATION] = (served.waits @ served.work / total - mean * work) / np.sqrt(spreads)
        quantiles = np.interp(learned.WAIT_LEVELS, np.append(0, np.cumsum(counts[1:])) / waited, _WAIT_EDGES)
        result[learned.WAIT_QUANTILES] = quantiles * result[learned.WAIT_CHANCE] / mean
    return result


@kernel
def _count_waits(bits: Integers, counts: Integers) -> None:
    for job in range(len(bits)):
        counts[min(max((bits[job] >> _DROPPED_BITS) - _FIRST_BIN + 1, 0), len(counts) - 1)] += 1


def measure_lengths(served: Served) -> Floats:
    """Returns the share of its busy time that one machine in arrival order spends in each of the LENGTH_BINS."""
    spent = np.zeros(learned.LENGTH_BINS[-1] + 1)
    _time_lengths(served.arrivals, served.departures, spent)
    return np.asarray(np.add.reduceat(spent, learned.LENGTH_BINS) / spent[1:].sum())


@kernel
def _time_lengths(arrivals: Floats, departures: Floats, spent: Floats) -> None:
    arrived, left, now = 0, 0, 0.0
    while arrived < len(arrivals):
        comes = left == arrived or arrivals[arrived] < departures[left]
        moment = arrivals[arrived] if comes else departures[left]
        spent[min(arrived - left, len(spent) - 1)] += moment - now
        arrived, left, now = arrived + comes, left + 1 - comes, moment
