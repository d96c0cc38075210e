"""How variable the flow into each route step is.

That depends on the length of time over which it is counted. Over a short time, departures keep the station's pace; over
a long one they can only follow its arrivals. So a stream has a squared coefficient of variation (scv) at each of
several time scales.
"""

from transient.analytic.markov import calibration
from transient.analytic.markov.layout import SCALES, Floor
from transient.analytic.markov.mix import breakdown_scv, capacity
from transient.arrays import Floats, Record
from transient.jit import inlined, outlined


@inlined
def at_memory(station: Record, by_scale: Floats) -> float:
    """A station feels the variability at the scale of its own queue."""
    below = min(int(station.memory), SCALES - 2)
    return float(by_scale[below] + (station.memory - below) * (by_scale[below + 1] - by_scale[below]))


@inlined
def _shape_departures(floor: Floor, index: int) -> None:
    """Departures differ from arrivals by the change in WIP, so its variance bounds all that a station can alter."""
    station = floor.stations[index]
    breakdowns, busy = breakdown_scv(station), station.load**2
    leeway = 2 * station.waiting_variance + station.machines
    for_waves = leeway * breakdowns / (breakdowns + floor.work_scv[index, 0] + 1e-9) + 1e-9
    # Machines side by side finish out of step with each other, which looks random over a short time.
    blur = (1 - station.scv) * (1 - (1 - calibration.BLUR_OF_ONE * (station.scv > 1)) / station.machines)
    blur_length = calibration.BLUR_LENGTH * station.time * (1 + station.scv)
    for scale in range(SCALES):
        length = floor.scales[scale]
        jobs, switches = station.throughput * length, (station.failure_rate + station.repair_rate) * length
        noise = jobs * (floor.work_scv[index, scale] + breakdowns)
        floor.smoothing[index, scale] = busy / (1 + calibration.SMOOTHING_FADE * busy * noise / leeway)
        floor.busy_scv[index, scale] = station.scv * station.batch + blur / (1 + length / blur_length)
        unbounded = breakdowns * switches / (switches + 2)
        floor.waves[index, scale] = calibration.WAVES * unbounded / (1 + unbounded * jobs / for_waves)


@inlined
def _arrive(floor: Floor, step: Record, lump: float, clock: float) -> None:
    """Add the stream to its station's arrivals."""
    station = floor.stations[step.station]
    share, size, ahead = step.flow / station.flow, step.time / station.time, step.work_ahead / station.time
    station.lump += share * lump
    for scale in range(SCALES):
        floor.arrival_scv[step.station, scale] += share * floor.stream_scv[scale]
        floor.work_scv[step.station, scale] += share * size**2 * floor.stream_scv[scale]
    fresh = at_memory(station, floor.stream_scv)
    if step.last_visit >= 0:  # only what the loop has added is news to the station
        fresh = max(fresh - floor.steps[step.last_visit].leaving_scv, 0.0)
        station.returning += share
        station.away += share * (clock - floor.steps[step.last_visit].left_at)
    station.work_ahead += share * ahead
    station.whole_work_scv += share * fresh * ahead**2


@inlined
def _leave(floor: Floor, step: Record) -> None:
    """Turn the stream into the part of its station's departures that goes to the same next station."""
    index = step.station
    share = floor.arc_flow[step.arc] / floor.stations[index].flow
    for scale in range(SCALES):
        stream = floor.stream_scv[scale]
        others = max(floor.last_scv[index, scale] - share * stream, 0.0)
        when_busy = share * (floor.busy_scv[index, scale] + others) + (1 - share) ** 2 * stream
        stream += floor.smoothing[index, scale] * (when_busy - stream)
        floor.stream_scv[scale] = stream + share * floor.waves[index, scale]


@outlined
def trace_streams(floor: Floor) -> None:
    for index in range(len(floor.stations)):
        station = floor.stations[index]
        if station.visited:
            _shape_departures(floor, index)
            station.lump = station.returning = station.away = station.work_ahead = 0.0
            station.whole_work_scv = station.own_scv * station.largest_batch
            for scale in range(SCALES):
                floor.last_scv[index, scale] = floor.arrival_scv[index, scale]
                floor.arrival_scv[index, scale], floor.work_scv[index, scale] = 0.0, station.whole_work_scv
    for product in range(len(floor.release_scv)):
        lump, clock = 1.0, 0.0
        for scale in range(SCALES):
            floor.stream_scv[scale] = floor.release_scv[product]
        for position in range(floor.first_step[product], floor.first_step[product + 1]):
            step = floor.steps[position]
            station = floor.stations[step.station]
            _arrive(floor, step, lump, clock)
            _leave(floor, step)
            lump, clock = station.batch, clock + step.time + station.waiting / capacity(station)
            step.left_at, step.leaving_scv = clock, at_memory(station, floor.stream_scv)
