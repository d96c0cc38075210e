"""What control variates gain on one core, and whether their intervals hold: python -m benchmarks.controls"""

from functools import partial

import numpy as np
import pandas as pd

import transient
from benchmarks.timing import CASES, in_turns, one_core, ratio

NAMES = ("line3_slow_sine", "line3_backlog", "jobshop16", "tandem5", "rework", "single_h2", "fab9_stairs")
predict = partial(transient.predict, workers=1, progress=False)
SEEDS = 60


def gain(scenario: transient.Scenario) -> str:
    """A given count of replications gets plain means, whose precision goes with the count's square root."""
    controlled = predict(scenario, precision=0.01)
    plain = predict(scenario, replications=controlled.replications)
    saved = ((plain.precision or np.nan) / (controlled.precision or np.nan)) ** 2
    tasks = {
        "with": partial(predict, scenario, precision=0.01),
        "without": partial(predict, scenario, replications=controlled.replications),
    }
    laps = in_turns(tasks, 3)
    return f"{saved:.2f} times fewer replications, {ratio(laps['without'], laps['with'], saved)} times sooner"


def coverage(scenario: transient.Scenario, truth: pd.DataFrame) -> float:
    """Of runs to 5%, whose intervals are wide beside the reference's own noise. That noise is allowed for."""
    covered = []
    for seed in range(SEEDS):
        value, _, high = predict(scenario, precision=0.05, seed=seed).curve("wip")
        covered.append((np.abs(value - truth["wip"]) <= np.hypot(high - value, 1.96 * truth["wip_se"]))[1:])
    return float(np.mean(covered))


def main() -> None:
    with one_core():
        for name in NAMES:
            scenario, truth = transient.load(CASES / f"{name}.yaml"), pd.read_csv(CASES / f"{name}.csv")
            print(f"{name}: {gain(scenario)}; intervals cover {coverage(scenario, truth):.1%}", flush=True)


if __name__ == "__main__":
    main()
