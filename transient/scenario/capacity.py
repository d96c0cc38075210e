"""Capacity analysis: the work that a plan offers each station and crew, against what they can do."""

from collections import deque
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats, Integers, true_runs
from transient.scenario import timetable
from transient.scenario.floor_orders import counted_plan
from transient.scenario.loads import NO_CREW, Loads, divide
from transient.scenario.network import network_of
from transient.scenario.order_work import order_work
from transient.scenario.overtime import overtime_shares
from transient.scenario.profiles import integral
from transient.scenario.schema import Scenario, require_scenario
from transient.scenario.times import dates_at
from transient.scenario.workload import Workload, by_repeat, in_periods, workload_of

if TYPE_CHECKING:
    import pandas as pd

    from transient.scenario.crew_work import CrewWork
    from transient.scenario.supply import RunOut

FULL_LOAD = 1 + 1e-9  # a plan at exactly capacity is not an overload, whatever the rounding
MUCH_OVERTIME = 0.1  # as a share of a station's work
_ALWAYS_REPAIRING = 0.9  # the load from repairs alone at which a crew, and not its station, is the bottleneck


class _Interval(NamedTuple):
    start: float
    end: float
    stations: tuple[str, ...]  # the most loaded first
    peak_load: float  # infinite where work is released for a station with no machine on shift


class Overload(_Interval):
    """An interval in which some station or crew is offered more than it can do."""

    # These are not fields, because programs unpack the four above.
    crews: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()  # of the stations and the crews together


class Capacity(Loads):
    """The load that a plan puts on each station and crew. `transient.check` returns it.

    A load of 1 takes all of a station's up time, in full batches. A work order's work is spread between its release
    and its due date as evenly as the other orders allow, so an overload by work orders means that some must be late.

    Attributes
    ----------
    bottleneck : str
        Name of the station or crew that limits the plan's overall product mix. Empty if nothing does.
    bottleneck_is_crew : bool
        Whether that is the name of a crew.
    max_rate : float
        Largest total release rate that can be sustained at that mix, in jobs per time unit, if nothing is blocked.
        The components that those jobs pull are allowed for, and are not among them.
    overloads : tuple of Overload
        The intervals in which the plan exceeds capacity, in order. Each has `start`, `end`, `stations` and `crews`
        (names, the most loaded first) and `peak_load`.
    run_outs : tuple of RunOut
        The intervals in which a part or component is short, the earliest first. Each has `name`, `start` and `end`,
        which is infinite if it is not available again.

    Examples
    --------
    >>> capacity = transient.check(transient.example("bike-frames"))
    >>> capacity.bottleneck, capacity.overloads[0].stations
    ('Weld', ('Weld',))
    >>> list(capacity.to_frame().columns)
    ['station', 'start', 'end', 'load', 'machines']
    """

    workload: Workload
    plan: Scenario  # the scenario without the work orders that count as initial WIP
    crews: "CrewWork | None"

    def __init__(self, scenario: Scenario, workload: Workload) -> None:
        """As `Loads`, it has a row for each station. `resources` has the crews too."""
        names, work = [each.name for each in scenario.stations], workload.work()
        rows = names, np.full(len(names), NO_CREW), workload.repeats, work, workload.machines
        super().__init__(scenario, workload.edges, *rows, workload.of_orders, workload.order_totals)
        self.workload, self.plan, self.crews = workload, counted_plan(scenario), None
        if scenario.crews:
            from transient.scenario.crew_work import crew_work

            self.crews = crew_work(self.plan, workload)

    @property
    def resources(self) -> Loads:
        """The stations, the crews, and then any part of a crew's work that has a higher load than the whole."""
        return self._with_crews[0] if self.crews else self

    @cached_property
    def _with_crews(self) -> tuple[Loads, Integers]:
        """Returns `resources`, and the rows of `crews` that are in it."""
        assert self.crews
        every = self._loads_with(np.arange(len(self.crews.duties)))
        first, loads = len(self.labels), np.array([every.mean_load, every.peak_load])
        higher = np.asarray((loads[:, first:] > FULL_LOAD * loads[:, first + every.crew[first:]]).any(axis=0))
        higher[: len(self.scenario.crews)] = True
        return every if higher.all() else self._loads_with(np.flatnonzero(higher)), np.flatnonzero(higher)

    def _loads_with(self, rows: Integers) -> Loads:
        crews = self.crews
        assert crews
        labels = [*self.labels, *(crews.label(self.scenario, row) for row in rows.tolist())]
        crew = np.append(self.crew, [crews.duties[row].crew for row in rows])
        repeats = [*self.repeats, *(crews.repeats[row] for row in rows)]
        levelled = (
            np.broadcast_to(self.of_orders, self.work.shape),
            np.broadcast_to(crews.of_orders, crews.people.shape),
        )
        pairs = (self.work, crews.work(self.workload)), (self.machines, crews.people), levelled
        arrays = (
            np.concatenate([ours, theirs[rows]]) for ours, theirs in (*pairs, (self.order_totals, crews.order_totals))
        )
        return Loads(self.scenario, self.edges, labels, crew, repeats, *arrays)

    @property
    def rates(self) -> Floats:
        """[product, period]: the release rates, without the orders."""
        return self.workload.rates

    @property
    def has_patterns(self) -> bool:
        return any(self.resources.repeats)

    @cached_property
    def mean_rates(self) -> Floats:
        """[product]: its jobs per time unit. Those of work orders count in full, also if they are on the floor."""
        orders, horizon = network_of(self.plan).orders, self.scenario.horizon
        lots = orders.lots * (order_work(self.plan).start <= horizon)
        return self._mean(self.workload.jobs) + np.bincount(orders.product, lots, len(self.rates)) / horizon

    @cached_property
    def released(self) -> Floats:
        """[product]: the jobs released by the horizon. `mean_rates` omits the part of an order spread beyond it."""
        return timetable.cumulative_releases(self.scenario, [self.scenario.horizon])[:, 0]

    @cached_property
    def pulled(self) -> Floats:
        """[product]: the part of `released` that other jobs pull."""
        if self.workload.pulls is None:
            return np.zeros(len(self.released))
        horizon, products = self.scenario.horizon, self.scenario.products
        by_rate = [integral(each, horizon) for each in timetable.release_rates(self.scenario)]
        dated = [sum(n for time, n in each if time <= horizon) for each in timetable.dated_releases(self.scenario)]
        return np.asarray((self.released - by_rate - dated) * [each.releases.pulled for each in products])

    @cached_property
    def overtime(self) -> Floats:
        """[station], and then [crew]: an estimate of the share of its work that is done after a shift has ended."""
        return overtime_shares(self.plan, self.workload)

    @property
    def mix(self) -> Floats:
        """Each product's share of the releases. If the plan has none, those that are not pulled have equal shares."""
        amounts = self.mean_rates
        if not amounts.any():
            amounts = np.array([not each.releases.pulled for each in self.scenario.products], dtype=float)
        return np.asarray(amounts / amounts.sum() if amounts.any() else np.full(len(amounts), 1 / len(amounts)))

    def load_per_job(self, mix: Floats) -> Floats:
        """[station]: the load from releasing one job per time unit, with the products well mixed in these shares."""
        return divide(_steady(self.workload, mix).plain_work()[:, 0], self.mean_machines)

    @cached_property
    def load_per_job_of_plan(self) -> Floats:
        """[row of `resources`]: the share of its capacity that one job per time unit takes, at the plan's mix."""
        total, horizon, crews = self.mean_rates.sum(), self.scenario.horizon, self.crews
        if total:
            of_orders = (self.order_totals - self.workload.initial_totals) / horizon
            loads = divide(self._mean(self.work - self.of_orders) + of_orders, self.mean_machines) / total
        else:
            loads = self.load_per_job(self.mix)
        if crews is None:
            return np.asarray(loads)
        if total:
            work = self._mean(crews.job_work(self.workload)) + (crews.order_totals - crews.initial_totals) / horizon
        else:
            work, total = crews.job_work(_steady(self.workload, self.mix))[:, 0], 1
        return np.append(loads, divide(work / total, self._mean(crews.people - crews.repairs))[self._with_crews[1]])

    @cached_property
    def bottleneck_row(self) -> int | None:
        """The bottleneck's row in `resources`."""
        loads, stations = self.load_per_job_of_plan, len(self.labels)
        if not loads.any():
            return None
        row = int(loads.argmax())
        if self.crews and row < stations:
            repairs = divide(self._mean(self.crews.repairs), self._mean(self.crews.people))
            for duty, share in zip(self.crews.duties, repairs, strict=True):
                # The machines wait for repairs, or for people who are never there, so more of them would not help.
                if duty.stations[row] and (share >= _ALWAYS_REPAIRING or self._lacks(duty.crew, row)):
                    return stations + duty.crew
        # A station wins a tie, because more people would not help it.
        return int(np.argmax(loads * FULL_LOAD >= loads[row])) if row >= stations else row

    def _lacks(self, crew: int, station: int) -> bool:
        """Whether the station can never work, and the crew never can either."""
        rows = [station, len(self.labels) + crew]
        return bool(self.scenario.stations[station].most_machines and np.isinf(self.load_per_job_of_plan[rows]).all())

    @property
    def bottleneck(self) -> str:
        return "" if self.bottleneck_row is None else self._name(self.bottleneck_row)

    @property
    def bottleneck_is_crew(self) -> bool:
        return (self.bottleneck_row or 0) >= len(self.labels)

    def _name(self, row: int) -> str:
        return self.labels[row] if row < len(self.labels) else self.scenario.crews[self.resources.crew[row]].name

    @property
    def max_rate(self) -> float:
        return float(divide(np.ones(1), self.load_per_job_of_plan.max(keepdims=True))[0])

    def max_rate_of(self, product: int, averaged: bool = True) -> Floats:
        """[period]: the largest rate of this product that can be worked on top of the rest of the plan."""
        workload, crews = self.workload, self.crews
        rates, jobs, arrivals = workload.rates.copy(), workload.jobs.copy(), workload.arrivals.copy()
        jobs[product] -= workload.rates[product]
        rates[product] = arrivals[product] = 0
        rest = workload._replace(rates=rates, jobs=jobs, arrivals=arrivals)
        spare, unit_work, repeats = workload.machines - rest.work(), workload.unit_work[product], self.repeats
        visited = unit_work > 0
        has_setups = (visited & (workload.setup > 0)).any()
        if crews:
            spare, repeats = np.vstack([spare, crews.people - crews.work(rest)]), [*repeats, *crews.repeats]
            unit_work = np.append(unit_work, crews.unit_work[product])
        spare = np.maximum(by_repeat(repeats, self.edges, spare) if averaged else spare, 0)
        room = divide(spare, unit_work[:, None])
        if visited[workload.own.station].any() or (has_setups and (crews or workload.pulls)):
            return _room_by_bisection(rest, crews, product, spare, room[unit_work > 0].min(axis=0))
        for station in np.flatnonzero(visited & (workload.setup > 0)).tolist():
            room[station] = _room_with_setups(rest, product, station, spare[station])
        return np.asarray(room[unit_work > 0].min(axis=0))

    @cached_property
    def overloads(self) -> tuple[Overload, ...]:
        found, rows, stations = [], self.resources, len(self.labels)
        for first, after in true_runs(rows.load.max(axis=0) > FULL_LOAD):
            peaks = rows.load[:, first:after].max(axis=1)
            worst = [index for index in np.argsort(-peaks, kind="stable").tolist() if peaks[index] > FULL_LOAD]
            names = tuple(self.labels[index] for index in worst if index < stations)
            overload = Overload(float(self.edges[first]), float(self.edges[after]), names, float(peaks.max()))
            overload.crews = tuple(dict.fromkeys(self._name(index) for index in worst if index >= stations))
            overload.labels = tuple(rows.labels[index] for index in worst)
            found.append(overload)
        return tuple(found)

    @cached_property
    def run_outs(self) -> tuple["RunOut", ...]:
        if not network_of(self.scenario).bill.needs:
            return ()
        from transient.scenario.supply import supply_of

        return supply_of(self.scenario).run_outs()

    def to_frame(self) -> "pd.DataFrame":
        """Return the loads as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each station and period, with the columns station, start, end, load and machines. A scenario
            with a start date also gives start_date, end_date, load_hours and available_hours.
            With crews, each has rows too, with its name as the station and its people as the machines. A last column,
            kind, then says which a row is.
        """
        rows, counts = self.resources, self.machines
        if self.crews or any(each.maintenance for each in self.scenario.stations):
            on_shift = [*timetable.machine_counts(self.scenario), *timetable.people_counts(self.scenario)]
            counts = in_periods(on_shift, self.edges)
            counts = np.vstack([counts[: len(self.labels)], counts[len(self.labels) + rows.crew[len(self.labels) :]]])
        columns = {"load": rows.load, "machines": counts}
        if self.scenario.start is None:
            return self._frame(self.edges, columns, {})
        load, available = (rows.in_hours(each * np.diff(self.edges)) for each in (rows.work, rows.machines))
        return self._frame(self.edges, columns, {"load_hours": load, "available_hours": available})

    def by_week(self) -> "pd.DataFrame":
        """Return each station's and crew's load in hours against its hours available, week by week.

        A week starts on Monday at 00:00, which is also time 0 if the scenario has no start date. The hours available
        are the machine hours on shift, less downtime, the time with no crew, and the mean time lost to
        breakdowns and to maintenance by calendar.

        Returns
        -------
        pandas.DataFrame
            One row for each station and week, with the columns station, start, end, load, load_hours and
            available_hours. A scenario with a start date also gives start_date and end_date. Crews are as in
            `to_frame`.

        Examples
        --------
        >>> weeks = transient.check(transient.example("bike-frames")).by_week()
        >>> list(weeks.columns)
        ['station', 'start', 'end', 'load', 'load_hours', 'available_hours']
        """
        edges, load, available = self.resources.weekly_hours
        return self._frame(edges, {"load": divide(load, available)}, {"load_hours": load, "available_hours": available})

    def _frame(self, edges: Floats, values: dict[str, Floats], hours: dict[str, Floats]) -> "pd.DataFrame":
        import pandas as pd

        labels, whole = self.resources.labels, len(self.labels) + len(self.scenario.crews)
        names = [*map(self._name, range(whole)), *(each.removeprefix("crew ") for each in labels[whole:])]
        columns: dict[str, Any] = {
            "station": np.repeat(names, len(edges) - 1),
            "start": np.tile(edges[:-1], len(names)),
            "end": np.tile(edges[1:], len(names)),
        } | {name: rows.ravel() for name, rows in values.items()}
        if self.scenario.start is not None:
            columns |= {f"{edge}_date": dates_at(self.scenario, columns[edge]) for edge in ("start", "end")}
        columns |= {name: rows.ravel().round(6) for name, rows in hours.items()}
        if self.crews:
            columns["kind"] = np.repeat(np.where(self.resources.crew == NO_CREW, "station", "crew"), len(edges) - 1)
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        over = wording.spans([each[:2] for each in self.overloads], self.scenario) or "never"
        bottleneck = "crew " * self.bottleneck_is_crew + repr(self.bottleneck)
        return f"<Capacity: bottleneck {bottleneck}, max_rate {self.max_rate:.4g}, overloaded {over}>"


_RECENT: deque[Capacity] = deque(maxlen=4)


def check(scenario: Scenario) -> Capacity:
    """Analyse a plan's load on each station and crew."""
    require_scenario(scenario, "check")
    # One forecast, or one drawing of a page, asks about the same scenario several times.
    found = next((each for each in _RECENT.copy() if each.scenario is scenario), None)
    if found is None:
        _RECENT.append(found := Capacity(scenario, workload_of(scenario)))
    return found


def _steady(workload: Workload, mix: Floats) -> Workload:
    return workload._replace(rates=mix[:, None], jobs=mix[:, None], arrivals=mix[:, None])


def _room_by_bisection(rest: Workload, crews: "CrewWork | None", product: int, spare: Floats, most: Floats) -> Floats:
    """[period]: the product's largest rate that fits, where it causes setups and no formula gives it."""

    def work_of(workload: Workload) -> Floats:
        setups = workload.setup_work()
        work: Floats = workload.unit_work.T @ workload.jobs + setups
        return np.vstack([work, crews.job_work(workload, setups)]) if crews else work

    low, high, before = np.zeros(len(most)), np.where(np.isinf(most), 0, most), work_of(rest)
    only = np.eye(1, len(rest.rates), product).T
    for _ in range(30):
        rate = (low + high) / 2
        more = rest._replace(**{name: getattr(rest, name) + only * rate for name in ("rates", "jobs", "arrivals")})
        fits = (work_of(more) - before <= spare + 1e-12).all(axis=0)
        low, high = np.where(fits, rate, low), np.where(fits, high, rate)
    return np.where(np.isinf(most), most, low)


def _room_with_setups(rest: Workload, product: int, station: int, spare: Floats) -> Floats:
    """Solves a quadratic: x visits on top of the other products' n add x (n + Σ n² / n) / (x + n) setups."""
    visits, others = rest.visits[product, station], rest.arrivals * rest.visits[:, station, None]
    time, total = rest.unit_work[product, station] / visits, others.sum(axis=0)
    linear = time * total + rest.setup[station] * (total + divide((others**2).sum(axis=0), total)) - spare
    return np.asarray((np.sqrt(linear**2 + 4 * time * spare * total) - linear) / (2 * time * visits))
