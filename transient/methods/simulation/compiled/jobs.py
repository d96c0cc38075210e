"""Jobs in the kernel: their queues, their release, and their moves along a route.

A queue is a linked list if it is first come, first served. Otherwise it is a skew heap.
"""

import numpy as np

from transient._util.arrays import Floats, Index, Record, Records
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled import calendar, wheel
from transient.methods.simulation.compiled.records import BY_CHANCE, BY_DISPATCH, DONE, NONE, SCRAP, UNLIMITED, SimState
from transient.methods.simulation.compiled.streams import draw, restart
from transient.methods.simulation.queue_rules import FCFS, RANDOM, fills_batch, sort_key
from transient.methods.simulation.runs import Runs, record_cycle_time, record_output


@inlined
def request_dispatch(state: SimState, index: Index) -> None:
    """Asks a station to start work at the end of this instant, if it has both a job and a free machine."""
    counters, station = state.counters[0], state.stations[index]
    # It is always written, and counted only if needed, because the processor could not predict a branch here.
    needed = (station.waiting > 0) & (station.free > 0) & (not station.dispatch_requested)
    state.requests[counters.dispatch_requests].dispatch = index
    counters.dispatch_requests += needed
    station.dispatch_requested |= needed


@inlined
def request_admission(state: SimState, index: Index) -> None:
    """Asks a station to admit jobs at the end of this instant, if any wait to enter."""
    counters, station = state.counters[0], state.stations[index]
    if state.uses.blocking and station.waiting_to_enter and not station.admission_requested:
        state.requests[counters.admission_requests].admission = index
        counters.admission_requests += 1
        station.admission_requested = True


@inlined
def append(jobs: Records, queue: Record, index: Index) -> None:
    if queue.length:
        jobs[queue.tail].next = index
    else:
        queue.head = index
    queue.tail = index
    queue.length += 1


@inlined
def pop_front(jobs: Records, queue: Record) -> Index:
    index: Index = queue.head
    queue.head = jobs[index].next
    queue.length -= 1
    return index


@inlined
def _goes_before(first: Record, second: Record) -> bool:
    return bool(first.key < second.key or (first.key == second.key and first.arrival < second.arrival))


@outlined
def _merge_heaps(jobs: Records, one: Index, two: Index) -> Index:
    """Returns the new root. Each job on the way down swaps its children, which keeps the paths short."""
    if one == NONE or two == NONE:
        return min(one, two)
    if _goes_before(jobs[two], jobs[one]):
        one, two = two, one
    root = one
    while True:
        rest, jobs[one].other = jobs[one].other, jobs[one].next
        if rest == NONE:
            jobs[one].next = two
            return root
        if _goes_before(jobs[two], jobs[rest]):
            rest, two = two, rest
        jobs[one].next = rest
        one = rest


@outlined
def _push_heap(
    jobs: Records, streams: Records, tables: Floats, station: Record, queue: Record, step: Record, index: Index
) -> None:
    job = jobs[index]
    if station.knows_times_ahead:
        job.key = sort_key(station.discipline, job.arrival, draw(streams[step.stream], tables))
    elif station.discipline == RANDOM:  # an exponential has no memory, so every waiting job is as likely to be next
        job.key = queue.key_offset + draw(streams[station.order_stream], tables)
    else:
        job.key = sort_key(station.discipline, job.arrival, 0.0)
    job.next = job.other = NONE
    queue.head = _merge_heaps(jobs, queue.head, np.uint32(index)) if queue.length else index
    queue.length += 1


@outlined
def _pop_heap(jobs: Records, station: Record, queue: Record) -> Index:
    index: Index = queue.head
    queue.head = _merge_heaps(jobs, jobs[index].next, jobs[index].other)
    queue.length -= 1
    if station.discipline == RANDOM:
        queue.key_offset = jobs[index].key
    return index


@inlined
def join(state: SimState, index: Index) -> None:
    """Puts a job in the queue for its step."""
    counters, job = state.counters[0], state.jobs[index]
    step = state.steps[job.step]
    queue, station = state.queues[step.queue], state.stations[step.station]
    job.arrival, job.key = counters.arrivals, 0.0
    counters.arrivals += 1
    if station.discipline == FCFS:
        if station.knows_times_ahead:
            job.key = draw(state.streams[step.stream], state.tables)
        append(state.jobs, queue, index)
    else:
        _push_heap(state.jobs, state.streams, state.tables, station, queue, step, index)
    station.waiting += 1
    station.wip += 1
    request_dispatch(state, step.station)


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
def take_batch(state: SimState, station: Record, queue: Record, machine: Record) -> None:
    """Moves as many jobs as fit from the front of a queue onto a machine, each linked to the next."""
    machine.load = min(queue.length, station.largest_batch)
    station.waiting -= machine.load
    last = NONE
    for _ in range(machine.load):
        index = pop_front(state.jobs, queue) if station.discipline == FCFS else _pop_heap(state.jobs, station, queue)
        if last == NONE:
            machine.jobs = index
        else:
            state.jobs[last].next = index
        last = np.uint32(index)
    state.jobs[last].next = NONE


@inlined
def has_spare_job(state: SimState) -> bool:
    counters = state.counters[0]
    return bool(counters.spare_job != NONE or counters.jobs_used < len(state.jobs))


@inlined
def new_job(state: SimState, step: Index) -> Index:
    counters = state.counters[0]
    index: Index = counters.spare_job
    if index == NONE:
        index = counters.jobs_used
        counters.jobs_used += 1
    else:
        counters.spare_job = state.jobs[index].next
    state.jobs[index].step, state.jobs[index].cohort, state.jobs[index].released = step, NONE, np.inf
    return index


@inlined
def free_job(state: SimState, index: Index) -> None:
    state.jobs[index].next = state.counters[0].spare_job
    state.counters[0].spare_job = index


@inlined
def enter(state: SimState, job: Record, now: float) -> None:
    """Counts a released job as having entered the factory."""
    counters = state.counters[0]
    job.entered, job.cohort = now, counters.cohort
    counters.tracked += counters.cohort != NONE
    state.products[state.steps[job.step].product].released += 1


@inlined
def _wait_to_enter(state: SimState, index: Index, station: Index, queue: Index) -> None:
    append(state.jobs, state.queues[queue], index)
    state.stations[station].waiting_to_enter += 1
    request_admission(state, station)


@inlined
def _hand_to_controller(state: SimState, index: Index, queue: Index) -> None:
    state.jobs[index].arrival = state.counters[0].arrivals
    state.counters[0].arrivals += 1
    append(state.jobs, state.queues[queue], index)


@inlined
def count_held(state: SimState, step: Record, change: int) -> None:
    """Changes `held_for` at the station at the end of each branch."""
    for branch in range(step.first_branch, step.end_branch):
        state.stations[state.steps[state.branches[branch].target].station].held_for += change


@inlined
def total_demand(state: SimState, product: Record) -> int:
    return int(product.demanded + (0 if product.follows == NONE else state.products[product.follows].output))


@inlined
def release(state: SimState, product: Record, now: float) -> None:
    if product.demand_for != NONE:
        state.products[product.demand_for].demanded += 1
        return
    config, step = state.config[0], state.steps[product.first_step]
    index, first = new_job(state, product.first_step), step.station
    state.jobs[index].released = now
    if state.uses.control and config.holds_releases:
        product.backlog += 1
        state.stations[first].held_for += 1
        _hand_to_controller(state, index, config.first_held_queue + step.product)
    elif state.uses.blocking and state.stations[first].buffer != UNLIMITED:
        product.backlog += 1
        _wait_to_enter(state, index, first, state.stations[first].end_queue + 1)
    else:
        enter(state, state.jobs[index], now)
        join(state, index)


@inlined
def schedule_release(state: SimState, index: Index, gap: float, now: float) -> None:
    calendar.schedule(state.calendar, len(state.machines) + index, next_release(state, state.products[index], gap, now))


@inlined
def next_release(state: SimState, product: Record, gap: float, now: float) -> float:
    """A job is released when the cumulative rate has risen by `gap` since the last release."""
    product.level += gap
    # One step is taken without a branch, which the processor could not predict.
    product.segment += product.level >= state.segments[product.segment].at_end
    while product.level >= state.segments[product.segment].at_end:
        product.segment += 1
    segment = state.segments[product.segment]
    return float(max(segment.start + (product.level - segment.at_start) / segment.rate, now))


@inlined
def start_replication(state: SimState, seed: np.uint64, replication: int, row: int) -> None:
    """Starts a replication with no jobs, and with only the first releases in the calendar."""
    counters = state.counters[0]
    counters.row, counters.cohort, counters.spare_job, counters.check_deadlock = row, 0, NONE, False
    counters.jobs_used = counters.arrivals = counters.tracked = counters.operations = 0
    counters.dispatch_requests = counters.admission_requests = counters.next_entry = 0
    calendar.clear(state.calendar)
    wheel.clear(state.wheel)
    for stream in state.streams:
        restart(stream, state.tables, seed, replication)
    for queue in state.queues:
        queue.length, queue.key_offset = 0, 0.0
    for index in range(len(state.products)):
        product = state.products[index]
        product.released = product.output = product.scrap = product.backlog = product.demanded = 0
        product.segment, product.level = product.first_segment, 0.0
        phase = draw(state.streams[product.phase_stream], state.tables)
        schedule_release(
            state, np.uint32(index), phase * draw(state.streams[product.covering_stream], state.tables), 0.0
        )


@inlined
def next_step(state: SimState, step: Record) -> Index:
    """Counts a finished operation, and returns where its job goes next."""
    state.counters[0].operations += 1
    if step.following != BY_CHANCE:
        return np.uint32(step.following)
    u, branch = draw(state.streams[step.next_stream], state.tables), step.first_branch
    share = step.autocorrelation * (step.last_branch != NONE)
    while u >= (1 - share) * state.branches[branch].cumulative_chance + share * (branch >= step.last_branch):
        branch = np.uint32(branch + 1)
    step.last_branch = branch
    return np.uint32(state.branches[branch].target)


@inlined
def move_on(state: SimState, runs: Runs, index: Index, machine: Index, now: float) -> bool:
    """Sends a finished job to its next step, or out. Returns False if it must wait on its machine."""
    job = state.jobs[index]
    step = state.steps[job.step]
    target = next_step(state, step)
    if state.uses.recording and len(state.log):
        line = state.log[min(state.counters[0].operations, len(state.log)) - 1]
        line.job, line.step, line.target, line.machine = index, job.step, target, machine
        line.entered = np.nan if job.cohort == NONE else job.entered
        line.began, line.ended = state.machines[machine].began, now
    if state.uses.control and target == BY_DISPATCH:
        job.other = machine
        count_held(state, step, 1)
        _hand_to_controller(state, index, step.finished_queue)
        return False
    if target < SCRAP:
        job.step, station = target, state.steps[target].station
        if state.uses.blocking and state.stations[station].buffer != UNLIMITED and station != step.station:
            job.other = machine
            _wait_to_enter(state, index, station, state.stations[station].end_queue)
            return False
        join(state, index)
        return True
    leave(state, runs, index, target, now)
    return True


@inlined
def note_cycle_time(state: SimState, runs: Runs, product: Index, cohort: Index, cycle_time: float) -> None:
    """Cycle times are recorded many at once, so that the processor can wait for all their bins at the same time."""
    counters = state.counters[0]
    entry = state.finished[counters.finished]
    entry.product, entry.cohort, entry.cycle_time = product, cohort, cycle_time
    counters.finished += 1
    if counters.finished == len(state.finished):
        record_cycle_times(state, runs)


@outlined
def record_cycle_times(state: SimState, runs: Runs) -> None:
    counters = state.counters[0]
    for entry in state.finished[: counters.finished]:
        record_cycle_time(runs, counters.row, entry.product, entry.cohort, entry.cycle_time)
    counters.finished = 0


@inlined
def leave(state: SimState, runs: Runs, index: Index, target: Index, now: float) -> None:
    """Records a job as DONE or as SCRAP, and frees its record."""
    counters, job = state.counters[0], state.jobs[index]
    step = state.steps[job.step]
    state.products[step.product].output += target == DONE
    state.products[step.product].scrap += target == SCRAP
    if runs.deliveries.tardiness.size and target == DONE and counters.cohort != NONE:
        product = state.products[step.product]
        demand = total_demand(state, product)
        record_output(runs, counters.row, step.product, counters.cohort, now, product.output, demand)
    if job.cohort != NONE:
        counters.tracked -= 1
        if target == DONE:
            note_cycle_time(state, runs, step.product, job.cohort, now - job.entered)
            if state.config[0].keeps_lead_times and job.cohort:
                lead_time = now - min(job.released, job.entered)
                note_cycle_time(state, runs, step.product, np.uint32(job.cohort + 1), lead_time)
        else:
            runs.scrapped[step.product, job.cohort] += 1
    free_job(state, index)
