"""Finite buffers in the kernel: letting jobs in, and finding a deadlock."""

import numpy as np
from numpy.typing import NDArray

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled.jobs import enter
from transient.methods.simulation.compiled.machines import refresh
from transient.methods.simulation.compiled.queues import join, pop_front
from transient.methods.simulation.compiled.records import NONE, SimState
from transient.methods.simulation.rules import EMPTY, HOLDING
from transient.methods.simulation.runs import FOR_GOOD, FOR_NOW


@inlined
def has_place(station: Record) -> bool:
    """A waiting place, or with no buffer at all a machine to go straight onto."""
    return bool(station.waiting < station.buffer or (station.free and not station.waiting))


@outlined
def admit(floor: SimState, now: float) -> None:
    """Let in all the jobs that there is room for. Each frees a machine, which may make room at its own station."""
    ledger = floor.ledger[0]
    while ledger.knocked:
        ledger.knocked -= 1
        station = floor.stations[floor.knocked[ledger.knocked]]
        station.knocked = False
        while station.outside and has_place(station):
            station.outside -= 1
            blocked = floor.lanes[station.end_lane].length > 0
            index = pop_front(floor.jobs, floor.lanes[station.end_lane + (0 if blocked else 1)])
            job = floor.jobs[index]
            if blocked:
                let_go(floor, job, now)
            else:
                floor.products[floor.steps[job.step].product].backlog -= 1
                enter(floor, job, now)
            join(floor, index)
        # A search for a deadlock reads every station. A new one always includes a station that has just changed.
        if station.at_risk and station.outside and not ledger.suspect:
            for most in (station.most, station.count):
                ledger.suspect |= _could_be_stuck(floor, station, most)


@inlined
def let_go(floor: SimState, job: Record, now: float) -> None:
    machine = floor.machines[job.other]
    floor.stations[machine.station].wip -= 1
    machine.load -= 1
    if not machine.load:
        machine.phase = EMPTY
        refresh(floor, job.other, now)


@inlined
def makes_no_batch(floor: SimState, station: Record) -> bool:
    longest = 0
    for index in range(station.first_lane, station.end_lane):
        longest = max(longest, floor.lanes[index].length)
    return bool(0 < longest < station.smallest_batch)


@inlined
def _could_be_stuck(floor: SimState, station: Record, most: int) -> bool:
    if not (station.at_risk and most and (station.outside or (station.awaited and not has_place(station)))):
        return False
    in_process = holding = 0
    for index in range(station.first_machine, station.end_machine):
        machine = floor.machines[index]
        in_process += machine.jobs != NONE
        holding += machine.phase == HOLDING and index - station.first_machine < most
    return bool(not in_process if makes_no_batch(floor, station) else holding == most)


@inlined
def _leads_nowhere(floor: SimState, step: Record) -> bool:
    for branch in range(step.first_branch, step.end_branch):
        end = floor.steps[floor.branches[branch].target].station
        if end == step.station or not floor.stations[end].stuck:
            return False
    return True


@inlined
def _mark_trapped(floor: SimState) -> None:
    for station in floor.stations:
        for index in range(station.first_machine, station.end_machine if station.stuck else 0):
            floor.machines[index].trapped = False
    for station in floor.stations:
        lane = floor.lanes[station.end_lane]
        job = lane.head
        for _ in range(lane.length if station.stuck else 0):
            floor.machines[floor.jobs[job].other].trapped = True
            job = floor.jobs[job].next
    for index in range(floor.ledger[0].first_finished, floor.ledger[0].first_held):
        job = floor.lanes[index].head
        for _ in range(floor.lanes[index].length):
            floor.machines[floor.jobs[job].other].trapped |= _leads_nowhere(floor, floor.steps[floor.jobs[job].step])
            job = floor.jobs[job].next


@inlined
def _is_deadlocked(floor: SimState, kind: int) -> bool:
    """Marks as `stuck` the largest set of stations that can never make room, so long as none of the others does."""
    stuck, before = 0, -1
    for station in floor.stations:
        station.stuck = _could_be_stuck(floor, station, station.most if kind == FOR_GOOD else station.count)
        stuck += station.stuck
    while stuck and stuck != before:
        before = stuck
        _mark_trapped(floor)
        for station in floor.stations:
            if station.stuck and not makes_no_batch(floor, station):
                for number in range(station.most if kind == FOR_GOOD else station.count):
                    station.stuck &= floor.machines[np.uint32(station.first_machine + number)].trapped
                stuck -= not station.stuck
    return stuck > 0


@outlined
def look_for_deadlock(floor: SimState, times: Floats, caught: NDArray[np.bool_], now: float) -> None:
    """Note the time and the stations of a replication's first deadlock of each kind."""
    for kind in (FOR_GOOD, FOR_NOW):
        if times[FOR_GOOD] == times[kind] == np.inf and _is_deadlocked(floor, kind):
            times[kind] = now
            for index in range(len(floor.stations)):
                caught[kind, index] = floor.stations[index].stuck
