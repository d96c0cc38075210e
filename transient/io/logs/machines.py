"""A station's capacity in a log: its number of machines, any batches, and its calendar of shifts and holidays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from transient._util.arrays import Flags, Floats, Integers
from transient._util.wording import DAY
from transient.scenario.shifts import from_week
from transient.scenario.stations import ALL

SLOT = 900  # seconds. Shifts are found in slots of this length, and HOUR, PER_DAY, PER_WEEK and BREAK count them
HOUR, PER_DAY = 3600 // SLOT, DAY // SLOT
PER_WEEK = 7 * PER_DAY
BREAK = 4 * HOUR  # a shorter time off shift is a break
_FEW_ENDS = 0.25  # of the jobs that would end off shift if work ran on: with fewer, work pauses
_MIN_BATCHED = 0.2  # of a station's visits that must share both their start and their end with another
BOOKING_ERRORS = 0.05  # of the busy time: a peak of jobs that lasts less is a booking error, and not another machine
_MIN_HANDOVERS = 0.1  # of the starts that fill a station must come as another job ends, to show that it has a limit
_RARE_WAITS, _MIN_VISITS = 0.01, 100  # jobs do not queue if under this share of at least so many visits wait


@dataclass(frozen=True, eq=False)
class Calendar:
    """A station's weekly shifts and its holidays. Methods use the log's clock, on which a slot is `slot` long."""

    week: Integers  # [slot of the week]: the machines on shift
    weeks: int  # from the Monday before time 0 until after the log's end
    slot: float = 1.0
    zero: float = 0.0  # the slots from that Monday at 00:00 until time 0
    holidays: tuple[tuple[int, int], ...] = ()  # in slots
    pauses: bool = False  # whether work stops at the end of a shift

    def time_of(self, slots: ArrayLike) -> Floats:
        return np.asarray(np.round((np.asarray(slots) - self.zero) * self.slot, 9))

    @cached_property
    def _changes(self) -> tuple[Floats, Integers]:
        """The times at which the number of machines changes, and the number from then on."""
        counts = np.tile(self.week, self.weeks)
        for first, after in self.holidays:
            counts[first:after] = 0
        changes = np.flatnonzero(np.diff(counts, prepend=-1))
        return self.time_of(np.append(changes, len(counts))), np.append(counts[changes], 0)

    @cached_property
    def _time_off(self) -> Floats:
        """The total time off shift up to each change."""
        times, counts = self._changes
        return np.append(0, (np.diff(times) * (counts[:-1] == 0)).cumsum())

    def machines_at(self, times: Floats) -> Integers:
        return np.asarray(self._changes[1][np.searchsorted(self._changes[0], times, "right") - 1])

    def off_shift(self, starts: ArrayLike, ends: ArrayLike) -> Floats:
        """Returns how much of each span is outside the shifts."""
        first, last = (np.interp(np.asarray(each), self._changes[0], self._time_off) for each in (starts, ends))
        return np.asarray(np.maximum(last - first, 0))

    def off_periods(self) -> Floats:
        """Returns the start and the end of each time off shift, as rows."""
        times, counts = self._changes
        return np.asarray(np.column_stack([times[:-1], times[1:]])[counts[:-1] == 0])

    @property
    def shifts(self) -> dict[str, int]:
        points = [(slot * SLOT, count) for slot, count in enumerate(self.week.tolist())]
        return {text: int(count) for text, count in from_week(points).items()}

    def fields(self) -> dict[str, Any]:
        """Returns the fields of a scenario's station that express this calendar."""
        level = bool((self.week == self.week[0]).all())
        downtime = [[*np.maximum(self.time_of(each), 0).tolist(), ALL] for each in self.holidays]
        fields = {"machines": int(self.week[0]) if level else {"shifts": self.shifts}, "downtime": downtime}
        return fields | ({"at_shift_end": "pause"} if self.pauses else {})


class Machines(NamedTuple):
    machines: int
    peak_jobs: int
    batch: tuple[int, int] | None
    times: Floats  # at which the number of busy machines changed
    busy: Floats  # [change]: that number from then on
    calendar: Calendar | None = None

    def fields(self) -> dict[str, Any]:
        fields = self.calendar.fields() if self.calendar else {"machines": self.machines}
        return fields | ({"batch": {"min": self.batch[0], "max": self.batch[1]}} if self.batch else {})

    def full_before(self, times: Floats) -> Flags:
        """Whether all machines were busy just before each time, so that a job that started then had been queueing."""
        on_shift = self.calendar.machines_at(times) if self.calendar else self.machines
        return np.asarray(np.append(0, self.busy)[np.searchsorted(self.times, times)] >= on_shift)


def find_machines(pieces: pd.DataFrame, visits: pd.DataFrame, tick: float) -> Machines:
    """Counts a station's machines from its pieces of work, and from the visits whose wait the log shows."""
    keys = [each for each in ("resource", "start", "end") if each in pieces]
    loads = pieces.groupby(keys).size().reset_index(name="jobs")
    lengths = (loads["end"] - loads["start"]).to_numpy()
    shared = loads["jobs"][loads["jobs"] > 1].sum() / len(pieces)
    # Machines with a constant time, or on a coarse clock, also start and end together.
    varied = len(np.unique(lengths.round(9))) > min(20, len(lengths) / 3)
    batched = shared >= _MIN_BATCHED and (varied or _one_at_a_time(loads))
    work = loads if batched else pieces
    times, level, has_ceiling = _jobs_in_process(work)
    count = most = max(int(level.max()), 1)
    # Where jobs do not wait, a rare peak is real, and so is every named machine.
    waits = visits["start"] - visits["ready"]
    if len(visits) >= _MIN_VISITS and (waits.abs() > tick / 2).mean() < _RARE_WAITS:
        if "resource" in work and not has_ceiling and (waits <= tick / 2).all() and _one_at_a_time(work):
            count = max(count, work["resource"][work["resource"] >= 0].nunique())
    elif level.any() and not (has_ceiling or _one_at_a_time(work)):
        busy_times = np.diff(times) * (level[:-1] > 0)
        count = int(np.quantile(level[:-1], 1 - BOOKING_ERRORS, method="inverted_cdf", weights=busy_times))
    batch = (int(loads["jobs"].min()) if len(loads) >= 20 else 1, int(loads["jobs"].max())) if batched else None
    return Machines(count, most, batch, times, level)


def _jobs_in_process(pieces: pd.DataFrame) -> tuple[Floats, Floats, bool]:
    """Returns when the number of jobs in process changes, each new number, and whether jobs queued behind its peak."""
    starts, ends = np.sort(pieces["start"].to_numpy().round(9)), np.sort(pieces["end"].to_numpy().round(9))
    times = np.union1d(starts, ends)
    level = np.searchsorted(starts, times, "right") - np.searchsorted(ends, times, "right")
    at_the_top = times[level == level.max()]
    return times, level.astype(float), np.isin(at_the_top, ends).sum() >= max(_MIN_HANDOVERS * len(at_the_top), 3)


def _one_at_a_time(pieces: pd.DataFrame) -> bool:
    """Whether no resource ever works on two pieces at once."""
    ordered = pieces.sort_values(["resource", "start"] if "resource" in pieces else ["start"])
    same = ordered["resource"] == ordered["resource"].shift() if "resource" in pieces else True
    return not (same & (ordered["start"] < ordered["end"].shift() - 1e-9)).any()


def paused_times(work: pd.DataFrame, calendar: Calendar) -> Floats:
    """Returns how long each row's work paused off shift. Weekends, nights and breaks are judged separately."""
    off_periods, total = calendar.off_periods(), np.zeros(len(work))
    kinds = np.digitize(np.diff(off_periods)[:, 0] / calendar.slot, [BREAK, PER_DAY])
    for kind in (2, 1, 0):
        total += _paused_in(work, off_periods[kinds == kind], total, calendar.slot)
    return total


def _paused_in(work: pd.DataFrame, off_periods: Floats, known: Floats, slot: float) -> Floats:
    """Work pauses in these periods if few jobs end in them, and if leaving them out makes the times more alike."""
    starts, ends = work["start"].to_numpy(), work["end"].to_numpy()
    if not len(off_periods):
        return np.zeros(len(work))
    so_far = np.append(0, np.diff(off_periods)[:, 0].cumsum())
    first, after = np.searchsorted(off_periods[:, 0], starts), np.searchsorted(off_periods[:, 1], ends, "right")
    across = np.maximum(so_far[after] - so_far[first], 0)
    lengths = ends - starts - known
    # A job may be finished in the first minutes after a shift, even where the others pause.
    margin = np.minimum(slot, np.diff(off_periods)[:, 0] / 4)
    in_order = np.sort(ends)
    inside = (in_order.searchsorted(off_periods[:, 1]) - in_order.searchsorted(off_periods[:, 0] + margin)).sum()
    expected = across.sum() / max(float((lengths - across).mean()), 1e-12)
    few_end_inside = inside + 0.5 < _FEW_ENDS * expected
    pauses = few_end_inside and within_step_squares(lengths - across, work) < within_step_squares(lengths, work)
    return np.asarray(across * pauses)


def within_step_squares(times: Floats, work: pd.DataFrame) -> float:
    """Returns the sum of squares of the times about the mean of their kind of step."""
    means = pd.Series(times).groupby(work["kind"].to_numpy()).transform("mean").to_numpy()
    return float(((times - means) ** 2).sum())
