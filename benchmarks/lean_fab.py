"""The yardstick for the small fab: SimPy with batches and breakdowns, which counts WIP and nothing else."""

import random
from collections.abc import Callable
from functools import partial

import simpy

from benchmarks.lean_simpy import Process, poisson_gaps
from transient import Scenario
from transient.scenario.distributions import Distribution
from transient.scenario.stations import Station
from transient.scenario.timetable import release_rates


def _sampler(distribution: Distribution, chance: random.Random) -> Callable[[], float]:
    if distribution.dist == "exponential":
        return partial(chance.expovariate, 1 / distribution.mean)
    draw = {"gamma": chance.gammavariate, "lognormal": chance.lognormvariate}[distribution.dist]
    return partial(draw, *distribution.parameters())


def replicate(scenario: Scenario, seed: int) -> list[int]:
    """WIP at each reported time, for one product. A queue holds nothing but each job's place on the route."""
    (product,) = scenario.products
    env, chance = simpy.Environment(), random.Random(seed)
    durations = [_sampler(step.time_for(1), chance) for step in product.route]
    queues: dict[str, list[int]] = {station.name: [] for station in scenario.stations}
    idle: dict[str, list[simpy.Event]] = {station.name: [] for station in scenario.stations}
    wip = 0

    def send(jobs: int, step: int) -> None:
        nonlocal wip
        wip += jobs * (step == 0) - jobs * (step == len(durations))
        if step < len(durations):
            name = product.route[step].station
            queues[name] += [step] * jobs
            while idle[name]:
                idle[name].pop().succeed()

    def machine(station: Station) -> Process:
        queue, least, most, breaks = queues[station.name], station.smallest_batch, station.largest_batch, []
        if station.breakdowns:
            breaks = [_sampler(each, chance) for each in (station.breakdowns.uptime, station.breakdowns.repair)]
        fails = breaks[0]() if breaks else float("inf")
        while True:
            step = next((each for each in queue if least == 1 or queue.count(each) >= least), None)
            if step is None:
                idle[station.name].append(env.event())
                yield idle[station.name][-1]
                continue
            jobs = 1 if most == 1 else min(most, queue.count(step))
            for _ in range(jobs):
                queue.remove(step)
            end = env.now + durations[step]()
            while fails < end:  # repairs lengthen the work, and need no events
                repaired = fails + breaks[1]()
                end += max(repaired - max(fails, env.now), 0)
                fails = repaired + breaks[0]()
            yield env.timeout(end - env.now)
            send(jobs, step + 1)

    def releases() -> Process:
        for gap in poisson_gaps(release_rates(scenario)[0], chance):
            yield env.timeout(gap)
            send(1, 0)

    for station in scenario.stations:
        for _ in range(int(station.most_machines)):
            env.process(machine(station))
    env.process(releases())
    observed = [0]
    for time in scenario.times[1:].tolist():
        env.run(until=time)
        observed.append(wip)
    return observed
