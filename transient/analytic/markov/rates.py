"""The rates at which a station's queue grows and shrinks, at each length and with each count of machines down.

Jobs come and go one at a time. The rates keep the true drift of the queue, and are raised or lowered together to give
it the variance that its arrivals and processing times do.
"""

import math

from transient.analytic.markov import calibration
from transient.analytic.markov.blocking import share_arriving, turns_away
from transient.analytic.markov.layout import Scratch
from transient.analytic.markov.mix import unblocked, usable_places
from transient.arrays import Record
from transient.jit import inlined


@inlined
def saturation(station: Record) -> float:
    """The queue length from which every machine works at its full rate."""
    places = usable_places(station)
    return float(station.open * max(places / station.in_process, places + station.held))


@inlined
def _queued_variance(station: Record, arrivals: float, service: float, first: bool) -> float:
    """While every machine that is up is busy. `first` is the shortest queue at which they are.

    In steady state, any `tilt` gives `queueing` times the queue of exponential times. It weighs how often a queue
    forms against how long it then grows, and is set to give long queues their true variance.
    """
    queueing = station.queueing
    spare = service - arrivals
    if spare <= 0:
        return float(2 * queueing * service - spare * station.arrival_scv)
    tilt = max((1 - station.arrival_scv) / (2 * queueing), 1 / queueing - 1, -0.8)
    return float(2 * arrivals / (1 + tilt) + spare if first else 2 * queueing * (service + spare * tilt) - spare)


@inlined
def fill_rates(station: Record, scratch: Scratch, lowest: int, width: int, offered: float, slide: float) -> float:
    """Returns the largest rate of leaving a state. `slide` is the part of the drift that the window itself follows."""
    held, in_process, pace = station.held, station.in_process, station.hazard / station.time
    limited, arrivals = turns_away(station), offered
    # With idle machines the station is a pure delay, which feels its arrivals' variability alone.
    unqueued = max(1 + calibration.PEAKEDNESS * (station.arrival_scv - 1) / (1 + station.scv), 0.0)
    if station.largest_batch > 1:
        unqueued = station.queueing
    # A long queue at a blocked station mostly means that the next one is full, so it works as if it never ran dry.
    slowest = min(station.saturated / (unblocked(station) + 1e-9), 1.0)
    coupling = calibration.COUPLING * station.stalled * (1 - station.load) if slowest < 1 else 0.0
    fastest = 0.0
    for layer in range(station.layers):
        down = layer * station.lost
        places = station.open * (1 - down / station.machines) * usable_places(station)
        # A job stays on a machine that fails. That matters only as far as there are other machines to stand idle.
        stuck = down * station.load * station.largest_batch * (1 - 1 / station.machines)
        births = deaths = working = 0.0
        at_hand = min((lowest - 1 - stuck) * in_process, lowest - 1 - stuck - held)
        steady = False  # from the second level at which all are busy, the rates no longer change
        for index in range(width):
            if limited or coupling > 0 or not steady:
                level, steady = lowest + index, at_hand >= places and lowest + index > 0
                at_hand = min((level - stuck) * in_process, level - stuck - held)
                working = min(max(at_hand, 0.0), places)
                service = working * pace
                if coupling > 0:
                    service *= slowest + (1 - slowest) * math.exp(-coupling * level / station.machines)
                if limited:
                    arrivals = offered * share_arriving(station, level)
                if station.clear:
                    variance = arrivals * station.arrival_scv + service * station.service_scv
                elif at_hand >= places:
                    variance = _queued_variance(station, arrivals, service, not steady)
                else:
                    variance = 2 * unqueued * min(arrivals, service) + abs(arrivals - service)
                drift = arrivals - service - slide - (station.surplus_rate if level > 0 else 0.0)
                variance = abs(drift) if level == 0 or (limited and arrivals == 0) else max(variance, abs(drift))
                births, deaths = (variance + drift) / 2, (variance - drift) / 2
                fastest = max(fastest, variance)
            scratch.births[index, layer], scratch.deaths[index, layer] = births, deaths
            scratch.working[index, layer] = working
        scratch.deaths[0, layer] = scratch.births[width - 1, layer] = 0.0
    return float(fastest + (station.layers - 1) * station.haste * max(station.failure_rate, station.repair_rate))
