"""Parts in the kernel: their stock, and the jobs that wait for them. `part_rules` has the rules."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation import part_rules
from transient.methods.simulation.compiled import lots, queues
from transient.methods.simulation.compiled.records import NONE
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.runs import Runs


@inlined
def reset_parts(state: SimState) -> None:
    for item in state.items:
        item.stock, item.made, item.used, item.wanted = item.initial_stock, 0.0, 0.0, np.inf
    for step in state.assembly_steps:
        step.length, step.lacking, step.is_listed = 0, step.first_need, False


@inlined
def add_to_stock(state: SimState, item: Record, pieces: float) -> None:
    item.stock += pieces
    item.made += pieces
    state.counters[0].parts_changed |= part_rules.is_enough(item.stock, item.wanted, item.used)


@inlined
def taken_jobs(state: SimState, product: Record) -> float:
    if product.item == NONE:
        return 0.0
    item = state.items[product.item]
    return part_rules.taken_jobs(product.output, item.made, item.used, item.initial_stock, product.pieces)


@inlined
def lacks_parts(state: SimState, index: Index) -> bool:
    step = state.assembly_steps[state.jobs[index].step]
    return bool(step.first_need != step.end_need and not state.job_parts[index].taken & step.bit)


@inlined
def wait_for_parts(state: SimState, index: Index, now: float) -> None:
    """Puts a job in its step's list, behind all those of its own priority or a higher one."""
    counters, job = state.counters[0], state.jobs[index]
    step, priority = state.assembly_steps[job.step], lots.priority_of(state, index)
    job.key = now
    if step.length and lots.priority_of(state, step.tail) < priority:
        before, after = NONE, np.uint32(step.head)
        while lots.priority_of(state, after) >= priority:
            before, after = after, np.uint32(state.jobs[after].next)
        queues.insert(state.jobs, step, before, index)
    else:
        queues.append(state.jobs, step, index)
    counters.parts_changed |= step.head == index
    if not step.is_listed:
        step.is_listed, state.waiting_steps[counters.waiting_steps] = True, job.step
        counters.waiting_steps += 1


@inlined
def _goes_before(state: SimState, one: Index, two: Index) -> bool:
    first, second = lots.priority_of(state, one), lots.priority_of(state, two)
    return bool(first > second or (first == second and state.jobs[one].arrival < state.jobs[two].arrival))


@inlined
def _sort_waiting_steps(state: SimState) -> None:
    """Drops the steps at which no job waits, and sorts the others by their first jobs. They are nearly in order."""
    listed, steps, kept = state.waiting_steps, state.assembly_steps, 0
    for position in range(state.counters[0].waiting_steps):
        number, place = listed[position], kept
        steps[number].is_listed = steps[number].length > 0
        if steps[number].length:
            while place and _goes_before(state, steps[number].head, steps[listed[place - 1]].head):
                listed[place] = listed[place - 1]
                place -= 1
            listed[place] = number
            kept += 1
    state.counters[0].waiting_steps = kept


@inlined
def _has_all_parts(state: SimState, step: Record, pieces: float) -> bool:
    """Also reserves each part that the job is short of, and notes the first that it cannot have."""
    search, lacking = state.counters[0].part_searches, NONE
    for number in range(step.first_need, step.end_need):
        # These are written without branches, which the processor could not predict.
        item, needed = state.items[state.needs[number].item], state.needs[number].pieces * pieces
        short, reserved = not part_rules.is_enough(item.stock, needed, item.used), item.reserved_in == search
        item.wanted = min(needed if short else np.inf, item.wanted if reserved else np.inf)
        item.reserved_in = search * (short | reserved)
        lacking = min(lacking, np.uint32(number) if short | reserved else NONE)
    step.lacking = step.lacking if lacking == NONE else lacking
    return bool(lacking == NONE)


@inlined
def supply_next_job(state: SimState, runs: Runs, now: float) -> Index:
    """Gives its parts to the first job that can have them all, and returns that job, or NONE."""
    _sort_waiting_steps(state)
    state.counters[0].part_searches += 1
    for position in range(state.counters[0].waiting_steps):
        step = state.assembly_steps[state.waiting_steps[position]]
        pieces = lots.pieces_of(state, step.head)
        if _has_all_parts(state, step, pieces):
            index = queues.pop_front(state.jobs, step)
            for number in range(step.first_need, step.end_need):
                item, needed = state.items[state.needs[number].item], state.needs[number].pieces * pieces
                item.stock, item.used = max(item.stock - needed, 0.0), item.used + needed
            state.job_parts[index].taken |= step.bit
            _record_wait(state, runs, index, now)
            return index
    return NONE


@inlined
def _record_wait(state: SimState, runs: Runs, index: Index, now: float) -> None:
    """A work order's wait counts for the part that came last."""
    if state.uses.lots and state.lots[index].order != NONE:
        order, job = state.orders[state.lots[index].order], state.jobs[index]
        runs.orders.part_waits[order.need_offset + state.assembly_steps[job.step].lacking] += now - job.key


@outlined
def record_stranded(state: SimState, runs: Runs) -> None:
    """Records the jobs that still wait for parts at the end of a replication."""
    for number in state.waiting_steps[: state.counters[0].waiting_steps]:
        step = state.assembly_steps[number]
        index = np.uint32(step.head)
        for _ in range(step.length):
            has_order = state.uses.lots and state.lots[index].order != NONE
            runs.stranded[step.lacking] += has_order or state.jobs[index].cohort != NONE
            _record_wait(state, runs, index, state.config[0].last_time)
            index = np.uint32(state.jobs[index].next)
