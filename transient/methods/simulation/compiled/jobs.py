"""Jobs in the kernel: their release, and their way along a route."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined
from transient.methods.simulation.compiled.calendar import schedule
from transient.methods.simulation.compiled.queues import append, join, knock
from transient.methods.simulation.compiled.records import BY_CHANCE, BY_DISPATCH, DONE, ENDLESS, NONE, SCRAP, SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.runs import Runs, record_cycle_time, record_output


@inlined
def has_room(floor: SimState) -> bool:
    ledger = floor.ledger[0]
    return bool(ledger.spare_job != NONE or ledger.jobs_used < len(floor.jobs))


@inlined
def new_job(floor: SimState, step: Index) -> Index:
    ledger = floor.ledger[0]
    index: Index = ledger.spare_job
    if index == NONE:
        index = ledger.jobs_used
        ledger.jobs_used += 1
    else:
        ledger.spare_job = floor.jobs[index].next
    floor.jobs[index].step, floor.jobs[index].cohort, floor.jobs[index].held_from = step, NONE, np.inf
    return index


@inlined
def enter(floor: SimState, job: Record, now: float) -> None:
    ledger = floor.ledger[0]
    job.entered, job.cohort = now, ledger.cohort
    ledger.followed += ledger.cohort != NONE
    floor.products[floor.steps[job.step].product].released += 1


@inlined
def _wait_outside(floor: SimState, index: Index, station: Index, lane: Index) -> None:
    append(floor.jobs, floor.lanes[lane], index)
    floor.stations[station].outside += 1
    knock(floor, station)


@inlined
def _hand_to_controller(floor: SimState, index: Index, lane: Index) -> None:
    floor.jobs[index].ticket = floor.ledger[0].tickets
    floor.ledger[0].tickets += 1
    append(floor.jobs, floor.lanes[lane], index)


@inlined
def count_awaited(floor: SimState, step: Record, change: int) -> None:
    for branch in range(step.first_branch, step.end_branch):
        floor.stations[floor.steps[floor.branches[branch].target].station].awaited += change


@inlined
def due(floor: SimState, product: Record) -> int:
    return int(product.asked + (0 if product.leader == NONE else floor.products[product.leader].output))


@inlined
def release(floor: SimState, product: Record, now: float) -> None:
    if product.asks_for != NONE:
        floor.products[product.asks_for].asked += 1
        return
    ledger, step = floor.ledger[0], floor.steps[product.first_step]
    index, first = new_job(floor, product.first_step), step.station
    floor.jobs[index].held_from = now
    if ledger.holds_releases:
        product.backlog += 1
        floor.stations[first].awaited += 1
        _hand_to_controller(floor, index, ledger.first_held + step.product)
    elif floor.stations[first].buffer == ENDLESS:
        enter(floor, floor.jobs[index], now)
        join(floor, index)
    else:
        product.backlog += 1
        _wait_outside(floor, index, first, floor.stations[first].end_lane + 1)


@inlined
def next_step(floor: SimState, step: Record) -> Index:
    """Where a job goes that has just finished this one."""
    floor.ledger[0].operations += 1
    if step.following != BY_CHANCE:
        return np.uint32(step.following)
    luck, branch = draw(floor.streams[step.next_stream], floor.observed), step.first_branch
    pull = step.pull * (step.last_branch != NONE)
    while luck >= (1 - pull) * floor.branches[branch].limit + pull * (branch >= step.last_branch):
        branch = np.uint32(branch + 1)
    step.last_branch = branch
    return np.uint32(floor.branches[branch].target)


@inlined
def _write_up(floor: SimState, index: Index, machine: Index, target: Index, now: float) -> None:
    job, line = floor.jobs[index], floor.journal[min(floor.ledger[0].operations, len(floor.journal)) - 1]
    line.job, line.step, line.target, line.machine = index, job.step, target, machine
    line.entered, line.began, line.ended = (
        np.nan if job.cohort == NONE else job.entered,
        floor.machines[machine].began,
        now,
    )


@inlined
def move_on(floor: SimState, runs: Runs, index: Index, machine: Index, now: float) -> bool:
    """Send a job that has finished a step to its next one, or out. Returns False if it stays on its machine."""
    job = floor.jobs[index]
    step = floor.steps[job.step]
    target = next_step(floor, step)
    if len(floor.journal):
        _write_up(floor, index, machine, target, now)
    if target == BY_DISPATCH:
        job.other = machine
        count_awaited(floor, step, 1)
        _hand_to_controller(floor, index, step.finished_lane)
        return False
    if target < SCRAP:
        job.step, station = target, floor.steps[target].station
        if floor.stations[station].buffer == ENDLESS or station == step.station:
            join(floor, index)
            return True
        job.other = machine
        _wait_outside(floor, index, station, floor.stations[station].end_lane)
        return False
    leave(floor, runs, index, target, now)
    return True


@inlined
def leave(floor: SimState, runs: Runs, index: Index, target: Index, now: float) -> None:
    ledger, job = floor.ledger[0], floor.jobs[index]
    step = floor.steps[job.step]
    floor.products[step.product].output += target == DONE
    floor.products[step.product].scrap += target == SCRAP
    if runs.deliveries.tardiness.size and target == DONE and ledger.cohort != NONE:
        product = floor.products[step.product]
        record_output(runs, ledger.row, step.product, ledger.cohort, now, product.output, due(floor, product))
    if job.cohort != NONE:
        ledger.followed -= 1
        if target == DONE:
            record_cycle_time(runs, ledger.row, step.product, job.cohort, now - job.entered)
            if ledger.keeps_lead_times and job.cohort:
                lead_time = now - min(job.held_from, job.entered)
                record_cycle_time(runs, ledger.row, step.product, job.cohort + 1, lead_time)
        else:
            runs.scrapped[step.product, job.cohort] += 1
    job.next = ledger.spare_job
    ledger.spare_job = index


@inlined
def schedule_release(floor: SimState, index: Index, gap: float, now: float) -> None:
    """A job is released when the cumulative rate has risen by `gap` since the last one."""
    product = floor.products[index]
    product.mark += gap
    while product.mark >= floor.segments[product.segment].reached:
        product.segment += 1
    segment = floor.segments[product.segment]
    time = segment.start + (product.mark - segment.passed) / segment.rate
    schedule(floor.calendar, len(floor.machines) + index, max(time, now))
