"""The fast path of a kernel with the switch `fab`, which gives the same result as the general path.

At the end of an instant, no free machine can take any waiting job. So if the next event is alone in its instant, only
the job that it brings or the machine that it frees can start, and no other need be searched for. That does not hold
with buffers, crews, parts or a policy, whose kernels take the general path.
"""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined
from transient.methods.simulation.compiled import delays, jobs, lots, machines, moves, queues, setups
from transient.methods.simulation.compiled.records import NONE
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.rules import EMPTY, IDLE, PROCESSING, SETUP, WORKING
from transient.methods.simulation.runs import Runs


@inlined
def try_event(state: SimState, runs: Runs, slot: Index, now: float, seen_at: float) -> bool:
    """Returns False, with nothing done, if the event must take the general path. Nothing is read before `seen_at`."""
    if slot >= state.fab.counters[0].delay_slot:
        job = delays.take_job(state, slot)
        station = state.stations[state.steps[state.jobs[job].step].station]
        if not state.jobs[job].is_moving:
            moves.end_overlap(state, runs, station, job, now)
        elif station.starts_directly & (station.largest_batch == 1):
            station.moving -= 1
            _arrive(state, station, job, now)
        else:
            jobs.end_move(state, station, job, now)
        return True
    if slot >= len(state.machines):
        return False
    machine = state.machines[slot]
    station = state.stations[machine.station]
    stays_up = machine.switches_at > now + state.config[0].instant
    if not (station.starts_directly & (machine.activity == WORKING) & stays_up):
        return False
    step = state.steps[machine.step]
    if step.passes_on & (machine.load == 1) & (now + machine.overlap < seen_at):
        _pass_on(state, station, step, machine, now)
    else:
        machines.finish_batch(state, runs, slot, now)
    counters = state.counters[0]
    if counters.dispatch_requests or counters.ready_orders or state.machines[slot].maintenance_due:
        machines.update_and_request(state, slot, now)
    elif station.waiting and queues.take_lots(state, station, slot, now):
        _begin(state, station, slot, WORKING, now)
    else:
        machines.change_activity(state, slot, WORKING, IDLE, now)
        machines.schedule(state, slot, now)
    return True


@inlined
def _pass_on(state: SimState, station: Record, step: Record, machine: Record, now: float) -> None:
    """Starts a finished job's move to its only next step, as from the end of its overlap. That spares an event.

    The move must take some time, and a random one, so that nothing can depend on the order in which moves began.
    """
    job, left = np.uint32(machine.jobs), now + machine.overlap
    following = state.stations[state.steps[step.following].station]
    machine.jobs, machine.load, machine.phase, machine.ends_at = NONE, 0, EMPTY, np.inf
    state.jobs[job].move_time = lots.draw_for(state, job, step.move_stream)
    state.counters[0].operations += 1
    lots.end_step(state, job, left)
    state.jobs[job].step, state.jobs[job].is_moving = step.following, True
    lots.move(state, job, machine.step, left)
    station.wip -= 1
    following.wip += 1
    following.moving += 1
    delays.start_delay(state, job, left + lots.begin_move(state, job), now)


@inlined
def _arrive(state: SimState, station: Record, job: Index, now: float) -> None:
    jobs.number_arrival(state, job)
    lots.arrive(state, station, job, now)
    index = NONE
    if station.free and station.chooses_machine:
        index = setups.best_machine(state, station, job)
    elif station.free:
        index = np.uint32(machines.lowest_free_machine(state, station))
    if index == NONE:
        queues.place_lot(state, station, job)
        station.waiting += 1
    else:
        state.machines[index].jobs, state.machines[index].load, state.jobs[job].next = job, 1, NONE
        _begin(state, station, index, IDLE, now)


@inlined
def _begin(state: SimState, station: Record, index: Index, activity: int, now: float) -> None:
    lots.begin_batch(state, station, index, now)
    begun = WORKING if state.machines[index].phase == PROCESSING else SETUP
    if begun != activity:
        machines.change_activity(state, index, activity, begun, now)
    machines.schedule(state, index, now)
