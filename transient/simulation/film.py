"""One replication, frame by frame, for watching."""

from typing import NamedTuple

import numpy as np

from transient.arrays import Floats, Integers, Records
from transient.scenario.limits import MAX_PRODUCT_POINTS
from transient.scenario.schema import Scenario
from transient.simulation.compiled.engine import CompiledEngine
from transient.simulation.limits import refuse_excess

USUAL_FRAMES = 2400
MOST_CELLS = 500_000  # frames times stations


class Film(NamedTuple):
    times: Floats
    released: Integers  # [frame], since time 0
    output: Integers  # [frame], since time 0
    scrap: Integers  # [frame], since time 0
    backlog: Integers  # [frame]
    wip: Integers  # [station, frame]
    stations: Records  # [station, frame], each a `records.FRAME`


def camera(scenario: Scenario, seed: int) -> CompiledEngine:
    """An engine that reports at every frame. Its replications are those of a forecast with the same seed."""
    refuse_excess(scenario, follow=False)
    frames = min(USUAL_FRAMES, MOST_CELLS // len(scenario.stations), MAX_PRODUCT_POINTS // len(scenario.products))
    return CompiledEngine(scenario.model_copy(update={"step": scenario.horizon / frames}), seed, follow=False)


def shoot(engine: CompiledEngine, replication: int) -> Film:
    runs, frames = engine.film(replication)
    released, output, scrap, backlog = (
        counts[0].sum(axis=0).astype(np.int64) for counts in (runs.released, runs.output, runs.scrap, runs.backlog)
    )
    return Film(engine.scenario.times, released, output, scrap, backlog, runs.station_wip[0].astype(np.int64), frames.T)
