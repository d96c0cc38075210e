"""Setups in a kernel with lots: which one a job needs on a machine, and whether the machine may take the job at all."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined, trailing_zeros
from transient.methods.simulation import queue_rules
from transient.methods.simulation.compiled.records import NONE
from transient.methods.simulation.compiled.state import SimState


@inlined
def setup_for(state: SimState, index: Index, position: Index) -> tuple[np.uint32, float]:
    """Returns the stream and the mean of the setup that a job needs on the machine at this position, or NONE and 0."""
    number, machine = state.jobs[index].step, state.machines[position]
    step = state.lot_steps[number]
    if state.uses.fab and state.steps[number].family != NONE:
        family, before = state.fab.families[state.steps[number].family], state.machines[position].family
        for place in range(family.first_pair, family.end_pair):
            if state.fab.pairs[place].after == before:
                return np.uint32(state.fab.pairs[place].stream), float(state.fab.pairs[place].mean)
        is_needed = before != state.steps[number].family
    elif step.setup_stream == NONE:
        is_needed = False
    elif step.has_own_setup:
        is_needed = queue_rules.needs_step_setup(machine.step, machine.order, number, state.lots[index].order)
    else:
        is_needed = queue_rules.needs_setup(machine.product, state.steps[number].product)
    return (np.uint32(step.setup_stream), float(step.mean_setup)) if is_needed else (NONE, 0.0)


@inlined
def may_take(state: SimState, index: Index, position: Index) -> bool:
    """A job may have to return to another machine, and a machine may have to finish a least run."""
    required, machine = state.jobs[index].machine, state.machines[position]
    if required != NONE and required != position:
        return False
    if machine.run_left <= 0:
        return True
    family = state.steps[state.jobs[index].step].family
    return bool(family == machine.family or (family == NONE and setup_for(state, index, position)[0] == NONE))


@outlined
def best_machine(state: SimState, station: Record, index: Index) -> np.uint32:
    """Returns the first free machine that may take a job, or NONE. With a family, the least setup goes first."""
    best, least, family = NONE, 0.0, state.steps[state.jobs[index].step].family
    for word in range((np.int64(station.end_machine - station.first_machine) + 63) >> 6):
        bits = state.free_machines[station.first_word + word]
        while bits:
            position = np.uint32(station.first_machine + 64 * word + np.int64(trailing_zeros(bits)))
            bits &= bits - np.uint64(1)
            if may_take(state, index, position):
                if family == NONE or family == state.machines[position].family:
                    return position
                setup = setup_for(state, index, position)[1]
                if best == NONE or setup < least:
                    best, least = position, setup
    return best


@inlined
def follow_family(state: SimState, machine: Record, family: Index, jobs: int, sets_up: bool) -> None:
    """Follows the start of jobs of this family, or of NONE."""
    if family != machine.family and (family != NONE or sets_up):
        machine.family, machine.run_left = family, 0 if family == NONE else state.fab.families[family].least_run
    if family == machine.family:
        machine.run_left = max(machine.run_left - jobs, 0)
