"""Finite buffers in the kernel: letting jobs in, and finding a deadlock."""

import numpy as np

from transient.arrays import Record
from transient.jit import inlined, outlined
from transient.simulation.activities import EMPTY, HOLDING
from transient.simulation.compiled.jobs import enter
from transient.simulation.compiled.machines import refresh
from transient.simulation.compiled.queues import join, pop_front
from transient.simulation.compiled.records import NONE, Floor


@outlined
def admit(floor: Floor, now: float) -> None:
    """Let in all the jobs that there is room for. Each frees a machine, which may make room at its own station."""
    ledger = floor.ledger[0]
    while ledger.knocked:
        ledger.knocked -= 1
        station = floor.stations[floor.knocked[ledger.knocked]]
        station.knocked = False
        while station.outside and (station.waiting < station.buffer or (station.free and not station.waiting)):
            station.outside -= 1
            blocked = floor.lanes[station.end_lane].length > 0
            index = pop_front(floor.jobs, floor.lanes[station.end_lane + (0 if blocked else 1)])
            job = floor.jobs[index]
            if blocked:
                _let_go(floor, job, now)
            else:
                floor.products[floor.steps[job.step].product].backlog -= 1
                enter(floor, job, now)
            join(floor, index)


@inlined
def _let_go(floor: Floor, job: Record, now: float) -> None:
    machine = floor.machines[job.other]
    floor.stations[machine.station].wip -= 1
    machine.load -= 1
    if not machine.load:
        machine.phase = EMPTY
        refresh(floor, job.other, now)


@inlined
def _makes_no_batch(floor: Floor, station: Record) -> bool:
    longest = 0
    for index in range(station.first_lane, station.end_lane):
        longest = max(longest, floor.lanes[index].length)
    return bool(0 < longest < station.smallest_batch)


@inlined
def _could_be_stuck(floor: Floor, station: Record) -> bool:
    if not (station.at_risk and station.outside and station.most):
        return False
    in_process = holding = 0
    for index in range(station.first_machine, station.end_machine):
        machine = floor.machines[index]
        in_process += machine.jobs != NONE
        holding += machine.phase == HOLDING and index - station.first_machine < station.most
    return bool(not in_process if _makes_no_batch(floor, station) else holding == station.most)


@inlined
def _mark_trapped(floor: Floor) -> None:
    for station in floor.stations:
        for index in range(station.first_machine, station.end_machine if station.stuck else 0):
            floor.machines[index].trapped = False
    for station in floor.stations:
        lane = floor.lanes[station.end_lane]
        job = lane.head
        for _ in range(lane.length if station.stuck else 0):
            floor.machines[floor.jobs[job].other].trapped = True
            job = floor.jobs[job].next


@outlined
def is_deadlocked(floor: Floor) -> bool:
    """Marks as `stuck` the largest set of stations that can never make room, so long as none of the others does."""
    stuck, before = 0, -1
    for station in floor.stations:
        station.stuck = _could_be_stuck(floor, station)
        stuck += station.stuck
    while stuck and stuck != before:
        before = stuck
        _mark_trapped(floor)
        for station in floor.stations:
            if station.stuck and not _makes_no_batch(floor, station):
                for number in range(station.most):
                    station.stuck &= floor.machines[np.uint32(station.first_machine + number)].trapped
                stuck -= not station.stuck
    return stuck > 0
