"""Jobs in the kernel: their release, and their moves along a route."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled import calendar, lots, queues, wheel
from transient.methods.simulation.compiled.records import BY_CHANCE, BY_DISPATCH, DONE, NONE, SCRAP, UNLIMITED, SimState
from transient.methods.simulation.compiled.streams import draw, origin_of, restart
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
def join(state: SimState, index: Index, now: float) -> None:
    """Puts a job in the queue for its step."""
    counters, job = state.counters[0], state.jobs[index]
    step = state.steps[job.step]
    station = state.stations[step.station]
    job.arrival, job.key = counters.arrivals, 0.0
    counters.arrivals += 1
    queues.push(state, station, step, index, now)
    station.waiting += 1
    station.wip += 1
    request_dispatch(state, step.station)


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
    queues.append(state.jobs, state.queues[queue], index)
    state.stations[station].waiting_to_enter += 1
    request_admission(state, station)


@inlined
def _hand_to_controller(state: SimState, index: Index, queue: Index) -> None:
    state.jobs[index].arrival = state.counters[0].arrivals
    state.counters[0].arrivals += 1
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
    _offer(state, index, now)


@outlined
def release_orders(state: SimState, now: float) -> bool:
    """Releases the jobs of the work orders that have become ready. Returns False if there are too few records."""
    counters = state.counters[0]
    for position in state.ready_orders[: counters.ready_orders]:
        for number in range(state.orders[position].lots):
            if not has_spare_job(state):
                return False
            _offer(state, new_lot(state, position, number, now), now)
    counters.ready_orders = 0
    return True


@inlined
def new_lot(state: SimState, position: int, number: int, now: float) -> Index:
    index = new_job(state, state.orders[position].first_step)
    lots.describe_lot(state, index, position, number)
    lots.begin_wait(state, index, now)
    return index


@inlined
def _offer(state: SimState, index: Index, now: float) -> None:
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
    free_job(state, index)
