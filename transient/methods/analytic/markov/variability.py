"""How variable the flow into each route step is.

That depends on the length of time over which it is counted. Over a short time, departures keep the station's pace; over
a long one they can only follow its arrivals. So a stream has a squared coefficient of variation (scv) at each of
several time scales.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.state import SCALE_RATIO, SCALES, ChainState, breakdown_scv, capacity
from transient.methods.analytic.network import TINY
from transient.scenario import distributions
from transient.scenario.distributions import Distribution
from transient.scenario.schema import Scenario

# MERGED streams
# (the main part)

MOST_BY_WORK = 2.0


@inlined
def at_scale(by_scale: Floats, position: float) -> float:
    below = min(int(position), SCALES - 2)
    return float(by_scale[below] + (position - below) * (by_scale[below + 1] - by_scale[below]))


@inlined
def at_memory(station: Record, by_scale: Floats) -> float:
    """A station feels the variability at the scale of its own queue."""
    return at_scale(by_scale, station.memory)


@inlined
def _weighed(scv: float, jobs: float, work: float) -> float:
    """A stream's part in the variability of a station's work. Its waves count by jobs, or a loop would feed on them."""
    return work**2 * min(scv, MOST_BY_WORK) + jobs**2 * max(scv - MOST_BY_WORK, 0.0)


@inlined
def _shape_departures(floor: ChainState, index: int) -> None:
    """Departures differ from arrivals by the change in WIP, so its variance bounds all that a station can alter."""
    station = floor.stations[index]
    breakdowns, busy = breakdown_scv(station), station.load**2
    leeway = 2 * station.waiting_variance + station.machines
    for_waves = leeway * breakdowns / (breakdowns + floor.work_scv[index, 0] + 1e-9) + 1e-9
    # Machines side by side finish out of step with each other, which looks random over a short time.
    blur = (1 - station.scv) * (1 - (1 - calibration.BLUR_OF_ONE * (station.scv > 1)) / station.machines)
    blur_length = calibration.BLUR_LENGTH * station.time * (1 + station.scv)
    for scale in range(SCALES):
        length = floor.scales[scale]
        jobs, switches = station.load * capacity(station) * length, station.switching * length
        noise = jobs * (floor.work_scv[index, scale] + breakdowns)
        floor.smoothing[index, scale] = busy / (1 + calibration.SMOOTHING_FADE * busy * noise / leeway)
        floor.busy_scv[index, scale] = (
            station.own_scv + station.scv * (station.batch - 1) + blur / (1 + length / blur_length)
        )
        unbounded = breakdowns * switches / (switches + 2)
        floor.waves[index, scale] = calibration.WAVES * unbounded / (1 + unbounded * jobs / for_waves)


@inlined
def _arrive(floor: ChainState, step: Record, lump: float) -> None:
    """Add the stream to its station's arrivals."""
    station = floor.stations[step.station]
    share, size, ahead = step.flow / station.flow, step.time / station.time, step.work_ahead / station.time
    station.lump += share * lump
    step.together = lump
    for scale in range(SCALES):
        floor.arrival_scv[step.station, scale] += share * floor.stream_scv[scale]
        floor.work_scv[step.station, scale] += share * size**2 * floor.stream_scv[scale]
        floor.next_scv[step.station, scale] += share * _weighed(floor.stream_scv[scale], 1.0, size)
    fresh = at_memory(station, floor.stream_scv)
    if step.last_visit >= 0:  # only what the loop has added is news to the station
        fresh = max(fresh - step.echo * floor.steps[step.last_visit].leaving_scv, 0.0)
        away = step.came_at - floor.steps[step.last_visit].left_at
        if step.loop_end >= 0:
            away += floor.steps[step.loop_end].left_at - floor.steps[step.loop_start].came_at
        station.returning += share * step.returning
        station.away += share * step.returning * max(away, 0.0)
    station.work_ahead += share * ahead
    station.whole_work_scv += share * fresh * ahead**2


@inlined
def _leave(floor: ChainState, step: Record) -> None:
    """Turn the stream into the part of its station's departures that goes to the same next station."""
    index = step.station
    station = floor.stations[index]
    share = floor.arc_flow[step.arc, 0] / station.flow
    work_share = floor.arc_flow[step.arc, 1] / (station.flow * station.time)
    scatter = calibration.SCATTER * step.time * math.sqrt(step.scv) + 1e-300
    for scale in range(SCALES):
        stream = floor.stream_scv[scale]
        # At a busy station, a burst of other work holds these jobs back, in proportion to its length.
        others = max(share * floor.last_scv[index, scale] - _weighed(stream, share, work_share), 0.0)
        when_busy = max(share * floor.busy_scv[index, scale] + others, 0.0) + (1 - work_share) ** 2 * stream
        # At an idle one, the jobs' own times scatter them.
        stream += (1 - stream) * (1 - station.load) / (1 + floor.scales[scale] / scatter)
        stream += floor.smoothing[index, scale] * (when_busy - stream)
        floor.stream_scv[scale] = stream + share * floor.waves[index, scale]


@inlined
def _run_length(floor: ChainState, step: Record, target: Record) -> float:
    """Short jobs that have waited behind a long one leave in a run. To a slower station, they arrive together."""
    station, following = floor.stations[step.station], floor.stations[target.station]
    share, shorter = step.flow / station.flow, max(1 - step.time / station.time, 0.0)
    quicker = max(1 - step.time / station.machines * following.machines / target.time, 0.0)
    run = min(2 * station.load * share / (1 - share + 1e-9), 2 * station.waiting) / station.machines
    return float(calibration.RUNS * shorter * quicker * run)


@inlined
def _feed(floor: ChainState, target: int, weight: float, chance: float, lump: float, clock: float) -> None:
    """Add this share of the stream, picked at random, to those that lead to a step."""
    step = floor.steps[target]
    step.weight += weight
    step.lump += weight * (1 + chance * (lump - 1))
    step.clock += weight * clock
    for scale in range(SCALES):
        floor.step_scv[target, scale] += weight * (chance * floor.stream_scv[scale] + (1 - chance))


@inlined
def _gather(floor: ChainState, position: int) -> float:
    """Make the stream that of all which lead to a step, and return how many of its jobs come together."""
    step = floor.steps[position]
    if step.weight == 0:  # only initial WIP gets here, or jobs that are yet to be sent back
        return 1.0
    share = 1 / step.weight
    for scale in range(SCALES):
        floor.stream_scv[scale], floor.step_scv[position, scale] = floor.step_scv[position, scale] * share, 0.0
    lump, step.came_at = step.lump * share, step.clock * share
    step.weight = step.lump = step.clock = 0.0
    return float(lump)


@outlined
def trace_streams(floor: ChainState, rates: Floats, tick: float) -> None:
    for index in range(len(floor.stations)):
        station = floor.stations[index]
        if station.visited:
            _shape_departures(floor, index)
            own = station.own_scv * station.largest_batch
            station.lump = station.returning = station.away = station.work_ahead = 0.0
            for scale in range(SCALES):
                floor.last_scv[index, scale], floor.next_scv[index, scale] = floor.next_scv[index, scale], 0.0
                floor.arrival_scv[index, scale], floor.work_scv[index, scale] = 0.0, own
            station.whole_work_scv = own
    for product in range(len(floor.release_scv)):
        for scale in range(SCALES):
            floor.stream_scv[scale] = floor.release_scv[product]
        lump = 1 + calibration.CLUSTERING * max(floor.release_scv[product] - 1, 0.0)
        _feed(floor, floor.first_step[product], rates[product] + TINY, 1.0, lump, 0.0)
        for position in range(floor.first_step[product], floor.first_step[product + 1]):
            step = floor.steps[position]
            station = floor.stations[step.station]
            _arrive(floor, step, _gather(floor, position))
            if position == floor.first_step[product]:  # the chains follow each order, so it adds no variability
                for scale in range(SCALES):
                    floor.stream_scv[scale] *= 1 - step.ordered
            _leave(floor, step)
            step.left_at = step.came_at + step.time + station.waiting / capacity(station)
            step.leaving_scv = at_memory(station, floor.stream_scv)
            for branch in range(step.first_branch, step.end_branch):
                target, chance = floor.target[branch], floor.chance[branch]
                if target >= 0:  # a stream that leads back is felt a tick later, and its time is not added again
                    clock = step.left_at if target > position else floor.steps[target].came_at
                    lump = station.batch + _run_length(floor, step, floor.steps[target])
                    _feed(floor, target, step.flow / tick * chance, chance, lump, clock)


# MERGED tails
# Times with a heavy tail. Much of their variance is in rare long values, which take long to have their effect.

SAMPLE = 1025
LIGHT = np.ones(SCALES)


def sample(given: Distribution) -> tuple[Floats, Floats]:
    """Values that stand for a distribution, and their chances."""
    return distributions.quantile_table_copula(given.dist, given.parameters(), SAMPLE), distributions.score_weights(
        SAMPLE
    )


@lru_cache(maxsize=4096)
def _shares_felt(given: Distribution) -> Floats:
    """[scale]: of its scv, if values are cut off at so many means. A gamma distribution has it all."""
    if given.scv <= 1 or given.dist == "gamma":
        return LIGHT
    (values, chances), shape, limits = sample(given), 1 / given.scv, SCALE_RATIO ** np.arange(SCALES)
    own = np.minimum(values / given.mean, limits[:, None]) * values / given.mean @ chances
    below, above = special.gammainc(shape + 2, shape * limits), special.gammaincc(shape + 1, shape * limits)
    share = own / ((1 + given.scv) * below + limits * above)
    return np.asarray(np.clip((share * (1 + given.scv) - 1) / given.scv, 1 / given.scv, 1))


def of_steps(scenario: Scenario) -> Floats:
    """[step, scale]. A hyperexponential time needs none, because the ages of its jobs are followed exactly."""
    times = (step.time for product in scenario.products for step in product.route)
    return np.array([LIGHT if time.dist == "hyperexponential" else _shares_felt(time) for time in times])


def of_repairs(scenario: Scenario) -> Floats:
    """[station, scale]"""
    return np.array([_shares_felt(each.breakdowns.repair) if each.breakdowns else LIGHT for each in scenario.stations])


@inlined
def _felt(shares: Floats, mean: float, elapsed: float) -> float:
    position = math.log(calibration.TAIL_REACH * elapsed / mean + 1) / math.log(SCALE_RATIO)
    return at_scale(shares, min(position, SCALES - 1.0))


@outlined
def feel_tails(floor: ChainState, elapsed: float) -> None:
    """Set the scv of each time and repair to the part that has had its effect by now."""
    for position in range(len(floor.steps)):
        step = floor.steps[position]
        if step.whole_scv > 1:
            step.scv = step.whole_scv * _felt(floor.time_tails[position], step.time, elapsed)
            # A very long job is finished in overtime, so it holds the others up for no more than a shift.
            shift = calibration.SHIFT_REACH * floor.stations[step.station].shift
            step.scv = 1 + (step.scv - 1) / (1 + step.long / shift)
    for index in range(len(floor.stations)):
        station = floor.stations[index]
        if station.repair_scv > 1:
            station.felt_repair_scv = station.repair_scv * _felt(floor.repair_tails[index], station.repair, elapsed)
