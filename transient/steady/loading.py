"""Lead time against load: the steady state at other multiples of the plan."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from transient import wording
from transient.errors import Cancelled, InputError
from transient.running.options import Options, Progress
from transient.scenario.schema import Scenario
from transient.steady import methods
from transient.steady.level import level_of
from transient.steady.result import SteadyState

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


def against_load(scenario: Scenario, method: str, options: Options, shape: str | None = None) -> Iterator[AtLoad]:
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
            state = methods.at_level(
                level, method, replace(options, precision=None, report=None), shape, SIMULATED_WORK
            )
        except InputError:
            continue
        yield AtLoad(load, load / busiest, state)
