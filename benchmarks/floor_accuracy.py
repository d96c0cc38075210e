"""markov against simulation of random shops with rework, shifts or orders: python -m benchmarks.floor_accuracy

Each is one of `random_shops`, given one of these features. Arguments are FIRST_SEED and COUNT.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import transient
from benchmarks.random_shops import random_shop
from transient import methods, scoring
from transient.curves import Key
from transient.running.options import Options

Fields = dict[str, Any]


def with_rework(fields: Fields, random: np.random.Generator) -> None:
    for product in fields["products"]:
        route, end = product["route"], int(random.integers(len(product["route"])))
        start, chance = int(random.integers(end + 1)), random.uniform(0.05, 0.4)
        route[start]["name"], route[end]["next"] = "again", {"again": chance, "scrap": random.uniform(0, 0.1)}
        for step in route[start : end + 1]:
            step["time"]["mean"] *= 1 - chance


def with_shifts(fields: Fields, random: np.random.Generator) -> None:
    day, worked = fields["horizon"] / random.choice([5, 10, 14]), random.choice([1 / 3, 1 / 2, 2 / 3])
    shares = {}
    for station in fields["stations"]:
        by_day = station.get("machines", 1)
        by_night = int(random.integers(by_day + 1)) if random.random() < 0.3 else 0
        station["machines"] = {"repeat_every": day, "pattern": [[0, by_day], [worked * day, by_night]]}
        shares[station["name"]] = worked + (1 - worked) * by_night / by_day
    for step in (step for product in fields["products"] for step in product["route"]):
        step["time"]["mean"] *= shares[step["station"]]


def with_orders(fields: Fields, random: np.random.Generator) -> None:
    count = int(random.choice([3, 6, 12]))
    for product in fields["products"]:
        share, rates = random.choice([0.3, 1]), np.array(product["releases"]["rate"])
        gap = fields["horizon"] / count
        times = (np.arange(count) + random.choice([0, 0.5])) * gap
        sizes = share * rates[:, 1].mean() * gap * random.uniform(0.6, 1.2, count)
        product["releases"] |= {"rate": rates * [1, 1 - share], "orders": np.column_stack([times, sizes.round()])}


FEATURES = {"rework": with_rework, "shifts": with_shifts, "orders": with_orders}


def floor(feature: str, seed: int) -> transient.Scenario:
    fields = random_shop(seed).to_dict()
    FEATURES[feature](fields, np.random.default_rng(seed))
    return transient.load(fields)


def errors(feature: str, seed: int) -> dict[str, float | None]:
    scenario = floor(feature, seed)
    simulated = methods.run(scenario, "simulation", Options(precision=0.01))
    markov, onbtm = (methods.run(scenario, name, Options()) for name in ("markov", "onbtm"))
    found = {metric: scoring.error(markov, simulated, Key(metric)) for metric in ("wip", "station_wip", "cycle_time")}
    return found | {"onbtm's wip": scoring.error(onbtm, simulated)}


def main() -> None:
    first, count = map(int, sys.argv[1:]) if sys.argv[1:] else (2000, 40)
    seeds = range(first, first + count)
    for feature in FEATURES:
        table = 100 * pd.DataFrame([errors(feature, seed) for seed in seeds], index=seeds)
        print(f"With {feature}, in per cent", table.quantile([0.5, 0.95, 1]).round(1), sep="\n")
        print("Seeds with WIP over 5% off:", table["wip"][table["wip"] > 5].round(1).to_dict())


if __name__ == "__main__":
    main()
