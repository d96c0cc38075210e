"""The steps of every route, each with its fitted time and any waiting that queues do not explain."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util.arrays import Flags, Integers
from transient.io.logs.distributions import Fit, fit_times
from transient.io.logs.grouping import Grouped
from transient.io.logs.machines import Machines
from transient.io.logs.visits import Visits, positions
from transient.io.tables.sheet import distinct
from transient.scenario.distributions import Distribution
from transient.scenario.routing import DONE, EXITS, SCRAP

# MERGED routes
# One product's steps, and the counts of the ways between them.

OPEN = -3  # in place of a next step that the log does not reach
MOST_STEPS = 1500
EARLY = 1 / 3  # of the log: cases that join a route midway only then were on the floor from the start
FEWEST_LATER = 20  # cases after that, all at the first step, to show that joining midway is not usual


class Route(NamedTuple):
    steps: Integers  # [visit]: numbered along the likeliest way
    ways: list[Counter[int]]  # [step]: to a step, DONE or SCRAP
    entries: Counter[int]
    initial: Counter[int]  # the cases that were on the floor at the start, by step
    was_there: Integers  # those cases


def find_route(visits: pd.DataFrame, outcome: "pd.Series[str]", horizon: float) -> Route:
    first, last = visits["first"].to_numpy(), visits["last"].to_numpy()
    exits = outcome.loc[visits["case"][last]].map({"done": DONE, "scrap": SCRAP, "open": OPEN}).to_numpy()

    def following(steps: Integers) -> Integers:
        targets = np.roll(steps, -1)
        targets[last] = exits
        return targets

    steps = _best_steps(visits, following(visits["kind"].to_numpy()))
    steps = _in_order(steps, following(steps), first)
    targets = following(steps)
    ways = _ways(steps, targets)
    # Where only unfinished cases have been, the model still needs a way out.
    targets[(targets == OPEN) & ~np.isin(steps, list(_with_a_way_out(ways)))] = DONE
    midway, began = first & (steps > 0), visits["start"].to_numpy()
    early = began < EARLY * horizon
    there = midway & (early[midway].all() and (first & ~early).sum() >= FEWEST_LATER)
    entries, initial = (Counter(steps[each].tolist()) for each in (first & ~there, there))
    return Route(steps, _ways(steps, targets), entries, initial, visits["case"].to_numpy()[there])


def _best_steps(visits: pd.DataFrame, next_kinds: Integers) -> Integers:
    """A job's next step may depend on its activity alone, as with rework; or on how often it has been there, or on
    where it came from, as on a route that returns to a station. The Bayesian information criterion decides.
    """
    kinds = visits["kind"].to_numpy()
    turn = visits.groupby(["case", "kind"]).cumcount().to_numpy()
    origin = np.where(visits["first"], 0, np.roll(kinds, 1) + 1)
    options = [pd.factorize(kinds + (kinds.max() + 1) * each)[0] for each in (0, turn, origin)]
    known = next_kinds != OPEN

    def cost(steps: Integers) -> float:
        if not known.any():
            return 0.0
        counts = pd.DataFrame({"from": steps[known], "to": next_kinds[known]}).value_counts()
        fit = float((counts * np.log(counts / counts.groupby("from").transform("sum"))).sum())
        # A step has a time of its own too.
        return -2 * fit + float(np.log(len(steps) + 1)) * (len(counts) + int(steps.max()))

    return np.asarray(min([options[0], *(each for each in options[1:] if each.max() < MOST_STEPS)], key=cost))


def _ways(steps: Integers, targets: Integers) -> list[Counter[int]]:
    ways: list[Counter[int]] = [Counter() for _ in range(steps.max() + 1)]
    pairs, counts = np.unique(steps * (len(ways) - OPEN) + targets - OPEN, return_counts=True)
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        step, target = divmod(pair, len(ways) - OPEN)
        if target:
            ways[step][target + OPEN] = count
    return ways


def _in_order(steps: Integers, targets: Integers, first: Flags) -> Integers:
    ways, order = _ways(steps, targets), dict[int, int]()
    pending = [step for step, _ in reversed(Counter(steps[first].tolist()).most_common())]
    while pending:
        if (step := pending.pop()) >= 0 and step not in order:
            order[step] = len(order)
            pending += [target for target, _ in reversed(ways[step].most_common())]
    return np.array([order[step] for step in range(len(ways))])[steps]


def _with_a_way_out(ways: list[Counter[int]]) -> set[int]:
    found = {DONE, SCRAP}
    while more := {step for step, targets in enumerate(ways) if step not in found and not found.isdisjoint(targets)}:
        found |= more
    return found


# MERGED steps
# (the main part)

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
