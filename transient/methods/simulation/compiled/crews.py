"""Crews in the kernel: the task for which each machine needs people, and each crew's queue of waiting machines."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation import crew_rules, queue_rules, rules
from transient.methods.simulation.compiled import queues
from transient.methods.simulation.compiled.records import HINTS, IN_TURN, NONE, PASSED_OVER
from transient.methods.simulation.compiled.state import SimState


@inlined
def reset_crews(state: SimState) -> None:
    for crew in state.crews:
        crew.on_shift, crew.busy, crew.changed, crew.has_shrunk = crew.initial_on_shift, 0, False, False
        crew.head[IN_TURN] = crew.tail[IN_TURN] = crew.head[PASSED_OVER] = crew.tail[PASSED_OVER] = NONE
        crew.worked = crew.overtime = crew.since = 0.0
    for task in state.tasks:
        task.kind, task.crew, task.begun = crew_rules.NO_TASK, NONE, True


@inlined
def add_time(crew: Record, now: float) -> None:
    """Adds the time since the crew's last change to its totals. Call it before every change."""
    working, length = min(crew.busy, crew.on_shift), now - crew.since
    crew.worked += working * length
    crew.overtime += (crew.busy - working) * length
    crew.since = now


@inlined
def _request_assignment(state: SimState, crew: Record) -> None:
    """Asks for people to be given out at the end of this instant, if a machine waits and a person is free."""
    needed = (crew.head[IN_TURN] != NONE) & (crew.busy < crew.on_shift)
    crew.changed |= needed
    state.counters[0].crews_changed |= needed


@inlined
def change_crew_shift(state: SimState, crew: Record, people: int, now: float) -> None:
    add_time(crew, now)
    crew.has_shrunk |= people < crew.on_shift
    while people > crew.on_shift and crew.head[PASSED_OVER] != NONE:
        index = crew.head[PASSED_OVER]
        _leave_queue(state, crew, index)
        _join_queue(state, crew, index)
    crew.on_shift, crew.changed, state.counters[0].crews_changed = people, True, True


@inlined
def _goes_before(state: SimState, one: Index, two: Index) -> bool:
    first, second = state.tasks[one], state.tasks[two]
    if first.rank != second.rank:
        return bool(first.rank > second.rank)
    return bool(first.since < second.since or (first.since == second.since and one < two))


@inlined
def _join_queue(state: SimState, crew: Record, index: Index) -> None:
    before = np.uint32(crew.tail[IN_TURN])
    if before != NONE and not _goes_before(state, before, index):
        before = _find_place(state, crew, index)
    _link(state, crew, IN_TURN, before, index)


@inlined
def _find_place(state: SimState, crew: Record, index: Index) -> np.uint32:
    """Returns the machine that this one follows, or NONE. It must go before the last in the queue.

    Unlimited machines can make the queue very long. So the search starts at the last of the same rank, if it can.
    """
    task = state.tasks[index]
    slot = task.rank & (HINTS - 1)
    before, crew.hints[slot] = np.uint32(crew.hints[slot]), index
    waits = state.machines[before].lacks_people and state.tasks[before].crew == task.crew
    if not (waits and state.tasks[before].queue == IN_TURN and _goes_before(state, before, index)):
        before = NONE
    after = np.uint32(crew.head[IN_TURN] if before == NONE else state.tasks[before].next)
    while _goes_before(state, after, index):
        before, after = after, np.uint32(state.tasks[after].next)
    return before


@inlined
def _link(state: SimState, crew: Record, queue: int, before: Index, index: Index) -> None:
    """Puts a machine into a queue after another, or at the front if that is NONE."""
    task = state.tasks[index]
    task.queue, task.previous, state.machines[index].lacks_people = queue, before, True
    if before == NONE:
        task.next, crew.head[queue] = crew.head[queue], index
    else:
        task.next, state.tasks[before].next = state.tasks[before].next, index
    if task.next == NONE:
        crew.tail[queue] = index
    else:
        state.tasks[task.next].previous = index


@inlined
def _leave_queue(state: SimState, crew: Record, index: Index) -> None:
    task = state.tasks[index]
    if task.previous == NONE:
        crew.head[task.queue] = task.next
    else:
        state.tasks[task.previous].next = task.next
    if task.next == NONE:
        crew.tail[task.queue] = task.previous
    else:
        state.tasks[task.next].previous = task.previous
    state.machines[index].lacks_people = False


@inlined
def request_people(state: SimState, index: Index) -> None:
    crew = state.crews[state.tasks[index].crew]
    _join_queue(state, crew, index)
    _request_assignment(state, crew)


@inlined
def free_people(state: SimState, task: Record, now: float) -> None:
    crew = state.crews[task.crew]
    add_time(crew, now)
    crew.busy -= task.people
    _request_assignment(state, crew)


@outlined
def update_task(state: SimState, index: Index, now: float) -> None:
    """If a machine's task has changed, frees the people of the old one, and asks for those of the new one."""
    machine, task = state.machines[index], state.tasks[index]
    kind = crew_rules.task_of(machine.phase, task.attended, machine.up, machine.pauses and not machine.on_shift)
    old, task.kind = task.kind, kind
    if kind == old:
        return
    number, people = task.crews[kind], task.work_people if kind == crew_rules.WORK else 1
    if crew_rules.keeps_person(old, kind, number == task.crew, people):
        return
    if crew_rules.waits_anew(old, kind, number == task.crew):
        task.since = queue_rules.joining_time(now, state.config[0].instant)
    if machine.lacks_people:
        _leave_queue(state, state.crews[task.crew], index)
        _request_assignment(state, state.crews[task.crew])
    elif task.crew != NONE:
        free_people(state, task, now)
    task.crew, task.people = number, people
    if number != NONE:
        task.rank = crew_rules.REPAIR_PRIORITY if kind == crew_rules.REPAIR else task.priority
        request_people(state, index)


@outlined
def give_back(state: SimState, index: Index, now: float) -> None:
    """Returns the jobs that a machine has chosen, but not begun, to their places in the queue."""
    machine = state.machines[index]
    station = state.stations[machine.station]
    while machine.jobs != NONE:
        job = machine.jobs
        machine.jobs = state.jobs[job].next
        queues.put_back(state, station, job)
    station.waiting += machine.load
    station.choosing -= 1
    machine.load, machine.phase, state.tasks[index].begun = 0, rules.EMPTY, True
    update_task(state, index, now)


@inlined
def give_people(state: SimState, crew: Record, now: float) -> Index:
    """Gives people to the first waiting machine and returns it, or NONE if it must wait for more of them.

    A task that needs more people than are on shift is passed over, until more of them come.
    """
    index = np.uint32(crew.head[IN_TURN]) if crew.busy < crew.on_shift else NONE
    while index != NONE and state.tasks[index].people > crew.on_shift:
        _leave_queue(state, crew, index)
        _link(state, crew, PASSED_OVER, crew.tail[PASSED_OVER], index)
        index = np.uint32(crew.head[IN_TURN])
    if index == NONE or crew.busy + state.tasks[index].people > crew.on_shift:
        return NONE
    _leave_queue(state, crew, index)
    add_time(crew, now)
    crew.busy += state.tasks[index].people
    return index


@outlined
def take_people(state: SimState, number: int, now: float) -> Index:
    """If more people work than are on shift, stops the last task that can pause. Returns its machine, or NONE."""
    crew, last = state.crews[number], NONE
    for index in range(len(state.tasks) * (crew.busy > crew.on_shift)):
        task = state.tasks[index]
        can_pause = task.crew == number and task.pauses[task.kind] and not state.machines[index].lacks_people
        if can_pause and (last == NONE or _goes_before(state, last, np.uint32(index))):
            last = np.uint32(index)
    if last != NONE:
        add_time(crew, now)
        crew.busy -= state.tasks[last].people
        _join_queue(state, crew, last)
    return last
