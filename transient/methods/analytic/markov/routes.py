"""The mean number of jobs at each route step, which decides whose jobs a station serves and where they go next.

In a chain, a job is equally likely to finish at any moment. A real job with a regular time cannot finish early, and one
with a very variable time is slow once it has lasted long. So each step tracks the ages of its jobs in service, and
gives the chain their hazard: their completion rate, relative to that of exponential times.
"""

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.assembly import close_stores, deliver, open_stores, take_parts
from transient.methods.analytic.markov.queueing import update_held
from transient.methods.analytic.markov.state import HISTORY, PLACES, SERVICE, ChainState
from transient.methods.analytic.network import TINY, record_exit
from transient.methods.analytic.stepping import IntervalResults

MIN_HAZARD, MAX_HAZARD = 1e-3, 40.0
MEMORYLESS_SHARE = 0.01  # the share of the jobs that counts as exponential, so that all jobs finish in the end
MAX_SWEEPS = 200  # of a route with loops; what has not converged by then arrives a tick late


@inlined
def _is_paused(station: Record) -> bool:
    return bool(station.pauses and station.open == 0)


@inlined
def _past_fixed(state: ChainState, position: int, tick: float) -> float:
    """Returns how many of the jobs started so far have completed their fixed phase by the end of the tick."""
    step = state.steps[position]
    now = state.stations[step.station].clock
    if tick >= step.fixed:
        return float(step.started)
    spacing = step.fixed / (HISTORY - 2)
    then = (now + tick - step.fixed) / spacing
    if then <= 0:
        return 0.0
    slot = int(then)
    earlier, later, length = state.history[position, slot % HISTORY], step.started, now / spacing - slot
    if length >= 1:
        later, length = state.history[position, (slot + 1) % HISTORY], 1.0
    return float(max(earlier + (later - earlier) * min((then - slot) / max(length, 1e-12), 1.0), step.past_fixed))


@outlined
def _set_hazard(state: ChainState, position: int, starts: float, waiting: float, tick: float) -> None:
    """Sets a step's hazard for a tick in which about `starts` jobs start, out of `waiting` that could."""
    step = state.steps[position]
    if step.whole_scv == 1 or _is_paused(state.stations[step.station]):
        return
    station, fresh = state.stations[step.station], _past_fixed(state, position, tick) - step.past_fixed
    short, long = tick / (tick + step.short), tick / (tick + step.long)
    passing = (1 - step.long_chance) * short + step.long_chance * long
    freed = step.in_short * short + step.in_long * long + fresh * passing
    passing *= max(1 - step.fixed / tick, 0.0)
    # The starts are only predicted. A machine that finishes takes the next job if one waits, and never takes two.
    working, staying = step.started - step.past_fixed + step.in_short + step.in_long, max(1 - passing, 1e-12)
    least = (freed - (1 - station.refilling) * working) / staying
    most = (freed - working + station.servers * station.largest_batch) / staying
    starts = max(min(max(starts, min(least, waiting)), most), 0.0)
    memoryless = MEMORYLESS_SHARE * step.on_machines + 1e-9
    finishing = (freed + passing * starts) * step.time / tick
    hazard = (finishing + memoryless) / (max(working - freed, 0.0) + staying * starts + memoryless)
    # Where random arrivals queue, the chain's variance already accounts for the shape of the times.
    counted = calibration.AGE_IN_VARIANCE * min(station.arrival_scv, 1.0) * min(2 * station.all_busy, 1.0)
    hazard += (1 - hazard) * counted * (not station.has_shifts)
    step.hazard = min(max(hazard, MIN_HAZARD), MAX_HAZARD)


@outlined
def _advance_ages(state: ChainState, position: int, starts: float, tick: float) -> None:
    """Advances the ages by a tick in which `starts` jobs start."""
    step = state.steps[position]
    if step.whole_scv == 1 or _is_paused(state.stations[step.station]):
        return
    past_fixed = _past_fixed(state, position, tick) + starts * max(1 - step.fixed / tick, 0.0)
    fresh = past_fixed - step.past_fixed
    in_short = (step.in_short + fresh * (1 - step.long_chance)) / (1 + tick / step.short)
    in_long = (step.in_long + fresh * step.long_chance) / (1 + tick / step.long)
    if step.fixed > 0:
        spacing, now = step.fixed / (HISTORY - 2), state.stations[step.station].clock
        last = int((now + tick) / spacing)
        for slot in range(max(int(now / spacing), last - HISTORY) + 1, last + 1):
            state.history[position, slot % HISTORY] = step.started + starts * (slot * spacing - now) / tick
    step.started, step.past_fixed = step.started + starts, past_fixed
    step.in_short, step.in_long = in_short * (in_short > 1e-100), in_long * (in_long > 1e-100)


@inlined
def _service_share(state: ChainState, step: Record, tick: float) -> float:
    """Returns the share of a step's jobs in service that finish in the tick."""
    return float(tick / (tick + state.stations[step.station].slowness * step.time / step.hazard))


@inlined
def _overtime_done(state: ChainState, step: Record, tick: float) -> float:
    station = state.stations[step.station]
    done = tick * step.hazard * station.availability
    return float(step.overtime * done / (done + step.time)) if step.overtime > TINY and not station.pauses else 0.0


@inlined
def _outside_queue(state: ChainState, product: int) -> int:
    """Returns the queue in which a product's releases wait outside the first buffer, or -1."""
    return int(state.stations[state.steps[state.first_step[product]].station].outside)


@inlined
def _predict_through(state: ChainState, row: int, queue: int, moving: float, tick: float) -> float:
    """Returns the jobs of a row that would reach the front of their queue in the tick, if `moving` jobs joined it."""
    for place in range(state.queues[queue].places - 1, SERVICE, -1):
        moving = (moving + state.jobs[row, place]) * tick / (tick + state.sojourn[queue, place])
    return moving


@inlined
def _count_waiting(state: ChainState, row: int, queue: int) -> float:
    """Adds a row's waiting jobs to the totals of its queue, and returns their number."""
    total = 0.0
    for place in range(1, state.queues[queue].places):
        state.queue_jobs[queue, place] += state.jobs[row, place]
        total += state.jobs[row, place]
    state.queues[queue].waiting += total
    return total


@inlined
def _move_through(state: ChainState, row: int, queue: int, moving: float, tick: float) -> float:
    for place in range(state.queues[queue].places - 1, SERVICE, -1):
        available = state.jobs[row, place] + moving
        moving = available * (tick / (tick + state.sojourn[queue, place]))  # in this order, never above `available`
        state.jobs[row, place] = available - moving if available - moving > TINY else 0.0
    return moving


@inlined
def _stage_share(step: Record, tick: float) -> float:
    """Returns the share of the jobs in a stage of a step's delay that leave that stage in the tick."""
    return float(tick / (tick + step.delay / step.stages))


@outlined
def _through_delay(state: ChainState, position: int, moving: float, tick: float, move: bool) -> float:
    """Returns the jobs that leave a step's delay in the tick, if `moving` enter it. Only `move` moves them."""
    step, total = state.steps[position], 0.0
    share = _stage_share(step, tick)
    for stage in range(step.stages):
        available = state.delayed[position, stage] + moving
        moving = available * share
        if move:
            state.delayed[position, stage] = available - moving if available - moving > TINY else 0.0
        total += state.delayed[position, stage]
    step.delayed = total
    return moving


@inlined
def _new_on_machines(state: ChainState, position: int) -> float:
    """Returns the jobs that an order or the start of a shift has put on machines since the last tick."""
    step = state.steps[position]
    return float(max(state.jobs[position, SERVICE] + step.overtime - step.on_machines, 0.0))


@inlined
def _pass_on(state: ChainState, step: int, jobs: float) -> None:
    """Adds jobs that leave a step to the inflow of the later steps that it leads to."""
    for branch in range(state.steps[step].first_branch, state.steps[step].end_branch):
        if state.target[branch] > step:
            state.steps[state.target[branch]].inflow += jobs * state.chance[branch]


@inlined
def _take_inflow(step: Record) -> float:
    jobs, step.inflow = step.inflow + step.sent_back, 0.0
    return float(jobs)


@outlined
def _predict_returns(state: ChainState, product: int, released: float, tick: float) -> None:
    """Predicts the jobs that are sent back within the tick. A tick can last many loops, so they cannot be deferred."""
    first, end = state.first_step[product], state.first_step[product + 1]
    for position in range(first, end):
        step = state.steps[position]
        share, freed = _service_share(state, step, tick), _predict_through(state, position, step.queue, 0.0, tick)
        step.passing = share
        for place in range(1, state.queues[step.queue].places):
            step.passing *= tick / (tick + state.sojourn[step.queue, place])
        step.freed = share * (freed + state.jobs[position, SERVICE]) + _overtime_done(state, step, tick)
        if state.uses.fab and step.stages:
            step.freed = _through_delay(state, position, step.freed, tick, False)
            for _ in range(step.stages):
                step.passing *= _stage_share(step, tick)
    for _ in range(MAX_SWEEPS):
        state.steps[first].inflow += released
        for position in range(first, end):
            step = state.steps[position]
            leaving = step.passing * _take_inflow(step) + step.freed
            _pass_on(state, position, leaving)
            for branch in range(step.first_branch, step.end_branch):
                if 0 <= state.target[branch] <= position:
                    state.steps[state.target[branch]].next_sent_back += leaving * state.chance[branch]
        change = total = 0.0
        for step in state.steps[first:end]:
            sent_back, step.next_sent_back = max(step.next_sent_back + step.carried_over, 0.0), 0.0
            change, total, step.sent_back = change + abs(sent_back - step.sent_back), total + sent_back, sent_back
        if change <= 1e-7 * total:
            return


@outlined
def predict_flows(state: ChainState, rates: Floats, tick: float) -> None:
    """Predicts each station's arrivals and mix over the tick, assuming the sojourn times of the last tick."""
    for station in state.stations:
        station.arriving = station.entering = station.present = station.in_service = 0.0
    for index in range(len(state.queues)):
        queue = state.queues[index]
        queue.arriving = queue.arriving_work = queue.admitted = queue.waiting = queue.work = 0.0
        queue.places = queue.next_places
        for place in range(PLACES):
            state.queue_jobs[index, place] = 0.0
    if state.uses.parts:
        open_stores(state, tick)
    for product in range(len(rates)):
        first, outside = state.steps[state.first_step[product]], _outside_queue(state, product)
        released = tick * rates[product]
        if state.uses.buffers and outside >= 0:
            row, station = len(state.steps) + product, state.stations[first.station]
            first.admitted = _predict_through(state, row, outside, released, tick)
            state.queues[outside].arriving += released
            state.queues[outside].admitted += first.admitted + TINY
            state.queues[first.queue].arriving -= first.admitted  # added again once the chain gives admissions
            station.present += _count_waiting(state, row, outside)
            station.arriving += released - first.admitted
            released = first.admitted
        if state.uses.loops and state.loops[product]:
            _predict_returns(state, product, released, tick)
        first.inflow += released
        for position in range(state.first_step[product], state.first_step[product + 1]):
            step = state.steps[position]
            station, queue, moving = state.stations[step.station], state.queues[step.queue], _take_inflow(step)
            if state.uses.parts and step.gate >= 0:
                moving = take_parts(state, step.gate, moving, tick, False)
            waiting, in_service = _count_waiting(state, position, step.queue), state.jobs[position, SERVICE]
            station.arriving, queue.arriving = station.arriving + moving, queue.arriving + moving
            station.present = station.present + waiting + in_service
            station.in_service += in_service
            step.waiting, queue.work = waiting, queue.work + waiting * step.time
            queue.arriving_work += moving * step.time
            available, moving = waiting + moving, _predict_through(state, position, step.queue, moving, tick)
            _set_hazard(state, position, moving + _new_on_machines(state, position), available, tick)
            moving = (moving + in_service) * _service_share(state, step, tick)
            step.flow = moving / step.hazard + 1e-12 * (waiting + in_service) + TINY  # an idle station needs a mix too
            moving += _overtime_done(state, step, tick)
            if state.uses.fab and step.stages:
                moving = _through_delay(state, position, moving, tick, False)
            if state.uses.parts and step.done > 0:
                deliver(state, product, position, moving)
            _pass_on(state, position, moving)
            for branch in range(step.first_branch, step.end_branch):
                if state.uses.buffers and state.link[branch] >= 0:
                    state.stations[state.links[state.link[branch]].target].entering += moving * state.chance[branch]


@outlined
def move_jobs(state: ChainState, rates: Floats, tick: float, results: IntervalResults, interval: int) -> None:
    """Moves the jobs of every step through one tick, with the sojourn times that the chains have set."""
    if state.uses.parts:
        open_stores(state, tick)
    for product in range(len(rates)):
        released = tick * rates[product]
        if state.uses.buffers and _outside_queue(state, product) >= 0:
            released = _move_through(state, len(state.steps) + product, _outside_queue(state, product), released, tick)
        if state.uses.loops and state.loops[product]:
            _predict_returns(state, product, released, tick)
        state.steps[state.first_step[product]].inflow += released
        for position in range(state.first_step[product], state.first_step[product + 1]):
            step = state.steps[position]
            station = state.stations[step.station]
            arriving = _take_inflow(step)
            if state.uses.parts and step.gate >= 0:
                arriving = take_parts(state, step.gate, arriving, tick, True)
            if step.smallest_batch > 1:
                update_held(state.steps[step.pool], arriving)
            starting = _move_through(state, position, step.queue, arriving, tick)
            step.carried_over -= step.sent_back
            _advance_ages(state, position, starting + _new_on_machines(state, position), tick)
            available, time = state.jobs[position, SERVICE] + starting, step.time / step.hazard
            moving = min(available * _service_share(state, step, tick), max(station.time_left, 0.0) / time)
            state.jobs[position, SERVICE] = available - moving if available - moving > TINY else 0.0
            station.time_left -= moving * time
            results.worked[interval, step.station] += moving * step.work / step.hazard
            finished = _overtime_done(state, step, tick)
            step.overtime, moving = step.overtime - finished, moving + finished
            step.on_machines = state.jobs[position, SERVICE] + step.overtime
            results.departures[interval, step.station] += moving
            if state.uses.fab and step.stages:
                moving = _through_delay(state, position, moving, tick, True)
            if state.uses.parts and step.done > 0:
                deliver(state, product, position, moving)
            _pass_on(state, position, moving)
            for branch in range(step.first_branch, step.end_branch):
                record_exit(results, interval, product, state.target[branch], moving * state.chance[branch])
                if 0 <= state.target[branch] <= position:
                    state.steps[state.target[branch]].carried_over += moving * state.chance[branch]
    if state.uses.parts:
        close_stores(state, rates, tick)
    state.clock[0] += tick
    for station in state.stations:
        station.clock += 0.0 if _is_paused(station) else tick
