"""The steps of every route, each with its fitted time and any waiting that queues do not explain."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient.importing.headings import distinct
from transient.importing.logs.fitting import Fit, fit_times
from transient.importing.logs.grouping import Grouped
from transient.importing.logs.machines import Machines
from transient.importing.logs.routes import Route
from transient.importing.logs.visits import Visits, positions
from transient.scenario.distributions import Distribution
from transient.scenario.routing import EXITS

MATERIAL = 0.02  # of the time that jobs spend at a station: less unexplained waiting than this is left out
VALUE_BUDGET, MOST_VALUES = 100_000, 100  # of empirical distributions: in a scenario, and in one


class FittedStep(NamedTuple):
    station: int
    name: str
    time: Fit
    delay: Fit | None
    waited: int  # its visits that the delay comes before


def with_waits(visits: Visits, machines: list[Machines], tick: float) -> pd.DataFrame:
    """The visits, with `waited` if the log shows the wait before it, and `unqueued`: that wait, if a machine was free.

    A job that starts on a machine which was standing free has not been queueing, so all its wait was something else.
    Time off shift is no part of that.
    """
    table = visits.table.assign(waited=~visits.table["first"] | visits.has_releases)
    queued = np.zeros(len(table), dtype=bool)
    for station, here in positions(table, "station").items():
        queued[here] = machines[station].full_before(table["start"].to_numpy()[here].round(9) - tick / 2)
    idle = table["stay"] - table["busy"] - table["off_before"] - table["off_within"]
    pauses = table["end"] - table["start"] - table["busy"] - table["off_within"]
    # Queueing cannot explain a pause within a visit either.
    unqueued = idle.mask(queued, pauses.where(pauses > tick / 2)).clip(lower=0).where(table["waited"])
    return table.assign(queued=queued & (idle > tick / 2), unqueued=unqueued.mask(unqueued < 1e-9, 0))


def fit_steps(
    table: pd.DataFrame, grouped: Grouped, routes: list[Route], tick: float, delays: bool, check: Callable[[], None]
) -> list[list[FittedStep]]:
    """By product, along its route. `check` is called often, and may raise to stop."""
    most = int(np.clip(VALUE_BUDGET // sum(len(route.ways) for route in routes), 5, MOST_VALUES))
    usual_times: dict[int, Distribution] = {}
    usual_delays: dict[int, Distribution] = {}
    for station, here in _numbered(table, "station"):
        usual_times[station] = fit_times(here["busy"].to_numpy(), tick, most).distribution
        unqueued = here["unqueued"].dropna().to_numpy()
        if delays and unqueued.sum() > max(MATERIAL * here["stay"].mean(), tick / 2) * len(unqueued):
            usual_delays[station] = fit_times(unqueued, tick, most).distribution
    found = []
    for product, visits in _numbered(table, "product"):
        steps = []
        for _, here in _numbered(visits.assign(step=routes[product].steps), "step"):
            check()
            station, unqueued = int(here["station"].iloc[0]), here["unqueued"].dropna().to_numpy()
            time, delay = fit_times(here["busy"].to_numpy(), tick, most, usual_times[station]), None
            if station in usual_delays and unqueued.any():
                delay = fit_times(unqueued, tick, most, usual_delays[station])
            steps.append(
                FittedStep(station, grouped.kinds[here["kind"].iloc[0]], time, delay, int(here["waited"].sum()))
            )
        names = distinct([*EXITS, *(step.name for step in steps)])[len(EXITS) :]
        found.append([step._replace(name=name) for step, name in zip(steps, names, strict=True)])
    return found


def _numbered(table: pd.DataFrame, column: str) -> Iterator[tuple[int, pd.DataFrame]]:
    return ((code, table.iloc[here]) for code, here in sorted(positions(table, column).items()))
