"""The WIP of every replication at each reported point, from which exact percentiles are read."""

import numpy as np
from numpy.typing import NDArray

from transient.arrays import Floats, Integers
from transient.jit import kernel
from transient.simulation.histograms import rank_of


class WipCounts:
    """It lists the values while there are fewer of them than their range is wide, and otherwise counts each value.

    So its memory follows the smaller of the two: a table alone would be vast for a WIP that ranges over millions.
    """

    def __init__(self, values: Integers) -> None:
        """From values[replication, point]."""
        self.replications, self.least, self.most = len(values), values.min(axis=0), values.max(axis=0)
        self.listed = [values.astype(np.int32)]  # jobs are numbered in 32 bits
        self.table = np.zeros((values.shape[1], 0), dtype=np.int64)  # [point, value less the point's least]
        self._arrange([])

    def merge(self, other: "WipCounts") -> None:
        tables = [(each.table, each.least) for each in (self, other) if each.table.size]
        self.replications += other.replications
        self.least, self.most = np.minimum(self.least, other.least), np.maximum(self.most, other.most)
        self.listed += other.listed
        self._arrange(tables)

    def _arrange(self, tables: list[tuple[Integers, Integers]]) -> None:
        """Put these tables, each with its least values, and all that is listed into the form that suits."""
        points, width = len(self.least), int((self.most - self.least).max()) + 1
        if 2 * width > self.replications:
            for table, least in tables:
                values = (least[:, None] + np.arange(table.shape[1])).astype(np.int32)
                self.listed.append(np.repeat(values, table.ravel()).reshape(points, -1).T)
            self.table = np.zeros((points, 0), dtype=np.int64)
            return
        self.table = np.zeros((points, width), dtype=np.int64)
        for table, least in tables:
            _add_table(self.table, table, least - self.least)
        while self.listed:
            _count(self.table, np.ascontiguousarray(self.listed.pop()), self.least)

    def percentile(self, share: float) -> Floats:
        rank = int(rank_of(self.replications, share))
        if self.table.size:
            return np.asarray(self.least + (self.table.cumsum(axis=1) >= rank).argmax(axis=1), dtype=float)
        values = np.concatenate(self.listed)
        values.partition(rank - 1, axis=0)
        return np.asarray(values[rank - 1], dtype=float)


@kernel
def _add_table(into: Integers, table: Integers, shifts: Integers) -> None:
    for point in range(len(table)):
        for value in range(min(table.shape[1], into.shape[1] - shifts[point])):
            into[point, value + shifts[point]] += table[point, value]


@kernel
def _count(into: Integers, values: NDArray[np.int32], least: Integers) -> None:
    for row in range(len(values)):
        for point in range(len(least)):
            into[point, values[row, point] - least[point]] += 1
