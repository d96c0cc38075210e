"""The tfm method: a forecast from a fitted model, with a band for WIP and warnings where it extrapolates."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags, Floats, true_runs
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.methods.analytic.stepping import ROUNDING, cycle_times, initial_by_product
from transient.methods.options import RunOptions
from transient.methods.plan_warnings import unfinished_warning
from transient.methods.tfm import free_run, storage
from transient.methods.tfm.free_run import FreeRun
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.sections import decomposition_of, per_model
from transient.results.forecast import Curve, Forecast, Key
from transient.results.model import Model, describe_mix
from transient.results.model_records import NOTABLE_ERROR
from transient.scenario.capacity import check
from transient.scenario.fingerprint import describe_changes, factory_fingerprint, visited_stations
from transient.scenario.network import network_of
from transient.scenario.profiles import EXTRA_HORIZONS, integral
from transient.scenario.schema import Scenario
from transient.scenario.timetable import release_rates

NORMAL_95 = 1.6448536269514722
SETTLED_LOADS = (0.3, 0.5, 0.65, 0.8, 0.9)
MAX_SETTLING = 2000  # intervals in which to settle at one load
MAX_INTERVALS = 5_000_000  # over the horizon, in all sections together
MIX_SLACK = 0.03  # the share of jobs that may be of other products than the model's mix has
RANGE_SLACK = 1e-3
LARGE_PILE = 0.75  # of typical WIP; initial WIP that is spread more thinly is predicted about as well as none


def predict(scenario: Scenario, options: RunOptions) -> Forecast:
    """Forecasts with the given model, or else with the factory's cached one, or else with one that is fitted now."""
    if options.model is not None:
        if factory_fingerprint(scenario) != options.model.fingerprint:
            changes = wording.listed(describe_changes(options.model.factory, scenario), most=5)
            raise InputError(f"The model was fitted to another factory: {changes}. Fit a model to this one.")
        return _forecast(options.model, scenario, options.follow)
    model, warnings = storage.find_model(scenario), list[Diagnostic]()
    if model is None or options.seed not in (None, model.seed):
        from transient.methods.tfm.fit import fit_and_cache  # statsmodels is slow to import, and a forecast needs none

        model, warnings = fit_and_cache(scenario, FitOptions(), options)
    forecast = _forecast(model, scenario, options.follow)
    return replace(forecast, diagnostics=(*warnings, *forecast.diagnostics))


def _forecast(model: Model, scenario: Scenario, follow: bool) -> Forecast:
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
        values |= _band(model, run, times, wip)
    if len(scenario.products) == 1:
        values |= {Key(metric, scenario.products[0].name): each for metric, each in totals.items()}
    elif model.admission is None:
        values |= {Key("released", each.name): row for each, row in zip(scenario.products, planned, strict=True)}
    if len(section_wip) == len(model.factory.stations):
        found = dict(zip((each.name for each in visited_stations(scenario)), section_wip, strict=True))
        values |= {Key("wip", station=each.name): found.get(each.name, 0 * wip) for each in scenario.stations}

    warnings = list(_range_warnings(model, scenario, times, wip))
    warnings += (Diagnostic.warning("model-note", note) for note in model.notes)
    entering = layout.exits.done * np.diff(jobs.released) > ROUNDING * (total[-1] + initial.sum())
    if points := int((np.isnan(cycle_time[1:]) & entering).sum()):
        warnings.append(unfinished_warning(scenario, points, follow))
    return Forecast(
        scenario=scenario,
        method="tfm",
        times=times,
        curves={key: Curve.without_interval(each) for key, each in values.items()},
        diagnostics=tuple(warnings),
        validation_error=model.validation_error,
    )


def _run(model: Model, scenario: Scenario, initial: Floats, follow: bool) -> FreeRun:
    """Runs the model. To follow the last jobs, it goes a little past the horizon, and further if that is not enough."""
    horizon, unit, sections = scenario.horizon, scenario.time_unit, decomposition_of(model).sections
    if horizon / model.interval * len(model.stages) > MAX_INTERVALS:
        longest = wording.duration(MAX_INTERVALS * model.interval / len(model.stages), unit)
        raise InputError(f"horizon is too long for this model, which reaches {longest}. Shorten it.")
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


def _band(model: Model, run: FreeRun, times: Floats, wip: Floats) -> dict[Key, Floats]:
    variance = free_run.wip_variance(model.spread, model.capacity, run)
    deviation = np.sqrt(np.interp(times, run.grid, variance)) * (wip > 0)
    low, high = _gamma_percentiles(wip, deviation)
    # While a queue drains, the replications that have recovered hold the steady-state WIP, and none holds less.
    loads, settled_wip, settled_low = _steady_band(model)
    load = np.interp(times, run.grid[1:], np.diff(run.entered) / (model.capacity * run.grid[1]))
    least = np.minimum(np.interp(load, loads, settled_low), np.interp(wip, settled_wip, settled_low))
    return {Key("wip_sd"): deviation, Key("wip_p05"): np.maximum(low, least), Key("wip_p95"): high}


def _gamma_percentiles(wip: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """Returns the 5th and 95th percentiles of a gamma distribution, by Wilson and Hilferty's approximation."""
    third = np.minimum(deviation / np.maximum(wip, 1e-300), 3) / 3
    low, high = (wip * np.maximum(1 - third**2 + side * NORMAL_95 * third, 0) ** 3 for side in (-1, 1))
    return low, high


@per_model
def _steady_band(model: Model) -> tuple[Floats, Floats, Floats]:
    """Returns rising loads, and the mean WIP and the band's lower edge after two transient periods at each."""
    sections, length = decomposition_of(model).sections, min(2 * model.transient_period, MAX_SETTLING * model.interval)
    grid = free_run.grid_until(length, model.interval)
    found, empty = [(0.0, 0.0, 0.0)], np.zeros(len(sections[0].sizes))
    for load in SETTLED_LOADS:
        run = free_run.free_run(model.stages, sections, grid, load * model.capacity * grid, empty)
        if len(run.grid) == len(grid):  # a polynomial can diverge
            found.append((load, run.wip[-1], free_run.wip_variance(model.spread, model.capacity, run)[-1]))
    loads, wip, variance = np.transpose(found)
    wip = np.maximum.accumulate(wip)
    return loads, wip, np.maximum.accumulate(_gamma_percentiles(wip, np.sqrt(variance))[0])


def _range_warnings(model: Model, scenario: Scenario, times: Floats, wip: Floats) -> Iterator[Diagnostic]:
    """Yields a warning for each way in which the plan leaves the range that the model was trained on."""
    capacity, trained = check(scenario), model.trained
    rates = capacity.rates.sum(axis=0)
    loads = rates / model.capacity

    def when(flags: Flags, edges: Floats = capacity.edges) -> str:
        return wording.spans(edges[np.minimum(true_runs(flags), len(edges) - 1)].tolist(), scenario)

    learned = f"{wording.percent(trained.lowest_load)} to {wording.percent(trained.highest_load)} of capacity"
    for outside, moves, extreme in (
        (loads > trained.highest_load + RANGE_SLACK, "rise", loads.max()),
        (loads < trained.lowest_load - RANGE_SLACK, "fall", loads.min()),
    ):
        if outside.any():
            yield Diagnostic.warning(
                "untrained-load",
                f"The plan leaves the model's trained range of {learned} {when(outside)}: releases {moves} to "
                f"{wording.percent(extreme)}. Check by simulation, or fit with wider loads.",
            )
    yield from _initial_wip_warnings(model, network_of(scenario).initial_wip)
    if (too_high := wip > max(trained.most_wip * 1.05, wip[0])).any():
        yield Diagnostic.warning(
            "untrained-wip",
            f"WIP leaves the model's trained range of up to {wording.counted(trained.most_wip, 'job')} "
            f"{when(too_high, times)}. Check by simulation.",
        )

    mix = np.array(model.mix)
    if (shifted := _distance_from_mix(capacity.rates, mix) > MIX_SLACK * rates).any():
        yield Diagnostic.warning(
            "untrained-mix",
            f"The plan's product mix departs from the model's ({describe_mix(model, scenario)}) {when(shifted)}. "
            f"The model takes every job at its own mix: check by simulation, or fit it at another.",
        )
    initial = initial_by_product(scenario)[:, None]
    # Whole jobs cannot match a mix exactly, so one job of each product is tolerated.
    if _distance_from_mix(initial, mix)[0] > max(MIX_SLACK * initial.sum(), len(mix)):
        allowed = "but is taken to be" if model.by_station else "so only its work at the bottleneck is allowed for"
        message = f"The initial WIP is not at the model's product mix ({describe_mix(model, scenario)}), {allowed}."
        yield Diagnostic.warning("initial-mix", message)


def _initial_wip_warnings(model: Model, initial: Floats) -> Iterator[Diagnostic]:
    most, typical = model.trained.most_initial_wip, model.spread.typical_wip
    if initial.sum() > most:
        yield Diagnostic.warning(
            "untrained-initial-wip",
            f"The initial WIP of {wording.number(initial.sum())} is outside the model's trained range, which has "
            f"{f'at most {wording.number(most)}' if most else 'none'}. Check by simulation.",
        )
    elif initial.max() > LARGE_PILE * typical:
        errors = [trial.error for trial in (*model.training, *model.validation) if trial.simulated[0] > typical]
        if (worst := max(errors, default=0)) > NOTABLE_ERROR:
            yield Diagnostic.warning(
                "large-pile",
                f"The initial WIP has {wording.counted(initial.max(), 'job')} at one step, so the first part of the "
                f"curves is rough: on other piles, the model was off by as much as {wording.percent(worst)}.",
            )


def _distance_from_mix(amounts: Floats, mix: Floats) -> Floats:
    """Returns, for each column of [product, column], how much would have to change product to match the mix."""
    return np.asarray(np.abs(amounts - mix[:, None] * amounts.sum(axis=0)).sum(axis=0) / 2)
