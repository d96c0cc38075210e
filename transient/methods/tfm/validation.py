"""How a fitted model is judged: free runs beside simulation, and its behaviour under loads that never change."""

from collections.abc import Iterator, Sequence

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.methods.analytic.stepping import initial_wip
from transient.methods.tfm import free_run
from transient.methods.tfm.design import Episode
from transient.methods.tfm.experiment import Response
from transient.methods.tfm.free_run import FreeRun
from transient.methods.tfm.sections import Decomposition
from transient.methods.tfm.trained_range import DOUBTFUL_ERROR
from transient.results.model_records import Polynomials, Queue, Trained, ValidationRun
from transient.scenario.profiles import Points, value_at
from transient.scenario.timetable import release_rates

HIGHEST_STEADY_LOAD = 0.95
SETTLING_LOAD = 0.85  # above it, the paper's holds end long before WIP settles, so no model is required to
STEADY_HOLD = 300  # transient periods
UNSETTLED = 0.02


def run_on(seen: Response, stages: Sequence[Queue | Polynomials], layout: Decomposition, interval: float) -> FreeRun:
    """The free run on the plan that was simulated."""
    marks = free_run.marks_until(seen.scenario.horizon, interval)
    arrived, waiting = free_run.released(seen.scenario, marks), initial_wip(seen.scenario)
    run = free_run.free_run(stages, layout.sections, marks, arrived, waiting)
    if len(run.marks) < len(marks):
        raise InputError(
            "The fitted equations ran away on a plan inside their trained range, so there is no model. "
            "Use the conserving form, or try another degree or more effort."
        )
    return run


def trials(
    layout: Decomposition,
    admission: Points,
    episodes: Sequence[Episode],
    responses: Sequence[Response],
    runs: Sequence[FreeRun],
    most_points: int = 120,
) -> tuple[ValidationRun, ...]:
    found = []
    for episode, seen, run in zip(episodes, responses, runs, strict=True):
        scenario, wip, profiles = seen.scenario, seen.floor_wip, release_rates(seen.scenario)
        times = np.linspace(0, scenario.horizon, min(episode.points, most_points) + 1)
        starts = [time for time, _ in profiles[0]]
        rates = np.sum([value_at(profile, starts) for profile in profiles], axis=0)
        planned = free_run.released(scenario, times)
        jobs = free_run.as_jobs(layout, admission, run, times, planned, initial_wip(scenario))
        plain = not admission and layout.exits.done == 1
        # The mean size of a normal error is 0.8 of its standard deviation.
        noise = 0.8 * np.sqrt(seen.total_variance / seen.replications).sum() / ((wip + seen.backlog).sum() or 1)
        found.append(
            ValidationRun(
                name=episode.name,
                horizon=scenario.horizon,
                rate=tuple(zip(_short(np.array(starts), 7), _short(rates, 7), strict=True)),
                replications=seen.replications,
                simulated=_short(np.interp(times, seen.times, wip)),
                predicted=_short(jobs.wip),
                output_rate=_short(
                    np.diff(np.interp(times, seen.times, seen.output[-1] if plain else seen.done)) / times[1], 3
                ),
                predicted_output_rate=() if plain else _short(np.diff(jobs.output) / times[1], 3),
                noise=round(float(noise), 5),
            )
        )
    return tuple(found)


def _short(values: Floats, digits: int = 5) -> tuple[float, ...]:
    """Digits that would only be noise make a model's file three times as large."""
    return tuple(np.round(values, digits - 1 - int(np.floor(np.log10(np.abs(values).max() or 1)))).tolist())


def mean_error(checks: Sequence[ValidationRun]) -> float:
    """Over the plans that start empty. The error from a pile is told only to a plan that has a large one."""
    return round(float(np.mean([trial.error for trial in checks if trial.starts_empty])), 5)


def doubts(checks: Sequence[ValidationRun]) -> Iterator[str]:
    worst = max((trial for trial in checks if trial.starts_empty), key=lambda trial: trial.error)
    if worst.error > DOUBTFUL_ERROR:
        noisy = worst.noise > worst.error / 2
        cause = "Much of that is the simulation's noise: fit with more effort" if noisy else "Check by simulation"
        yield (
            f"The model's WIP was off by {wording.percent(worst.error)} on the validation plan "
            f"'{worst.name.lower()}'. {cause}."
        )


def settled_level(wip: Floats, ripple: float = UNSETTLED) -> float | None:
    """The mean of the last tenth, unless WIP is still drifting there, or swings by more than this share of it."""
    ending = wip[-len(wip) // 10 :]
    level, (earlier, later) = float(ending.mean()), (half.mean() for half in np.array_split(ending, 2))
    return level if np.ptp(ending) <= ripple * level and 2 * abs(later - earlier) <= UNSETTLED * level else None


def steady_state(
    stages: Sequence[Queue | Polynomials],
    layout: Decomposition,
    admission: Points,
    trained: Trained,
    period: float,
    interval: float,
) -> tuple[tuple[tuple[float, float], ...], list[str]]:
    """The WIP at which the model settles under each load, and a warning if there are loads at which it does not."""
    marks = free_run.marks_until(STEADY_HOLD * period, interval)
    loads = np.arange(0.05, HIGHEST_STEADY_LOAD + 0.01, 0.025).round(3)
    curve, restless = [], []
    for load in loads[(trained.lowest_load <= loads) & (loads <= trained.highest_load)].tolist():
        arrived = load * layout.capacity * marks
        run = free_run.free_run(stages, layout.sections, marks, arrived, initial_wip(layout.factory))
        if len(run.marks) == len(marks) and settled_level(run.wip, ripple=2 * DOUBTFUL_ERROR):
            jobs = free_run.as_jobs(layout, admission, run, marks, arrived, initial_wip(layout.factory))
            curve.append((load, float(f"{jobs.wip[-len(marks) // 10 :].mean():.5g}")))
        elif load <= SETTLING_LOAD:
            restless.append(wording.percent(load))
    warning = f"The model's WIP never settles under a steady load of {wording.listed(restless)}. Check by simulation."
    return tuple(curve), [warning] if restless else []
