"""Fits markov's corrections and its warning, and writes their weights: python -m tools.calibrate_markov

The corrections are fitted in rounds. Each round runs the chains on every factory, takes each station's WIP to be linear
in its own factors, and fits the network to that. The warning's network is then fitted to the errors that are left. Its
threshold and its percentages come from factories that neither network has seen.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np

import transient
from benchmarks.harsh_factories import harsh_factory, with_more_features
from benchmarks.random_shops import random_shop
from tools import network_fitting
from tools.references import simulated_wip
from transient.analytic.markov import accuracy, calibration, corrections
from transient.analytic.markov.layout import FACTORS, FEATURES
from transient.analytic.markov.method import Chains
from transient.analytic.stepping import Trace
from transient.arrays import Floats
from transient.running.options import Options

Case = tuple[Callable[[int], transient.Scenario], int]

TRAINING: list[Case] = [(harsh_factory, seed) for seed in range(1600)] + [(random_shop, seed) for seed in range(100)]
MORE: list[Case] = [(with_more_features, seed) for seed in range(3000, 3210)]
HELD_OUT: list[Case] = [(harsh_factory, seed) for seed in range(1600, 2000)]
PRECISION = 0.02  # of the simulations
EVERY = 7  # reported points, of which one is fitted
NUDGE = 0.3  # in the logarithm of a factor, to find its effect
ROUNDS, UNITS, DECAY = 2, 24, 8e-4
ERROR_UNITS, ERROR_DECAY = 16, 8e-3
WARNED = 0.21  # the share of the harsh factories that gets the warning


class Run(NamedTuple):
    truth: Floats  # [station, point]
    wip: Floats  # the same
    features: Floats  # [station, point, feature]
    description: accuracy.Description
    error: float
    station_errors: Floats


class _Recording(Chains):
    """Keeps the features at the points that are fitted."""

    def __init__(self, scenario: transient.Scenario, weights: Floats) -> None:
        super().__init__(scenario, weights, 1, Event())
        self.due, self.seen = scenario.times[EVERY // 2 :: EVERY].tolist(), list[Floats]()

    def advance(self, lengths: Floats, rates: Floats, trace: Trace) -> None:
        ends, first = self.floor.clock[0] + lengths.cumsum(), 0
        while first < len(lengths):
            due = self.due[len(self.seen)] * (1 - 1e-7) if len(self.seen) < len(self.due) else np.inf
            part = slice(first, max(int(np.searchsorted(ends, due)), first) + 1)
            super().advance(lengths[part], rates[part], Trace(*(each[part] for each in trace)))
            if part.stop <= len(lengths):
                self.seen.append(self.floor.features[:, corrections.RECENT].copy())
            first = part.stop


def run(weights: Floats, case: Case) -> Run:
    scenario = case[0](case[1])
    truth, chains = simulated_wip(scenario, PRECISION), _Recording(scenario, weights)
    wip, fitted = chains.run(Options(follow=False)).station_wip, slice(EVERY // 2, None, EVERY)
    return Run(
        truth=truth[:, fitted],
        wip=wip[:, fitted],
        features=np.stack(chains.seen, axis=1),
        description=accuracy.describe(scenario, chains.floor, wip),
        error=float(np.abs((wip - truth).sum(axis=0)).sum() / truth.sum()),
        station_errors=np.abs(wip - truth).sum(axis=1) / truth.sum(),
    )


def _logarithms(outputs: Floats) -> Floats:
    """Of the factors, as the chains bound them."""
    return np.asarray(outputs / np.sqrt(1 + (outputs / corrections.WIDEST) ** 2))


def run_with_effects(weights: Floats, case: Case) -> tuple[Run, Floats]:
    """And [station, point, factor]: how WIP follows the logarithm of each factor."""
    base, stations = run(weights, case), case[0](case[1]).stations
    used = {
        corrections.QUEUEING: True,
        corrections.BATCHES: any(each.largest_batch > 1 for each in stations),
        corrections.FAILURES: any(each.breakdowns for each in stations),
        corrections.BLOCKING: any(each.buffer is not None for each in stations),
    }
    effects = np.zeros((*base.wip.shape, FACTORS))
    outputs = network_fitting.outputs_of(weights, base.features.reshape(-1, FEATURES)).reshape(effects.shape)
    for factor in (factor for factor, matters in used.items() if matters):
        nudged = weights.copy()
        nudged[0, FEATURES + 1 + factor] += NUDGE
        change = _logarithms(outputs[..., factor] + NUDGE) - _logarithms(outputs[..., factor])
        effects[..., factor] = (run(nudged, case).wip - base.wip) / change
    return base, effects


def fit_corrections(weights: Floats, runs: Sequence[Run], effects: Sequence[Floats], decay: float = DECAY) -> Floats:
    """The loss is the absolute error in WIP, by station and in total, with more weight on the worse factories."""
    features = np.concatenate([each.features.reshape(-1, FEATURES) for each in runs])
    slopes = np.concatenate(
        [each_effect.reshape(-1, FACTORS) / each.truth.sum() for each, each_effect in zip(runs, effects, strict=True)]
    )
    gaps = np.concatenate([(each.wip - each.truth).ravel() / each.truth.sum() for each in runs])
    firsts = np.cumsum([0, *(each.wip.shape[1] for each in runs)])
    moment = np.concatenate(
        [
            np.tile(first + np.arange(each.wip.shape[1]), len(each.wip))
            for each, first in zip(runs, firsts, strict=False)
        ]
    )
    factory = np.repeat(np.arange(len(runs)), np.diff(firsts))
    noise = 0.01 / np.diff(firsts)[factory]
    before = _logarithms(network_fitting.outputs_of(weights, features))

    def slope_of_loss(outputs: Floats) -> Floats:
        change = _logarithms(outputs) - before
        own = gaps + (slopes * change).sum(axis=1)
        total = np.bincount(moment, own)
        concern = np.minimum(0.5 + np.bincount(factory, np.abs(total)) / 0.06, 2.5)[factory]
        by_gap = (concern * total / np.hypot(total, noise))[moment] + 2 * own / np.hypot(own, noise[moment] / 2)
        # The linear model holds only near the present factors.
        by_change = by_gap[:, None] * slopes + 0.6 * np.abs(slopes) * change
        return np.asarray(by_change * (1 + (outputs / corrections.WIDEST) ** 2) ** -1.5 / len(runs))

    return network_fitting.fit(weights, features, slope_of_loss, decay, 300)


def fit_errors(runs: Sequence[Run], decay: float = ERROR_DECAY) -> Floats:
    """By the likelihood of exponentially distributed errors, in total and by station."""
    features, exposure = (np.concatenate(each) for each in zip(*(each.description for each in runs), strict=True))
    factory = np.repeat(np.arange(len(runs)), [len(each.wip) for each in runs])
    errors, own_errors = np.array([each.error for each in runs]), np.concatenate([each.station_errors for each in runs])

    def slope_of_loss(outputs: Floats) -> Floats:
        own = exposure * np.exp(outputs[:, 0]) + 1e-12
        summed = np.bincount(factory, own**accuracy.POWER)
        expected = accuracy.LEAST_ERROR + summed ** (1 / accuracy.POWER)
        by_total = (1 - np.minimum(errors / expected, 8)) * (1 - accuracy.LEAST_ERROR / expected) / summed
        by_station = (1 - np.minimum(own_errors / (1.5 * own + 0.002), 8)) * own / (own + 0.01)
        return np.asarray(by_total[factory] * own**accuracy.POWER + 0.5 * by_station)[:, None] / len(runs)

    weights = network_fitting.first_weights(features.shape[1], ERROR_UNITS, 1)
    weights[0, -1] = -3
    return network_fitting.fit(weights, features, slope_of_loss, decay, 1000)


def warning_of(weights: Floats, runs: Sequence[Run]) -> Floats:
    """The expected error from which to warn, and the median and 95th percentile of the real error over it."""
    expected = np.array([accuracy.in_all(accuracy.expected_errors(each.description, weights)) for each in runs])
    threshold, errors = np.quantile(expected, 1 - WARNED), np.array([each.error for each in runs])
    missed = np.mean((errors > 0.1) & (expected <= threshold))
    print(f"Held out: {np.mean(errors > 0.1):.1%} over 10% off, and {missed:.1%} with no warning")
    return np.array([threshold, *np.quantile((errors / expected)[expected > np.median(expected)], [0.5, 0.95])])


def main() -> None:
    weights = network_fitting.first_weights(FEATURES, UNITS, FACTORS)
    with ProcessPoolExecutor() as pool:
        for _ in range(ROUNDS):
            runs, effects = zip(*pool.map(partial(run_with_effects, weights), TRAINING, chunksize=20), strict=True)
            print(f"Mean error before the round: {np.mean([each.error for each in runs]):.2%}", flush=True)
            weights = fit_corrections(weights, runs, effects)
        errors = fit_errors(list(pool.map(partial(run, weights), TRAINING + MORE, chunksize=20)))
        warning = warning_of(errors, list(pool.map(partial(run, weights), HELD_OUT, chunksize=20)))
    np.savez(calibration.WEIGHTS, corrections=weights, errors=errors, warning=warning)


if __name__ == "__main__":
    main()
