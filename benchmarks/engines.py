"""Both engines against a lean SimPy model, on one core: python -m benchmarks.engines"""

import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import transient
from benchmarks.lean_simpy import replicate

CASE = Path(__file__).parent.parent / "tests" / "cases" / "line3_slow_sine.yaml"
ROUNDS = 7


def per_second(replications: int, run: Callable[[int], object]) -> float:
    began = time.perf_counter()
    run(replications)
    return replications / (time.perf_counter() - began)


def main() -> None:
    if hasattr(os, "sched_setaffinity"):  # otherwise the statistics would be added up on a second core
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    scenario = transient.load(CASE)

    def engine(method: str) -> Callable[[int], object]:
        return lambda count: transient.predict(scenario, method, replications=count, workers=1, progress=False)

    contestants: dict[str, tuple[int, Callable[[int], object]]] = {
        "lean SimPy": (30, lambda count: [replicate(scenario, seed) for seed in range(count)]),
        "simpy": (20, engine("simpy")),
        "simulation": (4000, engine("simulation")),
    }
    engine("simulation")(1)  # compiles
    operations = statistics.mean(replicate(scenario, seed)[1] for seed in range(30))
    # In turns, so that a change in the machine's speed touches all alike.
    rounds = [{name: per_second(*entry) for name, entry in contestants.items()} for _ in range(ROUNDS)]
    print(f"{CASE.stem}, one core, {operations:,.0f} operations a replication, median of {ROUNDS} rounds")
    for name in contestants:
        speed = operations * statistics.median(each[name] for each in rounds)
        ratios = sorted(each[name] / each["lean SimPy"] for each in rounds)
        spread = f"({ratios[0]:.3g} to {ratios[-1]:.3g})"
        print(f"{name:12}{speed:14,.0f} operations/s {statistics.median(ratios):8.3g} x lean SimPy {spread}")


if __name__ == "__main__":
    main()
