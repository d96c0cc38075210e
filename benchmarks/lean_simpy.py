"""The yardstick: a shop as a modeller would write it in SimPy, which counts WIP and nothing else."""

import random
from bisect import bisect_right
from collections.abc import Generator, Iterator

import simpy

from transient import Scenario
from transient.scenario.profiles import Profile
from transient.scenario.timetable import release_rates

Process = Generator[simpy.Event, object, None]
Route = list[tuple[simpy.Resource, float]]


def require_plain(scenario: Scenario) -> None:
    steps = [step for product in scenario.products for step in product.route]
    if any(step.time_for(1).dist != "exponential" or step.initial_wip or step.next for step in steps):
        raise ValueError("The yardsticks take only fixed routes with exponential times, in a shop that starts empty.")


def poisson_gaps(plan: Profile, chance: random.Random) -> Iterator[float]:
    """By thinning, with no event for a candidate that is rejected."""
    starts, rates = zip(*plan, strict=True)
    highest, last, now = max(rates), 0.0, 0.0
    while True:
        now += chance.expovariate(highest)
        if chance.random() * highest < rates[bisect_right(starts, now) - 1]:
            yield now - last
            last = now


def replicate(scenario: Scenario, seed: int) -> tuple[list[int], int]:
    """WIP at each reported time, and the number of operations, for a shop that `require_plain` takes."""
    require_plain(scenario)
    env, chance = simpy.Environment(), random.Random(seed)
    stations = {station.name: simpy.Resource(env, int(station.most_machines)) for station in scenario.stations}
    wip = operations = 0

    def job(route: Route) -> Process:
        nonlocal wip, operations
        wip += 1
        for station, speed in route:
            with station.request() as turn:
                yield turn
                yield env.timeout(chance.expovariate(speed))
            operations += 1
        wip -= 1

    def releases(plan: Profile, route: Route) -> Process:
        for gap in poisson_gaps(plan, chance):
            yield env.timeout(gap)
            env.process(job(route))

    for product, plan in zip(scenario.products, release_rates(scenario), strict=True):
        env.process(releases(plan, [(stations[step.station], 1 / step.time_for(1).mean) for step in product.route]))
    observed = [0]
    for time in scenario.times[1:].tolist():
        env.run(until=time)
        observed.append(wip)
    return observed, operations
