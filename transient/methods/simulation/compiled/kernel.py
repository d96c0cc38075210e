"""The compiled event loop. It follows the SimPy engine event for event."""

import numpy as np

from transient._util.arrays import Index, Integers, Record
from transient._util.jit import inlined, kernel, outlined
from transient.methods.simulation.compiled.blocking import admit, look_for_deadlock
from transient.methods.simulation.compiled.calendar import clear, next_slot, next_time, runner_up, schedule
from transient.methods.simulation.compiled.control import act
from transient.methods.simulation.compiled.jobs import (
    due,
    enter,
    has_room,
    leave,
    new_job,
    next_step,
    release,
    schedule_release,
)
from transient.methods.simulation.compiled.machines import attend, book, change_shift, install, lowest_free, start_work
from transient.methods.simulation.compiled.queues import append, join, pop_front
from transient.methods.simulation.compiled.records import ENDLESS, FILMED_MACHINES, NONE, SCRAP, SimState
from transient.methods.simulation.compiled.streams import draw, restart
from transient.methods.simulation.rules import ACTIVITIES, EMPTY, IDLE, OFF_SHIFT, PROCESSING, WORKING
from transient.methods.simulation.runs import FOR_GOOD, Runs

# MERGED shortcut
# A short way through the commonest event: one that is alone in its instant, at a plain station.
#
# Nothing else can then bear on who starts what so a job goes straight onto a free machine, and a machine straight on to
# its next job. The outcome is that of the long way. `layout.py` says which stations are plain.


@inlined
def can_finish(floor: SimState, machine: Record, now: float) -> bool:
    """Whether its event is the end of a job that cannot be blocked, with no failure or overtime to think of."""
    return bool(machine.plain & (machine.activity == WORKING) & (machine.switches > now + floor.ledger[0].instant))


@inlined
def _start(floor: SimState, index: Index, job: Index, now: float) -> None:
    machine = floor.machines[index]
    machine.jobs, floor.jobs[job].next = job, NONE
    machine.due = now + draw(floor.streams[floor.steps[floor.jobs[job].step].stream], floor.observed)
    schedule(floor.calendar, index, min(machine.due, machine.switches))


@inlined
def _arrive(floor: SimState, job: Index, step: Record, now: float) -> None:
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
def finish(floor: SimState, runs: Runs, index: Index, now: float) -> None:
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
def release_shortcut(floor: SimState, product: Record, now: float) -> None:
    job = new_job(floor, product.first_step)
    enter(floor, floor.jobs[job], now)
    _arrive(floor, job, floor.steps[product.first_step], now)


# MERGED kernel
# (the main part)

FINISHED, OUT_OF_ROOM, OUT_OF_MACHINES, DEADLOCKED, STOPPED = range(5)


@outlined
def _reset(floor: SimState, seed: np.uint64, replication: int, row: int) -> None:
    ledger = floor.ledger[0]
    ledger.row, ledger.cohort, ledger.spare_job, ledger.suspect = row, 0, NONE, False
    ledger.jobs_used = ledger.tickets = ledger.followed = ledger.operations = 0
    ledger.stirred = ledger.knocked = ledger.entry = 0
    clear(floor.calendar)
    for stream in floor.streams:
        restart(stream, floor.observed, seed, replication)
    for lane in floor.lanes:
        lane.length, lane.clock = 0, 0.0
    for meter in floor.meters:
        meter.machines = meter.spent = 0.0
    for station in floor.stations:
        station.wip = station.waiting = station.free = station.outside = station.awaited = 0
        station.permits = 0 if station.steered else ENDLESS
        station.stirred = station.knocked = False
        station.count, station.most = station.first_count, station.first_most
    for word in range(len(floor.free_machines)):
        floor.free_machines[word] = 0
    for index in range(len(floor.machines)):
        install(floor, index)
    for index in range(len(floor.products)):
        product = floor.products[index]
        product.released = product.output = product.scrap = product.backlog = product.asked = 0
        product.segment, product.mark = product.first_segment, 0.0
        gap = draw(floor.streams[product.phase_stream], floor.observed) * draw(
            floor.streams[product.covering_stream], floor.observed
        )
        schedule_release(floor, index, gap, 0.0)
    if len(floor.timetable) > 1:
        schedule(floor.calendar, len(floor.machines) + len(floor.products), floor.timetable[0].time)
    for index in range(len(floor.steps)):
        floor.steps[index].last_branch = NONE
        for _ in range(floor.steps[index].initial_wip):
            join(floor, new_job(floor, index))


@inlined
def _observe(floor: SimState, runs: Runs, point: int) -> None:
    row, time = floor.ledger[0].row, floor.times[point]
    for index in range(len(floor.stations)):
        working = floor.meters[index * ACTIVITIES + WORKING]
        runs.station_wip[row, index, point] = floor.stations[index].wip
        runs.worked[row, index, point] = working.spent + working.machines * time
        for kind in range(OFF_SHIFT):
            meter = floor.meters[np.uint32(index * ACTIVITIES + kind)]
            runs.spent[point, index, kind] += meter.spent + meter.machines * time
    for index in range(runs.released.shape[1]):
        product = floor.products[index]
        runs.released[row, index, point], runs.output[row, index, point] = product.released, product.output
        if runs.scrap.size:
            runs.scrap[row, index, point] = product.scrap
        if runs.backlog.size:
            runs.backlog[row, index, point] = product.backlog
        if runs.demanded.size:
            runs.demanded[row, index, point] = due(floor, product)
    if point < len(floor.film):
        _photograph(floor, point)


@outlined
def _photograph(floor: SimState, point: int) -> None:
    for index in range(len(floor.stations)):
        frame, station = floor.film[point, index], floor.stations[index]
        frame.waiting = station.waiting
        for kind in range(ACTIVITIES):
            frame.machines[kind] = floor.meters[index * ACTIVITIES + kind].machines
        for number in range(min(FILMED_MACHINES, int(station.end_machine) - int(station.first_machine))):
            machine = floor.machines[station.first_machine + number]
            frame.jobs[number], frame.activity[number] = machine.load, machine.activity


@outlined
def _follow_timetable(floor: SimState, now: float) -> bool:
    """Returns False if there is no room for an order's jobs."""
    ledger = floor.ledger[0]
    entry = floor.timetable[ledger.entry]
    ledger.entry += 1
    schedule(floor.calendar, len(floor.machines) + len(floor.products), floor.timetable[ledger.entry].time)
    if entry.station != NONE:
        change_shift(floor, entry, now)
        return True
    wanted = floor.products[entry.product].asks_for
    if wanted != NONE:
        floor.products[wanted].asked += entry.count
        return True
    for _ in range(entry.count):
        if not has_room(floor):
            return False
        release(floor, floor.products[entry.product], now)
    return True


@inlined
def _settle(floor: SimState, runs: Runs, now: float) -> int:
    """At the end of an instant: admit all that can be admitted, start all that can start, and so on in turn."""
    ledger = floor.ledger[0]
    # Unless it reads late, the controller lets in all that it will before any starts.
    starting = starts_first = bool(ledger.reads_late or not ledger.controlled)
    ledger.unread = True
    while True:
        if ledger.knocked:
            admit(floor, now)
            ledger.unread = True
        if starting:
            start_work(floor, now)
        if ledger.knocked or (ledger.controlled and act(floor, now, starting)):
            starting = starts_first
        elif starting:
            break
        else:
            starting = True
    if ledger.cramped:
        return OUT_OF_MACHINES
    if ledger.suspect:
        ledger.suspect = False
        look_for_deadlock(floor, runs.deadlock_time[ledger.row], runs.deadlocked[ledger.row], now)
        if runs.deadlock_time[ledger.row, FOR_GOOD] <= floor.times[-1] + ledger.instant:
            return DEADLOCKED
    return FINISHED


@inlined
def _take_shortcut(floor: SimState, runs: Runs, slot: Index, now: float) -> bool:
    """Returns False, with nothing done, if the event has to go the long way."""
    if slot < len(floor.machines):
        if not can_finish(floor, floor.machines[slot], now):
            return False
        finish(floor, runs, slot, now)
        return True
    index = np.uint32(slot - len(floor.machines))
    if index == len(floor.products) or not (floor.products[index].plain and has_room(floor)):
        return False
    release_shortcut(floor, floor.products[index], now)
    schedule_release(floor, index, draw(floor.streams[floor.products[index].gap_stream], floor.observed), now)
    return True


@inlined
def _handle(floor: SimState, runs: Runs, slot: Index, now: float) -> bool:
    """Returns False if there is no room for another job."""
    index = np.uint32(slot - len(floor.machines))
    if slot < len(floor.machines):
        attend(floor, runs, slot, now)
    elif index == len(floor.products):
        return _follow_timetable(floor, now)
    elif has_room(floor):
        release(floor, floor.products[index], now)
        schedule_release(floor, index, draw(floor.streams[floor.products[index].gap_stream], floor.observed), now)
    else:
        return False
    return True


@inlined
def _replicate(floor: SimState, runs: Runs, stop: Integers) -> int:
    ledger, points = floor.ledger[0], len(floor.times)
    now, point, report_at, instant = 0.0, 0, ledger.instant, ledger.instant
    settled = hurried = False
    while not stop[0]:
        # What a shortcut has left to do is due at once, as it would have been before its own starts.
        if not settled and (hurried or next_time(floor.calendar) > now + instant):
            outcome, settled = _settle(floor, runs, now), True
            if outcome != FINISHED:
                return outcome
        now = next_time(floor.calendar)
        if now > report_at:
            while point < points and now > floor.times[point] + instant:
                _observe(floor, runs, point)
                point += 1
            if point < points:
                ledger.cohort = min(point, runs.finished.shape[2] - 1 - ledger.keeps_lead_times)
                report_at = floor.times[point] + instant
            elif ledger.followed and now <= ledger.last_time:
                ledger.cohort = NONE
            else:
                return FINISHED
        slot = next_slot(floor.calendar)
        alone = settled and runner_up(floor.calendar, slot) > now + instant
        hurried = alone and _take_shortcut(floor, runs, slot, now)
        if hurried:
            settled = not ledger.stirred
        elif _handle(floor, runs, slot, now):
            settled = False
        else:
            return OUT_OF_ROOM
    return STOPPED


@kernel
def run_block(floor: SimState, runs: Runs, seed: np.uint64, first: int, stop: Integers) -> int:
    """Fill `runs`, from replication `first` on. `floor.jobs` must have room for the initial WIP."""
    for row in range(len(runs.operations)):
        _reset(floor, seed, first + row, row)
        outcome = _replicate(floor, runs, stop)
        if outcome != FINISHED:
            return outcome
        runs.operations[row] = floor.ledger[0].operations
    return FINISHED
