"""Capacity analysis: the work that a plan offers each station, against what the station can do."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats, Integers, true_runs
from transient._util.errors import InputError
from transient.scenario import timetable
from transient.scenario.network import network_of
from transient.scenario.order_work import order_work
from transient.scenario.overtime import overtime_shares
from transient.scenario.schema import Scenario, require_scenario
from transient.scenario.times import dates_at
from transient.scenario.weeks import week_edges
from transient.scenario.workload import Workload, by_repeat, means_between, repeat_lengths, workload_of

if TYPE_CHECKING:
    import pandas as pd

FULL_LOAD = 1 + 1e-9  # a plan at exactly capacity is not an overload, whatever the rounding
MUCH_OVERTIME = 0.1  # as a share of a station's work
MAX_WEEKS = 5300  # about a century


class Hours(NamedTuple):
    """Machine hours by [station, period]. Neither counts the time that breakdowns take."""

    edges: Floats
    load: Floats
    available: Floats


class Overload(NamedTuple):
    """An interval in which some station is offered more than it can do."""

    start: float
    end: float
    stations: tuple[str, ...]  # the most loaded first
    peak_load: float  # infinite where work is released for a station with no machine on shift


@dataclass(frozen=True, eq=False, repr=False)
class Capacity:
    """The load that a plan puts on each station. `transient.check` returns it.

    A load of 1 takes all of a station's up time, in full batches. A work order's work is spread between its release
    and its due date as evenly as the other orders allow, so an overload by work orders means that some must be late.

    Attributes
    ----------
    bottleneck : str
        Name of the station that limits the plan's overall product mix. Empty if all have unlimited machines.
    max_rate : float
        Largest total release rate that can be sustained at that mix, in jobs per time unit, if nothing is blocked.
    overloads : tuple of Overload
        The intervals in which the plan exceeds capacity, in order. Each has `start`, `end`, `stations` (names, the
        most loaded first) and `peak_load`.

    Examples
    --------
    >>> capacity = transient.check(transient.example("bike-frames"))
    >>> capacity.bottleneck, capacity.overloads[0].stations
    ('Weld', ('Weld',))
    >>> list(capacity.to_frame().columns)
    ['station', 'start', 'end', 'load', 'machines']
    """

    scenario: Scenario
    workload: Workload

    @property
    def edges(self) -> Floats:
        return self.workload.edges

    @property
    def rates(self) -> Floats:
        """[product, period]: the release rates, without the orders."""
        return self.workload.rates

    @cached_property
    def work(self) -> Floats:
        return self.workload.work()

    @cached_property
    def load(self) -> Floats:
        """[station, period]. The load of a station with a shift pattern is averaged over each repeat of it."""
        return _divide(self.by_repeat(self.work), self.machines_by_repeat)

    @cached_property
    def machines_by_repeat(self) -> Floats:
        return self.by_repeat(self.workload.machines)

    @property
    def has_patterns(self) -> bool:
        return any(repeat_lengths(self.scenario))

    @cached_property
    def mean_rates(self) -> Floats:
        """[product]: its jobs per time unit. Those of work orders count in full, also if they are on the floor."""
        orders, horizon = network_of(self.scenario).orders, self.scenario.horizon
        lots = orders.lots * (order_work(self.scenario).start <= horizon)
        return self._mean(self.workload.jobs) + np.bincount(orders.product, lots, len(self.rates)) / horizon

    @cached_property
    def released(self) -> Floats:
        """[product]: the jobs released by the horizon. `mean_rates` omits the part of an order spread beyond it."""
        return timetable.cumulative_releases(self.scenario, [self.scenario.horizon])[:, 0]

    @cached_property
    def mean_machines(self) -> Floats:
        return self._mean_while_limited(self.workload.machines, np.inf)

    @cached_property
    def mean_load(self) -> Floats:
        return _divide(self._mean_while_limited(self.work, 0), self.mean_machines)

    @cached_property
    def peak_load(self) -> Floats:
        """[station]: the highest load while it has a machine, or the mean load if time with none makes that higher."""
        return np.asarray(np.maximum(self.load.max(axis=1, initial=0, where=np.isfinite(self.load)), self.mean_load))

    @cached_property
    def overtime(self) -> Floats:
        """[station]: an estimate of the share of its work that is done after a shift has ended."""
        return overtime_shares(self.scenario, self.workload)

    @property
    def busiest_first(self) -> Integers:
        """The stations' positions, by falling peak load."""
        return np.argsort(-self.peak_load, kind="stable")

    @property
    def mix(self) -> Floats:
        """Each product's share of the releases; equal shares, if the plan releases nothing."""
        amounts = self.mean_rates if self.mean_rates.any() else np.ones(len(self.rates))
        return np.asarray(amounts / amounts.sum())

    def load_per_job(self, mix: Floats) -> Floats:
        """[station]: the load from releasing one job per time unit, with the products well mixed in these shares."""
        steady = self.workload._replace(rates=mix[:, None], jobs=mix[:, None], arrivals=mix[:, None])
        return _divide(steady.plain_work()[:, 0], self.mean_machines)

    @property
    def _load_per_job_of_plan(self) -> Floats:
        if not self.mean_rates.any():
            return self.load_per_job(self.mix)
        work = self._mean(self.work - self.workload.of_orders) + self.workload.order_totals / self.scenario.horizon
        return np.asarray(_divide(work, self.mean_machines) / self.mean_rates.sum())

    @property
    def bottleneck(self) -> str:
        loads = self._load_per_job_of_plan
        return self.scenario.stations[int(loads.argmax())].name if loads.any() else ""

    @property
    def max_rate(self) -> float:
        return float(_divide(np.ones(1), self._load_per_job_of_plan.max(keepdims=True))[0])

    def max_rate_of(self, product: int, averaged: bool = True) -> Floats:
        """[period]: the largest rate of this product that its stations can take on top of the rest of the plan."""
        workload = self.workload
        rates, jobs, arrivals = workload.rates.copy(), workload.jobs.copy(), workload.arrivals.copy()
        jobs[product] -= workload.rates[product]
        rates[product] = arrivals[product] = 0
        rest = workload._replace(rates=rates, jobs=jobs, arrivals=arrivals)
        spare = workload.machines - rest.work()
        spare = np.maximum(self.by_repeat(spare) if averaged else spare, 0)
        visited = workload.visits[product] > 0
        room = _divide(spare, workload.unit_work[product, :, None])
        if visited[workload.own.station].any():
            return _room_by_bisection(rest, product, spare, room[visited].min(axis=0))
        for station in np.flatnonzero(visited & (workload.setup > 0)).tolist():
            room[station] = _room_with_setups(rest, product, station, spare[station])
        return np.asarray(room[visited].min(axis=0))

    def _mean(self, rows: Floats) -> Floats:
        return np.asarray((rows * np.diff(self.edges)).sum(axis=1) / self.scenario.horizon)

    def _mean_while_limited(self, rows: Floats, otherwise: float) -> Floats:
        """[station]: the mean since it last had unlimited machines, because those clear all earlier work."""
        unlimited = np.isinf(self.machines_by_repeat)
        lengths = np.diff(self.edges) * ~np.logical_or.accumulate(unlimited[:, ::-1], axis=1)[:, ::-1]
        sums = (np.where(lengths > 0, rows, 0) * lengths).sum(axis=1)
        return np.where(lengths.any(axis=1), _divide(sums, lengths.sum(axis=1)), otherwise)

    def by_repeat(self, rows: Floats) -> Floats:
        """[station, period]: the values averaged over each repeat of the station's shift pattern."""
        return by_repeat(self.scenario, self.edges, rows)

    def _in_hours(self, machine_time: Floats) -> Floats:
        up = np.array([[each.availability] for each in self.scenario.stations])
        return np.asarray(machine_time * up * wording.SECONDS[self.scenario.time_unit] / 3600)

    def hours(self, edges: Floats) -> Hours:
        """The load and the hours available between these times."""
        load, available = (self._sums(rows, edges) for rows in (self.work, self.workload.machines))
        return Hours(edges, self._in_hours(load), self._in_hours(available))

    def _sums(self, rows: Floats, edges: Floats) -> Floats:
        return np.array([means_between(self.edges, row, edges[:-1], edges[1:]) for row in rows]) * np.diff(edges)

    @cached_property
    def weekly_hours(self) -> Hours:
        unit = wording.SECONDS[self.scenario.time_unit]
        if self.scenario.horizon * unit > MAX_WEEKS * wording.WEEK:
            raise InputError(f"The horizon has over {MAX_WEEKS:,} weeks, which is too many to list. Shorten it.")
        return self.hours(week_edges(self.scenario))

    @property
    def hours_after_horizon(self) -> Floats:
        """[station]: the part of its work orders' load that can wait until after the horizon."""
        totals = self.workload.order_totals
        later = totals - self._mean(self.workload.of_orders) * self.scenario.horizon
        return self._in_hours(np.where(later > 1e-9 * totals, later, 0)[:, None])[:, 0]

    @cached_property
    def overloads(self) -> tuple[Overload, ...]:
        found = []
        for first, after in true_runs(self.load.max(axis=0) > FULL_LOAD):
            peaks = self.load[:, first:after].max(axis=1)
            worst = [index for index in np.argsort(-peaks, kind="stable") if peaks[index] > FULL_LOAD]
            names = tuple(self.scenario.stations[index].name for index in worst)
            found.append(Overload(float(self.edges[first]), float(self.edges[after]), names, float(peaks.max())))
        return tuple(found)

    def to_frame(self) -> "pd.DataFrame":
        """Return the loads as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each station and period, with the columns station, start, end, load and machines. A scenario
            with a start date also gives start_date, end_date, load_hours and available_hours.
        """
        columns = {"load": self.load, "machines": self.workload.machines}
        if self.scenario.start is None:
            return self._frame(self.edges, columns, {})
        load, available = (self._in_hours(rows * np.diff(self.edges)) for rows in (self.work, self.workload.machines))
        return self._frame(self.edges, columns, {"load_hours": load, "available_hours": available})

    def by_week(self) -> "pd.DataFrame":
        """Return each station's load in hours against its hours available, week by week.

        A week starts on Monday at 00:00, which is also time 0 if the scenario has no start date. The hours available
        are the machine hours on shift, less downtime and the mean time lost to breakdowns.

        Returns
        -------
        pandas.DataFrame
            One row for each station and week, with the columns station, start, end, load, load_hours and
            available_hours. A scenario with a start date also gives start_date and end_date.

        Examples
        --------
        >>> weeks = transient.check(transient.example("bike-frames")).by_week()
        >>> list(weeks.columns)
        ['station', 'start', 'end', 'load', 'load_hours', 'available_hours']
        """
        edges, load, available = self.weekly_hours
        return self._frame(
            edges, {"load": _divide(load, available)}, {"load_hours": load, "available_hours": available}
        )

    def _frame(self, edges: Floats, values: dict[str, Floats], hours: dict[str, Floats]) -> "pd.DataFrame":
        import pandas as pd

        names = [station.name for station in self.scenario.stations]
        columns: dict[str, Any] = {
            "station": np.repeat(names, len(edges) - 1),
            "start": np.tile(edges[:-1], len(names)),
            "end": np.tile(edges[1:], len(names)),
        } | {name: rows.ravel() for name, rows in values.items()}
        if self.scenario.start is not None:
            columns |= {f"{edge}_date": dates_at(self.scenario, columns[edge]) for edge in ("start", "end")}
        return pd.DataFrame(columns | {name: rows.ravel().round(6) for name, rows in hours.items()})

    def __repr__(self) -> str:
        over = wording.spans([each[:2] for each in self.overloads], self.scenario) or "never"
        return f"<Capacity: bottleneck {self.bottleneck!r}, max_rate {self.max_rate:.4g}, overloaded {over}>"


_RECENT: deque[Capacity] = deque(maxlen=4)


def check(scenario: Scenario) -> Capacity:
    """Analyse a plan's load on each station, allowing for shifts, rework, scrap, batches, setups and breakdowns."""
    require_scenario(scenario, "check")
    # One forecast, or one drawing of a page, asks about the same scenario several times.
    found = next((each for each in _RECENT.copy() if each.scenario is scenario), None)
    if found is None:
        _RECENT.append(found := Capacity(scenario, workload_of(scenario)))
    return found


def _divide(work: Floats, machines: Floats) -> Floats:
    """Divides so that zero work gives zero load, even with zero machines."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(work > 0, work / machines, 0.0)


def _room_by_bisection(rest: Workload, product: int, spare: Floats, most: Floats) -> Floats:
    """[period]: the product's largest rate that fits, where steps have their own setups and no formula gives it."""
    low, high, before = np.zeros(len(most)), np.where(np.isinf(most), 0, most), rest.plain_work()
    only = np.eye(1, len(rest.rates), product).T
    for _ in range(30):
        rate = (low + high) / 2
        more = rest._replace(**{name: getattr(rest, name) + only * rate for name in ("rates", "jobs", "arrivals")})
        fits = (more.plain_work() - before <= spare + 1e-12).all(axis=0)
        low, high = np.where(fits, rate, low), np.where(fits, high, rate)
    return np.where(np.isinf(most), most, low)


def _room_with_setups(rest: Workload, product: int, station: int, spare: Floats) -> Floats:
    """Solves a quadratic: x visits on top of the other products' n add x (n + Σ n² / n) / (x + n) setups."""
    visits, others = rest.visits[product, station], rest.arrivals * rest.visits[:, station, None]
    time, total = rest.unit_work[product, station] / visits, others.sum(axis=0)
    linear = time * total + rest.setup[station] * (total + _divide((others**2).sum(axis=0), total)) - spare
    return np.asarray((np.sqrt(linear**2 + 4 * time * spare * total) - linear) / (2 * time * visits))
