"""Queues in the kernel. A lane is a linked list if it is first come, first served, and otherwise a skew heap."""

import numpy as np

from transient._util.arrays import Floats, Index, Record, Records
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled.records import FCFS, LCFS, NONE, RANDOM, SPT, SimState
from transient.methods.simulation.compiled.streams import draw


@inlined
def stir(floor: SimState, index: Index) -> None:
    """Have a station look for work at the end of this instant, if it has both a job and a machine."""
    ledger, station = floor.ledger[0], floor.stations[index]
    # Written always and counted only if needed: whether it is needed is a coin toss to the branch predictor.
    needed = (station.waiting > 0) & (station.free > 0) & (not station.stirred)
    floor.stirred[ledger.stirred] = index
    ledger.stirred += needed
    station.stirred |= needed


@inlined
def knock(floor: SimState, index: Index) -> None:
    """Have a station look for room at the end of this instant, if any job waits to get in."""
    ledger, station = floor.ledger[0], floor.stations[index]
    if station.outside and not station.knocked:
        floor.knocked[ledger.knocked] = index
        ledger.knocked += 1
        station.knocked = True


@inlined
def append(jobs: Records, lane: Record, index: Index) -> None:
    if lane.length:
        jobs[lane.tail].next = index
    else:
        lane.head = index
    lane.tail = index
    lane.length += 1


@inlined
def pop_front(jobs: Records, lane: Record) -> Index:
    index: Index = lane.head
    lane.head = jobs[index].next
    lane.length -= 1
    return index


@inlined
def _before(first: Record, second: Record) -> bool:
    return bool(first.rank < second.rank or (first.rank == second.rank and first.ticket < second.ticket))


@outlined
def _merged(jobs: Records, one: Index, two: Index) -> Index:
    """The root of two heaps as one. Each job on the way down swaps its children, which keeps the paths short."""
    if one == NONE or two == NONE:
        return min(one, two)
    if _before(jobs[two], jobs[one]):
        one, two = two, one
    root = one
    while True:
        rest, jobs[one].other = jobs[one].other, jobs[one].next
        if rest == NONE:
            jobs[one].next = two
            return root
        if _before(jobs[two], jobs[rest]):
            rest, two = two, rest
        jobs[one].next = rest
        one = rest


@outlined
def _insert(
    jobs: Records, streams: Records, observed: Floats, station: Record, lane: Record, step: Record, index: Index
) -> None:
    job = jobs[index]
    if station.discipline == LCFS:
        job.rank = -job.ticket
    elif station.discipline == RANDOM:  # an exponential forgets, so every waiting job is always as likely to be next
        job.rank = lane.clock + draw(streams[station.order_stream], observed)
    else:
        job.rank = draw(streams[step.stream], observed) * (1 if station.discipline == SPT else -1)
    job.next = job.other = NONE
    lane.head = _merged(jobs, lane.head, np.uint32(index)) if lane.length else index
    lane.length += 1


@inlined
def join(floor: SimState, index: Index) -> None:
    """Put a job in the queue for its step."""
    ledger, job = floor.ledger[0], floor.jobs[index]
    step = floor.steps[job.step]
    lane, station = floor.lanes[step.lane], floor.stations[step.station]
    job.ticket, job.rank = ledger.tickets, 0.0
    ledger.tickets += 1
    if station.discipline == FCFS:
        append(floor.jobs, lane, index)
    else:
        _insert(floor.jobs, floor.streams, floor.observed, station, lane, step, index)
    station.waiting += 1
    station.wip += 1
    stir(floor, step.station)


@outlined
def first_ready(jobs: Records, lanes: Records, station: Record) -> Index:
    """The lane of the first job in queue order whose lane has enough to start, or NONE."""
    chosen, best = NONE, (0, 0.0, 0)
    for index in range(station.first_lane, station.end_lane):
        lane = lanes[index]
        if lane.length >= station.smallest_batch:
            place = (-lane.priority, jobs[lane.head].rank - lane.clock, jobs[lane.head].ticket)
            if chosen == NONE or place < best:
                chosen, best = np.uint32(index), place
    if station.discipline == RANDOM:  # the lanes that lost have waited as long as the one that won
        for index in range(station.first_lane, station.end_lane):
            if lanes[index].length >= station.smallest_batch and -lanes[index].priority == best[0]:
                lanes[index].clock += best[1]
    return chosen


@inlined
def next_lane(floor: SimState, station: Record) -> Index:
    if station.waiting < station.smallest_batch:
        return NONE
    if station.end_lane - station.first_lane == 1:
        return np.uint32(station.first_lane)
    return np.uint32(first_ready(floor.jobs, floor.lanes, station))


@outlined
def _pop_root(jobs: Records, station: Record, lane: Record) -> Index:
    index: Index = lane.head
    lane.head = _merged(jobs, jobs[index].next, jobs[index].other)
    lane.length -= 1
    if station.discipline == RANDOM:
        lane.clock = jobs[index].rank
    return index


@inlined
def take_batch(floor: SimState, station: Record, lane: Record, machine: Record) -> None:
    """Put as many jobs as fit from the front of a lane on a machine, each linked to the next."""
    machine.load = min(lane.length, station.largest_batch)
    station.waiting -= machine.load
    last = NONE
    for _ in range(machine.load):
        index = pop_front(floor.jobs, lane) if station.discipline == FCFS else _pop_root(floor.jobs, station, lane)
        if last == NONE:
            machine.jobs = index
        else:
            floor.jobs[last].next = index
        last = np.uint32(index)
    floor.jobs[last].next = NONE
