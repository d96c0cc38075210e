"""How far total WIP strays from its mean, from the stations' own variances.

Stations are not independent. A machine's slow spell raises its own queue and lowers the next one, while a burst of
releases raises them all. Each station's variance is weighed for both, by a linear model of the route that is exact for
one station, and for exponential stations in steady state.
"""

import math

from transient.analytic.markov.layout import Floor
from transient.analytic.markov.mix import breakdown_scv
from transient.arrays import Floats
from transient.jit import outlined

MOST_INFLOW = 100.0  # arrivals over departures, which have no limit as a station starts


@outlined
def total_cumulants(floor: Floor, cumulants: Floats) -> None:
    """The second and third."""
    from_releases = from_machines = alone = skew = 0.0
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
            variance = station.variance * step.flow / station.flow
            from_releases += variance * inflow * floor.release_scv[product] * (2 - kept) / noise
            from_machines += variance * own * kept / noise
            downstream += memory**2
    for station in floor.stations:
        alone += station.variance
        skew += station.skew
    # Several overloaded stations would each count the same bursts of releases.
    cumulants[0] = min(from_releases, floor.release_variance[0]) + from_machines
    cumulants[1] = skew * (cumulants[0] / (alone + 1e-12)) ** 1.5
