"""Jobs that have pieces, a due time and a priority of their own: their random times, and their order of service.

Each has a record in `SimState.lots`, at the same position as its record in `SimState.jobs`. Only a kernel with the
switch `lots` has this code, and there it decides the order of every queue.
"""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation import order_runs, queue_rules, rules
from transient.methods.simulation.compiled import maintenance, marks, setups
from transient.methods.simulation.compiled.records import NONE
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.compiled.streams import CONSTANT, draw, draw_directly, draw_once, is_sequence
from transient.methods.simulation.runs import Runs


@inlined
def describe_job(state: SimState, index: Index, now: float) -> None:
    """Fills the record of a new job that has no work order."""
    lot, product = state.lots[index], state.products[state.steps[state.jobs[index].step].product]
    lot.order, lot.priority, lot.pieces, lot.due = NONE, product.priority, product.pieces, now + product.due_after
    lot.stream = 0


@inlined
def describe_lot(state: SimState, index: Index, position: Index, number: int) -> None:
    """Fills the record of a work order's job with this number, from 0."""
    lot, order = state.lots[index], state.orders[position]
    lot.order, lot.priority, lot.due, lot.stream = position, order.priority, order.due, order.stream + number
    lot.step_offset = order.step_offset
    lot.pieces = order.lot_size if number + 1 < order.lots else order.last_lot


@inlined
def pieces_of(state: SimState, index: Index) -> float:
    """This and `priority_of` work without the switch too."""
    if state.uses.lots:
        return float(state.lots[index].pieces)
    return float(state.products[state.steps[state.jobs[index].step].product].pieces)


@inlined
def priority_of(state: SimState, index: Index) -> np.int64:
    if state.uses.lots:
        return np.int64(state.lots[index].priority)
    return np.int64(state.products[state.steps[state.jobs[index].step].product].priority)


@inlined
def draw_for(state: SimState, index: Index, stream: Index) -> float:
    """Returns a job's value from a stream of its step. See `rules.lot_stream` for a work order's job."""
    source = state.streams[stream]
    if state.uses.fab and source.is_direct & (state.lots[index].stream == 0):
        return draw_directly(source)
    return float(source.a) if source.family == CONSTANT else _draw_random(state, state.lots[index], index, source)


@outlined
def _draw_random(state: SimState, lot: Record, index: Index, source: Record) -> float:
    if not lot.stream or is_sequence(source):
        return draw(source, state.tables)
    own = rules.lot_stream(source.id, state.lot_steps[state.jobs[index].step].lot_stream, np.uint64(lot.stream))
    return draw_once(source, state.tables, state.counters[0].origin, own)


@inlined
def _draw_times(state: SimState, index: Index, machine_number: int) -> tuple[float, float]:
    """Returns a job's fixed time and its time per piece."""
    number = state.jobs[index].step
    step, piece_stream = state.steps[number], state.lot_steps[number].piece_stream
    fixed_time = draw_for(state, index, np.uint32(step.stream + step.has_machine_streams * machine_number))
    if piece_stream != NONE:
        return fixed_time, draw_for(state, index, piece_stream)
    return fixed_time, step.piece_time if state.uses.fab else 0.0


@inlined
def _order_step(state: SimState, index: Index) -> int:
    return int(state.lots[index].step_offset + state.jobs[index].step)


@inlined
def begin_wait(state: SimState, index: Index, now: float) -> None:
    """A job waits for its step from when it is ready for it, even if it cannot join the queue yet."""
    if state.lots[index].order != NONE:
        order_runs.record_arrival(state.order_steps, _order_step(state, index), now)


@inlined
def arrive(state: SimState, station: Record, index: Index, now: float) -> None:
    """Works out what the disciplines read, for a job that joins a queue."""
    job = state.jobs[index]
    if state.uses.fab:
        state.jobs[index].machine = marks.required_machine(state, index, state.steps[job.step])
    if not (state.uses.fab and station.keeps_order):
        _set_keys(state, station, index, now)


@outlined
def _set_keys(state: SimState, station: Record, index: Index, now: float) -> None:
    job, lot = state.jobs[index], state.lots[index]
    step = state.lot_steps[job.step]
    lot.arrival, lot.joined = job.arrival, queue_rules.joining_time(now, state.config[0].instant)
    lot.work_left = step.fixed_work_left + step.piece_work_left * lot.pieces
    if station.knows_times_ahead:
        lot.fixed_time, lot.piece_time = _draw_times(state, index, 0)
        lot.time = lot.fixed_time + lot.piece_time * lot.pieces
    job.key = queue_rules.lot_sort_key(station.discipline, lot, 0.0, now)  # only a heap reads it


@inlined
def _key(state: SimState, discipline: int, index: Index, machine: Index, now: float) -> float:
    setup = setups.setup_for(state, index, machine)[1] if discipline == queue_rules.LEAST_SETUP else 0.0
    return queue_rules.lot_sort_key(discipline, state.lots[index], setup, now)


@outlined
def _compare(state: SimState, station: Record, one: Index, two: Index, machine: Index, now: float) -> int:
    """Returns -1 if the first job goes before the second by the station's disciplines, 1 if after, and 0 for a tie."""
    for rank in range(station.discipline_count):
        first = _key(state, station.disciplines[rank], one, machine, now)
        second = _key(state, station.disciplines[rank], two, machine, now)
        if first != second:
            return -1 if first < second else 1
    return 0


@inlined
def goes_before(state: SimState, station: Record, one: Index, two: Index) -> bool:
    """Orders the jobs of a heap, whose keys depend neither on the machine nor on the time."""
    first, second = state.lots[one], state.lots[two]
    if first.priority != second.priority:
        return bool(first.priority > second.priority)
    if state.jobs[one].key != state.jobs[two].key:
        return bool(state.jobs[one].key < state.jobs[two].key)
    order = _compare(state, station, one, two, np.uint32(0), 0.0) if station.discipline_count > 1 else 0
    return bool(order < 0 or (order == 0 and first.arrival < second.arrival))


@inlined
def fills_batch(state: SimState, station: Record, queue: Record) -> bool:
    """It works without the switch too. The queue must not be empty."""
    if state.uses.fab and station.largest_batch > 1:
        return queue_rules.fills_batch(queue.length, state.steps[state.jobs[queue.head].step].smallest_batch)
    return queue_rules.fills_batch(queue.length, station.smallest_batch)


@outlined
def find_first(
    state: SimState, station: Record, queues: tuple[Index, Index], is_first: bool, machine: Index, now: float
) -> tuple[Index, Index]:
    """Returns the first job in order of service or NONE, and the job before it in its list or NONE.

    It searches the queues in this range, and reads only the root of a heap. The first job of a batch must come from a
    queue that fills one.
    """
    if state.uses.fab and station.keeps_order:
        return _find_first_in_order(state, station, queues, is_first, machine)
    best, before_best, priority, lowest, ties = NONE, NONE, 0, 0.0, 0
    for number in range(queues[0], queues[1]):
        queue = state.queues[number]
        index, before = np.uint32(queue.head), NONE
        is_ready = queue.length > 0 and (not is_first or fills_batch(state, station, queue))
        for _ in range(is_ready * (queue.length if station.is_searched else 1)):
            if state.uses.fab and station.has_restrictions and not setups.may_take(state, index, machine):
                index, before = np.uint32(state.jobs[index].next), index
                continue
            lot, key = state.lots[index], _key(state, station.disciplines[0], index, machine, now)
            if best == NONE or lot.priority > priority:
                order = -1
            elif lot.priority < priority or key > lowest:
                order = 1
            else:
                order = -1 if key < lowest else _compare(state, station, index, best, machine, now)
            ties = 1 if order < 0 else ties + (order == 0)
            if order == 0 and station.order_stream != NONE:  # in random order, each that ties is as likely to win
                order = -1 if np.exp(-draw(state.streams[station.order_stream], state.tables)) * ties < 1 else 1
            if order < 0 or (order == 0 and lot.arrival < state.lots[best].arrival):
                best, before_best, priority, lowest = index, before, lot.priority, key
            index, before = np.uint32(state.jobs[index].next), index
    return best, before_best


@inlined
def machine_queue(station: Record, machine: Index) -> np.uint32:
    return np.uint32(station.end_queue + 2 + machine - station.first_machine)


@inlined
def _find_first_in_order(
    state: SimState, station: Record, queues: tuple[Index, Index], is_first: bool, machine: Index
) -> tuple[Index, Index]:
    """Does the same where the station `keeps_order`, and reads each list only as far as it must."""
    best, before_best, rank = NONE, NONE, (np.int64(0), 0.0, np.int64(0))
    for number in range(queues[0], queues[1] + station.has_machine_queues):
        queue = state.queues[np.uint32(number) if number < queues[1] else machine_queue(station, machine)]
        if not queue.length or (is_first and not fills_batch(state, station, queue)):
            continue
        index, before = np.uint32(queue.head), NONE
        for _ in range(1 if queue.are_alike else queue.length):
            priority = -np.int64(state.lots[index].priority)
            if best != NONE and priority > rank[0]:
                break
            if not station.has_restrictions or setups.may_take(state, index, machine):
                setup = _key(state, station.discipline, index, machine, 0.0)
                if best == NONE or (priority, setup, state.jobs[index].arrival) < rank:
                    best, before_best, rank = index, before, (priority, setup, state.jobs[index].arrival)
                if not setup:
                    break
            index, before = np.uint32(state.jobs[index].next), index
    return best, before_best


@outlined
def begin_batch(state: SimState, station: Record, position: Index, now: float) -> None:
    """Starts the setup or the processing of the jobs that a machine has taken. The first one's times count."""
    machine = state.machines[position]
    first = index = np.uint32(machine.jobs)
    lot, step, pieces = state.lots[first], state.jobs[first].step, 0.0
    while index != NONE:
        pieces += state.lots[index].pieces
        if state.lots[index].order != NONE:
            order_runs.record_start(state.order_steps, _order_step(state, index), now)
        if state.uses.fab:
            state.jobs[index].machine = position
            if state.uses.recording:
                state.jobs[index].began = now
            if state.steps[step].has_marks:  # the steps of a shared route are alike
                marks.follow_start(state, index, state.steps[state.jobs[index].step], position, now)
        index = np.uint32(state.jobs[index].next)
    if station.knows_times_ahead:
        fixed_time, piece_time = lot.fixed_time, lot.piece_time
    else:
        fixed_time, piece_time = _draw_times(state, first, int(position - station.first_machine))
    machine.phase, machine.duration = rules.PROCESSING, fixed_time + piece_time * pieces
    setup_stream = setups.setup_for(state, first, position)[0]
    if state.uses.fab:
        setups.follow_family(state, machine, state.steps[step].family, machine.load, setup_stream != NONE)
        whole = machine.duration
        machine.duration = min(whole, state.steps[step].interval + state.steps[step].interval_per_piece * pieces)
        machine.overlap = (whole - machine.duration) * (whole - machine.duration > state.config[0].instant)
        maintenance.count_pieces(state, machine, pieces)
    length = machine.duration
    if setup_stream != NONE:
        machine.phase, length = rules.SETTING_UP, draw_for(state, first, setup_stream)
    machine.step, machine.product, machine.order = step, state.steps[step].product, lot.order
    machine.began, machine.ends_at = now, now + length


@inlined
def begin_move(state: SimState, index: Index) -> float:
    """Returns the time of the move that a job has still to make, or 0."""
    length, state.jobs[index].move_time = state.jobs[index].move_time, 0.0
    if state.lots[index].order != NONE:
        order_runs.record_move(state.order_steps, _order_step(state, index), length)
    return float(length)


@inlined
def end_step(state: SimState, index: Index, now: float) -> None:
    if state.uses.fab:
        marks.follow_end(state, index, state.steps[state.jobs[index].step], now)
    if state.lots[index].order != NONE:
        order_runs.record_end(state.order_steps, _order_step(state, index), now)


@inlined
def move(state: SimState, index: Index, origin: Index, now: float) -> None:
    """Follows a job's change of step. If it has gone back in its route, it gets new random numbers."""
    state.lots[index].stream += rules.RETURN * (state.jobs[index].step <= origin and state.lots[index].stream != 0)
    begin_wait(state, index, now)


@inlined
def leave(state: SimState, runs: Runs, index: Index, now: float) -> None:
    """Counts a job that is done or scrapped. An order is finished with its last job."""
    if state.uses.fab:  # a spare record must not count against a time limit
        marks.clear_marks(state, index)
    position = state.lots[index].order
    if position == NONE:
        return
    order = state.orders[position]
    order.lots_left -= 1
    if not order.lots_left:
        runs.orders.finish[state.counters[0].row, position] = now
        state.counters[0].tracked -= 1
        for link in range(order.first_follower, order.end_follower):
            meet_condition(state, state.followers[link])


@outlined
def meet_condition(state: SimState, position: int) -> None:
    """Notes that an order's release time has come, or that an order before it has finished."""
    counters, order = state.counters[0], state.orders[position]
    order.conditions_left -= 1
    if order.conditions_left:
        return
    place = counters.ready_orders  # the list stays in the order of the file
    while place and state.ready_orders[place - 1] > position:
        state.ready_orders[place] = state.ready_orders[place - 1]
        place -= 1
    state.ready_orders[place] = position
    counters.ready_orders += 1
