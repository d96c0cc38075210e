"""Planned maintenance in the kernel: when it falls due. `machines.update` starts it as soon as the machine is empty."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled import calendar
from transient.methods.simulation.compiled.records import NONE, SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.fab_rules import next_due, pieces_reach


@outlined
def reset_fab_machine(state: SimState, index: Index) -> None:
    own = state.fab.machines[index]
    own.family, own.run_left, own.pieces, own.maintenance_due = NONE, 0, 0.0, 0.0
    for plan in state.fab.plans[own.first_plan : own.end_plan]:
        plan.count = 0
        if not plan.by_pieces:
            calendar.schedule(state.calendar, plan.slot, plan.first)
    own.pieces_due = 0.0 if own.first_plan < own.end_plan else np.inf


@inlined
def _fall_due(state: SimState, plan: Record) -> None:
    state.fab.machines[plan.machine].maintenance_due += draw(state.streams[plan.stream], state.tables)
    plan.count += 1


@outlined
def follow_calendar(state: SimState, number: Index) -> np.uint32:
    """Makes a plan that goes by the calendar fall due, and returns its machine."""
    plan = state.fab.plans[state.fab.calendar_plans[number]]
    _fall_due(state, plan)
    calendar.schedule(state.calendar, plan.slot, next_due(plan.first, plan.period, plan.count))
    return np.uint32(plan.machine)


@inlined
def count_pieces(state: SimState, own: Record, pieces: float) -> None:
    own.pieces += pieces
    if pieces_reach(own.pieces, own.pieces_due):
        _follow_pieces(state, own)


@outlined
def _follow_pieces(state: SimState, own: Record) -> None:
    own.pieces_due = np.inf
    for plan in state.fab.plans[own.first_plan : own.end_plan]:
        if plan.by_pieces:
            while pieces_reach(own.pieces, next_due(plan.first, plan.period, plan.count)):
                _fall_due(state, plan)
            own.pieces_due = min(own.pieces_due, next_due(plan.first, plan.period, plan.count))
