"""A tick of all the chains together, and the choice of its length."""

import math

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, kernel, outlined
from transient.methods.analytic.markov.blocking import block_machines, count_kept_out, room, weigh_links
from transient.methods.analytic.markov.chain import advance_chain, at_level, clearance, take_moments
from transient.methods.analytic.markov.queueing import hold_order, judge_queueing
from transient.methods.analytic.markov.queues import join, settle, start_jobs
from transient.methods.analytic.markov.routes import foresee, move
from transient.methods.analytic.markov.state import SERVICE, ChainState, Scratch, breakdown_scv, capacity, weigh_mix
from transient.methods.analytic.markov.station_features import observe
from transient.methods.analytic.markov.variability import feel_tails, trace_streams
from transient.methods.analytic.stepping import Trace

# MERGED spread
# How far total WIP strays from its mean, from the stations' own variances.
#
# Stations are not independent. A machine's slow spell raises its own queue and lowers the next one, while a burst of
# releases raises them all. Each station's variance is weighed for both by a linear model of the route that is exact for
# one station, and for exponential stations in steady state.

EDGE, NORMAL_EDGE = 0.05, 1.6449  # the chance beyond each edge of the band, and that edge for a normal distribution
EDGE_DENSITY = 0.1031  # of the standard normal distribution there
MOST_INFLOW = 100.0  # arrivals over departures, which have no limit as a station starts


@inlined
def _on_the_floor(station: Record, chances: Floats) -> tuple[float, float, float]:
    """Set the variance of a station's WIP. Returns its band's reach below and above the mean, and its lower tail.

    That tail is the standard deviation of a normal distribution which is as dense at its lower edge.
    """
    most = room(station) + station.kept_out - station.base - station.offset if station.outside >= 0 else math.inf
    mean = square = so_far = low = high = tail = 0.0
    for index in range(station.width):
        chance, jobs = at_level(station, chances, index), min(index, most)
        if so_far < EDGE:
            low, tail = index - 0.5 + (EDGE - so_far) / (chance + 1e-300), EDGE_DENSITY / (chance + 1e-300)
        if so_far < 1 - EDGE:
            high = index - 0.5 + (1 - EDGE - so_far) / (chance + 1e-300)
        mean, square, so_far = mean + chance * jobs, square + chance * jobs**2, so_far + chance
    station.floor_variance = max(square - mean**2, 0.0)
    return mean - min(max(low, 0.0), most), min(high, most) - mean, tail


@outlined
def total_spread(floor: ChainState, spread: Floats) -> None:
    """The standard deviation, and how far below and above the mean the band reaches."""
    from_releases = from_machines = alone = lower = upper = widest = widest_below = widest_tail = 0.0
    for index in range(len(floor.stations)):
        below, above, tail = _on_the_floor(floor.stations[index], floor.chances[index])
        variance = floor.stations[index].floor_variance
        if variance > widest:
            widest, widest_below, widest_tail = variance, below, tail
        alone += variance
        # A band's departure from the normal one adds up as third cumulants do.
        lower += variance * (below - NORMAL_EDGE * math.sqrt(variance))
        upper += variance * (above - NORMAL_EDGE * math.sqrt(variance))
    for product in range(len(floor.release_scv)):
        downstream = 0.0  # the sum of the later steps' squared memories
        for position in range(floor.first_step[product + 1] - 1, floor.first_step[product] - 1, -1):
            step = floor.steps[position]
            station = floor.stations[step.station]
            # Where no job waits, the station is a pure delay, and the spread of its times does not matter.
            queued = min(station.waiting_variance / (station.variance + 1e-12), 1.0)
            own = 1 + queued * (station.service_scv + breakdown_scv(station) - 1)
            inflow = min(station.arrival_rate / (station.throughput + 1e-12), MOST_INFLOW)
            noise = inflow * station.arrival_scv + own + 1e-9
            memory = 2 * station.variance / (noise * station.throughput + 1e-12)
            kept = (memory + 1e-12) / (math.sqrt(memory**2 + math.pi * downstream) + 1e-12)
            variance = station.floor_variance * step.flow / station.flow
            from_releases += variance * inflow * floor.release_scv[product] * (2 - kept) / noise
            from_machines += variance * own * kept / noise
            downstream += memory**2
    # Several overloaded stations would each count the same bursts of releases.
    spread[0] = math.sqrt(min(from_releases, floor.release_variance[0]) + from_machines)
    deviation = math.sqrt(alone) + 1e-9
    below, above = max(NORMAL_EDGE + lower / deviation**3, 0.0), max(NORMAL_EDGE + upper / deviation**3, 0.0)
    # Where one station has nearly all the variance, the others still blur the steep edge of its empty queue.
    blurred = widest_below + NORMAL_EDGE * (math.sqrt(widest_tail**2 + max(alone - widest, 0.0)) - widest_tail)
    below += (widest / deviation**2) ** 6 * (blurred / deviation - below)
    # A lower edge that empty queues set does not move with the spread above it.
    free = min(max((below - 1) / (NORMAL_EDGE - 1), 0.0), 1.0)
    spread[1], spread[2] = below * (deviation + free * (spread[0] - deviation)), above * spread[0]


# MERGED kernel
# (the main part)

DONE = -1
LAG = 1e-3  # the share of WIP by which a tick may misplace the flows
MIX_CHANGE = 0.05  # the share by which the mean processing time at a full station may change in a tick
MOST_TICKS = 1000  # in an interval
GROWTH = 1.5  # of a tick over the one before


@inlined
def _stride(station: Record) -> float:
    """How far a station's mean may move in a tick. A longer stride would smear its distribution."""
    return 0.2 + 0.02 * math.sqrt(station.variance) + max(clearance(station), 0.0) / 2


@inlined
def _shorten_for_change(floor: ChainState, rates: Floats, care: float) -> None:
    for product in range(len(rates)):
        change = abs(rates[product] - floor.last_rates[product])
        if change > 0:
            first = floor.stations[floor.steps[floor.first_step[product]].station]
            floor.next_tick[0] = min(floor.next_tick[0], _stride(first) / change / care / 2)
            floor.last_rates[product] = rates[product]


@inlined
def _release_order(floor: ChainState, scratch: Scratch, product: int) -> None:
    """Its jobs take the machines that are idle, then join the queue, and then wait outside."""
    position, jobs = floor.first_step[product], floor.orders[product]
    step = floor.steps[position]
    station = floor.stations[step.station]
    take_moments(station, floor.chances[step.station])
    waiting, excess = station.waiting, station.excess
    station.base, held = station.base + int(jobs), step.held
    hold_order(station, step, jobs)
    station.held += step.held - held
    take_moments(station, floor.chances[step.station])
    waiting = min(max(station.waiting - waiting, 0.0), jobs)
    excess = min(max(station.excess - excess, 0.0), waiting) if station.outside >= 0 else 0.0
    floor.jobs[position, SERVICE] += jobs - waiting
    join(floor, scratch, step.queue, position, waiting - excess, capacity(station))
    if station.outside >= 0:
        join(floor, scratch, station.outside, len(floor.steps) + product, excess, capacity(station))
    floor.orders[product], station.changed = 0.0, True


@inlined
def _take_changes(floor: ChainState, scratch: Scratch) -> None:
    """Orders and changes of shift. The next tick is short, because its flows cannot be foreseen."""
    for product in range(len(floor.orders)):
        if floor.orders[product] > 0:
            _release_order(floor, scratch, product)
    for index in range(len(floor.stations)):
        station = floor.stations[index]
        if station.changed:
            take_moments(station, floor.chances[index])
            start_jobs(floor, station)
            busy = min(max(station.mean, 1.0), station.machines)
            floor.next_tick[0], station.changed = min(floor.next_tick[0], station.time / busy / 10), False


@inlined
def _tick_stations(floor: ChainState, scratch: Scratch, tick: float, care: float, first: int) -> int:
    """From this station on. Returns the station that has outgrown its room, if one has."""
    longest, wip, turning = GROWTH * floor.next_tick[0], 0.0, 0.0
    for index in range(first, len(floor.stations)):
        station = floor.stations[index]
        if not station.visited:
            continue
        # The last tick's flows were foreseen. The chain makes up what that missed, no faster than it serves a job.
        catching_up = (station.present - station.mean) / max(tick, 1 / capacity(station))
        arrival_rate = station.arriving / tick + catching_up
        station.arrival_rate, station.surplus_rate = max(arrival_rate, 0.0), max(-arrival_rate, 0.0)
        mean, throughput = station.mean, station.throughput
        judge_queueing(floor, index)
        if not advance_chain(station, floor.chances[index], scratch, tick):
            return index
        if station.upstream > 0:
            missed = station.present + station.arriving - tick * station.throughput - station.mean
            count_kept_out(floor, station, tick, missed)
        settle(floor, index, tick)
        moved = abs(station.mean - mean) / _stride(station)
        remixed = station.load * abs(math.log(station.time / station.last_time)) / MIX_CHANGE
        remixed = min(remixed, 5 * tick / station.time)  # chasing a mix within a fraction of one job gains nothing
        longest = min(longest, tick / (care * max(moved, remixed) + 1e-300))
        wip += station.mean
        turning += abs(station.throughput - throughput) * tick / 2
    longest = min(longest, tick * math.sqrt(LAG * (wip + 0.1) / (turning + 1e-300)) / care)
    floor.next_tick[0] = max(longest, floor.next_tick[0] / 4)
    return DONE


@inlined
def _record(floor: ChainState, trace: Trace, interval: int) -> None:
    for step in range(len(floor.steps)):
        index = floor.steps[step].station
        trace.station_wip[interval, index] += floor.steps[step].overtime + floor.steps[step].owed
        for place in range(floor.queues[floor.steps[step].queue].places):
            trace.station_wip[interval, index] += floor.jobs[step, place]
    for link in floor.links:  # a blocked job counts where it stands
        blocked = min(link.blocked, trace.station_wip[interval, link.target])
        trace.station_wip[interval, link.source] += blocked
        trace.station_wip[interval, link.target] -= blocked
    for product in range(len(floor.orders)):
        if floor.stations[floor.steps[floor.first_step[product]].station].outside >= 0:
            for jobs in floor.jobs[len(floor.steps) + product]:
                trace.backlog[interval, product] += jobs


@kernel
def advance(
    floor: ChainState, scratch: Scratch, lengths: Floats, rates: Floats, care: float, trace: Trace
) -> tuple[int, int]:
    """Move through the intervals, in ticks that are `care` times shorter than usual.

    Returns the intervals done, and DONE or the station that has outgrown its room. The next call goes on from it.
    """
    paused = floor.paused[0]
    _take_changes(floor, scratch)
    for interval in range(len(lengths)):
        _shorten_for_change(floor, rates[interval], care)
        feel_tails(floor, floor.clock[0] + lengths[interval] / 2)
        left, shortest = paused.left if paused.station >= 0 else lengths[interval], 0.0
        while left > 1e-9 * lengths[interval]:
            if paused.station < 0:
                shortest += 2 * lengths[interval] / (care * MOST_TICKS) ** 2  # rises until it forces the end
                floor.next_tick[0] = max(floor.next_tick[0], shortest)
                paused.left, paused.tick = left, left / math.ceil(left / floor.next_tick[0])
                foresee(floor, rates[interval], paused.tick)
                weigh_mix(floor)
                trace_streams(floor, rates[interval], paused.tick)
                if len(floor.links):
                    weigh_links(floor)
            tick = paused.tick
            paused.station = _tick_stations(floor, scratch, tick, care, max(paused.station, 0))
            if paused.station != DONE:
                return interval, paused.station
            move(floor, rates[interval], tick, trace, interval)
            if len(floor.links):
                block_machines(floor)
            left -= tick
        floor.next_tick[0] = min(floor.next_tick[0], 1e6 * lengths[interval] + floor.scales[-1])
        for product in range(len(floor.release_scv)):
            floor.release_variance[0] += lengths[interval] * rates[interval, product] * floor.release_scv[product]
        _record(floor, trace, interval)
        if floor.clock[0] - lengths[interval] / 2 < floor.clock[1]:
            total_spread(floor, trace.spread[interval])
            observe(floor, lengths[interval])
    return len(lengths), DONE
