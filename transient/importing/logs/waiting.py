"""How long the delays must be, for jobs to spend as long at each station as they did in the log."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transient import methods
from transient.arrays import Floats
from transient.importing.logs.steps import MATERIAL
from transient.importing.logs.writing import Found, scenario_of
from transient.running.options import Options
from transient.scenario import routing
from transient.scenario.limits import MAX_PRODUCT_POINTS
from transient.scenario.profiles import overwrite
from transient.scenario.repeating import unrolled
from transient.scenario.schema import Scenario

ROUNDS = 2  # delays spread out the arrivals, which changes the queues in turn
NEAR = 0.05  # a station whose time in the model is this near to the log's keeps its delays as they were measured
WORK = 3e6  # visits in a round
DRAINING = 3  # horizons to simulate, so that nearly every job is done


def measured_delays(found: Found) -> Floats:
    """[station]: in all, before any scaling."""
    totals = np.zeros(len(found.stations))
    for step in (step for steps in found.steps for step in steps):
        totals[step.station] += step.waited * step.delay.distribution.mean if step.delay else 0
    return totals


def delay_scales(found: Found, visits: pd.DataFrame, options: Options) -> Floats:
    """[station]. A job that waits overnight is also behind others, so the log alone cannot split the two."""
    measured = measured_delays(found)
    counts, stays = (
        np.bincount(visits["station"], weights, len(measured)).astype(float) for weights in (None, visits["stay"])
    )
    scales = (measured > 0).astype(float)
    for _ in range(ROUNDS if scales.any() else 0):
        lacking = stays - counts * _time_per_visit(found, scenario_of(found, scales), counts, options)
        wanted = np.where(np.abs(lacking - measured) < NEAR * stays, measured, lacking * (lacking > MATERIAL * stays))
        scales = np.divide(wanted, measured, out=np.zeros(len(measured)), where=measured > 0)
    return scales


def _time_per_visit(found: Found, scenario: Scenario, counts: Floats, options: Options) -> Floats:
    expected = dict.fromkeys(found.stations, 0.0)
    for product, releases in zip(scenario.products, found.releases, strict=True):
        for step, visits in zip(product.route, routing.flow(product).visits * len(releases), strict=True):
            expected[step.station] = expected.get(step.station, 0) + visits
        rate = overwrite(unrolled(product.releases.rate, 0), scenario.horizon, np.inf, 0)
        scenario = scenario.with_releases(rate, product.name)
    horizon = DRAINING * scenario.horizon
    spacing = horizon / min(1499, MAX_PRODUCT_POINTS // 10 // len(scenario.products))
    longer = scenario.model_copy(update={"horizon": horizon, "step": spacing})
    runs = replace(options, replications=int(np.clip(WORK / counts.sum(), 2, 200)), follow=False)
    forecast = methods.run(longer, "simulation", runs)
    spent = [
        np.trapezoid(forecast.curve("wip", station=name).value, forecast.times) if count else 0
        for name, count in zip(found.stations, counts, strict=True)
    ]
    return np.asarray(np.array(spent) / np.maximum([expected[name] for name in found.stations], np.maximum(counts, 1)))
