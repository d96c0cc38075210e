"""The second yardstick: the same shop in Ciw, which tracks WIP and keeps its usual records."""

from bisect import bisect_right

import ciw

from benchmarks.lean_simpy import require_plain
from transient import Scenario
from transient.scenario.timetable import release_rates


class _TimeOfStep(ciw.dists.Distribution):  # type: ignore[misc]
    """A route may visit a station twice, with different times."""

    def __init__(self, means: list[float]) -> None:
        self.times = [ciw.dists.Exponential(1 / mean) for mean in means]

    def sample(self, t: float | None = None, ind: "ciw.Individual" = None) -> float:
        return float(self.times[len(ind.data_records)].sample())


def replicate(scenario: Scenario, seed: int) -> list[int]:
    """WIP at each reported time."""
    require_plain(scenario)
    ciw.seed(seed)
    nodes = {station.name: number for number, station in enumerate(scenario.stations, start=1)}
    arrivals, times, routes = {}, {}, {}
    for product, plan in zip(scenario.products, release_rates(scenario), strict=True):
        starts, rates = zip(*((start, rate) for start, rate in plan if start < scenario.horizon), strict=True)
        releases = ciw.dists.PoissonIntervals(rates, [*starts[1:], scenario.horizon], scenario.horizon)
        first, *rest = (nodes[step.station] for step in product.route)
        arrivals[product.name] = [releases if node == first else None for node in nodes.values()]
        times[product.name] = [_TimeOfStep([step.time_for(1).mean for step in product.route])] * len(nodes)
        routes[product.name] = ciw.routing.ProcessBased(lambda job, simulation, rest=rest: list(rest))
    network = ciw.create_network(
        arrival_distributions=arrivals,
        service_distributions=times,
        routing=routes,
        number_of_servers=[int(station.most_machines) for station in scenario.stations],
    )
    simulation = ciw.Simulation(network, tracker=ciw.trackers.SystemPopulation())
    simulation.simulate_until_max_time(scenario.horizon)
    changes, wip = zip(*simulation.statetracker.history, strict=True)
    return [wip[bisect_right(changes, time) - 1] for time in scenario.times]
