"""How far each method is from simulation on one scenario, how long it takes, and which to trust."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from transient import methods, wording
from transient.errors import InputError
from transient.forecast import Forecast, Key
from transient.options import Options
from transient.scenario import storage
from transient.scenario.schema import Scenario

CLOSE, ROUGH = 0.05, 0.15  # errors in WIP up to which a method gives the numbers, and the shape
APPROXIMATIONS = tuple(name for name, method in methods.METHODS.items() if "replications" not in method.takes)
METRIC_NAMES = {"wip": "WIP", "output": "Output", "cycle_time": "Cycle time", "utilization": "Utilization"}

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
        return ("wip", "utilization") if self.station else ("wip", "output", "cycle_time")

    def key(self, metric: str) -> Key:
        return Key(metric, self.product, self.station)


WHOLE, TOTAL_WIP = Scope(), Key("wip")


class Score(NamedTuple):
    method: str
    errors: dict[str, float | None]  # by metric; for the simulation itself, what its noise alone would give
    seconds: float | None
    note: str
    whole: bool = True  # it has a WIP wherever the simulation does


@cache
def warm_up(method: str) -> None:
    """Import and compile a method that needs no model, which is no part of its run time."""
    options = Options(replications=1) if method not in APPROXIMATIONS else Options()
    methods.run(storage.from_bytes(_SMALLEST, "warm-up"), method, options)


def timed(scenario: Scenario, method: str, options: Options) -> Attempt:
    """An approximation is timed on its own thread's clock, so that work beside it does not count."""
    methods.require_known(method)
    if "model" in methods.METHODS[method].takes:
        methods.run(scenario, method, options)  # fits and caches a model, if there is none
        options = replace(options, report=None)
    else:
        warm_up(method)
    clock = time.thread_time if method in APPROXIMATIONS else time.perf_counter
    began = clock()
    forecast = methods.run(scenario, method, options)
    return Attempt(method, forecast, clock() - began)


def attempt(scenario: Scenario, method: str, options: Options) -> Attempt:
    """The same, with a refusal kept as its result."""
    try:
        return timed(scenario, method, options)
    except InputError as refusal:
        return Attempt(method, refusal=str(refusal))


def error(forecast: Forecast, simulated: Forecast, key: Key = TOTAL_WIP) -> float | None:
    """The summed absolute gap over the summed simulated value, at the points that both have."""
    if key not in forecast.curves:
        return None
    ours, truth = forecast.curves[key].value, simulated.curves[key].value
    known = np.isfinite(ours - truth)
    return float(np.abs(ours - truth)[known].sum() / truth[known].sum()) if truth[known].any() else None


def noise(simulated: Forecast, key: Key = TOTAL_WIP) -> float | None:
    """The error that an exact method would show against this simulation, on average."""
    value, _, high = simulated.curves[key]
    known = np.isfinite(high - value)
    mean_gap = (high - value)[known].sum() / 1.96 * np.sqrt(2 / np.pi)
    return float(mean_gap / value[known].sum()) if value[known].any() else None


def scores(simulation: Attempt, attempts: Iterable[Attempt], scope: Scope = WHOLE) -> list[Score]:
    """The simulation's row, and then the others', the closest first."""
    simulated = simulation.forecast
    assert simulated is not None
    simulated.curve("wip", product=scope.product, station=scope.station)  # refuses an unknown name
    noises = {metric: noise(simulated, scope.key(metric)) for metric in scope.metrics}
    note = f"The yardstick: {wording.counted(simulated.replications or 0, 'replication')}. These errors are its noise."
    rows = [_score(each, simulated, scope) for each in attempts]
    rows.sort(key=lambda row: (row.errors["wip"] is None, not row.whole, row.errors["wip"] or 0))
    return [Score(simulation.method, noises, simulation.seconds, note), *rows]


def _score(tried: Attempt, simulated: Forecast, scope: Scope) -> Score:
    forecast, wip = tried.forecast, scope.key("wip")
    if forecast is None or wip not in forecast.curves:
        note = tried.refusal or f"It has no curves by {'station' if scope.station else 'product'}."
        return Score(tried.method, dict.fromkeys(scope.metrics), tried.seconds, note, whole=False)
    errors = {metric: error(forecast, simulated, scope.key(metric)) for metric in scope.metrics}
    missing = {metric: _missing(forecast, simulated, scope.key(metric)) for metric in scope.metrics}
    worst = next((metric for metric in scope.metrics if missing[metric]), None)
    note = ""
    if worst is not None:
        what = "answer" if worst == "wip" else METRIC_NAMES[worst].lower()
        note = f"It has no {what} at {wording.counted(missing[worst], 'point')}, which its errors leave out."
    return Score(tried.method, errors, tried.seconds, note, whole=not missing["wip"])


def _missing(forecast: Forecast, simulated: Forecast, key: Key) -> int:
    if key not in forecast.curves:
        return 0
    return int((np.isnan(forecast.curves[key].value) & np.isfinite(simulated.curves[key].value)).sum())


def verdict(rows: Sequence[Score]) -> str:
    """Which to trust, by the error in WIP."""
    noise_alone, others = rows[0].errors["wip"], rows[1:]
    if noise_alone is None:
        return "The simulation has no WIP here, or too few replications, so there is nothing to judge by."
    errors = {row.method: found for row in others if row.whole and (found := row.errors["wip"]) is not None}
    if not errors:
        return "Trust the simulation: no other method here answers for the whole plan."
    best, least = next(iter(errors.items()))
    if noise_alone > CLOSE / 2 and least < 3 * noise_alone:
        return f"The simulation is too noisy here to judge by: its noise alone is {wording.percent(noise_alone)}."
    off = f"WIP is {wording.percent(least)} off"
    if least > CLOSE:
        return f"Trust only the simulation here: the closest of these is {best}, whose {off}."
    within = ", about the simulation's own noise" if least <= 1.5 * noise_alone else ""
    del errors[best]
    return " ".join([f"Trust {best} here: its {off}{within}.", *_the_rest(errors)])


def _the_rest(errors: dict[str, float]) -> Iterator[str]:
    for low, high, one, several in (
        (-1, CLOSE, "is close too", "are close too"),
        (CLOSE, ROUGH, "gives only the rough shape", "give only the rough shape"),
        (ROUGH, np.inf, "would mislead", "would mislead"),
    ):
        if names := [name for name, found in errors.items() if low < found <= high]:
            yield f"{wording.listed(names, most=6)} {one if len(names) == 1 else several}."


def run_time(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{wording.number(1000 * seconds, 2)} ms" if seconds < 1 else f"{wording.number(seconds, 2)} s"


def table(rows: Sequence[Score]) -> tuple[list[str], list[list[str]]]:
    """The headings and cells that the page and the command line both show."""
    headings = ["Method", *(f"{METRIC_NAMES[metric]} error" for metric in rows[0].errors), "Run time", "Note"]
    cells = [
        [row.method, *(_error_cell(each) for each in row.errors.values()), run_time(row.seconds), row.note]
        for row in rows
    ]
    return headings, cells


def _error_cell(share: float | None) -> str:
    return "-" if share is None else "<0.01%" if 0 < share < 1e-4 else wording.percent(share)
