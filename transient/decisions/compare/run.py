"""Runs several scenarios on common random numbers, and estimates their measures and paired differences."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.methods import registry
from transient.methods.options import MIN_REPLICATIONS, Progress, RunOptions
from transient.results.comparison import HIGHER, LOWER, Comparison, Estimate, Outcome, best_mark, comparison_warnings
from transient.results.forecast import Curve, Forecast
from transient.results.measures import Measure, shared_measures
from transient.scenario.limits import shared_step
from transient.scenario.schema import Scenario
from transient.scenario.storage import load

if TYPE_CHECKING:
    from transient.decisions.compare.samples import Bootstrap, Sample

_MAX_MISSING_SHARE = 0.025  # if more of the resamples have no value, the interval is unbounded
_ROUNDING = 1e-9  # resamples that differ by less than this share of the value differ only by rounding


def run_comparison(
    scenarios: Mapping[str, Scenario], options: RunOptions, watch: Callable[[Progress, Callable[[], Comparison]], None]
) -> Comparison:
    """Compares the scenarios with the first. `watch` can build the comparison so far, but only during its call."""
    from transient.decisions.compare.samples import accumulate_samples, errors_named  # scipy is slow to import
    from transient.methods.simulation.compiled.engine import CompiledEngine
    from transient.methods.simulation.engines import check_size_limits

    aligned = _align(scenarios)
    named, by_product = dict(zip(scenarios, aligned, strict=True)), any(len(each.products) > 1 for each in aligned)
    for name, scenario in named.items():
        with errors_named(name):
            check_size_limits(scenario, options.follow)
    with closing(accumulate_samples(CompiledEngine, named, options, by_product)) as stages:
        for samples, progress in stages:
            if progress.share < 1:
                # A fixed count avoids the warning about precision, which would be premature here.
                so_far = replace(options, replications=samples[0].tally.replications, precision=None)
                watch(progress, partial(build_comparison, scenarios, aligned, samples, so_far))
    return build_comparison(scenarios, aligned, samples, options)


def early_warnings(scenarios: Mapping[str, Scenario]) -> list[str]:
    """Returns those of a comparison's warnings that need no simulation."""
    aligned = _align(scenarios)
    by_scenario = dict(zip(scenarios, map(registry.scenario_warnings, aligned), strict=True))
    return list(map(str, comparison_warnings(scenarios, aligned[0], by_scenario)))


def _align(scenarios: Mapping[str, Scenario]) -> list[Scenario]:
    """Puts the scenarios on one time axis, with the shortest horizon and the shortest step."""
    (baseline, first), *_ = scenarios.items()
    for name, each in scenarios.items():
        if each.time_unit != first.time_unit:  # a working day or week has no fixed number of hours
            ours, theirs = (wording.UNIT_NAMES[one.time_unit] for one in (each, first))
            raise InputError(f"{name} is in {ours}s, and {baseline} in {theirs}s. Compare scenarios of one time unit.")
    horizon, step = min(each.horizon for each in scenarios.values()), shared_step(list(scenarios.values()))
    axis = {"horizon": horizon, "step": step}
    return [
        each if (each.horizon, each.report_step) == (horizon, step) else load(each.to_dict() | axis)
        for each in scenarios.values()
    ]


def build_comparison(
    scenarios: Mapping[str, Scenario],
    aligned: Sequence[Scenario],
    samples: Sequence["Sample"],
    options: RunOptions,
    also: Mapping[str, Measure] | None = None,
) -> Comparison:
    """`also` are measures of the totals, beyond those that the scenarios have."""
    from transient.methods.simulation.compiled.engine import CompiledEngine
    from transient.methods.simulation.runner import build_forecast

    totals = []
    for given, scenario, sample in zip(scenarios.values(), aligned, samples, strict=True):
        forecast = build_forecast(CompiledEngine, scenario, sample.tally, options)
        forecast = replace(forecast, diagnostics=(*registry.scenario_warnings(scenario), *forecast.diagnostics))
        totals.append(Outcome(given, forecast))
    by_product = {}
    if len(groups := [sample.products for sample in samples if sample.products]) == len(samples):
        rows = [{product.name: row for row, product in enumerate(each.products)} for each in aligned]
        for name in (name for name in rows[0] if all(name in each for each in rows)):
            bootstraps = [each.bootstrap(row[name]) for each, row in zip(groups, rows, strict=True)]
            by_product[name] = _add_estimates(totals, bootstraps, name)
    outcomes = [
        outcome._replace(products={name: each[index] for name, each in by_product.items()})
        for index, outcome in enumerate(
            _add_estimates(totals, [sample.total.bootstrap() for sample in samples], "", also)
        )
    ]
    return Comparison(outcomes=dict(zip(scenarios, outcomes, strict=True)))


def _add_estimates(
    outcomes: Sequence[Outcome],
    bootstraps: Sequence["Bootstrap"],
    product: str = "",
    also: Mapping[str, Measure] | None = None,
) -> list[Outcome]:
    """Fills in each outcome's figures, its differences from the first, and the measures on which it is best."""
    forecasts = [each.forecast for each in outcomes]
    measures = shared_measures([each.scenario for each in forecasts], product) | dict(also or {})
    values = [resample(measures, *each, product) for each in zip(forecasts, bootstraps, strict=True)]

    def estimate(key: str, rows: Floats) -> Estimate:
        return estimate_from(bootstraps[0], rows, forecasts[0].scenario.report_step * measures[key].on_grid)

    def difference(key: str, ours: int, theirs: int) -> Estimate:
        return estimate(key, subtract(values[ours][key], values[theirs][key]))

    figures = [{key: estimate(key, rows) for key, rows in each.items()} for each in values]
    leaders = {
        key: _leaders([each[key] for each in figures], partial(difference, key), measure.better)
        for key, measure in measures.items()
    }
    return [
        outcome._replace(
            product=product,
            figures=figures[index],
            differences={key: difference(key, index, 0) for key in measures if index},
            wip_difference=_wip_difference(bootstraps[index], bootstraps[0]) if index else None,
            marks={key: best_mark(len(each)) for key, each in leaders.items() if index in each},
        )
        for index, outcome in enumerate(outcomes)
    ]


def _leaders(figures: Sequence[Estimate], difference: Callable[[int, int], Estimate], better: str) -> set[int]:
    """Returns the positions of those that no other beats by more than noise. If none is beaten, none leads."""
    if not better or any(math.isnan(each.value) for each in figures):
        return set()
    beaten = set()
    for first, second in combinations(range(len(figures)), 2):
        change = difference(first, second)
        verdict = change.verdict
        # If one never recovers, it loses only to one that is certain to recover.
        if math.isinf(change.value) and any(math.isfinite(figures[each].margin) for each in (first, second)):
            verdict = LOWER if change.value < 0 else HIGHER
        if verdict in (LOWER, HIGHER):
            beaten.add(second if verdict == better else first)
    return set(range(len(figures))) - beaten if beaten else set()


def resample(
    measures: Mapping[str, Measure], forecast: Forecast, bootstrap: "Bootstrap", product: str
) -> dict[str, Floats]:
    """Computes each measure for the whole sample, and then for each resample."""
    rows: dict[str, list[Floats]] = {key: [] for key in measures}
    for means in map(bootstrap.means, bootstrap.batches()):
        for key, measure in measures.items():
            values = measure.compute(means, forecast, product)
            rows[key].append(values[bool(rows[key]) :].copy())  # a view would keep the means in memory
    return {key: np.concatenate(each) for key, each in rows.items()}


def _wip_difference(bootstrap: "Bootstrap", baseline: "Bootstrap") -> Curve:
    batches, squares = bootstrap.batches(), []
    for batch in batches:
        gap = bootstrap.weights(batch) @ (bootstrap.sums.wip - baseline.sums.wip)
        squares.append(bootstrap.half_width(gap) ** 2)
    margin = np.sqrt(np.average(squares, axis=0, weights=[len(batch) for batch in batches]))
    return Curve(gap[0].copy(), gap[0] - margin, gap[0] + margin)


def subtract(ours: Floats, baseline: Floats) -> Floats:
    """Sums of the same whole numbers can differ by rounding, which must not count as an effect."""
    with np.errstate(invalid="ignore"):  # two recoveries that are both past the horizon have no difference
        return np.where(np.abs(ours - baseline) < 1e-11 * np.abs(baseline), 0.0, ours - baseline)


def estimate_from(bootstrap: "Bootstrap", rows: Floats, least_margin: float) -> Estimate:
    known = np.isfinite(rows)
    if not known[0] or known.mean() < 1 - _MAX_MISSING_SHARE:
        return Estimate(float(rows[0]), math.nan)
    margin = float(np.maximum(bootstrap.half_width(rows[known]), least_margin * rows.any()))
    margin = 0.0 if margin < _ROUNDING * abs(rows[0]) else margin
    value, margin = (round(each, 12) + 0.0 for each in (float(rows[0]), margin))
    agree_by_chance = value and not margin and bootstrap.sizes.sum() < MIN_REPLICATIONS
    return Estimate(value, math.nan if agree_by_chance else margin)
