"""The two experiments of Khayyati and Tan (2021), by their protocols: python -m benchmarks.control_papers [1|2]"""

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from benchmarks import control_plants as plants
from benchmarks.steady_shops import cached_on_disk
from transient._util.arrays import Floats, Integers
from transient.decisions.control import surrogates
from transient.decisions.control.options import DEFAULT_SURROGATE, SURROGATES
from transient.decisions.control.search import (
    MarkingSearch,
    SearchPrior,
    rank_source_sets,
)
from transient.decisions.control.space import PolicySpace
from transient.decisions.control.surrogates import TrainingData, parameters_of
from transient.methods.parallel import available_cores

SEEDS, INSTANCES, POOL, LEARNED_FROM = 1, 20, 1000, 200
EVALUATIONS, REPEATS, REFIT_EVERY = 256, 100, 10
SHUFFLES = 200  # of a pool, for random search
PAPER = {
    1: {"random": 76, "gaussian-process": 5, "linear": 11, "random-forest": 23, "neural-network": 48},
    2: {"random": 109, "gaussian-process": 52, "linear": 66, "random-forest": 79, "neural-network": 72},
}
CHOICES = list(combinations(range(13), 3))
Result = TypeVar("Result")


def _quietly(task: Callable[[], Result]) -> Result:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return task()


def in_parallel(tasks: Iterable[Callable[[], Result]]) -> list[Result]:
    with ProcessPoolExecutor(available_cores()) as pool:
        return list(pool.map(_quietly, tasks))


def excess(scores: Floats, best: float, length: int) -> Floats:
    """Returns how far the best score so far is above the optimum, in per cent."""
    curve = 100 * (np.minimum.accumulate(scores) / best - 1)
    return np.pad(curve, (0, length - len(curve)), mode="edge")


def figures(curves: Floats) -> dict[str, float]:
    """The paper's measures, which are read off the mean of the curves."""
    mean = curves.mean(axis=0)
    return {"to 1%": 1 + (mean > 1).sum(), "to 5%": 1 + (mean > 5).sum(), "area": mean.sum()}


def show(experiment: int, rows: dict[str, dict[str, Any]]) -> None:
    table = pd.DataFrame(rows).T.assign(paper=pd.Series(PAPER[experiment]))
    print(table.to_string(float_format="{:.0f}".format), flush=True)


def formations(seed: int, instance: int) -> tuple[PolicySpace, Any, Floats, Integers]:
    """Draws each state's marking at random, with both assignments of decisions. At full stock, Maker stops."""
    random = np.random.default_rng([seed, instance])
    space, scorer = plants.stock_problem(scenario := plants.make_to_stock(random), 100 * seed + instance)
    tosses = random.integers(2, size=(POOL, *space.shape))
    tables = np.stack([tosses, 1 - tosses], axis=1)
    tables[..., -1] = 1
    return space, scorer, parameters_of(scenario), tables


@cached_on_disk
def costs_of(seed: int, instance: int) -> list[list[float]]:
    space, scorer, _, tables = formations(seed, instance)
    return [[scorer.score(space.policy(table)) for table in pair] for pair in tables]


def ranking_curves(seed: int, tested: int) -> dict[str, Floats]:
    """As in the paper, it learns from none over five times the best, and ranks none over twice the best."""
    random, known = np.random.default_rng([seed, tested, 1]), []
    for instance in sorted(range(INSTANCES), key=lambda each: each == tested):
        (space, _, parameters, tables), both = formations(seed, instance), np.array(costs_of(seed, instance))
        costs, limit = both.min(axis=1), 2 if instance == tested else 5
        kept = random.permutation(np.flatnonzero(costs <= limit * costs.min()))
        if instance != tested:
            some = kept[:LEARNED_FROM]
            known.append(
                TrainingData(parameters, space.features(list(tables[some, both[some].argmin(axis=1)])), costs[some])
            )
    features, costs = space.features(list(tables[kept].reshape(-1, *space.shape))), costs[kept]
    curves = {
        "random": np.mean([excess(random.permutation(costs), costs.min(), POOL) for _ in range(SHUFFLES)], axis=0)
    }
    for name in SURROGATES:
        guessed = surrogates.predict_scores(name, seed, known, parameters, features).reshape(-1, 2).min(axis=1)
        curves[name] = excess(costs[np.argsort(guessed)], costs.min(), POOL)
    return curves


def first_experiment() -> None:
    cases = [(seed, instance) for seed in range(SEEDS) for instance in range(INSTANCES)]
    pools = np.array(in_parallel(partial(costs_of, *case) for case in cases)).min(axis=2)
    curves = in_parallel(partial(ranking_curves, *case) for case in cases)
    ranked = np.median((pools <= 2 * pools.min(axis=1, keepdims=True)).sum(axis=1))
    print(f"Ranking {POOL:,} candidates, typically {ranked:.0f} within twice the best, on {len(cases)} instances")
    rows = {}
    for name in PAPER[1]:
        every = np.array([each[name] for each in curves])
        by_seed = [int(figures(part)["to 1%"]) for part in np.split(every, SEEDS)]
        rows[name] = figures(every) | {"to 1%, by seed": str(by_seed)}
    show(1, rows)


@cached_on_disk
def best_with(choice: tuple[int, ...], evaluations: int) -> tuple[float, float, int, float]:
    """The best score with these sources, its throughput, the candidates tried, and the seconds taken."""
    began, scenario = time.process_time(), plants.three_routes()
    (decisions, scorer), sensors = plants.routing_problem(scenario, 1), plants.route_sensors(scenario)
    space = PolicySpace([sensors[at] for at in choice], decisions, 3)
    search = MarkingSearch(space, scorer, SearchPrior(DEFAULT_SURROGATE, np.zeros(0)), choice)
    tried, best = len(search.run(evaluations)), search.best[0]
    sample = scorer.plant.sample(space.policy(best.candidate), scorer.replications)
    return best.score, float(sample.throughput[0]) if sample else 0.0, tried, time.process_time() - began


def learning_curve(scores: dict[tuple[int, ...], float], surrogate: str, repeat: int) -> Floats:
    order = [CHOICES[at] for at in np.random.default_rng(repeat).permutation(len(CHOICES))]
    best, tried = min(scores.values()), {choice: scores[choice] for choice in order[:REFIT_EVERY]}
    while min(tried.values()) > best:
        chosen = rank_source_sets(order, tried, 13, SearchPrior(surrogate, np.zeros(0)))[:REFIT_EVERY]
        tried |= {choice: scores[choice] for choice in chosen}
    return excess(np.array(list(tried.values())), best, len(CHOICES))


def _learning_curves(scores: dict[tuple[int, ...], float]) -> Iterator[tuple[str, Floats]]:
    values, random = np.array(list(scores.values())), np.random.default_rng(1)
    yield (
        "random",
        np.array([excess(random.permutation(values), values.min(), len(values)) for _ in range(10 * SHUFFLES)]),
    )
    for name in SURROGATES:
        yield name, np.array(in_parallel(partial(learning_curve, scores, name, repeat) for repeat in range(REPEATS)))


def second_experiment() -> None:
    values, made, tried, seconds = np.array(in_parallel(partial(best_with, each, EVALUATIONS) for each in CHOICES)).T
    sensors, best = plants.route_sensors(plants.three_routes()), int(values.argmin())
    watched, keeping_up = [str(sensors[at].source) for at in CHOICES[best]], (made >= plants.MIN_THROUGHPUT).sum()
    print(f"{len(CHOICES)} choices of sources, with {tried.min():.0f} to {tried.max():.0f} tables of decisions each")
    print(f"They took {seconds.sum() / 60:.1f} minutes of one core, and {keeping_up} keep up the throughput")
    print(f"The best, {watched}, has {values[best]:.2f} h at {made[best]:.3f} an hour")
    print(f"Learning while optimising, {REPEATS} times")
    show(2, {name: figures(each) for name, each in _learning_curves(dict(zip(CHOICES, values.tolist(), strict=True)))})


if __name__ == "__main__":
    for number in sys.argv[1:] or "12":
        {"1": first_experiment, "2": second_experiment}[number]()
