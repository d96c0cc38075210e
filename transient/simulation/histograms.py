"""Percentiles in memory that does not grow with the number of replications."""

import numpy as np

from transient.arrays import Floats, Integers, Record, Records
from transient.jit import inlined, kernel

# A bin keeps its extremes, so a percentile is exact for constant times and close for any smooth distribution.
BIN = np.dtype([("count", np.int64), ("least", np.float64), ("most", np.float64)])


@inlined
def bin_number(duration: float) -> int:
    """Sixteen bins to each doubling: a float's exponent and the first four bits of its mantissa."""
    return np.float64(duration).view(np.int64) >> 48  # type: ignore[return-value]


@inlined
def add_duration(bins: Records, first_bin: int, duration: float) -> None:
    entry: Record = bins[min(max(bin_number(duration) - first_bin, 0), len(bins) - 1)]
    # With no branch, which would have to wait for a bin that is seldom in the cache.
    entry["least"] = min(entry["least"] + (entry["count"] == 0) * 1e300, duration)
    entry["most"] = max(entry["most"], duration)
    entry["count"] += 1


def merge_bins(into: Records, other: Records) -> None:
    """Add one contiguous array of bins to another of the same shape."""
    _merge_flat(into.reshape(-1), other.reshape(-1))


@kernel
def _merge_flat(into: Records, other: Records) -> None:
    for index in range(len(into)):
        ours, theirs = into[index], other[index]
        if theirs["count"]:
            ours["least"] = min(ours["least"], theirs["least"]) if ours["count"] else theirs["least"]
            ours["most"] = max(ours["most"], theirs["most"])
            ours["count"] += theirs["count"]


def duration_percentile(bins: Records, population: Floats, share: float) -> Floats:
    """[point]: a percentile from bins[point, bin]. Members of the population in no bin count as the longest."""
    rank = _rank(population, share)
    running = bins["count"].cumsum(axis=1)
    points, index = np.arange(len(bins)), (running >= rank[:, None]).argmax(axis=1)
    entry = bins[points, index]
    position = (rank - (running[points, index] - entry["count"]) - 1) / np.maximum(entry["count"] - 1, 1)
    return np.where(running[:, -1] >= rank, entry["least"] + position * (entry["most"] - entry["least"]), np.nan)


def _rank(population: Floats | int, share: float) -> Floats:
    return np.asarray(np.maximum(np.ceil(share * np.asarray(population) - 1e-9), 1))


class CountHistogram:
    """How often each whole number was seen at each reported point: exact, and only as wide as the values range."""

    def __init__(self, values: Integers) -> None:
        """From values[replication, point]."""
        self.least: Integers = values.min(axis=0)
        offsets = values - self.least
        points, width = values.shape[1], int(offsets.max()) + 1
        cells = offsets + np.arange(points) * width
        self.counts = np.bincount(cells.ravel(), minlength=points * width).reshape(points, width)

    def merge(self, other: "CountHistogram") -> None:
        if np.array_equal(self.least, other.least) and other.counts.shape[1] <= self.counts.shape[1]:
            self.counts[:, : other.counts.shape[1]] += other.counts
            return
        least = np.minimum(self.least, other.least)
        seen = []
        for part in (self, other):
            points, offsets = np.nonzero(part.counts)
            seen.append((points, offsets + (part.least - least)[points], part.counts[points, offsets]))
        self.least = least
        self.counts = np.zeros((len(least), max(offsets.max() for _, offsets, _ in seen) + 1), dtype=np.int64)
        for points, offsets, counts in seen:
            self.counts[points, offsets] += counts

    def percentile(self, share: float) -> Floats:
        running = self.counts.cumsum(axis=1)
        return np.asarray(self.least + (running >= _rank(running[0, -1], share)).argmax(axis=1), dtype=float)
