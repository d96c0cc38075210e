"""Reads a trace's traits, waits and queue lengths."""

import numpy as np

from transient.arrays import Floats, Integers
from transient.jit import kernel
from transient.steady import traits, waits
from transient.steady.training.traces import Served

# A float's leading bits rise with its logarithm, which makes a quick histogram of 32 bins to the octave.
_DROPPED_BITS = 47
_SHORTEST_WAIT = 2.0**-20
_FIRST_BIN = int(np.float64(_SHORTEST_WAIT).view(np.int64)) >> _DROPPED_BITS
_WAIT_EDGES = ((_FIRST_BIN + np.arange(32 * 50 + 1)) << _DROPPED_BITS).view(np.float64)


def traits_of(gaps: Floats) -> Floats:
    count, found = len(gaps), np.zeros(traits.COUNT)
    squares = gaps * gaps
    found[traits.MOMENTS] = np.log(np.array([squares @ gaps, squares @ squares, (squares * gaps) @ squares]) / count)
    centred = {1: gaps - 1, 2: squares - squares.mean()}
    sums = {power: max(values @ values, 1e-9 * count) for power, values in centred.items()}
    found[traits.SCV] = sums[1] / count
    found[traits.LAG1], *others = (
        centred[later][lag:] @ centred[earlier][:-lag] / np.sqrt(sums[later] * sums[earlier])
        for lag, later, earlier in ((1, 1, 1), *traits.POWER_LAGS)
    )
    found[traits.CORRELATIONS] = others
    drift = np.cumsum(centred[1])
    # Long sums overlap, so few of them will do; 23 divides no batch size.
    strides = {span: 23 if span > 20 else 1 for span in traits.SPANS.tolist()}
    sums_of = {span: drift[span::stride] - drift[:-span:stride] for span, stride in strides.items()} | {1: centred[1]}
    transforms = [
        np.log(np.exp(np.multiply(sums_of[span], -sharpness, dtype=np.float32)).mean()) - sharpness * span
        for span, sharpness in zip(traits.BURST_SPANS.tolist(), traits.SHARPNESS.tolist(), strict=True)
    ]
    found[traits.BURSTS] = traits.bursts_from(np.array(transforms, dtype=float))
    squared = np.array([sums_of[span] @ sums_of[span] / len(sums_of[span]) for span in strides])
    found[traits.DISPERSION] = squared / traits.SPANS / (1 - traits.SPANS / count)  # a ring's drift ends at 0
    return found


def waits_of(served: Served) -> Floats:
    counts = np.zeros(len(_WAIT_EDGES), np.int64)
    _count_waits(served.waits.view(np.int64), counts)
    found = np.zeros(waits.COUNT)
    total, waited = len(served.waits), counts[1:].sum()
    mean, square, work = served.waits.mean(), served.waits @ served.waits / total, served.work.mean()
    found[waits.MEAN], found[waits.CHANCE] = mean / work, waited / total
    if waited > 1:
        found[waits.SCV] = square * found[waits.CHANCE] / mean**2 - 1
        spreads = (square - mean**2) * max(served.work @ served.work / total - work**2, 1e-6 * work**2)
        found[waits.COUPLING] = (served.waits @ served.work / total - mean * work) / np.sqrt(spreads)
        quantiles = np.interp(waits.LEVELS, np.append(0, np.cumsum(counts[1:])) / waited, _WAIT_EDGES)
        found[waits.QUANTILES] = quantiles * found[waits.CHANCE] / mean
    return found


@kernel
def _count_waits(bits: Integers, counts: Integers) -> None:
    for job in range(len(bits)):
        counts[min(max((bits[job] >> _DROPPED_BITS) - _FIRST_BIN + 1, 0), len(counts) - 1)] += 1


def lengths_of(served: Served) -> Floats:
    """The share of its busy time for which one machine in arrival order has each of the LENGTH_BINS."""
    spent = np.zeros(waits.LENGTH_BINS[-1] + 1)
    _time_lengths(served.arrivals, served.departures, spent)
    return np.asarray(np.add.reduceat(spent, waits.LENGTH_BINS) / spent[1:].sum())


@kernel
def _time_lengths(arrivals: Floats, departures: Floats, spent: Floats) -> None:
    arrived, left, now = 0, 0, 0.0
    while arrived < len(arrivals):
        comes = left == arrived or arrivals[arrived] < departures[left]
        moment = arrivals[arrived] if comes else departures[left]
        spent[min(arrived - left, len(spent) - 1)] += moment - now
        arrived, left, now = arrived + comes, left + 1 - comes, moment
