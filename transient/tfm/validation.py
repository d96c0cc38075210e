"""How a fitted model is judged: free runs beside simulation, and its behaviour under loads that never change."""

from collections.abc import Iterator, Sequence

import numpy as np

from transient import wording
from transient.analytic.initial import initial_wip
from transient.arrays import Floats
from transient.errors import InputError
from transient.scenario.profiles import Points, value_at
from transient.scenario.timetable import release_rates
from transient.tfm import running
from transient.tfm.design import Episode
from transient.tfm.layout import Layout
from transient.tfm.limits import DOUBTFUL_ERROR
from transient.tfm.observing import Response
from transient.tfm.records import Polynomials, Queue, Trained, Trial
from transient.tfm.running import Run

HIGHEST_STEADY_LOAD = 0.95
SETTLING_LOAD = 0.85  # above it, the paper's holds end long before WIP settles, so no model is required to
STEADY_HOLD = 300  # transient periods
UNSETTLED = 0.02


def run_on(seen: Response, stages: Sequence[Queue | Polynomials], layout: Layout, interval: float) -> Run:
    """The free run on the plan that was simulated."""
    marks = running.marks_until(seen.scenario.horizon, interval)
    arrived, waiting = running.released(seen.scenario, marks), initial_wip(seen.scenario)
    run = running.free_run(stages, layout.sections, marks, arrived, waiting)
    if len(run.marks) < len(marks):
        raise InputError(
            "The fitted equations ran away on a plan inside their trained range, so there is no model. "
            "Use the conserving form, or try another degree or more effort."
        )
    return run


def trials(
    layout: Layout,
    admission: Points,
    episodes: Sequence[Episode],
    responses: Sequence[Response],
    runs: Sequence[Run],
    most_points: int = 120,
) -> tuple[Trial, ...]:
    found = []
    for episode, seen, run in zip(episodes, responses, runs, strict=True):
        scenario, wip, profiles = seen.scenario, seen.floor_wip, release_rates(seen.scenario)
        times = np.linspace(0, scenario.horizon, min(episode.points, most_points) + 1)
        starts = [time for time, _ in profiles[0]]
        rates = np.sum([value_at(profile, starts) for profile in profiles], axis=0)
        planned = running.released(scenario, times)
        jobs = running.as_jobs(layout, admission, run, times, planned, initial_wip(scenario))
        plain = not admission and layout.exits.done == 1
        # The mean size of a normal error is 0.8 of its standard deviation.
        noise = 0.8 * np.sqrt(seen.total_variance / seen.replications).sum() / ((wip + seen.backlog).sum() or 1)
        found.append(
            Trial(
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


def mean_error(checks: Sequence[Trial]) -> float:
    """Over the plans that start empty. The error from a pile is told only to a plan that has a large one."""
    return round(float(np.mean([trial.error for trial in checks if trial.starts_empty])), 5)


def doubts(checks: Sequence[Trial]) -> Iterator[str]:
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
    layout: Layout,
    admission: Points,
    trained: Trained,
    period: float,
    interval: float,
) -> tuple[tuple[tuple[float, float], ...], list[str]]:
    """The WIP at which the model settles under each load, and a warning if there are loads at which it does not."""
    marks = running.marks_until(STEADY_HOLD * period, interval)
    loads = np.arange(0.05, HIGHEST_STEADY_LOAD + 0.01, 0.025).round(3)
    curve, restless = [], []
    for load in loads[(trained.lowest_load <= loads) & (loads <= trained.highest_load)].tolist():
        arrived = load * layout.capacity * marks
        run = running.free_run(stages, layout.sections, marks, arrived, initial_wip(layout.factory))
        if len(run.marks) == len(marks) and settled_level(run.wip, ripple=2 * DOUBTFUL_ERROR):
            jobs = running.as_jobs(layout, admission, run, marks, arrived, initial_wip(layout.factory))
            curve.append((load, float(f"{jobs.wip[-len(marks) // 10 :].mean():.5g}")))
        elif load <= SETTLING_LOAD:
            restless.append(wording.percent(load))
    warning = f"The model's WIP never settles under a steady load of {wording.listed(restless)}. Check by simulation."
    return tuple(curve), [warning] if restless else []
