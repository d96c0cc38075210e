"""The table of steady-state methods, and the functions that run them at the plan's load or at other loads."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import Cancelled, InputError, suggest
from transient.methods.options import Progress, RunOptions
from transient.methods.parallel import connected
from transient.methods.steady.level import LevelScenario, NoSteadyState, level_scenario, require_stable
from transient.methods.steady.shapes import DEFAULT_SHAPE, SHAPES, Shape
from transient.results.steady_state import SteadyState
from transient.scenario.schema import Scenario

STEADY_METHODS = {
    "simulation": "long runs of any factory, with their warm-up removed",
    "slqna": "instant, from learned blocks, for factories with no loops",
    "neural": "instant, from neural networks, for one line of single machines",
    "qna": "instant and rough, from classical formulas, for any network",
}
FORMULAS = tuple(name for name in STEADY_METHODS if name != "simulation")  # the most general of the learned ones first
_FORMULA_LOADS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.825, 0.85, 0.875, 0.9, 0.92, 0.935, 0.95)
SIMULATED_LOADS = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95)
_SIMULATED_WORK = 0.05  # at each load, as a share of a usual simulation's work


def run_steady_method(scenario: Scenario, name: str, options: RunOptions, shape: str | None = None) -> SteadyState:
    """Runs a method. The warnings also say how the plan was made level, and name any option that had no effect."""
    if name not in STEADY_METHODS:
        raise InputError(f"'{name}' is not a steady-state method. {suggest(str(name), STEADY_METHODS)}")
    level = level_scenario(scenario)
    state = solve_level(level, name, options, shape)
    diagnostics = (*_unused_options(name, options, shape), *level.diagnostics, *state.diagnostics)
    return replace(state, scenario=scenario, diagnostics=diagnostics)


def solve_level(
    level: LevelScenario, name: str, options: RunOptions, shape: str | None = None, work: float = 1.0
) -> SteadyState:
    """`work` is a multiple of a usual simulation's work. The methods are imported late, because that is slow."""
    chosen = _parse_shape(shape)
    require_stable(level)
    if name == "simulation":
        from transient.methods.steady import long_runs

        with connected(options) as run:
            return long_runs.solve(level, run, work)
    from transient.methods.steady import limits
    from transient.methods.steady.network import queueing_network

    network = queueing_network(level)
    limits.require_suitable(network, name)
    state: SteadyState = import_module(f"transient.methods.steady.{name}").solve(network, chosen)
    return replace(state, diagnostics=tuple(limits.approximations(network, name)))


def run_all(state: SteadyState, options: RunOptions, shape: str | None) -> dict[str, SteadyState | str]:
    """Returns every method's result, or why it has none. Raises `NoSteadyState` if simulation finds none."""
    results: dict[str, SteadyState | str] = {}
    _parse_shape(shape)
    for name in STEADY_METHODS:
        try:
            settings = (options, None) if name == "simulation" else (RunOptions(), shape)
            results[name] = state if name == state.method else run_steady_method(state.scenario, name, *settings)
        except NoSteadyState:
            raise
        except InputError as refusal:
            results[name] = str(refusal)
    return results


def _parse_shape(shape: str | None) -> Shape:
    for known in SHAPES:
        if known == (shape or DEFAULT_SHAPE):
            return known
    raise InputError(f"'{shape}' is not a shape of the distribution. {suggest(str(shape), SHAPES)}")


def _unused_options(name: str, options: RunOptions, shape: str | None) -> Iterator[Diagnostic]:
    simulation_only = {each: getattr(options, each) for each in ("precision", "seed", "workers", "scheduler")}
    foreign = {"shape": shape} if name == "simulation" else simulation_only
    if unused := [option for option, value in foreign.items() if value is not None]:
        yield Diagnostic.warning("unused-option", f"{name} has no use for {wording.listed(unused)}.")


class LoadPoint(NamedTuple):
    load: float  # of the busiest station or crew
    scale: float  # of the plan's mean rates
    state: SteadyState


def _loads(method: str) -> Sequence[float]:
    return SIMULATED_LOADS if method == "simulation" else _FORMULA_LOADS


def missing_loads_note(curve: Sequence[LoadPoint], method: str) -> list[str]:
    """Returns a sentence on the loads that are missing from the curve, if there are any."""
    missing = [wording.percent(load) for load in _loads(method) if all(each.load != load for each in curve)]
    cause = "the simulation did not settle" if method == "simulation" else f"{method} has no answer"
    return [f"At a load of {wording.listed(missing, most=6)}, {cause}."] if curve and missing else []


def load_curve(scenario: Scenario, method: str, options: RunOptions, shape: str | None = None) -> Iterator[LoadPoint]:
    """Yields the steady state at a range of loads, and skips those at which the method has no answer."""
    at_plan, loads = level_scenario(scenario), _loads(method)
    for done, load in enumerate(loads if 0 < at_plan.highest_load < math.inf else ()):
        if options.cancel.is_set():
            raise Cancelled
        if options.report:
            options.report(Progress("Trying other loads", done / len(loads), f"{method} at {wording.percent(load)}"))
        try:
            level = level_scenario(scenario, scale := at_plan.scale_for(load))
            state = solve_level(level, method, replace(options, precision=None, report=None), shape, _SIMULATED_WORK)
        except InputError:
            continue
        yield LoadPoint(load, scale, state)
