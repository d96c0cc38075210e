"""markov on shops with crews and with assembly: python -m benchmarks.shop_accuracy [FIRST_SEED COUNT]

Seeds below 1,000 and from 2,000 on were used to design and fit how it takes them, so their errors would be too low.
"""

import sys

import numpy as np
import pandas as pd

import transient
from tools.random_shops import assembly_shop, crew_cell, crew_line, crew_shop
from transient.methods import registry, scoring
from transient.methods.options import RunOptions
from transient.results.forecast import Key

PRECISION, TARGET, BUSY = 0.03, 8, 60


def mean_crew_utilization(forecast: transient.Forecast) -> list[float]:
    curves = (forecast.curve("crew_utilization", station=crew.name) for crew in forecast.scenario.crews)
    return [float(np.nanmean(each.value)) for each in curves]


def errors(scenario: transient.Scenario) -> dict[str, float | None]:
    simulated = registry.run_method(scenario, "simulation", RunOptions(precision=PRECISION, workers=1))
    _, forecast, seconds, _ = scoring.run_timed(scenario, "markov", RunOptions())
    assert forecast is not None
    found = {metric: scoring.curve_error(forecast, simulated, Key(metric)) for metric in scoring.WHOLE_FACTORY.metrics}
    for metric in ("wip_sd", "crew_utilization", "parts"):
        gaps = [scoring.curve_error(forecast, simulated, key) for key in forecast.curves if key.metric == metric]
        found[metric] = float(np.mean(known)) if (known := [gap for gap in gaps if gap is not None]) else None
    found["busiest crew"] = max(mean_crew_utilization(simulated), default=None)
    found["noise"] = scoring.sampling_error(simulated)
    return {name: value and 100 * value for name, value in found.items()} | {"seconds": seconds}


def main() -> None:
    first, count = [int(word) for word in sys.argv[1:]] or (1000, 300)
    for shop in (crew_line, crew_cell, crew_shop, assembly_shop):
        table = pd.DataFrame([errors(shop(seed)) for seed in range(first, first + count)], dtype=float)
        print(f"{shop.__name__}: {(table['wip'] <= TARGET).sum()} of {count} are within {TARGET}% in WIP.")
        print("Errors in per cent", table.quantile([0.5, 0.9, 1]).T.dropna().round(2), sep="\n", flush=True)
        for busy, shops in table.groupby(table["busiest crew"] > BUSY) if shop is crew_shop else ():
            within = (shops["wip"] <= TARGET).sum()
            print(f"With {'a' if busy else 'no'} crew busy over {BUSY}% of its time: {within} of {len(shops)}.")


if __name__ == "__main__":
    main()
