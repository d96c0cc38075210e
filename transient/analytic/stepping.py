"""What the approximations share: stepping a model through a plan and past its horizon, and the forecast from that."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from transient.analytic.flows import ROUNDING, cycle_times
from transient.arrays import Floats
from transient.errors import Cancelled
from transient.forecast import Curve, Forecast, Key
from transient.options import FOLLOWED_HORIZONS, Options, unfinished_warning
from transient.scenario.profiles import integral, period_edges, value_at
from transient.scenario.schema import Scenario

MARKS = 2000  # points at which cumulative output is kept for the cycle times, over the horizon


class Trace(NamedTuple):
    """What happened between each mark and the next."""

    station_wip: Floats  # [interval, station], at its end
    departures: Floats  # [interval, station]
    worked: Floats  # [interval, station]
    output: Floats  # [interval, product]
    cumulants: Floats  # [interval, 2]: the second and third of total WIP at its end, where the model has them


# Moves a model through intervals of these lengths and release rates[interval, product], and fills the trace.
Advance = Callable[[Floats, Floats, Trace], None]


class Course(NamedTuple):
    """A model's state at the reported times."""

    station_wip: Floats  # [station, point]
    departures: Floats  # [station, point], cumulative
    worked: Floats  # [station, point], cumulative
    output: Floats  # [product, point], cumulative
    cumulants: Floats  # [2, point]
    cycle_time: Floats  # [total and then product, point]
    unfinished: int  # points whose cycle time is left empty


def run(scenario: Scenario, advance: Advance, options: Options, marks_wanted: int = MARKS) -> Course:
    times, horizon = scenario.times, scenario.horizon
    edges = period_edges([product.releases.rate for product in scenario.products], horizon)
    marks = _marks(np.union1d(times, edges), horizon / marks_wanted)
    trace = _trace(scenario, advance, marks, options)
    reported = np.searchsorted(marks, times)
    output = _cumulative(trace.output)

    # A fluid never drains to the last drop, so it is followed until what is left would not show.
    so_far = entered(scenario, times)
    cohorts = np.diff(so_far)
    cohorts[cohorts <= ROUNDING * so_far[:, -1:]] = 0
    wanted = so_far[:, -1] - 1e-4 * np.where(cohorts > 0, cohorts, np.inf).min(axis=1)
    beyond = horizon / 32
    while options.follow and marks[-1] < (1 + FOLLOWED_HORIZONS) * horizon and (output[:, -1] < wanted).any():
        end = min(horizon + beyond, (1 + FOLLOWED_HORIZONS) * horizon)
        changes = period_edges([product.releases.rate for product in scenario.products], end)
        later = _marks(np.append(marks[-1], changes[changes > marks[-1]]), max(horizon, beyond) / marks_wanted)
        made = _cumulative(_trace(scenario, advance, later, options).output)
        marks, output = np.append(marks, later[1:]), np.hstack([output, output[:, -1:] + made[:, 1:]])
        beyond *= 2
    processing = np.array([sum(step.time.mean for step in product.route) for product in scenario.products])
    cycle_time = cycle_times(times, marks, entered(scenario, marks), output, processing)
    return Course(
        station_wip=np.vstack([initial_station_wip(scenario), trace.station_wip])[reported].T,
        departures=_cumulative(trace.departures)[:, reported],
        worked=_cumulative(trace.worked)[:, reported],
        output=output[:, reported],
        cumulants=np.pad(trace.cumulants, ((1, 0), (0, 0)))[reported].T,
        cycle_time=cycle_time,
        unfinished=int((np.isnan(cycle_time[1:, 1:]) & (cohorts > 0)).any(axis=0).sum()),
    )


def entered(scenario: Scenario, times: Floats) -> Floats:
    """[product, time]: initial WIP and releases so far."""
    return np.array([product.initial_wip + integral(product.releases.rate, times) for product in scenario.products])


def initial_station_wip(scenario: Scenario) -> Floats:
    wip = {station.name: 0.0 for station in scenario.stations}
    for product in scenario.products:
        for step in product.route:
            wip[step.station] += step.initial_wip
    return np.array(list(wip.values()))


def _marks(fixed: Floats, longest: float) -> Floats:
    """The fixed times, with each gap between them cut into equal parts no longer than `longest`."""
    parts = np.maximum(np.ceil(np.diff(fixed) / longest - 1e-6), 1)
    counts = np.append(0, parts.cumsum())
    return np.asarray(np.interp(np.arange(counts[-1] + 1), counts, fixed))


def _trace(scenario: Scenario, advance: Advance, marks: Floats, options: Options) -> Trace:
    if options.cancel.is_set():
        raise Cancelled
    lengths = np.diff(marks)
    middles = marks[:-1] + lengths / 2
    rates = np.column_stack([value_at(product.releases.rate, middles) for product in scenario.products])
    widths = [len(scenario.stations)] * 3 + [len(scenario.products), 2]
    trace = Trace(*(np.zeros((len(lengths), width)) for width in widths))
    advance(lengths, rates, trace)
    return trace


def _cumulative(by_interval: Floats) -> Floats:
    """[column, mark] from [interval, column]."""
    return np.pad(by_interval.cumsum(axis=0), ((1, 0), (0, 0))).T


def forecast(
    scenario: Scenario, method: str, course: Course, options: Options, warnings: Iterable[str] = ()
) -> Forecast:
    times = scenario.times
    so_far = entered(scenario, times)

    def with_total(rows: Floats) -> Floats:
        return np.vstack([rows.sum(axis=0), rows])

    def per_time(rows: Floats) -> Floats:
        return np.diff(rows, prepend=np.nan) / np.diff(times, prepend=np.nan)

    wip = np.vstack([course.station_wip.sum(axis=0), np.maximum(so_far - course.output, 0)])
    throughput, station_throughput = per_time(with_total(course.output)), per_time(course.departures)
    by_product = {
        "wip": wip,
        "released": with_total(so_far - so_far[:, :1]),
        "output": with_total(course.output),
        "throughput": throughput,
        "cycle_time": course.cycle_time,
        "time_in_system": _by_littles_law(wip, throughput),
    }
    by_station = {
        "wip": course.station_wip,
        "throughput": station_throughput,
        "time_in_system": _by_littles_law(course.station_wip, station_throughput),
        "utilization": per_time(course.worked) / [[station.machines] for station in scenario.stations],
    }
    unfinished = [unfinished_warning(course.unfinished, options.follow)] if course.unfinished else []
    return Forecast(
        scenario=scenario,
        method=method,
        times=times,
        curves=curves(scenario, by_product, by_station),
        warnings=(*warnings, *unfinished),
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
