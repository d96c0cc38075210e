"""A large factory beside the three-station line: python -m benchmarks.large_factory CASE.yaml

Its reference curve is CASE.csv, with a column named wip.
"""

import resource
import statistics
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import transient
from benchmarks import lean_simpy
from benchmarks.timing import LINE, in_turns, one_core, operations, ratio

ROUNDS, OPERATIONS, LEAN_REPLICATIONS = 7, 2e7, 30
predict = partial(transient.predict, follow=False, progress=False)


def _lean(line: transient.Scenario) -> None:
    for seed in range(LEAN_REPLICATIONS):
        lean_simpy.replicate(line, seed)


def main() -> None:
    warnings.filterwarnings("ignore", "Cycle time is left empty")  # as it is with nothing followed
    case = Path(sys.argv[1])
    scenarios = {"line": transient.load(LINE), "large": transient.load(case)}
    forecast, truth = predict(scenarios["large"]), pd.read_csv(case.with_suffix(".csv"))["wip"].to_numpy()
    gaps = np.abs(forecast.curve("wip").value - truth)
    print(
        f"A default run, of {forecast.replications} replications: WIP is {gaps.sum() / truth.sum():.2%} off the "
        f"reference, and {(gaps / truth).max():.2%} at worst"
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"The process has held at most {peak / 1e6:.0f} MB, with whatever it had to compile")
    work = {"line": operations(scenarios["line"], 500), "large": operations(scenarios["large"], 4)}
    counts = {name: max(round(OPERATIONS / each), 2) for name, each in work.items()}
    with one_core():
        tasks: dict[str, Callable[[], object]] = {
            name: partial(predict, scenarios[name], replications=counts[name], workers=1) for name in counts
        }
        tasks["lean"] = partial(_lean, scenarios["line"])
        laps = in_turns(tasks, ROUNDS)
    done = {name: work[name] * counts[name] for name in work}
    against_lean = ratio(laps["lean"], laps["large"], done["large"] / (LEAN_REPLICATIONS * work["line"]))
    print(
        f"{done['large'] / statistics.median(laps['large']):,.0f} operations/s on one core: "
        f"{ratio(laps['line'], laps['large'], done['large'] / done['line'])} of the line's, and "
        f"{against_lean} times lean SimPy's on the line"
    )


if __name__ == "__main__":
    main()
