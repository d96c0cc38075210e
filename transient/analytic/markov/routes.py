"""The mean number of jobs at each route step, which says whose jobs a station serves and where they go next."""

import math

from transient.analytic.markov.layout import PLACES, SERVICE, Floor
from transient.analytic.network import TINY
from transient.analytic.stepping import Trace
from transient.arrays import Floats
from transient.jit import inlined, outlined


@inlined
def _stay(floor: Floor, step: int, place: int) -> float:
    index = floor.steps[step].station
    longer = floor.steps[step].time / floor.stations[index].time if place == SERVICE else 1.0
    return float(floor.stay[index, place] * longer)


@outlined
def foresee(floor: Floor, rates: Floats, tick: float) -> None:
    """Each station's arrivals over the tick, and the mix that it serves, if jobs stay as long as in the last tick."""
    for index in range(len(floor.stations)):
        station = floor.stations[index]
        station.arriving, station.present, station.places = 0.0, 0.0, station.next_places
        for place in range(PLACES):
            floor.station_jobs[index, place] = 0.0
    for product in range(len(rates)):
        moving = tick * rates[product]
        for step in range(floor.first_step[product], floor.first_step[product + 1]):
            index = floor.steps[step].station
            floor.stations[index].arriving += moving
            present = 0.0
            for place in range(floor.stations[index].places - 1, -1, -1):
                floor.station_jobs[index, place] += floor.jobs[step, place]
                present += floor.jobs[step, place]
                moving = (moving + floor.jobs[step, place]) * tick / (tick + _stay(floor, step, place))
            floor.stations[index].present += present
            floor.steps[step].flow = moving + 1e-12 * present + TINY  # an idle station still needs a mix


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
    station.time_left = tick * station.machines * station.largest_batch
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
        moving = tick * rates[product]
        for step in range(floor.first_step[product], floor.first_step[product + 1]):
            index, time = floor.steps[step].station, floor.steps[step].time
            station = floor.stations[index]
            for place in range(station.places - 1, -1, -1):
                at_hand = floor.jobs[step, place] + moving
                moving = at_hand * (tick / (tick + _stay(floor, step, place)))  # so never more than all
                if place == SERVICE:
                    moving = min(moving, max(station.time_left, 0.0) / time)
                floor.jobs[step, place] = at_hand - moving if at_hand - moving > TINY else 0.0
            station.time_left -= moving * time
            trace.departures[interval, index] += moving
            trace.worked[interval, index] += moving * time
        trace.output[interval, product] += moving
