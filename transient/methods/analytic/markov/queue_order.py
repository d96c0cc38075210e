"""The order in which a station's jobs wait: by priority, and within a priority in places from back to front."""

import math

from transient._util.arrays import Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov.state import PLACES, SERVICE, ChainState, Scratch, capacity
from transient.methods.analytic.network import TINY


@outlined
def _set_queue_sojourns(state: ChainState, index: int, waiting: float, parts: float, tick: float) -> float:
    """Sets a queue's sojourn times so that `waiting` jobs remain, in `parts` equal places. Returns those that leave."""
    queue = state.queues[index]
    parts = parts if queue.end_member - queue.first_member > 1 else 1.0
    queue.next_places = 1 + math.ceil(parts)
    queue.places = max(queue.places, queue.next_places)
    moving, behind = queue.arriving, 0.0
    for place in range(queue.places - 1, SERVICE, -1):
        available = state.queue_jobs[index, place] + moving
        remaining = min(max(waiting * (parts + 1 - place) / parts - behind, 0.0), available)
        moving, behind = available - remaining, behind + remaining
        state.sojourn[index, place] = tick * remaining / max(moving, 1e-12 * available) if available > 1e-6 else 0.0
    return float(moving)


@inlined
def _share_waiting(state: ChainState, station: Record, waiting: float, tick: float) -> float:
    """Sets each priority's wait by Cobham's formula. Returns the factor on all waits that leaves `waiting` jobs.

    Each priority's load is derived from the work that waits, so the formula holds in an overload too.
    """
    residual, servers = station.residual + 1e-6 * station.time, capacity(station) * station.time
    ahead = residual
    work = load = 0.0
    for index in range(station.first_queue, station.end_queue):
        queue = state.queues[index]
        work, load = work + queue.work / servers, load + queue.arriving_work / (servers * tick)
        queue.wait = ahead * (residual + work) / tick
        # A queue far above its usual length does not empty by chance, so it leaves the next priority nothing.
        usual = residual * load / (abs(1 - load) + 1e-3)
        ahead = (residual + work) * math.exp(min(max(work - usual, 0.0) / (usual + 2 * residual), 10.0))
    if station.blocked_upstream > 0:  # blocked jobs enter in turn, whatever their priority
        blocked, jobs, rate = min(station.blocked_upstream / (waiting + 1e-9), 1.0), TINY, TINY
        for queue in state.queues[station.first_queue : station.end_queue]:
            jobs, rate = jobs + queue.waiting, rate + queue.waiting / queue.wait
        for queue in state.queues[station.first_queue : station.end_queue]:
            queue.wait += blocked * (jobs / rate - queue.wait)
    factor = 0.0
    for _ in range(60):  # Newton's method, which rises to the root of a concave function
        total = slope = 0.0
        for index in range(station.first_queue, station.end_queue):
            queue = state.queues[index]
            available, leaving = queue.waiting + queue.arriving, 1 / (1 + factor * queue.wait)
            total, slope = total + available * (1 - leaving), slope + available * queue.wait * leaving**2
        if waiting - total <= 1e-9 * waiting or slope <= 0:
            break
        factor += (waiting - total) / slope
    return factor


@outlined
def set_sojourn_times(state: ChainState, index: int, tick: float) -> None:
    """Sets the sojourn time in each place of a station, so that its departures and jobs in service match its chain."""
    station = state.stations[index]
    leaving = tick * station.throughput
    waiting = max(station.present + station.arriving - leaving - (station.mean - station.waiting), 0.0)
    # Jobs mix within a place. This many places spread a job's wait as much as the queue's own variance does.
    parts = min(max(station.waiting**2 / (station.waiting_variance + 1e-9), 1.0), PLACES - 1.0)
    if state.uses.buffers and station.outside >= 0:
        outside = state.queues[station.outside]
        available = outside.waiting + outside.arriving
        backlog = min(max(station.excess - station.blocked_upstream, 0.0), waiting)
        entering = _set_queue_sojourns(state, station.outside, backlog, parts, tick)
        waiting -= available - entering
        for member in state.members[outside.first_member : outside.end_member]:
            first = state.steps[state.first_step[member - len(state.steps)]]
            state.queues[first.queue].arriving += entering * (first.admitted + TINY) / outside.admitted
    several = station.end_queue - station.first_queue > 1
    factor, moving = _share_waiting(state, station, waiting, tick) if state.uses.priorities and several else 0.0, 0.0
    for position in range(station.first_queue, station.end_queue):
        queue = state.queues[position]
        own = (queue.waiting + queue.arriving) * (1 - 1 / (1 + factor * queue.wait)) if several else waiting
        moving += _set_queue_sojourns(state, position, own, parts, tick)
    available = station.in_service + moving
    remaining = min(max(available - leaving, 0.0), available)
    sojourn = tick * remaining / max(available - remaining, 1e-12 * available) if available > 1e-6 else station.time
    station.slowness = sojourn * station.hazard / station.time
    # The prediction can be wrong after a sudden change of mix, so machine time is limited to the tick.
    station.time_left = tick * station.open * station.machines * max(station.tended, 1.0) * station.largest_batch


@inlined
def _count_places(state: ChainState, index: int) -> float:
    """Sums a queue's jobs in each place, and returns their total."""
    queue, total = state.queues[index], 0.0
    for place in range(1, PLACES):
        state.queue_jobs[index, place] = 0.0
        for member in state.members[queue.first_member : queue.end_member]:
            state.queue_jobs[index, place] += state.jobs[member, place]
        total += state.queue_jobs[index, place]
    return total


@outlined
def join_queue(state: ChainState, scratch: Scratch, index: int, row: int, jobs: float, rate: float) -> None:
    """Adds jobs at the back of a queue that is served at this rate. It is cut into new places, which keep its order."""
    queue, before = state.queues[index], _count_places(state, index)
    if jobs <= 1e-12 * before:
        state.jobs[row, 1] += jobs
        return
    parts = min(math.ceil(before + jobs) + 1, PLACES - 1) if queue.end_member - queue.first_member > 1 else 1
    part = (before + jobs) / parts
    for member in state.members[queue.first_member : queue.end_member]:
        for place in range(1, PLACES):
            scratch.places[place] = 0.0
        start = 0.0
        for place in range(1, PLACES + 1):  # the last is the new jobs'
            length = state.queue_jobs[index, place] if place < PLACES else jobs
            own = state.jobs[member, place] if place < PLACES else jobs * (member == row)
            if own > 0:
                first, last = min(int(start / part), parts - 1), min(int((start + length) / part), parts - 1)
                left = own
                for new in range(first, last):
                    piece = min(own * ((new + 1) * part - max(start, new * part)) / length, left)
                    scratch.places[new + 1], left = scratch.places[new + 1] + piece, left - piece
                scratch.places[last + 1] += left
            start += length
        for place in range(1, PLACES):
            state.jobs[member, place] = scratch.places[place]
    queue.places = queue.next_places = parts + 1
    for place in range(1, parts + 1):
        state.sojourn[index, place] = part / rate


@outlined
def start_jobs(state: ChainState, station: Record) -> None:
    """Loads machines that have just come on shift from the front of the queue, the highest priority first."""
    wanted = station.mean - station.waiting
    for member in state.members[
        state.queues[station.first_queue].first_member : state.queues[station.end_queue - 1].end_member
    ]:
        wanted -= state.jobs[member, SERVICE]
    for index in range(station.first_queue, station.end_queue):
        queue = state.queues[index]
        _count_places(state, index)
        for place in range(1, queue.places):
            share = min(max(wanted, 0.0) / (state.queue_jobs[index, place] + 1e-300), 1.0)
            for member in state.members[queue.first_member : queue.end_member]:
                state.jobs[member, SERVICE] += share * state.jobs[member, place]
                state.jobs[member, place] *= 1 - share
            wanted -= share * state.queue_jobs[index, place]
            state.sojourn[index, place] = (1 - share) * state.queue_jobs[index, place] / capacity(station)
    station.slowness = 1.0
