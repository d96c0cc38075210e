"""Jobs in the kernel: their records, and how they join a station."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled import delays, lots, marks, parts, queues
from transient.methods.simulation.compiled.records import NONE
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.runs import Runs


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
    """Brings a job to the station of its step. It is WIP there from the start of its move."""
    station = state.stations[state.steps[state.jobs[index].step].station]
    station.wip += 1
    length = lots.begin_move(state, index) if state.uses.fab else 0.0
    if state.uses.fab and length > state.config[0].instant:
        station.moving += 1
        state.jobs[index].is_moving = True
        delays.start_delay(state, index, now + length, now)
    else:
        _arrive(state, station, index, now)


@outlined
def end_move(state: SimState, station: Record, index: Index, now: float) -> None:
    station.moving -= 1
    _arrive(state, station, index, now)


@inlined
def _arrive(state: SimState, station: Record, index: Index, now: float) -> None:
    """The job waits for its parts, or else in the queue."""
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
    if state.uses.fab:
        state.jobs[index].move_time = 0.0
        marks.clear_marks(state, index)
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
def wait_to_enter(state: SimState, index: Index, station: Index, queue: Index) -> None:
    queues.append(state.jobs, state.queues[queue], index)
    state.stations[station].waiting_to_enter += 1
    request_admission(state, station)


@inlined
def hand_to_controller(state: SimState, index: Index, queue: Index) -> None:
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
