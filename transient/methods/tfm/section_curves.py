"""The curves of a model that follows one flow of jobs, through the whole factory or along a line."""

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.methods.analytic.stepping import ROUNDING, cycle_times
from transient.methods.tfm import free_run
from transient.methods.tfm.band import band
from transient.methods.tfm.free_run import FreeRun
from transient.methods.tfm.sections import decomposition_of
from transient.results.forecast import Key
from transient.results.model import Model
from transient.scenario.fingerprint import visited_stations
from transient.scenario.network import network_of
from transient.scenario.profiles import EXTRA_HORIZONS, integral
from transient.scenario.schema import Scenario
from transient.scenario.timetable import release_rates


def section_curves(model: Model, scenario: Scenario, follow: bool) -> tuple[dict[Key, Floats], int]:
    """Returns the curves, and the number of points whose cycle time is left empty."""
    times, initial, layout = scenario.times, network_of(scenario).initial_wip, decomposition_of(model)
    run = _run(model, scenario, initial, follow)
    planned = np.array([integral(rate, times) for rate in release_rates(scenario)])
    total = planned.sum(axis=0)
    jobs = free_run.as_jobs(layout, model.admission or (), run, times, total, initial)
    section_wip = [jobs.wip]
    if model.by_station:
        # Each section passes on no more than has reached it, even where releases start in the middle of an interval.
        arrived, section_wip = total, []
        for section, cumulative in zip(layout.sections, run.outputs, strict=True):
            entered = arrived + initial[section.slots >= 0].sum()
            arrived = np.minimum(np.interp(times, run.grid, cumulative), entered)
            section_wip.append(entered - arrived)
        jobs = jobs._replace(wip=np.sum(section_wip, axis=0), output=arrived)
    wip, cycle_time = jobs.wip, _cycle_time(model, scenario, run, times, initial)
    throughput = np.append(np.nan, np.diff(jobs.output) / np.diff(times))
    totals = jobs._asdict() | {"throughput": throughput, "cycle_time": cycle_time}
    values = {Key(metric): each for metric, each in totals.items()}
    if model.admission is None:  # otherwise the spread is that of WIP and backlog together
        values |= band(model, run, times, wip)
    if len(scenario.products) == 1:
        values |= {Key(metric, scenario.products[0].name): each for metric, each in totals.items()}
    elif model.admission is None:
        values |= {Key("released", each.name): row for each, row in zip(scenario.products, planned, strict=True)}
    if len(section_wip) == len(model.factory.stations):
        found = dict(zip((each.name for each in visited_stations(scenario)), section_wip, strict=True))
        values |= {Key("wip", station=each.name): found.get(each.name, 0 * wip) for each in scenario.stations}

    entering = layout.exits.done * np.diff(jobs.released) > ROUNDING * (total[-1] + initial.sum())
    return values, int((np.isnan(cycle_time[1:]) & entering).sum())


def _run(model: Model, scenario: Scenario, initial: Floats, follow: bool) -> FreeRun:
    """Runs the model. To follow the last jobs, it goes a little past the horizon, and further if that is not enough."""
    horizon, sections = scenario.horizon, decomposition_of(model).sections
    most = EXTRA_HORIZONS * horizon * follow
    extra = min(2 * model.transient_period, most)
    while True:
        grid = free_run.grid_until(horizon + extra, model.interval)
        arrived = free_run.released(scenario, grid)
        if len(model.mix) > 1 and not model.by_station and initial.any():
            run = free_run.weighted_run(model.stages[0], sections[0], grid, arrived, initial)
        else:
            run = free_run.free_run(model.stages, sections, grid, arrived, initial)
        if len(run.grid) < len(grid) and (len(run.grid) < 2 or run.grid[-1] < horizon):
            remedy = "Use the conserving form" if model.form == "polynomial" else "Fit it again"
            raise InputError(
                f"The model runs away {wording.moment(grid[len(run.grid)], scenario)} of this plan: its equations "
                f"give a WIP or an output that no factory could have. {remedy}, or simulate."
            )
        left = float(np.interp(horizon, run.grid, run.entered) - run.outputs[-1][-1])
        if left <= 0 or extra == most or len(run.grid) < len(grid):
            return run
        extra = min(4 * extra + 2 * left / model.capacity, most)


def _cycle_time(model: Model, scenario: Scenario, run: FreeRun, times: Floats, initial: Floats) -> Floats:
    grid, layout = np.sort(np.concatenate([run.grid, times]), kind="stable"), decomposition_of(model)
    jobs = free_run.as_jobs(layout, model.admission or (), run, grid, free_run.released(scenario, grid), initial)
    entered = initial @ layout.exits.yields + layout.exits.done * jobs.released
    processing = np.array([sum(section.processing for section in layout.sections)])
    return np.asarray(cycle_times(times, grid, entered[None], np.minimum(jobs.output, entered)[None], processing)[0])
