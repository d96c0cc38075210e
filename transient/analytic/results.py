"""From an approximation's course to its forecast."""

from collections.abc import Iterable

import numpy as np

from transient.analytic.initial import initial_by_product
from transient.analytic.stepping import Course
from transient.arrays import Floats
from transient.curves import Curve, Key
from transient.forecast import Forecast
from transient.running.options import Options, unfinished_warning
from transient.scenario import timetable
from transient.scenario.schema import Scenario


def forecast(
    scenario: Scenario, method: str, course: Course, options: Options, warnings: Iterable[str] = ()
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
