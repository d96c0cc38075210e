"""How soon the jobs on machines finish, given how long they have been there.

A chain's job is as likely to finish at any moment as at any other. A real job with a steady time cannot finish early,
and one with a very variable time is slow once it has lasted. So each route step follows the ages of its started jobs,
and gives its chain their hazard: the rate at which they finish, over that of exponential times.
"""

from transient.analytic.markov import calibration
from transient.analytic.markov.layout import HISTORY, Floor
from transient.jit import inlined, outlined

LEAST_HAZARD, MOST_HAZARD = 1e-3, 40.0
AGELESS = 0.01  # the share of the jobs that counts as exponential, so that none is ever left behind


@inlined
def _past_fixed(floor: Floor, position: int, tick: float) -> float:
    """Of the jobs that have started, those that have done the fixed part of their time by the end of the tick."""
    step, now = floor.steps[position], floor.clock[0]
    if tick >= step.fixed:
        return float(step.started)
    spacing = step.fixed / (HISTORY - 2)
    then = (now + tick - step.fixed) / spacing
    if then <= 0:
        return 0.0
    slot = int(then)
    earlier, later, length = floor.history[position, slot % HISTORY], step.started, now / spacing - slot
    if length >= 1:
        later, length = floor.history[position, (slot + 1) % HISTORY], 1.0
    return float(max(earlier + (later - earlier) * min((then - slot) / max(length, 1e-12), 1.0), step.past_fixed))


@outlined
def set_hazard(floor: Floor, position: int, starts: float, waiting: float, tick: float) -> None:
    """For a tick in which about so many jobs start, of so many that could."""
    step = floor.steps[position]
    if step.whole_scv == 1:
        return
    station, fresh = floor.stations[step.station], _past_fixed(floor, position, tick) - step.past_fixed
    short, long = tick / (tick + step.short), tick / (tick + step.long)
    passing = (1 - step.long_chance) * short + step.long_chance * long
    freed = step.in_short * short + step.in_long * long + fresh * passing
    passing *= max(1 - step.fixed / tick, 0.0)
    # The starts are only foreseen. A machine that finishes takes the next job if one waits, and never takes two.
    working, staying = step.started - step.past_fixed + step.in_short + step.in_long, max(1 - passing, 1e-12)
    least = (freed - (1 - station.refilling) * working) / staying
    most = (freed - working + station.machines * station.largest_batch) / staying
    starts = max(min(max(starts, min(least, waiting)), most), 0.0)
    ageless = AGELESS * step.on_machines + 1e-9
    finishing = (freed + passing * starts) * step.time / tick
    hazard = (finishing + ageless) / (max(working - freed, 0.0) + staying * starts + ageless)
    # Where random arrivals queue, the chain's variance already stands for the shape of the times.
    counted = calibration.AGE_IN_VARIANCE * min(station.arrival_scv, 1.0) * min(2 * station.all_busy, 1.0)
    hazard += (1 - hazard) * counted * (not station.has_shifts)
    step.hazard = min(max(hazard, LEAST_HAZARD), MOST_HAZARD)


@outlined
def age(floor: Floor, position: int, starts: float, tick: float) -> None:
    """Move the ages on by a tick in which so many jobs start."""
    step = floor.steps[position]
    if step.whole_scv == 1:
        return
    past_fixed = _past_fixed(floor, position, tick) + starts * max(1 - step.fixed / tick, 0.0)
    fresh = past_fixed - step.past_fixed
    in_short = (step.in_short + fresh * (1 - step.long_chance)) / (1 + tick / step.short)
    in_long = (step.in_long + fresh * step.long_chance) / (1 + tick / step.long)
    if step.fixed > 0:
        spacing, now = step.fixed / (HISTORY - 2), floor.clock[0]
        last = int((now + tick) / spacing)
        for slot in range(max(int(now / spacing), last - HISTORY) + 1, last + 1):
            floor.history[position, slot % HISTORY] = step.started + starts * (slot * spacing - now) / tick
    step.started, step.past_fixed = step.started + starts, past_fixed
    step.in_short, step.in_long = in_short * (in_short > 1e-100), in_long * (in_long > 1e-100)
