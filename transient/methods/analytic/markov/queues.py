"""The order in which a station's jobs wait: by priority, and within one priority in places from back to front."""

import math

from transient._util.arrays import Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov.state import PLACES, SERVICE, ChainState, Scratch, capacity
from transient.methods.analytic.network import TINY


@outlined
def _set_stays(floor: ChainState, index: int, waiting: float, parts: float, tick: float) -> float:
    """So that this many jobs stay in a queue, in so many equal places. Returns the jobs that leave it."""
    queue = floor.queues[index]
    parts = parts if queue.end_member - queue.first_member > 1 else 1.0
    queue.next_places = 1 + math.ceil(parts)
    queue.places = max(queue.places, queue.next_places)
    moving, behind = queue.arriving, 0.0
    for place in range(queue.places - 1, SERVICE, -1):
        at_hand = floor.queue_jobs[index, place] + moving
        remaining = min(max(waiting * (parts + 1 - place) / parts - behind, 0.0), at_hand)
        moving, behind = at_hand - remaining, behind + remaining
        floor.stay[index, place] = tick * remaining / max(moving, 1e-12 * at_hand) if at_hand > 1e-6 else 0.0
    return float(moving)


@inlined
def _share_waiting(floor: ChainState, station: Record, waiting: float, tick: float) -> float:
    """Set each priority's wait by Cobham's formula, and return the factor on them all that leaves so many waiting.

    Each priority's load is read from the work that waits, so the formula holds in an overload too.
    """
    residual, pace = station.residual + 1e-6 * station.time, capacity(station) * station.time
    ahead = residual
    work = load = 0.0
    for index in range(station.first_queue, station.end_queue):
        queue = floor.queues[index]
        work, load = work + queue.work / pace, load + queue.arriving_work / (pace * tick)
        queue.wait = ahead * (residual + work) / tick
        # A queue far above its usual length does not empty by chance, so it leaves the next priority nothing.
        usual = residual * load / (abs(1 - load) + 1e-3)
        ahead = (residual + work) * math.exp(min(max(work - usual, 0.0) / (usual + 2 * residual), 10.0))
    if station.kept_out > 0:  # blocked jobs get in by turns, whatever their priority
        blocked, jobs, pace = min(station.kept_out / (waiting + 1e-9), 1.0), TINY, TINY
        for queue in floor.queues[station.first_queue : station.end_queue]:
            jobs, pace = jobs + queue.waiting, pace + queue.waiting / queue.wait
        for queue in floor.queues[station.first_queue : station.end_queue]:
            queue.wait += blocked * (jobs / pace - queue.wait)
    factor = 0.0
    for _ in range(60):  # Newton's method, which rises to the root of a concave function
        total = slope = 0.0
        for index in range(station.first_queue, station.end_queue):
            queue = floor.queues[index]
            at_hand, leaving = queue.waiting + queue.arriving, 1 / (1 + factor * queue.wait)
            total, slope = total + at_hand * (1 - leaving), slope + at_hand * queue.wait * leaving**2
        if waiting - total <= 1e-9 * waiting or slope <= 0:
            break
        factor += (waiting - total) / slope
    return factor


@outlined
def settle(floor: ChainState, index: int, tick: float) -> None:
    """Set how long jobs stay in each place of a station, so that as many leave and are in service as in its chain."""
    station = floor.stations[index]
    leaving = tick * station.throughput
    waiting = max(station.present + station.arriving - leaving - (station.mean - station.waiting), 0.0)
    # Jobs mix within a place. This many places spread a job's wait as much as the queue's own variance does.
    parts = min(max(station.waiting**2 / (station.waiting_variance + 1e-9), 1.0), PLACES - 1.0)
    if station.outside >= 0:
        outside = floor.queues[station.outside]
        at_hand = outside.waiting + outside.arriving
        backlog = min(max(station.excess - station.kept_out, 0.0), waiting)
        entering = _set_stays(floor, station.outside, backlog, parts, tick)
        waiting -= at_hand - entering
        for member in floor.members[outside.first_member : outside.end_member]:
            first = floor.steps[floor.first_step[member - len(floor.steps)]]
            floor.queues[first.queue].arriving += entering * (first.admitted + TINY) / outside.admitted
    several = station.end_queue - station.first_queue > 1
    factor, moving = _share_waiting(floor, station, waiting, tick) if several else 0.0, 0.0
    for position in range(station.first_queue, station.end_queue):
        queue = floor.queues[position]
        own = (queue.waiting + queue.arriving) * (1 - 1 / (1 + factor * queue.wait)) if several else waiting
        moving += _set_stays(floor, position, own, parts, tick)
    at_hand = station.in_service + moving
    remaining = min(max(at_hand - leaving, 0.0), at_hand)
    stay = tick * remaining / max(at_hand - remaining, 1e-12 * at_hand) if at_hand > 1e-6 else station.time
    station.slowness = stay * station.hazard / station.time
    # A sudden change of mix can defeat the foresight, but no machine works longer than the tick.
    station.time_left = tick * station.open * station.machines * station.largest_batch


@inlined
def _count_places(floor: ChainState, index: int) -> float:
    """Add up a queue's jobs by place, and return them all."""
    queue, total = floor.queues[index], 0.0
    for place in range(1, PLACES):
        floor.queue_jobs[index, place] = 0.0
        for member in floor.members[queue.first_member : queue.end_member]:
            floor.queue_jobs[index, place] += floor.jobs[member, place]
        total += floor.queue_jobs[index, place]
    return total


@outlined
def join(floor: ChainState, scratch: Scratch, index: int, row: int, jobs: float, rate: float) -> None:
    """Put jobs behind all of a queue that moves at this rate. It is cut into places anew, so its order is kept."""
    queue, before = floor.queues[index], _count_places(floor, index)
    if jobs <= 1e-12 * before:
        floor.jobs[row, 1] += jobs
        return
    parts = min(math.ceil(before + jobs) + 1, PLACES - 1) if queue.end_member - queue.first_member > 1 else 1
    part = (before + jobs) / parts
    for member in floor.members[queue.first_member : queue.end_member]:
        for place in range(1, PLACES):
            scratch.places[place] = 0.0
        start = 0.0
        for place in range(1, PLACES + 1):  # the last is the new jobs'
            length = floor.queue_jobs[index, place] if place < PLACES else jobs
            own = floor.jobs[member, place] if place < PLACES else jobs * (member == row)
            if own > 0:
                first, last = min(int(start / part), parts - 1), min(int((start + length) / part), parts - 1)
                left = own
                for new in range(first, last):
                    piece = min(own * ((new + 1) * part - max(start, new * part)) / length, left)
                    scratch.places[new + 1], left = scratch.places[new + 1] + piece, left - piece
                scratch.places[last + 1] += left
            start += length
        for place in range(1, PLACES):
            floor.jobs[member, place] = scratch.places[place]
    queue.places = queue.next_places = parts + 1
    for place in range(1, parts + 1):
        floor.stay[index, place] = part / rate


@outlined
def start_jobs(floor: ChainState, station: Record) -> None:
    """Machines that have just come on shift take jobs from the front, the highest priority first."""
    wanted = station.mean - station.waiting
    for member in floor.members[
        floor.queues[station.first_queue].first_member : floor.queues[station.end_queue - 1].end_member
    ]:
        wanted -= floor.jobs[member, SERVICE]
    for index in range(station.first_queue, station.end_queue):
        queue = floor.queues[index]
        _count_places(floor, index)
        for place in range(1, queue.places):
            share = min(max(wanted, 0.0) / (floor.queue_jobs[index, place] + 1e-300), 1.0)
            for member in floor.members[queue.first_member : queue.end_member]:
                floor.jobs[member, SERVICE] += share * floor.jobs[member, place]
                floor.jobs[member, place] *= 1 - share
            wanted -= share * floor.queue_jobs[index, place]
            floor.stay[index, place] = (1 - share) * floor.queue_jobs[index, place] / capacity(station)
    station.slowness = 1.0
