"""Both engines beside lean SimPy, Ciw and the random numbers alone, on one core: python -m benchmarks.engines

Operations are counted up to the horizon. The engines go through `predict`, so their times include every metric, and
following the last jobs past the horizon.
"""

import statistics
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import transient
from benchmarks import lean_ciw, lean_simpy
from benchmarks.timing import CASES, in_turns, one_core, operations, ratio
from transient._util.arrays import Floats, Records
from transient._util.jit import kernel
from transient.methods.simulation.compiled.streams import STREAM, StreamTable, draw, restart
from transient.scenario import timetable

NAMES, ROUNDS = ("line3_slow_sine", "flowshop2", "jobshop16"), 7
YARDSTICK = "lean SimPy"


@kernel
def _draw(streams: Records, tables: Floats, count: int) -> float:
    total = 0.0
    restart(streams[0], tables, np.uint64(1), 0)
    for _ in range(count):
        total += draw(streams[0], tables)
    return total


def random_numbers(scenario: transient.Scenario, work: float, replications: int) -> float:
    """One for each operation and each release, from the compiled engine's generator."""
    table, releases = StreamTable(), timetable.cumulative_releases(scenario, scenario.horizon).sum()
    table.add(0, "exponential", (1.0,))
    return _draw(np.array(table.rows, dtype=STREAM), np.array(table.tables), round(replications * (work + releases)))


def measure(name: str) -> None:
    scenario = transient.load(CASES / f"{name}.yaml")
    work, curves = operations(scenario, 500), dict[str, list[list[int]]]()

    def lean(who: str, replicate: Callable[[int], list[int]], count: int) -> None:
        seen = curves.setdefault(who, [])
        seen += [replicate(len(seen) + seed) for seed in range(count)]

    def engine(method: str, count: int) -> None:
        transient.predict(scenario, method, replications=count, workers=1, progress=False)

    # With the operations that each is given in a round: about a second's worth.
    contestants: dict[str, tuple[float, Callable[[int], object]]] = {
        YARDSTICK: (1e5, partial(lean, YARDSTICK, lambda seed: lean_simpy.replicate(scenario, seed)[0])),
        "Ciw": (3e4, partial(lean, "Ciw", partial(lean_ciw.replicate, scenario))),
        "simpy": (5e4, partial(engine, "simpy")),
        "simulation": (2e7, partial(engine, "simulation")),
        "random numbers": (1e8, partial(random_numbers, scenario, work)),
    }
    counts = {who: round(share / work) for who, (share, _) in contestants.items()}
    for _, run in contestants.values():
        run(1)  # imports and compiles
    laps = in_turns({who: partial(run, counts[who]) for who, (_, run) in contestants.items()}, ROUNDS)
    truth = pd.read_csv(CASES / f"{name}.csv")["wip"].mean()
    print(f"{name}: {work:,.0f} operations a replication, median and range of {ROUNDS} rounds")
    for who, count in counts.items():
        speed = work * count / statistics.median(laps[who])
        against = ratio(laps[YARDSTICK], laps[who], count / counts[YARDSTICK])
        check = f"; its mean WIP is {np.mean(curves[who]) / truth:.2f} of the reference" if who in curves else ""
        print(f"  {who:16}{speed:14,.0f} operations/s, {against} x {YARDSTICK}{check}", flush=True)


if __name__ == "__main__":
    with one_core():
        for each in NAMES:
            measure(each)
