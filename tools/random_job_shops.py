"""Seeded job shops of many kinds, each with a book of work orders, for measuring the approximations."""

from typing import Any

import numpy as np

import transient
from transient import Scenario

_SHIFTS = {"Mon-Fri 06:00-14:00": 40, "Mon-Fri 06:00-22:00": 80, "": 168}  # and their hours in a week


def job_shop(seed: int, orders: int = 0, products: int = 0, stations: int = 0, steps: int = 0) -> Scenario:
    """Returns a shop whose busiest stations have loads from 60% to 105%. A size that is left at 0 is drawn."""
    random = np.random.default_rng(seed)
    weeks, load = int(random.integers(4, 11)), random.uniform(0.6, 1.05)
    orders = orders or int(np.exp(random.uniform(np.log(20), np.log(600))))
    products, stations = products or int(random.integers(3, 25)), stations or int(random.integers(4, 15))
    cv, in_lots = random.choice([0, 0.1, 0.25, 0.25, 0.5, 1]), random.random() < 0.3
    routes = [random.choice(stations, steps or random.integers(3, 8)) for _ in range(products)]
    times = [random.lognormal(0, 0.6, (len(route), 2)) * [random.uniform(2, 30), 1] for route in routes]
    book = _draw_orders(random, orders, [len(route) for route in routes], 168 * weeks)
    work = np.zeros(stations)
    for order in book:
        left = slice(order.get("at_step", 1) - 1, None)
        np.add.at(work, routes[order["product"]][left], times[order["product"]][left] @ [1, order["quantity"]])
    usual = str(random.choice(list(_SHIFTS), p=[0.35, 0.45, 0.2]))
    shifts = [usual if random.random() < 0.75 else str(random.choice(list(_SHIFTS))) for _ in range(stations)]
    machines = random.choice([1, 1, 1, 2, 2, 3], stations)
    loads = load * np.where(work == work.max(), 1, random.uniform(0.35, 1, stations))
    scales = loads * machines * [_SHIFTS[each] * weeks for each in shifts] / np.maximum(work, 1)
    rules = {
        "discipline": str(random.choice(["fcfs", "edd", "critical_ratio"], p=[0.5, 0.35, 0.15])),
        "at_shift_end": "pause" if random.random() < 0.8 else "finish",
    }

    def step(station: int, means: Any) -> dict[str, Any]:
        shape = {"dist": "gamma", "cv": float(cv)} if cv else {"dist": "constant"}
        setup, per_piece = (shape | {"mean": float(mean * scales[station])} for mean in means)
        return {"station": f"S{station}", "setup": setup, "time_per_piece": per_piece}

    counts = [{"shifts": {hours: n}} if hours else n for hours, n in zip(shifts, machines.tolist(), strict=True)]
    return transient.load(
        {"version": 1, "name": f"Order book {seed}", "time_unit": "h", "start": "2027-01-04", "horizon": 168 * weeks}
        | {
            "stations": [{"name": f"S{at}", "machines": count, **rules} for at, count in enumerate(counts)],
            "products": [
                {"name": f"P{at}", "route": list(map(step, routes[at], times[at])), "lot_size": 50 if in_lots else None}
                for at in range(products)
            ],
            "work_orders": [order | {"product": f"P{order['product']}"} for order in book],
        }
    )


def _draw_orders(random: np.random.Generator, count: int, lengths: list[int], horizon: float) -> list[dict[str, Any]]:
    """Some are on the floor, urgent, or wait for another. Releases are at any hour, daily or weekly."""
    grain, spread = random.choice([1, 24, 24, 168]), random.uniform(0.3, 1.2)
    on_floor, urgent, linked = random.uniform(0, 0.3), *(random.choice([0, 0.1], 2))
    book = []
    for number in range(count):
        product, release = int(random.integers(len(lengths))), float(random.uniform(0, 0.9 * horizon) // grain * grain)
        order = {"id": str(number), "product": product, "quantity": int(np.ceil(random.lognormal(3.7, spread)))}
        if random.random() < on_floor:
            order["at_step"], release = int(random.integers(lengths[product])) + 1, -100.0
        else:
            order["release"] = release
            if number and random.random() < linked:
                order["after"] = [str(random.integers(number))]
        book.append(
            order | {"due": round(release + random.uniform(72, 400)), "priority": int(random.random() < urgent)}
        )
    return book
