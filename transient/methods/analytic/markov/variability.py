"""The variability of the flow into each route step, and of times with heavy tails.

A flow's variability depends on the length of time over which it is counted. Over a short time, departures follow the
station's own times. Over a long time, they can only follow its arrivals. So a stream has an scv at each of several time
scales.

Much of the variance of a heavy-tailed time comes from rare long values, which take long to have their effect. So only a
part of its scv counts early in a forecast.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.assembly import join_streams
from transient.methods.analytic.markov.state import SCALE_RATIO, SCALES, ChainState, breakdown_scv, capacity
from transient.methods.analytic.network import TINY
from transient.scenario import distributions
from transient.scenario.distributions import Distribution
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

MAX_SCV_BY_WORK = 2.0  # the part of an scv up to this is weighted by work, and the rest by jobs
QUANTILES = 1025  # quantiles that stand for a distribution
NO_TAIL = np.ones(SCALES)


@inlined
def at_scale(by_scale: Floats, position: float) -> float:
    """Interpolates between the values at two neighbouring time scales."""
    below = min(int(position), SCALES - 2)
    return float(by_scale[below] + (position - below) * (by_scale[below + 1] - by_scale[below]))


@inlined
def at_relaxation(station: Record, by_scale: Floats) -> float:
    """Returns the value at the station's relaxation time, which is the time scale that matters to its queue."""
    return at_scale(by_scale, station.relaxation)


@inlined
def _weighted_scv(scv: float, jobs: float, work: float) -> float:
    """Returns a stream's part in the scv of a station's work. A high scv counts by jobs, or a loop would amplify it."""
    return work**2 * min(scv, MAX_SCV_BY_WORK) + jobs**2 * max(scv - MAX_SCV_BY_WORK, 0.0)


@inlined
def _shape_departures(state: ChainState, index: int) -> None:
    """Sets how the station changes the variability of the streams that pass through it.

    Departures differ from arrivals by the change in WIP, so the variance of WIP bounds that change.
    """
    station = state.stations[index]
    breakdowns, busy = breakdown_scv(station), station.load**2
    wip_variance = 2 * station.waiting_variance + station.servers
    outage_part = wip_variance * breakdowns / (breakdowns + state.work_scv[index, 0] + 1e-9) + 1e-9
    # Machines side by side finish out of step with each other, which looks random over a short time.
    of_one = calibration.SINGLE_MACHINE_SHARE * (station.scv > 1)
    superposition = (1 - station.scv) * (1 - (1 - of_one) / station.servers)
    superposition_time = calibration.SUPERPOSITION_TIME * station.time * (1 + station.scv)
    for scale in range(SCALES):
        length = state.scales[scale]
        jobs, switches = station.load * capacity(station) * length, station.switching * length
        noise = jobs * (state.work_scv[index, scale] + breakdowns)
        state.smoothing[index, scale] = busy / (1 + calibration.SMOOTHING_FADE * busy * noise / wip_variance)
        state.busy_scv[index, scale] = (
            station.own_scv + station.scv * (station.batch - 1) + superposition / (1 + length / superposition_time)
        )
        unbounded = breakdowns * switches / (switches + 2)
        state.outage_scv[index, scale] = calibration.OUTAGE_WEIGHT * unbounded / (1 + unbounded * jobs / outage_part)


@inlined
def _arrive(state: ChainState, step: Record, group_size: float) -> None:
    """Adds the stream to its station's arrivals."""
    station = state.stations[step.station]
    share, size, ahead = step.flow / station.flow, step.time / station.time, step.work_ahead / station.time
    station.group_size += share * group_size
    step.together = group_size
    for scale in range(SCALES):
        state.arrival_scv[step.station, scale] += share * state.stream_scv[scale]
        state.work_scv[step.station, scale] += share * size**2 * state.stream_scv[scale]
        state.next_scv[step.station, scale] += share * _weighted_scv(state.stream_scv[scale], 1.0, size)
    fresh = at_relaxation(station, state.stream_scv)
    if state.uses.parts:
        station.group_size, step.together = station.group_size + share * step.group, group_size + step.group
        for scale in range(SCALES):
            state.arrival_scv[step.station, scale] += share * size**2 * step.companions
            state.work_scv[step.station, scale] += share * size**2 * step.companions
        station.whole_work_scv += share * size**2 * step.companions
    if step.last_visit >= 0:  # only the variability that the loop has added is new to the station
        fresh = max(fresh - step.feedback * state.steps[step.last_visit].leaving_scv, 0.0)
        away = step.arrived_at - state.steps[step.last_visit].left_at
        if step.loop_end >= 0:
            away += state.steps[step.loop_end].left_at - state.steps[step.loop_start].arrived_at
        station.returning += share * step.returning
        station.away += share * step.returning * max(away, 0.0)
    station.work_ahead += share * ahead
    station.whole_work_scv += share * fresh * ahead**2


@inlined
def _leave(state: ChainState, step: Record) -> None:
    """Turns the stream into the part of its station's departures that goes to the same next station."""
    index = step.station
    station = state.stations[index]
    share = state.arc_flow[step.arc, 0] / station.flow
    work_share = state.arc_flow[step.arc, 1] / (station.flow * station.time)
    scatter = calibration.SCATTER * step.time * math.sqrt(step.scv) + 1e-300
    for scale in range(SCALES):
        stream = state.stream_scv[scale]
        # At a busy station, a burst of other work holds these jobs back, in proportion to its length.
        others = max(share * state.last_scv[index, scale] - _weighted_scv(stream, share, work_share), 0.0)
        when_busy = max(share * state.busy_scv[index, scale] + others, 0.0) + (1 - work_share) ** 2 * stream
        # At an idle one, the jobs' own times scatter them.
        stream += (1 - stream) * (1 - station.load) / (1 + state.scales[scale] / scatter)
        stream += state.smoothing[index, scale] * (when_busy - stream)
        state.stream_scv[scale] = stream + share * state.outage_scv[index, scale]


@inlined
def _run_length(state: ChainState, step: Record, target: Record) -> float:
    """Returns how many short jobs leave in a run behind a long one. At a slower station, they arrive together."""
    station, following = state.stations[step.station], state.stations[target.station]
    share, shorter = step.flow / station.flow, max(1 - step.time / station.time, 0.0)
    quicker = max(1 - step.time / station.servers * following.servers / target.time, 0.0)
    run = min(2 * station.load * share / (1 - share + 1e-9), 2 * station.waiting) / station.servers
    return float(calibration.RUN_WEIGHT * shorter * quicker * run)


@inlined
def _feed(state: ChainState, target: int, weight: float, chance: float, group_size: float, clock: float) -> None:
    """Adds a randomly chosen share of the stream to the streams that lead to a step."""
    step = state.steps[target]
    step.weight += weight
    step.group_size += weight * (1 + chance * (group_size - 1))
    step.clock += weight * clock
    for scale in range(SCALES):
        state.step_scv[target, scale] += weight * (chance * state.stream_scv[scale] + (1 - chance))


@inlined
def _merge_streams(state: ChainState, position: int) -> float:
    """Merges all streams that lead to a step into the current stream. Returns how many of its jobs arrive together."""
    step = state.steps[position]
    if step.weight == 0:  # only initial WIP gets here, or jobs that are yet to be sent back
        return 1.0
    share = 1 / step.weight
    for scale in range(SCALES):
        state.stream_scv[scale], state.step_scv[position, scale] = state.step_scv[position, scale] * share, 0.0
    group_size, step.arrived_at = step.group_size * share, step.clock * share
    step.weight = step.group_size = step.clock = 0.0
    return float(group_size)


@outlined
def propagate_streams(state: ChainState, rates: Floats, tick: float) -> None:
    """Follows each product's stream along its route, and sets the scvs of every station's arrivals."""
    for index in range(len(state.stations)):
        station = state.stations[index]
        if station.visited:
            _shape_departures(state, index)
            own = station.own_scv * station.largest_batch
            station.group_size = station.returning = station.away = station.work_ahead = 0.0
            for scale in range(SCALES):
                state.last_scv[index, scale], state.next_scv[index, scale] = state.next_scv[index, scale], 0.0
                state.arrival_scv[index, scale], state.work_scv[index, scale] = 0.0, own
            station.whole_work_scv = own
    for product in range(len(state.release_scv)):
        for scale in range(SCALES):
            state.stream_scv[scale] = state.release_scv[product]
        group_size = 1 + calibration.CLUSTERING * max(state.release_scv[product] - 1, 0.0)
        if state.uses.parts and state.steps[state.first_step[product]].group > 0:
            group_size = 1.0  # its bursts are its pulls, which its first step counts
        _feed(state, state.first_step[product], rates[product] + TINY, 1.0, group_size, 0.0)
        for position in range(state.first_step[product], state.first_step[product + 1]):
            step = state.steps[position]
            station = state.stations[step.station]
            group_size = _merge_streams(state, position)
            if state.uses.parts and step.gate >= 0:
                join_streams(state, step.gate)
            _arrive(state, step, group_size)
            if position == state.first_step[product]:  # the chains follow each order, so it adds no variability
                for scale in range(SCALES):
                    state.stream_scv[scale] *= 1 - step.ordered
            _leave(state, step)
            step.left_at = step.arrived_at + step.time + step.delay + station.waiting / capacity(station)
            step.leaving_scv = at_relaxation(station, state.stream_scv)
            if state.uses.parts and step.done > 0 and state.supplies[product].item >= 0:
                for scale in range(SCALES):
                    state.supply_scv[state.supplies[product].item, scale] = state.stream_scv[scale]
            for branch in range(step.first_branch, step.end_branch):
                target, chance = state.target[branch], state.chance[branch]
                if target >= 0:  # a stream that leads back takes effect a tick later, and adds no further time
                    clock = step.left_at if target > position else state.steps[target].arrived_at
                    group_size = station.batch + _run_length(state, step, state.steps[target])
                    _feed(state, target, step.flow / tick * chance, chance, group_size, clock)


def discretise(given: Distribution) -> tuple[Floats, Floats]:
    """Returns values that stand for a distribution, and their probabilities."""
    values = distributions.family_quantiles(given.dist, given.parameters(), QUANTILES)
    return values, distributions.score_weights(QUANTILES)


@lru_cache(maxsize=4096)
def _tail_shares(given: Distribution) -> Floats:
    """Returns, by scale, the share of the scv left if values are capped at that many means, relative to a gamma."""
    if given.scv <= 1 or given.dist == "gamma":
        return NO_TAIL
    (values, weights), shape, limits = discretise(given), 1 / given.scv, SCALE_RATIO ** np.arange(SCALES)
    own = np.minimum(values / given.mean, limits[:, None]) * values / given.mean @ weights
    below, above = special.gammainc(shape + 2, shape * limits), special.gammaincc(shape + 1, shape * limits)
    share = own / ((1 + given.scv) * below + limits * above)
    return np.asarray(np.clip((share * (1 + given.scv) - 1) / given.scv, 1 / given.scv, 1))


def tail_shares(scenario: Scenario, stations: Sequence[Station]) -> tuple[Floats, Floats]:
    """Returns those shares for the processing times by [step, scale], and for the repairs by [station, scale]."""
    times = network_of(scenario).times
    # A hyperexponential time keeps its whole scv, because its ages are tracked exactly.
    of_times = [NO_TAIL if time.dist == "hyperexponential" else _tail_shares(time) for time in times]
    of_repairs = [_tail_shares(each.breakdowns.repair) if each.breakdowns else NO_TAIL for each in stations]
    return np.array(of_times), np.array(of_repairs)


@inlined
def _effective_share(shares: Floats, mean: float, elapsed: float) -> float:
    position = math.log(calibration.TAIL_REACH * elapsed / mean + 1) / math.log(SCALE_RATIO)
    return at_scale(shares, min(position, SCALES - 1.0))


@outlined
def set_effective_scvs(state: ChainState, elapsed: float) -> None:
    """Sets the scv of each time and repair to the part that has had time to take effect."""
    for position in range(len(state.steps)):
        step = state.steps[position]
        if step.whole_scv > 1:
            step.scv = step.whole_scv * _effective_share(state.time_tails[position], step.time, elapsed)
            # A very long job is finished in overtime, so it holds the others up for no more than a shift.
            shift = calibration.SHIFT_REACH * state.stations[step.station].shift
            step.scv = 1 + (step.scv - 1) / (1 + step.long / shift)
    for index in range(len(state.stations)):
        station = state.stations[index]
        if station.repair_scv > 1:
            share = _effective_share(state.repair_tails[index], station.repair, elapsed)
            station.effective_repair_scv = station.repair_scv * share
