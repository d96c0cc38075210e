"""Prints the errors that tests/analytic expects of onbtm and mva: python -m tools.make_references

Both of Askin and Hanumantha's models are written out here for single exponential machines, with no code of the methods.
Each number is the model's error in WIP, in per cent, against the simulated curve of a case in tests/cases.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import transient
from transient._util.arrays import Floats
from transient.scenario.network import Network, network_of
from transient.scenario.profiles import value_at
from transient.scenario.timetable import release_rates

CASES = Path(__file__).parent.parent / "tests" / "cases"
NAMES = ("line3_slow_sine", "line3_fast_sine", "line3_backlog", "flowshop2", "jobshop16")
TICKS = 250  # of Euler's method, in each reported step

# The initial WIP, and its rate of change as a function of the WIP and the release rates.
Equations = tuple[Floats, Callable[[Floats, Floats], Floats]]


def open_model(network: Network) -> Equations:
    """WIP is by step. A station with n jobs serves the share 1 / (n + 1) of each step's jobs."""

    def change(wip: Floats, rates: Floats) -> Floats:
        leaving = wip / network.mean_time / (network.by_station(wip)[network.station] + 1)
        arriving = np.roll(leaving, 1)
        arriving[network.first_step[:-1]] = rates
        return np.asarray(arriving - leaving)

    return network.initial_wip, change


def closed_model(network: Network) -> Equations:
    """WIP is by product. Throughput is that of exact MVA, interpolated between the WIP rounded down and up."""
    demands = network.by_product_and_station(network.mean_time)

    @cache
    def mva(population: tuple[float, ...]) -> tuple[Floats, Floats]:
        """Returns the throughput of each product, and the mean jobs at each station."""
        throughput, queues = np.zeros(len(demands)), np.zeros(demands.shape[1])
        for product in np.flatnonzero(population):
            times = demands[product] * (1 + mva(tuple(population - np.eye(len(demands))[product]))[1])
            throughput[product] = population[product] / times.sum()
            queues += throughput[product] * times
        return throughput, queues

    def change(wip: Floats, rates: Floats) -> Floats:
        below, above = (mva(tuple(rounded))[0] for rounded in (np.floor(wip), np.ceil(wip)))
        return np.asarray(rates - below - wip % 1 * (above - below))

    return np.add.reduceat(network.initial_wip, network.first_step[:-1]), change


def wip_error(name: str, model: Callable[[Network], Equations]) -> float:
    scenario, truth = transient.load(CASES / f"{name}.yaml"), pd.read_csv(CASES / f"{name}.csv")["wip"].to_numpy()
    (wip, change), tick = model(network_of(scenario)), scenario.report_step / TICKS
    middles, totals = np.arange(tick / 2, scenario.horizon, tick), [wip.sum()]
    for rates in np.column_stack([value_at(profile, middles) for profile in release_rates(scenario)]):
        wip = wip + tick * change(wip, rates)
        totals.append(wip.sum())
    return float(np.abs(totals[::TICKS] - truth).sum() / truth.sum())


def main() -> None:
    for name in NAMES:
        print(f"{name}: onbtm {100 * wip_error(name, open_model):.2f}, mva {100 * wip_error(name, closed_model):.2f}")


if __name__ == "__main__":
    main()
