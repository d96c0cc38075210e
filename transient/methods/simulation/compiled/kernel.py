"""The compiled event loop. It follows the SimPy engine event for event.

Its calendar has two parts: the `wheel` holds most ends of jobs, and the tree in `calendar` holds all other events.
Most events take the `fast_path`.
"""

import numpy as np

from transient._util.arrays import Index, Integers, Record
from transient._util.jit import inlined, kernel, outlined, prefetch
from transient.methods.simulation import order_runs
from transient.methods.simulation.compiled import (
    calendar,
    control,
    crews,
    delays,
    fab_fast_path,
    fast_path,
    jobs,
    lots,
    machines,
    maintenance,
    marks,
    moves,
    parts,
    releases,
    starts,
)
from transient.methods.simulation.compiled.records import (
    ANIMATED_MACHINES,
    CREW_SHIFT,
    DATED_ORDER,
    DEADLOCKED,
    FINISHED,
    NEEDS_MORE_JOBS,
    NEEDS_MORE_MACHINES,
    NONE,
    RECEIPT,
    SHIFT,
    STOPPED,
    UNLIMITED,
    WORK_ORDER,
)
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.compiled.wheel import NOWHERE
from transient.methods.simulation.part_rules import Parent
from transient.methods.simulation.rules import (
    ACTIVITIES,
    MAINTENANCE,
    OFF_SHIFT,
    OVERTIME,
    WAITING_FOR_CREW,
    WORKING,
)
from transient.methods.simulation.runs import PERMANENT, Runs


@kernel
def run_block(state: SimState, runs: Runs, seed: np.uint64, first: int, stop: Integers) -> int:
    """Fills `runs`, from replication `first` on. `state.jobs` must be long enough for the initial WIP."""
    for row in range(len(runs.operations)):
        _reset(state, seed, first + row, row)
        outcome = _replicate(state, runs, stop)
        moves.record_cycle_times(state, runs)
        if outcome != FINISHED:
            return outcome
        runs.operations[row] = state.counters[0].operations
        if state.uses.parts:
            parts.record_stranded(state, runs)
        if state.uses.lots:
            order_runs.close_replication(runs.orders, state.order_steps, row, state.config[0].last_time)
    return FINISHED


@outlined
def _reset(state: SimState, seed: np.uint64, replication: int, row: int) -> None:
    releases.start_replication(state, seed, replication, row)
    for total in state.activity_times:
        total.machines = total.spent = 0.0
    for station in state.stations:
        station.wip = station.waiting = station.free = station.waiting_to_enter = station.held_for = 0
        station.starts_allowed = 0 if station.starts_controlled else UNLIMITED
        station.short = station.choosing = station.moving = station.leaving = 0
        station.dispatch_requested = station.admission_requested = station.must_choose_again = False
        station.on_shift, station.most_on_shift = station.initial_on_shift, station.initial_most_on_shift
    if state.uses.crews:
        crews.reset_crews(state)
    if state.uses.parts:
        parts.reset_parts(state)
    if state.uses.fab:
        state.fab.counters[0].heap_size = 0
        marks.reset_limits(state)
    for word in range(len(state.free_machines)):
        state.free_machines[word] = 0
    for index in range(len(state.machines)):
        machines.reset_machine(state, index)
    if len(state.timetable) > 1:
        calendar.schedule(state.calendar, len(state.machines) + len(state.products), state.timetable[0].time)
    for index in range(len(state.steps)):
        state.steps[index].last_branch = NONE
        for _ in range(state.steps[index].initial_wip):
            job = jobs.new_job(state, index)
            if state.uses.lots:
                lots.describe_job(state, job, 0.0)
            jobs.join(state, job, 0.0)
    if state.uses.lots:
        state.counters[0].tracked = len(state.orders)
        for position in range(len(state.orders)):
            order = state.orders[position]
            order.conditions_left, order.lots_left = order.conditions, order.lots
            for number in range(order.lots * order.on_floor):
                jobs.join(state, releases.new_lot(state, position, number, 0.0), 0.0)
    if state.uses.parts:
        for each in state.initial_pulls:
            releases.pull(state, each.pull, each.pull + 1, Parent(1.0, each.priority, each.due, each.stream), 0.0)


@inlined
def _replicate(state: SimState, runs: Runs, stop: Integers) -> int:
    config, counters, points = state.config[0], state.counters[0], len(state.times)
    now, point, report_at, instant = 0.0, 0, config.instant, config.instant
    instant_ended = took_fast_path = False
    while not stop[0]:
        # What the fast path has left is done at once, because it belongs before the events that the fast path started.
        if not instant_ended and (took_fast_path or _next_time(state) > now + instant):
            outcome, instant_ended = _end_instant(state, runs, now), True
            if outcome != FINISHED:
                return outcome
        now = _next_time(state)
        if now > report_at:
            while point < points and now > state.times[point] + instant:
                _record_point(state, runs, point)
                point += 1
            if point < points:
                counters.cohort = min(point, runs.finished.shape[2] - 1 - config.keeps_lead_times)
                report_at = state.times[point] + instant
            elif counters.tracked and now <= config.last_time:
                counters.cohort = NONE
            else:
                return FINISHED
        slot, following = _take_event(state, now)
        if not (state.uses.control or state.uses.lots):  # a controller has to see every event, and so does a log
            alone = instant_ended and following > now + instant
            took_fast_path = alone and fast_path.try_event(state, runs, slot, now)
        if state.uses.fab and not state.uses.control:
            alone = instant_ended and following > now + instant
            seen_at = report_at if point < points else config.last_time
            if alone and fab_fast_path.try_event(state, runs, slot, now, seen_at - 2 * instant):
                instant_ended = not (counters.dispatch_requests or counters.ready_orders)
                continue
        if took_fast_path:
            instant_ended = not (state.uses.crews or counters.dispatch_requests)
        elif _handle_event(state, runs, slot, now):
            instant_ended = False
        else:
            return NEEDS_MORE_JOBS
    return STOPPED


@inlined
def _next_time(state: SimState) -> float:
    return min(calendar.next_time(state.calendar), float(state.wheel.head[0].time))


@inlined
def _take_event(state: SimState, now: float) -> tuple[Index, float]:
    """Returns the slot of the event that is due, and the time of the event after it. The lower slot wins a tie."""
    first, slot = state.wheel.head[0], calendar.next_slot(state.calendar)
    if calendar.next_time(state.calendar) > now or (first.time == now and _wins_tie(state, first.owner, slot)):
        slot = first.owner
        machines.empty_bucket(state, first.bucket)
        if state.uses.fab:
            _prefetch_owner(state, first.owner)
        elif first.events:
            _prefetch_finish(state, state.machines[first.owner])
        if not state.uses.fab or slot < len(state.machines):
            state.machines[slot].bucket = NOWHERE
        return slot, _next_time(state)
    return slot, min(calendar.second_time(state.calendar, slot), first.time)


@inlined
def _wins_tie(state: SimState, owner: Index, slot: Index) -> bool:
    """Whether the first event in the wheel goes before the first in the tree. Delays end in the order they began."""
    if state.uses.fab and owner > slot and slot == state.fab.counters[0].delay_slot:
        return delays.ends_before(state, delays.job_in_wheel(state, owner), state.fab.heap[0])
    return bool(owner < slot)


@inlined
def _prefetch_owner(state: SimState, owner: Index) -> None:
    """Starts to load the machine or the job of the next event. It loads one of each, which spares a branch."""
    machine = np.uint32(min(owner, len(state.machines) - 1))
    prefetch(state.machines[machine])
    prefetch(state.jobs[np.uint32(min(int(delays.job_in_wheel(state, owner)), len(state.jobs) - 1))])


@inlined
def _prefetch_finish(state: SimState, machine: Record) -> None:
    """Starts to load what this machine's next event will need, because a large factory does not fit in the cache."""
    following = state.steps[np.uint32(min(machine.step + 1, len(state.steps) - 1))]
    prefetch(state.jobs[machine.jobs])
    prefetch(state.steps[machine.step])
    prefetch(state.streams[following.stream])


@inlined
def _handle_event(state: SimState, runs: Runs, slot: Index, now: float) -> bool:
    """Returns False if there is no record for another job."""
    index = np.uint32(slot - len(state.machines))
    if slot < len(state.machines):
        machines.handle_machine_event(state, runs, slot, now)
    elif state.uses.fab and slot >= state.fab.counters[0].delay_slot:
        moves.end_delay(state, runs, delays.take_job(state, slot), now)
    elif state.uses.fab and index > len(state.products):
        machine = maintenance.follow_calendar(state, np.uint32(index - len(state.products) - 1))
        machines.update_and_request(state, machine, now)
    elif index == len(state.products):
        return _handle_timetable_entry(state, now)
    elif jobs.has_spare_job(state):
        product = state.products[index]
        releases.release(state, product, now)
        releases.schedule_release(state, index, draw(state.streams[product.gap_stream], state.tables), now)
    else:
        return False
    return True


@outlined
def _handle_timetable_entry(state: SimState, now: float) -> bool:
    """Returns False if there are too few records for an order's jobs."""
    counters, slot = state.counters[0], len(state.machines) + len(state.products)
    entry = state.timetable[counters.next_entry]
    counters.next_entry += 1
    calendar.schedule(state.calendar, slot, state.timetable[counters.next_entry].time)
    if entry.kind == SHIFT:
        machines.change_shift(state, entry, now)
    elif state.uses.lots and entry.kind == WORK_ORDER:
        lots.meet_condition(state, entry.of)
    elif state.uses.crews and entry.kind == CREW_SHIFT:
        crews.change_crew_shift(state, state.crews[entry.of], entry.count, now)
    elif state.uses.parts and entry.kind == RECEIPT:
        parts.add_to_stock(state, state.items[entry.of], entry.pieces)
    return entry.kind != DATED_ORDER or _release_dated_order(state, state.products[entry.of], entry.count, now)


@inlined
def _release_dated_order(state: SimState, product: Record, count: int, now: float) -> bool:
    if product.demand_for != NONE:
        state.products[product.demand_for].demanded += count
        return True
    for _ in range(count):
        if not jobs.has_spare_job(state):
            return False
        releases.release(state, product, now)
    return True


@inlined
def _end_instant(state: SimState, runs: Runs, now: float) -> int:
    """Starts every job that can start. Returns FINISHED if the run can go on."""
    config, counters = state.config[0], state.counters[0]
    if state.uses.lots and counters.ready_orders and not releases.release_orders(state, now):
        return NEEDS_MORE_JOBS
    if state.uses.blocking:
        _admit_and_start(state, runs, now)
    else:
        if state.uses.parts and counters.parts_changed:
            jobs.give_out_parts(state, runs, now)
        starts.start_work(state, now)
    if state.uses.crews and counters.crews_changed:
        starts.assign_people(state, now)
    if state.uses.parts and counters.needs_more_jobs:
        return NEEDS_MORE_JOBS
    if counters.needs_more_machines:
        return NEEDS_MORE_MACHINES
    if state.uses.blocking and counters.check_deadlock:
        counters.check_deadlock = False
        control.record_deadlock(state, runs.deadlock_time[counters.row], runs.deadlocked[counters.row], now)
        if runs.deadlock_time[counters.row, PERMANENT] <= state.times[-1] + config.instant:
            return DEADLOCKED
    return FINISHED


@inlined
def _admit_and_start(state: SimState, runs: Runs, now: float) -> None:
    """Admits every job that has room, starts every job that can start, and repeats until nothing changes."""
    config, counters = state.config[0], state.counters[0]
    # Unless it reads after the starts, the controller lets in all that it will before anything starts.
    starting = starts_first = bool(config.reads_after_starts or not config.controlled)
    counters.sensors_stale = True
    while True:
        if counters.admission_requests:
            control.admit(state, now)
            counters.sensors_stale = True
        if state.uses.parts and counters.parts_changed:
            jobs.give_out_parts(state, runs, now)
            counters.sensors_stale = True
        if starting:
            starts.start_work(state, now)
        if counters.admission_requests or (
            state.uses.control and config.controlled and control.apply_policy(state, now, starting)
        ):
            starting = starts_first
        elif starting:
            return
        else:
            starting = True


@inlined
def _record_point(state: SimState, runs: Runs, point: int) -> None:
    row, time = state.counters[0].row, state.times[point]
    for index in range(len(state.stations)):
        working = state.activity_times[index * ACTIVITIES + WORKING]
        runs.station_wip[row, index, point] = state.stations[index].wip
        runs.worked[row, index, point] = working.spent + working.machines * time
        for kind in range(OFF_SHIFT):
            total = state.activity_times[np.uint32(index * ACTIVITIES + kind)]
            runs.spent[point, index, kind] += total.spent + total.machines * time
    for index in range(len(state.stations) * (runs.overtime.size > 0)):
        for kind in range(OVERTIME, OFF_SHIFT):
            total = state.activity_times[np.uint32(index * ACTIVITIES + kind)]
            runs.overtime[row, index, point] += total.spent + total.machines * time
    for index in range(runs.released.shape[1]):
        product = state.products[index]
        runs.released[row, index, point], runs.output[row, index, point] = product.released, product.output
        if runs.scrap.size:
            runs.scrap[row, index, point] = product.scrap
        if runs.backlog.size:
            runs.backlog[row, index, point] = product.backlog
        if runs.demanded.size:
            runs.demanded[row, index, point] = jobs.total_demand(state, product)
    if state.uses.crews:
        _record_crews_and_parts(state, runs, point)
    if state.uses.fab:
        _record_maintenance_and_limits(state, runs, point)
    if state.uses.recording and point < len(state.frames):
        _record_frame(state, point)


@inlined
def _record_crews_and_parts(state: SimState, runs: Runs, point: int) -> None:
    row, time = state.counters[0].row, state.times[point]
    for index in range(len(state.stations) * (len(state.crews) > 0)):
        for kind in range(WAITING_FOR_CREW, MAINTENANCE):
            total = state.activity_times[np.uint32(index * ACTIVITIES + kind)]
            runs.spent[point, index, kind] += total.spent + total.machines * time
    for index in range(len(state.crews)):
        crew = state.crews[index]
        crews.add_time(crew, time)
        runs.crew_worked[row, index, point] = crew.worked
        runs.crew_time[point, index, 0] += crew.worked
        runs.crew_time[point, index, 1] += crew.overtime
        if runs.overtime.size:
            runs.overtime[row, len(state.stations) + index, point] = crew.overtime
    for index in range(len(state.items)):
        runs.parts[row, index, point] = state.items[index].stock
    for index in range(runs.taken.shape[1]):
        runs.taken[row, index, point] = parts.taken_jobs(state, state.products[index])


@outlined
def _record_maintenance_and_limits(state: SimState, runs: Runs, point: int) -> None:
    for index in range(len(state.stations) * (len(state.fab.plans) > 0)):
        total = state.activity_times[np.uint32(index * ACTIVITIES + MAINTENANCE)]
        runs.spent[point, index, MAINTENANCE] += total.spent + total.machines * state.times[point]
    if point == 0 and state.fab.counters[0].has_warm_up:
        marks.reset_limits(state)
    if point == len(state.times) - 1:
        marks.record_limits(state, runs, state.times[point])


@outlined
def _record_frame(state: SimState, point: int) -> None:
    for index in range(len(state.stations)):
        frame, station = state.frames[point, index], state.stations[index]
        frame.waiting, frame.short, frame.lacking = station.waiting, station.short, -1
        frame.moving, frame.leaving = station.moving, station.leaving
        for kind in range(ACTIVITIES):
            frame.machines[kind] = state.activity_times[index * ACTIVITIES + kind].machines
        for number in range(min(ANIMATED_MACHINES, int(station.end_machine) - int(station.first_machine))):
            machine = state.machines[station.first_machine + number]
            frame.jobs[number], frame.activity[number] = machine.load, machine.activity
            frame.order[number] = np.int32(machine.order) if machine.load else -1
            if state.uses.lots and machine.jobs != NONE:  # it may not have begun them yet
                frame.order[number] = np.int32(state.lots[machine.jobs].order)
    for index in range(len(state.crews)):
        state.busy_people[point, index] = state.crews[index].busy
    for position in range(np.int64(state.counters[0].waiting_steps) - 1, -1, -1):  # the first job's step comes last
        step = state.waiting_steps[position]
        state.frames[point, state.steps[step].station].lacking = state.needs[state.assembly_steps[step].lacking].item
