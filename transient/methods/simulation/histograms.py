"""Histograms of cycle time and of WIP, from which percentiles are read.

Cycle time has a histogram for each product and cohort, and most of their bins stay empty. So bins come in small pages,
and a page takes memory only once a job falls in it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transient._util.arrays import Floats, Integers, Record, Records
from transient._util.jit import inlined, kernel

# A bin keeps its extremes, so a percentile is exact for constant times and close for any smooth distribution.
BIN = np.dtype([("count", np.int64), ("least", np.float64), ("most", np.float64)])
PAGE = 8  # bins
DEFAULT_PAGES = 2**16  # for a block of replications to start with


class Histograms(NamedTuple):
    places: NDArray[np.uint32]  # [product, cohort, page]: where that page is in `pages`, or 0 if it is empty
    pages: Records  # [place, bin]. Place 0 stands for every empty page.
    used: Integers  # one number: the places in use. It exceeds `len(pages)` if values were lost because all were full.
    first_bin: int
    bins: int  # in each histogram

    @property
    def overflowed(self) -> bool:
        return bool(self.used[0] > len(self.pages))

    def in_full(self) -> Records:
        """[product, cohort, bin], with the empty bins too."""
        return self.pages[self.places].reshape(*self.places.shape[:2], -1)[..., : self.bins].copy()

    def make_room(self) -> None:
        """Makes room for at least one more page."""
        if self.used[0] == len(self.pages):
            # In place, so that two copies are never held. No view of the pages is kept anywhere.
            self.pages.resize((len(self.pages) * 9 // 8 + 256, PAGE), refcheck=False)

    def __reduce__(self) -> tuple[object, ...]:
        return _unpickle, (self.places, self.pages[: self.used[0]], self.used, self.first_bin, self.bins)

    def merge(self, other: "Histograms") -> None:
        """Adds histograms of the same shape, or those of several products to those of one."""
        done = 0
        while done < other.places.size:
            self.make_room()
            done = _merge_from(self, other, done)

    def total(self) -> "Histograms":
        """Returns the histograms of all the products together."""
        total = empty_histograms(1, self.places.shape[1], self.first_bin, self.bins, 1)
        total.merge(self)
        return total

    def percentile(self, population: Floats, share: float) -> Floats:
        """[product, cohort]. Members of the population that are in no bin count as the longest."""
        found = np.full(population.shape, np.nan)
        _read_ranks(self, _rank(population, share), found)
        return found


def _unpickle(places: NDArray[np.uint32], pages: Records, used: Integers, first_bin: int, bins: int) -> Histograms:
    """An array from a cluster can be a view of the message, which could neither grow nor change."""
    return Histograms(places.copy(), pages.copy(), used.copy(), first_bin, bins)


def empty_histograms(products: int, cohorts: int, first_bin: int, bins: int, room: int) -> Histograms:
    """`room` is the number of pages to allocate, if the histograms can need so many."""
    places = np.zeros((products, cohorts, -(-bins // PAGE)), dtype=np.uint32)
    pages = np.zeros((min(room, places.size) + 1, PAGE), dtype=BIN)
    return Histograms(places, pages, np.ones(1, dtype=np.int64), first_bin, bins)


def _rank(population: Floats | int, share: float) -> Floats:
    """Returns the rank of a percentile, counted from 1."""
    return np.asarray(np.maximum(np.ceil(share * np.asarray(population) - 1e-9), 1))


@inlined
def bin_number(duration: float) -> int:
    """Sixteen bins to each doubling: a float's exponent and the first four bits of its mantissa."""
    return np.float64(duration).view(np.int64) >> 48  # type: ignore[return-value]


@inlined
def _place(histograms: Histograms, product: int, cohort: int, page: int) -> np.uint32:
    """Returns a page's place, and allocates one if it has none. Returns 0 if there is no room."""
    if not histograms.places[product, cohort, page]:
        if histograms.used[0] < len(histograms.pages):
            histograms.places[product, cohort, page] = histograms.used[0]
        histograms.used[0] += 1
    return np.uint32(histograms.places[product, cohort, page])


@inlined
def add_duration(histograms: Histograms, product: int, cohort: int, duration: float) -> None:
    number = min(max(bin_number(duration) - histograms.first_bin, 0), histograms.bins - 1)
    entry: Record = histograms.pages[_place(histograms, product, cohort, number // PAGE), number % PAGE]
    # This avoids a branch, which would have to wait for a bin that is seldom in the cache.
    entry["least"] = min(entry["least"] + (entry["count"] == 0) * 1e300, duration)
    entry["most"] = max(entry["most"], duration)
    entry["count"] += 1


def merge_bins(into: Records, other: Records) -> None:
    """Adds one contiguous array of bins to another of the same shape."""
    _merge_flat(into.reshape(-1), other.reshape(-1))


@kernel
def _merge_flat(into: Records, other: Records) -> None:
    _add_bins(into, other)


@inlined
def _add_bins(into: Records, other: Records) -> None:
    for index in range(len(into)):
        ours, theirs = into[index], other[index]
        if theirs["count"]:
            ours["least"] = min(ours["least"], theirs["least"]) if ours["count"] else theirs["least"]
            ours["most"] = max(ours["most"], theirs["most"])
            ours["count"] += theirs["count"]


@kernel
def _merge_from(into: Histograms, other: Histograms, first: int) -> int:
    """Returns how many of the other's pages are done, which is fewer than all if the room ran out."""
    products, cohorts, pages = other.places.shape
    for cell in range(first // pages, products * cohorts):
        product, cohort = cell // cohorts, cell % cohorts
        row = product % len(into.places)
        for page in range(max(first - cell * pages, 0), pages):
            theirs = other.places[product, cohort, page]
            if theirs:
                if into.used[0] == len(into.pages):
                    return int(cell * pages + page)
                _add_bins(into.pages[_place(into, row, cohort, page)], other.pages[theirs])
    return other.places.size


@kernel
def _read_ranks(histograms: Histograms, ranks: Floats, found: Floats) -> None:
    for product in range(ranks.shape[0]):
        for cohort in range(ranks.shape[1]):
            places = histograms.places[product, cohort]
            found[product, cohort] = _at_rank(histograms.pages, places, ranks[product, cohort])


@inlined
def _at_rank(pages: Records, places: NDArray[np.uint32], rank: float) -> float:
    for place in places:
        for number in range(PAGE if place else 0):
            entry = pages[place, number]
            if entry["count"] >= rank:
                position = (rank - 1) / max(entry["count"] - 1, 1)
                return float(entry["least"] + position * (entry["most"] - entry["least"]))
            rank -= entry["count"]
    return np.nan


class WipCounts:
    """The WIP of every replication at each reported point, from which exact percentiles are read.

    It keeps either a list of the values or a table of their counts, whichever is smaller. A table alone would be huge
    for a WIP that ranges over millions.
    """

    def __init__(self, values: Integers) -> None:
        """Takes values[replication, point]."""
        self.replications, self.least, self.most = len(values), values.min(axis=0), values.max(axis=0)
        self.listed = [values.astype(np.int32)]  # jobs are numbered in 32 bits
        self.table = np.zeros((values.shape[1], 0), dtype=np.int64)  # [point, value minus the point's least]
        self._arrange([])

    def merge(self, other: "WipCounts") -> None:
        tables = [(each.table, each.least) for each in (self, other) if each.table.size]
        self.replications += other.replications
        self.least, self.most = np.minimum(self.least, other.least), np.maximum(self.most, other.most)
        self.listed += other.listed
        self._arrange(tables)

    def _arrange(self, tables: list[tuple[Integers, Integers]]) -> None:
        """Combines these tables, each with its least values, and the listed values into the smaller form."""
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
        rank = int(_rank(self.replications, share))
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
