"""Releases in the kernel: jobs at a rate, work orders, and the components that both pull."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation import part_rules
from transient.methods.simulation.compiled import calendar, jobs, lots, wheel
from transient.methods.simulation.compiled.records import NONE, UNLIMITED
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.compiled.streams import draw, origin_of, restart
from transient.methods.simulation.part_rules import Parent
from transient.scenario.work_orders import split_into_lots


@inlined
def release(state: SimState, product: Record, now: float) -> None:
    if product.demand_for != NONE:
        state.products[product.demand_for].demanded += 1
        return
    index = jobs.new_job(state, product.first_step)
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
        index = _new_components(state, (product.first_pull, product.end_pull), as_parent(state, index), index, now)
        if before == NONE:
            first = index
        else:
            state.jobs[before].next = index
    return first


@inlined
def as_parent(state: SimState, index: Index) -> Parent:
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
            if not jobs.has_spare_job(state):
                state.counters[0].needs_more_jobs = True
                return first
            index = jobs.new_job(state, product.first_step)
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
            if not jobs.has_spare_job(state):
                return False
            _release_job(state, new_lot(state, position, number, now), now)
    counters.ready_orders = 0
    return True


@inlined
def new_lot(state: SimState, position: int, number: int, now: float) -> Index:
    index = jobs.new_job(state, state.orders[position].first_step)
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
        jobs.hand_to_controller(state, index, config.first_held_queue + step.product)
    elif state.uses.blocking and state.stations[first].buffer != UNLIMITED:
        product.backlog += 1
        jobs.wait_to_enter(state, index, first, state.stations[first].end_queue + 1)
    else:
        jobs.enter(state, state.jobs[index], now)
        jobs.join(state, index, now)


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
    for at in range(len(state.patch_places)):
        state.words[state.patch_places[at]] = state.patch_values[row, at]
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
