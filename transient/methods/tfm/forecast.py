"""The tfm method: a forecast from a fitted model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.methods.analytic.stepping import ROUNDING, cycle_times, initial_wip
from transient.methods.options import RunOptions
from transient.methods.plan_warnings import unfinished_warning
from transient.methods.tfm import free_run, storage
from transient.methods.tfm.fingerprint import changes, fingerprint, visited_stations
from transient.methods.tfm.free_run import FreeRun
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.sections import Section
from transient.methods.tfm.trained_range import departures
from transient.results.forecast import Curve, Forecast, Key
from transient.results.model import Model
from transient.results.model_records import Stage, SteadyCurve, VarianceEquation
from transient.scenario.profiles import FOLLOWED_HORIZONS, integral
from transient.scenario.schema import Scenario
from transient.scenario.timetable import release_rates

# MERGED band
# The band of WIP around a fitted model's mean.

NORMAL_95 = 1.6448536269514722
SETTLED_LOADS = (0.3, 0.5, 0.65, 0.8, 0.9)
MOST_INTERVALS_BAND = 2000  # to settle at one load


def band(
    spread: VarianceEquation, capacity: float, settled: SteadyCurve, run: FreeRun, times: Floats, wip: Floats
) -> dict[str, Floats]:
    deviation = np.sqrt(np.interp(times, run.marks, free_run.wip_variance(spread, capacity, run))) * (wip > 0)
    low, high = _edges(wip, deviation)
    # While a queue drains, the runs that have recovered hold what a settled factory does, and no run holds less.
    loads, settled_wip, settled_low = settled
    load = np.interp(times, run.marks[1:], np.diff(run.entered) / (capacity * run.marks[1]))
    least = np.minimum(np.interp(load, loads, settled_low), np.interp(wip, settled_wip, settled_low))
    return {"wip_sd": deviation, "wip_p05": np.maximum(low, least), "wip_p95": high}


def _edges(wip: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """Percentiles of a gamma distribution with this mean and deviation, by Wilson and Hilferty's cube root."""
    third = np.minimum(deviation / np.maximum(wip, 1e-300), 3) / 3
    low, high = (wip * np.maximum(1 - third**2 + side * NORMAL_95 * third, 0) ** 3 for side in (-1, 1))
    return low, high


def settled_band(
    stages: Sequence[Stage],
    sections: Sequence[Section],
    spread: VarianceEquation,
    capacity: float,
    interval: float,
    time: float,
) -> SteadyCurve:
    """After this long at each load."""
    marks = free_run.marks_until(min(time, MOST_INTERVALS_BAND * interval), interval)
    found, empty = [(0.0, 0.0, 0.0)], np.zeros(len(sections[0].sizes))
    for load in SETTLED_LOADS:
        run = free_run.free_run(stages, sections, marks, load * capacity * marks, empty)
        if len(run.marks) == len(marks):  # a polynomial can run away
            found.append((load, run.wip[-1], free_run.wip_variance(spread, capacity, run)[-1]))
    loads, wip, variance = np.transpose(found)
    wip = np.maximum.accumulate(wip)
    return SteadyCurve(tuple(loads), tuple(wip), tuple(np.maximum.accumulate(_edges(wip, np.sqrt(variance))[0])))


# MERGED forecasting
# (the main part)

MOST_INTERVALS = 5_000_000  # over the horizon, in all sections together


def predict(scenario: Scenario, options: RunOptions) -> Forecast:
    """With the given model, or else the factory's cached one, or else one that is fitted now."""
    if options.model is not None:
        require_same_factory(options.model, scenario)
        return _forecast(options.model, scenario, options.follow)
    model, warnings = storage.recall(scenario), list[str]()
    if model is None or options.seed not in (None, model.seed):
        from transient.methods.tfm.fit import fit_and_cache  # statsmodels is slow to import, and a forecast needs none

        model, warnings = fit_and_cache(scenario, FitOptions(), options)
    forecast = _forecast(model, scenario, options.follow)
    return replace(forecast, diagnostics=(*warnings, *forecast.diagnostics))


def require_same_factory(model: Model, scenario: Scenario) -> None:
    if fingerprint(scenario) != model.fingerprint:
        raise InputError(
            f"The model was fitted to another factory: {wording.listed(changes(model.factory, scenario), most=5)}. "
            f"Fit a model to this one."
        )


def _forecast(model: Model, scenario: Scenario, follow: bool) -> Forecast:
    times, waiting = scenario.times, initial_wip(scenario)
    run = _run(model, scenario, waiting, follow)
    planned = np.array([integral(rate, times) for rate in release_rates(scenario)])
    total = planned.sum(axis=0)
    jobs = free_run.as_jobs(model.layout, model.admission or (), run, times, total, waiting)
    section_wip = [jobs.wip]
    if model.by_station:
        # Each section passes on no more than has reached it, even where releases start in the middle of an interval.
        arrived, section_wip = total, []
        for section, cumulative in zip(model.layout.sections, run.outputs, strict=True):
            entered = arrived + waiting[section.slots >= 0].sum()
            arrived = np.minimum(np.interp(times, run.marks, cumulative), entered)
            section_wip.append(entered - arrived)
        jobs = jobs._replace(wip=np.sum(section_wip, axis=0), output=arrived)
    wip, cycle_time = jobs.wip, _cycle_time(model, scenario, run, times, waiting)
    totals = jobs._asdict() | {
        "throughput": np.append(np.nan, np.diff(jobs.output) / np.diff(times)),
        "cycle_time": cycle_time,
    }
    values = {Key(metric): each for metric, each in totals.items()}
    if model.admission is None:  # otherwise the spread is that of WIP and backlog together
        edges = band(model.spread, model.capacity, model.settled, run, times, wip)
        values |= {Key(metric): each for metric, each in edges.items()}
    if len(scenario.products) == 1:
        values |= {Key(metric, scenario.products[0].name): each for metric, each in totals.items()}
    elif model.admission is None:
        values |= {Key("released", each.name): row for each, row in zip(scenario.products, planned, strict=True)}
    if len(section_wip) == len(model.factory.stations):
        found = dict(zip((each.name for each in visited_stations(scenario)), section_wip, strict=True))
        values |= {Key("wip", station=each.name): found.get(each.name, 0 * wip) for each in scenario.stations}

    warnings: list[Diagnostic | str] = [*departures(model, scenario, times, wip), *model.notes]
    entering = model.layout.exits.done * np.diff(jobs.released) > ROUNDING * (total[-1] + waiting.sum())
    if points := int((np.isnan(cycle_time[1:]) & entering).sum()):
        warnings.append(unfinished_warning(points, follow))
    return Forecast(
        scenario=scenario,
        method="tfm",
        times=times,
        curves={key: Curve.bare(each) for key, each in values.items()},
        diagnostics=tuple(warnings),
        validation_error=model.validation_error,
    )


def _run(model: Model, scenario: Scenario, waiting: Floats, follow: bool) -> FreeRun:
    """Past the horizon too, if the last jobs are to be followed: first a little, and if that is not enough, in full."""
    horizon, unit = scenario.horizon, scenario.time_unit
    if horizon / model.interval * len(model.stages) > MOST_INTERVALS:
        longest = wording.duration(MOST_INTERVALS * model.interval / len(model.stages), unit)
        raise InputError(f"horizon is too long for this model, which reaches {longest}. Shorten it.")
    most = FOLLOWED_HORIZONS * horizon * follow
    extra = min(2 * model.transient_period, most)
    while True:
        marks = free_run.marks_until(horizon + extra, model.interval)
        arrived = free_run.released(scenario, marks)
        if len(model.mix) > 1 and not model.by_station and waiting.any():
            run = free_run.weighted_run(model.stages[0], model.layout.sections[0], marks, arrived, waiting)
        else:
            run = free_run.free_run(model.stages, model.layout.sections, marks, arrived, waiting)
        if len(run.marks) < len(marks) and (len(run.marks) < 2 or run.marks[-1] < horizon):
            remedy = "Use the conserving form" if model.form == "polynomial" else "Fit it again"
            raise InputError(
                f"The model runs away {wording.moment(marks[len(run.marks)], scenario)} of this plan: its equations "
                f"give a WIP or an output that no factory could have. {remedy}, or simulate."
            )
        left = float(np.interp(horizon, run.marks, run.entered) - run.outputs[-1][-1])
        if left <= 0 or extra == most or len(run.marks) < len(marks):
            return run
        extra = min(4 * extra + 2 * left / model.capacity, most)


def _cycle_time(model: Model, scenario: Scenario, run: FreeRun, times: Floats, waiting: Floats) -> Floats:
    marks, exits = np.sort(np.concatenate([run.marks, times]), kind="stable"), model.layout.exits
    jobs = free_run.as_jobs(
        model.layout, model.admission or (), run, marks, free_run.released(scenario, marks), waiting
    )
    entered = waiting @ exits.yields + exits.done * jobs.released
    processing = np.array([sum(section.processing for section in model.layout.sections)])
    return np.asarray(cycle_times(times, marks, entered[None], np.minimum(jobs.output, entered)[None], processing)[0])
