"""Simulation against workers, horizon and replications, and on Dask: python -m benchmarks.scaling"""

import tracemalloc
from collections.abc import Callable
from functools import partial

import transient
from benchmarks.loopback_cluster import loopback_cluster
from benchmarks.timing import LINE, in_turns, ratio
from transient.methods import registry
from transient.methods.options import Progress, RunOptions

ROUNDS, REPLICATIONS = 11, 2000
predict = partial(transient.predict, progress=False)


def longer(scenario: transient.Scenario, times: int) -> transient.Scenario:
    """The same plan again and again, with the same step, and so with more reported points."""
    fields = scenario.to_dict()
    for product in fields["products"]:
        product["releases"]["rate"] = {"repeat_every": scenario.horizon, "pattern": product["releases"]["rate"]}
    return transient.load(fields | {"horizon": times * scenario.horizon})


def time_taken(scenario: transient.Scenario) -> None:
    run = partial(predict, replications=REPLICATIONS, workers=1)
    tasks: dict[str, Callable[[], object]] = {
        "base": lambda: [run(scenario) for _ in range(10)],  # as long as the others, so as to meet as much noise
        "horizon": partial(run, longer(scenario, 10)),
        "replications": partial(run, scenario, replications=10 * REPLICATIONS),
        "two workers": partial(run, scenario, replications=10 * REPLICATIONS, workers=2),
    }
    laps = in_turns(tasks, ROUNDS)
    print(f"Two workers are {ratio(laps['replications'], laps['two workers'])} times as fast as one")
    for name in ("horizon", "replications"):
        print(f"Ten times the {name}: {ratio(laps[name], laps['base'], 10)} times the time")


def memory(scenario: transient.Scenario) -> None:
    for replications in (2000, 20_000, 200_000):
        tracemalloc.start()
        predict(scenario, replications=replications, workers=2)
        print(f"{replications:8,} replications: a traced peak of {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


def on_dask(scenario: transient.Scenario) -> None:
    run = partial(predict, scenario, replications=10 * REPLICATIONS)
    with loopback_cluster(workers=2) as cluster:
        there = partial(run, scheduler=cluster.address)
        tables = {"three threads": run(workers=3), "two Dask workers": there()}
        laps = in_turns({"threads": partial(run, workers=2), "dask": there}, 3)
        print(f"Two Dask workers take {ratio(laps['dask'], laps['threads'])} times as long as two threads")

        def kill_one(progress: Progress) -> None:
            if progress.share > 0.3 and len(cluster.workers) == 2:
                cluster.kill_worker()

        options = RunOptions(replications=10 * REPLICATIONS, scheduler=cluster.address, report=kill_one)
        tables["Dask, with a worker killed"] = registry.run_method(scenario, "simulation", options)
    alone = run(workers=1).to_frame()
    for name, forecast in tables.items():
        print(f"The table from {name} is {'identical to' if forecast.to_frame().equals(alone) else 'NOT'} one thread's")


def main() -> None:
    scenario = transient.load(LINE)
    predict(scenario, replications=1)  # compiles
    time_taken(scenario)
    memory(scenario)
    on_dask(scenario)


if __name__ == "__main__":
    main()
