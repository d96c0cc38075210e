"""The yardstick: a line as a modeller would write it in SimPy, which counts WIP and nothing else."""

import random
from bisect import bisect_right
from collections.abc import Generator, Iterator

import simpy

from transient import Scenario
from transient.scenario.profiles import Profile
from transient.scenario.timetable import release_rates

Process = Generator[simpy.Event, object, None]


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
    """WIP at each reported time, and the number of operations, for one product with exponential times."""
    (product,) = scenario.products
    if any(step.time.dist != "exponential" for step in product.route):
        raise ValueError("The lean model takes exponential times only.")
    env, chance = simpy.Environment(), random.Random(seed)
    stations = {station.name: simpy.Resource(env, int(station.most_machines)) for station in scenario.stations}
    route = [(stations[step.station], 1 / step.time.mean) for step in product.route]
    wip = operations = 0

    def job() -> Process:
        nonlocal wip, operations
        wip += 1
        for station, speed in route:
            with station.request() as turn:
                yield turn
                yield env.timeout(chance.expovariate(speed))
            operations += 1
        wip -= 1

    def releases() -> Process:
        for gap in poisson_gaps(release_rates(scenario)[0], chance):
            yield env.timeout(gap)
            env.process(job())

    env.process(releases())
    observed = [0]
    for time in scenario.times[1:].tolist():
        env.run(until=time)
        observed.append(wip)
    return observed, operations
