"""One replication as an event log: a row for each step that a job finished."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util.arrays import Floats, Integers, Records
from transient._util.errors import InputError
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.compiled.records import DONE, SCRAP
from transient.methods.simulation.engines import refuse_excess
from transient.scenario.limits import MAX_PRODUCT_POINTS
from transient.scenario.products import Product
from transient.scenario.schema import Scenario
from transient.scenario.times import dates_at

# MERGED journal
# (the main part)

MOST_ROWS = 5_000_000


def event_log(scenario: Scenario, seed: int, replication: int = 0, most_rows: int = MOST_ROWS) -> pd.DataFrame:
    """In order of the steps' ends. The run is that of a forecast with the same seed."""
    refuse_excess(scenario, follow=False)
    engine = CompiledEngine(scenario, seed, follow=False)
    count = int(engine.run(range(replication, replication + 1)).operations[0])
    if count > most_rows:
        raise InputError(
            f"This replication's log would have {count:,} rows; the limit is {most_rows:,}. Shorten the horizon."
        )
    floor = engine.logged(replication, count)
    lines = floor.journal
    steps = floor.steps[lines["step"]]
    stations = [station.name for station in scenario.stations]
    owners = floor.machines["station"]
    numbers = np.arange(len(owners)) - floor.stations["first_machine"][owners] + 1
    machines = [f"{stations[owner]} #{number}" for owner, number in zip(owners, numbers, strict=True)]
    table = {
        "case": _case_numbers(lines),
        "product": np.array([product.name for product in scenario.products], dtype=object)[steps["product"]],
        "activity": np.array([name for each in scenario.products for name in _step_names(each)], object)[lines["step"]],
        "station": np.array(stations, dtype=object)[steps["station"]],
        "resource": np.array(machines, dtype=object)[lines["machine"]],
    }
    for name, field in (("released", "entered"), ("start", "began"), ("end", "ended")):
        if scenario.start is None:
            table[f"{name} ({scenario.time_unit})"] = lines[field]
        else:
            dates = dates_at(scenario, np.nan_to_num(lines[field]))
            table[name] = np.where(np.isnan(lines[field]), np.datetime64("NaT", "ms"), dates)
    table["outcome"] = np.select([lines["target"] == DONE, lines["target"] == SCRAP], ["done", "scrap"], "")
    return pd.DataFrame(table)


def _case_numbers(lines: Records) -> Integers:
    """From 1, in order of first appearance."""
    order = np.argsort(lines["job"], kind="stable")
    places, left = lines["job"][order], lines["target"][order] >= SCRAP
    fresh = np.ones(len(lines), dtype=bool)
    fresh[1:] = left[:-1] | (places[1:] != places[:-1])
    cases = np.empty(len(lines), dtype=np.int64)
    cases[order] = fresh.cumsum()
    return pd.factorize(cases)[0].astype(np.int64) + 1


def _step_names(product: Product) -> list[str]:
    """A step with no name goes by its station, and by its place in the route if that would not tell it apart."""
    names = [step.name or step.station for step in product.route]
    repeated = pd.Index(names).duplicated(keep=False)
    return [f"{name} (step {at + 1})" if repeated[at] else name for at, name in enumerate(names)]


# MERGED film
# One replication, frame by frame, for watching.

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
