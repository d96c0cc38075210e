"""Fits the network that corrects markov's crews, and writes its weights: python -m tools.fit_crew_corrections

Each station's three factors are first changed in turn, to see how the WIP of its shop responds. The network is fitted
to those responses, the shops are forecast again with it, and the fit is repeated on the error that is left.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np

import transient
from tools.random_shops import crew_cell, crew_line, crew_shop
from transient._util.arrays import Floats
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.crew_corrections import strength
from transient.methods.analytic.markov.method import Chains
from transient.methods.analytic.markov.shop_records import CORRECTIONS, CREW_FEATURES
from transient.methods.analytic.stepping import IntervalResults
from transient.methods.options import RunOptions
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.scenario import network_of, timetable

Case = tuple[Callable[[int], transient.Scenario], int]

COUNTS = {crew_shop: 2400, crew_cell: 900, crew_line: 400}
CASES: list[Case] = [(kind, seed) for kind, count in COUNTS.items() for seed in range(2000, 2000 + count)]
STATIONS, PERIODS = 6, 5  # the most in a shop, and the parts of its horizon over which WIP is averaged
CHANGE, REFINEMENT, SAMPLED = 0.3, 0.4, 40  # in a factor's logarithm; of the ticks; intervals between two samples
ROUNDS, NETWORKS, UNITS, DECAY, STEPS = 3, 4, 12, 7e-4, 500


class Shop(NamedTuple):
    """Stations are padded to `STATIONS`. The shops of a sample are stacked along a first axis."""

    truth: Floats  # [station, period]
    wip: Floats  # [station, period], with the last weights
    features: Floats  # [station, feature], weighted by WIP over time
    responses: Floats  # [station and factor, station and period]: of the logarithm of WIP to that of the factor


class _SampledChains(Chains):
    def __init__(self, scenario: transient.Scenario, weights: Floats) -> None:
        super().__init__(scenario, REFINEMENT, Event())
        self.state = self.state._replace(crew_weights=weights)
        self.features = np.zeros((STATIONS, CREW_FEATURES))

    def advance(self, lengths: Floats, rates: Floats, results: IntervalResults) -> None:
        for first in range(0, len(lengths), SAMPLED):
            part = slice(first, first + SAMPLED)
            super().advance(lengths[part], rates[part], results.part(part))
            stations = self.state.stations
            weights = stations["crewed"] * stations["open"] * np.sqrt(stations["mean"] + 1e-9) * lengths[part].sum()
            self.features[: len(stations)] += weights[:, None] * self.state.crew_features[stations["work_task"]]


def _by_period(wip: Floats) -> Floats:
    means = np.column_stack([each.mean(axis=1) for each in np.array_split(wip, PERIODS, axis=1)])
    return np.asarray(np.pad(means, ((0, STATIONS - len(means)), (0, 0))) + 1e-3)


def _simulated_wip(scenario: transient.Scenario) -> Floats:
    """Simulates about a million operations. The noise that this leaves averages out over the shops."""
    operations = timetable.cumulative_releases(scenario, scenario.horizon)[network_of(scenario).product].sum()
    runs = CompiledEngine(scenario, 1, follow=False).run(range(int(np.clip(1e6 / operations, 100, 600))))
    return np.asarray(runs.station_wip.mean(axis=0))


def measure(case: Case, earlier: Shop | None, weights: Floats) -> Shop:
    """The simulation and the responses are kept from an earlier round."""
    scenario, options = case[0](case[1]), RunOptions(follow=False)
    chains = _SampledChains(scenario, weights)
    wip = _by_period(chains.run(options).station_wip)
    features = chains.features / np.maximum(chains.features[:, :1], 1e-300)
    if earlier:
        return earlier._replace(wip=wip, features=features)
    responses = np.zeros((STATIONS * CORRECTIONS, wip.size))
    for station in np.flatnonzero(chains.state.stations["crewed"]):
        for factor in range(CORRECTIONS):
            changed = _SampledChains(scenario, weights)
            changed.state.tasks["bases"][chains.state.stations["work_task"][station], factor] = np.exp(CHANGE)
            ratio = _by_period(changed.run(options).station_wip) / wip
            responses[station * CORRECTIONS + factor] = np.log(ratio).ravel() / CHANGE
    return Shop(_by_period(_simulated_wip(scenario)), wip, features, responses)


def _outputs(features: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns the hidden units, what each output is multiplied by, and the outputs, as the kernel has them."""
    totals = features @ weights[:, :CREW_FEATURES].T
    units = totals / np.sqrt(1 + totals**2)
    gates = np.column_stack([strength(features.T, output) for output in range(CORRECTIONS)])
    return units, gates, units @ weights[:, CREW_FEATURES:] * gates


def fit_one(shops: Shop, last: Floats, seed: int) -> Floats:
    """Minimises by Adam a smooth absolute error of each shop's WIP, in total and less so by station."""
    features, count = shops.features.reshape(-1, CREW_FEATURES), len(shops.wip)
    before, scale = _outputs(features, last)[2], shops.truth.sum(axis=1).mean(axis=1)[:, None, None]
    centre = features[features[:, 0] > 0].mean(axis=0) * (np.arange(CREW_FEATURES) > 0)
    centred = features - features[:, :1] * centre
    weights = np.random.default_rng(seed).normal(0, 0.1, (UNITS, CREW_FEATURES + CORRECTIONS))
    mean, square, found = np.zeros_like(weights), np.zeros_like(weights), weights
    for step in range(1, STEPS + 1):
        found = weights.copy()
        found[:, 0] -= weights[:, :CREW_FEATURES] @ centre
        units, gates, outputs = _outputs(features, found)
        changes = (outputs - before).reshape(count, 1, -1)
        wip = shops.wip * np.exp(changes @ shops.responses).reshape(shops.wip.shape)
        gaps = (wip - shops.truth) / scale
        total = gaps.sum(axis=1, keepdims=True)
        by_wip = (total / np.hypot(total, 0.04) + 0.3 * gaps / np.hypot(gaps, 0.04)) * wip / scale / PERIODS
        slopes = (shops.responses @ by_wip.reshape(count, -1, 1)).reshape(outputs.shape)
        slopes = (slopes + 0.002 * outputs) * gates / count
        inner = slopes @ weights[:, CREW_FEATURES:].T * (1 - units**2) ** 1.5
        gradient = np.column_stack([inner.T @ centred, units.T @ slopes]) + DECAY * weights
        mean, square = 0.9 * mean + 0.1 * gradient, 0.99 * square + 0.01 * gradient**2
        rate = 0.02 * min(1, 2 * (1 - step / STEPS)) * np.sqrt(1 - 0.99**step) / (1 - 0.9**step)
        weights -= rate * mean / (np.sqrt(square) + 1e-12)
    return found


def fit(shops: Sequence[Shop], last: Floats) -> Floats:
    """Averages several networks into one, because each alone fits some noise."""
    stacked = Shop(*map(np.array, zip(*shops, strict=True)))
    weights = np.vstack([fit_one(stacked, last, seed) for seed in range(NETWORKS)])
    weights[:, CREW_FEATURES:] /= NETWORKS
    return weights


def main() -> None:
    weights = np.zeros((1, CREW_FEATURES + CORRECTIONS))
    earlier: Sequence[Shop | None] = [None] * len(CASES)
    with ProcessPoolExecutor() as pool:
        for _ in range(ROUNDS):
            shops = list(pool.map(partial(measure, weights=weights), CASES, earlier, chunksize=20))
            errors = [np.abs((each.wip - each.truth).sum(axis=0)).sum() / each.truth.sum() for each in shops]
            print(f"Before this round, the median error is {np.median(errors):.1%}", flush=True)
            weights, earlier = fit(shops, weights), shops
    np.savez(calibration.CREW_WEIGHTS, weights=weights.astype(np.float32))


if __name__ == "__main__":
    main()
