"""How far each method is from simulation on one scenario, and how long it takes."""

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.methods.tfm.storage import recall
from transient.results.forecast import Curve, Forecast, Key
from transient.scenario import storage
from transient.scenario.schema import Scenario

CLOSE, ROUGH = 0.05, 0.15  # errors in WIP up to which a method gives the numbers, and the shape
APPROXIMATIONS = tuple(name for name, method in registry.METHODS.items() if "replications" not in method.takes)
USUAL = ("tfm", "markov", "onbtm", "mva")  # shown until others are chosen
METRIC_NAMES = {
    "wip": "WIP",
    "station_wip": "WIP by station",
    "output": "Output",
    "cycle_time": "Cycle time",
    "utilization": "Utilization",
}

_SMALLEST = b"""
version: 1
time_unit: h
horizon: 1
step: 1
stations: [{name: A, machines: 2}]
products: [{name: P, route: [{station: A, time: {dist: exponential, mean: 0.1}}], releases: {rate: 1}}]
"""


class Attempt(NamedTuple):
    method: str
    forecast: Forecast | None = None
    seconds: float | None = None
    refusal: str = ""


class Scope(NamedTuple):
    """Whose curves are compared. Both empty means the whole factory's."""

    product: str = ""
    station: str = ""

    @property
    def metrics(self) -> tuple[str, ...]:
        if self.station:
            return "wip", "utilization"
        # A total can be right while the jobs are in the wrong places.
        return ("wip", "output", "cycle_time") if self.product else ("wip", "station_wip", "output", "cycle_time")

    def key(self, metric: str) -> Key:
        return Key(metric, self.product, self.station)


WHOLE, TOTAL_WIP = Scope(), Key("wip")


class MethodScore(NamedTuple):
    method: str
    errors: dict[str, float | None]  # by metric; for the simulation itself, what its noise alone would give
    seconds: float | None
    note: str
    whole: bool = True  # it has a WIP wherever the simulation does


@cache
def warm_up(method: str) -> None:
    """Import and compile a method that needs no model, which is no part of its run time."""
    options = RunOptions(replications=1) if method not in APPROXIMATIONS else RunOptions()
    registry.run(storage.from_bytes(_SMALLEST, "warm-up"), method, options)


def timed(scenario: Scenario, method: str, options: RunOptions) -> Attempt:
    """An approximation is timed on its own thread's clock, so that work beside it does not count."""
    registry.require_known(method)
    if "model" in registry.METHODS[method].takes:
        registry.run(scenario, method, options)  # fits and caches a model, if there is none
        options = replace(options, model=options.model or recall(scenario))
    else:
        warm_up(method)
    clock = time.thread_time if method in APPROXIMATIONS else time.perf_counter
    began = clock()
    forecast = registry.run(scenario, method, options)
    return Attempt(method, forecast, clock() - began)


def attempt(scenario: Scenario, method: str, options: RunOptions) -> Attempt:
    """The same, with a refusal kept as its result."""
    try:
        return timed(scenario, method, options)
    except InputError as refusal:
        return Attempt(method, refusal=str(refusal))


def _curve(forecast: Forecast, key: Key) -> Curve | None:
    """station_wip is all the stations' WIP, end to end."""
    if key.metric != "station_wip":
        return forecast.curves.get(key)
    parts = [forecast.curves.get(Key("wip", station=each.name)) for each in forecast.scenario.stations]
    return Curve(*np.concatenate(list(filter(None, parts)), axis=1)) if all(parts) else None


def error(forecast: Forecast, simulated: Forecast, key: Key = TOTAL_WIP) -> float | None:
    """The summed absolute gap over the summed simulated value, at the points that both have."""
    ours, truth = _curve(forecast, key), _curve(simulated, key)
    return _share(np.abs(ours.value - truth.value), truth.value) if ours and truth else None


def noise(simulated: Forecast, key: Key = TOTAL_WIP) -> float | None:
    """The error that an exact method would show against this simulation, on average."""
    truth = _curve(simulated, key)
    return _share((truth.high - truth.value) / 1.96 * np.sqrt(2 / np.pi), truth.value) if truth else None


def _share(gaps: Floats, truth: Floats) -> float | None:
    known = np.isfinite(gaps)
    return float(gaps[known].sum() / truth[known].sum()) if truth[known].any() else None


def scores(simulation: Attempt, attempts: Iterable[Attempt], scope: Scope = WHOLE) -> list[MethodScore]:
    """The simulation's row, and then the others', the closest first."""
    simulated = simulation.forecast
    assert simulated is not None
    noises = {metric: noise(simulated, scope.key(metric)) for metric in scope.metrics}
    note = f"The yardstick: {wording.counted(simulated.replications or 0, 'replication')}. These errors are its noise."
    if not simulated.curves[scope.key("wip")].value.any():
        note = "The simulation has no WIP here, so there is nothing to judge by."
    elif noises["wip"] is None:
        note = "One replication says nothing of its noise, so there is nothing to judge by."
    rows = [_score(each, simulated, scope) for each in attempts]
    rows.sort(key=lambda row: (row.errors["wip"] is None, not row.whole, row.errors["wip"] or 0))
    return [MethodScore(simulation.method, noises, simulation.seconds, note), *rows]


def _score(tried: Attempt, simulated: Forecast, scope: Scope) -> MethodScore:
    forecast = tried.forecast
    if forecast is None or scope.key("wip") not in forecast.curves:
        note = tried.refusal or f"It has no curves by {'station' if scope.station else 'product'}."
        return MethodScore(tried.method, dict.fromkeys(scope.metrics), tried.seconds, note, whole=False)
    errors = {metric: error(forecast, simulated, scope.key(metric)) for metric in scope.metrics}
    gaps = {metric: _gaps(forecast, simulated, scope.key(metric)) for metric in scope.metrics}
    return MethodScore(
        tried.method, errors, tried.seconds, next(filter(None, gaps.values()), ""), whole=not gaps["wip"]
    )


def _gaps(forecast: Forecast, simulated: Forecast, key: Key) -> str:
    ours, truth = _curve(forecast, key), _curve(simulated, key)
    name = METRIC_NAMES[key.metric]
    name = name if name.startswith("WIP") else name.lower()
    if ours is None or truth is None:
        return f"It has no {name} here."
    points = int((np.isnan(ours.value) & np.isfinite(truth.value)).sum())
    return f"It has no {name} at {wording.counted(points, 'point')}, which its errors leave out." if points else ""
