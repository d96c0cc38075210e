"""Planned maintenance in the kernel: when it falls due. `machines.update` starts it as soon as the machine is empty."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled import calendar
from transient.methods.simulation.compiled.records import NONE
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.fab_rules import next_due, pieces_reach


@outlined
def reset_fab_machine(state: SimState, index: Index) -> None:
    machine = state.machines[index]
    machine.family, machine.run_left, machine.pieces, machine.maintenance_due = NONE, 0, 0.0, 0.0
    for plan in state.fab.plans[machine.first_plan : machine.end_plan]:
        plan.count = 0
        if not plan.by_pieces:
            calendar.schedule(state.calendar, plan.slot, plan.first)
    machine.pieces_due = 0.0 if machine.first_plan < machine.end_plan else np.inf


@inlined
def _fall_due(state: SimState, plan: Record) -> None:
    state.machines[plan.machine].maintenance_due += draw(state.streams[plan.stream], state.tables)
    plan.count += 1


@outlined
def follow_calendar(state: SimState, number: Index) -> np.uint32:
    """Makes a plan that goes by the calendar fall due, and returns its machine."""
    plan = state.fab.plans[state.fab.calendar_plans[number]]
    _fall_due(state, plan)
    calendar.schedule(state.calendar, plan.slot, next_due(plan.first, plan.period, plan.count))
    return np.uint32(plan.machine)


@inlined
def count_pieces(state: SimState, machine: Record, pieces: float) -> None:
    machine.pieces += pieces
    if pieces_reach(machine.pieces, machine.pieces_due):
        _follow_pieces(state, machine)


@outlined
def _follow_pieces(state: SimState, machine: Record) -> None:
    machine.pieces_due = np.inf
    for plan in state.fab.plans[machine.first_plan : machine.end_plan]:
        if plan.by_pieces:
            while pieces_reach(machine.pieces, next_due(plan.first, plan.period, plan.count)):
                _fall_due(state, plan)
            machine.pieces_due = min(machine.pieces_due, next_due(plan.first, plan.period, plan.count))
