"""One replication as an event log: a row for each step that a job finished."""

import numpy as np
import pandas as pd

from transient.arrays import Integers, Records
from transient.errors import InputError
from transient.scenario.dates import dates_at
from transient.scenario.products import Product
from transient.scenario.schema import Scenario
from transient.simulation.compiled.engine import CompiledEngine
from transient.simulation.compiled.records import DONE, SCRAP
from transient.simulation.limits import refuse_excess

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
