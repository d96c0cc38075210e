"""The optimiser's options against trying all: python -m benchmarks.capacity_options [--releases] [FIRST COUNT]

Each seed gives a factory with eight options that need each other, replace each other or set the same value. Their
prices are near what they save, so that many choices are close. With --releases it is a line with four options, and each
of the 16 choices gets a search for its releases. Times are CPU times.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import compress, product
from typing import Any, TypeVar

import numpy as np

import transient
from transient._util.arrays import Floats
from transient.decisions.optimize.trials import run_trials
from transient.methods.options import RunOptions
from transient.scenario.variants import with_options, without_what_if

OPTIONS, CHECK_SEED = 8, 77
PILOT, HALF_WIDTH, TRUTH_HALF_WIDTH = 40, 0.005, 0.002
Document = dict[str, Any]
Result = TypeVar("Result")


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
    "two-shifts": example("two-shifts", {"products.*.costs.wip": 1}),
    "gearbox-plant": example("gearbox-plant", {"products.*.costs.wip": 1, "crews.*.cost": 5}),
}


def case(seed: int, kind: str, count: int) -> transient.Scenario:
    """The three busiest stations or crews each get one more. The other options overlap those, most for a time."""
    rng = np.random.default_rng(seed)
    scenario = transient.load(KINDS[kind](rng))
    resources = [(f"stations.{each.name}.machines", each.most_machines) for each in scenario.stations]
    resources += [(f"crews.{each.name}.people", each.most_people) for each in scenario.crews]
    by_load = np.argsort(-transient.check(scenario).resources.mean_load)
    busiest = [resources[at] for at in by_load if resources[at][1] < np.inf][:4]
    options: list[Document] = []
    for at in range(count):
        path, now = busiest[at if at < 3 else rng.integers(len(busiest))]
        options.append(
            {"name": f"Option {at + 1}", "changes": {path: int(now + (1 if at < 3 else rng.integers(1, 3)))}}
        )
        if at >= 3 and rng.random() < 0.7:
            start = rng.uniform(0, 0.5) * scenario.horizon
            options[-1] |= {"from": start, "to": start + rng.uniform(0.05, 0.3) * scenario.horizon}
    options = [options[at] for at in rng.permutation(count)]
    free = transient.load(scenario.to_dict() | {"options": options})
    alone = np.eye(count, dtype=bool)
    sample = costs_of(free, [alone[0] * False, alone[0] | True, *alone, *~alone], 30).mean(axis=1)
    savings = np.maximum(sample[0] - sample[2 : 2 + count], 0) + np.maximum(sample[2 + count :] - sample[1], 0)
    prices = (savings / 2 + 0.02 * (sample[0] - sample.min())) * rng.lognormal(-0.7, 0.6, count)
    priced = [each | {"cost": round(float(price), 1)} for each, price in zip(options, prices, strict=True)]
    return transient.load(scenario.to_dict() | {"options": priced})


def costs_of(scenario: transient.Scenario, choices: Any, replications: int) -> Floats:
    """[choice, replication], with the prices. It simulates only what the cost needs, as the optimiser does."""
    chosen = [list(compress(scenario.options, row)) for row in choices]
    trials = run_trials([(with_options(scenario, x), range(replications)) for x in chosen], RunOptions(seed=CHECK_SEED))
    costs = [np.full(replications, np.inf) if each is None else each.costs for each in trials]
    return np.asarray(costs + np.array([sum(each.cost for each in row) for row in chosen])[:, None])


def needed(costs: Floats, half_width: float) -> int:
    """Returns the replications that give the differences from the best to this share of it, for a typical rival."""
    best, *rivals = np.argsort(costs.mean(axis=1))[:16]
    spread = np.median((costs[rivals or [best]] - costs[best]).std(axis=1, ddof=1)) / costs[best].mean()
    return max(int((1.96 * spread / half_width) ** 2), 30)


def timed(task: Callable[[], Result]) -> tuple[Result, float]:
    began = time.process_time()
    return task(), time.process_time() - began


def excess_over_best(scenario: transient.Scenario, ours: list[bool], choices: Any, pilot: Floats) -> float:
    """Choices that are clearly dearer drop out. The rest are compared with ours on many more replications."""
    costs = pilot
    for count in (4 * PILOT, 16 * PILOT, 64 * PILOT):
        gaps = costs - costs[costs.mean(axis=1).argmin()]
        choices = choices[gaps.mean(axis=1) <= 4 * gaps.std(axis=1) / np.sqrt(costs.shape[1])]
        if choices.tolist() == [ours]:
            return 0.0
        costs = costs_of(scenario, choices := np.unique([ours, *choices], axis=0), count)
        if count >= needed(costs, TRUTH_HALF_WIDTH):
            break
    return float(costs[choices.tolist().index(ours)].mean() / costs.mean(axis=1).min() - 1)


def options_alone(seed: int) -> list[float]:
    """Returns how much dearer the optimiser's choice is than the best, and its shares of two times of trying all."""
    scenario = case(seed, kind := list(KINDS)[seed % len(KINDS)], OPTIONS)
    choices = np.array(list(product([False, True], repeat=OPTIONS)))
    transient.predict(scenario, replications=2, progress=False)  # compiles
    best, taken = timed(lambda: transient.optimize(scenario, keep_releases=True, progress=False))
    runs = needed(pilot := costs_of(scenario, choices, PILOT), HALF_WIDTH)
    # Every choice takes about as long, so a few stand for all, and so does a part of very many replications.
    some, part = choices[37::61], min(runs, 2000)
    lean = timed(lambda: costs_of(scenario, some, part))[1] * runs / part * len(choices) / len(some)
    plans = [with_options(scenario, compress(scenario.options, row)) for row in some]
    usual = timed(lambda: [transient.predict(each, progress=False) for each in plans])[1] * len(choices) / len(some)
    excess = excess_over_best(scenario, [each.name in best.chosen for each in scenario.options], choices, pilot)
    print(
        f"{seed} {kind:13} buys {len(best.chosen)}, {excess:.2%} over the best, in {taken:4.1f} s. That is "
        f"{taken / usual:5.1%} of 256 forecasts, and {taken / lean:5.1%} of 256 costs from {runs:,} replications.",
        flush=True,
    )
    return [excess, taken / usual, taken / lean]


def with_releases(seed: int) -> list[float]:
    """Returns the same, against a search for the releases of every choice."""
    scenario, effort = case(seed, "line", 4).with_changes({"products.Job.releases.cv": 0}), 0.05
    search = partial(transient.optimize, effort=effort, period=20, progress=False)
    transient.predict(scenario, "markov")  # compiles
    best, taken = timed(lambda: search(scenario))
    plans, prices, of_all = [best.scenario], [best.to_frame()["cost_options"][0]], 0.0
    for row in product([False, True], repeat=len(scenario.options)):
        chosen = list(compress(scenario.options, row))
        found, seconds = timed(partial(search, without_what_if(with_options(scenario, chosen))))
        plans, prices, of_all = [*plans, found.scenario], [*prices, sum(x.cost for x in chosen)], of_all + seconds
    trials = run_trials([(each, range(4000)) for each in plans], RunOptions(seed=CHECK_SEED))
    ours, *others = np.add([np.inf if each is None else each.costs.mean() for each in trials], prices)
    print(
        f"{seed} buys {len(best.chosen)}, {ours / min(others) - 1:+.2%}, in {taken:.0f} s against {of_all:.0f} s",
        flush=True,
    )
    return [ours / min(others) - 1, taken / of_all]


def main() -> None:
    warnings.simplefilter("ignore", transient.ForecastWarning)
    measure, usual = (with_releases, (1000, 4)) if "--releases" in sys.argv else (options_alone, (2002, 14))
    first, count = [int(each) for each in sys.argv[1:] if each != "--releases"] or usual
    excesses, *shares = np.array([measure(seed) for seed in range(first, first + count)]).T
    print(f"{(excesses <= 0.01).sum()} of {count} are within 1%, and the worst is {excesses.max():.2%} over.")
    for each in shares:
        print(f"{(each <= 0.1).sum()} take a tenth or less. Median {np.median(each):.1%}, most {each.max():.1%}.")


if __name__ == "__main__":
    main()
