"""Jobs that wait for a time to pass, with no machine: they move, or they stay after their machine is free.

The end of a delay goes in the wheel if it can. The others are in a binary heap, whose first has a slot in the tree.
"""

import numpy as np

from transient._util.arrays import Index
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled import calendar, wheel
from transient.methods.simulation.compiled.state import SimState


@inlined
def start_delay(state: SimState, index: Index, end: float, now: float) -> None:
    counters, owner = state.counters[0], _owner(state, index)
    state.fab.ends[owner], state.jobs[index].arrival = end, counters.arrivals
    counters.arrivals += 1
    if wheel.try_add(state.wheel, owner, end, now) == wheel.NOWHERE:
        _push(state, index)


@inlined
def _owner(state: SimState, index: Index) -> np.uint32:
    return np.uint32(state.fab.counters[0].delay_slot + 1 + index)


@inlined
def job_in_wheel(state: SimState, owner: Index) -> np.uint32:
    return np.uint32(owner - state.fab.counters[0].delay_slot - 1)


@inlined
def take_job(state: SimState, slot: Index) -> np.uint32:
    """Returns the job whose delay ends with the event of this slot, or of this owner in the wheel."""
    return _pop_first(state) if slot == state.fab.counters[0].delay_slot else job_in_wheel(state, slot)


@inlined
def ends_before(state: SimState, one: Index, two: Index) -> bool:
    first, second = state.fab.ends[_owner(state, one)], state.fab.ends[_owner(state, two)]
    return bool(first < second or (first == second and state.jobs[one].arrival < state.jobs[two].arrival))


@outlined
def _push(state: SimState, index: Index) -> None:
    counters, heap = state.fab.counters[0], state.fab.heap
    place = np.int64(counters.heap_size)
    counters.heap_size += 1
    while place and ends_before(state, index, heap[(place - 1) >> 1]):
        heap[place], place = heap[(place - 1) >> 1], (place - 1) >> 1
    heap[place] = index
    calendar.reschedule(state.calendar, counters.delay_slot, state.fab.ends[_owner(state, heap[0])])


@outlined
def _pop_first(state: SimState) -> np.uint32:
    counters, heap = state.fab.counters[0], state.fab.heap
    counters.heap_size -= 1
    first, last, place, size = heap[0], heap[counters.heap_size], np.int64(0), np.int64(counters.heap_size)
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and ends_before(state, heap[child + 1], heap[child])
        if ends_before(state, last, heap[child]):
            break
        heap[place], place = heap[child], child
    heap[place] = last
    calendar.schedule(state.calendar, counters.delay_slot, state.fab.ends[_owner(state, heap[0])] if size else np.inf)
    return np.uint32(first)
