"""The fast path of the event loop, which gives the same result as the general path.

The commonest event is alone in its instant, and at a station that is plain (see `queue_rules.is_plain`). Nothing else
can then affect which job starts where. So an arriving job goes straight onto a free machine, and a machine straight to
its next job. Parts and people are still given out at the end of the instant.
"""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined
from transient.methods.simulation import crew_rules
from transient.methods.simulation.compiled import calendar, crews, jobs, lots, machines, moves, parts, queues, releases
from transient.methods.simulation.compiled.records import NONE, SCRAP
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.queue_rules import can_start, joining_time
from transient.methods.simulation.rules import EMPTY, IDLE, PROCESSING, WAITING_FOR_CREW, WORKING
from transient.methods.simulation.runs import Runs


@inlined
def try_event(state: SimState, runs: Runs, slot: Index, now: float) -> bool:
    """Returns False, with nothing done, if the event must take the general path."""
    if slot < len(state.machines):
        machine = state.machines[slot]
        # The event must be the end of a job that cannot be blocked, with no overtime and no failure at this instant.
        if not machine.plain & (machine.activity == WORKING) & (machine.switches_at > now + state.config[0].instant):
            return False
        if state.uses.crews and state.tasks[slot].attended:
            task = state.tasks[slot]
            if (task.share < 1) & (task.unattended <= state.config[0].instant):  # its end belongs to this instant too
                return False
            _free_people(state, task, now)
            if task.share < 1:
                machine.ends_at = now + task.unattended
                machines.schedule(state, slot, now)
                return True
        _finish(state, runs, slot, now)
        return True
    index = np.uint32(slot - len(state.machines))
    if index == len(state.products) or not (state.products[index].plain and jobs.has_spare_job(state)):
        return False
    product = state.products[index]
    job = jobs.new_job(state, product.first_step)
    if state.uses.parts:
        _release_with_components(state, job, now)
    else:
        jobs.enter(state, state.jobs[job], now)
        _arrive(state, job, state.steps[product.first_step], now)
    releases.schedule_release(state, index, draw(state.streams[product.gap_stream], state.tables), now)
    return True


@inlined
def _release_with_components(state: SimState, job: Index, now: float) -> None:
    state.jobs[job].next = NONE
    first = releases.with_components(state, job, now)
    while first != NONE:
        job, first = first, np.uint32(state.jobs[first].next)
        step = state.steps[state.jobs[job].step]
        if state.stations[step.station].plain:
            jobs.enter(state, state.jobs[job], now)
            _arrive(state, job, step, now)
        else:
            releases.offer(state, job, now)


@inlined
def _finish(state: SimState, runs: Runs, index: Index, now: float) -> None:
    machine = state.machines[index]
    station, job, step = state.stations[machine.station], machine.jobs, state.steps[machine.step]
    station.wip -= 1
    if can_start(free_machines=1, waiting=station.waiting, smallest_batch=1, starts_allowed=1):
        station.waiting -= 1
        following = queues.pop_front(state.jobs, state.queues[station.first_queue])
        if state.uses.crews and station.is_attended:
            _ask_for_people(state, index, following, WORKING, now)
            calendar.reschedule(state.calendar, index, machine.switches_at)
        else:
            _start(state, index, following, now)
    else:
        machine.jobs, machine.phase, machine.load, machine.ends_at = NONE, EMPTY, 0, np.inf
        machines.change_activity(state, index, WORKING, IDLE, now)
        calendar.reschedule(state.calendar, index, machine.switches_at)
    target = moves.next_step(state, step, job)
    if target < SCRAP:
        state.jobs[job].step = target
        _arrive(state, job, state.steps[target], now)
    else:
        moves.leave(state, runs, job, target, now)


@inlined
def _arrive(state: SimState, job: Index, step: Record, now: float) -> None:
    station = state.stations[step.station]
    if not station.plain or (state.uses.parts and parts.lacks_parts(state, job)):
        jobs.join(state, job, now)
        return
    station.wip += 1
    is_attended = state.uses.crews and station.is_attended
    if is_attended:
        jobs.number_arrival(state, job)
    else:
        state.jobs[job].key = draw(state.streams[step.stream], state.tables)
    if can_start(free_machines=station.free, waiting=1, smallest_batch=1, starts_allowed=1):
        index = machines.lowest_free_machine(state, station)
        machine = state.machines[index]
        machine.phase, machine.load = PROCESSING, 1
        if is_attended:
            _ask_for_people(state, index, job, IDLE, now)
        else:
            machines.change_activity(state, index, IDLE, WORKING, now)
            _start(state, index, job, now)
    else:
        queues.append(state.jobs, state.queues[station.first_queue], job)
        station.waiting += 1


@inlined
def _start(state: SimState, index: Index, job: Index, now: float) -> None:
    machine = state.machines[index]
    machine.jobs, machine.step, state.jobs[job].next = job, state.jobs[job].step, NONE
    machine.ends_at = now + state.jobs[job].key
    machines.schedule(state, index, now)


@inlined
def _ask_for_people(state: SimState, index: Index, job: Index, activity: int, now: float) -> None:
    machine, task, step = state.machines[index], state.tasks[index], state.crew_steps[state.jobs[job].step]
    machine.jobs, machine.ends_at, state.jobs[job].next = job, np.inf, NONE
    task.share, task.attended, task.begun = step.attended, True, False
    task.kind, task.crew = crew_rules.WORK, task.crews[crew_rules.WORK]
    task.people = task.work_people = step.people
    task.rank = task.priority = lots.priority_of(state, job)
    task.since = joining_time(now, state.config[0].instant)
    state.stations[machine.station].choosing += 1
    crews.request_people(state, index)
    machines.change_activity(state, index, activity, WAITING_FOR_CREW, now)


@inlined
def _free_people(state: SimState, task: Record, now: float) -> None:
    crews.free_people(state, task, now)
    task.kind, task.crew, task.attended = crew_rules.NO_TASK, NONE, False
