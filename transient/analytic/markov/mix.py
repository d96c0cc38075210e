"""The jobs that each station is serving now, taken together."""

from transient.analytic.markov.layout import Floor
from transient.arrays import Record
from transient.jit import inlined, outlined


@inlined
def capacity(station: Record) -> float:
    return float(station.machines * station.largest_batch * station.availability / station.time)


@inlined
def unblocked(station: Record) -> float:
    """The share of its machines that no finished job is blocking."""
    free = max(1 - station.blocked / (station.machines * station.batch), 0.0)
    # The last job of a batch still blocks a whole machine.
    return float(free ** (2 * station.batch / (station.batch + 1))) if free < 1 else 1.0


@inlined
def usable_places(station: Record) -> float:
    """For jobs on its machines, if all were up and on shift."""
    return float(station.machines * station.largest_batch * unblocked(station) * (1 - station.unfilled))


@inlined
def breakdown_scv(station: Record) -> float:
    """What breakdowns add to the scv of a busy station's departures, over a long time."""
    if station.layers == 1:
        return 0.0
    per_machine = station.largest_batch / station.time
    return float(2 * per_machine * (1 - station.availability) / station.switching)


@outlined
def weigh_mix(floor: Floor) -> None:
    for station in floor.stations:
        station.last_time = station.time
        station.flow = station.time = station.hazard = station.own_scv = station.scv = station.kinds = 0.0
        station.held = station.together = 0.0
    for arc in range(len(floor.arc_flow)):
        floor.arc_flow[arc, 0] = floor.arc_flow[arc, 1] = 0.0
    for step in floor.steps:
        station = floor.stations[step.station]
        floor.arc_flow[step.arc, 0] += step.flow
        floor.arc_flow[step.arc, 1] += step.flow * step.time
        station.hazard += step.flow * step.hazard
        station.flow += step.flow
        station.held += step.held
        station.together += step.flow * min(max(step.together, step.order_size), station.largest_batch)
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
            station.hazard /= station.flow
            station.together /= station.flow
            station.batch = max(station.load * station.largest_batch, station.smallest_batch)
