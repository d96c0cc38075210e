"""A short way through the commonest event: one that is alone in its instant, at a plain station.

Nothing else can then bear on who starts what, so a job goes straight onto a free machine, and a machine straight on to
its next job. The outcome is that of the long way. `layout.py` says which stations are plain.
"""

import numpy as np

from transient.arrays import Index, Record
from transient.jit import inlined
from transient.simulation.activities import EMPTY, IDLE, PROCESSING, WORKING
from transient.simulation.compiled.calendar import schedule
from transient.simulation.compiled.jobs import enter, leave, new_job, next_step
from transient.simulation.compiled.machines import book, lowest_free
from transient.simulation.compiled.queues import append, join, pop_front
from transient.simulation.compiled.records import NONE, SCRAP, Floor
from transient.simulation.compiled.streams import draw
from transient.simulation.runs import Runs


@inlined
def can_finish(floor: Floor, machine: Record, now: float) -> bool:
    """Whether its event is the end of a job that cannot be blocked, with no failure or overtime to think of."""
    return bool(machine.plain & (machine.activity == WORKING) & (machine.switches > now + floor.ledger[0].instant))


@inlined
def _start(floor: Floor, index: Index, job: Index, now: float) -> None:
    machine = floor.machines[index]
    machine.jobs, floor.jobs[job].next = job, NONE
    machine.due = now + draw(floor.streams[floor.steps[floor.jobs[job].step].stream], floor.observed)
    schedule(floor.calendar, index, min(machine.due, machine.switches))


@inlined
def _arrive(floor: Floor, job: Index, step: Record, now: float) -> None:
    station = floor.stations[step.station]
    if not station.plain:
        join(floor, job)
        return
    station.wip += 1
    if station.free:
        index = lowest_free(floor, station)
        machine = floor.machines[index]
        machine.phase, machine.load = PROCESSING, 1
        book(floor, index, IDLE, WORKING, now)
        _start(floor, index, job, now)
    else:
        append(floor.jobs, floor.lanes[station.first_lane], job)
        station.waiting += 1


@inlined
def finish(floor: Floor, runs: Runs, index: Index, now: float) -> None:
    machine = floor.machines[index]
    station, job = floor.stations[machine.station], machine.jobs
    station.wip -= 1
    if station.waiting:
        station.waiting -= 1
        _start(floor, index, pop_front(floor.jobs, floor.lanes[station.first_lane]), now)
    else:
        machine.jobs, machine.phase, machine.load, machine.due = NONE, EMPTY, 0, np.inf
        book(floor, index, WORKING, IDLE, now)
        schedule(floor.calendar, index, machine.switches)
    target = next_step(floor, floor.steps[floor.jobs[job].step])
    if target < SCRAP:
        floor.jobs[job].step = target
        _arrive(floor, job, floor.steps[target], now)
    else:
        leave(floor, runs, job, target, now)


@inlined
def release(floor: Floor, product: Record, now: float) -> None:
    job = new_job(floor, product.first_step)
    enter(floor, floor.jobs[job], now)
    _arrive(floor, job, floor.steps[product.first_step], now)
