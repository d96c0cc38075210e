"""Each station's weekly shifts, from when it started jobs and when it left them waiting."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from transient.arrays import Flags, Integers
from transient.importing.logs.calendars import BREAK, of_flags, spread
from transient.importing.logs.evidence import Evidence, hours_with
from transient.importing.logs.weeks import HOUR, PER_DAY, PER_WEEK, best_week, stretches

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


def find_hours(given: Mapping[int, Evidence], check: Callable[[], None]) -> dict[int, Hours]:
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


def _fitted(stations: Sequence[Evidence]) -> Flags:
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


def _trust(station: Evidence) -> float:
    """Where jobs wait for other reasons too, one such wait makes many misses, and gaps between starts are common."""
    return 1.0 if station.is_prompt and station.shows_waits else LOOSE


def _without_lulls(stations: Sequence[Evidence], on: Flags) -> Flags:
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


def _held(station: Evidence, on: Flags) -> int:
    """Where jobs often wait beside a free machine, a few such waits show nothing."""
    times = station.times_held(on)
    return times if station.is_prompt or times > station.openings(on) / 2 else 0


def _is_paused_in(station: Evidence, on: Flags, longer: Flags) -> bool:
    """Whether its times are more alike if work also pauses in the slots that only `longer` has on shift."""
    ours, theirs = (spread(station.times_left(each), station.work) for each in (on, longer))
    return station.pausing and ours < 0.95 * theirs


def _as_pausing(station: Evidence) -> tuple[Evidence, Flags] | None:
    """The evidence and the shifts, if the station's long times are those of jobs that stood through a night."""
    lengths = station.ends - station.starts
    if (lengths > lengths.min() + BREAK).sum() < 2:
        return None
    pausing = Evidence(station.work, station.logged, pausing=True)
    left = pausing.times_left(on := _fitted([pausing]))
    explained = (left < lengths).sum() >= 2 and spread(left, station.work) < spread(lengths, station.work) / 2
    sure = _gain(pausing, on) > SURE and station.share_off_shift(on) <= MOST_OFF_SHIFT
    return (pausing, on) if explained and sure else None


def _gain(station: Evidence, on: Flags) -> float:
    """The log-likelihood of these shifts against none. Slots in which the station had nothing to do add nothing."""
    return float(station.for_closing(on, quiet=0)[~on].sum())


def _explains_waits(station: Evidence, on: Flags) -> bool:
    """Jobs that meet the time off shift must wait longer than the others. A transport takes as long for all."""
    ready, starts = station.seen["ready"].to_numpy(), station.seen["start"].to_numpy()
    waits, off = starts - ready, of_flags(on, len(station.logged)).off_shift(ready, starts)
    if (met := off > 0).all():
        return bool((waits - off).std() < waits.std())
    return bool(met.any() and waits[met].mean() > LONGER * waits[~met].mean())


def _is_confirmed(station: Evidence, on: Flags) -> bool:
    if station.share_off_shift(on) > MOST_OFF_SHIFT or _gain(station, on) <= SURE:
        return False
    if not station.shows_waits:
        return bool(on.reshape(7, -1).any(1).sum() >= FEWEST_DAYS)
    # Two breakdowns may fall on the same hour of the week.
    return station.times_held(on) >= (2 if station.openings(on) <= 4 else 3) and _explains_waits(station, on)


def _opens_with_a_queue(station: Evidence, on: Flags) -> bool:
    """Whether most shifts begin with a start, and more surely than other slots have one."""
    openings = on & ~np.roll(on, 1)
    share, usual = (station.hits[each].sum() / max(station.weeks[each].sum(), 1) for each in (openings, on))
    return bool(share > (1 + usual) / 2)


def _largest_group(stations: Mapping[int, Evidence], own: Mapping[int, Flags]) -> tuple[list[int], Flags]:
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


def _may_borrow(station: Evidence, on: Flags) -> bool:
    if station.share_off_shift(on) > MOST_OFF_SHIFT or station.for_closing(on)[~on].sum() <= 0:
        return False
    if not station.shows_waits or (station.times_left(on) < station.ends - station.starts - BREAK).any():
        return True
    return station.times_held(on) > 0 and _gain(station, on) > 0 and _explains_waits(station, on)
