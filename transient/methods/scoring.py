"""How far each method is from simulation on one scenario, and how long it takes."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.jit import waits
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.methods.tfm.storage import find_model
from transient.results.forecast import Curve, Forecast, Key
from transient.scenario.schema import Scenario

CLOSE_ERROR, ROUGH = 0.05, 0.15  # the largest errors in WIP that count as close, and as the rough shape
APPROXIMATIONS = tuple(name for name, method in registry.METHODS.items() if "replications" not in method.takes)
DEFAULT_METHODS = ("tfm", "markov", "onbtm", "mva")  # shown until others are chosen
METRIC_NAMES = {
    "wip": "WIP",
    "station_wip": "WIP by station",
    "output": "Output",
    "cycle_time": "Cycle time",
    "utilization": "Utilization",
}


class Attempt(NamedTuple):
    """A method's forecast and run time, or the reason why it has none."""

    method: str
    forecast: Forecast | None = None
    seconds: float | None = None
    refusal: str = ""


class Scope(NamedTuple):
    """The product or the station whose curves are compared. If both are empty, it is the whole factory."""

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


WHOLE_FACTORY, _TOTAL_WIP = Scope(), Key("wip")


class MethodScore(NamedTuple):
    method: str
    errors: dict[str, float | None]  # by metric; for the simulation itself, what its noise alone would give
    seconds: float | None
    diagnostic: Diagnostic | None
    complete: bool = True  # it has a WIP wherever the simulation does

    @property
    def note(self) -> str:
        return str(self.diagnostic or "")


def run_timed(scenario: Scenario, method: str, options: RunOptions) -> Attempt:
    """Runs and times a method, without its imports, its compiling or its fit."""
    registry.require_known(method)
    registry.METHODS[method].load()
    if "model" in registry.METHODS[method].takes:
        if options.model is None:
            registry.run_method(scenario, method, options)  # fits and caches a model, if there is none
        options = replace(options, model=options.model or find_model(scenario))
    start = _clock(method)
    forecast = registry.run_method(scenario, method, options)
    return Attempt(method, forecast, _clock(method) - start)


def _clock(method: str) -> float:
    """An approximation is timed on its thread's clock, so that other work does not count."""
    if method in APPROXIMATIONS:
        return time.thread_time() - waits.processor
    return time.perf_counter() - waits.wall


def try_method(scenario: Scenario, method: str, options: RunOptions) -> Attempt:
    """Does the same, but returns a refusal instead of raising it."""
    try:
        return run_timed(scenario, method, options)
    except InputError as refusal:
        return Attempt(method, refusal=str(refusal))


def _curve(forecast: Forecast, key: Key) -> Curve | None:
    """The metric station_wip joins the WIP curves of all the stations end to end."""
    if key.metric != "station_wip":
        return forecast.curves.get(key)
    parts = [forecast.curves.get(Key("wip", station=each.name)) for each in forecast.scenario.stations]
    return Curve(*np.concatenate(list(filter(None, parts)), axis=1)) if all(parts) else None


def curve_error(forecast: Forecast, simulated: Forecast, key: Key = _TOTAL_WIP) -> float | None:
    """Returns the summed absolute error over the summed simulated value, at the points that both have."""
    ours, truth = _curve(forecast, key), _curve(simulated, key)
    return _relative_error(np.abs(ours.value - truth.value), truth.value) if ours and truth else None


def sampling_error(simulated: Forecast, key: Key = _TOTAL_WIP) -> float | None:
    """Returns the error that an exact method would show against this simulation, on average."""
    truth = _curve(simulated, key)
    return _relative_error((truth.high - truth.value) / 1.96 * np.sqrt(2 / np.pi), truth.value) if truth else None


def _relative_error(gaps: Floats, truth: Floats) -> float | None:
    known = np.isfinite(gaps)
    return float(gaps[known].sum() / truth[known].sum()) if truth[known].any() else None


def score_methods(simulation: Attempt, attempts: Iterable[Attempt], scope: Scope = WHOLE_FACTORY) -> list[MethodScore]:
    """Returns the simulation's row, and then those of the other methods, with the closest first."""
    simulated = simulation.forecast
    assert simulated is not None
    noises = {metric: sampling_error(simulated, scope.key(metric)) for metric in scope.metrics}
    if not simulated.curves[scope.key("wip")].value.any():
        note = Diagnostic.warning("no-wip", "The simulation has no WIP here, so there is nothing to judge by.")
    elif noises["wip"] is None:
        note = Diagnostic.warning(
            "one-replication", "One replication says nothing of its noise, so there is nothing to judge by."
        )
    else:
        runs = wording.counted(simulated.replications or 0, "replication")
        note = Diagnostic.note("reference", f"The reference: {runs}. These errors are its noise.")
    rows = [_score(each, simulated, scope) for each in attempts]
    rows.sort(key=lambda row: (row.errors["wip"] is None, not row.complete, row.errors["wip"] or 0))
    return [MethodScore(simulation.method, noises, simulation.seconds, note), *rows]


def _score(tried: Attempt, simulated: Forecast, scope: Scope) -> MethodScore:
    forecast = tried.forecast
    if forecast is None or scope.key("wip") not in forecast.curves:
        no_curves = Diagnostic.warning("no-curves", f"It has no curves by {'station' if scope.station else 'product'}.")
        reason = Diagnostic.error("refused", tried.refusal) if tried.refusal else no_curves
        return MethodScore(tried.method, dict.fromkeys(scope.metrics), tried.seconds, reason, complete=False)
    errors = {metric: curve_error(forecast, simulated, scope.key(metric)) for metric in scope.metrics}
    gaps = {metric: _gap_warning(forecast, simulated, scope.key(metric)) for metric in scope.metrics}
    return MethodScore(tried.method, errors, tried.seconds, next(filter(None, gaps.values()), None), not gaps["wip"])


def _gap_warning(forecast: Forecast, simulated: Forecast, key: Key) -> Diagnostic | None:
    ours, truth = _curve(forecast, key), _curve(simulated, key)
    name = METRIC_NAMES[key.metric]
    name = name if name.startswith("WIP") else name.lower()
    if ours is None or truth is None:
        return Diagnostic.warning("no-curves", f"It has no {name} here.")
    if not (points := int((np.isnan(ours.value) & np.isfinite(truth.value)).sum())):
        return None
    where = wording.counted(points, "point")
    return Diagnostic.warning("missing-points", f"It has no {name} at {where}, which its errors leave out.")
