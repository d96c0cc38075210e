"""What uncertain inputs cost, whether intervals hold, and how close mixtures are: python -m benchmarks.uncertain"""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import transient
from benchmarks.timing import one_core, ratio
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.engines import blocks, make_replicator

OFF = {"dist": "lognormal", "mean": 1, "cv": 0.15}
RELEASES, TIMES = "products.*.releases", "products.*.route.*.time"
COSTS = [
    ("three-station-line", RELEASES),
    ("bike-frames", RELEASES),
    ("bike-frames", TIMES),
    ("make-to-stock", "products.*.demand"),
    ("job-shop", TIMES),
    ("order-book", "products.*.route.*.time_per_piece"),
    ("sensor-fab", TIMES),
    ("order-book", "work_orders.*.quantity"),
    ("bike-frames", "products.*.route.*.time.cv"),
]
CASES = [("bike-frames", [RELEASES]), ("three-station-line", [TIMES]), ("job-shop", [RELEASES, TIMES])]
SEEDS, ROUNDS, TRUTH = 100, 5, 100_000
predict = partial(transient.predict, workers=1, progress=False)


def with_factors(name: str, paths: list[str]) -> transient.Scenario:
    return transient.load(transient.example(name).to_dict() | {"uncertain": dict.fromkeys(paths, OFF)})


def cost(name: str, path: str) -> str:
    """The CPU time of a replication, and of a whole forecast with its split of the spread, against plain ones."""
    both = with_factors(name, [path]), transient.example(name)
    block = next(blocks(CompiledEngine, both[1], 0, None))
    engines = [make_replicator(CompiledEngine, each, 1, True, None) for each in both]
    tasks: list[Callable[[], object]] = [partial(each.run, block) for each in engines]
    tasks += [partial(predict, each, replications=4 * len(block)) for each in both]
    laps = np.zeros((ROUNDS + 1, len(tasks)))
    for row in laps:  # the first round compiles
        for at, task in enumerate(tasks):
            began = time.process_time()
            task()
            row[at] = time.process_time() - began
    first, second, third, fourth = laps[1:].T.tolist()
    return f"a replication takes {ratio(first, second)} times as long, and a forecast {ratio(third, fourth)}"


def coverage(scenario: transient.Scenario, truth: transient.Forecast, **options: float) -> float:
    """The share of the points at which the 95% interval of mean WIP holds that of a long run with another seed."""
    true, _, edge = truth.curve("wip")
    covered = []
    for seed in range(SEEDS):
        value, _, high = predict(scenario, seed=seed, **options).curve("wip")  # type: ignore[arg-type]
        covered.append((np.abs(value - true) <= np.hypot(high - value, edge - true))[1:])
    return float(np.mean(covered))


def errors(scenario: transient.Scenario, truth: transient.Forecast) -> str:
    mixed, found = predict(scenario, "markov"), []
    for metric in ("wip", "wip_sd", "wip_p95"):
        ours, true = (each.curve(metric).value for each in (mixed, truth))
        found.append(f"{np.abs(ours - true).sum() / true.sum():.1%} in {metric}")
    return ", ".join(found)


def mixed_poisson(method: str, replications: int) -> float:
    """The largest relative error of `wip_sd` at unlimited machines, whose variance is m + (m cv)^2."""
    route = [{"station": "Oven", "time": {"dist": "exponential", "mean": 1}}]
    fields = {"version": 1, "time_unit": "h", "horizon": 5, "step": 1, "uncertain": {RELEASES: OFF}}
    fields |= {"stations": [{"name": "Oven", "machines": "unlimited"}]}
    scenario = transient.load(fields | {"products": [{"name": "Job", "route": route, "releases": {"rate": 50}}]})
    forecast = predict(scenario, method, replications=replications)
    mean = 50 * (1 - np.exp(-forecast.times[1:]))
    return float(np.abs(forecast.curve("wip_sd").value[1:] / np.sqrt(mean + (0.15 * mean) ** 2) - 1).max())


def main() -> None:
    warnings.simplefilter("ignore", transient.ForecastWarning)
    with one_core():
        for method, count in (("simulation", 100_000), ("simpy", 3000)):
            print(f"{method}, {count:,} replications: wip_sd is within {mixed_poisson(method, count):.2%}", flush=True)
        for name, path in COSTS:
            print(f"{name}, {path}: {cost(name, path)}", flush=True)
        for name, paths in CASES:
            scenario = with_factors(name, paths)
            truth = predict(scenario, replications=TRUTH, seed=SEEDS, follow=False)
            print(f"{name}, {', '.join(paths)}: markov is off by {errors(scenario, truth)}", flush=True)
            if len(paths) > 1:  # its runs to a precision are long
                continue
            covered = (
                coverage(scenario, truth, follow=False, **x) for x in ({"precision": 0.05}, {"replications": 200})
            )
            print("  intervals cover {:.1%} at a precision of 5%, and {:.1%} with 200 replications".format(*covered))


if __name__ == "__main__":
    main()
