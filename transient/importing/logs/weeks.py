"""The simplest week of shifts that fits some evidence. A week is a count of machines for each quarter of an hour."""

from itertools import combinations, pairwise

import numpy as np

from transient.arrays import Flags, Floats, Integers
from transient.wording import DAY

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
