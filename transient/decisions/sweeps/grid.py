"""Checks the grid of a sweep, and forecasts each of its points."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sized
from contextlib import closing, suppress
from itertools import combinations, islice, product
from typing import Any

import numpy as np

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.options import OptionError
from transient.decisions.progress import SearchProgress
from transient.decisions.sweeps import costs
from transient.decisions.sweeps.inputs import label_of
from transient.decisions.sweeps.points import SharedWarnings, evaluate_all, measures_by
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.results.comparison import Estimate
from transient.results.measures import ALL_MEASURES, COSTS, shared_measures
from transient.results.sweep import Axis, Sweep, SweepPoint, value_text
from transient.scenario import paths, storage
from transient.scenario.changes import as_addition, is_relative
from transient.scenario.repeating import UNLIMITED
from transient.scenario.schema import Scenario
from transient.scenario.variants import describe

MAX_INPUTS, MAX_POINTS = 3, 2500
_MAX_CURVES = 12  # in the fan of a sweep over one input
_MAX_READ = 1_000_000  # values of an iterator, which may be endless
_EXAMPLE = f"{{'{paths.EXAMPLE}': [3, 4, 5]}}"


class SweepGrid:
    """The inputs of a sweep, each with its values. Only `run_sweep` tries them on the scenario."""

    def __init__(self, scenario: Scenario, vary: object, method: str, options: RunOptions) -> None:
        registry.require_known(method)
        if not isinstance(vary, Mapping):
            raise OptionError(f"A sweep takes the values for each path, as in {_EXAMPLE}, not a {type(vary).__name__}.")
        if not 1 <= len(vary) <= MAX_INPUTS:
            raise OptionError(f"A sweep varies from 1 to {MAX_INPUTS} inputs, not {len(vary)}.")
        labels = [label_of(scenario, path) for path in vary]
        given = [_as_sized(path, values) for path, values in vary.items()]
        self.scenario, self.method, self.size = scenario, method, math.prod(map(_length, given))
        if self.size > MAX_POINTS:
            time = costs.estimated_time(scenario, method, self.size, options)
            raise OptionError(
                f"This sweep has {self.size:,} points, and would take {time}. The limit is {MAX_POINTS:,} points. "
                "Give fewer values, and then sweep more finely where it matters."
            )
        costs.require_affordable(scenario, method, self.size, options)
        self.axes = tuple(map(Axis, vary, labels, map(_distinct, vary, given)))
        _require_effect(scenario, self.axes)

    def points(self) -> list[dict[str, Any]]:
        names = [axis.path for axis in self.axes]
        return [dict(zip(names, each, strict=True)) for each in product(*(axis.values for axis in self.axes))]


def _require_effect(scenario: Scenario, axes: Iterable[Axis]) -> None:
    """Changes are made in order, so a later input must not replace all that an earlier one has set."""
    for earlier, later in combinations(axes, 2):
        first, second = ({each.place for each in paths.find(scenario, axis.path)} for axis in (earlier, later))
        if first <= second and not any(map(is_relative, later.values)):
            raise OptionError(f"{later.path} replaces the values of {earlier.path}. Put it first, or leave one out.")


def _as_sized(path: str, values: object) -> Any:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise OptionError(f"{path} needs a list of values, such as [3, 4, 5], not '{str(values)[:60]}'.")
    values = values if isinstance(values, Sized) else list(islice(values, _MAX_READ))
    if not _length(values):
        raise OptionError(f"{path} has no values. Give one or more.")
    return values


def _length(values: Sized) -> int:
    """A range can be too long for `len`."""
    return max(-((values.start - values.stop) // values.step), 0) if isinstance(values, range) else len(values)


def _distinct(path: str, given: Iterable[Any]) -> tuple[Any, ...]:
    values, seen = tuple(each.tolist() if isinstance(each, np.ndarray | np.generic) else each for each in given), set()
    for value in values:
        if (text := value_text(value)) in seen:
            raise OptionError(f"{path} has the value {text[:60]} twice. Keep one.")
        seen.add(text)
    return values


def parse_values(scenario: Scenario, path: str, text: str, source: str) -> list[Any]:
    """Reads values with commas between them. A comma inside brackets or quotes is part of its value."""
    parts, depth, quote = [""], 0, ""
    for letter in text:
        if letter == "," and not depth and not quote:
            parts.append("")
            continue
        if letter == quote or (not quote and letter in "'\"" and (depth or not parts[-1].strip())):
            quote = "" if quote else letter
        elif not quote:
            depth += (letter in "[{") - (letter in "]}")
        parts[-1] += letter
    if not all(map(str.strip, parts)):
        raise InputError(f"{source} has an empty value. Write the values with commas between them, as in 3, 4, 5.")
    takes_words = all(isinstance(each.value, str) and each.value != UNLIMITED for each in paths.find(scenario, path))
    values = [storage.parse_value(each, source) for each in parts]
    return values if takes_words else list(map(_with_numbers, values))


def _with_numbers(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_with_numbers, value))
    if as_addition(value) is not None:
        return value
    for kind in (int, float) if isinstance(value, str) else ():
        with suppress(ValueError, OverflowError):
            if math.isfinite(number := kind(value)):
                return number
    return value


def run_sweep(grid: SweepGrid, options: RunOptions) -> Sweep:
    scenario, method, variants, progress = grid.scenario, grid.method, grid.points(), SearchProgress(options)
    keys, notes = _check_points(grid, options, progress)
    with_curves = np.linspace(0, grid.size - 1, _MAX_CURVES).round().tolist() if len(grid.axes) == 1 else []
    points, warnings = [], SharedWarnings()
    with closing(evaluate_all(scenario, variants, method, None, options, progress.stage("Sweeping", 1))) as results:
        for index, (changes, found) in enumerate(zip(variants, results, strict=True)):
            warnings.add(describe(changes), found)
            figures = {key: found.figures.get(key, _absent(key, found.problem)) for key in keys}
            values, wip = tuple(changes.values()), found.wip if index in with_curves else None
            points.append(SweepPoint(values, figures, found.replications, found.precision, wip, *found[-2:]))
    if all(each.problem and not each.deadlocked for each in points):
        raise InputError(points[0].problem)
    seed = options.chosen_seed if registry.METHODS[method].engine else None
    diagnostics = (*notes, *warnings.diagnostics("point"))
    return Sweep(
        scenario=scenario, method=method, axes=grid.axes, points=tuple(points), seed=seed, diagnostics=diagnostics
    )


def _absent(key: str, problem: str) -> Estimate:
    """A point whose prices are all 0 costs nothing."""
    return Estimate(0.0, 0.0) if key in COSTS and not problem else Estimate(math.nan, math.nan)


def _check_points(grid: SweepGrid, options: RunOptions, progress: SearchProgress) -> tuple[list[str], list[Diagnostic]]:
    """Refuses a value that the scenario cannot take. Returns the measures that any point has, and warnings."""
    given, wanted = set[str](), set[str]()

    def scenarios() -> Iterator[Scenario]:
        for changes in grid.points():
            progress.report("Checking the values", 0, wording.counted(grid.size, "point"))
            yield (variant := grid.scenario.with_changes(changes))
            given.update(measures_by(variant, grid.method))
            wanted.update(shared_measures([variant]))

    notes = list(costs.model_warnings(scenarios(), grid.method, options))
    if left_out := [each.label.lower() for key, each in ALL_MEASURES.items() if key in wanted - given]:
        notes.append(Diagnostic.warning("needs-simulation", f"Only simulation gives {wording.listed(left_out)}."))
    return [key for key in ALL_MEASURES if key in given], notes
