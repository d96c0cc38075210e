"""What a log shows of one station in each quarter of an hour. Times here count those from a Monday at 00:00."""

import numpy as np
import pandas as pd

from transient.arrays import Flags, Floats, Integers
from transient.importing.logs.calendars import of_flags, paused
from transient.importing.logs.weeks import HOUR, PER_DAY, PER_WEEK

START = 5.0  # the log-likelihood that a start off shift costs
SUREST = 0.8  # the highest chance that a free machine starts a waiting job within a slot
PROMPT = 0.5  # misses for each hit, at most, in the working hours of a station that starts its jobs at once
USUALLY = 1 / 3  # of the weeks
LONGEST_LAG = 8 * HOUR
QUIET = 0.5  # the most that a slot of the week gains from having no starts, if no job waited in it either
BUSY = 0.3  # how much a slot with no start counts while a job is in hand, against an idle one


def covered(starts: Floats, ends: Floats, size: int) -> Integers:
    """[slot]: how many of these spans cover the whole of it."""
    first, after = (np.clip(each, 0, size).astype(np.int64) for each in (np.ceil(starts), np.floor(ends)))
    whole = after > first
    changes = np.bincount(first[whole], minlength=size + 1) - np.bincount(after[whole], minlength=size + 1)
    return np.asarray(changes.cumsum()[:-1])


def by_week(slots: Flags) -> Floats:
    """[slot of the week]: in how many weeks it is flagged."""
    return np.asarray(slots.reshape(-1, PER_WEEK).sum(0), dtype=float)


def weight_of_a_miss(hits: float, misses: float) -> float:
    """The log-likelihood against being on shift. It is small where jobs often wait beside a free machine anyway."""
    return float(-np.log1p(-min(hits / (hits + misses + 1), SUREST)))


def hours_with(counts: Floats) -> Flags:
    """[..., slot of the week]: whether its hour has any."""
    return np.repeat(counts.reshape(*counts.shape[:-1], -1, HOUR).any(-1), HOUR, -1)


class Evidence:
    """A hit is a slot in which a job started. A miss is one that the station stood idle through, while a job waited.

    `work` has a row for each time that a machine was taken: `start`, `end`, `kind`, and `ready`, which is NaN where
    the log does not show the wait. `logged` flags the slots of the log that show its usual weeks. With `pausing`, work
    is taken to stop with the shift, so the end of a job is a hit too.
    """

    def __init__(self, work: pd.DataFrame, logged: Flags, pausing: bool = False) -> None:
        self.work, self.logged, self.pausing = work, logged, pausing
        self.starts, self.ends = work["start"].to_numpy(), work["end"].to_numpy()
        self.seen = work[work["ready"].notna()]
        self.shows_waits = len(self.seen) > len(work) / 4
        self._grain = next((each for each in (HOUR, HOUR // 2) if not (self.starts % each).any()), 1)
        slots = self.starts.astype(np.int64)
        self.filled = np.zeros(len(logged), dtype=np.int32)  # the most jobs in hand just after a start
        np.maximum.at(self.filled, slots, self.in_hand_at(self.starts))
        self.busy = np.maximum(self.in_hand_at(np.arange(len(logged), dtype=float)), self.filled).astype(np.int32)
        self.in_hand, self.weeks = by_week((self.busy > 0) & logged), by_week(logged)
        self._find_misses(0)
        self.hits = self._hits()
        self.is_prompt = self._all_misses[hours_with(self.hits)].sum() < PROMPT * self.hits.sum()
        if not self.is_prompt:  # if even the quickest jobs take a while to start, they are on their way for that long
            self._find_misses(min(2 * float((self.seen["start"] - self.seen["ready"]).quantile(0.05)), LONGEST_LAG))

    def in_hand_at(self, times: Floats) -> Integers:
        begun, ended = (np.searchsorted(np.sort(each), times, "right") for each in (self.starts, self.ends))
        return np.asarray(begun - ended)

    def _hits(self) -> Floats:
        """A start just before the end of a shift may be rounded up to it, so a rare one on the dot is left out."""
        slots = self.starts.astype(np.int64)
        sure = (self.starts > slots) | self.missed[slots - 1]
        hit = np.zeros(len(self.logged), dtype=bool)
        hit[slots[sure] if sure.mean() > 0.75 else slots] = True
        hit[np.ceil(self.ends).astype(np.int64) - 1] |= self.pausing
        doubtful = by_week((self.filled > 0) & ~hit)
        return by_week(hit) + doubtful * (doubtful > self.weeks / 3)

    def _find_misses(self, lag: float) -> None:
        ready, starts = self.seen["ready"].to_numpy(), self.seen["start"].to_numpy()
        self.waiting = covered(ready + lag, starts, len(self.logged)) > 0
        self.missed = self.waiting & (self.busy == 0)
        self._all_misses = by_week(self.missed & self.logged)
        # A holiday or a breakdown leaves misses in a slot that is worked in other weeks.
        self.misses = np.maximum(self._all_misses - self.in_hand / 2, 0)

    def for_closing(self, on: Flags, quiet: float = QUIET) -> Floats:
        """[slot of the week]: the log-likelihood that it is off shift rather than like the slots that are `on`."""
        hits = self.hits[on].sum()
        held = self.misses * weight_of_a_miss(hits, self.misses[on].sum())
        if self.pausing:
            held += self.in_hand * hits / max(self.in_hand[on].sum(), 1)
        expected = (self.weeks - (1 - BUSY) * self.in_hand) * hits / max(self.weeks[on].sum(), 1)
        absent = np.minimum(expected, quiet) if self.shows_waits else expected
        # Where waits show little, a slot that is worked in many weeks is on shift, even if no job starts in it.
        worked = np.maximum(self.in_hand - USUALLY * self.weeks, 0) * (not self.is_prompt and not self.pausing)
        gains = (np.maximum(held, absent) - START * self.hits - worked).reshape(-1, self._grain)
        # On a clock of whole hours, a start stands for its hour.
        return np.repeat(gains.min(1), self._grain)

    def times_held(self, on: Flags) -> int:
        """How often a job waited at the idle station until a shift began."""
        return int(self._all_misses[~on & np.roll(on, -1)].sum())

    def openings(self, on: Flags) -> int:
        """How many shifts began in the log."""
        return int(self.weeks[~on & np.roll(on, -1)].sum())

    def share_off_shift(self, on: Flags) -> float:
        """Of its starts. Those at midnight on the dot are left out, since they may be dates with no time."""
        timed = self.starts[self.starts % PER_DAY > 0].astype(np.int64)
        return float((~on[timed % PER_WEEK]).sum() / max(len(timed), 1))

    def times_left(self, on: Flags) -> Floats:
        """[row]: its length, less any time for which it paused outside these shifts."""
        return np.asarray(self.ends - self.starts - paused(self.work, of_flags(on, len(self.logged))))
