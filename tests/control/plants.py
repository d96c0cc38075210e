"""Small plants whose behaviour under a policy is known exactly."""

from itertools import product as pairs

import numpy as np

from tests.shops import constant, exponential, product, shop, step


def make_to_stock(load=0.5, late=9, horizon=2000, every=10):
    """One exponential machine that never lacks material, and a Poisson demand."""
    part = product("Part", step("Maker", exponential(1)), rate=1, cv=0, orders=[[0, 50]])
    part |= {"demand": {"rate": load, "cv": 1}, "costs": {"stock": 1, "late": late}}
    return shop(part, horizon=horizon, every=every, Maker={"buffer": 0})


def stock_and_late(level, load):
    """Under a base stock, the shortfall is the queue of an M/M/1."""
    return level - load * (1 - load**level) / (1 - load), load ** (level + 1) / (1 - load)


def two_ways(rate=1.4, times=(1, 1), horizon=2000, split=1e-6, **stations):
    first = step("Split", constant(split), next={"b": 0.5}, next_by="dispatch")
    a, b = step("A", exponential(times[0]), next={"done": 1}), step("B", exponential(times[1]), name="b")
    return shop(product("Part", first, a, b, rate=rate), horizon=horizon, every=horizon / 100, **stations)


def shortest_queue_jobs(rate, size=30):
    """The mean jobs at each of two exponential machines, from their Markov chain. A tie goes to the first."""
    states = {state: at for at, state in enumerate(pairs(range(size), repeat=2))}
    generator = np.zeros((len(states), len(states)))
    for (a, b), at in states.items():
        for target, speed in (((a + 1, b) if a <= b else (a, b + 1), rate), ((a - 1, b), 1), ((a, b - 1), 1)):
            if target in states:
                generator[at, [states[target], at]] += speed, -speed
    generator[:, 0] = 1
    return np.linalg.solve(generator.T, np.eye(len(states))[0]) @ np.array(list(states))


def mva_throughput(times, jobs):
    queues = np.zeros(len(times))
    for count in range(1, jobs + 1):
        sojourn_times = np.multiply(times, 1 + queues)
        queues = count / sojourn_times.sum() * sojourn_times
    return jobs / sojourn_times.sum()


def saturated_line(times, cap, horizon):
    route = (step(f"S{at}", exponential(mean)) for at, mean in enumerate(times))
    job = product("Job", *route, orders=[[0, int(1.1 * horizon * mva_throughput(times, cap)) + 100]])
    return shop(job, horizon=horizon, every=horizon / 100).with_control({"wip_cap": cap})
