"""markov and onbtm against simulation of random order books: python -m benchmarks.order_accuracy [FIRST_SEED COUNT]

Seeds below 1000 were used to design how they take orders, so their errors may be too low. With --large, each book has
5,000 orders of 300 products, with ten steps on 60 stations.
"""

import sys

import pandas as pd

import transient
from tools.random_job_shops import job_shop
from transient.methods import registry, scoring
from transient.methods.options import RunOptions
from transient.results.forecast import Key

LARGE = {"orders": 5000, "products": 300, "stations": 60, "steps": 10}
METHODS, METRICS = ("markov", "onbtm"), ("wip", "station_wip", "cycle_time")


def errors(scenario: transient.Scenario, replications: int) -> dict[str, float | None]:
    simulated = registry.run_method(scenario, "simulation", RunOptions(replications=replications, workers=1))
    found = {"noise": scoring.sampling_error(simulated)}
    for method in METHODS:
        _, forecast, seconds, _ = scoring.run_timed(scenario, method, RunOptions())
        assert forecast is not None
        found |= {f"{method} {metric}": scoring.curve_error(forecast, simulated, Key(metric)) for metric in METRICS}
        found[f"{method} bias"] = forecast.curve("wip").value.sum() / simulated.curve("wip").value.sum() - 1
        found[f"{method} seconds"] = seconds
        if method == "markov" and (spread := simulated.curve("wip_sd").value.sum()):
            found["markov band, of the true width"] = forecast.curve("wip_sd").value.sum() / spread
    return {name: value and value * (1 if "seconds" in name else 100) for name, value in found.items()}


def main() -> None:
    large = "--large" in sys.argv
    first, count = [int(word) for word in sys.argv[1:] if word != "--large"] or (1000, 10 if large else 200)
    books = (job_shop(seed, **LARGE if large else {}) for seed in range(first, first + count))
    example = errors(transient.example("order-book"), 1000)
    table = pd.DataFrame([errors(each, 20 if large else 200) for each in books], dtype=float)
    print("Errors in per cent", table.quantile([0.5, 0.9, 1]).T.assign(example=pd.Series(example)).round(2), sep="\n")


if __name__ == "__main__":
    main()
