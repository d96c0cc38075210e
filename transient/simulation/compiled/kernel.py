"""The compiled event loop. It follows the SimPy engine event for event."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from transient.arrays import Integers
from transient.jit import inlined, kernel, source_digest
from transient.simulation.compiled.calendar import clear, next_slot, next_time
from transient.simulation.compiled.jobs import add_job, has_room, release, schedule_release
from transient.simulation.compiled.layout import NONE, Floor
from transient.simulation.compiled.machines import attend, install, start_work
from transient.simulation.compiled.streams import draw, restart
from transient.simulation.runs import Runs

FINISHED, OUT_OF_ROOM, STOPPED = range(3)


@inlined
def _reset(floor: Floor, seed: np.uint64, replication: int, row: int) -> None:
    ledger = floor.ledger[0]
    ledger.row, ledger.cohort, ledger.spare_job = row, 0, NONE
    ledger.jobs_used = ledger.tickets = ledger.stirred = ledger.followed = ledger.operations = 0
    clear(floor.calendar)
    for stream in floor.streams:
        restart(stream, seed, replication)
    for lane in floor.lanes:
        lane.length = 0
    for station in floor.stations:
        station.wip = station.waiting = station.free = station.working = 0
        station.worked, station.stirred = 0.0, False
    for word in range(len(floor.free_machines)):
        floor.free_machines[word] = 0
    for index in range(len(floor.machines)):
        install(floor, index)
    for index in range(len(floor.products)):
        product = floor.products[index]
        product.released = product.output = 0
        product.segment, product.mark = product.first_segment, 0.0
        gap = draw(floor.streams[product.phase_stream]) * draw(floor.streams[product.covering_stream])
        schedule_release(floor, index, gap, 0.0)
    for index in range(len(floor.steps)):
        for _ in range(floor.steps[index].initial_wip):
            add_job(floor, index, 0.0, NONE)


@inlined
def _observe(floor: Floor, runs: Runs, point: int) -> None:
    row = floor.ledger[0].row
    for index in range(len(floor.stations)):
        station = floor.stations[index]
        runs.station_wip[row, index, point] = station.wip
        runs.worked[row, index, point] = station.worked + station.working * floor.times[point]
    for index in range(len(floor.products)):
        runs.released[row, index, point] = floor.products[index].released
        runs.output[row, index, point] = floor.products[index].output
    if point < len(floor.film):
        _photograph(floor, point)


@inlined
def _photograph(floor: Floor, point: int) -> None:
    for index in range(len(floor.machines)):
        frame, job = floor.film[point, index], floor.machines[index].jobs
        frame.up, frame.jobs = floor.machines[index].up, 0
        while job != NONE:
            frame.jobs += 1
            job = floor.jobs[job].next


@inlined
def _replicate(floor: Floor, runs: Runs, stop: Integers) -> int:
    ledger, points = floor.ledger[0], len(floor.times)
    now, point, report_at = 0.0, 0, ledger.instant
    while not stop[0]:
        if next_time(floor.calendar) > now + ledger.instant:
            start_work(floor, now)
        now = next_time(floor.calendar)
        if now > report_at:
            while point < points and now > floor.times[point] + ledger.instant:
                _observe(floor, runs, point)
                point += 1
            if point < points:
                ledger.cohort, report_at = point, floor.times[point] + ledger.instant
            elif ledger.followed and now <= ledger.last_time:
                ledger.cohort = NONE
            else:
                return FINISHED
        slot = next_slot(floor.calendar)
        if slot < len(floor.machines):
            attend(floor, runs, slot, now)
        elif has_room(floor):
            release(floor, np.uint32(slot - len(floor.machines)), now)
        else:
            return OUT_OF_ROOM
    return STOPPED


def _entry_point(digest: int) -> Callable[[Floor, Runs, np.uint64, int, Integers], int]:
    @kernel
    def run_block(floor: Floor, runs: Runs, seed: np.uint64, first: int, stop: Integers) -> int:
        """Fill `runs`, from replication `first` on. `floor.jobs` must have room for the initial WIP."""
        _ = digest  # ties the cached machine code to the helpers' source
        for row in range(len(runs.operations)):
            _reset(floor, seed, first + row, row)
            outcome = _replicate(floor, runs, stop)
            if outcome != FINISHED:
                return outcome
            runs.operations[row] = floor.ledger[0].operations
        return FINISHED

    return run_block


run_block = _entry_point(source_digest(Path(__file__).parent.parent))
