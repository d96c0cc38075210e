"""markov on shops with crews and with assembly: python -m benchmarks.shop_accuracy [FIRST_SEED COUNT]

Seeds below 1000 were used to design how it takes them, so their errors would be too low.
"""

import sys

import numpy as np
import pandas as pd

import transient
from tools.random_shops import assembly_shop, crew_shop
from transient.methods import registry, scoring
from transient.methods.options import RunOptions
from transient.results.forecast import Key

PRECISION, TARGET = 0.03, 8


def errors(scenario: transient.Scenario) -> dict[str, float | None]:
    simulated = registry.run_method(scenario, "simulation", RunOptions(precision=PRECISION, workers=1))
    _, forecast, seconds, _ = scoring.run_timed(scenario, "markov", RunOptions())
    assert forecast is not None
    found = {metric: scoring.curve_error(forecast, simulated, Key(metric)) for metric in scoring.WHOLE_FACTORY.metrics}
    for metric in ("wip_sd", "crew_utilization", "parts"):
        gaps = [scoring.curve_error(forecast, simulated, key) for key in forecast.curves if key.metric == metric]
        found[metric] = float(np.mean(known)) if (known := [gap for gap in gaps if gap is not None]) else None
    found["noise"] = scoring.sampling_error(simulated)
    return {name: value and 100 * value for name, value in found.items()} | {"seconds": seconds}


def main() -> None:
    first, count = [int(word) for word in sys.argv[1:]] or (1000, 100)
    for shop in (crew_shop, assembly_shop):
        table = pd.DataFrame([errors(shop(seed)) for seed in range(first, first + count)], dtype=float)
        print(f"{shop.__name__}: {(table['wip'] <= TARGET).sum()} of {count} are within {TARGET}% in WIP.")
        print("Errors in per cent", table.quantile([0.5, 0.9, 1]).T.dropna().round(2), sep="\n")


if __name__ == "__main__":
    main()
