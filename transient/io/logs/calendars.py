"""TODO"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from transient._util.arrays import Flags, Floats, Integers
from transient._util.wording import DAY
from transient.scenario.shifts import from_week
from transient.scenario.stations import ALL

# MERGED weeks
# The simplest week of shifts that fits some evidence. A week is a count of machines for each quarter of an hour.

SLOT = 900  # seconds
HOUR, PER_DAY = 3600 // SLOT, DAY // SLOT
PER_WEEK = 7 * PER_DAY
# Costs are in units of log-likelihood, as the evidence is.
CHANGE = (3.0, 6.0, 4.5, 6.0)  # of a change on the hour, at a quarter past, and so on
OWN_HOURS = 2.0  # of each run of days that has its own hours
# Every way to split the week into runs of days, each as its first day and its length.
_SPLITS = [
    [(first, after - first) for first, after in pairwise((*firsts, firsts[0] + 7))]
    for count in range(1, 8)
    for firsts in combinations(range(7), count)
]
_USES = np.array([[(first, days) in split for first in range(7) for days in range(1, 8)] for split in _SPLITS], float)


def best_week(scores: Floats) -> Integers:
    """From [slot, state]: how well each state fits each slot. The result has a state for each slot.

    Days in a row share their hours unless the evidence pays for more. A day may begin at any hour, so that a night
    shift is within one day.
    """
    days = np.array([np.roll(scores, -hour * HOUR, 0).reshape(7, PER_DAY, -1) for hour in range(24)])
    runs = np.stack([np.roll(days, -first, 1).cumsum(1) for first in range(7)], 1).reshape(24, 49, PER_DAY, -1)
    totals = (_best_so_far(runs)[-1].max(-1) - OWN_HOURS) @ _USES.T
    hour, split = divmod(int(totals.argmax()), len(_SPLITS))
    week = np.zeros((7, PER_DAY), dtype=np.int64)
    for first, length in _SPLITS[split]:
        week[np.arange(first, first + length) % 7] = _best_day(runs[hour, 7 * first + length - 1])
    return np.roll(week.ravel(), hour * HOUR)


def _best_so_far(scores: Floats) -> list[Floats]:
    """The Viterbi algorithm over [..., slot, state]: the best total that is in each state after each slot."""
    totals = [scores[..., 0, :]]
    for slot in range(1, PER_DAY):
        changed = totals[-1].max(-1, keepdims=True) - CHANGE[slot % HOUR]
        totals.append(np.maximum(totals[-1], changed) + scores[..., slot, :])
    return totals


def _best_day(scores: Floats) -> list[int]:
    totals = _best_so_far(scores)
    states = [int(totals[-1].argmax())]
    for slot in range(PER_DAY - 1, 0, -1):
        before = totals[slot - 1]
        stays = before[states[-1]] >= before.max() - CHANGE[slot % HOUR]
        states.append(states[-1] if stays else int(before.argmax()))
    return states[::-1]


def stretches(flags: Flags) -> list[Integers]:
    """The slots of each unbroken stretch of the week that is flagged. One may go on from Sunday to Monday."""
    slots = np.roll(np.arange(PER_WEEK), -int(flags.argmin()))
    return [each for each in np.split(slots, np.flatnonzero(np.diff(flags[slots])) + 1) if flags[each[0]]]


# MERGED calendars
# A station's shifts and holidays on the log's clock, and the work that pauses while it is off shift.

BREAK = 4 * HOUR  # a shorter time off shift is a break
FEW_ENDS = 0.25  # of the jobs that would end off shift if work ran on: with fewer, work pauses


@dataclass(frozen=True, eq=False)
class Calendar:
    """Its methods take and give times on the log's clock, in which a slot is `slot` long."""

    week: Integers  # [slot of the week]: the machines on shift
    weeks: int  # from the Monday before time 0 until after the log's end
    slot: float = 1.0
    zero: float = 0.0  # the slots from that Monday at 00:00 until time 0
    holidays: tuple[tuple[int, int], ...] = ()  # in slots

    def time_of(self, slots: ArrayLike) -> Floats:
        return np.asarray(np.round((np.asarray(slots) - self.zero) * self.slot, 9))

    @cached_property
    def _changes(self) -> tuple[Floats, Integers]:
        """When the count changes, and what it is from then on."""
        counts = np.tile(self.week, self.weeks)
        for first, after in self.holidays:
            counts[first:after] = 0
        changes = np.flatnonzero(np.diff(counts, prepend=-1))
        return self.time_of(np.append(changes, len(counts))), np.append(counts[changes], 0)

    @cached_property
    def _stood(self) -> Floats:
        times, counts = self._changes
        return np.append(0, (np.diff(times) * (counts[:-1] == 0)).cumsum())

    def machines_at(self, times: Floats) -> Integers:
        return np.asarray(self._changes[1][np.searchsorted(self._changes[0], times, "right") - 1])

    def off_shift(self, starts: ArrayLike, ends: ArrayLike) -> Floats:
        """How much of each span is outside the shifts."""
        first, last = (np.interp(np.asarray(each), self._changes[0], self._stood) for each in (starts, ends))
        return np.asarray(np.maximum(last - first, 0))

    def stops(self) -> Floats:
        """[stop, start or end]: the times off shift."""
        times, counts = self._changes
        return np.asarray(np.column_stack([times[:-1], times[1:]])[counts[:-1] == 0])

    @property
    def shifts(self) -> dict[str, int]:
        points = [(slot * SLOT, count) for slot, count in enumerate(self.week.tolist())]
        return {text: int(count) for text, count in from_week(points).items()}

    def fields(self) -> dict[str, Any]:
        """Of a station in a scenario."""
        level = bool((self.week == self.week[0]).all())
        downtime = [[*np.maximum(self.time_of(each), 0).tolist(), ALL] for each in self.holidays]
        return {"machines": int(self.week[0]) if level else {"shifts": self.shifts}, "downtime": downtime}


def of_flags(on: Flags, slots: int) -> Calendar:
    """One machine, on a clock that counts slots."""
    return Calendar(on.astype(np.int64), slots // PER_WEEK)


def paused(work: pd.DataFrame, calendar: Calendar) -> Floats:
    """[row]: the time off shift for which it stood still. Weekends, nights and breaks are judged apart."""
    stops, total = calendar.stops(), np.zeros(len(work))
    kinds = np.digitize(np.diff(stops)[:, 0] / calendar.slot, [BREAK, PER_DAY])
    for kind in (2, 1, 0):
        total += _paused_in(work, stops[kinds == kind], total, calendar.slot)
    return total


def _paused_in(work: pd.DataFrame, stops: Floats, known: Floats, slot: float) -> Floats:
    """Work pauses in these stops if few jobs end in them, and if leaving them out makes the times more alike."""
    starts, ends = work["start"].to_numpy(), work["end"].to_numpy()
    if not len(stops):
        return np.zeros(len(work))
    so_far = np.append(0, np.diff(stops)[:, 0].cumsum())
    first, after = np.searchsorted(stops[:, 0], starts), np.searchsorted(stops[:, 1], ends, "right")
    across = np.maximum(so_far[after] - so_far[first], 0)
    lengths = ends - starts - known
    # A job may be finished in the first minutes after a shift, even where the others pause.
    margin = np.minimum(slot, np.diff(stops)[:, 0] / 4)
    in_order = np.sort(ends)
    inside = (in_order.searchsorted(stops[:, 1]) - in_order.searchsorted(stops[:, 0] + margin)).sum()
    expected = across.sum() / max(float((lengths - across).mean()), 1e-12)
    pauses = inside + 0.5 < FEW_ENDS * expected and spread(lengths - across, work) < spread(lengths, work)
    return np.asarray(across * pauses)


def spread(times: Floats, work: pd.DataFrame) -> float:
    """Their sum of squares about the mean of each kind of step."""
    means = pd.Series(times).groupby(work["kind"].to_numpy()).transform("mean").to_numpy()
    return float(((times - means) ** 2).sum())
