"""The optimiser's choice of eight options against all 256: python -m benchmarks.capacity_options [FIRST COUNT]

Each seed gives a factory of one of five kinds, with options that need each other, replace each other or set the same
value. Their prices are near what they save, so that many choices are close. Times are CPU times.
"""

import sys
import time
import warnings
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

import transient
from transient._util.arrays import Floats
from transient.decisions.optimize.trials import run_trials
from transient.methods.options import RunOptions
from transient.scenario.variants import with_options

OPTIONS, CHECK_SEED = 8, 77
PILOT, HALF_WIDTH, TRUTH_HALF_WIDTH = 64, 0.005, 0.0015
Document = dict[str, Any]


def line(rng: np.random.Generator) -> Document:
    """Several stations are overloaded alike by a surge, so that a machine at one only moves the queue."""
    counts, rate = rng.integers(1, 4, 5).tolist(), [[0, 0.8], [40, float(rng.uniform(1.1, 1.5))], [100, 0.8]]
    loads = rng.permutation([1, 1, rng.choice([1, 0.7]), 0.8, 0.5]) * rng.uniform(0.95, 1.05, 5)
    times = ({"dist": "gamma", "mean": n * x, "cv": rng.uniform(0.3, 1)} for n, x in zip(counts, loads, strict=True))
    job: Document = {"name": "Job", "route": [{"station": f"S{at}", "time": each} for at, each in enumerate(times)]}
    job |= {"releases": {"rate": rate, "cv": float(rng.choice([0, 1]))}, "costs": {"wip": 1, "stock": 0.3, "late": 5}}
    job |= {"demand": {"rate": [[0, 0], *([start + 20, level] for start, level in rate)]}}
    stations = [{"name": f"S{at}", "machines": count} for at, count in enumerate(counts)]
    return {"version": 1, "time_unit": "h", "horizon": 200, "step": 2, "stations": stations, "products": [job]}


def example(name: str, changes: Document) -> Callable[[np.random.Generator], Document]:
    def make(rng: np.random.Generator) -> Document:
        slower = {"products.*.route.*.time_per_piece" if name == "order-book" else "products.*.route.*.time": ""}
        slower = dict.fromkeys(slower, f"x{rng.uniform(1, 1.25):.3f}")
        return transient.example(name).with_changes(changes | slower | {"options": []}).to_dict()

    return make


KINDS = {
    "line": line,
    "valve-shop": example("valve-shop", {}),
    "order-book": example("order-book", {"products.*.costs.late_order": 1}),
    "pump-shop": example("pump-shop", {"products.*.costs.wip": 1}),
    "job-shop": example("job-shop", {"products.*.costs.wip": 1, "stations.*.cost": 0.3}),
}


def case(seed: int) -> tuple[str, transient.Scenario]:
    rng, kind = np.random.default_rng(seed), list(KINDS)[seed % len(KINDS)]
    scenario = transient.load(KINDS[kind](rng))
    by_load = np.argsort(-transient.check(scenario).resources.mean_load[: len(scenario.stations)])
    stations = [each for at in by_load if (each := scenario.stations[at]).most_machines < np.inf][:4]
    options: list[Document] = []
    for at in range(OPTIONS):
        station = stations[at if at < 3 else rng.integers(len(stations))]
        count = int(station.most_machines + (1 if at < 3 else rng.integers(1, 3)))
        options.append({"name": f"Option {at + 1}", "changes": {f"stations.{station.name}.machines": count}})
        if at >= 3 and rng.random() < 0.7:
            start = rng.uniform(0, 0.5) * scenario.horizon
            options[-1] |= {"from": start, "to": start + rng.uniform(0.05, 0.3) * scenario.horizon}
    options = [options[at] for at in rng.permutation(OPTIONS)]
    free = transient.load(scenario.to_dict() | {"options": options})
    alone = np.eye(OPTIONS, dtype=bool)
    sample = costs_of(free, [alone[0] * False, alone[0] | True, *alone, *~alone], 30).mean(axis=1)
    savings = np.maximum(sample[0] - sample[2 : 2 + OPTIONS], 0) + np.maximum(sample[2 + OPTIONS :] - sample[1], 0)
    prices = (savings / 2 + 0.02 * (sample[0] - sample.min())) * rng.lognormal(-0.7, 0.6, OPTIONS)
    priced = [each | {"cost": round(float(price), 1)} for each, price in zip(options, prices, strict=True)]
    return kind, transient.load(scenario.to_dict() | {"options": priced})


def costs_of(scenario: transient.Scenario, choices: Any, replications: int) -> Floats:
    """[choice, replication], with the prices. It simulates only what the cost needs, as the optimiser does."""
    chosen = [[each for each, has in zip(scenario.options, row, strict=True) if has] for row in choices]
    trials = run_trials([(with_options(scenario, x), range(replications)) for x in chosen], RunOptions(seed=CHECK_SEED))
    costs = [np.full(replications, np.inf) if each is None else each.costs for each in trials]
    return np.asarray(costs + np.array([sum(each.cost for each in row) for row in chosen])[:, None])


def needed(costs: Floats, half_width: float) -> int:
    """Returns the replications that give the differences from the best to this share of it, for a typical rival."""
    best, *rivals = np.argsort(costs.mean(axis=1))[:16]
    spread = np.median((costs[rivals] - costs[best]).std(axis=1, ddof=1)) / costs[best].mean()
    return max(int((1.96 * spread / half_width) ** 2), 30)


def measure(seed: int) -> tuple[float, float]:
    """Returns how much dearer the optimiser's choice is than the best, and its share of the time of trying all."""
    (kind, scenario), choices = case(seed), np.array(list(product([False, True], repeat=OPTIONS)))
    transient.predict(scenario, replications=2, progress=False)  # compiles
    began = time.process_time()
    best = transient.optimize(scenario, keep_releases=True, progress=False)
    taken, ours = time.process_time() - began, [each.name in best.chosen for each in scenario.options]
    pilot = costs_of(scenario, choices, PILOT)
    runs = needed(pilot, HALF_WIDTH)
    began = time.process_time()
    costs_of(scenario, choices[3::17][:8], runs)  # every choice takes about as long
    of_all = (time.process_time() - began) * len(choices) / 8
    gaps = pilot - pilot[pilot.mean(axis=1).argmin()]
    rivals = choices[gaps.mean(axis=1) <= 4 * gaps.std(axis=1) / np.sqrt(PILOT)]
    for count in (4 * PILOT, 16 * PILOT):
        gaps = (costs := costs_of(scenario, rivals, count)) - costs[costs.mean(axis=1).argmin()]
        rivals = rivals[
            gaps.mean(axis=1) <= 3 * gaps.std(axis=1) / np.sqrt(count) - 1e-3 * costs.mean() * gaps.any(axis=1)
        ]
    excess = 0.0
    if rivals.tolist() != [ours]:
        costs = costs_of(scenario, [ours, *rivals], min(needed(pilot, TRUTH_HALF_WIDTH), 8000)).mean(axis=1)
        excess = float(costs[0] / costs.min() - 1)
    print(
        f"{seed:4} {kind:11} buys {sum(ours)}, {excess:6.2%} over the best, in {taken:5.1f} s. All 256 with {runs:6,} "
        f"replications take {of_all:6.1f} s: {taken / of_all:6.1%}. {best.notes[0]}",
        flush=True,
    )
    return excess, taken / of_all


def main() -> None:
    warnings.simplefilter("ignore", transient.ForecastWarning)
    first, count = map(int, sys.argv[1:] or (1000, 15))
    excesses, shares = np.array([measure(seed) for seed in range(first, first + count)]).T
    print(f"{(excesses <= 0.01).sum()} of {count} are within 1%, and the worst is {excesses.max():.2%} over.")
    print(f"{(shares <= 0.1).sum()} take a tenth of the time or less. The median is {np.median(shares):.1%}.")


if __name__ == "__main__":
    main()
