"""The curves of a network's forecast, in total and by product and station."""

import numpy as np

from transient._util.arrays import Floats
from transient.methods.analytic.stepping import ROUNDING, cycle_times, initial_output, release_yields, with_total
from transient.methods.tfm.band import band
from transient.methods.tfm.free_run import grid_until
from transient.methods.tfm.network.run import NetworkRun, at_times, curves_at, network_of_model
from transient.methods.tfm.sections import per_model
from transient.results.forecast import Key
from transient.results.model import Model
from transient.scenario import timetable
from transient.scenario.fingerprint import visited_stations
from transient.scenario.lost_time import raw_process_times
from transient.scenario.network import network_of
from transient.scenario.profiles import EXTRA_HORIZONS
from transient.scenario.schema import Scenario

NEGLIGIBLE = 1e-6  # of a product's jobs; the equations never drain completely


def network_curves(model: Model, scenario: Scenario, follow: bool) -> tuple[dict[Key, Floats], int]:
    """Returns the curves, and the number of points whose cycle time is left empty."""
    times, planned = scenario.times, timetable.cumulative_releases(scenario, scenario.times)
    run = _run(model, scenario, planned[:, -1], follow)
    curves, cycle_time = curves_at(run, times, planned), _cycle_times(model, scenario, run)
    amounts = {"wip": curves.wip, "released": planned, "output": curves.output, "scrap": curves.scrap}
    amounts |= {
        "backlog": 0 * planned,
        "throughput": np.diff(curves.output, prepend=np.nan) / np.diff(times, prepend=np.nan),
    }
    rows = {metric: with_total(each) for metric, each in amounts.items()} | {"cycle_time": cycle_time}
    names = ["", *(product.name for product in scenario.products)]
    values = {Key(metric, name): row for metric, each in rows.items() for name, row in zip(names, each, strict=True)}
    found = dict(zip((each.name for each in visited_stations(scenario)), curves.station_wip, strict=True))
    values |= {Key("wip", station=each.name): found.get(each.name, 0 * times) for each in scenario.stations}
    entering = np.diff(release_yields(scenario)[:, None] * planned, prepend=0) > ROUNDING * run.entered[:, -1:]
    unfinished = int((np.isnan(cycle_time[1:]) & entering).any(axis=0).sum())
    return values | band(model, run.totals, times, values[Key("wip")]), unfinished


def _run(model: Model, scenario: Scenario, planned: Floats, follow: bool) -> NetworkRun:
    """To follow the last jobs, the run goes a little past the horizon, and further if that is not enough."""
    horizon, most = scenario.horizon, EXTRA_HORIZONS * scenario.horizon * follow
    due = (initial_output(scenario) + release_yields(scenario) * planned) * (1 - NEGLIGIBLE)
    extra = min(max(2 * model.transient_period, horizon / 16), most)
    while True:
        run = network_of_model(model).run(scenario, grid_until(horizon + extra, model.interval))
        left = float(np.maximum(due - run.done[:, -1], 0).sum())
        if not left or extra == most:
            return run
        extra = min(4 * extra + 2 * left / model.capacity, most)


@per_model
def processing_times(model: Model) -> Floats:
    return raw_process_times(network_of(model.factory))


def _cycle_times(model: Model, scenario: Scenario, run: NetworkRun) -> Floats:
    """[total and then product, point]. An order's date is in the grid twice: before its jobs, and after them."""
    dates = np.unique([time for each in scenario.products for time, _ in each.releases.orders if time < run.grid[-1]])
    grid = np.concatenate([dates, dates, run.grid, scenario.times])
    planned = timetable.cumulative_releases(scenario, grid)
    for row, product in zip(planned, scenario.products, strict=True):
        row[: len(dates)] -= np.diff(timetable.cumulative_orders(product, dates), prepend=0)
    order = np.argsort(grid, kind="stable")
    grid, entered = (
        grid[order],
        initial_output(scenario)[:, None] + release_yields(scenario)[:, None] * planned[:, order],
    )
    output = np.minimum(at_times(run.done, run.grid, grid), entered)
    return cycle_times(scenario.times, grid, entered, output, processing_times(model))
