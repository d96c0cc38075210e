"""Seeded shops with parallel machines, general times and short repairs, under plans that swing, step or surge."""

import numpy as np

import transient

LAYOUTS = ("line", "flow shop", "job shop", "re-entrant")
PERIODS = 60


def random_shop(seed: int) -> transient.Scenario:
    random = np.random.default_rng(seed)
    layout = LAYOUTS[seed % len(LAYOUTS)]
    count = int(random.integers(1 if layout == "line" else 3, 8))
    products = 1 if layout in ("line", "re-entrant") else int(random.integers(2, 4))
    routes = [random_route(random, layout, count) for _ in range(products)]
    horizon = float(random.choice([300, 600, 1200, 5000]))
    rates = [random_shape(random) / products for _ in routes]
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
                    "time": _time(random, usual_times[index] * size),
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


def random_route(random: np.random.Generator, layout: str, count: int) -> list[int]:
    if layout == "job shop":
        return [int(each) for each in random.permutation(count)[: random.integers(2, count + 1)]]
    route = list(range(count))
    if layout == "re-entrant":
        route += sorted(random.permutation(count - 1)[: random.integers(1, 3)].tolist())
    return route


def random_shape(random: np.random.Generator) -> np.ndarray:
    """A release rate for each period, near 1."""
    phase, size = np.arange(PERIODS) / PERIODS, random.uniform(0.15, 0.45)
    match random.integers(3):
        case 0:
            return 1 + size * np.sin(2 * np.pi * (phase * random.integers(1, 5) + random.random()))
        case 1:
            return np.repeat(1 + size * random.uniform(-1, 1, 6), PERIODS // 6)
    return np.where(np.abs(phase - random.uniform(0.25, 0.6)) < 0.1, 1 + 1.3 * size, 0.9)


def _time(random: np.random.Generator, mean: float) -> dict[str, object]:
    family = str(random.choice(["constant", "exponential", "gamma", "gamma", "lognormal", "lognormal", "weibull"]))
    if random.random() < 0.15:
        return {"dist": "hyperexponential", "mean": mean, "cv": random.uniform(1.2, 2.2)}
    fixed = family in ("constant", "exponential")
    return {"dist": family, "mean": mean} | ({} if fixed else {"cv": random.uniform(0.2, 1.3)})
