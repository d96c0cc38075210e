"""A tick of all the chains together, and the choice of its length."""

import math

from transient.analytic.markov.batches import hold_order
from transient.analytic.markov.blocking import block_machines, count_kept_out, weigh_links
from transient.analytic.markov.chain import advance_chain, clearance, take_moments
from transient.analytic.markov.features import observe
from transient.analytic.markov.layout import SERVICE, Floor, Scratch
from transient.analytic.markov.mix import capacity, weigh_mix
from transient.analytic.markov.queueing import judge_queueing
from transient.analytic.markov.queues import join, settle, start_jobs
from transient.analytic.markov.routes import foresee, move
from transient.analytic.markov.spread import total_spread
from transient.analytic.markov.streams import trace_streams
from transient.analytic.markov.tails import feel_tails
from transient.analytic.stepping import Trace
from transient.arrays import Floats, Record
from transient.jit import inlined, kernel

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
def _shorten_for_change(floor: Floor, rates: Floats, care: float) -> None:
    for product in range(len(rates)):
        change = abs(rates[product] - floor.last_rates[product])
        if change > 0:
            first = floor.stations[floor.steps[floor.first_step[product]].station]
            floor.next_tick[0] = min(floor.next_tick[0], _stride(first) / change / care / 2)
            floor.last_rates[product] = rates[product]


@inlined
def _release_order(floor: Floor, scratch: Scratch, product: int) -> None:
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
def _take_changes(floor: Floor, scratch: Scratch) -> None:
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
def _tick_stations(floor: Floor, scratch: Scratch, tick: float, care: float, first: int) -> int:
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
def _record(floor: Floor, trace: Trace, interval: int) -> None:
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
    floor: Floor, scratch: Scratch, lengths: Floats, rates: Floats, care: float, trace: Trace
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
