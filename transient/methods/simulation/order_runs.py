"""What an engine records about work orders, and the totals over replications from which their forecast is made."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.jit import inlined, outlined
from transient.methods.simulation.rules import last_time
from transient.results.orders import ARRIVAL, END, REACHED, START, STEP_COLUMNS, WAIT, OrderForecast, met_due_dates
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

# A running replication has a row for each order step: three times, its starts less its arrivals, and three counts.
_ARRIVAL, _START, _END, _WAIT, _ARRIVED, _STARTED, _ENDED = range(_COLUMNS := 7)
_KEPT_FINISHES = 10_000_000  # percentiles come from as many of the first replications as fit in this
_KEPT_REPLICATIONS = 200  # or from this many, if that is more


class OrderRuns(NamedTuple):
    """An order step is a step of one order's route. `Network.first_order_step` numbers them."""

    finish: Floats  # [replication, order], infinite if it is unfinished
    step_times: Floats  # [order step, column]: as in `OrderForecast`, but summed over the replications
    first_step: Integers  # [order], then the number of order steps
    lots: Integers  # [order]
    part_waits: Floats  # [order need]: its jobs' waits for that part, summed over the jobs and the replications
    stopped_at: float  # the latest end of a run


def empty_order_runs(scenario: Scenario, replications: int, follow: bool) -> OrderRuns:
    network = network_of(scenario)
    firsts, finish = network.first_order_step, np.full((replications, len(scenario.work_orders)), np.inf)
    step_times, part_waits = np.zeros((firsts[-1], STEP_COLUMNS)), np.zeros(network.first_order_need[-1])
    return OrderRuns(finish, step_times, firsts, network.orders.lots, part_waits, float(last_time(scenario, follow)))


def empty_order_steps(scenario: Scenario) -> Floats:
    """Returns the rows in which a running replication records its order steps."""
    return np.zeros((network_of(scenario).first_order_step[-1], _COLUMNS))


@inlined
def record_arrival(current: Floats, place: int, now: float) -> None:
    """This and `record_end` may be called out of order in time, because a fast path records some events early."""
    if not current[place, _ARRIVED] or now < current[place, _ARRIVAL]:
        current[place, _ARRIVAL] = now
    current[place, _ARRIVED] += 1
    current[place, _WAIT] -= now


@inlined
def record_move(current: Floats, place: int, length: float) -> None:
    """The move to a step is no part of the wait for it."""
    current[place, _WAIT] -= length


@inlined
def record_start(current: Floats, place: int, now: float) -> None:
    if not current[place, _STARTED]:
        current[place, _START] = now
    current[place, _STARTED] += 1
    current[place, _WAIT] += now


@inlined
def record_end(current: Floats, place: int, now: float) -> None:
    if not current[place, _ENDED] or now > current[place, _END]:
        current[place, _END] = now
    current[place, _ENDED] += 1


@outlined
def close_replication(orders: OrderRuns, current: Floats, row: int, stopped_at: float) -> None:
    """Adds the replication's steps to the sums, and clears them. A time that has not come yet makes its sum NaN."""
    for order in range(len(orders.lots)):
        for place in range(orders.first_step[order], orders.first_step[order + 1]):
            seen, sums = current[place], orders.step_times[place]
            if seen[_ARRIVED]:
                ended = orders.finish[row, order] < np.inf or seen[_ENDED] >= max(seen[_ARRIVED], orders.lots[order])
                sums[REACHED] += 1
                sums[ARRIVAL] += seen[_ARRIVAL]
                sums[START] += seen[_START] if seen[_STARTED] else np.nan
                sums[END] += seen[_END] if ended else np.nan
                sums[WAIT] += (seen[_WAIT] + (seen[_ARRIVED] - seen[_STARTED]) * stopped_at) / orders.lots[order]
                seen[_WAIT] = seen[_ARRIVED] = seen[_STARTED] = seen[_ENDED] = 0.0


class OrderTally:
    """Sums over replications for each order, and the finishes of the first replications."""

    def __init__(self, scenario: Scenario, runs: OrderRuns) -> None:
        finish, met = runs.finish, met_due_dates(scenario, runs.finish)
        due = np.minimum(network_of(scenario).orders.due, np.finfo(float).max)  # infinity less infinity has no value
        tardiness = np.where(met, 0, finish - due)
        self.sums = np.array([each.sum(axis=0) for each in (np.isfinite(finish), finish, met, tardiness)], dtype=float)
        self.step_times, self.part_waits, self.replications = runs.step_times, runs.part_waits, len(finish)
        self.finishes, self.earliest, self.latest = [finish], finish.min(axis=0), finish.max(axis=0)
        self.most_kept = max(_KEPT_FINISHES // finish.shape[1], _KEPT_REPLICATIONS)

    def merge(self, other: "OrderTally") -> None:
        if self.replications < self.most_kept:
            self.finishes += other.finishes
        self.earliest, self.latest = np.minimum(self.earliest, other.earliest), np.maximum(self.latest, other.latest)
        self.sums += other.sums
        self.step_times += other.step_times
        self.part_waits += other.part_waits
        self.replications += other.replications

    def forecast(self, scenario: Scenario, seed: int, follow: bool) -> OrderForecast:
        finished, finish, on_time, tardiness = self.sums / self.replications
        finish = np.clip(finish, self.earliest, self.latest)  # or rounding would move the mean of equal finishes
        due, stopped_at = network_of(scenario).orders.due, last_time(scenario, follow)
        # An order that is unfinished is late only if it fell due before the simulation stopped.
        judged = np.isfinite(due) & ((finished == 1) | (due <= stopped_at))
        reached = self.step_times[:, REACHED]
        step_times = np.maximum(self.step_times / np.where(reached > 0, reached, np.nan)[:, None], 0)
        step_times[:, REACHED] = reached / self.replications
        network = network_of(scenario)
        lots = network.orders.lots.repeat(np.diff(network.first_order_need))
        return OrderForecast(
            scenario=scenario,
            replications=self.replications,
            seed=seed,
            stopped_at=stopped_at,
            finishes=np.concatenate(self.finishes)[: self.most_kept],
            finished=finished,
            finish_mean=np.where(finished == 1, finish, np.nan),
            on_time=np.where(judged, on_time, np.nan),
            tardiness=np.where(judged & (finished == 1), tardiness, np.nan),
            step_times=step_times,
            part_waits=self.part_waits / self.replications / lots,
            diagnostics=tuple(_unfinished_warnings(scenario, finished, stopped_at)),
        )


def _unfinished_warnings(scenario: Scenario, finished: Floats, stopped_at: float) -> Iterator[Diagnostic]:
    too_late = network_of(scenario).orders.release > stopped_at
    unfinished = (finished < 1) & ~too_late
    how_often = "some" if finished[unfinished].any() else "all"
    for chosen, state, check in (
        (unfinished, f"still unfinished in {how_often} replications", "where the work waits"),
        (too_late, "not yet released", "the release date"),
    ):
        if ids := [scenario.work_orders[position].id for position in np.flatnonzero(chosen)]:
            subject = f"Order {ids[0]} was" if len(ids) == 1 else f"Orders {wording.listed(ids)} were"
            yield Diagnostic.warning(
                "unfinished-orders",
                f"{subject} {state} when the simulation stopped {wording.moment(stopped_at, scenario)}. A finish that "
                f"is not known is left empty.",
                f"Check {check}, or lengthen the horizon.",
            )
