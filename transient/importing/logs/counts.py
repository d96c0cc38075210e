"""How many of a station's machines work in each shift."""

import numpy as np

from transient.arrays import Flags, Integers
from transient.importing.logs.evidence import Evidence, by_week, hours_with, weight_of_a_miss
from transient.importing.logs.shifts import SURE
from transient.importing.logs.weeks import HOUR, PER_DAY, PER_WEEK, best_week, stretches

FILL = 2.5  # the log-likelihood that a start costs if it takes more machines than are on shift
TRUST = 0.5  # the weight of the evidence, since one idle machine is seen in several slots
UNEXPLAINED = 0.25  # slots with a job waiting beside a free machine, for each that the counts explain
MOST_COUNTED = 100  # machines at a station, for each shift to get its own count
MOST_CHANGES = 3  # different changes of the count within working hours: more are unlikely to be shifts
NEVER = -1e9


def find_counts(station: Evidence, on: Flags, most: int, worked: Flags) -> Integers:
    """[slot of the week]. A shift has fewer than `most` machines if jobs wait in it while the others stand idle.

    `worked` flags the slots of the log that are no holiday.
    """
    weeks, level = len(worked) // PER_WEEK, np.asarray(on * most)
    kept = station.in_hand_at(np.arange(0.999, len(worked)))  # the machines that are busy as each slot ends
    waiting = station.waiting & worked & np.tile(on, weeks) & (kept > 0)
    if most > MOST_COUNTED or (waiting & (kept < most)).sum() < SURE:
        return level
    counts = range(2, most + 1)
    hits = np.array([by_week((station.filled >= count) & (kept >= count)) * on for count in counts])
    idle = np.array([by_week(waiting & (kept < count)) - by_week(kept >= count) / 2 for count in counts])
    misses, known = np.maximum(idle, 0), hours_with(hits)
    for _ in range(2):
        weights = list(map(weight_of_a_miss, (hits * known).sum(1), (misses * known).sum(1)))
        # Of each machine being off shift. Where the log shows nothing, it is on.
        gains = TRUST * (np.array(weights)[:, None] * misses - FILL * hits).T - 1e-3
        # A state is the number of machines that are off, and the last is for the time between shifts.
        scores = np.column_stack([np.zeros(PER_WEEK), gains[:, ::-1].cumsum(1), np.full(PER_WEEK, NEVER)])
        off = best_week(np.where(on[:, None], scores, np.where(np.arange(most + 1) < most, NEVER, 0)))
        known = np.array([most - off >= count for count in counts])
    week = most - off
    short, full = waiting & (station.busy < most), station.busy >= np.tile(week, weeks)
    explained = (short & ~full).sum() < UNEXPLAINED * (short & full).sum()
    sure = scores[np.arange(PER_WEEK), off][on].sum() > SURE and week.max() == most
    week = _in_one_step(week, float(np.mean(station.ends - station.starts)))
    changes = {
        (slot % PER_DAY, week[slot]) for slot in np.flatnonzero((week != np.roll(week, 1)) & on & np.roll(on, 1))
    }
    recurs = (short & full).reshape(weeks, -1).any(1).sum() >= worked.sum() / PER_WEEK / 2
    return week if explained and sure and recurs and len(changes) <= MOST_CHANGES else level


def _in_one_step(week: Integers, usual_time: float) -> Integers:
    """Machines that go off shift together finish their jobs one by one, which looks like several late changes."""
    week = week.copy()
    for count in np.unique(week[week > 1]).tolist():
        for slots in stretches(week == count):
            before, after = week[slots[0] - 1], week[(slots[-1] + 1) % PER_WEEK]
            if before > count > after > 0 and len(slots) <= min(2 * usual_time + 1, 3 * HOUR):
                week[slots] = after
    for slot in np.flatnonzero((week > 0) & (week < np.roll(week, 1))).tolist():
        late = np.arange(slot - slot % HOUR, slot)
        if len(late) <= max(usual_time / 2, 1) and week[late].all():
            week[late] = week[slot]
    return week
