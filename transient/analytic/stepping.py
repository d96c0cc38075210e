"""What the approximations share: stepping a model through a plan, and past its horizon."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from transient.analytic.flows import ROUNDING, cycle_times
from transient.analytic.initial import initial_by_product, initial_output, initial_station_wip
from transient.arrays import Floats, Integers
from transient.errors import Cancelled
from transient.running.options import Options
from transient.scenario import routing, timetable
from transient.scenario.profiles import FOLLOWED_HORIZONS, Points, period_edges, value_at
from transient.scenario.schema import Scenario

MARKS = 2000  # points at which cumulative output is kept for the cycle times, over the horizon


class Trace(NamedTuple):
    """What happened between each mark and the next."""

    station_wip: Floats  # [interval, station], at its end
    departures: Floats  # [interval, station]
    worked: Floats  # [interval, station]
    output: Floats  # [interval, product]
    scrap: Floats  # [interval, product]
    backlog: Floats  # [interval, product]: releases that wait outside at its end, where the model has any
    spread: Floats  # [interval, 3]: total WIP's standard deviation, and its band's reach below and above, if any


class Model(NamedTuple):
    # Moves it through intervals of these lengths and release rates[interval, product], and fills the trace.
    advance: Callable[[Floats, Floats, Trace], None]
    # Gives it these machines[station] from now on, and adds orders[product]. Without it, neither may ever be due.
    adjust: Callable[[Floats, Floats], None] | None = None
    buffered: bool = False  # whether releases wait outside a full first station


class Course(NamedTuple):
    """A model's state at the reported times."""

    station_wip: Floats  # [station, point]
    departures: Floats  # [station, point], cumulative
    worked: Floats  # [station, point], cumulative
    output: Floats  # [product, point], cumulative
    scrap: Floats  # [product, point], cumulative
    backlog: Floats | None  # [product, point], where the model has buffers
    spread: Floats  # [3, point]
    cycle_time: Floats  # [total and then product, point]
    unfinished: int  # points whose cycle time is left empty


def run(
    scenario: Scenario, model: Model, options: Options, marks_wanted: int = MARKS, yields: Floats | None = None
) -> Course:
    """With yields[product], the initial WIP is scrapped as often as a release, wherever it waits."""
    times, horizon, plan = scenario.times, scenario.horizon, _Plan(scenario, model, options)
    marks = _marks(np.union1d(times, plan.edges(horizon)), horizon / marks_wanted)
    trace = plan.trace(marks)
    reported = np.searchsorted(marks, times)
    output, backlog = _cumulative(trace.output), np.pad(trace.backlog, ((1, 0), (0, 0))).T

    # A fluid never drains to the last drop, so it is followed until what is left would not show.
    flows = [routing.flow(product) for product in scenario.products]
    kept = np.array([flow.yields[0] for flow in flows])[:, None]
    at_start = (initial_output(scenario) if yields is None else yields * initial_by_product(scenario))[:, None]
    so_far = at_start + kept * timetable.planned(scenario, times)
    cohorts = np.diff(so_far, prepend=at_start)
    cohorts[cohorts <= ROUNDING * so_far[:, -1:]] = 0
    wanted = so_far[:, -1] - 1e-4 * np.where(cohorts > 0, cohorts, np.inf).min(axis=1)
    beyond = horizon / 32
    while options.follow and marks[-1] < (1 + FOLLOWED_HORIZONS) * horizon and (output[:, -1] < wanted).any():
        changes = plan.edges(min(horizon + beyond, (1 + FOLLOWED_HORIZONS) * horizon))
        later = _marks(np.append(marks[-1], changes[changes > marks[-1]]), max(horizon, beyond) / marks_wanted)
        further = plan.trace(later)
        made, backlog = _cumulative(further.output), np.hstack([backlog, further.backlog.T])
        marks, output = np.append(marks, later[1:]), np.hstack([output, output[:, -1:] + made[:, 1:]])
        beyond *= 2

    processing = np.array([flow.processing(each.route) for flow, each in zip(flows, scenario.products, strict=True)])
    orders, planned = plan.orders_at(marks), timetable.planned(scenario, marks)
    twice, released = _with_jumps(planned, orders)
    let_in = orders
    if backlog.any():  # an order that waits outside enters as the backlog falls, not at its date
        entered = planned - orders - backlog
        let_in = np.diff(entered, append=np.inf).clip(0, orders)
        jumped = np.append(False, np.diff(twice) == 0)
        released = np.maximum.accumulate(entered[:, twice] + let_in[:, twice] * jumped, axis=1)
    cycle_time = cycle_times(times, marks[twice], at_start + kept * released, output[:, twice], processing)
    station_wip = np.vstack([initial_station_wip(scenario), trace.station_wip])[reported].T
    admitted = _admit(scenario, station_wip, let_in[:, reported], model.buffered)
    backlog = backlog[:, reported] + orders[:, reported] - admitted
    return Course(
        station_wip=np.maximum(station_wip, 0),
        departures=_cumulative(trace.departures)[:, reported],
        worked=_cumulative(trace.worked)[:, reported],
        output=output[:, reported],
        scrap=_cumulative(trace.scrap)[:, reported],
        backlog=backlog if model.buffered else None,
        spread=np.pad(trace.spread, ((1, 0), (0, 0)))[reported].T,
        cycle_time=cycle_time,
        unfinished=int((np.isnan(cycle_time[1:]) & (cohorts > 0)).any(axis=0).sum()),
    )


def machines_in_use(scenario: Scenario) -> list[Points]:
    """A station that is on no route gets one machine, so that closing it troubles no method."""
    used = {step.station for product in scenario.products for step in product.route}
    counts = zip(scenario.stations, timetable.machine_counts(scenario), strict=True)
    return [each if station.name in used else ((0.0, 1.0),) for station, each in counts]


class _Plan:
    """Takes a model through release rates, orders and changes of shift."""

    def __init__(self, scenario: Scenario, model: Model, options: Options) -> None:
        self.scenario, self.model, self.cancel = scenario, model, options.cancel
        self.rates = timetable.release_rates(scenario)
        self.machines = machines_in_use(scenario)
        self.orders = [timetable.orders_of(product) for product in scenario.products]
        self.sudden = [*self.orders, *(counts[1:] for counts in self.machines)]

    def edges(self, end: float) -> Floats:
        return period_edges([*self.rates, *self.sudden], end)

    def orders_at(self, times: Floats) -> Floats:
        """[product, time]"""
        dated = [dict(orders) for orders in self.orders]
        return np.array(
            [[each.get(t, 0.0) for t in times.tolist()] if each else 0 * times for each in dated], dtype=float
        )

    def trace(self, marks: Floats) -> Trace:
        """What falls on the last mark is left to the next call."""
        lengths, scenario = np.diff(marks), self.scenario
        rates = np.column_stack([value_at(rate, marks[:-1] + lengths / 2) for rate in self.rates])
        widths = [len(scenario.stations)] * 3 + [len(scenario.products)] * 3 + [3]
        trace = Trace(*(np.zeros((len(lengths), width)) for width in widths))
        due = np.flatnonzero(np.isin(marks[:-1], [time for points in self.sudden for time, _ in points]))
        changes = {}
        if len(due):
            machines = np.column_stack([value_at(counts, marks[due]) for counts in self.machines])
            changes = dict(zip(due.tolist(), zip(machines, self.orders_at(marks[due]).T, strict=True), strict=True))
        for first, after in pairwise(sorted({0, *changes, len(lengths)})):
            if self.cancel.is_set():
                raise Cancelled
            if first in changes:
                assert self.model.adjust is not None
                self.model.adjust(*changes[first])
            self.model.advance(lengths[first:after], rates[first:after], Trace(*(each[first:after] for each in trace)))
        return trace


def _with_jumps(released: Floats, orders: Floats) -> tuple[Integers, Floats]:
    """The marks' positions, with those of orders given twice; and [product, each] the jobs released by then."""
    jumps = np.flatnonzero(orders.any(axis=0))
    before = (released - orders)[:, jumps]
    return np.insert(np.arange(orders.shape[1]), jumps, jumps), np.insert(released, jumps, before, axis=1)


def _admit(scenario: Scenario, station_wip: Floats, orders: Floats, buffered: bool) -> Floats:
    """Add the orders[product, point] that fall on a reported point to the WIP, and return those that had room."""
    position, admitted = {station.name: index for index, station in enumerate(scenario.stations)}, orders.copy()
    for product in np.flatnonzero(orders.any(axis=1)).tolist():
        index = position[scenario.products[product].route[0].station]
        station = scenario.stations[index]
        if buffered and station.buffer is not None:
            machines = value_at(timetable.machines_of(station, scenario), scenario.times)
            room = station.buffer + machines * station.largest_batch - station_wip[index]
            admitted[product] = np.clip(room, 0, orders[product])
        station_wip[index] += admitted[product]
    return admitted


def _marks(fixed: Floats, longest: float) -> Floats:
    """The fixed times, with each gap between them cut into equal parts no longer than `longest`."""
    parts = np.maximum(np.ceil(np.diff(fixed) / longest - 1e-6), 1)
    counts = np.append(0, parts.cumsum())
    return np.asarray(np.interp(np.arange(counts[-1] + 1), counts, fixed))


def _cumulative(by_interval: Floats) -> Floats:
    """[column, mark] from [interval, column]."""
    return np.pad(by_interval.cumsum(axis=0), ((1, 0), (0, 0))).T
