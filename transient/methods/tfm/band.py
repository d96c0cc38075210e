"""The band of total WIP around a model's forecast."""

import numpy as np

from transient._util.arrays import Floats
from transient.methods.tfm import free_run
from transient.methods.tfm.free_run import FreeRun
from transient.methods.tfm.network.run import network_of_model
from transient.methods.tfm.sections import decomposition_of, per_model
from transient.results.forecast import Key
from transient.results.model import Model

NORMAL_95 = 1.6448536269514722
SETTLED_LOADS = (0.3, 0.5, 0.65, 0.8, 0.9)
MAX_SETTLING = 2000  # intervals in which to settle at one load


def band(model: Model, run: FreeRun, times: Floats, wip: Floats) -> dict[Key, Floats]:
    variance = free_run.wip_variance(model.spread, model.capacity, run)
    deviation = np.sqrt(np.interp(times, run.grid, variance)) * (wip > 0)
    low, high = _gamma_percentiles(wip, deviation)
    # While a queue drains, the replications that have recovered hold the steady-state WIP, and none holds less.
    loads, settled_wip, settled_low = steady_band(model)
    load = np.interp(times, run.grid[1:], (np.diff(run.entered) - run.ordered) / (model.capacity * run.grid[1]))
    least = np.minimum(np.interp(load, loads, settled_low), np.interp(wip, settled_wip, settled_low))
    return {Key("wip_sd"): deviation, Key("wip_p05"): np.maximum(low, least), Key("wip_p95"): high}


def _gamma_percentiles(wip: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """Returns the 5th and 95th percentiles of a gamma distribution, by Wilson and Hilferty's approximation."""
    third = np.minimum(deviation / np.maximum(wip, 1e-300), 3) / 3
    low, high = (wip * np.maximum(1 - third**2 + side * NORMAL_95 * third, 0) ** 3 for side in (-1, 1))
    return low, high


@per_model
def steady_band(model: Model) -> tuple[Floats, Floats, Floats]:
    """Returns rising loads, and the mean WIP and the band's lower edge after two transient periods at each."""
    grid = free_run.grid_until(min(2 * model.transient_period, MAX_SETTLING * model.interval), model.interval)
    found = [(0.0, 0.0, 0.0)]
    for load in SETTLED_LOADS:
        run = _run_steady(model, load * model.capacity, grid)
        if len(run.grid) == len(grid):  # a polynomial can diverge
            found.append((load, run.wip[-1], free_run.wip_variance(model.spread, model.capacity, run)[-1]))
    loads, wip, variance = np.transpose(found)
    wip = np.maximum.accumulate(wip)
    return loads, wip, np.maximum.accumulate(_gamma_percentiles(wip, np.sqrt(variance))[0])


def _run_steady(model: Model, rate: float, grid: Floats) -> FreeRun:
    if model.network:
        return network_of_model(model).run_steady(rate * np.array(model.mix), grid)
    sections = decomposition_of(model).sections
    return free_run.free_run(model.stages, sections, grid, rate * grid, np.zeros(len(sections[0].sizes)))
