"""Finished jobs in the kernel: where each goes next, and what is recorded when it leaves."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled import jobs, lots, parts, releases
from transient.methods.simulation.compiled.records import BY_CHANCE, BY_DISPATCH, DONE, NONE, SCRAP, UNLIMITED
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.runs import Runs, record_cycle_time, record_output


@inlined
def draw_branch(state: SimState, step: Record, index: Index) -> float:
    """Returns the uniform number that decides where a job goes next."""
    if state.uses.lots and not step.autocorrelation:
        return lots.draw_for(state, index, step.next_stream)
    return draw(state.streams[step.next_stream], state.tables)


@inlined
def change_step(state: SimState, index: Index, target: Index, now: float) -> None:
    origin = state.jobs[index].step
    if state.uses.fab and state.steps[origin].first_branch != state.steps[origin].end_branch:
        stream = np.uint32(state.fab.branch_moves[state.steps[origin].last_branch])
        state.jobs[index].move_time = lots.draw_for(state, index, stream)
    state.jobs[index].step = target
    if state.uses.lots:
        lots.move(state, index, origin, now)
    if state.uses.parts:
        step = state.assembly_steps[target]
        if step.first_pull != step.end_pull and parts.lacks_parts(state, index):
            releases.pull(state, step.first_pull, step.end_pull, releases.as_parent(state, index), now)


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
        line.began, line.ended = state.jobs[index].began if state.uses.fab else state.machines[machine].began, now
        line.order, line.pieces = -1, state.products[step.product].pieces
        if state.uses.lots:
            line.order, line.pieces = np.int32(state.lots[index].order), state.lots[index].pieces
    if state.uses.control and target == BY_DISPATCH:
        job.other = machine
        jobs.count_held(state, step, 1)
        jobs.hand_to_controller(state, index, step.finished_queue)
        return False
    if target < SCRAP:
        change_step(state, index, target, now)
        station = state.steps[target].station
        if state.uses.blocking and state.stations[station].buffer != UNLIMITED and station != step.station:
            job.other = machine
            jobs.wait_to_enter(state, index, station, state.stations[station].end_queue)
            return False
        jobs.join(state, index, now)
        return True
    leave(state, runs, index, target, now)
    return True


@inlined
def end_overlap(state: SimState, runs: Runs, station: Record, index: Index, now: float) -> None:
    """A job leaves the station where its machine was free before. A valid scenario has nothing that could block it."""
    station.leaving -= 1
    station.wip -= 1
    move_on(state, runs, index, state.jobs[index].machine, now)


@outlined
def end_delay(state: SimState, runs: Runs, index: Index, now: float) -> None:
    position = state.steps[state.jobs[index].step].station
    if state.jobs[index].is_moving:
        jobs.end_move(state, state.stations[position], index, now)
    else:
        end_overlap(state, runs, state.stations[position], index, now)
    jobs.request_admission(state, position)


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
        demand = jobs.total_demand(state, product)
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
            releases.pull(state, product.replacement, product.replacement + 1, releases.as_parent(state, index), now)
    jobs.free_job(state, index)
