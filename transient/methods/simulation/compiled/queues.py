"""The queues of the kernel, and how a machine takes jobs from them.

A queue is a linked list if it is first come, first served, or if it is searched at every start. Otherwise it is a skew
heap.
"""

import numpy as np

from transient._util.arrays import Index, Record, Records
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled import lots
from transient.methods.simulation.compiled.records import NONE
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.queue_rules import FCFS, RANDOM, fills_batch, sort_key


@inlined
def append(jobs: Records, queue: Record, index: Index) -> None:
    if queue.length:
        jobs[queue.tail].next = index
    else:
        queue.head = index
    queue.tail = index
    queue.length += 1


@inlined
def insert(jobs: Records, queue: Record, before: Index, index: Index) -> None:
    """Puts a job into a list after another that is not its last, or at the front if that is NONE."""
    if before == NONE:
        jobs[index].next, queue.head = queue.head, index
    else:
        jobs[index].next, jobs[before].next = jobs[before].next, index
    queue.length += 1


@inlined
def pop_front(jobs: Records, queue: Record) -> Index:
    index: Index = queue.head
    queue.head = jobs[index].next
    queue.length -= 1
    return index


@inlined
def _goes_before(state: SimState, station: Record, one: Index, two: Index) -> bool:
    if state.uses.lots:
        return lots.goes_before(state, station, one, two)
    first, second = state.jobs[one], state.jobs[two]
    return bool(first.key < second.key or (first.key == second.key and first.arrival < second.arrival))


@outlined
def _merge_heaps(state: SimState, station: Record, one: Index, two: Index) -> Index:
    """Returns the new root. Each job on the way down swaps its children, which keeps the paths short."""
    if one == NONE or two == NONE:
        return min(one, two)
    jobs = state.jobs
    if _goes_before(state, station, two, one):
        one, two = two, one
    root = one
    while True:
        rest, jobs[one].other = jobs[one].other, jobs[one].next
        if rest == NONE:
            jobs[one].next = two
            return root
        if _goes_before(state, station, two, rest):
            rest, two = two, rest
        jobs[one].next = rest
        one = rest


@inlined
def push(state: SimState, station: Record, step: Record, index: Index, now: float) -> None:
    """Puts a job in its place in the queue of its step."""
    queue = state.queues[step.queue]
    if state.uses.lots:
        lots.arrive(state, station, index, now)
        place_lot(state, station, index)
    elif station.discipline == FCFS:
        if station.knows_times_ahead:
            state.jobs[index].key = draw(state.streams[step.stream], state.tables)
        append(state.jobs, queue, index)
    else:
        _set_key(state, station, queue, step, state.jobs[index])
        _push_heap(state, station, queue, index)


@inlined
def _queue_of(state: SimState, station: Record, index: Index) -> np.uint32:
    job = state.jobs[index]
    if state.uses.fab and station.has_machine_queues and job.machine != NONE:
        return lots.machine_queue(station, job.machine)
    return np.uint32(state.steps[job.step].queue)


@inlined
def place_lot(state: SimState, station: Record, index: Index) -> None:
    queue = state.queues[_queue_of(state, station, index)]
    if not station.is_searched:
        _push_heap(state, station, queue, index)
    elif state.uses.fab and queue.length and state.lots[queue.tail].priority < state.lots[index].priority:
        _insert_in_order(state, queue, index)
    else:
        append(state.jobs, queue, index)


@inlined
def _is_listed_before(state: SimState, one: Index, two: Index) -> bool:
    """A list is in order of arrival. With the switch `fab` priority goes first, so that a search can stop early."""
    if state.uses.fab and state.lots[one].priority != state.lots[two].priority:
        return bool(state.lots[one].priority > state.lots[two].priority)
    return bool(state.jobs[one].arrival < state.jobs[two].arrival)


@outlined
def _insert_in_order(state: SimState, queue: Record, index: Index) -> None:
    """The job must go before the last in the list."""
    before, after = NONE, np.uint32(queue.head)
    while _is_listed_before(state, after, index):
        before, after = after, np.uint32(state.jobs[after].next)
    insert(state.jobs, queue, before, index)


@outlined
def put_back(state: SimState, station: Record, index: Index) -> None:
    """Returns a job that a machine has taken to its place in the queue."""
    job = state.jobs[index]
    queue = state.queues[_queue_of(state, station, index)]
    if not (station.is_searched if state.uses.lots else station.discipline == FCFS):
        if station.discipline == RANDOM:
            _set_key(state, station, queue, state.steps[job.step], job)
        _push_heap(state, station, queue, index)
    elif queue.length and _is_listed_before(state, index, queue.tail):
        _insert_in_order(state, queue, index)
    else:
        append(state.jobs, queue, index)


@outlined
def _set_key(state: SimState, station: Record, queue: Record, step: Record, job: Record) -> None:
    if station.knows_times_ahead:
        job.key = sort_key(station.discipline, job.arrival, draw(state.streams[step.stream], state.tables))
    elif station.discipline == RANDOM:  # an exponential has no memory, so every waiting job is as likely to be next
        job.key = queue.key_offset + draw(state.streams[station.order_stream], state.tables)
    else:
        job.key = sort_key(station.discipline, job.arrival, 0.0)


@outlined
def _push_heap(state: SimState, station: Record, queue: Record, index: Index) -> None:
    state.jobs[index].next = state.jobs[index].other = NONE
    queue.head = _merge_heaps(state, station, queue.head, np.uint32(index)) if queue.length else index
    queue.length += 1


@outlined
def _pop_heap(state: SimState, station: Record, queue: Record) -> Index:
    index: Index = queue.head
    queue.head = _merge_heaps(state, station, state.jobs[index].next, state.jobs[index].other)
    queue.length -= 1
    if station.discipline == RANDOM:
        queue.key_offset = state.jobs[index].key
    return index


@outlined
def first_ready_queue(jobs: Records, queues: Records, station: Record) -> Index:
    """Returns the queue of the first job in order of service whose queue fills a batch, or NONE."""
    chosen, best = NONE, (0, 0.0, 0)
    for index in range(station.first_queue, station.end_queue):
        queue = queues[index]
        if fills_batch(queue.length, station.smallest_batch):
            order = (queue.priority_class, jobs[queue.head].key - queue.key_offset, jobs[queue.head].arrival)
            if chosen == NONE or order < best:
                chosen, best = np.uint32(index), order
    if station.discipline == RANDOM:  # the keys of the queues that lost this draw are used up as far as the winner's
        for index in range(station.first_queue, station.end_queue):
            if fills_batch(queues[index].length, station.smallest_batch) and queues[index].priority_class == best[0]:
                queues[index].key_offset += best[1]
    return chosen


@inlined
def take_lots(state: SimState, station: Record, position: Index, now: float) -> bool:
    """Gives a machine the first job whose queue fills a batch, and more from there. Returns False for none."""
    if state.uses.fab and station.takes_first:
        machine = state.machines[position]
        _load(state, machine, NONE, pop_front(state.jobs, state.queues[station.first_queue]))
        machine.load = 1
        station.waiting -= 1
        return True
    return _search_and_take(state, station, position, now)


@outlined
def _search_and_take(state: SimState, station: Record, position: Index, now: float) -> bool:
    machine, most = state.machines[position], station.largest_batch
    span, last = (station.first_queue, station.end_queue), NONE
    while machine.load < most:
        index, before = lots.find_first(state, station, span, last == NONE, position, now)
        if index == NONE:
            break
        if state.uses.fab and most > 1:
            most = state.steps[state.jobs[index].step].largest_batch
        number = _queue_of(state, station, index)
        queue, span = state.queues[number], (number, np.uint32(number + 1))
        if not station.is_searched:
            _pop_heap(state, station, queue)
        elif before == NONE:
            pop_front(state.jobs, queue)
        else:
            state.jobs[before].next = state.jobs[index].next
            queue.tail = before if queue.tail == index else queue.tail
            queue.length -= 1
        last = _load(state, machine, last, index)
        machine.load += 1
    station.waiting -= machine.load
    return bool(last != NONE)


@inlined
def _load(state: SimState, machine: Record, last: Index, index: Index) -> np.uint32:
    """Links a job to the last that the machine has taken, and returns it as the new last."""
    if last == NONE:
        machine.jobs = index
    else:
        state.jobs[last].next = index
    state.jobs[index].next = NONE
    return np.uint32(index)


@inlined
def take_batch(state: SimState, station: Record, queue: Record, machine: Record) -> None:
    """Moves as many jobs as fit from the front of a queue onto a machine, each linked to the next."""
    machine.load = min(queue.length, station.largest_batch)
    station.waiting -= machine.load
    last = NONE
    for _ in range(machine.load):
        index = pop_front(state.jobs, queue) if station.discipline == FCFS else _pop_heap(state, station, queue)
        last = _load(state, machine, last, index)
