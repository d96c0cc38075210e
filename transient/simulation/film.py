"""One replication, frame by frame, for watching."""

from typing import NamedTuple

import numpy as np

from transient.arrays import Floats, Integers, Records
from transient.scenario.schema import MAX_PRODUCT_POINTS, Scenario
from transient.simulation.compiled.engine import CompiledEngine
from transient.simulation.engines import refuse_excess, size

USUAL_FRAMES = 2400
MOST_CELLS = 2_000_000  # frames times machines


class Film(NamedTuple):
    times: Floats
    released: Integers  # [frame], since time 0
    output: Integers  # [frame], since time 0
    wip: Integers  # [station, frame]
    machines: list[Records]  # for each station, [frame, machine]: the `jobs` in it, and whether it is `up`

    def waiting(self, station: int) -> Integers:
        return np.asarray(self.wip[station] - self.machines[station]["jobs"].sum(axis=1, dtype=np.int64))


def camera(scenario: Scenario, seed: int) -> CompiledEngine:
    """An engine that reports at every frame. Its replications are those of a forecast with the same seed."""
    refuse_excess(scenario, follow=False)
    machines = size(scenario, follow=False).machines
    frames = min(USUAL_FRAMES, MOST_CELLS // machines, MAX_PRODUCT_POINTS // len(scenario.products))
    return CompiledEngine(scenario.model_copy(update={"step": scenario.horizon / frames}), seed, follow=False)


def shoot(engine: CompiledEngine, replication: int) -> Film:
    runs, machines = engine.film(replication)
    firsts = engine.floor.stations["first_machine"]
    released, output = (counts[0].sum(axis=0).astype(np.int64) for counts in (runs.released, runs.output))
    wip = runs.station_wip[0].astype(np.int64)
    return Film(engine.floor.times, released, output, wip, np.split(machines, firsts[1:], axis=1))
