"""Shop-floor control in the kernel: admitting jobs to finite buffers, finding a deadlock, and applying a policy.

The controller reads the state before each decision, and lets one job through at a time.
"""

import numpy as np

from transient._util.arrays import Flags, Floats, Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation import part_rules, rules
from transient.methods.simulation.compiled import jobs, lots, moves, parts, queues, records, starts
from transient.methods.simulation.compiled.machines import update_and_request
from transient.methods.simulation.compiled.records import NONE, UNLIMITED
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.queue_rules import can_start, has_room
from transient.methods.simulation.runs import PERMANENT, TEMPORARY
from transient.scenario.control import STATES

_WORKING, _IDLE, _BLOCKED, _DOWN, _OFF = map(STATES.index, ("working", "idle", "blocked", "down", "off"))


@inlined
def _places_taken(station: Record) -> int:
    return int(station.waiting + station.short + station.moving)


@inlined
def _has_room(station: Record) -> bool:
    return has_room(station.free, _places_taken(station), station.buffer)


@outlined
def admit(state: SimState, now: float) -> None:
    """Lets in all the jobs that have room. A blocked job frees a machine, which may make room at that station."""
    counters = state.counters[0]
    while counters.admission_requests:
        counters.admission_requests -= 1
        station = state.stations[state.requests[counters.admission_requests].admission]
        station.admission_requested = False
        while station.waiting_to_enter and _has_room(station):
            station.waiting_to_enter -= 1
            blocked = state.queues[station.end_queue].length > 0
            index = queues.pop_front(state.jobs, state.queues[station.end_queue + (0 if blocked else 1)])
            job = state.jobs[index]
            if blocked:
                _leave_machine(state, job, now)
            else:
                state.products[state.steps[job.step].product].backlog -= 1
                jobs.enter(state, job, now)
            jobs.join(state, index, now)
        # The search for a deadlock reads every station. A new deadlock always includes a station that has just changed.
        if station.at_risk and station.waiting_to_enter and not counters.check_deadlock:
            for most in (station.most_on_shift, station.on_shift):
                counters.check_deadlock |= _could_be_stuck(state, station, most)


@inlined
def _leave_machine(state: SimState, job: Record, now: float) -> None:
    machine = state.machines[job.other]
    state.stations[machine.station].wip -= 1
    machine.load -= 1
    if not machine.load:
        machine.phase = rules.EMPTY
        update_and_request(state, job.other, now)


@inlined
def _has_only_partial_batches(state: SimState, station: Record) -> bool:
    for index in range(station.first_queue, station.end_queue):
        if state.queues[index].length and lots.fills_batch(state, station, state.queues[index]):
            return False
    return bool(station.waiting and station.largest_batch > 1)


@inlined
def _cannot_fill_a_batch(state: SimState, station: Record) -> bool:
    """A job that waits for parts, or is on its way, may still fill one."""
    return not (station.short or station.moving) and _has_only_partial_batches(state, station)


@inlined
def _could_be_stuck(state: SimState, station: Record, most: int) -> bool:
    """Whether jobs wait for room at a station that cannot make any by itself with `most` machines."""
    if not (station.at_risk and most and (station.waiting_to_enter or (station.held_for and not _has_room(station)))):
        return False
    in_process, holding = np.int64(station.leaving), 0
    for index in range(station.first_machine, station.end_machine):
        machine = state.machines[index]
        in_process += machine.jobs != NONE
        holding += machine.phase == rules.HOLDING and index - station.first_machine < most
    return bool(not in_process if _cannot_fill_a_batch(state, station) else holding == most)


@inlined
def _all_branches_stuck(state: SimState, step: Record) -> bool:
    for branch in range(step.first_branch, step.end_branch):
        end = state.steps[state.branches[branch].target].station
        if end == step.station or not state.stations[end].stuck:
            return False
    return True


@inlined
def _mark_trapped(state: SimState) -> None:
    for station in state.stations:
        for index in range(station.first_machine, station.end_machine if station.stuck else 0):
            state.machines[index].trapped = False
    for station in state.stations:
        queue = state.queues[station.end_queue]
        job = queue.head
        for _ in range(queue.length if station.stuck else 0):
            state.machines[state.jobs[job].other].trapped = True
            job = state.jobs[job].next
    for index in range(state.config[0].first_finished_queue, state.config[0].first_held_queue):
        job = state.queues[index].head
        for _ in range(state.queues[index].length):
            step = state.steps[state.jobs[job].step]
            state.machines[state.jobs[job].other].trapped |= _all_branches_stuck(state, step)
            job = state.jobs[job].next


@inlined
def _is_deadlocked(state: SimState, permanently: bool) -> bool:
    """Marks as `stuck` the largest set of stations of which none can make room unless another of them does."""
    stuck, before = 0, -1
    for station in state.stations:
        station.stuck = _could_be_stuck(state, station, station.most_on_shift if permanently else station.on_shift)
        stuck += station.stuck
    while stuck and stuck != before:
        before = stuck
        _mark_trapped(state)
        for station in state.stations:
            if station.stuck and not _cannot_fill_a_batch(state, station):
                for number in range(station.most_on_shift if permanently else station.on_shift):
                    station.stuck &= state.machines[np.uint32(station.first_machine + number)].trapped
                stuck -= not station.stuck
    return stuck > 0


@outlined
def record_deadlock(state: SimState, times: Floats, deadlocked: Flags, now: float) -> None:
    """Records the time and the stations of a replication's first deadlock of each kind."""
    for kind in (PERMANENT, TEMPORARY):
        if times[PERMANENT] == times[kind] == np.inf and _is_deadlocked(state, kind == PERMANENT):
            times[kind] = now
            for index in range(len(state.stations)):
                deadlocked[kind, index] = state.stations[index].stuck


@inlined
def _station_state(state: SimState, station: Index) -> int:
    first = np.uint32(station * rules.ACTIVITIES)
    for down in (rules.DOWN, rules.WAITING_FOR_REPAIR, rules.MAINTENANCE):
        if state.activity_times[np.uint32(first + down)].machines:
            return _DOWN
    if state.activity_times[np.uint32(first + rules.BLOCKED)].machines:
        return _BLOCKED
    for busy in (rules.WORKING, rules.SETUP, rules.OVERTIME, rules.OVERTIME_SETUP, rules.WAITING_FOR_CREW):
        if state.activity_times[np.uint32(first + busy)].machines:
            return _WORKING
    return _IDLE if state.stations[station].on_shift else _OFF


@inlined
def _wip(product: Record) -> int:
    return int(product.initial_wip + product.released - product.output - product.scrap)


@inlined
def _read_sensor(state: SimState, index: int) -> int:
    kind, of = state.sensors[index].kind, state.sensors[index].of
    if kind == records.QUEUE_LENGTH:
        return _places_taken(state.stations[of])
    if kind == records.JOBS:
        return int(state.stations[of].wip)
    if kind == records.STATE:
        return _station_state(state, of)
    found = 0
    if kind == records.ALL_WIP:
        for product in state.products:
            found += _wip(product)
    elif kind == records.LOWEST:  # among the `of` sensors before this one
        for peer in range(np.int64(of)):
            if state.sensors[index - of + peer].reading < state.sensors[index - of + found].reading:
                found = peer
    else:
        product = state.products[of]
        stock = product.output - jobs.total_demand(state, product)
        if state.uses.parts:
            stock -= int(parts.taken_jobs(state, product) + part_rules.HALF)
        found = (kind != records.STOCK) * _wip(product) + (kind != records.WIP) * stock
    return found


@inlined
def _close_gates(state: SimState) -> None:
    """Reads all the sensors, and stamps every gate that is closed with the number of this reading."""
    counters, cell = state.counters[0], 0
    counters.readings += 1
    for index in range(len(state.sensors)):
        sensor = state.sensors[index]
        sensor.reading = _read_sensor(state, index)
        cell *= 1 + sensor.end_cut - sensor.first_cut
        for cut in range(sensor.first_cut, sensor.end_cut):
            cell += sensor.reading >= state.policy[cut]
        if sensor.table != NONE:
            closed, cell = np.uint32(state.policy[np.uint32(sensor.table + cell)]), 0
            for place in range(closed + 1, closed + 1 + state.policy[closed]):
                state.policy[np.uint32(state.policy[np.uint32(place)])] = counters.readings


@inlined
def _is_open(state: SimState, gate: Index) -> bool:
    return bool(state.policy[np.uint32(gate)] != state.counters[0].readings)


@inlined
def _usable_chance(state: SimState, step: Record, branch: Index) -> float:
    """Returns a branch's chance, or 0 if its station is full or its gate is closed."""
    end, gate = state.steps[state.branches[branch].target].station, len(state.products) + len(state.stations) + branch
    if (end == step.station or _has_room(state.stations[end])) and _is_open(state, gate):
        return float(state.branches[branch].chance)
    return 0.0


@inlined
def _dispatch(state: SimState, now: float) -> bool:
    """Sends the oldest finished job that can move along a usable branch."""
    config, chosen, oldest, total = state.config[0], 0, UNLIMITED, 0.0
    for index in range(np.int64(config.first_finished_queue), np.int64(config.first_held_queue)):
        queue = state.queues[index]
        if queue.length and state.jobs[queue.head].arrival < oldest:
            step, chances = state.steps[state.jobs[queue.head].step], 0.0
            for branch in range(step.first_branch, step.end_branch):
                chances += _usable_chance(state, step, branch)
            if chances:
                chosen, oldest, total = index, state.jobs[queue.head].arrival, chances
    if not total:
        return False
    number = queues.pop_front(state.jobs, state.queues[chosen])
    job, limit, target = state.jobs[number], 0.0, NONE
    step = state.steps[job.step]
    u = moves.draw_branch(state, step, number) * total
    for branch in range(step.first_branch, step.end_branch):
        chance = _usable_chance(state, step, branch)
        if chance and u >= limit:
            target, limit, step.last_branch = state.branches[branch].target, limit + chance, branch
    moves.change_step(state, number, target, now)
    jobs.count_held(state, step, -1)
    _leave_machine(state, job, now)
    jobs.join(state, number, now)
    return True


@inlined
def _release(state: SimState, now: float) -> bool:
    """Lets in the oldest held job whose product may be released, and whose first station has room."""
    first, chosen, oldest = np.int64(state.config[0].first_held_queue), -1, UNLIMITED
    for product in range(len(state.queues) - first):
        queue = state.queues[first + product]
        if queue.length and state.jobs[queue.head].arrival < oldest:
            station = state.stations[state.steps[state.jobs[queue.head].step].station]
            if _has_room(station) and _is_open(state, product):
                chosen, oldest = product, state.jobs[queue.head].arrival
    if chosen < 0:
        return False
    index = queues.pop_front(state.jobs, state.queues[first + chosen])
    state.products[chosen].backlog -= 1
    state.stations[state.steps[state.jobs[index].step].station].held_for -= 1
    jobs.enter(state, state.jobs[index], now)
    jobs.join(state, index, now)
    return True


@inlined
def _allow_start(state: SimState, now: float) -> bool:
    for index in range(len(state.stations) * state.config[0].holds_starts):
        station = state.stations[index]
        ready = station.starts_controlled and can_start(station.free, station.waiting, station.smallest_batch, 1)
        if state.uses.fab and ready and station.has_restrictions:
            ready = starts.choose_machine(state, station, now) != NONE
        if ready and not _has_only_partial_batches(state, station) and _is_open(state, len(state.products) + index):
            station.starts_allowed = 1
            jobs.request_dispatch(state, np.uint32(index))
            return True
    return False


@inlined
def _has_decision(state: SimState) -> bool:
    """Whether some job could go if its gate were open. After most events none could."""
    config = state.config[0]
    for index in range(np.int64(config.first_finished_queue), len(state.queues)):
        queue = state.queues[index]
        if queue.length:
            station = state.stations[state.steps[state.jobs[queue.head].step].station]
            if index < config.first_held_queue or _has_room(station):
                return True
    return bool(config.holds_starts)


@outlined
def _decide(state: SimState, now: float, may_start: bool) -> bool:
    counters = state.counters[0]
    if counters.sensors_stale:
        _close_gates(state)
    counters.sensors_stale = _dispatch(state, now) or _release(state, now) or (may_start and _allow_start(state, now))
    return bool(counters.sensors_stale)


@inlined
def apply_policy(state: SimState, now: float, may_start: bool) -> bool:
    """Dispatches a job, or else releases one, or else allows one start. Returns whether it did any of these."""
    state.counters[0].check_deadlock |= state.config[0].at_risk
    return _has_decision(state) and _decide(state, now, may_start)
