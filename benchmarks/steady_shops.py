"""Seeded factories for the steady-state benchmarks, and a store for their slow reference runs."""

import hashlib
import json
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from platformdirs import user_cache_path

import transient
from transient._util.files import write_text
from transient.methods.steady.formulas import DISCIPLINES

Fields = dict[str, Any]
Given = ParamSpec("Given")
Found = TypeVar("Found")
STORE = user_cache_path("transient", appauthor=False) / "benchmark-references"


def cached_on_disk(reference: Callable[Given, Found]) -> Callable[Given, Found]:
    """Caches a reference run, so that new weights are scored without it. Empty STORE if a simulator changes."""

    @wraps(reference)
    def stored(*arguments: Given.args, **named: Given.kwargs) -> Found:
        path = STORE / hashlib.sha256(repr((reference.__name__, arguments, named)).encode()).hexdigest()
        if not path.exists():
            STORE.mkdir(parents=True, exist_ok=True)
            write_text(path, json.dumps(reference(*arguments, **named)))
        found: Found = json.loads(path.read_text())
        return found

    return stored


def shop_of(
    stations: Sequence[Fields], steps: Sequence[Fields], releases: Fields, *others: Fields
) -> transient.Scenario:
    """A product with a step at each station in turn, by default at a rate of 1."""
    names = [f"S{number}" for number in range(1, len(stations) + 1)]
    route = [{"station": name, "name": name} | step for name, step in zip(names, steps, strict=True)]
    return transient.load(
        {
            "version": 1,
            "time_unit": "h",
            "horizon": 100,
            "stations": [{"name": name} | fields for name, fields in zip(names, stations, strict=True)],
            "products": [{"name": "Part", "route": route, "releases": {"rate": 1} | releases}, *others],
        }
    )


def _time(random: np.random.Generator, mean: float) -> Fields:
    cv = round(random.uniform(0.2, 2), 2)
    families = ["gamma", "lognormal", "weibull", *["hyperexponential"] * (cv > 1)]
    return {"dist": str(random.choice(families)), "mean": round(mean, 4), "cv": cv}


def _releases(random: np.random.Generator) -> Fields:
    return {"cv": float(random.choice([0, 0.25, 0.5, 1, 1.4, 2]))}


def line(seed: int, length: int = 0) -> transient.Scenario:
    """Like the reference lines, with loads up to 95%."""
    random = np.random.default_rng([1, seed])
    loads = random.uniform(0.45, 0.95, length or random.integers(2, 7))
    return shop_of([{}] * len(loads), [{"time": _time(random, load)} for load in loads], _releases(random))


def network(seed: int) -> transient.Scenario:
    """A network with no loops: several machines, any discipline, autocorrelation, batches, delays and branches."""
    random = np.random.default_rng([2, seed])
    count, stations, steps = int(random.integers(3, 7)), list[Fields](), list[Fields]()
    joined = random.random(count) < random.choice([0, 0.6])  # the stations that the second product visits
    rates = np.append(1.0, np.zeros(count + 1))
    for position in range(count):
        shared, kind, machines = bool(joined[position]), random.random(), int(random.choice([1, 1, 2, 3, 5, 8]))
        stations.append({"machines": machines, "discipline": str(random.choice([*DISCIPLINES, "fcfs", "fcfs"]))})
        mean = random.uniform(0.4, 0.9) * machines / (rates[position] + 0.5 * shared)
        steps.append({"time": _time(random, mean)})
        if kind < 0.1:
            stations[-1] = {"machines": "unlimited"}
        elif kind < 0.22 and not shared:
            size = int(random.integers(2, 7))
            stations[-1] = {"machines": machines, "batch": {"min": size, "max": size}}
            steps[-1] = {"time": _time(random, mean * size)}
        elif kind < 0.45 and not shared and stations[-1]["discipline"] not in ("spt", "lpt"):
            steps[-1]["time"]["autocorrelation"] = round(random.uniform(-0.1, 0.4), 2)
        skipping = round(random.uniform(0.2, 0.7), 2) if not shared and random.random() < 0.3 else 0
        if skipping:
            steps[-1]["next"] = {f"S{position + 3}" if position + 2 < count else "scrap": skipping}
            steps[-1]["next_autocorrelation"] = float(random.choice([0, 0.5]))
        rates[position + 1 : position + 3] += rates[position] * np.array([1 - skipping, skipping])
    route = [{"station": f"S{at + 1}", "time": steps[at]["time"]} for at in range(count) if joined[at]]
    others = [{"name": "Other", "route": route, "releases": {"rate": 0.5} | _releases(random)}] if route else []
    releases = _releases(random)
    if releases["cv"] and random.random() < 0.4:
        releases["autocorrelation"] = round(random.uniform(-0.1, 0.4), 2)
    return shop_of(stations, steps, releases, *others)
