"""The jobs that each station is serving now, taken together."""

from transient.analytic.markov.layout import Floor
from transient.arrays import Record
from transient.jit import inlined, outlined


@inlined
def capacity(station: Record) -> float:
    return float(station.machines * station.largest_batch * station.availability / station.time)


@inlined
def breakdown_scv(station: Record) -> float:
    """What breakdowns add to the scv of a busy station's departures, over a long time."""
    if station.layers == 1:
        return 0.0
    per_machine = station.largest_batch / station.time
    return float(2 * per_machine * (1 - station.availability) / (station.failure_rate + station.repair_rate))


@outlined
def weigh_mix(floor: Floor) -> None:
    for station in floor.stations:
        station.last_time = station.time
        station.flow = station.time = station.own_scv = station.scv = station.kinds = 0.0
    for arc in range(len(floor.arc_flow)):
        floor.arc_flow[arc] = 0.0
    for step in floor.steps:
        station = floor.stations[step.station]
        floor.arc_flow[step.arc] += step.flow
        station.flow += step.flow
        station.kinds += step.flow**2
        station.time += step.flow * step.time
        station.own_scv += step.flow * step.time**2 * step.scv
        station.scv += step.flow * step.time**2 * (1 + step.scv)
    for station in floor.stations:
        if station.visited:
            station.kinds = station.flow**2 / station.kinds
            station.time /= station.flow
            station.own_scv /= station.flow * station.time**2
            station.scv = max(station.scv / (station.flow * station.time**2) - 1, 0.0)
            station.load = min(station.throughput / capacity(station), 1.0)
            station.batch = max(station.load * station.largest_batch, station.smallest_batch)
