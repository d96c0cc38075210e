"""Schweitzer's approximate MVA: an arriving job finds the mean queue, less its own share of its product's part."""

from typing import NamedTuple

import numpy as np

from transient.analytic.network import Network, share_in_service
from transient.arrays import Floats
from transient.jit import outlined

TOLERANCE = 1e-5  # of a queue's change in a round, over the queue
MOST_ROUNDS = 500


class Solution(NamedTuple):
    """Of one population. It is also where the search for the next one starts."""

    population: Floats  # [product]
    throughput: Floats  # [product]
    queues: Floats  # [product, station]
    totals: Floats  # [station]


def empty_solution(products: int, stations: int) -> Solution:
    return Solution(np.zeros(products), np.zeros(products), np.zeros((products, stations)), np.zeros(stations))


@outlined
def solve(network: Network, demands: Floats, solution: Solution) -> None:
    """Bring a solution up to date with its population. A stay at m servers is that of the M/M/m queue found there."""
    population, throughput, queues, totals = solution
    for _ in range(MOST_ROUNDS):
        for product in range(len(population)):
            round_trip = 0.0
            for station in range(len(totals)):
                if demands[product, station] > 0:
                    found = max(totals[station] - queues[product, station] / max(population[product], 1.0), 0.0)
                    queues[product, station] = demands[product, station] / share_in_service(network, station, found)
                    round_trip += queues[product, station]
            throughput[product] = population[product] / round_trip
        settled = True
        for station in range(len(totals)):
            total = 0.0
            for product in range(len(population)):
                queues[product, station] *= throughput[product]
                total += queues[product, station]
            settled = settled and abs(total - totals[station]) <= TOLERANCE * total
            totals[station] = total
        if settled:
            return
