"""The share of each machine's time that maintenance takes, on average over the plan."""

import numpy as np

from transient._util.arrays import Floats
from transient.scenario import timetable
from transient.scenario.lost_time import up_at_stops
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

MOST_LOST = 0.999  # of the time between breakdowns, so that every machine does some work


def planned_visits(scenario: Scenario) -> Floats:
    """[step]: about how many jobs of the plan come to it. It is never 0, so that every station has a mix."""
    network, released = network_of(scenario), timetable.cumulative_releases(scenario, [scenario.horizon])[:, 0]
    of_wip = np.concatenate([network.initial_wip[route].cumsum() for route in network.routes])
    return np.asarray((released[network.product] + of_wip + 1e-9) * (network.visits + 1e-9))


def maintenance_shares(scenario: Scenario, time: Floats) -> dict[int, Floats]:
    """Returns, for each station with maintenance, the share of a busy machine's time that each kind takes.

    `time` has the time of a job, or of a full batch, at each step.
    """
    if not any(station.maintenance for station in scenario.stations):
        return {}
    network, jobs, found = network_of(scenario), planned_visits(scenario), {}
    batches = jobs / network.largest_batch
    pace = network.by_station(batches * network.pieces) / np.maximum(network.by_station(batches * time), 1e-300)
    for index, station in enumerate(scenario.stations):
        if plans := station.maintenance:
            ratios, by_pieces = np.array([(plan.time.mean / plan.period, plan.by_pieces) for plan in plans]).T
            ratios *= station.availability / up_at_stops(station)
            by_time, by_work = ratios * (1 - by_pieces), ratios * by_pieces * pace[index]
            shares = by_time + max(station.availability - by_time.sum(), 0) * by_work / (1 + by_work.sum())
            found[index] = shares * min(MOST_LOST * station.availability / max(shares.sum(), 1e-300), 1)
    return found
