"""The steady-state methods against references and simulation, and their speed: python -m benchmarks.steady_accuracy"""

import json
import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import transient
from benchmarks import steady_shops
from transient import examples
from transient.methods.options import RunOptions
from transient.methods.steady import registry, shapes

CASES = Path(__file__).parent.parent / "tests" / "cases" / "steady"
LINES, NETWORKS = 100, 40
Truth = dict[str, float]
METRICS = ("cycle_time", "cycle_time_p95")


@steady_shops.cached_on_disk
def simulated(fields: dict[str, Any]) -> Truth:
    try:
        state = registry.run_steady_method(transient.load(fields), "simulation", RunOptions(seed=2026))
    except transient.InputError:
        return {}
    return {metric: state.figure(metric).value for metric in METRICS}


def errors(cases: list[tuple[transient.Scenario, Truth]], simulating: bool = False) -> Iterator[dict[str, Any]]:
    methods = [("slqna", shape) for shape in shapes.SHAPES] + [(name, None) for name in ("neural", "qna")]
    for scenario, truth in cases:
        for name, shape in [*methods, *[("simulation", None)] * simulating] if truth else ():
            try:
                state = registry.run_steady_method(scenario, name, RunOptions(), shape)
            except transient.InputError:
                continue
            found = {metric: 100 * abs(state.figure(metric).value / truth[metric] - 1) for metric in METRICS}
            yield {"method": f"{name} {shape or ''}", **found}


def milliseconds(method: str) -> float:
    """Returns the median time for a ten-station line. Each line is new, so nothing about it is cached."""
    spent = []
    for seed in range(1000, 1021):
        scenario, began = steady_shops.line(seed, length=10), time.perf_counter()
        registry.run_steady_method(scenario, method, RunOptions())
        spent.append(1000 * (time.perf_counter() - began))
    return statistics.median(spent)


def main() -> None:
    print("Ten stations, in ms:", ", ".join(f"{name} {milliseconds(name):.1f}" for name in registry.FORMULAS))
    references = json.loads((CASES / "reference.json").read_text())
    tables = {
        "The reference lines": errors([(transient.load(CASES / f"{x}.yaml"), y) for x, y in references.items()], True)
    }
    for title, scenarios in {
        "Random lines": map(steady_shops.line, range(LINES)),
        "Random networks with no loops": map(steady_shops.network, range(NETWORKS)),
        "The examples": map(transient.example, examples.NAMES),
    }.items():
        tables[title] = errors([(each, simulated(each.to_dict())) for each in scenarios])
    for title, rows in tables.items():
        table = pd.DataFrame(rows).groupby("method", sort=False).agg(["mean", "max", "count"])
        print(f"\n{title}: errors in per cent\n{table.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main()
