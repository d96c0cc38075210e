"""How far total WIP strays from its mean, from the stations' own variances.

Stations are not independent. A machine's slow spell raises its own queue and lowers the next one, while a burst of
releases raises them all. Each station's variance is weighed for both, by a linear model of the route that is exact for
one station, and for exponential stations in steady state.
"""

import math

from transient.analytic.markov.blocking import room
from transient.analytic.markov.chain import at_level
from transient.analytic.markov.layout import Floor
from transient.analytic.markov.mix import breakdown_scv
from transient.arrays import Floats, Record
from transient.jit import inlined, outlined

EDGE, NORMAL_EDGE = 0.05, 1.6449  # the chance beyond each edge of the band, and that edge for a normal distribution
EDGE_DENSITY = 0.1031  # of the standard normal distribution there
MOST_INFLOW = 100.0  # arrivals over departures, which have no limit as a station starts


@inlined
def _on_the_floor(station: Record, chances: Floats) -> tuple[float, float, float]:
    """Set the variance of a station's WIP. Returns its band's reach below and above the mean, and its lower tail.

    That tail is the standard deviation of a normal distribution which is as dense at its lower edge.
    """
    most = room(station) + station.kept_out - station.base - station.offset if station.outside >= 0 else math.inf
    mean = square = so_far = low = high = tail = 0.0
    for index in range(station.width):
        chance, jobs = at_level(station, chances, index), min(index, most)
        if so_far < EDGE:
            low, tail = index - 0.5 + (EDGE - so_far) / (chance + 1e-300), EDGE_DENSITY / (chance + 1e-300)
        if so_far < 1 - EDGE:
            high = index - 0.5 + (1 - EDGE - so_far) / (chance + 1e-300)
        mean, square, so_far = mean + chance * jobs, square + chance * jobs**2, so_far + chance
    station.floor_variance = max(square - mean**2, 0.0)
    return mean - min(max(low, 0.0), most), min(high, most) - mean, tail


@outlined
def total_spread(floor: Floor, spread: Floats) -> None:
    """The standard deviation, and how far below and above the mean the band reaches."""
    from_releases = from_machines = alone = lower = upper = widest = widest_below = widest_tail = 0.0
    for index in range(len(floor.stations)):
        below, above, tail = _on_the_floor(floor.stations[index], floor.chances[index])
        variance = floor.stations[index].floor_variance
        if variance > widest:
            widest, widest_below, widest_tail = variance, below, tail
        alone += variance
        # A band's departure from the normal one adds up as third cumulants do.
        lower += variance * (below - NORMAL_EDGE * math.sqrt(variance))
        upper += variance * (above - NORMAL_EDGE * math.sqrt(variance))
    for product in range(len(floor.release_scv)):
        downstream = 0.0  # the sum of the later steps' squared memories
        for position in range(floor.first_step[product + 1] - 1, floor.first_step[product] - 1, -1):
            step = floor.steps[position]
            station = floor.stations[step.station]
            # Where no job waits, the station is a pure delay, and the spread of its times does not matter.
            queued = min(station.waiting_variance / (station.variance + 1e-12), 1.0)
            own = 1 + queued * (station.service_scv + breakdown_scv(station) - 1)
            inflow = min(station.arrival_rate / (station.throughput + 1e-12), MOST_INFLOW)
            noise = inflow * station.arrival_scv + own + 1e-9
            memory = 2 * station.variance / (noise * station.throughput + 1e-12)
            kept = (memory + 1e-12) / (math.sqrt(memory**2 + math.pi * downstream) + 1e-12)
            variance = station.floor_variance * step.flow / station.flow
            from_releases += variance * inflow * floor.release_scv[product] * (2 - kept) / noise
            from_machines += variance * own * kept / noise
            downstream += memory**2
    # Several overloaded stations would each count the same bursts of releases.
    spread[0] = math.sqrt(min(from_releases, floor.release_variance[0]) + from_machines)
    deviation = math.sqrt(alone) + 1e-9
    below, above = max(NORMAL_EDGE + lower / deviation**3, 0.0), max(NORMAL_EDGE + upper / deviation**3, 0.0)
    # Where one station has nearly all the variance, the others still blur the steep edge of its empty queue.
    blurred = widest_below + NORMAL_EDGE * (math.sqrt(widest_tail**2 + max(alone - widest, 0.0)) - widest_tail)
    below += (widest / deviation**2) ** 6 * (blurred / deviation - below)
    # A lower edge that empty queues set does not move with the spread above it.
    free = min(max((below - 1) / (NORMAL_EDGE - 1), 0.0), 1.0)
    spread[1], spread[2] = below * (deviation + free * (spread[0] - deviation)), above * spread[0]
