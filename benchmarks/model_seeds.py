"""Fitted models against the reference curves, over several seeds: python -m benchmarks.model_seeds [CASE ...]"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import transient
from transient._util.arrays import Floats
from transient.scenario.fingerprint import factory_fingerprint

CASES = Path(__file__).parent.parent / "tests" / "cases"
USUAL = ("line3_slow_sine", "line3_fast_sine", "line3_backlog", "single_h2", "tandem5", "fab9_sine", "fab9_stairs")


def errors(forecast: transient.Forecast, truth: pd.DataFrame) -> list[float]:
    """Returns the error in WIP, the 95th percentiles of the errors in WIP and output rate, and the error in wip_sd."""
    later = forecast.times > forecast.times[-1] / 20

    def summed(metric: str) -> float:
        return float(np.abs(forecast.curve(metric).value - truth[metric]).sum() / truth[metric].sum())

    def percentile(ours: Floats, true: Floats) -> float:
        return float(np.quantile(np.abs(ours[later] / true[later] - 1), 0.95))

    made = (np.diff(each, prepend=0) for each in (forecast.curve("output").value, truth["output"].to_numpy()))
    wip = percentile(forecast.curve("wip").value, truth["wip"].to_numpy())
    return [summed("wip"), wip, percentile(*made), summed("wip_sd")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=USUAL)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 3), metavar=("FIRST", "LAST"))
    parser.add_argument("--form", default="conserving")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", transient.ForecastWarning)
    seeds, models = range(arguments.seeds[0], arguments.seeds[1] + 1), dict[str, list[transient.Model]]()
    for case in arguments.cases:
        scenario, truth = transient.load(CASES / f"{case}.yaml"), pd.read_csv(CASES / f"{case}.csv")
        if (factory := factory_fingerprint(scenario)) not in models:
            models[factory] = [transient.fit(scenario, form=arguments.form, seed=x, progress=False) for x in seeds]
        found = [errors(transient.predict(scenario, "tfm", model=each), truth) for each in models[factory]]
        print(f"| {case} |", *(f"{each:.2%} |" for each in np.max(found, axis=0)), flush=True)


if __name__ == "__main__":
    main()
