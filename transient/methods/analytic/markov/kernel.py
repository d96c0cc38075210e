"""The compiled main loop: it advances all the chains by ticks of adaptive length, and records WIP and its band."""

import math

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, kernel, outlined
from transient.methods.analytic.markov.accuracy import accumulate_features
from transient.methods.analytic.markov.assembly import added_variance, take_at_once, vary_shortages
from transient.methods.analytic.markov.chain import advance_chain, at_level, clearance, set_moments
from transient.methods.analytic.markov.crew_corrections import correct_crews
from transient.methods.analytic.markov.crews import delay_repairs, review_crews, staff_station
from transient.methods.analytic.markov.queue_order import join_queue, set_sojourn_times, start_jobs
from transient.methods.analytic.markov.queueing import (
    block_machines,
    count_blocked_upstream,
    full_level,
    hold_order,
    set_link_flows,
    set_queueing_factor,
)
from transient.methods.analytic.markov.routes import move_jobs, predict_flows
from transient.methods.analytic.markov.state import SERVICE, ChainState, Scratch, average_mix, breakdown_scv, capacity
from transient.methods.analytic.markov.variability import propagate_streams, set_effective_scvs
from transient.methods.analytic.stepping import IntervalResults

EDGE, NORMAL_EDGE = 0.05, 1.6449  # the probability beyond each edge of the band, and its normal quantile
EDGE_DENSITY = 0.1031  # of the standard normal distribution at that quantile
MAX_INFLOW = 100.0  # caps arrivals over departures, a ratio that is unbounded as a station starts
DONE = -1
LAG = 1e-3  # the share of WIP by which a tick may misplace the flows
MIX_CHANGE = 0.05  # the share by which the mean processing time at a full station may change in a tick
MAX_TICKS = 1000  # in one interval
GROWTH = 1.5  # the largest ratio of a tick to the one before


@inlined
def _max_move(station: Record) -> float:
    """Returns how far a station's mean may move in a tick. A longer move would smear its distribution."""
    return 0.2 + 0.02 * math.sqrt(station.variance) + max(clearance(station), 0.0) / 2


@inlined
def _shorten_for_change(state: ChainState, rates: Floats, refinement: float) -> None:
    """Shortens the next tick if a release rate has changed."""
    for product in range(len(rates)):
        change = abs(rates[product] - state.last_rates[product])
        if change > 0:
            first = state.stations[state.steps[state.first_step[product]].station]
            state.next_tick[0] = min(state.next_tick[0], _max_move(first) / change / refinement / 2)
            state.last_rates[product] = rates[product]


@inlined
def _release_order(state: ChainState, scratch: Scratch, product: int) -> None:
    """Releases a product's order. Its jobs take the idle machines, then join the queue, and then wait outside."""
    position, jobs = state.first_step[product], state.orders[product]
    step = state.steps[position]
    station = state.stations[step.station]
    if state.uses.parts and step.gate >= 0:
        jobs = take_at_once(state, step.gate, jobs)
    set_moments(station, state.pmf[step.station])
    waiting, excess = station.waiting, station.excess
    pool = state.steps[step.pool]
    station.base, held = station.base + int(jobs), pool.held
    hold_order(pool, jobs)
    station.held += pool.held - held
    set_moments(station, state.pmf[step.station])
    waiting = min(max(station.waiting - waiting, 0.0), jobs)
    excess = min(max(station.excess - excess, 0.0), waiting) if station.outside >= 0 else 0.0
    state.jobs[position, SERVICE] += jobs - waiting
    join_queue(state, scratch, step.queue, position, waiting - excess, capacity(station))
    if station.outside >= 0:
        join_queue(state, scratch, station.outside, len(state.steps) + product, excess, capacity(station))
    state.orders[product], station.changed = 0.0, True


@inlined
def _apply_changes(state: ChainState, scratch: Scratch) -> None:
    """Applies orders and changes of shift. The next tick is short, because its flows cannot be predicted."""
    for product in range(len(state.orders)):
        if state.uses.orders and state.orders[product] > 0:
            _release_order(state, scratch, product)
    for index in range(len(state.stations)):
        station = state.stations[index]
        if station.changed:
            if state.uses.crews and station.crewed and station.open and state.clock[0] > 0:
                staff_station(state, station)
            set_moments(station, state.pmf[index])
            station.working = station.mean - station.waiting
            start_jobs(state, station)
            busy = min(max(station.mean, 1.0), station.servers)
            state.next_tick[0], station.changed = min(state.next_tick[0], station.time / busy / 10), False


@inlined
def _tick_stations(state: ChainState, scratch: Scratch, tick: float, refinement: float, first: int) -> int:
    """Advances the stations from `first` on. Returns DONE, or a station whose window needs more levels."""
    longest, wip, flow_change = GROWTH * state.next_tick[0], 0.0, 0.0
    for index in range(first, len(state.stations)):
        station = state.stations[index]
        if not station.visited:
            continue
        if state.uses.crews and station.repair_task >= 0:
            delay_repairs(state, index, tick)
        if state.uses.crews and station.crewed and station.open:
            staff_station(state, station)
        # The last tick's flows were predictions. The chain corrects their error, no faster than it serves a job.
        catching_up = (station.present - station.mean) / max(tick, 1 / capacity(station))
        arrival_rate = station.arriving / tick + catching_up
        station.arrival_rate, station.surplus_rate = max(arrival_rate, 0.0), max(-arrival_rate, 0.0)
        mean, throughput = station.mean, station.throughput
        set_queueing_factor(state, index)
        if not advance_chain(station, state.pmf[index], scratch, tick):
            return index
        if state.uses.buffers and station.upstream > 0:
            missed = station.present + station.arriving - tick * station.throughput - station.mean
            count_blocked_upstream(state, station, tick, missed)
        set_sojourn_times(state, index, tick)
        moved = abs(station.mean - mean) / _max_move(station)
        mix_change = station.load * abs(math.log(station.time / station.last_time)) / MIX_CHANGE
        mix_change = min(mix_change, 5 * tick / station.time)  # changes within a fraction of one job do not matter
        longest = min(longest, tick / (refinement * max(moved, mix_change) + 1e-300))
        wip += station.mean
        flow_change += abs(station.throughput - throughput) * tick / 2
    longest = min(longest, tick * math.sqrt(LAG * (wip + 0.1) / (flow_change + 1e-300)) / refinement)
    state.next_tick[0] = max(longest, state.next_tick[0] / 4)
    return DONE


@inlined
def _record(state: ChainState, results: IntervalResults, interval: int) -> None:
    for step in range(len(state.steps)):
        index = state.steps[step].station
        results.station_wip[interval, index] += state.steps[step].overtime + state.steps[step].carried_over
        for place in range(state.queues[state.steps[step].queue].places):
            results.station_wip[interval, index] += state.jobs[step, place]
    if state.uses.fab and len(state.delayed):
        _record_delayed(state, results, interval)
    if state.uses.parts:
        for gate in state.gates:
            results.station_wip[interval, state.steps[gate.step].station] += gate.short
        for item in range(len(state.items)):
            results.stock[interval, item] = state.items[item].stock - state.items[item].received
    if state.uses.buffers:
        _record_blocked(state, results, interval)


@inlined
def _record_delayed(state: ChainState, results: IntervalResults, interval: int) -> None:
    for step in state.steps:
        results.station_wip[interval, step.station] += step.delayed
        for branch in range(step.first_branch, step.end_branch):
            if state.target[branch] >= 0:  # a moving job counts at the station that it goes to
                moving = step.delayed * state.moving_share[branch]
                results.station_wip[interval, step.station] -= moving
                results.station_wip[interval, state.steps[state.target[branch]].station] += moving


@inlined
def _record_blocked(state: ChainState, results: IntervalResults, interval: int) -> None:
    for link in state.links:  # a blocked job counts at the station that it blocks
        blocked = min(link.blocked, results.station_wip[interval, link.target])
        results.station_wip[interval, link.source] += blocked
        results.station_wip[interval, link.target] -= blocked
    for product in range(len(state.orders)):
        if state.stations[state.steps[state.first_step[product]].station].outside >= 0:
            for jobs in state.jobs[len(state.steps) + product]:
                results.backlog[interval, product] += jobs


@kernel
def advance(
    state: ChainState, scratch: Scratch, lengths: Floats, rates: Floats, refinement: float, results: IntervalResults
) -> tuple[int, int]:
    """Advances through the intervals, in ticks that are `refinement` times shorter than usual.

    Returns the number of intervals done, and either DONE or a station whose window needs more levels. The next call
    resumes at that station.
    """
    paused = state.paused[0]
    _apply_changes(state, scratch)
    for interval in range(len(lengths)):
        _shorten_for_change(state, rates[interval], refinement)
        set_effective_scvs(state, state.clock[0] + lengths[interval] / 2)
        left, shortest = paused.left if paused.station >= 0 else lengths[interval], 0.0
        while left > 1e-9 * lengths[interval]:
            if paused.station < 0:
                # A rising minimum caps the number of ticks.
                shortest += 2 * lengths[interval] / (refinement * MAX_TICKS) ** 2
                state.next_tick[0] = max(state.next_tick[0], shortest, state.shortest_tick[0] / refinement)
                paused.left, paused.tick = left, left / math.ceil(left / state.next_tick[0])
                predict_flows(state, rates[interval], paused.tick)
                average_mix(state)
                if state.uses.crews:
                    review_crews(state)
                    correct_crews(state)
                    for crew in range(len(state.crews)):
                        results.attended[interval, crew] += paused.tick * state.crews[crew].busy
                if state.uses.parts and len(state.gates):
                    vary_shortages(state)
                propagate_streams(state, rates[interval], paused.tick)
                if state.uses.buffers and len(state.links):
                    set_link_flows(state)
            tick = paused.tick
            paused.station = _tick_stations(state, scratch, tick, refinement, max(paused.station, 0))
            if paused.station != DONE:
                return interval, paused.station
            move_jobs(state, rates[interval], tick, results, interval)
            if state.uses.buffers and len(state.links):
                block_machines(state)
            left -= tick
        state.next_tick[0] = min(state.next_tick[0], 1e6 * lengths[interval] + state.scales[-1])
        for product in range(len(state.release_scv)):
            state.release_variance[0] += lengths[interval] * rates[interval, product] * state.release_scv[product]
        _record(state, results, interval)
        if state.clock[0] - lengths[interval] / 2 < state.clock[1]:
            _total_spread(state, results.spread[interval])
            accumulate_features(state, lengths[interval])
    return len(lengths), DONE


@inlined
def _station_spread(station: Record, pmf: Floats) -> tuple[float, float, float]:
    """Sets the variance of a station's WIP. Returns the distances from its mean to its band's edges, and its tail.

    The tail is the standard deviation of a normal distribution with the same density at the lower edge.
    """
    most = math.inf
    if station.outside >= 0:
        most = full_level(station) + station.blocked_upstream - station.base - station.offset
    mean = square = cumulative = low = high = tail = 0.0
    for index in range(station.width):
        chance, jobs = at_level(station, pmf, index), min(index, most)
        if cumulative < EDGE:
            low, tail = index - 0.5 + (EDGE - cumulative) / (chance + 1e-300), EDGE_DENSITY / (chance + 1e-300)
        if cumulative < 1 - EDGE:
            high = index - 0.5 + (1 - EDGE - cumulative) / (chance + 1e-300)
        mean, square, cumulative = mean + chance * jobs, square + chance * jobs**2, cumulative + chance
    station.wip_variance = max(square - mean**2, 0.0)
    return mean - min(max(low, 0.0), most), min(high, most) - mean, tail


@outlined
def _total_spread(state: ChainState, spread: Floats) -> None:
    """Sets the standard deviation of total WIP, and the distances from its mean to the band's two edges.

    Stations are not independent. A slow period at one machine raises its own queue and lowers the next one, while a
    burst of releases raises them all. Each station's variance is weighted for both effects by a linear model of the
    route. That model is exact for one station, and for exponential stations in steady state.
    """
    from_releases = from_machines = independent = lower = upper = widest = widest_below = widest_tail = 0.0
    for index in range(len(state.stations)):
        below, above, tail = _station_spread(state.stations[index], state.pmf[index])
        variance = state.stations[index].wip_variance
        if variance > widest:
            widest, widest_below, widest_tail = variance, below, tail
        independent += variance
        # A band's departure from the normal one adds up as third cumulants do.
        lower += variance * (below - NORMAL_EDGE * math.sqrt(variance))
        upper += variance * (above - NORMAL_EDGE * math.sqrt(variance))
    for product in range(len(state.release_scv)):
        downstream = 0.0  # the sum of the later steps' squared relaxation times
        for position in range(state.first_step[product + 1] - 1, state.first_step[product] - 1, -1):
            step = state.steps[position]
            station = state.stations[step.station]
            # Where no job waits, the station is a pure delay, and the spread of its times does not matter.
            queued = min(station.waiting_variance / (station.variance + 1e-12), 1.0)
            own = 1 + queued * (station.service_scv + breakdown_scv(station) - 1)
            inflow = min(station.arrival_rate / (station.throughput + 1e-12), MAX_INFLOW)
            noise = inflow * station.arrival_scv + own + 1e-9
            relaxation = 2 * station.variance / (noise * station.throughput + 1e-12)
            kept = (relaxation + 1e-12) / (math.sqrt(relaxation**2 + math.pi * downstream) + 1e-12)
            variance = station.wip_variance * step.flow / station.flow
            from_releases += variance * inflow * state.release_scv[product] * (2 - kept) / noise
            from_machines += variance * own * kept / noise
            downstream += relaxation**2
            if state.uses.fab:  # a delay holds the jobs that were released over its length
                from_releases += step.delayed * state.release_scv[product]
                independent += step.delayed * state.release_scv[product]
    # Several overloaded stations would each count the same bursts of releases.
    spread[0] = math.sqrt(min(from_releases, state.release_variance[0]) + from_machines)
    deviation = math.sqrt(independent) + 1e-9
    below, above = max(NORMAL_EDGE + lower / deviation**3, 0.0), max(NORMAL_EDGE + upper / deviation**3, 0.0)
    # Where one station has nearly all the variance, the others still blur the steep edge of its empty queue.
    blurred = widest_below + NORMAL_EDGE * (math.sqrt(widest_tail**2 + max(independent - widest, 0.0)) - widest_tail)
    below += (widest / deviation**2) ** 6 * (blurred / deviation - below)
    # A lower edge that empty queues set does not move with the spread above it.
    free = min(max((below - 1) / (NORMAL_EDGE - 1), 0.0), 1.0)
    spread[1], spread[2] = below * (deviation + free * (spread[0] - deviation)), above * spread[0]
    if state.uses.parts and len(state.gates):
        added = math.sqrt(spread[0] ** 2 + added_variance(state)) - spread[0]
        spread[0], spread[1], spread[2] = spread[0] + added, spread[1] + added, spread[2] + NORMAL_EDGE * added
