"""What the approximations share: stepping a model through a plan, and past its horizon."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.errors import Cancelled
from transient.methods.options import RunOptions
from transient.methods.plan_warnings import MAX_UNFINISHED_SHARE, unfinished_warning
from transient.results.forecast import Curve, Forecast, Key
from transient.scenario import routing, timetable
from transient.scenario.profiles import FOLLOWED_HORIZONS, Points, period_edges, value_at
from transient.scenario.schema import Scenario

# MERGED flows
# Cycle times for methods that have no individual jobs, read off their cumulative curves.
#
# Jobs of a product are taken to leave in the order that they entered, behind its initial WIP.

ROUNDING = 1e-11  # a step with less than this share of the jobs has none: its edge and the plan's differ by rounding


def cycle_times(times: Floats, marks: Floats, entered: Floats, output: Floats, least: Floats) -> Floats:
    """[row, point]: mean cycle time of the jobs that entered in the step ending at each of `times`.

    `entered` (initial WIP included) and `output` are [product, mark], cumulative and linear between `marks`.
    An order is a mark given twice, before and after its jobs. Jobs that will be scrapped are no part of `entered`.
    `least` is each product's processing time, below which no mean can lie. Row 0 is the total and the products follow.
    """
    rows = np.array([_cohorts(times, marks, *curves) for curves in zip(entered, output, strict=True)])
    rows[:, 2] = np.maximum(rows[:, 2], rows[:, 1] * least[:, None])
    jobs, finished, time_spent = np.concatenate([rows.sum(axis=0, keepdims=True), rows]).transpose(1, 0, 2)
    known = (finished > 0) & (finished >= (1 - MAX_UNFINISHED_SHARE) * jobs)
    return np.asarray(np.divide(time_spent, finished, out=np.full(jobs.shape, np.nan), where=known))


def _cohorts(times: Floats, marks: Floats, entered: Floats, output: Floats) -> Floats:
    """For each step: the jobs that entered, how many of them left, and the time that those spent."""
    edges = np.append(entered[0], np.interp(times, marks, entered))
    done = np.minimum(edges, output[-1])
    spent = _summed_times(marks, output, done) - _summed_times(marks, entered, done)
    steps = np.diff([edges, done, spent])
    return np.where(steps[0] > ROUNDING * edges[-1], steps, 0)


def _summed_times(marks: Floats, cumulative: Floats, jobs: Floats) -> Floats:
    """The times at which the curve counts each of its first so many jobs, added up."""
    rises = cumulative[1:] - cumulative[:-1]
    areas = rises * (marks[1:] + marks[:-1]) / 2
    index = np.searchsorted(cumulative[1:-1], jobs)
    extra, rise, start = np.maximum(jobs - cumulative[index], 0), rises[index], marks[index]
    share = np.divide(extra, rise, out=np.zeros(len(jobs)), where=rise > 0)
    return np.asarray(np.append(0, areas.cumsum())[index] + extra * (start + share * (marks[index + 1] - start) / 2))


# MERGED initial
# A scenario's initial WIP as arrays.


def initial_wip(scenario: Scenario) -> Floats:
    """[step]"""
    return np.array([step.initial_wip for product in scenario.products for step in product.route], dtype=float)


def initial_by_product(scenario: Scenario) -> Floats:
    return np.array([product.initial_wip for product in scenario.products], dtype=float)


def initial_station_wip(scenario: Scenario) -> Floats:
    wip = {station.name: 0.0 for station in scenario.stations}
    for product in scenario.products:
        for step in product.route:
            wip[step.station] += step.initial_wip
    return np.array(list(wip.values()))


def initial_output(scenario: Scenario) -> Floats:
    """[product]: the jobs that it comes to, after scrap."""
    products = scenario.products
    return np.array([routing.flow(each).yields @ [step.initial_wip for step in each.route] for each in products])


# MERGED stepping
# (the main part)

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


class Stepper(NamedTuple):
    # Moves it through intervals of these lengths and release rates[interval, product], and fills the trace.
    advance: Callable[[Floats, Floats, Trace], None]
    # Gives it these machines[station] from now on, and adds orders[product]. Without it, neither may ever be due.
    adjust: Callable[[Floats, Floats], None] | None = None
    buffered: bool = False  # whether releases wait outside a full first station


class Trajectory(NamedTuple):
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
    scenario: Scenario, model: Stepper, options: RunOptions, marks_wanted: int = MARKS, yields: Floats | None = None
) -> Trajectory:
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
    return Trajectory(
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

    def __init__(self, scenario: Scenario, model: Stepper, options: RunOptions) -> None:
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


# MERGED results
# From an approximation's course to its forecast.


def forecast(
    scenario: Scenario, method: str, course: Trajectory, options: RunOptions, warnings: Iterable[Diagnostic | str] = ()
) -> Forecast:
    times = scenario.times
    released = timetable.planned(scenario, times) - (0 if course.backlog is None else course.backlog)
    left = initial_by_product(scenario)[:, None] + released - course.output - course.scrap

    def with_total(rows: Floats) -> Floats:
        return np.vstack([rows.sum(axis=0), rows])

    def per_time(rows: Floats) -> Floats:
        return np.diff(rows, prepend=np.nan) / np.diff(times, prepend=np.nan)

    wip = np.vstack([course.station_wip.sum(axis=0), np.maximum(left, 0)])
    throughput, station_throughput = per_time(with_total(course.output)), per_time(course.departures)
    by_product = {
        "wip": wip,
        "released": with_total(released),
        "output": with_total(course.output),
        "scrap": with_total(course.scrap),
        "throughput": throughput,
        "cycle_time": course.cycle_time,
        "time_in_system": _by_littles_law(wip, per_time(with_total(course.output + course.scrap))),
    }
    if course.backlog is not None:
        by_product["backlog"] = with_total(course.backlog)
    on_shift, _ = timetable.machine_time(scenario, times)
    by_station = {
        "wip": course.station_wip,
        "throughput": station_throughput,
        "time_in_system": _by_littles_law(course.station_wip, station_throughput),
        "utilization": np.minimum(np.diff(course.worked, prepend=np.nan) / on_shift, 1),
    }
    unfinished = [unfinished_warning(course.unfinished, options.follow)] if course.unfinished else []
    return Forecast(
        scenario=scenario,
        method=method,
        times=times,
        curves=curves(scenario, by_product, by_station),
        diagnostics=(*warnings, *unfinished),
    )


def curves(scenario: Scenario, by_product: dict[str, Floats], by_station: dict[str, Floats]) -> dict[Key, Curve]:
    """Each metric's rows are the total and then the products, or the stations."""
    products = ["", *(product.name for product in scenario.products)]
    return {
        Key(metric, name): Curve.bare(row)
        for metric, rows in by_product.items()
        for name, row in zip(products, rows, strict=True)
    } | {
        Key(metric, station=station.name): Curve.bare(row)
        for metric, rows in by_station.items()
        for station, row in zip(scenario.stations, rows, strict=True)
        # No model here knows how full a batch is, and so none can say how long its machine ran.
        if metric != "utilization" or station.largest_batch == 1
    }


def _by_littles_law(wip: Floats, throughput: Floats) -> Floats:
    """Mean WIP over each step, divided by the throughput over it. Empty where next to nothing leaves."""
    mean_wip = np.hstack([wip[:, :1], (wip[:, 1:] + wip[:, :-1]) / 2])
    flowing = throughput > 1e-6 * np.nan_to_num(throughput).max(axis=1, keepdims=True)
    return np.asarray(np.divide(mean_wip, throughput, out=np.full(wip.shape, np.nan), where=flowing))
