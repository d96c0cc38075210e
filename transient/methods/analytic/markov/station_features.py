"""The numbers that describe a station, from which its error is estimated. Each is scaled to lie near 0.

A change here needs new weights, from `python -m tools.calibrate_markov`.
"""

import math
from functools import lru_cache

import numpy as np

from transient._util.arrays import Floats, Records
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov.blocking import turns_away
from transient.methods.analytic.markov.state import (
    CHANGING_FEATURES,
    FEATURES,
    SCALE_RATIO,
    SCALES,
    ChainState,
    breakdown_scv,
    capacity,
    unblocked,
)
from transient.methods.analytic.markov.variability import at_scale, sample
from transient.methods.analytic.network import ExponentialNetwork
from transient.methods.analytic.stepping import initial_wip
from transient.scenario.distributions import Distribution
from transient.scenario.schema import Scenario

NOW, SUMMED = range(2)


@inlined
def _changing_features(floor: ChainState, index: int, row: Floats) -> None:
    station = floor.stations[index]
    position = math.log(station.time / floor.scales[0]) / math.log(SCALE_RATIO)
    short_scv = at_scale(floor.arrival_scv[index], min(max(position, 0.0), SCALES - 1.0))
    row[0] = 2 * station.load - 1
    row[1] = math.log(min(station.machines, 50.0))
    row[2] = math.log(station.own_scv + 0.1)
    row[3] = math.log1p(max(station.scv - station.own_scv, 0.0))
    row[4] = math.log(station.arrival_scv + 0.1)
    row[5] = math.log(short_scv + 0.1)
    row[6] = math.log(at_scale(floor.arrival_scv[index], min(station.memory + 1.5, SCALES - 1.0)) + 0.1)
    row[7] = math.log(station.service_scv + 0.1)
    row[8] = math.log(max(station.lump, 1.0))
    row[9] = math.log(station.kinds)
    row[10] = math.log1p(breakdown_scv(station))
    row[11] = 4 * station.kept_out / (station.upstream + 1e-9)
    row[12] = 3 * station.full * turns_away(station)
    row[13] = 3 * station.stalled
    row[14] = 2 * (1 - station.saturated)
    row[15] = math.log1p(min(station.waiting, 300.0)) / 2
    row[16] = math.log((station.waiting_variance + 1) / (station.waiting**2 + 1) + 0.1)
    row[17] = math.log1p(min(floor.clock[0] * capacity(station) / station.machines, 3000.0)) / 2 - 2
    row[18] = 2 * station.returning
    row[19] = math.log(station.priority_factor)
    row[20] = turns_away(station) / math.sqrt(1 + station.buffer / 3)
    row[21] = min(abs(math.log(station.hazard)), 1.0) * 3
    row[22] = math.log((station.leverage + 1) / math.sqrt(station.floor_variance + 1)) / 2
    row[23] = 6 * station.unfilled


@outlined
def observe(floor: ChainState, length: float) -> None:
    """Add an interval to each station's sums. It weighs as much as the station's WIP varies."""
    for index in range(len(floor.stations)):
        station = floor.stations[index]
        if station.visited:
            pace = length * station.open * capacity(station) * unblocked(station)
            station.leverage = (station.leverage + pace * station.load) / (1 + pace * (1 - station.load) ** 2)
            weight = length * math.sqrt(station.floor_variance + 0.1)
            station.summed_deviation += weight
            weight *= station.open + 1e-6  # a closed station shows nothing of how it works
            station.observed += weight
            _changing_features(floor, index, floor.features[index, NOW])
            for feature in range(FEATURES):
                floor.features[index, SUMMED, feature] += weight * floor.features[index, NOW, feature]


def fixed_features(
    scenario: Scenario, network: ExponentialNetwork, stations: Records, steps: Records, planned: Floats
) -> Floats:
    """[station, 2, feature], with those that never change."""
    lengths = np.diff(network.first_step)
    jobs = network.visits * np.repeat(planned, lengths) + initial_wip(scenario) + 1e-9

    def mean(by_step: Floats, weights: Floats = jobs) -> Floats:
        total, weight = (np.bincount(steps["station"], each, len(stations)) for each in (weights * by_step, weights))
        return np.asarray(total / np.maximum(weight, 1e-300))

    tails = np.array([_tail(step.time) for product in scenario.products for step in product.route])
    failing = [each.breakdowns for each in scenario.stations]
    fixed = [
        np.log(stations["largest_batch"]),
        1 - stations["smallest_batch"] / stations["largest_batch"],
        [np.log(each.repair.scv + 0.2) if each else 0 for each in failing],
        [np.log(each.uptime.scv + 0.2) if each else 0 for each in failing],
        [_tail(each.repair) if each else 0 for each in failing],
        6 * np.minimum(1 - stations["availability"], 0.3),
        mean(tails, jobs * steps["time"] ** 2 * (1 + steps["scv"])),
        [each.has_shifts for each in scenario.stations],
        mean(steps["ordered"]),
        np.log1p(np.minimum(mean(steps["order_size"]), 200)) / 2,
        (stations["end_queue"] - stations["first_queue"] > 1),
    ]
    features = np.zeros((len(stations), 2, FEATURES))
    features[:, NOW, CHANGING_FEATURES:] = np.transpose(np.array(fixed, dtype=float))
    return features


@lru_cache(maxsize=4096)
def _tail(given: Distribution) -> float:
    """How much heavier its tail is than that of a gamma distribution with the same cv, by the third moment."""
    if given.scv <= 0.25 or given.dist in ("exponential", "gamma"):
        return 0.0
    values, chances = sample(given)
    third = (values / given.mean) ** 3 @ chances
    return float(np.clip(np.log(third / ((1 + given.scv) * (1 + 2 * given.scv))), -2, 2))
