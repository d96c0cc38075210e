"""Estimates the error in a forecast's WIP, from the errors that were measured on similar factories.

A small neural network maps the features of each station to its part of the error. Each feature is scaled to lie near 0.
A change to the features needs new weights, from `python -m tools.calibrate_markov`.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats, Records
from transient._util.diagnostics import Diagnostic
from transient._util.jit import inlined, outlined
from transient.methods import features as scenario_features
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.queueing import blocks_arrivals
from transient.methods.analytic.markov.state import (
    CHANGING_FEATURES,
    FEATURES,
    SCALE_RATIO,
    SCALES,
    ChainState,
    breakdown_scv,
    capacity,
    unblocked_share,
)
from transient.methods.analytic.markov.variability import at_scale, discretise
from transient.scenario.distributions import Distribution
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

MIN_ERROR = 0.004  # the part of the error that no station explains
POWER = 1.5  # of the norm that combines the stations' errors: 1 if they never cancel, and 2 if they are independent
MAX_STATIONS = 10  # in the factories that the network was trained on
IGNORED_SHARE = 0.1  # ignored features always get the warning if their stations have this share of the exposure
CAUSE_SHARE = 0.5  # a station is named as a cause if its error is at least this share of the largest
ROUGH_RULES = "maintenance", "changeovers", "same machine", "step batches", "shared batches"
FAB_BOUND = 0.25  # on the error in 9 of 10 small shops with those rules
NOW, SUMMED = range(2)  # the two rows of a station in `ChainState.features`


class ErrorFeatures(NamedTuple):
    features: Floats  # [station, feature]
    exposure: Floats  # [station]: the standard deviation of its WIP, over the factory's WIP
    ignored: Floats  # [station]: its share of all the exposure, if it has a feature that the chains leave out


def fixed_features(scenario: Scenario, stations: Records, steps: Records, planned: Floats) -> Floats:
    """Returns the array for `ChainState.features`, filled with the features that never change."""
    network = network_of(scenario)
    jobs = network.visits * planned[network.product] + network.initial_wip + 1e-9

    def mean(by_step: Floats, weights: Floats = jobs) -> Floats:
        return network.by_station(weights * by_step) / np.maximum(network.by_station(weights), 1e-300)

    tails = np.array([_tail_weight(time) for time in network.times])
    failing = [each.breakdowns for each in scenario.stations]
    fixed = [
        np.log(stations["largest_batch"]),
        1 - stations["smallest_batch"] / stations["largest_batch"],
        [np.log(each.repair.scv + 0.2) if each else 0 for each in failing],
        [np.log(each.uptime.scv + 0.2) if each else 0 for each in failing],
        [_tail_weight(each.repair) if each else 0 for each in failing],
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
def _tail_weight(given: Distribution) -> float:
    """Returns how much heavier the tail is than that of a gamma distribution with the same cv, by the third moment."""
    if given.scv <= 0.25 or given.dist in ("exponential", "gamma"):
        return 0.0
    values, weights = discretise(given)
    third = (values / given.mean) ** 3 @ weights
    return float(np.clip(np.log(third / ((1 + given.scv) * (1 + 2 * given.scv))), -2, 2))


@inlined
def _changing_features(state: ChainState, index: int, row: Floats) -> None:
    station = state.stations[index]
    position = math.log(station.time / state.scales[0]) / math.log(SCALE_RATIO)
    short_scv = at_scale(state.arrival_scv[index], min(max(position, 0.0), SCALES - 1.0))
    row[0] = 2 * station.load - 1
    row[1] = math.log(min(station.machines, 50.0))
    row[2] = math.log(station.own_scv + 0.1)
    row[3] = math.log1p(max(station.scv - station.own_scv, 0.0))
    row[4] = math.log(station.arrival_scv + 0.1)
    row[5] = math.log(short_scv + 0.1)
    row[6] = math.log(at_scale(state.arrival_scv[index], min(station.relaxation + 1.5, SCALES - 1.0)) + 0.1)
    row[7] = math.log(station.service_scv + 0.1)
    row[8] = math.log(max(station.group_size, 1.0))
    row[9] = math.log(station.mix_size)
    row[10] = math.log1p(breakdown_scv(station))
    row[11] = 4 * station.blocked_upstream / (station.upstream + 1e-9)
    row[12] = 3 * station.full * blocks_arrivals(station)
    row[13] = 3 * station.blocked_share
    row[14] = 2 * (1 - station.saturated_share)
    row[15] = math.log1p(min(station.waiting, 300.0)) / 2
    row[16] = math.log((station.waiting_variance + 1) / (station.waiting**2 + 1) + 0.1)
    row[17] = math.log1p(min(state.clock[0] * capacity(station) / station.machines, 3000.0)) / 2 - 2
    row[18] = 2 * station.returning
    row[19] = math.log(station.priority_factor)
    row[20] = blocks_arrivals(station) / math.sqrt(1 + station.buffer / 3)
    row[21] = min(abs(math.log(station.hazard)), 1.0) * 3
    row[22] = math.log((station.sensitivity + 1) / math.sqrt(station.wip_variance + 1)) / 2
    row[23] = 6 * station.unfilled


@outlined
def accumulate_features(state: ChainState, length: float) -> None:
    """Adds an interval to each station's sums of features, weighted by the standard deviation of its WIP."""
    for index in range(len(state.stations)):
        station = state.stations[index]
        if station.visited:
            services = length * station.open * capacity(station) * unblocked_share(station)
            station.sensitivity += services * station.load
            station.sensitivity /= 1 + services * (1 - station.load) ** 2
            weight = length * math.sqrt(station.wip_variance + 0.1)
            station.summed_deviation += weight
            weight *= station.open + 1e-6  # a closed station shows nothing of how it works
            station.observed += weight
            _changing_features(state, index, state.features[index, NOW])
            for feature in range(FEATURES):
                state.features[index, SUMMED, feature] += weight * state.features[index, NOW, feature]


def error_features(scenario: Scenario, state: ChainState, station_wip: Floats) -> ErrorFeatures:
    """Returns each station's features after a run, with its part in the factory and what the chains ignore there."""
    stations, wip = state.stations, station_wip.mean(axis=1)
    deviation, total = stations["summed_deviation"] / scenario.horizon, wip.sum() + 1e-9
    averages = state.features[:, SUMMED] / (stations["observed"][:, None] + 1e-300)
    sizes = [np.log((wip + 0.05) / (deviation + 0.3)), np.log(wip / total + 0.02), np.log(deviation + 0.3)]
    sizes += [2 * np.abs(np.diff(station_wip)).mean(axis=1) / (wip + 0.3), station_wip.std(axis=1) / (wip + 0.3)]
    ignored = _ignored_features(scenario)
    others = [[each.discipline != "fcfs", each.buffer is not None] for each in scenario.stations]
    own = np.column_stack([averages, *sizes, ignored, others])
    exposure = np.minimum(deviation, 2 * wip) / total  # an almost empty station has no error
    # An error also comes from the other stations, so each is given the factory's averages too.
    shares = (exposure + 1e-9) / (exposure + 1e-9).sum()
    factory = [*(0.7 * shares @ own), np.log(exposure.sum() + 1e-9), np.log(min(len(wip), MAX_STATIONS)) - 1, 1]
    return ErrorFeatures(np.hstack([own, np.tile(factory, (len(wip), 1))]), exposure, shares * ignored.any(axis=1))


def _ignored_features(scenario: Scenario) -> Floats:
    """Returns [station, feature]: the features that affect WIP, but that the chains ignore."""
    network = network_of(scenario)
    by_steps = np.zeros((len(scenario.stations), 5))
    for product, route in zip(scenario.products, network.routes, strict=True):
        of_releases = abs(product.releases.autocorrelation or 0)
        chosen = {name for step in product.route if step.dispatches for name in step.next}
        for step, station, time in zip(product.route, network.station[route], network.times[route], strict=True):
            own = of_releases + abs(step.next_autocorrelation or 0), abs((step.time or time).autocorrelation or 0)
            found = [*(3 * each for each in own), time.dist == "trace", step.dispatches, step.name in chosen]
            np.maximum(by_steps[station], found, out=by_steps[station])
    shared = np.count_nonzero(network.by_product_and_station(np.ones(len(network.steps))), axis=0) > 1
    own_setups = network.by_station(network.mean_parts[:, 0]) > 0
    # The network has seen no due dates, lists or pauses. Each counts as the nearest thing that it knows to be ignored.
    by_station = [
        [
            "spt" in each.disciplines or each.uses_due_dates,
            "lpt" in each.disciplines,
            bool(each.setup and is_shared) or has_own,
            each.fails_only_at_work or (each.pauses and each.has_shifts),
        ]
        for each, is_shared, has_own in zip(scenario.stations, shared, own_setups, strict=True)
    ]
    return np.column_stack([by_steps, by_station]).astype(float)


def hidden_layer(features: Floats, weights: Floats) -> Floats:
    """Returns the hidden layer by [station, unit]. Each unit's weights are for the features, and then its output."""
    sums = features @ weights[:, :-1].T
    return np.asarray(sums / np.sqrt(1 + sums**2))


def expected_errors(inputs: ErrorFeatures, weights: Floats) -> Floats:
    """Returns what each station adds to the relative error in total WIP."""
    return np.asarray(inputs.exposure * np.exp(hidden_layer(inputs.features, weights) @ weights[:, -1]))


def total_error(by_station: Floats) -> float:
    """Combines the stations' errors into the expected relative error in total WIP."""
    return float(MIN_ERROR + (by_station**POWER).sum() ** (1 / POWER))


def has_ignored_features(inputs: ErrorFeatures) -> bool:
    return bool(inputs.ignored.sum() > IGNORED_SHARE)


def fab_warning(scenario: Scenario, long_routes: bool) -> Diagnostic | None:
    """The network has seen none of a fab's rules. These figures are from `python -m benchmarks.fab_accuracy`."""
    found = scenario_features.FEATURES
    if not scenario_features.has_fab_rules(scenario) or not any(found[rule](scenario) for rule in ROUGH_RULES):
        return None
    if long_routes:
        text = (
            "On a test fab, markov's total WIP was within 1% for a month from the starting WIP, but 18% too low over "
            "two years. Its WIP by station was 22% off, and its band for the month was over twice too wide."
        )
    elif names := found["least runs"](scenario):
        text = (
            f"markov's WIP may be many times too low here, because of the least runs at {wording.listed(names)}. In "
            f"tests on small shops with least runs, it was typically under half of the true WIP."
        )
    else:
        text = (
            f"markov's WIP may be off by up to {FAB_BOUND:.0%} here, and is more often too low. In tests on shops with "
            f"maintenance, families and other rules of a fab, 9 in 10 were within that, and half were within 8%."
        )
    return Diagnostic.warning("estimated-error", f"{text} Simulate before you rely on it.")


def error_warnings(scenario: Scenario, inputs: ErrorFeatures, of_fab: Diagnostic | None = None) -> Iterator[Diagnostic]:
    """`of_fab` is the warning to give unless a larger error is expected."""
    # The network has seen no batches with a time per piece, and would promise too much.
    if names := scenario_features.FEATURES["batches by piece"](scenario):
        yield Diagnostic.warning(
            "estimated-error",
            f"markov's WIP may be several times too high here, if the batches at {wording.listed(names)} are seldom "
            f"full. Simulate before you rely on it.",
        )
        return
    weights = calibration.weights()
    by_station, (threshold, *ratios) = expected_errors(inputs, weights["errors"]), weights["warning"]
    expected = total_error(by_station)
    usual, bound = np.multiply(ratios, expected * (expected > threshold))
    # The network was trained on few factories with each ignored feature, so its low estimates are not trusted there.
    if has_ignored_features(inputs) and weights["ignored"][1] > bound:
        (usual, bound), by_station = weights["ignored"], inputs.ignored
    unseen = len(by_station) > MAX_STATIONS or any(each.has_least_runs for each in scenario.stations)
    if of_fab and (unseen or bound <= FAB_BOUND):
        yield of_fab
        return
    if not bound:
        return
    order = np.argsort(-by_station)[:3]
    causes = [scenario.stations[at].name for at in order if by_station[at] >= CAUSE_SHARE * by_station[order[0]]]
    yield Diagnostic.warning(
        "estimated-error",
        f"markov's WIP may be off by up to {5 * np.ceil(20 * bound):.0f}% here, mostly because of "
        f"{wording.listed(causes)}. In tests on factories like this one, 9 in 10 were within that, and half were "
        f"within {usual:.0%}. Simulate before you rely on it.",
    )
