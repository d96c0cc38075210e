"""markov against simulation of harsh factories: python -m benchmarks.harsh_accuracy [FIRST_SEED COUNT] [--more]

Seeds below 4000 calibrated it, so their errors would be too low. With --more, each factory also has a feature that the
station chains treat roughly or ignore.
"""

import re
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import transient
from tools.random_factories import harsh_factory, with_more_features
from transient.methods import registry, scoring, support
from transient.methods.options import RunOptions
from transient.results.forecast import Key

PRECISION = 0.02
METRICS = ("wip", "station_wip", "cycle_time", "wip_p95", "wip_sd")


def errors(scenario: transient.Scenario) -> dict[str, float | None]:
    simulated = registry.run_method(scenario, "simulation", RunOptions(precision=PRECISION, workers=1))
    markov, onbtm = (registry.run_method(scenario, name, RunOptions()) for name in ("markov", "onbtm"))
    found = {metric: scoring.curve_error(markov, simulated, Key(metric)) for metric in METRICS}
    found |= {"onbtm's wip": scoring.curve_error(onbtm, simulated), "noise": scoring.sampling_error(simulated)}
    if not support.refusal(scenario, "rwbtm") and len(scenario.stations) > 1 and transient.check(scenario).overloads:
        rwbtm = registry.run_method(scenario, "rwbtm", RunOptions(follow=False))
        found["overloaded rwbtm's station_wip"] = scoring.curve_error(rwbtm, simulated, Key("station_wip"))
    stated = re.search(r"WIP may be off by up to (\d+)%", " ".join(markov.warnings))
    return found | {"stated": int(stated[1]) / 100 if stated else np.nan}


def main() -> None:
    numbers = [int(word) for word in sys.argv[1:] if word != "--more"]
    first, count = numbers or (10_000, 300)
    seeds, factory = range(first, first + count), with_more_features if "--more" in sys.argv else harsh_factory
    with ProcessPoolExecutor() as pool:
        table = 100 * pd.DataFrame(pool.map(errors, map(factory, seeds)), index=seeds, dtype=float)
    far, warned = table["wip"] > 10, table["stated"].notna()
    print("Errors in per cent", table.quantile([0.5, 0.9, 0.95, 1]).round(1).T, sep="\n")
    print(f"Of {count} factories, {(~far).sum()} are within 10% in WIP, and {(table['wip'] <= 5).sum()} within 5%.")
    print(f"{warned.sum()} carry the warning, and {(table['wip'] <= table['stated']).sum()} are within its figure.")
    print("Over 10% off with no warning:", table["wip"][far & ~warned].round(1).to_dict())


if __name__ == "__main__":
    main()
