"""markov against simulation of random shops: python -m benchmarks.random_shop_accuracy [FIRST_SEED COUNT]

Seeds below 500 calibrated it, so they would flatter it.
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.random_shops import LAYOUTS, random_shop
from transient import methods, scoring
from transient.curves import Key
from transient.running.options import Options


def errors(seed: int) -> dict[str, float | None]:
    scenario = random_shop(seed)
    simulated = methods.run(scenario, "simulation", Options(precision=0.01))
    markov, onbtm = (methods.run(scenario, name, Options()) for name in ("markov", "onbtm"))
    found, truth = (
        np.array([each.curve("wip", station=station.name).value for station in scenario.stations])
        for each in (markov, simulated)
    )
    return {
        metric: scoring.error(markov, simulated, Key(metric)) for metric in ("wip", "cycle_time", "wip_sd", "wip_p95")
    } | {
        "by station": np.abs(found - truth).sum() / truth.sum(),
        "onbtm's wip": scoring.error(onbtm, simulated),
    }


def main() -> None:
    first, count = map(int, sys.argv[1:]) if sys.argv[1:] else (1000, 100)
    seeds = range(first, first + count)
    table = 100 * pd.DataFrame(map(errors, seeds), index=seeds)
    layouts = [LAYOUTS[seed % len(LAYOUTS)] for seed in seeds]
    print("Errors in per cent", table.describe(percentiles=[0.5, 0.95]).round(1), sep="\n")
    print(table["wip"].groupby(layouts).agg(["mean", "max"]).round(1))
    print("Seeds with WIP over 5% off:", table["wip"][table["wip"] > 5].round(1).to_dict())


if __name__ == "__main__":
    main()
