"""Jobs in the kernel: their release, and their moves along a route."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation import part_rules
from transient.methods.simulation.compiled import calendar, lots, parts, queues, wheel
from transient.methods.simulation.compiled.records import BY_CHANCE, BY_DISPATCH, DONE, NONE, SCRAP, UNLIMITED, SimState
from transient.methods.simulation.compiled.streams import draw, origin_of, restart
from transient.methods.simulation.part_rules import Parent
from transient.methods.simulation.runs import Runs, record_cycle_time, record_output
from transient.scenario.work_orders import split_into_lots


@inlined
def request_dispatch(state: SimState, index: Index) -> None:
    """Asks a station to start work at the end of this instant, if it has both a job and a free machine."""
    counters, station = state.counters[0], state.stations[index]
    # It is always written, and counted only if needed, because the processor could not predict a branch here.
    needed = (station.waiting > 0) & (station.free > 0)
    if state.uses.crews:
        needed |= station.must_choose_again
    needed &= not station.dispatch_requested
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
def join(state: SimState, index: Index, now: float) -> None:
    """Brings a job to the station of its step. It waits there for its parts, or else in the queue."""
    station = state.stations[state.steps[state.jobs[index].step].station]
    station.wip += 1
    if state.uses.parts and parts.lacks_parts(state, index):
        number_arrival(state, index)
        parts.wait_for_parts(state, index, now)
        station.short += 1
    else:
        _enqueue(state, index, now)


@inlined
def number_arrival(state: SimState, index: Index) -> None:
    state.jobs[index].arrival = state.counters[0].arrivals
    state.counters[0].arrivals += 1


@inlined
def _enqueue(state: SimState, index: Index, now: float) -> None:
    step = state.steps[state.jobs[index].step]
    station = state.stations[step.station]
    number_arrival(state, index)
    state.jobs[index].key = 0.0
    queues.push(state, station, step, index, now)
    station.waiting += 1
    if state.uses.crews:
        station.must_choose_again |= station.reorders & (station.choosing > 0)
    request_dispatch(state, step.station)


@outlined
def give_out_parts(state: SimState, runs: Runs, now: float) -> None:
    """Puts every job that can have its parts in its queue."""
    state.counters[0].parts_changed = False
    while state.counters[0].waiting_steps:
        index = parts.supply_next_job(state, runs, now)
        if index == NONE:
            return
        station = state.steps[state.jobs[index].step].station
        state.stations[station].short -= 1
        _enqueue(state, index, now)
        request_admission(state, station)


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
    if state.uses.parts:
        own = state.job_parts[index]
        own.taken, own.is_pulled, own.has_pulled = state.assembly_steps[step].earlier_bits, False, False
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
    queues.append(state.jobs, state.queues[queue], index)
    state.stations[station].waiting_to_enter += 1
    request_admission(state, station)


@inlined
def _hand_to_controller(state: SimState, index: Index, queue: Index) -> None:
    number_arrival(state, index)
    queues.append(state.jobs, state.queues[queue], index)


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
    index = new_job(state, product.first_step)
    if state.uses.lots:
        lots.describe_job(state, index, now)
    _release_job(state, index, now)


@inlined
def _release_job(state: SimState, index: Index, now: float) -> None:
    if state.uses.parts:
        state.jobs[index].next = NONE
        _release_list(state, index, now)
    else:
        offer(state, index, now)


@outlined
def _release_list(state: SimState, first: Index, now: float) -> None:
    first = with_components(state, first, now)
    while first != NONE:
        index, first = first, np.uint32(state.jobs[first].next)
        offer(state, index, now)


@inlined
def with_components(state: SimState, first: Index, now: float) -> Index:
    """Puts all that each job of a list of new jobs pulls before it, to any depth. Returns the list's new first job."""
    before, index = NONE, first
    while index != NONE:
        own, product = state.job_parts[index], state.products[state.steps[state.jobs[index].step].product]
        if own.has_pulled or product.first_pull == product.end_pull:
            before, index = np.uint32(index), np.uint32(state.jobs[index].next)
            continue
        own.has_pulled = True
        index = _new_components(state, (product.first_pull, product.end_pull), _as_parent(state, index), index, now)
        if before == NONE:
            first = index
        else:
            state.jobs[before].next = index
    return first


@inlined
def _as_parent(state: SimState, index: Index) -> Parent:
    if state.uses.lots:
        lot = state.lots[index]
        return Parent(lot.pieces, int(lots.priority_of(state, index)), lot.due, lot.stream)
    return Parent(lots.pieces_of(state, index), 0, np.inf, 0)


@inlined
def _new_components(state: SimState, pulls: tuple[Index, Index], parent: Parent, rest: Index, now: float) -> Index:
    """Makes the jobs of a range of pulls, and returns the first of a list that has them before the `rest`."""
    first, last = rest, NONE
    for position in range(pulls[0], pulls[1]):
        pull = state.pulls[position]
        product = state.products[pull.product]
        count, size, last_size = split_into_lots(pull.pieces * parent.pieces, product.pieces)
        for number in range(count):
            if not has_spare_job(state):
                state.counters[0].needs_more_jobs = True
                return first
            index = new_job(state, product.first_step)
            state.job_parts[index].is_pulled, state.jobs[index].next = True, rest
            if state.uses.lots:
                lots.describe_job(state, index, now)
                lot = state.lots[index]
                lot.pieces, lot.due = size if number + 1 < count else last_size, min(lot.due, parent.due)
                lot.priority = part_rules.pulled_priority(product.priority, parent)
                lot.stream = part_rules.pulled_stream(parent, pull.stream, number)
            if last == NONE:
                first = index
            else:
                state.jobs[last].next = index
            last = np.uint32(index)
    return first


@outlined
def pull(state: SimState, first: Index, end: Index, parent: Parent, now: float) -> None:
    """Releases the jobs of a range of pulls."""
    _release_list(state, _new_components(state, (first, np.uint32(end)), parent, NONE, now), now)


@outlined
def release_orders(state: SimState, now: float) -> bool:
    """Releases the jobs of the work orders that have become ready. Returns False if there are too few records."""
    counters = state.counters[0]
    for position in state.ready_orders[: counters.ready_orders]:
        for number in range(state.orders[position].lots):
            if not has_spare_job(state):
                return False
            _release_job(state, new_lot(state, position, number, now), now)
    counters.ready_orders = 0
    return True


@inlined
def new_lot(state: SimState, position: int, number: int, now: float) -> Index:
    index = new_job(state, state.orders[position].first_step)
    lots.describe_lot(state, index, position, number)
    lots.begin_wait(state, index, now)
    return index


@inlined
def offer(state: SimState, index: Index, now: float) -> None:
    """A released job enters at once, unless a policy controls releases or its first station has a finite buffer."""
    config, step = state.config[0], state.steps[state.jobs[index].step]
    product, first = state.products[step.product], step.station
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
        join(state, index, now)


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
    counters.dispatch_requests = counters.admission_requests = counters.next_entry = counters.ready_orders = 0
    counters.waiting_steps, counters.crews_changed, counters.parts_changed = 0, False, False
    counters.origin = origin_of(seed, replication)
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
def draw_branch(state: SimState, step: Record, index: Index) -> float:
    """Returns the uniform number that decides where a job goes next."""
    if state.uses.lots and not step.autocorrelation:
        return lots.draw_for(state, index, step.next_stream)
    return draw(state.streams[step.next_stream], state.tables)


@inlined
def change_step(state: SimState, index: Index, target: Index, now: float) -> None:
    origin, state.jobs[index].step = state.jobs[index].step, target
    if state.uses.lots:
        lots.move(state, index, origin, now)
    if state.uses.parts:
        step = state.assembly_steps[target]
        if step.first_pull != step.end_pull and parts.lacks_parts(state, index):
            pull(state, step.first_pull, step.end_pull, _as_parent(state, index), now)


@inlined
def next_step(state: SimState, step: Record, index: Index) -> Index:
    """Counts a finished operation, and returns where its job goes next."""
    state.counters[0].operations += 1
    if step.following != BY_CHANCE:
        return np.uint32(step.following)
    u, branch = draw_branch(state, step, index), step.first_branch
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
    target = next_step(state, step, index)
    if state.uses.lots:
        lots.end_step(state, index, now)
    if state.uses.recording and len(state.log):
        line = state.log[min(state.counters[0].operations, len(state.log)) - 1]
        line.job, line.step, line.target, line.machine = index, job.step, target, machine
        line.entered = np.nan if job.cohort == NONE else job.entered
        line.began, line.ended = state.machines[machine].began, now
        line.order, line.pieces = -1, state.products[step.product].pieces
        if state.uses.lots:
            line.order, line.pieces = np.int32(state.lots[index].order), state.lots[index].pieces
    if state.uses.control and target == BY_DISPATCH:
        job.other = machine
        count_held(state, step, 1)
        _hand_to_controller(state, index, step.finished_queue)
        return False
    if target < SCRAP:
        change_step(state, index, target, now)
        station = state.steps[target].station
        if state.uses.blocking and state.stations[station].buffer != UNLIMITED and station != step.station:
            job.other = machine
            _wait_to_enter(state, index, station, state.stations[station].end_queue)
            return False
        join(state, index, now)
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
    if state.uses.lots:
        lots.leave(state, runs, index, now)
    if state.uses.parts:
        product = state.products[step.product]
        if target == DONE and product.item != NONE:
            parts.add_to_stock(state, state.items[product.item], lots.pieces_of(state, index))
        elif target == SCRAP and product.replacement != NONE and state.job_parts[index].is_pulled:
            pull(state, product.replacement, product.replacement + 1, _as_parent(state, index), now)
    free_job(state, index)
