"""What a job carries from one step to a later one: the end of a time limit, or the machine that it must return to."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled.fab_records import NO_MARK
from transient.methods.simulation.compiled.records import NONE
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.fab_rules import breaks_limit, is_between
from transient.methods.simulation.runs import Runs


@inlined
def clear_marks(state: SimState, index: Index) -> None:
    for place in range(state.fab.marks.shape[1]):
        state.fab.marks[index, place] = NO_MARK


@inlined
def required_machine(state: SimState, index: Index, step: Record) -> np.uint32:
    if not step.has_marks or step.same_machine == NONE or state.fab.marks[index, step.same_machine] == NO_MARK:
        return NONE
    return np.uint32(state.fab.marks[index, step.same_machine])


@outlined
def follow_start(state: SimState, index: Index, step: Record, machine: Index, now: float) -> None:
    """Notes the machine if a later step needs it, and judges the time limits that end at this step."""
    if step.own_machine != NONE:
        state.fab.marks[index, step.own_machine] = machine
    for check in range(step.first_check, step.end_check):
        limit = state.fab.limits[state.fab.checks[check]]
        if state.fab.marks[index, limit.mark] != NO_MARK:
            limit.judged += 1
            limit.broken += breaks_limit(state.fab.marks[index, limit.mark], now, state.config[0].instant)
            state.fab.marks[index, limit.mark] = NO_MARK


@inlined
def follow_end(state: SimState, index: Index, step: Record, now: float) -> None:
    if step.has_marks and step.limit != NONE:
        limit = state.fab.limits[step.limit]
        state.fab.marks[index, limit.mark] = now + limit.within


@inlined
def reset_limits(state: SimState) -> None:
    for limit in state.fab.limits:
        limit.judged = limit.broken = 0


@outlined
def record_limits(state: SimState, runs: Runs, horizon: float) -> None:
    """A job that is still on its way counts only if it is already too late."""
    for number in range(len(state.fab.limits)):
        limit, late = state.fab.limits[number], 0
        for index in range(state.counters[0].jobs_used):
            if is_between(state.jobs[index].step, limit.step, limit.until):
                end = state.fab.marks[index, limit.mark]
                late += end != NO_MARK and breaks_limit(end, horizon, state.config[0].instant)
        runs.time_limits[state.counters[0].row, number, 0] = limit.judged + late
        runs.time_limits[state.counters[0].row, number, 1] = limit.broken + late
