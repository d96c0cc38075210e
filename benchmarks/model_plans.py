"""A network model under changing mixes, shifts and machines: python -m benchmarks.model_plans [--random COUNT]"""

import argparse
import statistics
import tempfile
import timeit
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd

import transient
from benchmarks.models import fresh_prediction, timed_fit
from benchmarks.timing import CASES
from tools.random_factories import harsh_factory
from transient._util.arrays import Floats
from transient.methods.features import why_no_network
from transient.methods.support import refusal

FIRST_SEED = 6000  # of random factories that played no part in the design
RANDOM_EFFORT = 0.3
# The example, the station, and what changes there. The model is the example's own.
CHANGES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "two-shifts": ("two-shifts", "Mill", {}),
    "two-shifts, a second saw round the clock": ("two-shifts", "Saw", {"machines": 2}),
    "bike-frames, a welder added for two weeks": ("bike-frames", "Weld", {"machines": [[0, 3], [14, 4], [28, 3]]}),
    "bike-frames, a welder lost for a week": ("bike-frames", "Weld", {"downtime": [[42, 49, 1]]}),
    "flow-shop, a mill added": ("flow-shop", "Mill", {"machines": [[0, 1], [500, 2], [800, 1]]}),
    "job-shop, a machine lost": ("job-shop", "CNC mill", {"downtime": [[300, 360, 1]]}),
    "wafer-fab, a second lithography tool": ("wafer-fab", "Lithography", {"machines": [[0, 1], [2400, 2], [4200, 1]]}),
}


def wip_rows(forecast: transient.Forecast) -> Floats:
    """[total and then product, point]"""
    names = ["", *(each.name for each in forecast.scenario.products)]
    return np.array([forecast.curve("wip", product=name).value for name in names])


def errors(scenario: transient.Scenario, model: transient.Model | None, truth: Floats | None = None) -> list[float]:
    """Returns the error of tfm in total WIP and in its worst product, and that of markov in total WIP."""
    if truth is None:
        truth = wip_rows(transient.predict(scenario, precision=0.005, follow=False, seed=99, progress=False))
    forecasts = transient.predict(scenario, "tfm", model=model), transient.predict(scenario, "markov")
    ours, markov = (np.abs(wip_rows(each) - truth).sum(axis=1) / truth.sum(axis=1) for each in forecasts)
    return [ours[0], np.nanmax(ours[1:]), markov[0]]


def print_row(name: str, found: list[float]) -> None:
    print(f"| {name} |", *(f"{each:.2%} |" for each in found), flush=True)


def fitted_cases() -> None:
    for name in ("flowshop2", "jobshop16", "two-product-fab"):
        scenario, truth = transient.load(CASES / f"{name}.yaml"), None
        if (CASES / f"{name}.csv").exists():
            columns = ["wip", *(f"product:{each.name}" for each in scenario.products)]
            truth = pd.read_csv(CASES / f"{name}.csv")[columns].to_numpy().T
        with tempfile.TemporaryDirectory() as folder:
            model, seconds = timed_fit(CASES / f"{name}.yaml", folder)
        print_row(name, errors(scenario, model, truth))
        took = statistics.median(timeit.repeat(partial(fresh_prediction, scenario, model), number=1, repeat=200))
        print(f"  fitted in {seconds:.0f} s, and a forecast takes {1000 * took:.1f} ms")


def changed_examples() -> None:
    for name, (example, station, changes) in CHANGES.items():
        document = transient.example(example).to_dict()
        next(each for each in document["stations"] if each["name"] == station).update(changes)
        print_row(name, errors(transient.load(document), None))


def random_factories() -> Iterator[transient.Scenario]:
    scenarios = map(harsh_factory, count(FIRST_SEED))
    return (each for each in scenarios if not refusal(each, "tfm") and not why_no_network(each))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, default=0, metavar="COUNT", help="Try harsh random factories instead.")
    wanted = parser.parse_args().random
    warnings.simplefilter("ignore", transient.ForecastWarning)
    if not wanted:
        changed_examples()
        fitted_cases()
        return
    rows = []
    for scenario in islice(random_factories(), wanted):
        model = transient.fit(scenario, effort=RANDOM_EFFORT, progress=False)
        rows.append(errors(scenario, model))
        uses = {"orders": any(x.has_orders for x in scenario.products), "notes": bool(model.notes)}
        uses["shifts"] = any(each.has_shifts for each in scenario.stations)
        print_row(", ".join(name for name, used in uses.items() if used), [*rows[-1], model.validation_error])
    for name, share in (("Median", 0.5), ("Largest", 1)):
        print_row(name, np.quantile(rows, share, axis=0).tolist())


if __name__ == "__main__":
    main()
