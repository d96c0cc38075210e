"""Seeded small shops with the rules of a fab, for measuring the approximations."""

from typing import Any

import numpy as np
from numpy.random import Generator

import transient
from tools.random_factories import log_uniform
from transient import Scenario

RULES = ("maintenance", "families", "delays", "batches", "same machine")
HORIZON = 1000
Fields = dict[str, Any]


def small_fab(seed: int, rules: tuple[str, ...] = RULES) -> Scenario:
    """Returns a re-entrant shop that releases a job an hour, with a surge. Its busiest loads are from 65% to 95%.

    Each station has each of the rules by chance. Setups come on top of those loads.
    """
    random = np.random.default_rng(seed)
    count, load, cv = int(random.integers(3, 9)), random.uniform(0.65, 0.95), float(random.choice([0.05, 0.3, 0.5, 1]))
    visited = random.permutation(np.append(np.arange(count), random.integers(count, size=random.integers(2, 20))))
    route: list[Fields] = [{"station": f"S{at}", "name": f"step {number}"} for number, at in enumerate(visited)]
    for step in route[1:]:
        step["share"] = random.uniform(0.2, 0.9) if random.random() < 0.15 else 1
    loads = load * random.permutation(np.append(1, random.uniform(0.6, 1, count - 1)))
    stations = [
        _station(random, [step for step in route if step["station"] == f"S{at}"], loads[at], cv, rules)
        for at in range(count)
    ]
    surge, hot, release_cv = random.uniform(1, 1.15), random.choice([0.03, 0.1, 0.4]), float(random.choice([0, 1]))
    plan = np.array([[0, 1], [0.4 * HORIZON, surge], [0.6 * HORIZON, 1]])
    lots, others = ({"rate": (plan * [1, share]).tolist(), "cv": release_cv} for share in (1 - hot, hot))
    products = [
        {"name": "Lot", "lot_size": 25, "route": route, "releases": lots},
        {"name": "Other", "lot_size": 25, "route_of": "Lot", "releases": others, "priority": int(hot < 0.4)},
    ]
    moves = [{"time": _time(log_uniform(random, 0.05, 3), 0.2)}] * ("delays" in rules)
    settings = {"version": 1, "name": f"Small fab {seed}", "time_unit": "h", "horizon": HORIZON, "step": 20}
    return transient.load(settings | {"stations": stations, "products": products, "moves": moves})


def _time(mean: float, cv: float) -> Fields:
    return {"dist": "gamma", "mean": float(mean), "cv": cv}


def _station(random: Generator, steps: list[Fields], load: float, cv: float, rules: tuple[str, ...]) -> Fields:
    """Returns a station, and gives its steps the times that make this load."""
    chances = dict(zip(RULES, (0.7, 0.35, 0.3, 0.2, 0.25), strict=True))
    has = {rule for rule in RULES if random.random() < chances[rule] and rule in rules}
    machines, up = int(random.choice([1, 2, 2, 3, 4, 6, 10])), 1.0
    station: Fields = {"name": steps[0]["station"], "machines": machines}
    if random.random() < 0.5:
        repair, down = log_uniform(random, 0.5, 10), random.uniform(0.01, 0.07)
        station["breakdowns"], up = (
            {"uptime": _time(repair * (1 - down) / down, 1), "repair": _time(repair, 1)},
            1 - down,
        )
    shares = np.array([step.get("share", 1) for step in steps])
    for _ in range(random.integers(1, 3) if "maintenance" in has else 0):
        every, lost = log_uniform(random, 24, 400), random.uniform(0.02, 0.08)
        when = {"every": every} if random.random() < 0.5 else {"every_pieces": every * 25 * shares.sum() / machines}
        plan = when | {"time": _time(every * lost, 0.1), "staggered": bool(random.random() < 0.85)}
        station["maintenance"], up = [*station.get("maintenance", ()), plan], up - lost
    sizes = random.integers(3, 7, len(steps)) if "batches" in has else np.ones(len(steps), int)
    times = random.lognormal(0, 0.4, len(steps))
    times *= load * machines * up / (times @ (shares / sizes))
    for step, time, size in zip(steps, times, sizes.tolist(), strict=True):
        step["time"] = _time(time, cv)
        if "batches" in has:
            station["batch"], step["batch"] = {"max": 6}, {"min": size - int(random.integers(2)), "max": size}
        elif "delays" in has:
            step |= {"time": _time(time * random.uniform(1.1, 2), min(cv, 0.3)), "interval": float(time)}
        if "same machine" in has and "batches" not in has and step is not steps[0]:
            step["same_machine_as"] = steps[0]["name"]
    if "families" in has and len(steps) > 1:
        families = [f"F{number % 3}" for number in range(len(steps))]
        grouped, run = random.random() < 0.6, 1 if "same machine" in has else int(random.choice([1, 1, 4]))
        setup = float(np.mean(times) * (random.uniform(0.1, 1) if grouped else random.uniform(0.02, 0.15)))
        station["changeovers"] = [{"family": name, "time": setup, "least_run": run} for name in sorted(set(families))]
        station["discipline"] = "least_setup" if grouped else "fcfs"
        for step, family in zip(steps, families, strict=True):
            step["family"] = family
    return station
