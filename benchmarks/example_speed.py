"""The simulation of bundled examples beside lean SimPy on the three-station line: python -m benchmarks.example_speed

Names of examples may follow. Operations are counted up to the horizon, and no job is followed past it.
"""

import statistics
import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import transient
from benchmarks import lean_simpy
from benchmarks.timing import LINE, in_turns, one_core, operations, ratio

ROUNDS, OPERATIONS, LEAN_REPLICATIONS = 7, 2e7, 30
predict = partial(transient.predict, follow=False, progress=False)


def _lean(line: transient.Scenario) -> None:
    for seed in range(LEAN_REPLICATIONS):
        lean_simpy.replicate(line, seed)


def print_speed(scenario: transient.Scenario, workers: int = 1) -> None:
    scenarios = {"line": transient.load(LINE), "own": scenario}
    work = {"line": operations(scenarios["line"], 500), "own": operations(scenario, 4)}
    counts = {name: max(round(OPERATIONS / each), 2) for name, each in work.items()}
    with one_core() if workers == 1 else nullcontext():
        tasks: dict[str, Callable[[], object]] = {
            name: partial(predict, scenarios[name], replications=counts[name], workers=workers) for name in counts
        }
        tasks["lean"] = partial(_lean, scenarios["line"])
        laps = in_turns(tasks, ROUNDS)
    done = {name: work[name] * counts[name] for name in work}
    against_lean = ratio(laps["lean"], laps["own"], done["own"] / (LEAN_REPLICATIONS * work["line"]))
    print(
        f"{scenario.name}: {done['own'] / statistics.median(laps['own']):,.0f} operations/s with {workers} of the "
        f"cores: {ratio(laps['line'], laps['own'], done['own'] / done['line'])} of the line's, and {against_lean} "
        f"times lean SimPy's on the line"
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Cycle time is left empty")  # as it is with nothing followed
    for name in sys.argv[1:] or ["bike-frames", "gearbox-plant"]:
        for cores in (1, 2):
            print_speed(transient.example(name), cores)
