"""The table of steady-state methods. A row here is offered by `steady_state`, the command line and the page."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module

from transient import wording
from transient.errors import InputError, suggest
from transient.running.options import Options
from transient.scenario.schema import Scenario
from transient.steady.level import Level, NoSteadyState, level_of, require_room
from transient.steady.result import SteadyState
from transient.steady.shapes import SHAPES, USUAL_SHAPE, Shape

METHODS = {
    "simulation": "long runs of any factory, with their warm-up removed",
    "slqna": "instant, from learned blocks, for factories with no loops",
    "neural": "instant, from neural networks, for one line of single machines",
    "qna": "instant and rough, from classical formulas, for any network",
}
FORMULAS = tuple(name for name in METHODS if name != "simulation")  # the most general of the learned ones first


def run(scenario: Scenario, name: str, options: Options, shape: str | None = None) -> SteadyState:
    """Its warnings also say what was changed to make the plan level, and name any input that had no effect."""
    if name not in METHODS:
        raise InputError(f"'{name}' is not a steady-state method. {suggest(str(name), METHODS)}")
    level = level_of(scenario)
    found = at_level(level, name, options, shape)
    return replace(found, scenario=scenario, warnings=(*_unused(name, options, shape), *level.notes, *found.warnings))


def at_level(level: Level, name: str, options: Options, shape: str | None = None, work: float = 1.0) -> SteadyState:
    """`work` is a multiple of the most that a simulation usually does. Methods are slow to import, so that is late."""
    chosen = _known_shape(shape)
    require_room(level)
    if name == "simulation":
        from transient.steady import simulation

        return simulation.solve(level, options, work)
    from transient.steady import limits
    from transient.steady.network import network_of

    network = network_of(level)
    limits.require_suitable(network, name)
    found: SteadyState = import_module(f"transient.steady.{name}").solve(network, chosen)
    return replace(found, warnings=tuple(limits.approximated(network, name)))


def beside(state: SteadyState, options: Options, shape: str | None) -> dict[str, SteadyState | str]:
    """Every method's answer, or why it has none. If simulation finds no steady state, none has an answer."""
    answers: dict[str, SteadyState | str] = {}
    _known_shape(shape)
    for name in METHODS:
        try:
            settings = (options, None) if name == "simulation" else (Options(), shape)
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


def _unused(name: str, options: Options, shape: str | None) -> Iterator[str]:
    given = {each: getattr(options, each) for each in ("precision", "seed", "workers")}
    if idle := [
        each for each, value in ({"shape": shape} if name == "simulation" else given).items() if value is not None
    ]:
        yield f"{name} has no use for {wording.listed(idle)}."
