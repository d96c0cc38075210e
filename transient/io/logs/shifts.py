"""Finds each station's weekly shifts, from when it started jobs and when it left them waiting.

Times here count slots of a quarter of an hour from a Monday at 00:00. Evidence and costs are log-likelihoods.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util.arrays import Flags, Floats, Integers
from transient.io.logs.machines import BREAK, HOUR, PER_DAY, PER_WEEK, Calendar, paused_times, within_step_squares
from transient.io.logs.options import CancelCheck

_CHANGE_COSTS = (3.0, 6.0, 4.5, 6.0)  # of a change of state on the hour, at a quarter past, and so on
_RUN_COST = 2.0  # of each run of days that has its own hours
_START_COST = 5.0  # of a job that starts off shift
_MAX_START_CHANCE = 0.8  # the highest chance that a free machine starts a waiting job within a slot
_MAX_PROMPT_MISSES = 0.5  # misses for each hit, at most, in the working hours of a station that starts its jobs at once
_MANY_WEEKS = 1 / 3  # as a share of the weeks in the log
_MAX_LAG = 8 * HOUR
_MAX_QUIET_GAIN = 0.5  # the most that a slot of the week gains from having no starts, if no job waited in it either
_BUSY_WEIGHT = 0.3  # of a slot with no start while a job is in process, against an idle slot
MIN_EVIDENCE = 20.0  # to give a station shifts of its own
_MAX_SHARING_LOSS = 12.0  # the evidence that a station may lose by sharing the shifts of others
_LOW_WEIGHT = 0.3  # the weight of a station's evidence if its jobs are not seen to start as soon as they can
_MAX_OFF_SHIFT = 0.15  # of a station's starts
_MIN_SHIFT = 2 * HOUR  # for a shift that stands alone: less is a habit of booking, such as a date with no time
_MIN_NIGHT = 6 * HOUR
_MIN_DAYS = 4  # in a week of shifts that no waiting confirms: fewer may be the days on which orders come
_MIN_WAIT_RATIO = 1.5  # of the wait of jobs that meet time off shift to the wait of other jobs
ALWAYS = np.ones(PER_WEEK, dtype=bool)
# Every way to split the week into runs of days, each as its first day and its length.
_SPLITS = [
    [(first, after - first) for first, after in pairwise((*firsts, firsts[0] + 7))]
    for count in range(1, 8)
    for firsts in combinations(range(7), count)
]
# [split, run]: whether the split has that run.
_USES = np.array([[(first, days) in split for first in range(7) for days in range(1, 8)] for split in _SPLITS], float)


class InferredShifts(NamedTuple):
    on: Flags  # [slot of the week]
    borrowed: bool = False  # from other stations, because this one shows too little


class StationActivity:
    """What a log shows of one station in each slot.

    A hit is a slot in which a job started. A miss is a slot in which the station stayed idle while a job waited.

    `work` has a row for each use of a machine: `start`, `end`, `kind`, and `ready`, which is NaN where the log does not
    show the wait. `logged` flags the slots that belong to the log's usual weeks. With `pausing`, work is assumed to
    stop with the shift, so the end of a job is a hit too.
    """

    def __init__(self, work: pd.DataFrame, logged: Flags, pausing: bool = False) -> None:
        self.work, self.logged, self.pausing = work, logged, pausing
        self.starts, self.ends = work["start"].to_numpy(), work["end"].to_numpy()
        self.seen = work[work["ready"].notna()]
        self.shows_waits = len(self.seen) > len(work) / 4
        self._grain = next((each for each in (HOUR, HOUR // 2) if not (self.starts % each).any()), 1)
        slots = self.starts.astype(np.int64)
        self.filled = np.zeros(len(logged), dtype=np.int32)  # the most jobs in process just after a start
        np.maximum.at(self.filled, slots, self.jobs_at(self.starts))
        self.busy = np.maximum(self.jobs_at(np.arange(len(logged), dtype=float)), self.filled).astype(np.int32)
        self.busy_weeks, self.weeks = count_weeks((self.busy > 0) & logged), count_weeks(logged)
        self._find_misses(0)
        self.hits = self._hits()
        self.is_prompt = self._all_misses[flag_hours(self.hits)].sum() < _MAX_PROMPT_MISSES * self.hits.sum()
        if not self.is_prompt:  # if even the quickest jobs take a while to start, they are on their way for that long
            self._find_misses(min(2 * float((self.seen["start"] - self.seen["ready"]).quantile(0.05)), _MAX_LAG))

    def jobs_at(self, times: Floats) -> Integers:
        begun, ended = (np.searchsorted(np.sort(each), times, "right") for each in (self.starts, self.ends))
        return np.asarray(begun - ended)

    def _hits(self) -> Floats:
        """A start may be rounded up to the end of its shift, so rare starts on the edge of a slot are left out."""
        slots = self.starts.astype(np.int64)
        sure = (self.starts > slots) | self.missed[slots - 1]
        hit = np.zeros(len(self.logged), dtype=bool)
        hit[slots[sure] if sure.mean() > 0.75 else slots] = True
        hit[np.ceil(self.ends).astype(np.int64) - 1] |= self.pausing
        uncertain = count_weeks((self.filled > 0) & ~hit)
        return count_weeks(hit) + uncertain * (uncertain > self.weeks / 3)

    def _find_misses(self, lag: float) -> None:
        ready, starts = self.seen["ready"].to_numpy(), self.seen["start"].to_numpy()
        self.waiting = _count_covering(ready + lag, starts, len(self.logged)) > 0
        self.missed = self.waiting & (self.busy == 0)
        self._all_misses = count_weeks(self.missed & self.logged)
        # A holiday or a breakdown leaves misses in a slot that is worked in other weeks.
        self.misses = np.maximum(self._all_misses - self.busy_weeks / 2, 0)

    def off_shift_gains(self, on: Flags, quiet: float = _MAX_QUIET_GAIN) -> Floats:
        """Returns the log-likelihood that each slot of the week is off shift, and not like the slots that are `on`."""
        hits = self.hits[on].sum()
        held = self.misses * miss_weight(hits, self.misses[on].sum())
        if self.pausing:
            held += self.busy_weeks * hits / max(self.busy_weeks[on].sum(), 1)
        expected = (self.weeks - (1 - _BUSY_WEIGHT) * self.busy_weeks) * hits / max(self.weeks[on].sum(), 1)
        absent = np.minimum(expected, quiet) if self.shows_waits else expected
        # Where waits show little, a slot that is worked in many weeks is on shift, even if no job starts in it.
        worked = np.maximum(self.busy_weeks - _MANY_WEEKS * self.weeks, 0) * (not self.is_prompt and not self.pausing)
        gains = (np.maximum(held, absent) - _START_COST * self.hits - worked).reshape(-1, self._grain)
        # On a clock of whole hours, a start stands for its hour.
        return np.repeat(gains.min(1), self._grain)

    def count_held_jobs(self, on: Flags) -> int:
        """Counts how often a job waited at the idle station until a shift began."""
        return int(self._all_misses[~on & np.roll(on, -1)].sum())

    def count_shifts(self, on: Flags) -> int:
        """Counts the shifts that began in the log."""
        return int(self.weeks[~on & np.roll(on, -1)].sum())

    def share_off_shift(self, on: Flags) -> float:
        """Returns the share of starts off shift, apart from those at midnight, which may be dates with no time."""
        timed = self.starts[self.starts % PER_DAY > 0].astype(np.int64)
        return float((~on[timed % PER_WEEK]).sum() / max(len(timed), 1))

    def net_times(self, on: Flags) -> Floats:
        """Returns the length of each row, less any time for which it paused outside these shifts."""
        return np.asarray(self.ends - self.starts - paused_times(self.work, self.calendar(on)))

    def calendar(self, on: Flags) -> Calendar:
        """Returns the calendar of one machine with these shifts, on a clock that counts slots."""
        return Calendar(on.astype(np.int64), len(self.logged) // PER_WEEK)


def find_shifts(given: Mapping[int, StationActivity], check_cancelled: CancelCheck) -> dict[int, InferredShifts]:
    """Returns the shifts of the stations that have any."""
    stations, own = dict(given), {}
    for at, each in given.items():
        check_cancelled()
        if pausing := _try_pausing(each):
            stations[at], own[at] = pausing
        elif _is_confirmed(each, on := _fit_shifts([each])):
            own[at] = on
    if showing := [at for at, each in stations.items() if each.shows_waits]:
        # Starts alone may only show when orders come, so the stations that show their waits are trusted first.
        proven = {at: on for at, on in own.items() if at in showing or stations[at].pausing}
        own = {at: on for at, on in own.items() if at in proven or (proven and _opens_with_a_queue(stations[at], on))}
    found: dict[int, InferredShifts] = {}
    shared: list[Flags] = []
    while own:
        check_cancelled()
        members, on = _largest_group(stations, own)
        found |= dict.fromkeys(members, InferredShifts(on))
        shared.append(on)
        own = {at: each for at, each in own.items() if at not in members}
    for at, each in stations.items():
        if at not in found and (fitting := [on for on in shared if _may_borrow(each, on)]):
            found[at] = InferredShifts(max(fitting, key=lambda on: _gain(each, on) // _MAX_SHARING_LOSS), borrowed=True)
    return found


def _fit_shifts(stations: Sequence[StationActivity]) -> Flags:
    """Fits one week to all these stations. It starts from the hours that have starts, and refines that twice."""
    on = flag_hours(np.sum([each.hits for each in stations], axis=0))
    for _ in range(2):
        gains = np.sum([each.off_shift_gains(on) * _evidence_weight(each) for each in stations], axis=0)
        on = best_week(np.column_stack([np.zeros(PER_WEEK), gains])) == 0 if (gains > 0).any() else ALWAYS
        if on.all() or not on.any():
            return ALWAYS
    longer = on.copy()
    for slots in flagged_runs(on):
        longer[slots] = on[np.arange(slots[0] - BREAK, slots[0] + len(slots) + BREAK) % PER_WEEK].sum() >= _MIN_SHIFT
    mostly = np.mean([each.share_off_shift(longer) for each in stations]) <= _MAX_OFF_SHIFT
    return _close_gaps(stations, longer if mostly else on)


def _evidence_weight(station: StationActivity) -> float:
    """Where jobs also wait for other reasons, one such wait makes many misses, and gaps between starts are common."""
    return 1.0 if station.is_prompt and station.shows_waits else _LOW_WEIGHT


def _close_gaps(stations: Sequence[StationActivity], on: Flags) -> Flags:
    """Regular processing times leave gaps between starts. A short or busy gap is off shift only if it holds up work."""
    alike: dict[tuple[int, int], list[Integers]] = {}
    for slots in flagged_runs(~on):
        alike.setdefault((int(slots[0]) % PER_DAY, len(slots)), []).append(slots)
    result = on.copy()
    for (_, length), gaps in alike.items():
        slots, others = np.concatenate(gaps), ALWAYS.copy()
        others[slots] = False
        busy = np.mean([each.busy_weeks[slots].sum() / max(each.weeks[slots].sum(), 1) for each in stations])
        if (length < _MIN_NIGHT or busy > 0.4) and sum(_count_reliable_holds(each, others) for each in stations) < 2:
            result[slots] = not any(_is_paused_in(each, on, on | ~others) for each in stations)
    return result


def _count_reliable_holds(station: StationActivity, on: Flags) -> int:
    """Where jobs often wait beside a free machine, a few waits until a shift begins prove nothing."""
    times = station.count_held_jobs(on)
    return times if station.is_prompt or times > station.count_shifts(on) / 2 else 0


def _is_paused_in(station: StationActivity, on: Flags, longer: Flags) -> bool:
    """Whether the station's times are more alike if work also pauses in the slots that only `longer` has on shift."""
    ours, theirs = (within_step_squares(station.net_times(each), station.work) for each in (on, longer))
    return station.pausing and ours < 0.95 * theirs


def _try_pausing(station: StationActivity) -> tuple[StationActivity, Flags] | None:
    """Returns the activity and the shifts with pauses, if the station's long times are jobs that paused overnight."""
    lengths = station.ends - station.starts
    if (lengths > lengths.min() + BREAK).sum() < 2:
        return None
    pausing = StationActivity(station.work, station.logged, pausing=True)
    left = pausing.net_times(on := _fit_shifts([pausing]))
    more_alike = within_step_squares(left, station.work) < within_step_squares(lengths, station.work) / 2
    explained = (left < lengths).sum() >= 2 and more_alike
    sure = _gain(pausing, on) > MIN_EVIDENCE and station.share_off_shift(on) <= _MAX_OFF_SHIFT
    return (pausing, on) if explained and sure else None


def _gain(station: StationActivity, on: Flags) -> float:
    """Returns the log-likelihood of these shifts against none. Slots in which the station had no work add nothing."""
    return float(station.off_shift_gains(on, quiet=0)[~on].sum())


def _explains_waits(station: StationActivity, on: Flags) -> bool:
    """Jobs that meet time off shift must wait longer than the others. A transport would take equally long for all."""
    ready, starts = station.seen["ready"].to_numpy(), station.seen["start"].to_numpy()
    waits, off = starts - ready, station.calendar(on).off_shift(ready, starts)
    if (met := off > 0).all():
        return bool((waits - off).std() < waits.std())
    return bool(met.any() and waits[met].mean() > _MIN_WAIT_RATIO * waits[~met].mean())


def _is_confirmed(station: StationActivity, on: Flags) -> bool:
    if station.share_off_shift(on) > _MAX_OFF_SHIFT or _gain(station, on) <= MIN_EVIDENCE:
        return False
    if not station.shows_waits:
        return bool(on.reshape(7, -1).any(1).sum() >= _MIN_DAYS)
    # Two breakdowns may fall on the same hour of the week.
    return station.count_held_jobs(on) >= (2 if station.count_shifts(on) <= 4 else 3) and _explains_waits(station, on)


def _opens_with_a_queue(station: StationActivity, on: Flags) -> bool:
    """Whether most shifts begin with the start of a job, clearly more often than other slots have one."""
    openings = on & ~np.roll(on, 1)
    share, usual = (station.hits[each].sum() / max(station.weeks[each].sum(), 1) for each in (openings, on))
    return bool(share > (1 + usual) / 2)


def _largest_group(stations: Mapping[int, StationActivity], own: Mapping[int, Flags]) -> tuple[list[int], Flags]:
    """Returns the most stations that one week of shifts fits nearly as well as their own, and that week."""
    gains = np.array([stations[at].off_shift_gains(own[at], quiet=0) * _evidence_weight(stations[at]) for at in own])
    least = (gains * ~np.array(list(own.values()))).sum(1) - _MAX_SHARING_LOSS

    def fitted_by(on: Flags) -> list[int]:
        return [] if on.all() else [at for at, fits in zip(own, gains @ ~on >= least, strict=True) if fits]

    busiest = sorted(own, key=lambda at: -len(stations[at].work))
    candidates = [*(own[at] for at in busiest), _fit_shifts([stations[at] for at in own])]
    best = max(candidates, key=lambda on: len(fitted_by(on)))
    members = fitted_by(best)
    together = _fit_shifts([stations[at] for at in members]) if len(members) > 1 else best
    return members, together if set(members) <= set(fitted_by(together)) else best


def _may_borrow(station: StationActivity, on: Flags) -> bool:
    if station.share_off_shift(on) > _MAX_OFF_SHIFT or station.off_shift_gains(on)[~on].sum() <= 0:
        return False
    if not station.shows_waits or (station.net_times(on) < station.ends - station.starts - BREAK).any():
        return True
    return station.count_held_jobs(on) > 0 and _gain(station, on) > 0 and _explains_waits(station, on)


def best_week(scores: Floats) -> Integers:
    """Returns the best state for each slot of the week, where `scores` is [slot, state] and changes have a cost.

    Consecutive days share their hours unless the evidence outweighs the cost. A day may begin at any hour, so that a
    night shift lies within one day.
    """
    days = np.array([np.roll(scores, -hour * HOUR, 0).reshape(7, PER_DAY, -1) for hour in range(24)])
    runs = np.stack([np.roll(days, -first, 1).cumsum(1) for first in range(7)], 1).reshape(24, 49, PER_DAY, -1)
    totals = (_viterbi_totals(runs)[-1].max(-1) - _RUN_COST) @ _USES.T
    hour, split = divmod(int(totals.argmax()), len(_SPLITS))
    week = np.zeros((7, PER_DAY), dtype=np.int64)
    for first, length in _SPLITS[split]:
        week[np.arange(first, first + length) % 7] = _best_day(runs[hour, 7 * first + length - 1])
    return np.roll(week.ravel(), hour * HOUR)


def _viterbi_totals(scores: Floats) -> list[Floats]:
    """For scores of shape [..., slot, state], returns the best total that ends in each state after each slot."""
    totals = [scores[..., 0, :]]
    for slot in range(1, PER_DAY):
        changed = totals[-1].max(-1, keepdims=True) - _CHANGE_COSTS[slot % HOUR]
        totals.append(np.maximum(totals[-1], changed) + scores[..., slot, :])
    return totals


def _best_day(scores: Floats) -> list[int]:
    totals = _viterbi_totals(scores)
    states = [int(totals[-1].argmax())]
    for slot in range(PER_DAY - 1, 0, -1):
        before = totals[slot - 1]
        unchanged = before[states[-1]] >= before.max() - _CHANGE_COSTS[slot % HOUR]
        states.append(states[-1] if unchanged else int(before.argmax()))
    return states[::-1]


def flagged_runs(flags: Flags) -> list[Integers]:
    """Returns the slots of each unbroken run of flagged slots. A run may go on from Sunday to Monday."""
    slots = np.roll(np.arange(PER_WEEK), -int(flags.argmin()))
    return [each for each in np.split(slots, np.flatnonzero(np.diff(flags[slots])) + 1) if flags[each[0]]]


def _count_covering(starts: Floats, ends: Floats, size: int) -> Integers:
    """Counts the spans that cover the whole of each slot."""
    first, after = (np.clip(each, 0, size).astype(np.int64) for each in (np.ceil(starts), np.floor(ends)))
    whole = after > first
    changes = np.bincount(first[whole], minlength=size + 1) - np.bincount(after[whole], minlength=size + 1)
    return np.asarray(changes.cumsum()[:-1])


def count_weeks(slots: Flags) -> Floats:
    """Counts the weeks in which each slot of the week is flagged."""
    return np.asarray(slots.reshape(-1, PER_WEEK).sum(0), dtype=float)


def miss_weight(hits: float, misses: float) -> float:
    """Returns the evidence of one miss against being on shift. It is small if misses are common on shift too."""
    return float(-np.log1p(-min(hits / (hits + misses + 1), _MAX_START_CHANCE)))


def flag_hours(counts: Floats) -> Flags:
    """Flags each slot of the week whose hour has a count above 0."""
    return np.repeat(counts.reshape(*counts.shape[:-1], -1, HOUR).any(-1), HOUR, -1)
