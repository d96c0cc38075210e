"""Seeded random factories, on which the station chains are calibrated and measured.

A change to what a seed gives calls for new weights and new measurements.
"""

from collections import Counter
from typing import Any

import numpy as np
from numpy.random import Generator

import transient
from transient._util.arrays import Floats

Fields = dict[str, Any]
MORE_FEATURES = ("disciplines", "setups", "autocorrelation", "busy clock", "dispatch", "very variable times", "traces")
LAYOUTS = ("line", "flow shop", "job shop", "re-entrant")
PERIODS = 60


def random_shop(seed: int) -> transient.Scenario:
    """Returns a shop with parallel machines, general times and short repairs. Its plan swings, steps or surges."""
    random = np.random.default_rng(seed)
    layout = LAYOUTS[seed % len(LAYOUTS)]
    count = int(random.integers(1 if layout == "line" else 3, 8))
    products = 1 if layout in ("line", "re-entrant") else int(random.integers(2, 4))
    routes = [random_route(random, layout, count) for _ in range(products)]
    horizon = float(random.choice([300, 600, 1200, 5000]))
    rates = [plan_shape(random) / products for _ in routes]
    loads = random.uniform(0.45, 0.85, count)
    loads[random.integers(count)] = random.uniform(0.7, 0.9)

    sizes = [random.uniform(0.6, 1.4, len(route)) for route in routes]
    work = np.zeros(count)
    for route, size, rate in zip(routes, sizes, rates, strict=True):
        work += np.bincount(route, size, count) * rate.mean()
    stations, usual_times = [], {}
    for index in np.flatnonzero(work).tolist():
        machines = int(random.choice([1, 1, 1, 2, 2, 3, 4, 6]))
        up = random.uniform(0.85, 0.97) if random.random() < 0.4 else 1.0
        usual_times[index] = loads[index] * machines * up / work[index]
        stations.append({"name": f"S{index}", "machines": machines})
        if up < 1:
            repair = usual_times[index] * random.uniform(0.5, 5)
            stations[-1]["breakdowns"] = {
                "uptime": {"dist": "exponential", "mean": repair * up / (1 - up)},
                "repair": {"dist": "gamma", "mean": repair, "cv": random.uniform(0.3, 1.2)},
            }
    backlog = random.random() < 0.25
    starts = np.arange(PERIODS) * horizon / PERIODS
    described = [
        {
            "name": f"P{number}",
            "route": [
                {
                    "station": f"S{index}",
                    "time": shop_time(random, usual_times[index] * size),
                    "initial_wip": int(random.integers(12)) if backlog else 0,
                }
                for index, size in zip(route, sizes[number], strict=True)
            ],
            "releases": {
                "rate": np.column_stack([starts, rates[number]]).tolist(),
                "cv": float(random.choice([1, 1, 1, 0, 0.3, 0.6, 1.5])),
            },
        }
        for number, route in enumerate(routes)
    ]
    scenario = {"version": 1, "name": f"{layout} {seed}", "time_unit": "h", "horizon": horizon}
    return transient.load(scenario | {"stations": stations, "products": described})


def with_batches_or_long_repairs(seed: int) -> transient.Scenario:
    """Returns a random shop in which up to two stations have batches, or else long repairs, at the same load."""
    fields, random = random_shop(seed).to_dict(), np.random.default_rng([23, seed])
    steps = [step for product in fields["products"] for step in product["route"]]
    batches = random.random() < 0.5
    for index in random.permutation(len(fields["stations"]))[:2]:
        station = fields["stations"][index]
        times = [step["time"] for step in steps if step["station"] == station["name"]]
        if batches:
            factor = float(random.choice([2, 3, 4, 6]))
            station["batch"] = {"min": int(random.choice([1, factor // 2, factor])), "max": int(factor)}
        else:
            old = station.get("breakdowns")
            old_up = old["uptime"]["mean"] / (old["uptime"]["mean"] + old["repair"]["mean"]) if old else 1
            up, repair = random.uniform(0.8, 0.95), times[0]["mean"] * random.uniform(10, 30)
            station["breakdowns"] = {
                "uptime": {"dist": "exponential", "mean": repair * up / (1 - up)},
                "repair": {"dist": "gamma", "mean": repair, "cv": random.uniform(0.3, 1.2)},
            }
            factor = up / old_up
        for time in times:
            time["mean"] *= factor
    return transient.load(fields)


def harsh_factory(seed: int) -> transient.Scenario:
    """Returns a factory that mixes everything that an approximation finds hard.

    It can have dated orders, shifts with no machines, delays, unequal products, batches, buffers, priorities, rework
    and initial WIP. Times, uptimes and repairs have a cv from 0 to 3, and the bottleneck's load is from 20% to 150%.
    """
    random = np.random.default_rng([21, seed])
    layout = LAYOUTS[seed % len(LAYOUTS)]
    count = int(random.integers(1 if layout in ("line", "flow shop") else 2, 8))
    products = {"line": 1, "re-entrant": int(random.integers(1, 3))}.get(layout) or int(random.integers(2, 5))
    routes = [random_route(random, layout, count) for _ in range(products)]
    horizon = float(random.choice([120, 240, 480, 960]))
    rates = random.dirichlet(np.full(products, 3.0)) * log_uniform(random, 60, 3000) / horizon
    reach = float(random.choice([1.4, 1.4, 3, 8]))  # how unequal the times at one station are
    sizes = [[log_uniform(random, 1 / reach, reach) for _ in route] for route in routes]
    work = sum(
        np.bincount(route, size, count) * rate for route, size, rate in zip(routes, sizes, rates, strict=True)
    ) + np.zeros(count)
    used = np.flatnonzero(work).tolist()
    loads = random.uniform(0.4, 1, count)
    loads[random.choice(used)] = 1
    loads *= random.triangular(0.2, 0.75, 1.5)

    stations = {
        index: {"name": f"S{index}", "machines": int(random.choice([1, 1, 1, 1, 2, 2, 3, 5, 10]))} for index in used
    }
    scales = _equip(random, stations, loads / np.maximum(work, 1e-300), horizon)
    described: list[Fields] = [
        {
            "name": f"P{number}",
            "route": [
                {"station": f"S{index}", "time": _duration(random, scales[index] * size)}
                for index, size in zip(routes[number], sizes[number], strict=True)
            ],
        }
        for number in range(products)
    ]
    dated = random.random() < 0.35
    for product, rate in zip(described, rates, strict=True):
        product["releases"] = (_orders if dated and random.random() < 0.8 else _rate)(random, rate, horizon)
    if random.random() < 0.25:
        _add_initial_wip(random, described)
    if products > 1 and random.random() < 0.35:
        for product in described:
            product["priority"] = int(random.integers(3))
    reworked = random.random() < 0.15
    if reworked:
        _add_rework(random, described[0]["route"])
    if random.random() < 0.25:
        _add_buffers(random, list(stations.values()), described, layout in ("line", "flow shop") and not reworked)
    if random.random() < 0.3:
        _add_delay(random, stations, described, horizon)
    scenario = {"version": 1, "name": f"{layout} {seed}", "time_unit": "h", "horizon": horizon}
    return transient.load(scenario | {"stations": list(stations.values()), "products": described})


def with_more_features(seed: int) -> transient.Scenario:
    """Returns a harsh factory with one more feature, which the station chains treat roughly or ignore."""
    fields, random = harsh_factory(seed).to_dict(), np.random.default_rng([22, seed])
    feature = MORE_FEATURES[seed % len(MORE_FEATURES)]
    steps = [step for product in fields["products"] for step in product["route"]]
    stations = [each for each in fields["stations"] if each.get("machines") != "unlimited"]
    for station in (stations[index] for index in random.permutation(len(stations))[: random.integers(1, 4)]):
        times = [step["time"] for step in steps if step["station"] == station["name"]]
        mean = float(np.mean([time["mean"] for time in times]))
        if feature == "disciplines":
            station["discipline"] = str(random.choice(["spt", "lpt", "lcfs", "random"]))
        elif feature == "setups":
            station["setup"] = _duration(random, mean * log_uniform(random, 0.1, 2))
        elif feature == "busy clock":
            station["breakdowns"] = _breakdowns(random, mean, fields["horizon"])[0] | {"clock": "busy"}
        elif feature == "dispatch":
            _add_twin(random, fields, station)
            break
        for time in times:
            if feature == "autocorrelation" and time["dist"] != "constant":
                time["autocorrelation"] = random.uniform(0.1, 0.7)
            elif feature == "very variable times":
                time |= {"dist": str(random.choice(["gamma", "lognormal"])), "cv": random.uniform(3, 6)}
            elif feature == "traces":
                values = random.gamma(log_uniform(random, 0.5, 10), size=int(log_uniform(random, 5, 500)))
                time |= {"dist": "trace", "cv": None, "values": values.tolist()}
    for releases in (product["releases"] for product in fields["products"]):
        if feature == "autocorrelation" and releases.get("cv", 1) > 0 and "rate" in releases and random.random() < 0.4:
            releases["autocorrelation"] = random.uniform(0.1, 0.6)
    return transient.load(fields)


def _add_twin(random: Generator, fields: Fields, station: Fields) -> None:
    """Ends each route at one of two copies of a station, whichever has room."""
    time = next(s["time"] for each in fields["products"] for s in each["route"] if s["station"] == station["name"])
    buffer, slower = int(random.choice([0, 1, 2, 5])), {"time": time | {"mean": 2 * time["mean"]}}
    twin = {key: value for key, value in station.items() if key != "batch"} | {"buffer": buffer}
    slower["time"]["mean"] /= station.get("batch", {"max": 1})["max"]
    fields["stations"] += [twin | {"name": name} for name in ("Left", "Right")]
    for route in (product["route"] for product in fields["products"] if "next" not in product["route"][-1]):
        route[-1] |= {"next": {"left": 0.5, "right": 0.5}, "next_by": "dispatch"}
        route.append({"station": "Left", "name": "left", "next": {"done": 1}} | slower)
        route.append({"station": "Right", "name": "right"} | slower)


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _duration(random: Generator, mean: float) -> Fields:
    kind = random.choice(["constant", "steady", "exponential", "variable", "extreme"], p=[0.15, 0.3, 0.2, 0.2, 0.15])
    if kind in ("constant", "exponential"):
        return {"dist": str(kind), "mean": mean}
    cv = random.uniform(*{"steady": (0.05, 0.5), "variable": (0.5, 1.5), "extreme": (1.5, 3)}[kind])
    families = ["gamma", "lognormal", "weibull", *["hyperexponential"] * (cv > 1), *["uniform"] * (cv < 0.5)]
    return {"dist": str(random.choice(families)), "mean": mean, "cv": cv}


def _breakdowns(random: Generator, time: float, horizon: float) -> tuple[Fields, float]:
    """Returns breakdowns, and the availability that they give."""
    up, repair = random.uniform(0.75, 0.97), min(time * log_uniform(random, 0.5, 20), horizon / 30)
    return {"uptime": _duration(random, repair * up / (1 - up)), "repair": _duration(random, repair)}, up


def _equip(random: Generator, stations: dict[int, Fields], per_machine: Floats, horizon: float) -> dict[int, float]:
    """Adds shifts, batches and breakdowns. Returns the time of a usual job that gives each station its load."""
    shifts, batches, failures = random.random(3) < [0.3, 0.25, 0.4]
    start, hours, everywhere = int(random.choice([0, 6, 8])), int(random.choice([8, 8, 12, 16])), random.random() < 0.6
    scales = {}
    for index, station in stations.items():
        scales[index] = per_machine[index] * station["machines"]
        if shifts and (everywhere or random.random() < 0.5):
            pattern = {0: 0, start: station["machines"], start + hours: 0}
            station["machines"] = {"repeat_every": 24, "pattern": [each for each in pattern.items() if each[0] < 24]}
            scales[index] *= hours / 24
        if batches and random.random() < 0.4:
            largest = int(random.choice([2, 3, 4, 6, 10]))
            station["batch"] = {"min": int(random.choice([1, (largest + 1) // 2, largest])), "max": largest}
            scales[index] *= largest
        if failures and random.random() < 0.5:
            station["breakdowns"], up = _breakdowns(random, scales[index], horizon)
            scales[index] *= up
    return scales


def _plan(random: Generator, rate: float) -> Floats:
    """Returns a rate for each period: level, swinging, stepped, surging, or on and off."""
    kind = random.random()
    if kind < 0.25:
        return np.full(PERIODS, rate)
    if kind < 0.4:
        return np.where(np.arange(PERIODS) // random.choice([5, 10, 30]) % 2 == 0, 2 * rate, 0.0)
    return np.asarray(rate * plan_shape(random))


def _rate(random: Generator, rate: float, horizon: float) -> Fields:
    points = np.column_stack([np.arange(PERIODS) * horizon / PERIODS, _plan(random, rate)])
    return {"rate": points.tolist(), "cv": float(random.choice([1, 1, 1, 1, 0, 0, 0.5, 1.5, 2]))}


def _orders(random: Generator, rate: float, horizon: float) -> Fields:
    """Returns either equal lots at the plan's rate, or orders of any size at any time."""
    so_far = np.append(0, np.cumsum(_plan(random, rate) * horizon / PERIODS))
    lot = min(int(random.choice([1, 1, 2, 5, 20, 100])), max(round(so_far[-1] / 4), 1))
    count = max(round(so_far[-1] / lot), 1)
    if random.random() < 0.6:
        places, sizes = np.arange(count) + random.choice([0, random.random()]), np.full(count, lot)
    else:
        places, sizes = np.sort(random.uniform(0, count, count)), random.integers(1, 2 * lot, count)
    times = np.interp(places / count * so_far[-1], so_far, np.linspace(0, horizon, PERIODS + 1))
    return {"orders": [[round(time, 3), size] for time, size in zip(times.tolist(), sizes.tolist(), strict=True)]}


def _add_initial_wip(random: Generator, products: list[Fields]) -> None:
    for step in (step for product in products for step in product["route"]):
        step["initial_wip"] = int(random.integers(15)) * (random.random() < 0.5)


def _add_rework(random: Generator, route: list[Fields]) -> None:
    end = int(random.integers(len(route)))
    start, chance = int(random.integers(end + 1)), random.uniform(0.05, 0.3)
    route[start]["name"], route[end]["next"] = "again", {"again": chance, "scrap": random.uniform(0, 0.1)}
    for step in route[start : end + 1]:
        step["time"]["mean"] *= 1 - chance


def _add_buffers(random: Generator, stations: list[Fields], products: list[Fields], one_way: bool) -> None:
    """Adds buffers that cannot deadlock: only one if jobs go in loops, and none that unfilled batches could fill."""
    steps = Counter(step["station"] for product in products for step in product["route"])
    safe = [each for each in stations if each.get("batch", {"min": 1})["min"] == 1 or steps[each["name"]] == 1]
    for index in random.permutation(len(safe))[: random.integers(1, len(stations) + 1) if one_way else 1]:
        least = safe[index]["batch"]["max"] if "batch" in safe[index] else 0
        safe[index]["buffer"] = max(int(random.choice([0, 1, 2, 3, 5, 10, 20])), least)


def _add_delay(random: Generator, stations: dict[int, Fields], products: list[Fields], horizon: float) -> None:
    stations[-1] = {"name": "Delay", "machines": "unlimited"}
    time, position = _duration(random, horizon * log_uniform(random, 0.003, 0.08)), random.random()
    for route in (product["route"] for product in products):
        route.insert(int(position * (len(route) + 1)), {"station": "Delay", "time": time})


def random_route(random: Generator, layout: str, count: int) -> list[int]:
    if layout == "job shop":
        return [int(each) for each in random.permutation(count)[: random.integers(2, count + 1)]]
    route = list(range(count))
    if layout == "re-entrant":
        route += sorted(random.permutation(count - 1)[: random.integers(1, 3)].tolist())
    return route


def plan_shape(random: Generator) -> Floats:
    """Returns a release rate for each period, near 1."""
    phase, size = np.arange(PERIODS) / PERIODS, random.uniform(0.15, 0.45)
    match random.integers(3):
        case 0:
            return 1 + size * np.sin(2 * np.pi * (phase * random.integers(1, 5) + random.random()))
        case 1:
            return np.repeat(1 + size * random.uniform(-1, 1, 6), PERIODS // 6)
    return np.where(np.abs(phase - random.uniform(0.25, 0.6)) < 0.1, 1 + 1.3 * size, 0.9)


def shop_time(random: Generator, mean: float) -> Fields:
    family = str(random.choice(["constant", "exponential", "gamma", "gamma", "lognormal", "lognormal", "weibull"]))
    if random.random() < 0.15:
        return {"dist": "hyperexponential", "mean": mean, "cv": random.uniform(1.2, 2.2)}
    fixed = family in ("constant", "exponential")
    return {"dist": family, "mean": mean} | ({} if fixed else {"cv": random.uniform(0.2, 1.3)})
