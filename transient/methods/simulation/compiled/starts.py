"""How work starts in the kernel: free machines take jobs, and people go to the machines that wait for them."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled import crews, jobs, lots, machines, queues, setups
from transient.methods.simulation.compiled.records import NONE, UNLIMITED
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.queue_rules import can_start, joining_time, needs_setup, time_from_key
from transient.methods.simulation.rules import IDLE, PROCESSING, SETTING_UP, WAITING_FOR_CREW, WORKING


@inlined
def start_work(state: SimState, now: float) -> None:
    """Gives waiting jobs to free machines, at every station that has requested a dispatch."""
    counters = state.counters[0]
    while counters.dispatch_requests:
        counters.dispatch_requests -= 1
        position = state.requests[counters.dispatch_requests].dispatch
        station = state.stations[position]
        if state.uses.crews and station.must_choose_again:
            _choose_again(state, position, now)
        station.dispatch_requested = False
        while can_start(station.free, station.waiting, station.smallest_batch, station.starts_allowed):
            index = machines.lowest_free_machine(state, station)
            if state.uses.fab and station.chooses_machine and station.free > 1:
                index = choose_machine(state, station, now)
            if (state.uses.fab and index == NONE) or not _take_jobs(state, station, index, now):
                break
            if state.uses.crews and state.machines[index].has_crew:
                state.tasks[index].since = joining_time(now, state.config[0].instant)
                _ask_for_people(state, station, index, now)
            else:
                _begin(state, station, index, now)
            station.starts_allowed -= 1
            machines.update(state, index, now)
            jobs.request_admission(state, position)
        counters.needs_more_machines |= (station.on_shift == UNLIMITED) & (station.free == 0)


@outlined
def choose_machine(state: SimState, station: Record, now: float) -> np.uint32:
    """Returns the free machine that should choose its jobs next, or NONE if none may take any.

    It is the first that finds a job. If that job has a family, it is the one on which the job needs the least setup.
    """
    for index in range(station.first_machine, station.end_machine):
        if state.machines[index].activity == IDLE:
            span = station.first_queue, station.end_queue
            job = np.uint32(lots.find_first(state, station, span, True, np.uint32(index), now)[0])
            if job != NONE:
                return setups.best_machine(state, station, job)
    return NONE


@inlined
def _take_jobs(state: SimState, station: Record, index: Index, now: float) -> bool:
    """Returns False if no step has enough jobs for a batch that this machine may take."""
    if state.uses.lots:
        return queues.take_lots(state, station, np.uint32(index), now)
    queue = station.first_queue
    if station.end_queue - queue > 1:
        queue = np.uint32(queues.first_ready_queue(state.jobs, state.queues, station))
        if queue == NONE:
            return False
    queues.take_batch(state, station, state.queues[queue], state.machines[index])
    return True


@inlined
def _begin(state: SimState, station: Record, index: Index, now: float) -> None:
    """Starts the setup or the processing of the jobs that a machine has taken."""
    if state.uses.lots:
        lots.begin_batch(state, station, index, now)
        return
    machine = state.machines[index]
    job = state.jobs[machine.jobs]
    step = state.steps[job.step]
    stream = state.streams[np.uint32(step.stream + step.has_machine_streams * (index - station.first_machine))]
    machine.phase, machine.began, machine.step = PROCESSING, now, job.step
    machine.duration = length = time_from_key(job.key) if station.knows_times_ahead else draw(stream, state.tables)
    if station.setup_stream != NONE:
        if needs_setup(machine.product, step.product):
            machine.phase, length = SETTING_UP, draw(state.streams[station.setup_stream], state.tables)
        machine.product = step.product
    machine.ends_at = now + length


@inlined
def _ask_for_people(state: SimState, station: Record, index: Index, now: float) -> None:
    """Begins the jobs that a machine has chosen, unless their first task needs people."""
    machine, task = state.machines[index], state.tasks[index]
    step = state.crew_steps[state.jobs[machine.jobs].step]
    if state.uses.lots:
        sets_up = setups.setup_for(state, machine.jobs, index)[0] != NONE
    else:
        product = state.steps[state.jobs[machine.jobs].step].product
        sets_up = station.setup_stream != NONE and needs_setup(machine.product, product)
    machine.phase, task.priority = SETTING_UP if sets_up else PROCESSING, lots.priority_of(state, machine.jobs)
    task.share, task.work_people, task.attended, task.begun = step.attended, step.people, step.attended > 0, False
    station.choosing += 1
    crews.update_task(state, index, now)
    if not machine.lacks_people:
        _begin_with_people(state, index, now)


@inlined
def _begin_with_people(state: SimState, index: Index, now: float) -> None:
    """Also splits the processing time into the part that needs people, and the rest."""
    machine, task = state.machines[index], state.tasks[index]
    station = state.stations[machine.station]
    _begin(state, station, index, now)
    station.choosing -= 1
    task.begun = True
    if task.attended:
        whole, machine.duration = machine.duration, machine.duration * task.share
        task.unattended = whole - machine.duration
        machine.ends_at = now + machine.duration if machine.phase == PROCESSING else machine.ends_at


@outlined
def _choose_again(state: SimState, position: Index, now: float) -> None:
    """The machines that wait for people to begin give back their jobs, and choose again, the longest wait first."""
    station, waiting, count = state.stations[position], state.choosing, 0
    station.must_choose_again = False
    for index in range(station.first_machine, station.end_machine):
        if not state.tasks[index].begun:
            crews.give_back(state, np.uint32(index), now)
            place, count = count, count + 1
            while place and state.tasks[waiting[place - 1]].since > state.tasks[index].since:
                waiting[place] = waiting[place - 1]
                place -= 1
            waiting[place] = index
    for index in waiting[:count]:
        ready = can_start(1, station.waiting, station.smallest_batch, 1)
        if ready and _take_jobs(state, station, np.uint32(index), now):
            _ask_for_people(state, station, np.uint32(index), now)
        machines.update_and_request(state, np.uint32(index), now)


@inlined
def assign_people(state: SimState, now: float) -> None:
    """Pauses the tasks whose people have gone off shift, and gives free people to the waiting machines."""
    state.counters[0].crews_changed = False
    for number in range(len(state.crews)):
        crew = state.crews[number]
        while crew.changed:
            index = crews.take_people(state, number, now) if crew.has_shrunk else NONE
            if index == NONE:
                crew.has_shrunk, index = False, crews.give_people(state, crew, now)
            if index == NONE:
                crew.changed = False
                break
            if not state.uses.recording and state.machines[index].plain and not state.tasks[index].begun:
                _begin_plain(state, index, now)
            else:
                _follow_people(state, index, now)


@inlined
def _begin_plain(state: SimState, index: Index, now: float) -> None:
    """Does the same as `_follow_people`, for a machine that has no setups, batches or busy clock."""
    machine, task = state.machines[index], state.tasks[index]
    machine.step, task.begun = state.jobs[machine.jobs].step, True
    whole = draw(state.streams[state.steps[machine.step].stream], state.tables)
    machine.ends_at, task.unattended = now + whole * task.share, whole - whole * task.share
    state.stations[machine.station].choosing -= 1
    machines.change_activity(state, index, WAITING_FOR_CREW, WORKING, now)
    machines.schedule(state, index, now)


@outlined
def _follow_people(state: SimState, index: Index, now: float) -> None:
    if state.tasks[index].begun:
        machines.follow_people(state, index, now)
    else:
        _begin_with_people(state, index, now)
    machines.update(state, index, now)
