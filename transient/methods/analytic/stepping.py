"""Steps an approximation through a plan and past its horizon, and turns what it records into a forecast."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.errors import Cancelled
from transient.methods.analytic.classes import JobClasses
from transient.methods.options import RunOptions
from transient.methods.plan_warnings import MAX_UNFINISHED_SHARE, unfinished_warning
from transient.results.forecast import Curve, Forecast, Key
from transient.scenario import timetable
from transient.scenario.lost_time import raw_process_times
from transient.scenario.network import network_of
from transient.scenario.profiles import EXTRA_HORIZONS, Points, period_edges, value_at
from transient.scenario.schema import Scenario

MAX_UPDATES = 2e7  # ticks times route steps, over the horizon: about a tenth of a second
ROUNDING = 1e-11  # a step with a smaller share of the jobs has none: its edge differs from the plan's by rounding
GRID_INTERVALS = 2000  # intervals over the horizon at which cumulative output is kept, for the cycle times


class IntervalResults(NamedTuple):
    """What a model records in each interval of the time grid."""

    station_wip: Floats  # [interval, station], at its end
    departures: Floats  # [interval, station]
    worked: Floats  # [interval, station]
    output: Floats  # [interval, product]
    scrap: Floats  # [interval, product]
    backlog: Floats  # [interval, product]: releases that wait outside at its end, if the model has buffers
    spread: Floats  # [interval, 3]: the sd of total WIP, and the distances from its mean to the band's edges
    attended: Floats  # [interval, crew]: the time that its people worked
    stock: Floats  # [interval, item]: at its end, less all that has been received

    def part(self, intervals: slice) -> "IntervalResults":
        return IntervalResults(*(each[intervals] for each in self))


class Stepper(NamedTuple):
    """The functions through which `run` drives a model."""

    # Advances the model through intervals with these lengths and rates[interval, product], and fills the results.
    advance: Callable[[Floats, Floats, IntervalResults], None]
    # Sets machines[station] and releases orders[product]. If it is None, the plan must have neither shifts nor orders.
    adjust: Callable[[Floats, Floats], None] | None = None
    buffered: bool = False  # whether releases wait outside a full first station
    intervals: int = GRID_INTERVALS
    counts: list[Points] | None = None  # what `adjust` is given in place of the machines


class Trajectory(NamedTuple):
    """A model's state at the reported times."""

    released: Floats  # [product, point], cumulative, with the releases that wait outside
    station_wip: Floats  # [station, point]
    departures: Floats  # [station, point], cumulative
    worked: Floats  # [station, point], cumulative
    output: Floats  # [product, point], cumulative
    scrap: Floats  # [product, point], cumulative
    backlog: Floats | None  # [product, point], where the model has buffers
    spread: Floats  # [3, point]
    attended: Floats  # [crew, point], cumulative
    stock: Floats  # [item, point], less all that has been received. It is 0 at time 0
    cycle_time: Floats  # [total and then product, point]
    unfinished: int  # points whose cycle time is left empty


def choose_tick(scenario: Scenario, ticks_per_job: float = 10, weight: float = 1) -> float:
    """Returns the time step: the shortest mean time over `ticks_per_job`, or longer if that would be too slow.

    `weight` is the cost of one update, relative to an update of onbtm.
    """
    times = network_of(scenario).mean_time
    longest_affordable = weight * scenario.horizon * (len(times) + 4) / MAX_UPDATES
    return max(float(times.min()) / ticks_per_job, longest_affordable)


def coarse_tick_warnings(method: str, scenario: Scenario, tick: float, shortest_time: float) -> Iterator[Diagnostic]:
    if tick > shortest_time / 2:
        yield Diagnostic.warning(
            "coarse-tick",
            f"{method} moves in ticks of {wording.duration(tick, scenario.time_unit)} to stay quick, which is long "
            f"compared with the shortest processing times. It overstates WIP where jobs take less than a tick.",
        )


def run(
    classes: JobClasses, model: Stepper, options: RunOptions, refinement: float, yields: Floats | None = None
) -> Trajectory:
    """Runs a model over the plan, and on past the horizon until the last jobs have left.

    The model takes each class as a product, and the trajectory adds them up again. The time grid is `refinement` times
    finer than usual. If `yields` is given by class, the initial WIP has that yield, at whichever step it waits.
    """
    scenario, by_product = classes.scenario, classes.by_product
    times, horizon, plan = scenario.times, scenario.horizon, _Plan(classes, model, options)
    intervals = round(model.intervals * refinement)
    grid = _refine_grid(np.union1d(times, plan.edges(horizon)), horizon / intervals)
    results = plan.advance(grid)
    reported = np.searchsorted(grid, times)
    output, backlog = _running_totals(results.output), np.pad(results.backlog, ((1, 0), (0, 0))).T

    # A fluid model never drains completely, so it is followed until the remainder is too small to matter.
    release_yield = release_yields(scenario)[:, None]
    at_start = (initial_output(scenario) if yields is None else yields * initial_by_product(scenario))[:, None]
    reported_releases = timetable.cumulative_releases(scenario, times)
    due_out = by_product(at_start + release_yield * reported_releases)
    cohorts = np.diff(due_out, prepend=by_product(at_start))
    cohorts[cohorts <= ROUNDING * due_out[:, -1:]] = 0
    enough = due_out[:, -1] - 1e-4 * np.where(cohorts > 0, cohorts, np.inf).min(axis=1)
    extension = horizon / 32
    while options.follow and grid[-1] < (1 + EXTRA_HORIZONS) * horizon and (by_product(output[:, -1]) < enough).any():
        changes = plan.edges(min(horizon + extension, (1 + EXTRA_HORIZONS) * horizon))
        later = _refine_grid(np.append(grid[-1], changes[changes > grid[-1]]), max(horizon, extension) / intervals)
        further = plan.advance(later)
        later_output, backlog = _running_totals(further.output), np.hstack([backlog, further.backlog.T])
        grid, output = np.append(grid, later[1:]), np.hstack([output, output[:, -1:] + later_output[:, 1:]])
        extension *= 2

    network = network_of(scenario)
    orders, planned = plan.orders_at(grid), timetable.cumulative_releases(scenario, grid)
    indices, released = _with_jumps(planned, orders)
    admitted_orders = orders
    if backlog.any():  # an order that waits outside enters as the backlog falls, not at its date
        entered = planned - orders - backlog
        admitted_orders = np.diff(entered, append=np.inf).clip(0, orders)
        jumped = np.append(False, np.diff(indices) == 0)
        released = np.maximum.accumulate(entered[:, indices] + admitted_orders[:, indices] * jumped, axis=1)
    entering = at_start + release_yield * released
    cycle_time = cycle_times(times, grid[indices], entering, output[:, indices], raw_process_times(network), by_product)
    station_wip = np.vstack([network.by_station(network.initial_wip), results.station_wip])[reported].T
    admitted = _admit(scenario, station_wip, admitted_orders[:, reported], model.buffered)
    backlog = backlog[:, reported] + orders[:, reported] - admitted
    return Trajectory(
        released=by_product(reported_releases),
        station_wip=np.maximum(station_wip, 0),
        departures=_running_totals(results.departures)[:, reported],
        worked=_running_totals(results.worked)[:, reported],
        output=by_product(output[:, reported]),
        scrap=by_product(_running_totals(results.scrap)[:, reported]),
        backlog=by_product(backlog) if model.buffered else None,
        spread=np.pad(results.spread, ((1, 0), (0, 0)))[reported].T,
        attended=_running_totals(results.attended)[:, reported],
        stock=np.pad(results.stock, ((1, 0), (0, 0)))[reported].T,
        cycle_time=cycle_time,
        unfinished=int((np.isnan(cycle_time[1:]) & (cohorts > 0)).any(axis=0).sum()),
    )


class _Plan:
    """Applies release rates, orders and changes of shift to a model."""

    def __init__(self, classes: JobClasses, model: Stepper, options: RunOptions) -> None:
        scenario, self.items = classes.scenario, len(network_of(classes.given).bill.items)
        self.scenario, self.model, self.cancel = scenario, model, options.cancel
        self.rates = timetable.release_rates(scenario)
        self.machines = model.counts or machines_in_use(scenario)
        self.orders = [timetable.orders_of(product) for product in scenario.products]
        self.dated = np.array([(at, *order) for at, each in enumerate(self.orders) for order in each]).reshape(-1, 3).T
        self.jumps = [*self.orders, *(counts[1:] for counts in self.machines)]

    def edges(self, end: float) -> Floats:
        return period_edges([*self.rates, *self.jumps], end)

    def orders_at(self, times: Floats) -> Floats:
        """Returns [product, time]: the jobs that are ordered at exactly these times."""
        found = np.zeros((len(self.orders), len(times)))
        product, dates, jobs = self.dated
        places = np.minimum(times.searchsorted(dates), len(times) - 1)
        exact = times[places] == dates
        found[product[exact].astype(np.int64), places[exact]] = jobs[exact]
        return found

    def advance(self, grid: Floats) -> IntervalResults:
        """Advances the model over the grid. Changes at the last grid point are left to the next call."""
        lengths, scenario = np.diff(grid), self.scenario
        rates = np.column_stack([value_at(rate, grid[:-1] + lengths / 2) for rate in self.rates])
        widths = [len(scenario.stations)] * 3 + [len(scenario.products)] * 3 + [3, len(scenario.crews), self.items]
        results = IntervalResults(*(np.zeros((len(lengths), width)) for width in widths))
        due = np.flatnonzero(np.isin(grid[:-1], [time for points in self.jumps for time, _ in points]))
        changes = {}
        if len(due):
            machines = np.column_stack([value_at(counts, grid[due]) for counts in self.machines])
            changes = dict(zip(due.tolist(), zip(machines, self.orders_at(grid[due]).T, strict=True), strict=True))
        for first, end in pairwise(sorted({0, *changes, len(lengths)})):
            if self.cancel.is_set():
                raise Cancelled
            if first in changes:
                assert self.model.adjust is not None
                self.model.adjust(*changes[first])
            self.model.advance(lengths[first:end], rates[first:end], results.part(slice(first, end)))
        return results


def initial_by_product(scenario: Scenario) -> Floats:
    return network_of(scenario).product_wip.copy()


def release_yields(scenario: Scenario) -> Floats:
    """Returns, for each product, the share of its releases that is not scrapped."""
    network = network_of(scenario)
    return network.yields[network.first_step[:-1]]


def initial_output(scenario: Scenario) -> Floats:
    """Returns, for each product, the output that its initial WIP will give after scrap."""
    network = network_of(scenario)
    return np.array([network.yields[route] @ network.initial_wip[route] for route in network.routes])


def machines_in_use(scenario: Scenario) -> list[Points]:
    """Returns each station's machine counts. A station on no route gets one machine, so closing it has no effect."""
    used = set(network_of(scenario).station.tolist())
    return [each if index in used else ((0.0, 1.0),) for index, each in enumerate(timetable.machine_counts(scenario))]


def _with_jumps(released: Floats, orders: Floats) -> tuple[Integers, Floats]:
    """Returns the indices of the grid, with those of orders repeated, and the cumulative releases at each."""
    jumps = np.flatnonzero(orders.any(axis=0))
    before = (released - orders)[:, jumps]
    return np.insert(np.arange(orders.shape[1]), jumps, jumps), np.insert(released, jumps, before, axis=1)


def _admit(scenario: Scenario, station_wip: Floats, orders: Floats, buffered: bool) -> Floats:
    """Adds to the WIP the orders[product, point] that fall on a reported point, and returns those that had room."""
    network, admitted = network_of(scenario), orders.copy()
    for product in np.flatnonzero(orders.any(axis=1)).tolist():
        index = network.station[network.first_step[product]]
        station = scenario.stations[index]
        if buffered and station.buffer is not None:
            machines = value_at(timetable.machines_of(station, scenario), scenario.times)
            room = station.buffer + machines * station.largest_batch - station_wip[index]
            admitted[product] = np.clip(room, 0, orders[product])
        station_wip[index] += admitted[product]
    return admitted


def _refine_grid(fixed: Floats, longest: float) -> Floats:
    """Returns the fixed times, with each gap between them cut into equal parts no longer than `longest`."""
    parts = np.maximum(np.ceil(np.diff(fixed) / longest - 1e-6), 1)
    counts = np.append(0, parts.cumsum())
    return np.asarray(np.interp(np.arange(counts[-1] + 1), counts, fixed))


def _running_totals(by_interval: Floats) -> Floats:
    """Turns amounts by [interval, column] into running totals by [column, grid point]."""
    return np.pad(by_interval.cumsum(axis=0), ((1, 0), (0, 0))).T


def forecast(
    scenario: Scenario, method: str, trajectory: Trajectory, options: RunOptions, warnings: Iterable[Diagnostic] = ()
) -> Forecast:
    times, backlog = scenario.times, trajectory.backlog
    released = trajectory.released - (0 if backlog is None else backlog)
    left = initial_by_product(scenario)[:, None] + released - trajectory.output - trajectory.scrap

    def per_time(rows: Floats) -> Floats:
        return np.diff(rows, prepend=np.nan) / np.diff(times, prepend=np.nan)

    wip = np.vstack([trajectory.station_wip.sum(axis=0), np.maximum(left, 0)])
    throughput, station_throughput = per_time(with_total(trajectory.output)), per_time(trajectory.departures)
    by_product = {
        "wip": wip,
        "released": with_total(released),
        "output": with_total(trajectory.output),
        "scrap": with_total(trajectory.scrap),
        "throughput": throughput,
        "cycle_time": trajectory.cycle_time,
        "time_in_system": _by_littles_law(wip, per_time(with_total(trajectory.output + trajectory.scrap))),
    }
    if backlog is not None:
        by_product["backlog"] = with_total(backlog)
    on_shift, _ = timetable.machine_time(timetable.machine_counts(scenario), times)
    by_station = {
        "wip": trajectory.station_wip,
        "throughput": station_throughput,
        "time_in_system": _by_littles_law(trajectory.station_wip, station_throughput),
        "utilization": np.minimum(np.diff(trajectory.worked, prepend=np.nan) / on_shift, 1),
    }
    unfinished = [unfinished_warning(scenario, trajectory.unfinished, options.follow)] if trajectory.unfinished else []
    rows = curves(scenario, by_product, by_station)
    return Forecast(scenario=scenario, method=method, times=times, curves=rows, diagnostics=(*warnings, *unfinished))


def divide_where(where: Flags, top: Floats, bottom: Floats, otherwise: float = np.nan) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, otherwise), where=where))


def with_total(rows: Floats) -> Floats:
    return np.vstack([rows.sum(axis=0), rows])


def curves(scenario: Scenario, by_product: dict[str, Floats], by_station: dict[str, Floats]) -> dict[Key, Curve]:
    """Labels the rows of each metric. They are the total and then the products, or else the stations."""
    products = ["", *(product.name for product in scenario.products)]
    return {
        Key(metric, name): Curve.without_interval(row)
        for metric, rows in by_product.items()
        for name, row in zip(products, rows, strict=True)
    } | {
        Key(metric, station=station.name): Curve.without_interval(row)
        for metric, rows in by_station.items()
        for station, row in zip(scenario.stations, rows, strict=True)
        # No approximation knows how full a batch is, so none can say how long a batch machine ran.
        if metric != "utilization" or station.largest_batch == 1
    }


def _by_littles_law(wip: Floats, throughput: Floats) -> Floats:
    """Returns the mean WIP of each step over its throughput, or NaN where almost nothing leaves."""
    mean_wip = np.hstack([wip[:, :1], (wip[:, 1:] + wip[:, :-1]) / 2])
    flowing = throughput > 1e-6 * np.nan_to_num(throughput).max(axis=1, keepdims=True)
    return divide_where(flowing, mean_wip, throughput)


def cycle_times(
    times: Floats,
    grid: Floats,
    entered: Floats,
    output: Floats,
    min_time: Floats,
    merge: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """Returns [row, point]: the mean cycle time of the jobs that entered in the step that ends at each time.

    The jobs of a product are assumed to leave in the order in which they entered, behind its initial WIP. Row 0 is the
    total, and the products follow.

    `entered` and `output` are cumulative, [product, grid point], and linear between the points. `entered` includes the
    initial WIP, and leaves out jobs that will be scrapped. The time of an order is in `grid` twice: before and after
    its jobs. `min_time` is each product's processing time, which is a lower bound on its mean. If the rows are classes,
    `merge` adds them up by product.
    """
    rows = np.array([_cohorts(times, grid, *curves) for curves in zip(entered, output, strict=True)])
    rows[:, 2] = np.maximum(rows[:, 2], rows[:, 1] * min_time[:, None])
    jobs, finished, time_spent = np.concatenate([rows.sum(axis=0, keepdims=True), merge(rows)]).transpose(1, 0, 2)
    known = (finished > 0) & (finished >= (1 - MAX_UNFINISHED_SHARE) * jobs)
    return divide_where(known, time_spent, finished)


def _cohorts(times: Floats, grid: Floats, entered: Floats, output: Floats) -> Floats:
    """Returns, for each step, the jobs that entered, how many of those left, and the total time that they spent."""
    edges = np.append(entered[0], np.interp(times, grid, entered))
    done = np.minimum(edges, output[-1])
    spent = _summed_times(grid, output, done) - _summed_times(grid, entered, done)
    steps = np.diff([edges, done, spent])
    return np.where(steps[0] > ROUNDING * edges[-1], steps, 0)


def _summed_times(grid: Floats, cumulative: Floats, jobs: Floats) -> Floats:
    """Returns, for each count in `jobs`, the sum of the times at which the curve counts that many first jobs."""
    rises = cumulative[1:] - cumulative[:-1]
    areas = rises * (grid[1:] + grid[:-1]) / 2
    index = np.searchsorted(cumulative[1:-1], jobs)
    extra, rise, start = np.maximum(jobs - cumulative[index], 0), rises[index], grid[index]
    share = divide_where(rise > 0, extra, rise, 0.0)
    return np.asarray(np.append(0, areas.cumsum())[index] + extra * (start + share * (grid[index + 1] - start) / 2))
