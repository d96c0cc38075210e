"""When each work order is likely to finish, how a change affects that, and the date to promise for a new one."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from transient._util.arrays import Flags, Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest
from transient._util.wording import SECONDS, is_dated
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario
from transient.scenario.times import dates_at
from transient.scenario.work_orders import WorkOrder

if TYPE_CHECKING:
    import pandas as pd

# The columns of `OrderForecast.step_times`.
REACHED, ARRIVAL, START, END, WAIT = range(STEP_COLUMNS := 5)
_LEAST_CHANGE = 0.02  # in the chance of being on time; a smaller change would alter no decision
_LEAST_DELAY = 0.05  # as a share of the time that the order was to take


class OrderChanges(NamedTuple):
    """How each order of a forecast differs from the same order in an earlier one. It is NaN for a new order."""

    on_time_before: Floats
    gain: Floats  # in the chance of being on time
    delay: Floats  # of the median finish
    clear: Flags  # the gain or loss is large enough to matter, and is more than noise
    mean_delay: Floats  # of the finish; an order that is unfinished counts as finished when the simulation stops
    moved: Flags  # that delay, or advance, is large enough to matter, and is more than noise

    @property
    def put_at_risk(self) -> Integers:
        """The positions of the orders that clearly lose, the largest loss first."""
        losing = np.flatnonzero(self.clear & (self.gain < 0))
        return losing[np.argsort(self.gain[losing], kind="stable")]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OrderForecast:
    """A simulation's results for each work order, in the order of the scenario. A value that is unknown is NaN."""

    scenario: Scenario
    replications: int
    seed: int
    stopped_at: float  # the time at which a replication gives up on the orders that are unfinished
    # [replication, order], infinite where it is unfinished. Of a very long run, only the first replications are kept.
    finishes: Floats
    finished: Floats  # the share of the replications in which it finished
    finish_mean: Floats
    on_time: Floats  # a chance
    tardiness: Floats  # a mean
    # [order step, column], numbered by `Network.first_order_step`. The share of the replications that reached the step,
    # and their means of the first job's arrival and start, of the last job's end, and of the wait of one job.
    step_times: Floats
    # [order need], numbered by `Network.first_order_need`: the mean wait of one job that ended when that part came.
    part_waits: Floats
    diagnostics: tuple[Diagnostic, ...] = ()

    @classmethod
    def of_no_orders(cls, scenario: Scenario, seed: int) -> Self:
        nothing = dict.fromkeys(("finished", "finish_mean", "on_time", "tardiness", "part_waits"), np.zeros(0))
        tables = {"finishes": np.zeros((1, 0)), "step_times": np.zeros((0, STEP_COLUMNS))}
        return cls(scenario=scenario, replications=0, seed=seed, stopped_at=0, diagnostics=(), **nothing, **tables)

    @cached_property
    def _percentiles(self) -> Floats:
        found = np.quantile(self.finishes, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")
        return np.where(np.isfinite(found), found, np.nan)

    @property
    def finish_p05(self) -> Floats:
        return np.asarray(self._percentiles[0])

    @property
    def finish_p50(self) -> Floats:
        return np.asarray(self._percentiles[1])

    @property
    def finish_p95(self) -> Floats:
        return np.asarray(self._percentiles[2])

    @property
    def due(self) -> Floats:
        due = network_of(self.scenario).orders.due
        return np.where(np.isfinite(due), due, np.nan)

    @cached_property
    def _longest_waits(self) -> tuple[Integers, Floats]:
        """Each order's cause of its longest wait, and that wait. The causes are the stations, and then the items."""
        network, count = network_of(self.scenario), len(self.finished)
        (order, steps), (need_steps, items) = network.order_steps(), network.need_places()
        needy = np.repeat(np.arange(count), np.diff(network.first_order_need))
        needs = np.arange(len(needy)) - network.order_need_offsets[needy]
        # A wait for a part is moved from the station, where the job stands meanwhile, to the part.
        causes = [network.station[steps], network.station[need_steps[needs]], len(network.stations) + items[needs]]
        lengths = [np.nan_to_num(self.step_times[:, WAIT]) * self.step_times[:, REACHED], -self.part_waits]
        size = len(network.stations) + len(network.bill.items)
        keys = np.concatenate([order, needy, needy]) * size + np.concatenate(causes)
        pairs, pair = np.unique(keys, return_inverse=True)
        waits = np.bincount(pair, np.concatenate([*lengths, self.part_waits]))
        longest = np.lexsort((-waits, pairs // size))[np.searchsorted(pairs, np.arange(count) * size)]
        return pairs[longest] % size, np.where(waits[longest] > 1e-9 * self.scenario.horizon, waits[longest], 0.0)

    @cached_property
    def longest_waits(self) -> tuple[list[str], Floats]:
        """The station or part that holds up each order longest, or "" if it never waits, and one job's mean wait."""
        network, (causes, waits) = network_of(self.scenario), self._longest_waits
        names = [each.name for each in network.stations] + [each.name for each in network.bill.items]
        return [
            names[cause] if wait else "" for cause, wait in zip(causes.tolist(), waits.tolist(), strict=True)
        ], waits

    @property
    def waits_for_part(self) -> Flags:
        """Whether each order's longest wait is for a part, and not at a station."""
        causes, waits = self._longest_waits
        return (causes >= len(self.scenario.stations)) & (waits > 0)

    @property
    def riskiest_first(self) -> Integers:
        """The orders' positions: the least likely to be on time first, and among those the latest."""
        lateness = np.where(np.isnan(self.finish_p50), np.inf, self.finish_p50) - self.due
        unknown = np.where(self.finished < 1, 0.0, 2.0)  # an order that may never finish needs a look too
        return np.lexsort(
            (-np.nan_to_num(lateness, nan=-np.inf), np.where(np.isnan(self.on_time), unknown, self.on_time))
        )

    def position_of(self, order: str) -> int:
        ids = [each.id for each in self.scenario.work_orders]
        if order not in ids:
            raise InputError(f"'{order}' is not a work order. {suggest(str(order), ids)}")
        return ids.index(order)

    def to_frame(self) -> "pd.DataFrame":
        """Returns a row for each order."""
        orders, (stations, waits) = self.scenario.work_orders, self.longest_waits
        table = network_of(self.scenario).orders
        columns = {
            "id": [each.id for each in orders],
            "product": [each.product for each in orders],
            "quantity": table.quantity,
            "release": table.release,
            "due": self.due,
            **{name: getattr(self, name) for name in ("finish_mean", "finish_p05", "finish_p50", "finish_p95")},
            "on_time": self.on_time,
            "tardiness": self.tardiness,
            "waits_at": stations,
            "wait": waits,
            "finished": self.finished,
            "priority": table.priority,
        }
        frame = self._with_dates(columns, "release", "due", "finish_mean", "finish_p05", "finish_p50", "finish_p95")
        if "due_date" in frame:  # the end of a day would read as the next day
            at_midnight = frame["due_date"] == frame["due_date"].dt.normalize()
            frame.loc[at_midnight, "due_date"] -= np.timedelta64(1, "s")
        return frame

    def steps(self, order: str) -> "pd.DataFrame":
        """Returns a row for each step that the order reaches, with its mean times."""
        position, network = self.position_of(order), network_of(self.scenario)
        route = network.products[network.orders.product[position]].route
        times = self.step_times[network.first_order_step[position] : network.first_order_step[position + 1]]
        columns = {
            "step": np.arange(1, len(route) + 1),
            "name": [step.name or "" for step in route],
            "station": [step.station for step in route],
            **dict(zip(("reached", "arrival", "start", "end", "wait"), times.T, strict=True)),
        }
        return self._with_dates(columns, "arrival", "start", "end")[times[:, REACHED] > 0].reset_index(drop=True)

    def _with_dates(self, columns: dict[str, Any], *names: str) -> "pd.DataFrame":
        import pandas as pd

        for name in names if self.scenario.start is not None else ():
            known = np.array([is_dated(abs(time), self.scenario) for time in columns[name].tolist()], dtype=bool)
            dates = dates_at(self.scenario, np.where(known, columns[name], 0)) + np.timedelta64(500, "ms")
            columns[f"{name}_date"] = np.where(known, dates.astype("datetime64[s]"), np.datetime64("NaT", "s"))
        return pd.DataFrame(columns)

    def changes_from(self, before: "OrderForecast") -> OrderChanges:
        """Compares orders of the same id, replication by replication. Both forecasts should have the same seed."""
        places = {order.id: position for position, order in enumerate(before.scenario.work_orders)}
        old = np.array([places.get(order.id, -1) for order in self.scenario.work_orders], dtype=np.int64)
        chance, median = (np.append(each, np.nan)[old] for each in (before.on_time, before.finish_p50))
        count = min(len(self.finishes), len(before.finishes))
        # An order that is pushed past the end of the simulation can no longer count as on time.
        gain = np.where(np.isnan(self.on_time) & np.isfinite(self.due), self._met().mean(axis=0), self.on_time) - chance
        flips = np.pad(before._met()[:count], ((0, 0), (0, 1)))[:, old] != self._met()[:count]
        noise = np.sqrt(np.maximum(flips.mean(axis=0) - gain**2, 0) / count)
        errors = max(3.0, _standard_errors(int(flips.any(axis=0).sum())))
        clear = np.abs(gain) >= np.maximum(errors * noise, _LEAST_CHANGE)
        return OrderChanges(chance, gain, self.finish_p50 - median, clear, *self._delays_from(before, old, count))

    def _delays_from(self, before: "OrderForecast", old: Integers, count: int) -> tuple[Floats, Flags]:
        was, now = (np.minimum(each.finishes[:count], each.stopped_at) for each in (before, self))
        was = np.pad(was, ((0, 0), (0, 1)), constant_values=np.nan)[:, old]
        delay, lead_time = (now - was).mean(axis=0), np.abs(was.mean(axis=0) - network_of(self.scenario).orders.release)
        noise = _standard_errors(len(old)) * (now - was).std(axis=0) / np.sqrt(count)
        return delay, np.abs(delay) > np.maximum(noise, _LEAST_DELAY * lead_time)

    def _met(self) -> Flags:
        return met_due_dates(self.scenario, self.finishes)


def _standard_errors(tested: int) -> float:
    """Returns the limit of noise. The 5% chance of naming an order by accident is shared among all that are tested."""
    return NormalDist().inv_cdf(1 - 0.025 / max(tested, 1))


def require_work_orders(scenario: Scenario) -> None:
    if not scenario.work_orders:
        raise InputError("The scenario has no work orders. Add some, or import them from a table.")


def met_due_dates(scenario: Scenario, finishes: Floats) -> Flags:
    """[replication, order]: whether it finished by its due date. Times within one instant count as the same."""
    return np.isfinite(finishes) & (finishes <= network_of(scenario).orders.due + 1e-12 * scenario.horizon)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Promise:
    """The date that can be promised for a new order, and what it does to the others. `promise` returns it.

    Attributes
    ----------
    time : float
        The due date that the order just meets at the service level, in the scenario's time unit.
    date : datetime or None
        The same as a date, if the scenario has a start date.
    service_level : float
        The chance of meeting it that was asked for.
    scenario : Scenario
        The scenario with the new order as its last, due at that time.
    at_risk : tuple of str
        The ids of the orders whose chance of being on time clearly falls, the largest fall first.
    warnings : tuple of str
        Whatever the forecast approximates or leaves out.

    Examples
    --------
    >>> promise = transient.promise(transient.example("bike-frames"), "Frame", 1, replications=50, progress=False)
    >>> promise.scenario.work_orders[-1].due == promise.time
    True
    >>> promise.to_frame()["id"].tolist()
    ['new']
    """

    time: float
    service_level: float
    before: OrderForecast  # without the new order
    after: OrderForecast
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def scenario(self) -> Scenario:
        return self.after.scenario

    @property
    def order(self) -> WorkOrder:
        return self.scenario.work_orders[-1]

    @property
    def date(self) -> datetime | None:
        if (start := self.scenario.start) is None or not is_dated(self.time, self.scenario):
            return None
        return start + timedelta(seconds=self.time * SECONDS[self.scenario.time_unit])

    @cached_property
    def changes(self) -> OrderChanges:
        return self.after.changes_from(self.before)

    @property
    def at_risk(self) -> tuple[str, ...]:
        return tuple(self.scenario.work_orders[position].id for position in self.changes.put_at_risk)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.diagnostics))

    def to_frame(self) -> "pd.DataFrame":
        """Give a row for each order, with the new one last.

        Returns
        -------
        pandas.DataFrame
            The columns of `Forecast.orders`, and also promise, which only the new order has, and on_time_before.
        """
        table = self.after.to_frame()
        is_new = table["id"] == self.order.id
        table = table.assign(promise=table["due"].where(is_new), on_time_before=self.changes.on_time_before)
        return table.assign(promise_date=table["due_date"].where(is_new)) if "due_date" in table else table

    def summary(self) -> str:
        """Say which date can be promised, and which orders that puts at risk.

        Returns
        -------
        str
        """
        from transient.report.text.orders import promise_sentence

        return promise_sentence(self)

    def __repr__(self) -> str:
        return f"<Promise of {self.order.product!r} at {self.time:g}, with {len(self.at_risk)} at risk>"
