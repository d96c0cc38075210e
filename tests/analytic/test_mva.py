"""Mean value analysis against a published example, and against closed networks solved state by state."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.shops import exponential, product, shop, step
from transient.methods.analytic import mva
from transient.methods.analytic.network import exponential_network


def solved(demands, servers, population):
    """Throughputs and queues[product, station]."""
    table = mva.solve(np.array(demands, dtype=float), np.array(servers, dtype=float), np.array(population))
    row = int(table.strides @ population)
    queues = [[mva.mean_jobs(table, row, each, at) for at in range(len(servers))] for each in range(len(population))]
    return table.throughput[row], np.array(queues)


def by_balance_equations(demands, servers, population):
    """The Markov chain itself: each product goes round its stations, which share their servers among their jobs."""
    demands = np.array(demands)
    placings = [
        [
            each
            for each in itertools.product(range(jobs + 1), repeat=len(row))
            if sum(each) == jobs and not np.dot(each, row == 0)
        ]
        for jobs, row in zip(population, demands, strict=True)
    ]
    states = np.array(list(itertools.product(*placings)))
    index = {state.tobytes(): number for number, state in enumerate(states)}
    generator, rounds = np.zeros((len(states), len(states))), np.zeros((len(states), len(population)))
    for number, state in enumerate(states):
        for kind, station in np.argwhere(state):
            route, present = np.flatnonzero(demands[kind]).tolist(), state[:, station].sum()
            rate = state[kind, station] / present * min(present, servers[station]) / demands[kind, station]
            moved = state.copy()
            moved[kind, station] -= 1
            moved[kind, route[(route.index(station) + 1) % len(route)]] += 1
            generator[number, index[moved.tobytes()]] += rate
            generator[number, number] -= rate
            rounds[number, kind] += rate * (station == route[0])
    chances = np.linalg.lstsq(np.vstack([generator.T, np.ones(len(states))]), np.eye(len(states) + 1)[-1])[0]
    return chances @ rounds, np.tensordot(chances, states, 1)


def test_the_example_of_lazowska_and_others():
    """From Lazowska, Zahorjan, Graham and Sevcik, Quantitative System Performance."""
    assert_allclose(solved([[1, 3], [2, 4]], [1, 1], [1, 1])[0], [3 / 19, 2 / 19], rtol=1e-12)


@pytest.mark.parametrize(
    ("demands", "servers", "population"),
    [
        ([[1, 1.25, 0.9]], [1, 1, 1], [6]),
        ([[3, 1, 5]], [3, 1, 4], [9]),
        ([[1, 3, 2], [2, 0.5, 4]], [1, 1, 1], [3, 2]),
        ([[1, 3, 2], [2, 0.5, 4]], [2, 3, 5], [3, 4]),
        ([[1, 0, 2], [0, 3, 1], [2, 2, 2]], [1, 2, 3], [2, 2, 2]),
        ([[1, 0, 2], [0, 3, 0]], [2, 40, 1], [3, 2]),
        ([[2, 4], [1, 1]], [2, 3], [4, 0]),
    ],
)
def test_small_networks_agree_with_their_markov_chains(demands, servers, population):
    for ours, truth in zip(
        solved(demands, servers, population), by_balance_equations(demands, servers, population), strict=True
    ):
        assert_allclose(ours, truth, atol=1e-9)


def test_many_servers_keep_their_digits_at_a_large_population():
    def constant(jobs):
        first = (Fraction(20**n, math.factorial(min(n, 20)) * 20 ** max(n - 20, 0)) for n in range(jobs + 1))
        second = [Fraction(7**n, math.factorial(min(n, 8)) * 8 ** max(n - 8, 0)) for n in range(jobs + 1)]
        return sum(a * b for a, b in zip(first, reversed(second), strict=True))

    throughput, queues = solved([[20, 7]], [20, 8], [400])
    assert throughput[0] == pytest.approx(float(constant(399) / constant(400)), rel=1e-10)
    assert queues.sum() == pytest.approx(400)


@pytest.mark.parametrize(("population", "tolerance"), [([1, 0], 1e-4), ([4, 6], 0.05), ([60, 90], 0.03)])
def test_schweitzers_approximation_is_near_the_exact_answer(population, tolerance):
    demands = np.array([[1, 3, 2], [2, 0.5, 4]], dtype=float)
    routes = ([step(name, exponential(time)) for name, time in zip("ABC", row, strict=True)] for row in demands)
    scenario = shop(
        *(product(name, *route) for name, route in zip("XY", routes, strict=True)), horizon=1, C={"machines": 3}
    )
    solution = mva.empty_solution(2, 3)
    solution.population[:] = population
    mva.solve_approximately(exponential_network(scenario), demands, solution)
    assert_allclose(solution.throughput, solved(demands, [1, 1, 3], population)[0], rtol=tolerance)
