"""The mean number of jobs at each route step, which says whose jobs a station serves and where they go next."""

import math

from transient.analytic.markov.layout import PLACES, SERVICE, Floor
from transient.analytic.network import TINY, send_out
from transient.analytic.stepping import Trace
from transient.arrays import Floats, Record
from transient.jit import inlined, outlined

MOST_SWEEPS = 200  # round a route with loops; what is then still unsettled arrives a tick late


@inlined
def _stay(floor: Floor, step: int, place: int) -> float:
    index = floor.steps[step].station
    longer = floor.steps[step].time / floor.stations[index].time if place == SERVICE else 1.0
    return float(floor.stay[index, place] * longer)


@inlined
def _overtime_done(step: Record, tick: float) -> float:
    return float(step.overtime * -math.expm1(-tick / step.residual)) if step.overtime > TINY else 0.0


@inlined
def _pass_on(floor: Floor, step: int, jobs: float) -> None:
    """To the later steps that it leads to."""
    for branch in range(floor.steps[step].first_branch, floor.steps[step].end_branch):
        if floor.target[branch] > step:
            floor.steps[floor.target[branch]].inflow += jobs * floor.chance[branch]


@inlined
def _take_inflow(step: Record) -> float:
    jobs, step.inflow = step.inflow + step.sent_back, 0.0
    return float(jobs)


@outlined
def _foresee_returns(floor: Floor, product: int, released: float, tick: float) -> None:
    """What is sent back within the tick. A tick can be many loops long, so that cannot wait for the next."""
    first, after = floor.first_step[product], floor.first_step[product + 1]
    for position in range(first, after):
        step = floor.steps[position]
        step.passing, step.freed = 1.0, 0.0
        for place in range(floor.stations[step.station].places - 1, -1, -1):
            share = tick / (tick + _stay(floor, position, place))
            step.passing, step.freed = step.passing * share, (step.freed + floor.jobs[position, place]) * share
        step.freed += _overtime_done(step, tick)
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
def foresee(floor: Floor, rates: Floats, tick: float) -> None:
    """Each station's arrivals over the tick, and the mix that it serves, if jobs stay as long as in the last tick."""
    for index in range(len(floor.stations)):
        station = floor.stations[index]
        station.arriving, station.present, station.places = 0.0, 0.0, station.next_places
        for place in range(PLACES):
            floor.station_jobs[index, place] = 0.0
    for product in range(len(rates)):
        if floor.loops[product]:
            _foresee_returns(floor, product, tick * rates[product], tick)
        floor.steps[floor.first_step[product]].inflow += tick * rates[product]
        for step in range(floor.first_step[product], floor.first_step[product + 1]):
            index, moving = floor.steps[step].station, _take_inflow(floor.steps[step])
            floor.stations[index].arriving += moving
            present = 0.0
            for place in range(floor.stations[index].places - 1, -1, -1):
                floor.station_jobs[index, place] += floor.jobs[step, place]
                present += floor.jobs[step, place]
                moving = (moving + floor.jobs[step, place]) * tick / (tick + _stay(floor, step, place))
            floor.stations[index].present += present
            floor.steps[step].flow = moving + 1e-12 * present + TINY  # an idle station still needs a mix
            _pass_on(floor, step, moving + _overtime_done(floor.steps[step], tick))


@outlined
def settle(floor: Floor, index: int, tick: float) -> None:
    """Set how long jobs stay in each place of a station, so that as many leave and are in service as in its chain."""
    station = floor.stations[index]
    leaving = tick * station.throughput
    waiting = max(station.present + station.arriving - leaving - (station.mean - station.waiting), 0.0)
    # Jobs mix within a place. This many places spread a job's wait as much as the queue's own variance does.
    parts = station.waiting**2 / (station.waiting_variance + 1e-9) if station.shared else 1.0
    parts = min(max(parts, 1.0), PLACES - 1.0)
    station.next_places = 1 + math.ceil(parts)
    station.places = max(station.places, station.next_places)
    # A sudden change of mix can defeat the foresight, but no machine works longer than the tick.
    station.time_left = tick * station.open * station.machines * station.largest_batch
    moving = station.arriving
    for place in range(station.places - 1, -1, -1):
        at_hand = floor.station_jobs[index, place] + moving
        remaining = at_hand - leaving if place == SERVICE else waiting / parts * min(parts + 1 - place, 1.0)
        remaining = min(max(remaining, 0.0), at_hand)
        moving = at_hand - remaining
        if at_hand > 1e-6:
            floor.stay[index, place] = tick * remaining / max(moving, 1e-12 * at_hand)
        else:
            floor.stay[index, place] = station.time if place == SERVICE else 0.0


@outlined
def move(floor: Floor, rates: Floats, tick: float, trace: Trace, interval: int) -> None:
    for product in range(len(rates)):
        if floor.loops[product]:
            _foresee_returns(floor, product, tick * rates[product], tick)
        floor.steps[floor.first_step[product]].inflow += tick * rates[product]
        for step in range(floor.first_step[product], floor.first_step[product + 1]):
            record = floor.steps[step]
            index, time, station, moving = (
                record.station,
                record.time,
                floor.stations[record.station],
                _take_inflow(record),
            )
            record.owed -= record.sent_back
            for place in range(station.places - 1, -1, -1):
                at_hand = floor.jobs[step, place] + moving
                moving = at_hand * (tick / (tick + _stay(floor, step, place)))  # so never more than all
                if place == SERVICE:
                    moving = min(moving, max(station.time_left, 0.0) / time)
                floor.jobs[step, place] = at_hand - moving if at_hand - moving > TINY else 0.0
            station.time_left -= moving * time
            trace.worked[interval, index] += moving * record.work
            finished = _overtime_done(record, tick)
            record.overtime, moving = record.overtime - finished, moving + finished
            trace.departures[interval, index] += moving
            _pass_on(floor, step, moving)
            for branch in range(record.first_branch, record.end_branch):
                send_out(trace, interval, product, floor.target[branch], moving * floor.chance[branch])
                if 0 <= floor.target[branch] <= step:
                    floor.steps[floor.target[branch]].owed += moving * floor.chance[branch]
