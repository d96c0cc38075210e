"""Jobs in the kernel: their release, their place in a queue, and their way along a route."""

import numpy as np

from transient.arrays import Index, Record
from transient.jit import inlined
from transient.simulation.compiled.calendar import schedule
from transient.simulation.compiled.layout import NONE, Floor
from transient.simulation.compiled.streams import draw
from transient.simulation.runs import Runs, record_cycle_time


@inlined
def stir(floor: Floor, index: Index) -> None:
    """Have a station look for work at the end of this instant, if it has both a job and a machine."""
    ledger, station = floor.ledger[0], floor.stations[index]
    # Written always and counted only if needed: whether it is needed is a coin toss to the branch predictor.
    needed = (station.waiting > 0) & (station.free > 0) & (not station.stirred)
    floor.stirred[ledger.stirred] = index
    ledger.stirred += needed
    station.stirred |= needed


@inlined
def has_room(floor: Floor) -> bool:
    ledger = floor.ledger[0]
    return bool(ledger.spare_job != NONE or ledger.jobs_used < len(floor.jobs))


@inlined
def add_job(floor: Floor, step: Index, now: float, cohort: Index) -> None:
    ledger = floor.ledger[0]
    index = ledger.spare_job
    if index == NONE:
        index = ledger.jobs_used
        ledger.jobs_used += 1
    else:
        ledger.spare_job = floor.jobs[index].next
    floor.jobs[index].entered = now
    floor.jobs[index].cohort = cohort
    ledger.followed += cohort != NONE
    _join_queue(floor, index, step)


@inlined
def _join_queue(floor: Floor, index: Index, step_index: Index) -> None:
    ledger, job, step = floor.ledger[0], floor.jobs[index], floor.steps[step_index]
    lane, station = floor.lanes[step.lane], floor.stations[step.station]
    job.step = step_index
    job.ticket = ledger.tickets
    ledger.tickets += 1
    if lane.length:
        floor.jobs[lane.tail].next = index
    else:
        lane.head = index
    lane.tail = index
    lane.length += 1
    station.waiting += 1
    station.wip += 1
    stir(floor, step.station)


@inlined
def move_on(floor: Floor, runs: Runs, index: Index, now: float) -> None:
    """Send a job that has finished a step to its next one, or out of the factory."""
    ledger, job = floor.ledger[0], floor.jobs[index]
    step = floor.steps[job.step]
    ledger.operations += 1
    if step.following != NONE:
        _join_queue(floor, index, step.following)
        return
    floor.products[step.product].output += 1
    if job.cohort != NONE:
        ledger.followed -= 1
        record_cycle_time(runs, ledger.row, step.product, job.cohort, now - job.entered)
    job.next = ledger.spare_job
    ledger.spare_job = index


@inlined
def next_lane(floor: Floor, station: Record) -> Index:
    """The lane of the first job in queue order whose lane has enough to start, or NONE."""
    if station.end_lane - station.first_lane == 1:
        return station.first_lane if station.waiting >= station.smallest_batch else NONE
    chosen, first_ticket = NONE, floor.ledger[0].tickets
    for index in range(station.first_lane, station.end_lane):
        lane = floor.lanes[index]
        if lane.length >= station.smallest_batch and floor.jobs[lane.head].ticket < first_ticket:
            chosen, first_ticket = np.uint32(index), floor.jobs[lane.head].ticket
    return chosen


@inlined
def take_batch(floor: Floor, station: Record, lane: Record) -> Index:
    """Take as many jobs as fit from the front of a lane; returns the first, which links to the others."""
    size = min(lane.length, station.largest_batch)
    first: Index = lane.head
    last = first
    for _ in range(size - 1):
        last = floor.jobs[last].next
    lane.head = floor.jobs[last].next
    floor.jobs[last].next = NONE
    lane.length -= size
    station.waiting -= size
    return first


@inlined
def schedule_release(floor: Floor, index: Index, gap: float, now: float) -> None:
    """A job is released when the cumulative rate has risen by `gap` since the last one."""
    product = floor.products[index]
    product.mark += gap
    while product.mark >= floor.segments[product.segment].reached:
        product.segment += 1
    segment = floor.segments[product.segment]
    time = segment.start + (product.mark - segment.passed) / segment.rate
    schedule(floor.calendar, len(floor.machines) + index, max(time, now))


@inlined
def release(floor: Floor, index: Index, now: float) -> None:
    product = floor.products[index]
    product.released += 1
    add_job(floor, product.first_step, now, floor.ledger[0].cohort)
    schedule_release(floor, index, draw(floor.streams[product.gap_stream]), now)
