"""The mean number of jobs at each route step, which says whose jobs a station serves and where they go next."""

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.queueing import hold_some
from transient.methods.analytic.markov.state import HISTORY, PLACES, SERVICE, ChainState
from transient.methods.analytic.network import TINY, send_out
from transient.methods.analytic.stepping import Trace

# MERGED ageing
# How soon the jobs on machines finish, given how long they have been there.
#
# A chain's job is as likely to finish at any moment as at any other. A real job with a steady time cannot finish early,
# and one with a very variable time is slow once it has lasted. So each route step follows the ages of its started jobs,
# and gives its chain their hazard: the rate at which they finish, over that of exponential times.

LEAST_HAZARD, MOST_HAZARD = 1e-3, 40.0
AGELESS = 0.01  # the share of the jobs that counts as exponential, so that none is ever left behind


@inlined
def _past_fixed(floor: ChainState, position: int, tick: float) -> float:
    """Of the jobs that have started, those that have done the fixed part of their time by the end of the tick."""
    step, now = floor.steps[position], floor.clock[0]
    if tick >= step.fixed:
        return float(step.started)
    spacing = step.fixed / (HISTORY - 2)
    then = (now + tick - step.fixed) / spacing
    if then <= 0:
        return 0.0
    slot = int(then)
    earlier, later, length = floor.history[position, slot % HISTORY], step.started, now / spacing - slot
    if length >= 1:
        later, length = floor.history[position, (slot + 1) % HISTORY], 1.0
    return float(max(earlier + (later - earlier) * min((then - slot) / max(length, 1e-12), 1.0), step.past_fixed))


@outlined
def set_hazard(floor: ChainState, position: int, starts: float, waiting: float, tick: float) -> None:
    """For a tick in which about so many jobs start, of so many that could."""
    step = floor.steps[position]
    if step.whole_scv == 1:
        return
    station, fresh = floor.stations[step.station], _past_fixed(floor, position, tick) - step.past_fixed
    short, long = tick / (tick + step.short), tick / (tick + step.long)
    passing = (1 - step.long_chance) * short + step.long_chance * long
    freed = step.in_short * short + step.in_long * long + fresh * passing
    passing *= max(1 - step.fixed / tick, 0.0)
    # The starts are only foreseen. A machine that finishes takes the next job if one waits, and never takes two.
    working, staying = step.started - step.past_fixed + step.in_short + step.in_long, max(1 - passing, 1e-12)
    least = (freed - (1 - station.refilling) * working) / staying
    most = (freed - working + station.machines * station.largest_batch) / staying
    starts = max(min(max(starts, min(least, waiting)), most), 0.0)
    ageless = AGELESS * step.on_machines + 1e-9
    finishing = (freed + passing * starts) * step.time / tick
    hazard = (finishing + ageless) / (max(working - freed, 0.0) + staying * starts + ageless)
    # Where random arrivals queue, the chain's variance already stands for the shape of the times.
    counted = calibration.AGE_IN_VARIANCE * min(station.arrival_scv, 1.0) * min(2 * station.all_busy, 1.0)
    hazard += (1 - hazard) * counted * (not station.has_shifts)
    step.hazard = min(max(hazard, LEAST_HAZARD), MOST_HAZARD)


@outlined
def age(floor: ChainState, position: int, starts: float, tick: float) -> None:
    """Move the ages on by a tick in which so many jobs start."""
    step = floor.steps[position]
    if step.whole_scv == 1:
        return
    past_fixed = _past_fixed(floor, position, tick) + starts * max(1 - step.fixed / tick, 0.0)
    fresh = past_fixed - step.past_fixed
    in_short = (step.in_short + fresh * (1 - step.long_chance)) / (1 + tick / step.short)
    in_long = (step.in_long + fresh * step.long_chance) / (1 + tick / step.long)
    if step.fixed > 0:
        spacing, now = step.fixed / (HISTORY - 2), floor.clock[0]
        last = int((now + tick) / spacing)
        for slot in range(max(int(now / spacing), last - HISTORY) + 1, last + 1):
            floor.history[position, slot % HISTORY] = step.started + starts * (slot * spacing - now) / tick
    step.started, step.past_fixed = step.started + starts, past_fixed
    step.in_short, step.in_long = in_short * (in_short > 1e-100), in_long * (in_long > 1e-100)


# MERGED routes
# (the main part)

MOST_SWEEPS = 200  # round a route with loops; what is then still unsettled arrives a tick late


@inlined
def _service_share(floor: ChainState, step: Record, tick: float) -> float:
    """Of a step's jobs in service, those that finish in the tick."""
    return float(tick / (tick + floor.stations[step.station].slowness * step.time / step.hazard))


@inlined
def _overtime_done(floor: ChainState, step: Record, tick: float) -> float:
    done = tick * step.hazard * floor.stations[step.station].availability
    return float(step.overtime * done / (done + step.time)) if step.overtime > TINY else 0.0


@inlined
def _outside(floor: ChainState, product: int) -> int:
    return int(floor.stations[floor.steps[floor.first_step[product]].station].outside)


@inlined
def _through(floor: ChainState, row: int, queue: int, moving: float, tick: float) -> float:
    """The jobs of one row that would reach the front of their queue in the tick, if so many joined it."""
    for place in range(floor.queues[queue].places - 1, SERVICE, -1):
        moving = (moving + floor.jobs[row, place]) * tick / (tick + floor.stay[queue, place])
    return moving


@inlined
def _count(floor: ChainState, row: int, queue: int) -> float:
    """Add a row's waiting jobs to its queue's, and return them."""
    total = 0.0
    for place in range(1, floor.queues[queue].places):
        floor.queue_jobs[queue, place] += floor.jobs[row, place]
        total += floor.jobs[row, place]
    floor.queues[queue].waiting += total
    return total


@inlined
def _move_through(floor: ChainState, row: int, queue: int, moving: float, tick: float) -> float:
    for place in range(floor.queues[queue].places - 1, SERVICE, -1):
        at_hand = floor.jobs[row, place] + moving
        moving = at_hand * (tick / (tick + floor.stay[queue, place]))  # so never more than all
        floor.jobs[row, place] = at_hand - moving if at_hand - moving > TINY else 0.0
    return moving


@inlined
def _new_on_machines(floor: ChainState, position: int) -> float:
    """Since the last tick, by an order or at the start of a shift."""
    step = floor.steps[position]
    return float(max(floor.jobs[position, SERVICE] + step.overtime - step.on_machines, 0.0))


@inlined
def _pass_on(floor: ChainState, step: int, jobs: float) -> None:
    """To the later steps that it leads to."""
    for branch in range(floor.steps[step].first_branch, floor.steps[step].end_branch):
        if floor.target[branch] > step:
            floor.steps[floor.target[branch]].inflow += jobs * floor.chance[branch]


@inlined
def _take_inflow(step: Record) -> float:
    jobs, step.inflow = step.inflow + step.sent_back, 0.0
    return float(jobs)


@outlined
def _foresee_returns(floor: ChainState, product: int, released: float, tick: float) -> None:
    """What is sent back within the tick. A tick can be many loops long, so that cannot wait for the next."""
    first, after = floor.first_step[product], floor.first_step[product + 1]
    for position in range(first, after):
        step = floor.steps[position]
        share, freed = _service_share(floor, step, tick), _through(floor, position, step.queue, 0.0, tick)
        step.passing = share
        for place in range(1, floor.queues[step.queue].places):
            step.passing *= tick / (tick + floor.stay[step.queue, place])
        step.freed = share * (freed + floor.jobs[position, SERVICE]) + _overtime_done(floor, step, tick)
    for _ in range(MOST_SWEEPS):
        floor.steps[first].inflow += released
        for position in range(first, after):
            step = floor.steps[position]
            leaving = step.passing * _take_inflow(step) + step.freed
            _pass_on(floor, position, leaving)
            for branch in range(step.first_branch, step.end_branch):
                if 0 <= floor.target[branch] <= position:
                    floor.steps[floor.target[branch]].next_sent_back += leaving * floor.chance[branch]
        change = total = 0.0
        for step in floor.steps[first:after]:
            sent_back, step.next_sent_back = max(step.next_sent_back + step.owed, 0.0), 0.0
            change, total, step.sent_back = change + abs(sent_back - step.sent_back), total + sent_back, sent_back
        if change <= 1e-7 * total:
            return


@outlined
def foresee(floor: ChainState, rates: Floats, tick: float) -> None:
    """Each station's arrivals over the tick, and the mix that it serves, if jobs stay as long as in the last tick."""
    for station in floor.stations:
        station.arriving = station.entering = station.present = station.in_service = 0.0
    for index in range(len(floor.queues)):
        queue = floor.queues[index]
        queue.arriving = queue.arriving_work = queue.admitted = queue.waiting = queue.work = 0.0
        queue.places = queue.next_places
        for place in range(PLACES):
            floor.queue_jobs[index, place] = 0.0
    for product in range(len(rates)):
        first, outside = floor.steps[floor.first_step[product]], _outside(floor, product)
        released = tick * rates[product]
        if outside >= 0:
            row, station = len(floor.steps) + product, floor.stations[first.station]
            first.admitted = _through(floor, row, outside, released, tick)
            floor.queues[outside].arriving += released
            floor.queues[outside].admitted += first.admitted + TINY
            floor.queues[first.queue].arriving -= first.admitted  # until the chain has said how many get in
            station.present += _count(floor, row, outside)
            station.arriving += released - first.admitted
            released = first.admitted
        if floor.loops[product]:
            _foresee_returns(floor, product, released, tick)
        first.inflow += released
        for position in range(floor.first_step[product], floor.first_step[product + 1]):
            step = floor.steps[position]
            station, queue, moving = floor.stations[step.station], floor.queues[step.queue], _take_inflow(step)
            waiting, in_service = _count(floor, position, step.queue), floor.jobs[position, SERVICE]
            station.arriving, queue.arriving = station.arriving + moving, queue.arriving + moving
            station.present, station.in_service = (
                station.present + waiting + in_service,
                station.in_service + in_service,
            )
            step.waiting, queue.work = waiting, queue.work + waiting * step.time
            queue.arriving_work += moving * step.time
            at_hand, moving = waiting + moving, _through(floor, position, step.queue, moving, tick)
            set_hazard(floor, position, moving + _new_on_machines(floor, position), at_hand, tick)
            moving = (moving + in_service) * _service_share(floor, step, tick)
            step.flow = moving / step.hazard + 1e-12 * (waiting + in_service) + TINY  # an idle station needs a mix too
            moving += _overtime_done(floor, step, tick)
            _pass_on(floor, position, moving)
            for branch in range(step.first_branch, step.end_branch):
                if floor.link[branch] >= 0:
                    floor.stations[floor.links[floor.link[branch]].target].entering += moving * floor.chance[branch]


@outlined
def move(floor: ChainState, rates: Floats, tick: float, trace: Trace, interval: int) -> None:
    for product in range(len(rates)):
        released = tick * rates[product]
        if _outside(floor, product) >= 0:
            released = _move_through(floor, len(floor.steps) + product, _outside(floor, product), released, tick)
        if floor.loops[product]:
            _foresee_returns(floor, product, released, tick)
        floor.steps[floor.first_step[product]].inflow += released
        for position in range(floor.first_step[product], floor.first_step[product + 1]):
            step = floor.steps[position]
            station = floor.stations[step.station]
            arriving = _take_inflow(step)
            if station.smallest_batch > 1:
                hold_some(station, step, arriving)
            starting = _move_through(floor, position, step.queue, arriving, tick)
            step.owed -= step.sent_back
            age(floor, position, starting + _new_on_machines(floor, position), tick)
            at_hand, time = floor.jobs[position, SERVICE] + starting, step.time / step.hazard
            moving = min(at_hand * _service_share(floor, step, tick), max(station.time_left, 0.0) / time)
            floor.jobs[position, SERVICE] = at_hand - moving if at_hand - moving > TINY else 0.0
            station.time_left -= moving * time
            trace.worked[interval, step.station] += moving * step.work / step.hazard
            finished = _overtime_done(floor, step, tick)
            step.overtime, moving = step.overtime - finished, moving + finished
            step.on_machines = floor.jobs[position, SERVICE] + step.overtime
            trace.departures[interval, step.station] += moving
            _pass_on(floor, position, moving)
            for branch in range(step.first_branch, step.end_branch):
                send_out(trace, interval, product, floor.target[branch], moving * floor.chance[branch])
                if 0 <= floor.target[branch] <= position:
                    floor.steps[floor.target[branch]].owed += moving * floor.chance[branch]
    floor.clock[0] += tick
