"""What `check` gives for random stations with setups by family and maintenance, against simulation.

python -m benchmarks.family_capacity [STATIONS]
"""

import sys
import warnings
from typing import Any

import numpy as np

import transient
from transient.methods.fab_warnings import fab_warnings
from transient.scenario import network_of

JOBS = 6_000  # in one replication
LOADS = 0.5, 0.85


def random_station(seed: int, rate: float) -> transient.Scenario:
    """Returns one station with a product for each family, which are released at this rate in all."""
    random = np.random.default_rng(seed)
    machines, count = int(random.choice([1, 1, 2, 3, 6, 20])), int(random.choice([2, 3, 5, 12]))
    names, setup = [f"F{at}" for at in range(count)], random.choice([0.2, 0.5, 1])
    least_run = int(random.choice([3, 8])) if seed % 2 else 1
    rows = [{"family": name, "time": setup * random.uniform(0.5, 1.5), "least_run": least_run} for name in names]
    rows += [{"family": names[0], "after": names[1], "time": 2 * setup}] * int(random.integers(2))
    station: dict[str, Any] = {"name": "M", "machines": machines, "changeovers": rows}
    station["discipline"] = "least_setup" if seed % 4 > 1 else "fcfs"
    if random.integers(2):
        station["maintenance"] = [{"every": 168, "time": 8}, {"every_pieces": 100, "time": 4}]
        station["breakdowns"] = {"uptime": {"dist": "exponential", "mean": 100}, "repair": 5}
    time = {"dist": "gamma", "mean": 1, "cv": random.choice([0.2, 0.5, 1])}
    products: list[dict[str, Any]] = [
        {"name": name, "route": [{"station": "M", "family": name, "time": time}], "releases": {"rate": rate * share}}
        for name, share in zip(names, random.dirichlet(np.full(count, 3)), strict=True)
    ]
    if random.integers(3) == 0:  # a quarter of the first family's jobs have a higher priority
        first = products[0]["releases"]["rate"]
        products[0]["releases"] = {"rate": first * 0.75}
        products.append(products[0] | {"name": "Urgent", "priority": 1, "releases": {"rate": first / 4}})
    plan = {"version": 1, "time_unit": "h", "horizon": round(JOBS / rate, -1), "step": round(JOBS / rate, -1) / 10}
    return transient.load(plan | {"stations": [station], "products": products})


def simulated(scenario: transient.Scenario, metric: str) -> float:
    forecast = transient.predict(scenario, replications=2, workers=1, progress=False)
    return float(forecast.curve(metric, station="M").value[2:].mean())


def figures(seed: int) -> list[tuple[float, float]]:
    """Returns the estimate and the simulated figure: of the share of time at work in overload, and then in setups."""
    largest = transient.check(random_station(seed, 1)).max_rate
    scenario = random_station(seed, 1.05 * largest)
    found = [(largest / scenario.stations[0].most_machines, simulated(scenario, "share_working"))]
    for load in LOADS:
        capacity = transient.check(scenario := random_station(seed, load * largest))
        chance, mean, _ = capacity.workload.step_setups(network_of(scenario))
        estimate = capacity.mean_rates @ (chance * mean) / scenario.stations[0].most_machines
        found.append((float(estimate), simulated(scenario, "share_setup")))
    return found


def kind_of(seed: int) -> str:
    station = (scenario := random_station(seed, 1)).stations[0]
    warned = any(each.code == "idle-in-run" for each in fab_warnings(scenario))
    return f"`{station.discipline}`{', least runs' * station.has_least_runs}{', with a warning' * warned}"


def main() -> None:
    warnings.simplefilter("ignore")
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 60)
    found, kinds = np.array([figures(seed) for seed in seeds]), np.array([kind_of(seed) for seed in seeds])
    for name in np.unique(kinds):
        estimate, truth = found[kinds == name].T
        errors = np.abs(estimate - truth)
        errors[0] /= truth[0]
        cells = [f"{errors[0].mean():.1%} ({errors[0].max():.1%})"]
        cells += [
            f"{100 * x.mean():.1f} ({100 * x.max():.1f}) of {100 * y.mean():.0f}"
            for x, y in zip(errors[1:], truth[1:], strict=True)
        ]
        print(f"| {name} | {len(truth.T)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
