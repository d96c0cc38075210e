"""Runs several scenarios on common random numbers, and pairs their results."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError, suggest
from transient.decisions.compare import best
from transient.decisions.compare.measures import Measure, measures_of
from transient.methods import registry
from transient.methods.options import MIN_REPLICATIONS, Progress, RunOptions
from transient.results.comparison import Comparison, Outcome, of_inputs, with_names
from transient.results.estimates import Estimate
from transient.results.forecast import Curve, Forecast
from transient.scenario.default_step import shared_step
from transient.scenario.schema import Scenario
from transient.scenario.storage import load

if TYPE_CHECKING:
    from transient.decisions.compare.samples import Resampler, Sample

MOST_ENDLESS = 0.025  # the share of resamples that may have no value, before an interval has no end
ROUNDING = 1e-9  # of a figure: resamples that differ by less differ only in their last bits
Watcher = Callable[[Progress, Callable[[], Comparison]], None]


def baseline_first(scenarios: Mapping[str, Scenario], baseline: str | None) -> dict[str, Scenario]:
    if baseline is None:
        return dict(scenarios)
    if baseline not in scenarios:
        raise InputError(f"The baseline '{baseline}' is not among the scenarios. {suggest(baseline, scenarios)}")
    return {baseline: scenarios[baseline], **scenarios}


def run(scenarios: Mapping[str, Scenario], options: RunOptions, watch: Watcher) -> Comparison:
    """The first is the baseline. `watch` can build the comparison so far, but only during its call."""
    from transient.decisions.compare.samples import growing_samples  # numba is slow to import
    from transient.methods.simulation.compiled.engine import CompiledEngine
    from transient.methods.simulation.engines import refuse_excess

    aligned = _aligned(scenarios)
    for name, scenario in zip(scenarios, aligned, strict=True):
        try:
            refuse_excess(scenario, options.follow)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    named, by_product = dict(zip(scenarios, aligned, strict=True)), any(len(each.products) > 1 for each in aligned)
    with closing(growing_samples(CompiledEngine, named, options, by_product)) as stages:
        for samples, progress in stages:
            if progress.share < 1:
                # As if no more had been asked for, since it is too early to warn that the precision falls short.
                so_far = replace(options, replications=samples[0].tally.replications, precision=None)
                watch(progress, partial(comparison_of, scenarios, aligned, samples, so_far))
    return comparison_of(scenarios, aligned, samples, options)


def early_warnings(scenarios: Mapping[str, Scenario]) -> list[str]:
    """Those of a comparison's warnings that need no simulation."""
    aligned = _aligned(scenarios)
    unseen = {name: list(map(str, registry.plan_warnings(each))) for name, each in zip(scenarios, aligned, strict=True)}
    return [*of_inputs(scenarios, aligned[0]), *with_names(unseen)]


def _aligned(scenarios: Mapping[str, Scenario]) -> list[Scenario]:
    """On one time axis: the shortest horizon, at the finest step."""
    (baseline, first), *_ = scenarios.items()
    for name, each in scenarios.items():
        if each.time_unit != first.time_unit:  # a working day or week has no fixed number of hours
            ours, theirs = (wording.UNIT_NAMES[one.time_unit] for one in (each, first))
            raise InputError(f"{name} is in {ours}s, and {baseline} in {theirs}s. Compare scenarios of one time unit.")
    horizon, step = min(each.horizon for each in scenarios.values()), shared_step(list(scenarios.values()))
    return [
        each
        if (each.horizon, each.report_step) == (horizon, step)
        else load(each.to_dict() | {"horizon": horizon, "step": step})
        for each in scenarios.values()
    ]


def comparison_of(
    scenarios: Mapping[str, Scenario], aligned: Sequence[Scenario], samples: Sequence["Sample"], options: RunOptions
) -> Comparison:
    from transient.methods.simulation.compiled.engine import CompiledEngine
    from transient.methods.simulation.runner import forecast_of

    wholes = []
    for given, scenario, sample in zip(scenarios.values(), aligned, samples, strict=True):
        forecast = forecast_of(CompiledEngine, scenario, sample.tally, options)
        forecast = replace(forecast, diagnostics=(*registry.plan_warnings(scenario), *forecast.diagnostics))
        wholes.append(Outcome(given, forecast))
    by_product = {}
    if len(groups := [sample.products for sample in samples if sample.products]) == len(samples):
        rows = [{product.name: row for row, product in enumerate(each.products)} for each in aligned]
        for name in (name for name in rows[0] if all(name in each for each in rows)):
            resamplers = [each.resampler(row[name]) for each, row in zip(groups, rows, strict=True)]
            by_product[name] = _paired(wholes, resamplers, name)
    outcomes = [
        outcome._replace(products={name: each[index] for name, each in by_product.items()})
        for index, outcome in enumerate(_paired(wholes, [sample.whole.resampler() for sample in samples]))
    ]
    return Comparison(outcomes=dict(zip(scenarios, outcomes, strict=True)))


def _paired(outcomes: Sequence[Outcome], resamplers: Sequence["Resampler"], product: str = "") -> list[Outcome]:
    """With their figures, their differences from the first, and the measures on which they are best."""
    forecasts = [each.forecast for each in outcomes]
    measures = measures_of([each.scenario for each in forecasts], product)
    rows = [_measured(measures, *each, product) for each in zip(forecasts, resamplers, strict=True)]

    def estimate(key: str, values: Floats) -> Estimate:
        return _estimate(resamplers[0], values, forecasts[0].scenario.report_step * measures[key].on_grid)

    def difference(key: str, ours: int, theirs: int) -> Estimate:
        return estimate(key, _less(rows[ours][key], rows[theirs][key]))

    figures = [{key: estimate(key, values) for key, values in each.items()} for each in rows]
    marks = {
        key: best.marks([each[key] for each in figures], partial(difference, key), measure.better)
        for key, measure in measures.items()
    }
    return [
        outcome._replace(
            product=product,
            figures=figures[index],
            differences={key: difference(key, index, 0) for key in measures if index},
            wip_difference=_wip_gap(resamplers[index], resamplers[0]) if index else None,
            marks={key: each[index] for key, each in marks.items() if index in each},
        )
        for index, outcome in enumerate(outcomes)
    ]


def _measured(
    measures: Mapping[str, Measure], forecast: Forecast, sample: "Resampler", product: str
) -> dict[str, Floats]:
    """Each measure of all the replications, and then of each resample."""
    rows: dict[str, list[Floats]] = {key: [] for key in measures}
    for means in map(sample.means, sample.parts()):
        for key, measure in measures.items():
            values = measure.of(forecast, means, product)
            rows[key].append(values[bool(rows[key]) :].copy())  # a view would keep the means
    return {key: np.concatenate(each) for key, each in rows.items()}


def _wip_gap(sample: "Resampler", baseline: "Resampler") -> Curve:
    parts, squares = sample.parts(), []
    for part in parts:
        gap = sample.shares(part) @ (sample.sums.wip - baseline.sums.wip)
        squares.append(sample.half_width(gap) ** 2)
    margin = np.sqrt(np.average(squares, axis=0, weights=[len(part) for part in parts]))
    return Curve(gap[0].copy(), gap[0] - margin, gap[0] + margin)


def _less(ours: Floats, baseline: Floats) -> Floats:
    """Sums of the same whole numbers can differ in their last bits, which must not pass for an effect."""
    with np.errstate(invalid="ignore"):  # two recoveries that are both past the horizon have no difference
        return np.where(np.abs(ours - baseline) < 1e-11 * np.abs(baseline), 0.0, ours - baseline)


def _estimate(sample: "Resampler", rows: Floats, least_margin: float) -> Estimate:
    known = np.isfinite(rows)
    if not known[0] or known.mean() < 1 - MOST_ENDLESS:
        return Estimate(float(rows[0]), math.nan)
    margin = float(np.maximum(sample.half_width(rows[known]), least_margin * rows.any()))
    margin = 0.0 if margin < ROUNDING * abs(rows[0]) else margin
    value, margin = (round(each, 12) + 0.0 for each in (float(rows[0]), margin))
    agree_by_luck = value and not margin and sample.sizes.sum() < MIN_REPLICATIONS
    return Estimate(value, math.nan if agree_by_luck else margin)
