"""Machines in the kernel: setting up, working, failing, being repaired, and going on and off shift."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled.calendar import schedule
from transient.methods.simulation.compiled.jobs import move_on
from transient.methods.simulation.compiled.queues import knock, next_lane, stir, take_batch
from transient.methods.simulation.compiled.records import ENDLESS, LPT, NONE, SPT, SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.rules import (
    ACTIVITIES,
    EMPTY,
    HOLDING,
    IDLE,
    OFF_SHIFT,
    OVERTIME,
    PROCESSING,
    SETTING_UP,
    WORKING,
    activity,
)
from transient.methods.simulation.runs import Runs


@inlined
def lowest_free(floor: SimState, station: Record) -> Index:
    word = station.first_word
    while not floor.free_machines[word]:
        word = np.uint32(word + 1)
    number = 64 * np.int64(word - station.first_word) + np.int64(trailing_zeros(floor.free_machines[word]))
    return np.uint32(station.first_machine + number)


@inlined
def book(floor: SimState, index: Index, old: int, new: int, now: float) -> None:
    """Take a machine from one activity to another, and mark whether it is free."""
    machine = floor.machines[index]
    station = floor.stations[machine.station]
    machine.activity = new
    ended = floor.meters[np.uint32(machine.station * ACTIVITIES + old)]
    ended.machines -= 1
    ended.spent += now
    begun = floor.meters[np.uint32(machine.station * ACTIVITIES + new)]
    begun.machines += 1
    begun.spent -= now
    freed, number = np.int64(new == IDLE) - np.int64(old == IDLE), np.uint32(index - station.first_machine)
    floor.free_machines[np.uint32(station.first_word + (number >> 6))] ^= np.uint64(freed & 1) << np.uint64(number & 63)
    station.free += freed


@inlined
def review(floor: SimState, index: Index, now: float) -> None:
    """After any change to a machine: book its activity, and schedule its next event."""
    machine = floor.machines[index]
    book(floor, index, machine.activity, activity(*_state(machine)), now)
    if machine.wears and machine.up:
        _wear(machine, now, floor.ledger[0].instant)
    schedule(floor.calendar, index, min(machine.due, machine.switches))


@inlined
def _state(machine: Record) -> tuple[int, bool, bool]:
    return machine.phase, machine.up, machine.on_shift


@inlined
def _wear(machine: Record, now: float, instant: float) -> None:
    """Run or pause an uptime that counts only work. One that ends with the work ends all the same."""
    working, paused = machine.activity in (WORKING, OVERTIME), machine.switches == np.inf
    if working and paused:
        machine.switches = now + machine.life
    elif not working and not paused and machine.switches - now > instant:
        machine.life, machine.switches = machine.switches - now, np.inf


@outlined
def refresh(floor: SimState, index: Index, now: float) -> None:
    """`review`, for the rarer changes, after which the station may have a free machine."""
    review(floor, index, now)
    stir(floor, floor.machines[index].station)
    knock(floor, floor.machines[index].station)


@inlined
def _come_up(floor: SimState, machine: Record, now: float) -> None:
    machine.up, machine.life = True, draw(floor.streams[machine.uptime_stream], floor.observed)
    machine.switches = np.inf if machine.wears else now + machine.life


@inlined
def install(floor: SimState, index: Index) -> None:
    """Put a machine in its state at time 0: empty and up."""
    machine = floor.machines[index]
    station = floor.stations[machine.station]
    machine.jobs, machine.product, machine.load, machine.phase, machine.up = NONE, NONE, 0, EMPTY, True
    machine.due = machine.switches = np.inf
    machine.activity, machine.on_shift = OFF_SHIFT, index - station.first_machine < station.count
    floor.meters[np.uint32(machine.station * ACTIVITIES + OFF_SHIFT)].machines += 1
    if machine.uptime_stream != NONE:
        _come_up(floor, machine, 0.0)
    refresh(floor, np.uint32(index), 0.0)


@inlined
def change_shift(floor: SimState, entry: Record, now: float) -> None:
    station = floor.stations[entry.station]
    fewer, more = min(station.count, entry.count), max(station.count, entry.count)
    station.count, station.most = entry.count, entry.most
    for number in range(fewer, min(more, np.int64(station.end_machine - station.first_machine))):
        index = np.uint32(station.first_machine + number)
        floor.machines[index].on_shift = number < entry.count
        refresh(floor, index, now)
    floor.ledger[0].cramped |= station.count == ENDLESS and not station.free
    knock(floor, entry.station)


@inlined
def start_work(floor: SimState, now: float) -> None:
    """Give waiting jobs to the free machines of every stirred station."""
    ledger = floor.ledger[0]
    while ledger.stirred:
        ledger.stirred -= 1
        position = floor.stirred[ledger.stirred]
        station = floor.stations[position]
        station.stirred = False
        while station.free and station.permits:
            lane = next_lane(floor, station)
            if lane == NONE:
                break
            index = lowest_free(floor, station)
            station.permits -= 1
            take_batch(floor, station, floor.lanes[lane], floor.machines[index])
            _begin(floor, station, index, now)
            review(floor, index, now)
            knock(floor, position)
        ledger.cramped |= (station.count == ENDLESS) & (station.free == 0)


@inlined
def _begin(floor: SimState, station: Record, index: Index, now: float) -> None:
    machine = floor.machines[index]
    job = floor.jobs[machine.jobs]
    step = floor.steps[job.step]
    stream = floor.streams[np.uint32(step.stream + step.by_machine * (index - station.first_machine))]
    machine.phase, machine.began = PROCESSING, now
    length = abs(job.rank) if station.discipline in (SPT, LPT) else draw(stream, floor.observed)
    if station.setup_stream != NONE:
        if machine.product != NONE and machine.product != step.product:
            machine.phase, machine.duration = SETTING_UP, length
            length = draw(floor.streams[station.setup_stream], floor.observed)
        machine.product = step.product
    machine.due = now + length


@inlined
def attend(floor: SimState, runs: Runs, index: Index, now: float) -> None:
    """Handle a machine's event."""
    machine = floor.machines[index]
    if machine.due > machine.switches:
        _switch(floor, machine, now)
    elif machine.phase == PROCESSING:
        _finish(floor, runs, index, now)
    else:
        machine.phase, machine.remaining = PROCESSING, machine.duration
        machine.due = now + machine.duration if machine.up else np.inf
    review(floor, index, now)
    stir(floor, machine.station)
    knock(floor, machine.station)


@inlined
def _finish(floor: SimState, runs: Runs, index: Index, now: float) -> None:
    machine = floor.machines[index]
    while machine.jobs != NONE:
        job = machine.jobs
        machine.jobs = floor.jobs[job].next
        if move_on(floor, runs, job, index, now):
            machine.load -= 1
            floor.stations[machine.station].wip -= 1
    machine.phase, machine.due = HOLDING if machine.load else EMPTY, np.inf


@inlined
def _switch(floor: SimState, machine: Record, now: float) -> None:
    """Fail, or be repaired. Work that ends as the machine fails is done."""
    if machine.up:
        machine.up, machine.switches = False, now + draw(floor.streams[machine.repair_stream], floor.observed)
        if machine.due - now > floor.ledger[0].instant:
            machine.remaining, machine.due = machine.due - now, np.inf
    else:
        _come_up(floor, machine, now)
        if machine.jobs != NONE and machine.due == np.inf:
            machine.due = now + machine.remaining
