"""The rates at which a station's queue grows and shrinks, at each length and with each count of machines down.

Jobs come and go one at a time. The rates keep the true drift of the queue, and are raised or lowered together to give
it the variance that its arrivals and processing times do.
"""

from transient.analytic.markov import calibration
from transient.analytic.markov.layout import Scratch
from transient.arrays import Record
from transient.jit import inlined


@inlined
def _held(station: Record) -> float:
    """Jobs that wait, on average, for a batch to reach its smallest size."""
    unfilled = min(max(station.smallest_batch - station.lump, 0.0), 1.0)  # none, if they arrive as whole batches
    return float(unfilled * station.kinds * (station.smallest_batch - 1) / 2)


@inlined
def _stretch(station: Record) -> float:
    """Jobs on hand for each one in process, while a batch machine runs without a break but below full batches."""
    if station.largest_batch == 1:
        return 1.0
    running = min(station.load * station.largest_batch / station.smallest_batch, 1.0)
    return float(1 + running * (station.kinds + station.own_scv) / (2 * station.machines**calibration.BUNCHING))


@inlined
def saturation(station: Record) -> float:
    """The queue length from which every machine works at its full rate."""
    places = station.machines * station.largest_batch
    return float(station.open * max(places * _stretch(station), places + _held(station)))


@inlined
def _queued_variance(station: Record, service: float, first: bool) -> float:
    """While every machine that is up is busy. `first` is the shortest queue at which they are.

    In steady state, any `tilt` gives `queueing` times the queue of exponential times. It weighs how often a queue
    forms against how long it then grows, and is set to give long queues their true variance.
    """
    arrivals, queueing = station.arrival_rate, station.queueing
    spare = service - arrivals
    if spare <= 0:
        return float(2 * queueing * service - spare * station.arrival_scv)
    tilt = max((1 - station.arrival_scv) / (2 * queueing), 1 / queueing - 1, -0.8)
    return float(2 * arrivals / (1 + tilt) + spare if first else 2 * queueing * (service + spare * tilt) - spare)


@inlined
def fill_rates(station: Record, scratch: Scratch, lowest: int, width: int, slide: float) -> float:
    """Returns the largest rate of leaving a state. `slide` is the part of the drift that the window itself follows."""
    arrivals, held, in_process, pace = station.arrival_rate, _held(station), 1 / _stretch(station), 1 / station.time
    # With idle machines the station is a pure delay, which feels its arrivals' variability alone.
    unqueued = max(1 + calibration.PEAKEDNESS * (station.arrival_scv - 1) / (1 + station.scv), 0.0)
    if station.largest_batch > 1:
        unqueued = station.queueing
    fastest = 0.0
    for layer in range(station.layers):
        down = layer * station.lost
        places = station.open * (station.machines - down) * station.largest_batch
        # A job stays on a machine that fails. That matters only as far as there are other machines to stand idle.
        stuck = down * station.load * station.largest_batch * (1 - 1 / station.machines)
        births = deaths = 0.0
        at_hand = min((lowest - 1 - stuck) * in_process, lowest - 1 - stuck - held)
        steady = False  # from the second level at which all are busy, the rates no longer change
        for index in range(width):
            if not steady:
                level, steady = lowest + index, at_hand >= places and lowest + index > 0
                at_hand = min((level - stuck) * in_process, level - stuck - held)
                service = min(max(at_hand, 0.0), places) * pace
                if station.clear:
                    variance = arrivals * station.arrival_scv + service * station.service_scv
                elif at_hand >= places:
                    variance = _queued_variance(station, service, not steady)
                else:
                    variance = 2 * unqueued * min(arrivals, service) + abs(arrivals - service)
                drift = arrivals - service - slide - (station.surplus_rate if level > 0 else 0.0)
                variance = abs(drift) if level == 0 else max(variance, abs(drift))
                births, deaths = (variance + drift) / 2, (variance - drift) / 2
                fastest = max(fastest, variance)
            scratch.births[index, layer], scratch.deaths[index, layer] = births, deaths
        scratch.deaths[0, layer] = scratch.births[width - 1, layer] = 0.0
    return float(fastest + (station.layers - 1) * station.haste * max(station.failure_rate, station.repair_rate))
