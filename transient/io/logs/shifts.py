"""Each station's weekly shifts, from when it started jobs and when it left them waiting."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util.arrays import Flags, Floats, Integers
from transient.io.logs.calendars import BREAK, HOUR, PER_DAY, PER_WEEK, best_week, of_flags, paused, spread, stretches

# MERGED evidence
# What a log shows of one station in each quarter of an hour. Times here count those from a Monday at 00:00.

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


class StationActivity:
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


# MERGED shifts
# (the main part)

ALWAYS = np.ones(PER_WEEK, dtype=bool)
SURE = 20.0  # the log-likelihood that it takes to give a station shifts of its own
ALIKE = 12.0  # what a station may lose by having the shifts of others
LOOSE = 0.3  # the weight of a station's evidence if its jobs are not seen to start as soon as they can
MOST_OFF_SHIFT = 0.15  # of a station's starts
SHORTEST = 2 * HOUR  # of a shift that stands alone: less is a habit of booking, such as a date with no time
NIGHT = 6 * HOUR  # at its shortest
FEWEST_DAYS = 4  # in a week of shifts that no waiting confirms: fewer may be the days on which orders come
LONGER = 1.5  # times the wait of other jobs


class Hours(NamedTuple):
    on: Flags  # [slot of the week]
    borrowed: bool = False


def find_hours(given: Mapping[int, StationActivity], check: Callable[[], None]) -> dict[int, Hours]:
    """Of the stations that have shifts. `check` is called often, and may raise to stop."""
    stations, own = dict(given), {}
    for at, each in given.items():
        check()
        if pausing := _as_pausing(each):
            stations[at], own[at] = pausing
        elif _is_confirmed(each, on := _fitted([each])):
            own[at] = on
    if showing := [at for at, each in stations.items() if each.shows_waits]:
        # Starts alone may only show when orders come, so the stations that show their waits are believed first.
        proven = {at: on for at, on in own.items() if at in showing or stations[at].pausing}
        own = {at: on for at, on in own.items() if at in proven or (proven and _opens_with_a_queue(stations[at], on))}
    found: dict[int, Hours] = {}
    shared: list[Flags] = []
    while own:
        check()
        members, on = _largest_group(stations, own)
        found |= dict.fromkeys(members, Hours(on))
        shared.append(on)
        own = {at: each for at, each in own.items() if at not in members}
    for at, each in stations.items():
        if at not in found and (fitting := [on for on in shared if _may_borrow(each, on)]):
            found[at] = Hours(max(fitting, key=lambda on: _gain(each, on) // ALIKE), borrowed=True)
    return found


def _fitted(stations: Sequence[StationActivity]) -> Flags:
    """The first round guesses the shifts from the hours that have starts, and the second knows them."""
    on = hours_with(np.sum([each.hits for each in stations], axis=0))
    for _ in range(2):
        gains = np.sum([each.for_closing(on) * _trust(each) for each in stations], axis=0)
        on = best_week(np.column_stack([np.zeros(PER_WEEK), gains])) == 0 if (gains > 0).any() else ALWAYS
        if on.all() or not on.any():
            return ALWAYS
    longer = on.copy()
    for slots in stretches(on):
        longer[slots] = on[np.arange(slots[0] - BREAK, slots[0] + len(slots) + BREAK) % PER_WEEK].sum() >= SHORTEST
    mostly = np.mean([each.share_off_shift(longer) for each in stations]) <= MOST_OFF_SHIFT
    return _without_lulls(stations, longer if mostly else on)


def _trust(station: StationActivity) -> float:
    """Where jobs wait for other reasons too, one such wait makes many misses, and gaps between starts are common."""
    return 1.0 if station.is_prompt and station.shows_waits else LOOSE


def _without_lulls(stations: Sequence[StationActivity], on: Flags) -> Flags:
    """Regular times leave gaps between starts. A short or busy gap is off shift only if it holds up work."""
    alike: dict[tuple[int, int], list[Integers]] = {}
    for slots in stretches(~on):
        alike.setdefault((int(slots[0]) % PER_DAY, len(slots)), []).append(slots)
    result = on.copy()
    for (_, length), gaps in alike.items():
        slots, others = np.concatenate(gaps), ALWAYS.copy()
        others[slots] = False
        busy = np.mean([each.in_hand[slots].sum() / max(each.weeks[slots].sum(), 1) for each in stations])
        if (length < NIGHT or busy > 0.4) and sum(_held(each, others) for each in stations) < 2:
            result[slots] = not any(_is_paused_in(each, on, on | ~others) for each in stations)
    return result


def _held(station: StationActivity, on: Flags) -> int:
    """Where jobs often wait beside a free machine, a few such waits show nothing."""
    times = station.times_held(on)
    return times if station.is_prompt or times > station.openings(on) / 2 else 0


def _is_paused_in(station: StationActivity, on: Flags, longer: Flags) -> bool:
    """Whether its times are more alike if work also pauses in the slots that only `longer` has on shift."""
    ours, theirs = (spread(station.times_left(each), station.work) for each in (on, longer))
    return station.pausing and ours < 0.95 * theirs


def _as_pausing(station: StationActivity) -> tuple[StationActivity, Flags] | None:
    """The evidence and the shifts, if the station's long times are those of jobs that stood through a night."""
    lengths = station.ends - station.starts
    if (lengths > lengths.min() + BREAK).sum() < 2:
        return None
    pausing = StationActivity(station.work, station.logged, pausing=True)
    left = pausing.times_left(on := _fitted([pausing]))
    explained = (left < lengths).sum() >= 2 and spread(left, station.work) < spread(lengths, station.work) / 2
    sure = _gain(pausing, on) > SURE and station.share_off_shift(on) <= MOST_OFF_SHIFT
    return (pausing, on) if explained and sure else None


def _gain(station: StationActivity, on: Flags) -> float:
    """The log-likelihood of these shifts against none. Slots in which the station had nothing to do add nothing."""
    return float(station.for_closing(on, quiet=0)[~on].sum())


def _explains_waits(station: StationActivity, on: Flags) -> bool:
    """Jobs that meet the time off shift must wait longer than the others. A transport takes as long for all."""
    ready, starts = station.seen["ready"].to_numpy(), station.seen["start"].to_numpy()
    waits, off = starts - ready, of_flags(on, len(station.logged)).off_shift(ready, starts)
    if (met := off > 0).all():
        return bool((waits - off).std() < waits.std())
    return bool(met.any() and waits[met].mean() > LONGER * waits[~met].mean())


def _is_confirmed(station: StationActivity, on: Flags) -> bool:
    if station.share_off_shift(on) > MOST_OFF_SHIFT or _gain(station, on) <= SURE:
        return False
    if not station.shows_waits:
        return bool(on.reshape(7, -1).any(1).sum() >= FEWEST_DAYS)
    # Two breakdowns may fall on the same hour of the week.
    return station.times_held(on) >= (2 if station.openings(on) <= 4 else 3) and _explains_waits(station, on)


def _opens_with_a_queue(station: StationActivity, on: Flags) -> bool:
    """Whether most shifts begin with a start, and more surely than other slots have one."""
    openings = on & ~np.roll(on, 1)
    share, usual = (station.hits[each].sum() / max(station.weeks[each].sum(), 1) for each in (openings, on))
    return bool(share > (1 + usual) / 2)


def _largest_group(stations: Mapping[int, StationActivity], own: Mapping[int, Flags]) -> tuple[list[int], Flags]:
    """The most stations that one calendar fits nearly as well as their own, and that calendar."""
    gains = np.array([stations[at].for_closing(on, quiet=0) * _trust(stations[at]) for at, on in own.items()])
    least = (gains * ~np.array(list(own.values()))).sum(1) - ALIKE

    def fitted_by(on: Flags) -> list[int]:
        return [] if on.all() else [at for at, fits in zip(own, gains @ ~on >= least, strict=True) if fits]

    busiest = sorted(own, key=lambda at: -len(stations[at].work))
    best = max([*(own[at] for at in busiest), _fitted([stations[at] for at in own])], key=lambda on: len(fitted_by(on)))
    members = fitted_by(best)
    together = _fitted([stations[at] for at in members]) if len(members) > 1 else best
    return members, together if set(members) <= set(fitted_by(together)) else best


def _may_borrow(station: StationActivity, on: Flags) -> bool:
    if station.share_off_shift(on) > MOST_OFF_SHIFT or station.for_closing(on)[~on].sum() <= 0:
        return False
    if not station.shows_waits or (station.times_left(on) < station.ends - station.starts - BREAK).any():
        return True
    return station.times_held(on) > 0 and _gain(station, on) > 0 and _explains_waits(station, on)
