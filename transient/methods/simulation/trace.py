"""One replication in detail: as an event log, as the frames of an animation, or as its work orders' steps."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Floats, Integers, Records
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.compiled.records import DONE, SCRAP
from transient.methods.simulation.engines import check_size_limits, make_replicator
from transient.methods.simulation.order_runs import OrderTally
from transient.methods.simulation.rules import instant
from transient.methods.simulation.uncertain import drawn_scenario
from transient.results.orders import OrderForecast
from transient.scenario.limits import MAX_PRODUCT_POINTS
from transient.scenario.network import network_of
from transient.scenario.products import Product
from transient.scenario.profiles import value_at
from transient.scenario.schema import Scenario
from transient.scenario.times import dates_at
from transient.scenario.timetable import people_counts

_MAX_ROWS = 5_000_000
_DEFAULT_FRAMES = 2400
_MAX_CELLS = 500_000  # frames times stations, crews and parts


class Animation(NamedTuple):
    """The state of one replication at each frame of an animation."""

    times: Floats
    released: Integers  # [frame], since time 0
    output: Integers  # [frame], since time 0
    scrap: Integers  # [frame], since time 0
    backlog: Integers  # [frame]
    wip: Integers  # [station, frame]
    stations: Records  # [station, frame], each a `records.FRAME`
    people_busy: Integers  # [crew, frame], with those who work overtime
    people_on_shift: Integers  # [crew, frame]
    stock: Floats  # [item, frame]


def event_log(scenario: Scenario, seed: int, replication: int = 0, most_rows: int = _MAX_ROWS) -> pd.DataFrame:
    """Returns a row for each finished operation, in order of their ends. A forecast with this seed has the same run."""
    check_size_limits(scenario := drawn_scenario(scenario, seed, replication), follow=False)
    engine, replications = (
        CompiledEngine(scenario, seed, follow=False, recording=True),
        range(replication, replication + 1),
    )
    count = int(engine.run(replications).operations[0])
    if count > most_rows:
        raise InputError(
            f"This replication's log would have {count:,} rows; the limit is {most_rows:,}. Shorten the horizon."
        )
    _, state = engine.run_with_state(replications, log=count)
    lines = state.log
    steps = state.steps[lines["step"]]
    stations = [station.name for station in scenario.stations]
    owners = state.machines["station"]
    numbers = np.arange(len(owners)) - state.stations["first_machine"][owners] + 1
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
    if scenario.work_orders:  # a job with no order has the position -1
        table["order"] = np.array([*(order.id for order in scenario.work_orders), ""], dtype=object)[lines["order"]]
    if scenario.work_orders or any(product.lot_size for product in scenario.products) or (lines["pieces"] != 1).any():
        pieces = lines["pieces"].round(9)
        table["pieces"] = pieces if (pieces % 1).any() else pieces.astype(np.int64)
    return pd.DataFrame(table)


def cut_off_warnings(scenario: Scenario, log: pd.DataFrame) -> Iterator[Diagnostic]:
    """Names the work orders that a log does not follow to their end."""
    if scenario.work_orders:
        ended, lots = Counter(log["order"][log["outcome"] != ""]), network_of(scenario).orders.lots
        if ids := [
            order.id for order, count in zip(scenario.work_orders, lots, strict=True) if ended[order.id] < count
        ]:
            message = f"The log ends at the horizon, so it lacks the last steps of {wording.listed(ids)}."
            yield Diagnostic.warning("log-cut-off", message, "Lengthen the horizon to get them.")


def _case_numbers(lines: Records) -> Integers:
    """Numbers the jobs from 1, in order of first appearance. The kernel reuses the record of a job that has left."""
    order = np.argsort(lines["job"], kind="stable")
    records, left = lines["job"][order], lines["target"][order] >= SCRAP
    is_new = np.ones(len(lines), dtype=bool)
    is_new[1:] = left[:-1] | (records[1:] != records[:-1])
    cases = np.empty(len(lines), dtype=np.int64)
    cases[order] = is_new.cumsum()
    return pd.factorize(cases)[0].astype(np.int64) + 1


def _step_names(product: Product) -> list[str]:
    """A step with no name takes its station's name. A repeated name gets the step's number too."""
    names = [step.name or step.station for step in product.route]
    repeated = pd.Index(names).duplicated(keep=False)
    return [f"{name} (step {at + 1})" if repeated[at] else name for at, name in enumerate(names)]


def order_replication(scenario: Scenario, seed: int, replication: int) -> OrderForecast:
    """Returns the work orders' results in one of the replications that a forecast with this seed has."""
    engine = make_replicator(CompiledEngine, scenario.model_copy(update={"step": scenario.horizon}), seed, True, None)
    runs = engine.run(range(replication, replication + 1))
    return OrderTally(scenario, runs.orders).forecast(scenario, seed, follow=True)


def animation_engine(scenario: Scenario, seed: int) -> CompiledEngine:
    """Returns an engine that reports at every frame. The scenario must have nothing uncertain: see `drawn_scenario`."""
    check_size_limits(scenario, follow=False)
    rows = len(scenario.stations) + len(scenario.crews) + len(scenario.parts)
    frames = min(_DEFAULT_FRAMES, _MAX_CELLS // rows, MAX_PRODUCT_POINTS // len(scenario.products))
    framed = scenario.model_copy(update={"step": scenario.horizon / frames})
    return CompiledEngine(framed, seed, follow=False, recording=True)


def record_animation(engine: CompiledEngine, replication: int) -> Animation:
    runs, state = engine.run_with_state(range(replication, replication + 1), animate=True)
    released, output, scrap, backlog = (
        counts[0].sum(axis=0).astype(np.int64) for counts in (runs.released, runs.output, runs.scrap, runs.backlog)
    )
    wip = runs.station_wip[0].astype(np.int64)
    times = engine.scenario.times
    on_shift = [value_at(each, times + instant(engine.scenario)) for each in people_counts(engine.scenario)]
    people = state.busy_people.T, np.array(on_shift, dtype=np.int64).reshape(-1, len(times))
    return Animation(times, released, output, scrap, backlog, wip, state.frames.T, *people, runs.parts[0])
