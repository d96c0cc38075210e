"""A class at one server, on the default example: python -m benchmarks.classroom [VISITORS] [SECONDS]

Everyone arrives at once, and then draws a plan of their own every ten seconds, at a random offset.
"""

import asyncio
import random
import signal
import sys
import time
from contextlib import suppress

import numpy as np
import psutil

from benchmarks.browser import dashboard
from benchmarks.visitors import Visitor
from dashboard.tasks.background import SHORT_WAIT

INTERVAL = 10.0  # seconds between one visitor's changes


async def draw_plans(visitor: Visitor, rng: random.Random, seconds: float) -> list[tuple[float, float]]:
    """Returns the waits for the preview and the first simulated curves of each change. A late one is infinite."""
    waits, began = [], time.perf_counter()
    for due in began + np.arange(rng.uniform(0, INTERVAL), seconds, INTERVAL):
        await asyncio.sleep(due - time.perf_counter())
        start, sent, simulated = 7 * rng.randrange(8), time.perf_counter(), np.inf
        preview = await asyncio.wait_for(visitor.stroke(start, start + 14, round(rng.uniform(14, 28), 2)), 60)
        with suppress(TimeoutError):
            await asyncio.wait_for(visitor.simulated(), due + INTERVAL - time.perf_counter())
            simulated = time.perf_counter() - sent
        waits.append((preview, simulated))
    return waits


async def run_class(url: str, server: psutil.Process, count: int, seconds: float) -> None:
    teacher = await Visitor.arrive(url)  # before the class, so that everything is compiled
    await teacher.simulated()
    while teacher.chart["refreshMs"] is not None:
        await asyncio.sleep(0.2)
    began = time.perf_counter()
    visitors = await asyncio.gather(*(Visitor.arrive(url) for _ in range(count)))
    print(f"{count} visitors arrived at once, and the last had curves after {time.perf_counter() - began:.1f} s")
    drawing = (draw_plans(each, random.Random(n), seconds) for n, each in enumerate(visitors))
    all_waits = await asyncio.gather(*drawing)
    for name, waits in zip(("a preview", "simulated curves"), np.concatenate(all_waits).T, strict=True):
        median, most, longest = np.quantile(waits, [0.5, 0.95, 1], method="higher")
        print(f"Wait for {name}: median {median:.2f} s, 95th percentile {most:.2f} s, longest {longest:.2f} s")
    errors = [error for each in visitors for error in each.errors]
    print(f"{sum(map(len, all_waits))} changes, {len(errors)} errors", *errors[:3])
    print(f"The server holds {server.memory_info().rss / 1e6:.0f} MB")

    await asyncio.gather(*(each.stroke(0, 70, 22 + n / 100) for n, each in enumerate(visitors)))
    await asyncio.gather(*(each.leave() for each in visitors))
    await asyncio.sleep(wait := SHORT_WAIT + 3)
    print(f"{wait:g} s after all closed their tabs mid-run, it uses {server.cpu_percent(1):.0f}% of a core")
    await teacher.stroke(0, 70, 23.9)
    await teacher.simulated()


def main() -> None:
    count, seconds = (*map(int, sys.argv[1:]), *(30, 120)[len(sys.argv) - 1 :])
    with dashboard() as (url, process):
        asyncio.run(run_class(url, psutil.Process(process.pid), count, seconds))
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
        print(f"Ctrl-C ended it with status {process.wait(30)} after {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    main()
