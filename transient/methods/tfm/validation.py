"""Validates a fitted model: its free runs against simulation, and its behaviour under constant loads."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.methods.tfm import free_run
from transient.methods.tfm.design import Episode
from transient.methods.tfm.experiment import Response
from transient.methods.tfm.free_run import FreeRun
from transient.results.model_records import NOTABLE_ERROR, TrainedRange, ValidationRun
from transient.scenario.profiles import value_at
from transient.scenario.schema import Scenario
from transient.scenario.timetable import release_rates

HIGHEST_STEADY_LOAD = 0.95
SETTLING_LOAD = 0.85  # above this, the paper's holds end long before WIP settles, so a model need not settle
STEADY_HOLD = 300  # in transient periods, at the highest load; WIP settles sooner at a lower one
MAX_DRIFT = 0.02  # the relative drift in WIP that still counts as settled


class PlanRun(NamedTuple):
    flows: FreeRun
    jobs: Callable[[Floats], tuple[Floats, Floats]]  # gives the factory's WIP and output at these times
    is_plain: bool  # whether output follows from WIP and the release rates


class FittedEquations(Protocol):
    """What each structure of model gives once its equations are fitted."""

    def run(self, scenario: Scenario, grid: Floats) -> PlanRun: ...

    def steady_wip(self, rate: float, grid: Floats) -> tuple[Floats, Floats]:
        """Returns the jobs in the equations, and the factory's WIP, under a constant release rate."""

    def stored(self, fresh: Sequence[Response]) -> dict[str, Any]:
        """Returns its own fields of a `Model`, given the simulations of the validation plans."""


def free_run_of(response: Response, equations: FittedEquations, interval: float) -> PlanRun:
    """Returns the free run of a plan that was simulated."""
    grid = free_run.grid_until(response.scenario.horizon, interval)
    run = equations.run(response.scenario, grid)
    if len(run.flows.grid) < len(grid):
        raise InputError(
            "The fitted equations diverged on a plan inside their trained range, so there is no model. "
            "Use the conserving form, or try another degree or more effort."
        )
    return run


def compare_run(episode: Episode, response: Response, run: PlanRun, max_points: int = 120) -> ValidationRun:
    """Returns a simulated plan with its free run, in the form that a model stores."""
    scenario, wip, profiles = response.scenario, response.factory_wip, release_rates(response.scenario)
    times = np.linspace(0, scenario.horizon, min(episode.points, max_points) + 1)
    starts = [time for time, _ in profiles[0]]
    rates = np.sum([value_at(profile, starts) for profile in profiles], axis=0)
    (predicted, made), plain = run.jobs(times), run.is_plain
    output = np.interp(times, response.times, response.output[-1] if plain else response.done)
    # The mean size of a normal error is 0.8 of its standard deviation.
    standard_errors = np.sqrt(response.total_variance / response.replications)
    noise = 0.8 * standard_errors.sum() / ((wip + response.backlog).sum() or 1)
    return ValidationRun(
        name=episode.name,
        horizon=scenario.horizon,
        rate=tuple(zip(_round_digits(np.array(starts), 7), _round_digits(rates, 7), strict=True)),
        replications=response.replications,
        simulated=_round_digits(np.interp(times, response.times, wip)),
        predicted=_round_digits(predicted),
        output_rate=_round_digits(np.diff(output) / times[1], 3),
        predicted_output_rate=() if plain else _round_digits(np.diff(made) / times[1], 3),
        noise=round(float(noise), 5),
    )


def _round_digits(values: Floats, digits: int = 5) -> tuple[float, ...]:
    """Rounds to significant digits. Further digits are noise, and would make a model's file three times as large."""
    return tuple(np.round(values, digits - 1 - int(np.floor(np.log10(np.abs(values).max() or 1)))).tolist())


def mean_error(checks: Sequence[ValidationRun]) -> float:
    """Averages over the plans that start empty. The error from initial WIP is reported only where there is much."""
    return round(float(np.mean([trial.error for trial in checks if trial.starts_empty])), 5)


def error_notes(checks: Sequence[ValidationRun]) -> Iterator[str]:
    """Yields a note for the model if its worst validation plan has a notable error."""
    worst = max((trial for trial in checks if trial.starts_empty), key=lambda trial: trial.error)
    if worst.error > NOTABLE_ERROR:
        noisy = worst.noise > worst.error / 2
        cause = "Much of that is the simulation's noise: fit with more effort" if noisy else "Check by simulation"
        yield (
            f"The model's WIP was off by {wording.percent(worst.error)} on the validation plan "
            f"'{worst.name.lower()}'. {cause}."
        )


def settled_level(wip: Floats, ripple: float = MAX_DRIFT) -> float | None:
    """Returns the mean of the last tenth, or None if WIP still drifts there or swings by more than `ripple` of it."""
    ending = wip[-len(wip) // 10 :]
    level, (earlier, later) = float(ending.mean()), (half.mean() for half in np.array_split(ending, 2))
    return level if np.ptp(ending) <= ripple * level and 2 * abs(later - earlier) <= MAX_DRIFT * level else None


def steady_state(
    equations: FittedEquations, capacity: float, trained: TrainedRange, period: float, interval: float
) -> tuple[tuple[tuple[float, float], ...], list[str]]:
    """Returns the WIP at which the model settles under each load, and a note on any loads at which it does not."""
    loads = np.arange(0.05, HIGHEST_STEADY_LOAD + 0.01, 0.025).round(3)
    curve, unsettled = [], []
    for load in loads[(trained.lowest_load <= loads) & (loads <= trained.highest_load)].tolist():
        grid = free_run.grid_until(STEADY_HOLD * period * max((1 - HIGHEST_STEADY_LOAD) / (1 - load), 0.1), interval)
        inside, wip = equations.steady_wip(load * capacity, grid)
        if len(inside) == len(grid) and settled_level(inside, ripple=2 * NOTABLE_ERROR):
            curve.append((load, float(f"{wip[-len(grid) // 10 :].mean():.5g}")))
        elif load <= SETTLING_LOAD:
            unsettled.append(wording.percent(load))
    warning = f"The model's WIP never settles under a steady load of {wording.listed(unsettled)}. Check by simulation."
    return tuple(curve), [warning] if unsettled else []
