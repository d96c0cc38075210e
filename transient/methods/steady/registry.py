"""The table of steady-state methods. A row here is offered by `steady_state`, the command line and the page."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

from transient._util import wording
from transient._util.errors import Cancelled, InputError, suggest
from transient.methods.options import Progress, RunOptions
from transient.methods.steady.level import Level, NoSteadyState, level_of, require_room
from transient.methods.steady.shapes import SHAPES, USUAL_SHAPE, Shape
from transient.results.steady_state import SteadyState
from transient.scenario.schema import Scenario

# MERGED methods
# (the main part)

METHODS = {
    "simulation": "long runs of any factory, with their warm-up removed",
    "slqna": "instant, from learned blocks, for factories with no loops",
    "neural": "instant, from neural networks, for one line of single machines",
    "qna": "instant and rough, from classical formulas, for any network",
}
FORMULAS = tuple(name for name in METHODS if name != "simulation")  # the most general of the learned ones first


def run(scenario: Scenario, name: str, options: RunOptions, shape: str | None = None) -> SteadyState:
    """Its warnings also say what was changed to make the plan level, and name any input that had no effect."""
    if name not in METHODS:
        raise InputError(f"'{name}' is not a steady-state method. {suggest(str(name), METHODS)}")
    level = level_of(scenario)
    found = at_level(level, name, options, shape)
    return replace(found, scenario=scenario, warnings=(*_unused(name, options, shape), *level.notes, *found.warnings))


def at_level(level: Level, name: str, options: RunOptions, shape: str | None = None, work: float = 1.0) -> SteadyState:
    """`work` is a multiple of the most that a simulation usually does. Methods are slow to import, so that is late."""
    chosen = _known_shape(shape)
    require_room(level)
    if name == "simulation":
        from transient.methods.steady import simulation

        return simulation.solve(level, options, work)
    from transient.methods.steady import support
    from transient.methods.steady.network import queueing_network

    network = queueing_network(level)
    support.require_suitable(network, name)
    found: SteadyState = import_module(f"transient.methods.steady.{name}").solve(network, chosen)
    return replace(found, warnings=tuple(support.approximated(network, name)))


def beside(state: SteadyState, options: RunOptions, shape: str | None) -> dict[str, SteadyState | str]:
    """Every method's answer, or why it has none. If simulation finds no steady state, none has an answer."""
    answers: dict[str, SteadyState | str] = {}
    _known_shape(shape)
    for name in METHODS:
        try:
            settings = (options, None) if name == "simulation" else (RunOptions(), shape)
            answers[name] = state if name == state.method else run(state.scenario, name, *settings)
        except NoSteadyState:
            raise
        except InputError as refusal:
            answers[name] = str(refusal)
    return answers


def _known_shape(shape: str | None) -> Shape:
    for known in SHAPES:
        if known == (shape or USUAL_SHAPE):
            return known
    raise InputError(f"'{shape}' is not a shape of the distribution. {suggest(str(shape), SHAPES)}")


def _unused(name: str, options: RunOptions, shape: str | None) -> Iterator[str]:
    given = {each: getattr(options, each) for each in ("precision", "seed", "workers")}
    if idle := [
        each for each, value in ({"shape": shape} if name == "simulation" else given).items() if value is not None
    ]:
        yield f"{name} has no use for {wording.listed(idle)}."


# MERGED loading
# Lead time against load: the steady state at other multiples of the plan.

LOADS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.825, 0.85, 0.875, 0.9, 0.92, 0.935, 0.95)
SIMULATED_LOADS = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95)
SIMULATED_WORK = 0.05  # for each, of that of a usual simulation


class AtLoad(NamedTuple):
    load: float  # of the busiest station
    scale: float  # of the plan's mean rates
    state: SteadyState


def _loads(method: str) -> Sequence[float]:
    return SIMULATED_LOADS if method == "simulation" else LOADS


def left_out(curve: Sequence[AtLoad], method: str) -> list[str]:
    """A note on the loads that the curve lacks, if there are any."""
    missing = [wording.percent(load) for load in _loads(method) if all(each.load != load for each in curve)]
    cause = "the simulation did not settle" if method == "simulation" else f"{method} has no answer"
    return [f"At a load of {wording.listed(missing, most=6)}, {cause}."] if curve and missing else []


def against_load(scenario: Scenario, method: str, options: RunOptions, shape: str | None = None) -> Iterator[AtLoad]:
    """Without the loads at which the method has no answer."""
    busiest = float(level_of(scenario).loads.max())
    loads = _loads(method)
    for done, load in enumerate(loads if 0 < busiest < math.inf else ()):
        if options.cancel.is_set():
            raise Cancelled
        if options.report:
            options.report(Progress("Trying other loads", done / len(loads), f"{method} at {wording.percent(load)}"))
        try:
            level = level_of(scenario, load / busiest)
            state = at_level(level, method, replace(options, precision=None, report=None), shape, SIMULATED_WORK)
        except InputError:
            continue
        yield AtLoad(load, load / busiest, state)
