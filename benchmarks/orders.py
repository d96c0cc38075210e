"""Work orders: a large order book, ten times as many, and how often promises are met: python -m benchmarks.orders"""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import transient
from benchmarks.timing import in_turns, ratio, whole_command
from tools.random_order_books import order_book
from transient.decisions.promise import forecast_orders
from transient.methods.options import RunOptions

ORDERS, REPLICATIONS = 5000, 200
DISCIPLINES: list[str | list[str]] = ["fcfs", "edd", "critical_ratio", "least_slack", ["least_setup", "edd"]]
PROMISES, REPLAYS = 40, 2000  # for each discipline, and of each promise
large_book = partial(order_book, 1, stations=60, products=300, steps=10)


def whole_commands() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder) / "book.yaml", str(Path(folder) / "orders.csv")
        for discipline, at_once in (("edd", False), ("critical_ratio", False), ("edd", True), ("critical_ratio", True)):
            transient.save(large_book(ORDERS, discipline=discipline, at_once=at_once), path)
            whole_command("orders", str(path), "--replications", "2")  # compiles
            for command in ("orders", "run"):
                code, seconds, peak = whole_command(
                    command, str(path), "--replications", str(REPLICATIONS), "--out", out
                )
                case = f"{discipline}{', all released at once' * at_once}"
                print(f"{command}, {ORDERS:,} orders, {case}: {seconds:.1f} s, {peak / 1e6:.0f} MB, exit code {code}")


def ten_times_the_orders() -> None:
    for discipline, at_once in (("edd", False), ("critical_ratio", False), ("edd", True)):
        books = {count: large_book(count, discipline=discipline, at_once=at_once) for count in (ORDERS, 10 * ORDERS)}
        tasks = {
            str(count): partial(forecast_orders, each, RunOptions(replications=40)) for count, each in books.items()
        }
        few, many = in_turns(tasks, 3).values()
        queues = "ten times as long" if at_once else "as long"
        print(f"Ten times the orders under {discipline}, with queues {queues}: {ratio(many, few)} times the time")


def promises_met(seed: int, discipline: str | list[str], replays: int) -> float:
    """Promises a random order in a random shop. Returns how often another seed meets that date."""
    scenario, random = order_book(seed, 80, 6, 8, 4, discipline), np.random.default_rng(seed)
    order = f"P{random.integers(8)}", int(random.integers(10, 200))
    found = transient.promise(scenario, *order, release=random.uniform(0, 100), seed=seed, progress=False)
    return float(forecast_orders(found.scenario, RunOptions(replications=replays, seed=10**6 + seed)).on_time[-1])


def main() -> None:
    warnings.simplefilter("ignore", transient.ForecastWarning)
    whole_commands()
    ten_times_the_orders()
    for number, discipline in enumerate(DISCIPLINES):
        met = np.array([promises_met(number * PROMISES + seed, discipline, REPLAYS) for seed in range(PROMISES)])
        within = ((met >= 0.93) & (met <= 0.97)).sum()
        spread = f"{met.min():.1%} to {met.max():.1%}; {within} of {PROMISES} are from 93% to 97%"
        print(f"95% promises under {discipline} are met {met.mean():.1%} of the time ({spread})")


if __name__ == "__main__":
    main()
