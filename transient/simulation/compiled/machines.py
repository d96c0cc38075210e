"""Machines in the kernel: starting and finishing work, failing and being repaired."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from transient.arrays import Index, Record
from transient.jit import inlined
from transient.simulation.compiled.calendar import schedule
from transient.simulation.compiled.jobs import move_on, next_lane, stir, take_batch
from transient.simulation.compiled.layout import NONE, Floor
from transient.simulation.compiled.streams import draw
from transient.simulation.runs import Runs


@inlined
def _flip_free(floor: Floor, station: Record, index: Index, change: int) -> None:
    number = np.uint32(index - station.first_machine)
    floor.free_machines[np.uint32(station.first_word + (number >> 6))] ^= np.uint64(1) << np.uint64(number & 63)
    station.free += change


@inlined
def _lowest_free(floor: Floor, station: Record) -> Index:
    word = station.first_word
    while not floor.free_machines[word]:
        word = np.uint32(word + 1)
    number = 64 * np.int64(word - station.first_word) + np.int64(trailing_zeros(floor.free_machines[word]))
    return np.uint32(station.first_machine + number)


@inlined
def _reschedule(floor: Floor, index: Index) -> None:
    machine = floor.machines[index]
    schedule(floor.calendar, index, min(machine.due, machine.switches))


@inlined
def _begin_working(station: Record, machine: Record, now: float, duration: float) -> None:
    machine.due = now + duration
    station.working += 1
    station.worked -= now


@inlined
def _stop_working(station: Record, machine: Record, now: float) -> None:
    machine.due = np.inf
    station.working -= 1
    station.worked += now


@inlined
def install(floor: Floor, index: Index) -> None:
    """Put a machine in its state at time 0: idle and up."""
    machine = floor.machines[index]
    machine.jobs, machine.up, machine.due = NONE, True, np.inf
    machine.switches = np.inf if machine.uptime_stream == NONE else draw(floor.streams[machine.uptime_stream])
    _flip_free(floor, floor.stations[machine.station], index, 1)
    _reschedule(floor, index)


@inlined
def start_work(floor: Floor, now: float) -> None:
    """Give waiting jobs to the free machines of every stirred station."""
    ledger = floor.ledger[0]
    while ledger.stirred:
        ledger.stirred -= 1
        station = floor.stations[floor.stirred[ledger.stirred]]
        station.stirred = False
        while station.free:
            lane = next_lane(floor, station)
            if lane == NONE:
                break
            index = _lowest_free(floor, station)
            machine = floor.machines[index]
            machine.jobs = take_batch(floor, station, floor.lanes[lane])
            step = floor.steps[floor.jobs[machine.jobs].step]
            _flip_free(floor, station, index, -1)
            _begin_working(station, machine, now, draw(floor.streams[step.stream]))
            _reschedule(floor, index)


@inlined
def attend(floor: Floor, runs: Runs, index: Index, now: float) -> None:
    """Handle a machine's event. Work that ends as the machine fails is done."""
    machine = floor.machines[index]
    if machine.due <= now + floor.ledger[0].instant:
        _finish(floor, runs, index, now)
    elif machine.up:
        _fail(floor, index, now)
    else:
        _repair(floor, index, now)
    _reschedule(floor, index)
    stir(floor, machine.station)


@inlined
def _finish(floor: Floor, runs: Runs, index: Index, now: float) -> None:
    machine = floor.machines[index]
    station = floor.stations[machine.station]
    _stop_working(station, machine, now)
    _flip_free(floor, station, index, 1)
    while machine.jobs != NONE:
        job = machine.jobs
        machine.jobs = floor.jobs[job].next
        station.wip -= 1
        move_on(floor, runs, job, now)


@inlined
def _fail(floor: Floor, index: Index, now: float) -> None:
    machine = floor.machines[index]
    station = floor.stations[machine.station]
    machine.up = False
    machine.switches = now + draw(floor.streams[machine.repair_stream])
    if machine.jobs == NONE:
        _flip_free(floor, station, index, -1)
    else:
        machine.remaining = machine.due - now
        _stop_working(station, machine, now)


@inlined
def _repair(floor: Floor, index: Index, now: float) -> None:
    machine = floor.machines[index]
    station = floor.stations[machine.station]
    machine.up = True
    machine.switches = now + draw(floor.streams[machine.uptime_stream])
    if machine.jobs == NONE:
        _flip_free(floor, station, index, 1)
    else:
        _begin_working(station, machine, now, machine.remaining)
