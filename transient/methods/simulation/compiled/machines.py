"""Machines in the kernel: setups, processing, breakdowns, maintenance and shifts."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined, trailing_zeros
from transient.methods.simulation import crew_rules, rules
from transient.methods.simulation.compiled import calendar, crews, delays, jobs, lots, maintenance, moves, wheel
from transient.methods.simulation.compiled.records import NONE, UNLIMITED
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.queue_rules import NO_PRODUCT
from transient.methods.simulation.rules import ACTIVITIES, EMPTY, HOLDING, IDLE, MAINTAINING, OFF_SHIFT, PROCESSING
from transient.methods.simulation.runs import Runs


@inlined
def lowest_free_machine(state: SimState, station: Record) -> Index:
    word = station.first_word
    while not state.free_machines[word]:
        word = np.uint32(word + 1)
    number = 64 * np.int64(word - station.first_word) + np.int64(trailing_zeros(state.free_machines[word]))
    return np.uint32(station.first_machine + number)


@inlined
def change_activity(state: SimState, index: Index, old: int, new: int, now: float) -> None:
    """Records that a machine goes from one activity to another, and marks whether it is free."""
    machine = state.machines[index]
    station = state.stations[machine.station]
    machine.activity = new
    ended = state.activity_times[np.uint32(machine.station * ACTIVITIES + old)]
    ended.machines -= 1
    ended.spent += now
    begun = state.activity_times[np.uint32(machine.station * ACTIVITIES + new)]
    begun.machines += 1
    begun.spent -= now
    freed, number = np.int64(new == IDLE) - np.int64(old == IDLE), np.uint32(index - station.first_machine)
    state.free_machines[np.uint32(station.first_word + (number >> 6))] ^= np.uint64(freed & 1) << np.uint64(number & 63)
    station.free += freed


@inlined
def update(state: SimState, index: Index, now: float) -> None:
    """Records a machine's activity and schedules its next event. Call it after every change."""
    machine = state.machines[index]
    if state.uses.fab and machine.phase == EMPTY and machine.maintenance_due:
        machine.phase, machine.work_left, machine.maintenance_due = MAINTAINING, machine.maintenance_due, 0.0
        machine.ends_at = now + machine.work_left if machine.up else np.inf
    activity = rules.activity(machine.phase, machine.up, machine.on_shift, machine.pauses)
    if state.uses.crews and machine.lacks_people:
        activity = crew_rules.waiting_activity(machine.up, machine.on_shift)
    change_activity(state, index, machine.activity, activity, now)
    if machine.busy_clock and machine.up:
        _update_busy_clock(machine, now, state.config[0].instant)
    if machine.bucket != wheel.NOWHERE:
        take_from_wheel(state, machine)
    schedule(state, index, now)


@inlined
def schedule(state: SimState, index: Index, now: float) -> None:
    """Puts a machine's next events in the calendar. Its failure can stay in the tree while jobs pass in the wheel."""
    machine = state.machines[index]
    if state.uses.fab:
        state.fab.ends[index] = machine.ends_at
    machine.bucket = wheel.try_add(state.wheel, index, machine.ends_at, now)
    in_tree = min(machine.ends_at, machine.switches_at) if machine.bucket == wheel.NOWHERE else machine.switches_at
    calendar.reschedule(state.calendar, index, in_tree)


@inlined
def take_from_wheel(state: SimState, machine: Record) -> None:
    empty_bucket(state, machine.bucket)
    machine.bucket = wheel.NOWHERE


@inlined
def empty_bucket(state: SimState, bucket: Index) -> None:
    if wheel.remove(state.wheel, bucket):
        first = state.wheel.head[0]
        first.time = state.fab.ends[first.owner] if state.uses.fab else state.machines[first.owner].ends_at


@inlined
def _update_busy_clock(machine: Record, now: float, instant: float) -> None:
    """Resumes or pauses an uptime that counts only processing. If it ends just as the work does, the machine fails."""
    working, paused = machine.activity in (rules.WORKING, rules.OVERTIME), machine.switches_at == np.inf
    if working and paused:
        machine.switches_at = now + machine.uptime_left
    elif not working and not paused and machine.switches_at - now > instant:
        machine.uptime_left, machine.switches_at = machine.switches_at - now, np.inf


@outlined
def update_and_request(state: SimState, index: Index, now: float) -> None:
    """Updates a machine after one of the rarer changes, which may have made it free."""
    update(state, index, now)
    jobs.request_dispatch(state, state.machines[index].station)
    jobs.request_admission(state, state.machines[index].station)


@inlined
def _begin_uptime(state: SimState, machine: Record, now: float) -> None:
    machine.up, machine.uptime_left = True, draw(state.streams[machine.uptime_stream], state.tables)
    machine.switches_at = np.inf if machine.busy_clock else now + machine.uptime_left


@inlined
def reset_machine(state: SimState, index: Index) -> None:
    """Puts a machine in its state at time 0, which is empty and up."""
    machine = state.machines[index]
    station = state.stations[machine.station]
    machine.jobs, machine.product, machine.load, machine.phase, machine.up = NONE, NO_PRODUCT, 0, EMPTY, True
    machine.ends_at, machine.switches_at, machine.bucket = np.inf, np.inf, wheel.NOWHERE
    machine.step, machine.order, machine.lacks_people = NONE, NONE, False
    machine.activity, machine.on_shift = OFF_SHIFT, index - station.first_machine < station.on_shift
    state.activity_times[np.uint32(machine.station * ACTIVITIES + OFF_SHIFT)].machines += 1
    if machine.uptime_stream != NONE:
        _begin_uptime(state, machine, 0.0)
    if state.uses.fab:
        maintenance.reset_fab_machine(state, np.uint32(index))
    update_and_request(state, np.uint32(index), 0.0)


@inlined
def change_shift(state: SimState, entry: Record, now: float) -> None:
    station = state.stations[entry.of]
    fewer, more = min(station.on_shift, entry.count), max(station.on_shift, entry.count)
    station.on_shift, station.most_on_shift = entry.count, entry.most_on_shift
    for number in range(fewer, min(more, np.int64(station.end_machine - station.first_machine))):
        index = np.uint32(station.first_machine + number)
        state.machines[index].on_shift = number < entry.count
        _review_task(state, index, now)
        _stop_or_resume(state, state.machines[index], now)
        update_and_request(state, index, now)
    state.counters[0].needs_more_machines |= station.on_shift == UNLIMITED and not station.free
    jobs.request_admission(state, entry.of)


@inlined
def handle_machine_event(state: SimState, runs: Runs, index: Index, now: float) -> None:
    machine = state.machines[index]
    if machine.ends_at > machine.switches_at:
        _fail_or_repair(state, index, now)
    elif state.uses.fab and machine.phase == MAINTAINING:
        machine.phase, machine.ends_at = EMPTY, np.inf
    elif machine.phase != PROCESSING:  # a setup ends
        _go_on(state, index, machine.duration, now)
    elif state.uses.crews and machine.has_crew and state.tasks[index].attended and state.tasks[index].share < 1:
        state.tasks[index].attended = False
        _go_on(state, index, state.tasks[index].unattended, now)
    else:
        finish_batch(state, runs, index, now)
    update(state, index, now)
    jobs.request_dispatch(state, machine.station)
    jobs.request_admission(state, machine.station)


@inlined
def _go_on(state: SimState, index: Index, length: float, now: float) -> None:
    """Goes on to the processing, or to the part of it that needs no people."""
    machine = state.machines[index]
    machine.phase, machine.work_left = PROCESSING, length
    if state.uses.crews and machine.has_crew:
        crews.update_task(state, index, now)
    machine.ends_at = now + length if _can_work(machine) else np.inf


@inlined
def finish_batch(state: SimState, runs: Runs, index: Index, now: float) -> None:
    machine = state.machines[index]
    while machine.jobs != NONE:
        job = machine.jobs
        machine.jobs = state.jobs[job].next
        if state.uses.fab:
            state.jobs[job].move_time = lots.draw_for(state, job, state.steps[state.jobs[job].step].move_stream)
        if state.uses.fab and machine.overlap:
            machine.load -= 1
            state.stations[machine.station].leaving += 1
            state.jobs[job].is_moving = False
            delays.start_delay(state, job, now + machine.overlap, now)
        elif moves.move_on(state, runs, job, index, now):
            machine.load -= 1
            state.stations[machine.station].wip -= 1
    machine.phase, machine.ends_at = HOLDING if machine.load else EMPTY, np.inf
    if state.uses.crews and machine.has_crew and state.tasks[index].kind != crew_rules.NO_TASK:
        crews.update_task(state, index, now)


@inlined
def _fail_or_repair(state: SimState, index: Index, now: float) -> None:
    machine, repair = state.machines[index], 0.0
    if machine.up:
        repair = draw(state.streams[machine.repair_stream], state.tables)
        machine.up, machine.switches_at = False, now + repair
    else:
        _begin_uptime(state, machine, now)
    _review_task(state, index, now)
    if state.uses.crews and machine.lacks_people and not machine.up:
        state.tasks[index].repair_left, machine.switches_at = repair, np.inf
    _stop_or_resume(state, machine, now)


@inlined
def _review_task(state: SimState, index: Index, now: float) -> None:
    """Follows a failure, a repair or a change of shift. A machine that stops gives back the jobs it has not begun."""
    machine = state.machines[index]
    if state.uses.crews and machine.has_crew:
        if not (state.tasks[index].begun or (machine.up and machine.on_shift)):
            crews.give_back(state, index, now)
            station = state.stations[machine.station]
            station.must_choose_again |= station.choosing > 0 and station.initial_most_on_shift != UNLIMITED
        crews.update_task(state, index, now)


@inlined
def follow_people(state: SimState, index: Index, now: float) -> None:
    """Stops or resumes a machine's work or repair, after its people have gone or come."""
    machine, task = state.machines[index], state.tasks[index]
    if machine.up:
        _stop_or_resume(state, machine, now)
    elif machine.lacks_people:
        task.repair_left, machine.switches_at = machine.switches_at - now, np.inf
    else:
        machine.switches_at = now + task.repair_left


@inlined
def _can_work(machine: Record) -> bool:
    """Whether a machine can go on with what it has started. Maintenance goes on off shift, as a repair does."""
    goes_on = machine.on_shift or not machine.pauses or machine.phase == MAINTAINING
    return bool(machine.up and goes_on and not machine.lacks_people)


@inlined
def _stop_or_resume(state: SimState, machine: Record, now: float) -> None:
    """Follows a change in whether a machine can work. Work that ends just as the machine stops is done."""
    if machine.ends_at == np.inf:
        if (machine.jobs != NONE or machine.phase == MAINTAINING) and _can_work(machine):
            machine.ends_at = now + machine.work_left
    elif not _can_work(machine) and machine.ends_at - now > state.config[0].instant:
        machine.work_left, machine.ends_at = machine.ends_at - now, np.inf
