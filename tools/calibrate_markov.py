"""Fits the estimate of markov's error, and writes its weights: python -m tools.calibrate_markov

A small network is fitted to the errors on seeded factories. The warning's percentages then come from
factories that the network has not seen.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from threading import Event
from typing import NamedTuple

import numpy as np
from platformdirs import user_cache_path

import transient
from tools.random_factories import harsh_factory, random_shop, with_more_features
from transient._util.arrays import Floats
from transient.methods import registry
from transient.methods.analytic.markov import accuracy, calibration
from transient.methods.analytic.markov.method import Chains
from transient.methods.options import RunOptions

Case = tuple[Callable[[int], transient.Scenario], int]

HARSH: list[Case] = [(harsh_factory, seed) for seed in range(2400)]
OTHERS: list[Case] = [(with_more_features, seed) for seed in range(3000, 3210)]
OTHERS += [(random_shop, seed) for seed in range(100)]
HELD_OUT: list[Case] = [(harsh_factory, seed) for seed in range(2400, 3000)]
PRECISION = 0.02  # of the simulations
NETWORKS, UNITS, DECAY, STEPS = 6, 12, 2.5e-3, 400
WARNED = 0.22  # the share of the harsh factories that gets the warning


class Measurement(NamedTuple):
    inputs: accuracy.ErrorFeatures
    error: float
    station_errors: Floats


def simulated_wip(scenario: transient.Scenario) -> Floats:
    """Returns mean WIP by [station, point]. Simulation takes most of the time, so it is kept in the user's cache."""
    key = hashlib.sha256(json.dumps([scenario.to_dict(), PRECISION], sort_keys=True).encode()).hexdigest()[:24]
    path = user_cache_path("transient") / "references" / f"{key}.npy"
    if not path.exists():
        forecast = registry.run_method(scenario, "simulation", RunOptions(precision=PRECISION, follow=False, workers=1))
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, [forecast.curve("wip", station=station.name).value for station in scenario.stations])
    return np.asarray(np.load(path), dtype=float)


def measure(case: Case) -> Measurement:
    scenario = case[0](case[1])
    truth, chains = simulated_wip(scenario), Chains(scenario, 1, Event())
    wip = chains.run(RunOptions(follow=False)).station_wip
    gaps = (wip - truth) / truth.sum()
    inputs = accuracy.error_features(scenario, chains.state, wip)
    return Measurement(inputs, float(np.abs(gaps.sum(axis=0)).sum()), np.abs(gaps).sum(axis=1))


def fit(measurements: Sequence[Measurement]) -> Floats:
    """Fits several networks from different starts and averages them into one, because each alone fits some noise."""
    weights = np.vstack([_fit_one(measurements, seed) for seed in range(NETWORKS)])
    weights[:, -1] /= NETWORKS
    return weights


def _fit_one(measurements: Sequence[Measurement], seed: int) -> Floats:
    """Maximises by Adam the likelihood of exponentially distributed errors, in total and by station."""
    features, exposure = (
        np.concatenate(each) for each in zip(*(each.inputs[:2] for each in measurements), strict=True)
    )
    factory = np.repeat(np.arange(len(measurements)), [len(each.station_errors) for each in measurements])
    errors, own_errors = (
        np.array([each.error for each in measurements]),
        np.concatenate([each.station_errors for each in measurements]),
    )
    weights = np.random.default_rng(seed).normal(0, 0.1, (UNITS, features.shape[1] + 1))
    weights[0, :-2], weights[0, -2:] = 0, (1e3, -3)  # a unit that is always 1 gives the usual error
    free = np.arange(UNITS)[:, None] > 0
    mean, square = np.zeros_like(weights), np.zeros_like(weights)
    for step in range(1, STEPS + 1):
        units = accuracy.hidden_layer(features, weights)
        own = exposure * np.exp(units @ weights[:, -1]) + 1e-12
        summed = np.bincount(factory, own**accuracy.POWER)
        expected = accuracy.MIN_ERROR + summed ** (1 / accuracy.POWER)
        by_total = (1 - np.minimum(errors / expected, 8)) * (1 - accuracy.MIN_ERROR / expected) / summed
        by_station = (1 - np.minimum(own_errors / (1.5 * own + 0.002), 8)) * own / (own + 0.01)
        slopes = (by_total[factory] * own**accuracy.POWER + 0.5 * by_station) / len(measurements)
        inner = np.outer(slopes, weights[:, -1]) * (1 - units**2) ** 1.5
        gradient = np.column_stack([inner.T @ features * free, slopes @ units]) + DECAY * weights * free
        mean, square = 0.9 * mean + 0.1 * gradient, 0.99 * square + 0.01 * gradient**2
        rate = 0.02 * min(1, 2 * (1 - step / STEPS)) * np.sqrt(1 - 0.99**step) / (1 - 0.9**step)
        weights -= rate * mean / (np.sqrt(square) + 1e-12)
    return weights


def _expected(weights: Floats, measurements: Sequence[Measurement]) -> Floats:
    return np.array([accuracy.total_error(accuracy.expected_errors(each.inputs, weights)) for each in measurements])


def warning_levels(weights: Floats, harsh: Sequence[Measurement], held_out: Sequence[Measurement]) -> Floats:
    """Returns the expected error above which to warn, and two quantiles of the real error over the expected one."""
    threshold = np.quantile(_expected(weights, harsh), 1 - WARNED)
    expected, errors = _expected(weights, held_out), np.array([each.error for each in held_out])
    missed = np.mean((errors > 0.1) & (expected <= threshold))
    print(f"Held out: {np.mean(errors > 0.1):.1%} over 10% off, and {missed:.1%} with no warning")
    return np.array([threshold, *np.quantile((errors / expected)[expected > threshold], [0.5, 0.95])])


def main() -> None:
    with ProcessPoolExecutor() as pool:
        harsh, others, held_out = (list(pool.map(measure, cases, chunksize=20)) for cases in (HARSH, OTHERS, HELD_OUT))
    weights = fit(harsh + others)
    ignored = np.quantile([each.error for each in others if accuracy.has_ignored_features(each.inputs)], [0.5, 0.95])
    warning = warning_levels(weights, harsh + held_out, held_out)
    np.savez(calibration.WEIGHTS, errors=weights, warning=warning, ignored=ignored)


if __name__ == "__main__":
    main()
