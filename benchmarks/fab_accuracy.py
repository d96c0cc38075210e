"""markov against simulation, with the rules of a fab: python -m benchmarks.fab_accuracy [FOLDER]

With the folder of an SMT2020 fab, it measures that fab. Without one, it measures random small shops. Seeds below 1,000
were used to design how markov takes those rules.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

import transient
from tools.random_fabs import small_fab
from transient import Scenario
from transient.methods import registry, scoring
from transient.methods.options import RunOptions
from transient.results.forecast import Key

SEEDS, SURGE, OUTAGE = range(1000, 1200), 1.1, (5, 8, "all")


def errors(scenario: Scenario, replications: int) -> dict[str, float | None]:
    simulated = registry.run_method(scenario, "simulation", RunOptions(replications=replications, workers=1))
    _, forecast, seconds, _ = scoring.run_timed(scenario, "markov", RunOptions())
    assert forecast is not None
    found = {metric: scoring.curve_error(forecast, simulated, Key(metric)) for metric in scoring.WHOLE_FACTORY.metrics}
    for metric in ("wip", "cycle_time"):
        gaps = (scoring.curve_error(forecast, simulated, Key(metric, each.name)) for each in scenario.products)
        found[f"{metric}, worst product"] = max(filter(None, gaps), default=None)
    for metric in ("wip", "wip_sd"):
        found[f"{metric} bias"] = forecast.curve(metric).value.sum() / np.sum(simulated.curve(metric).value) - 1
    found["noise by station"] = scoring.sampling_error(simulated, Key("station_wip"))
    return {name: value and 100 * value for name, value in found.items()} | {"seconds": seconds}


def plans(folder: str) -> Iterator[tuple[str, Scenario, int]]:
    """Yields each plan's name, its scenario and its replications."""
    fab = surge = transient.import_fab(folder, days=30).scenario
    yield "a month", fab, 20
    for product in fab.products:
        rate = np.array(product.releases.rate) * [1, SURGE]
        surge = surge.with_releases(rate.tolist(), product.name)
    yield "surge", surge, 20
    busiest = int(transient.check(fab).mean_load.argmax())
    fields = fab.to_dict()
    fields["stations"][busiest]["downtime"] = [OUTAGE]
    yield f"{fab.stations[busiest].name} down", transient.load(fields), 20
    yield "two years from empty", transient.import_fab(folder, days=730, empty=True).scenario, 2


def main() -> None:
    if sys.argv[1:]:
        table = pd.DataFrame({name: errors(scenario, count) for name, scenario, count in plans(sys.argv[1])})
        print("Errors in per cent", table.round(1).to_string(), sep="\n")
        return
    shops = [small_fab(seed) for seed in SEEDS]
    table = pd.DataFrame([errors(shop, 40) for shop in shops], dtype=float)
    for runs, rows in table.groupby([any(each.has_least_runs for each in shop.stations) for shop in shops]):
        print(f"Errors in per cent, in {len(rows)} shops {'with' if runs else 'without'} least runs")
        print(rows.quantile([0, 0.5, 0.9, 1]).T.round(2))


if __name__ == "__main__":
    main()
