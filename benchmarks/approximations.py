"""The approximations' speed, scaling and memory: python -m benchmarks.approximations"""

import statistics
import timeit
from collections.abc import Callable
from functools import partial

import transient
from benchmarks import lean_simpy
from benchmarks.timing import CASES, whole_command
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.report.text import methods as verdict

ROUNDS = 7


def compare_times(first: Callable[[], object], second: Callable[[], object]) -> str:
    """Times the two in turns, so that a change in the machine's speed affects both alike."""
    first()
    rounds = [(timeit.timeit(first, number=3) / 3, timeit.timeit(second, number=3) / 3) for _ in range(ROUNDS)]
    found = sorted(mine / theirs for mine, theirs in rounds)
    median = verdict.run_time(statistics.median(mine for mine, _ in rounds))
    return f"{statistics.median(found):.2f} times (rounds from {found[0]:.2f} to {found[-1]:.2f}), {median}"


def enlarge(scenario: transient.Scenario, horizons: int = 1, lines: int = 1) -> transient.Scenario:
    """Returns a line with its plan repeated `horizons` times, and its stations repeated `lines` times in a row."""
    fields, (product,) = scenario.to_dict(), scenario.to_dict()["products"]
    rate = [[time + n * scenario.horizon, each] for n in range(horizons) for time, each in product["releases"]["rate"]]
    route = [step | {"station": f"{step['station']} {n}"} for n in range(lines) for step in product["route"]]
    changes = {"horizon": horizons * scenario.horizon, "stations": [{"name": step["station"]} for step in route]}
    return transient.load(fields | changes | {"products": [product | {"route": route, "releases": {"rate": rate}}]})


def markov(scenario: transient.Scenario) -> Callable[[], object]:
    return lambda: registry.run_method(
        scenario.model_copy(), "markov", RunOptions()
    )  # a copy, since `check` recalls the last


def main() -> None:
    line = transient.load(CASES / "line3_slow_sine.yaml")
    print("markov on line3_slow_sine")
    print("  against one lean SimPy replication:", compare_times(markov(line), partial(lean_simpy.replicate, line, 1)))
    for factor in (4, 16):
        print(
            f"  with {factor} times the horizon:", compare_times(markov(enlarge(line, horizons=factor)), markov(line))
        )
        print(f"  with {factor} times the stations:", compare_times(markov(enlarge(line, lines=factor)), markov(line)))
    print("jobshop16, by the command")
    for method in ("markov", "onbtm", "rwbtm", "mva", "psa"):
        command = "run", str(CASES / "jobshop16.yaml"), "--method", method
        whole_command(*command)  # compiles
        code, taken, peak = whole_command(*command)
        assert code == 0
        print(f"  {method}: {taken:.1f} s and {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
