"""Seeded job shops with a book of work orders, for the tests and benchmarks of orders."""

from typing import Any

import numpy as np

import transient

_HOURS_A_WEEK = 80  # two shifts on five days


def order_book(
    seed: int,
    orders: int,
    stations: int,
    products: int,
    steps: int,
    discipline: str | list[str] = "edd",
    load: float = 0.85,
    at_once: bool = False,
) -> transient.Scenario:
    """The orders come at a rate that gives this mean load, so more of them take longer and queue no more.

    With `at_once` they are all released at the start, and the queues grow with their number.
    """
    random = np.random.default_rng(seed)
    routes = [[_step(random, stations) for _ in range(steps)] for _ in range(products)]
    sizes, kinds = random.integers(10, 100, orders), random.integers(products, size=orders)
    setups, per_piece = (
        np.array([sum(step[field]["mean"] for step in route) for route in routes])
        for field in ("setup", "time_per_piece")
    )
    work = setups[kinds] + per_piece[kinds] * sizes
    span = float(work.sum() / (2 * stations * load) * 168 / _HOURS_A_WEEK)
    releases = np.sort(random.uniform(0, span, orders))
    dues = releases + work * random.uniform(4, 14, orders)
    book = [
        {"id": f"{at:06}", "product": f"P{kind}", "quantity": size, "release": 0 if at_once else release, "due": due}
        for at, (kind, size, release, due) in enumerate(
            zip(*(x.tolist() for x in (kinds, sizes, releases, dues)), strict=True)
        )
    ]
    station = {"machines": {"shifts": {"Mon-Fri 06:00-22:00": 2}}, "discipline": discipline, "at_shift_end": "pause"}
    return transient.load(
        {
            "version": 1,
            "time_unit": "h",
            "start": "2027-01-04",
            "horizon": 168 * (span // 168 + 3),
            "stations": [{"name": f"S{at}", **station} for at in range(stations)],
            "products": [{"name": f"P{at}", "route": route} for at, route in enumerate(routes)],
            "work_orders": book,
        }
    )


def _step(random: np.random.Generator, stations: int) -> dict[str, Any]:
    return {
        "station": f"S{random.integers(stations)}",
        "setup": {"dist": "gamma", "mean": round(random.uniform(0.2, 1), 2), "cv": 0.3},
        "time_per_piece": {"dist": "lognormal", "mean": round(random.uniform(0.01, 0.06), 3), "cv": 0.3},
    }
