"""Moves every input of a scenario down and up, and finds how far each moves one measure."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest
from transient._util.options import POSITIVE, Option, OptionError, Options, Range
from transient.decisions.compare.run import subtract
from transient.decisions.progress import SearchProgress
from transient.decisions.sweeps import costs
from transient.decisions.sweeps.inputs import Input, fixed_variability, inputs_of
from transient.decisions.sweeps.points import (
    Measured,
    SharedWarnings,
    affordable_replications,
    estimate,
    evaluate_all,
    measures_by,
)
from transient.decisions.sweeps.screen import screen
from transient.methods import registry
from transient.methods.options import MIN_REPLICATIONS, RunOptions
from transient.methods.parallel import connected
from transient.results.comparison import Estimate
from transient.results.measures import ALL_MEASURES, MEASURES, shared_measures
from transient.results.sensitivity import SCREEN, InputEffect, Sensitivity, Side
from transient.scenario.changes import moved_count
from transient.scenario.schema import Scenario

LEADERS = 20  # of a screening, which go on to the full method
MAX_UNSCREENED = 300  # inputs
_NO_CHANGE, _UNKNOWN = Estimate(0.0, 0.0), Estimate(math.nan, math.nan)
_END_AT_HORIZON = ("peak_wip", "mean_wip", "output", "time_to_recover")  # nothing later can change these


@dataclass(frozen=True, kw_only=True)
class SensitivityOptions(Options):
    measure: Annotated[
        str,
        Option("The measure to explain: any that a comparison has, such as output or cost.", label="Measure"),
    ] = "mean_wip"
    change: Annotated[
        float,
        Option(
            "The share by which each time, rate and cv is moved down and up. A count is moved by one.",
            within=Range(POSITIVE.least, math.nextafter(1, 0), "between 0 and 1", "Write 0.1 for 10%."),
            label="Change",
        ),
    ] = 0.1
    method: Annotated[str, Option("Method that makes the forecasts, such as markov for a quick answer.")] = "simulation"


def run_sensitivity(scenario: Scenario, asked: SensitivityOptions, options: RunOptions) -> Sensitivity:
    _require_measure(scenario, asked)
    options, progress = replace(options, follow=asked.measure not in _END_AT_HORIZON), SearchProgress(options)
    progress.report("Listing the inputs", 0, scenario.name)
    kinds = ("count", "rate", "time", "cv", *["demand"] * (asked.measure not in MEASURES))
    inputs, screened = [each for each in inputs_of(scenario) if each.kind in kinds], []
    if _needs_screening(scenario, len(inputs), asked.method, options):
        progress.report("Screening", 0, f"{len(inputs):,} inputs")
        rough = screen(scenario, inputs, asked.change)
        order = np.argsort(-np.abs(rough[:, 1] - rough[:, 0]), kind="stable").tolist()
        ranked, rough = [inputs[at] for at in order], rough[order]
        inputs, screened = ranked[:LEADERS], ranked[LEADERS:]
    moves = [(each, _moved(each, sign, asked.change)) for each in inputs for sign in (-1, 1)]
    with connected(options) as options:
        base, sides, warnings = _forecast_moves(scenario, moves, asked, options, progress)
    effects = [
        InputEffect(x.path, x.label, sides[2 * at], sides[2 * at + 1], asked.method) for at, x in enumerate(inputs)
    ]
    value = base.figures[asked.measure]
    if screened:
        scaled = rough[LEADERS:] * _calibration(effects, rough[:LEADERS])
        effects += [_screened(*each, asked, value.value) for each in zip(screened, scaled.tolist(), strict=True)]
    if families := fixed_variability(scenario):
        message = f"The variability of the {families} times is not moved, because they have no cv."
        warnings.append(Diagnostic.warning("no-cv", message))
    return Sensitivity(
        scenario=scenario,
        method=asked.method,
        measure=asked.measure,
        change=asked.change,
        base=value,
        effects=tuple(sorted(effects, key=lambda each: -each.size)),
        replications=base.replications,
        seed=options.chosen_seed if base.replications else None,
        diagnostics=tuple(warnings),
    )


def _require_measure(scenario: Scenario, asked: SensitivityOptions) -> None:
    registry.require_known(asked.method)
    if asked.method == "tfm":
        raise OptionError("tfm would need a new model for nearly every input. Use markov or simulation.")
    measure, given = str(asked.measure), measures_by(scenario, asked.method)
    if measure not in ALL_MEASURES:
        raise OptionError(f"'{measure[:60]}' is not a measure. {suggest(measure, given)}")
    if measure not in shared_measures([scenario]):
        raise InputError(f"This scenario has no {measure}. Choose from: {', '.join(given)}.")
    if measure not in given:
        raise OptionError(f"{asked.method} does not give {measure}. Use simulation.")


def _needs_screening(scenario: Scenario, inputs: int, method: str, options: RunOptions) -> bool:
    if inputs <= LEADERS or inputs > MAX_UNSCREENED or not registry.METHODS[method].engine:
        return inputs > MAX_UNSCREENED
    return affordable_replications(scenario, 2 * inputs + 1, options.follow, method) < MIN_REPLICATIONS


def _moved(moved: Input, sign: int, change: float) -> Any:
    """Returns the value for `with_changes`, or None for a count that cannot fall."""
    return moved_count(moved.value, sign) if moved.kind == "count" else f"x{1 + sign * change:.12g}"


def _forecast_moves(
    scenario: Scenario,
    moves: Sequence[tuple[Input, Any]],
    asked: SensitivityOptions,
    options: RunOptions,
    progress: SearchProgress,
) -> tuple[Measured, list[Side], list[Diagnostic]]:
    """Every forecast has the same replications, so that the differences are paired."""
    key, method = asked.measure, asked.method
    variants = [{each.path: value} for each, value in moves if value is not None]

    def forecast_base(run: RunOptions) -> Measured:
        (found,) = evaluate_all(scenario, [{}], method, [key], run, progress.stage("Forecasting the plan", 0.03))
        if found.problem:
            raise InputError(found.problem)
        return found

    if registry.METHODS[method].engine and options.replications is None:
        usual = affordable_replications(scenario, len(variants) + 1, options.follow, method)
        count = forecast_base(options).replications if options.precision else usual
        options = replace(options, replications=count, precision=None)
    costs.require_affordable(scenario, method, len(variants) + 1, options)
    base = forecast_base(options)
    if not math.isfinite(base.figures[key].value):
        cause = "is past the horizon" if math.isinf(base.figures[key].value) else "is unknown"
        raise InputError(f"The plan's own {key} {cause}, so no change in it can be measured. Choose another measure.")
    sides, failures = [], SharedWarnings()
    with closing(evaluate_all(scenario, variants, method, [key], options, progress.stage("Moving inputs", 1))) as found:
        for at, (each, value) in enumerate(moves):
            if value is None:
                sides.append(Side(None, base.figures[key].value, _NO_CHANGE))
                continue
            sides.append(_side(scenario, value, result := next(found), base, key))
            deadlocks = tuple(x for x in result.diagnostics if "deadlock" in x.code and x not in base.diagnostics)
            name = f"“{each.label}” {'raised' if at % 2 else 'lowered'}"
            failures.add(name, result._replace(diagnostics=deadlocks))
    return base, sides, [*_relevant(base.diagnostics, options), *failures.diagnostics("move")]


def _relevant(diagnostics: Sequence[Diagnostic], options: RunOptions) -> Iterator[Diagnostic]:
    """A run that ends at the horizon is not asked for cycle times."""
    return (each for each in diagnostics if options.follow or each.code not in ("unfinished", "partial-cycle-time"))


def _side(scenario: Scenario, value: Any, found: Measured, base: Measured, key: str) -> Side:
    if key not in found.figures:
        return Side(value, math.nan, _UNKNOWN)
    rows = subtract(found.resamples[key], base.resamples[key])
    difference = estimate(base.bootstrap, rows, ALL_MEASURES[key], scenario)
    return Side(value, found.figures[key].value, difference)


def _calibration(leaders: Sequence[InputEffect], rough: Floats) -> float:
    """The formula overstates effects where stations hold back each other's work. The leaders show by how much."""
    sizes = np.abs(rough[:, 1] - rough[:, 0]).tolist()
    ratios = [each.size / size for each, size in zip(leaders, sizes, strict=True) if size and math.isfinite(each.size)]
    return float(np.median(ratios or [1]))


def _screened(moved: Input, changes: Sequence[float], asked: SensitivityOptions, base: float) -> InputEffect:
    """The formula estimates only the average WIP."""
    values = [max(base + each, 0.0) if asked.measure == "mean_wip" else math.nan for each in changes]
    sides = (
        Side(_moved(moved, sign, asked.change), value, Estimate(value - base, math.nan))
        for sign, value in zip((-1, 1), values, strict=True)
    )
    return InputEffect(moved.path, moved.label, next(sides), next(sides), SCREEN)
