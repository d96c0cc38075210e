"""Free runs, in which a model's equations get only the releases and their own past values."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.methods.tfm import kernels
from transient.methods.tfm.design import PILOT_LOAD
from transient.methods.tfm.kernels import Polynomial, QueueConstants
from transient.methods.tfm.sections import DELAYS, Decomposition, Section, starting_state
from transient.results import model_records
from transient.results.model_records import ConservingStage, PolynomialStage, VarianceEquation, as_arrays
from transient.scenario.profiles import Points, integral
from transient.scenario.schema import Scenario
from transient.scenario.timetable import release_rates

MAX_CORRECTION = 0.1  # of typical WIP: a polynomial has diverged if its flows are infeasible by more than this

Stage = ConservingStage | PolynomialStage  # the equations of one section


class FreeRun(NamedTuple):
    """Cumulative flows at the ends of the intervals, from time 0. They end early if the equations diverge."""

    grid: Floats
    entered: Floats  # initial WIP included
    outputs: list[Floats]  # of each section
    # These two are for each interval, and only a network has them.
    ordered: Floats | float = 0.0  # the part of the inflow that is dated orders
    spare: Floats | None = None  # the idle share of the capacity

    @property
    def wip(self) -> Floats:
        return self.entered - self.outputs[-1]


class Jobs(NamedTuple):
    """A run, converted to the factory's own jobs. All but `wip` and `backlog` are cumulative."""

    wip: Floats
    backlog: Floats
    released: Floats
    output: Floats
    scrap: Floats


def as_jobs(
    layout: Decomposition, admission: Points, run: FreeRun, times: Floats, planned: Floats, initial: Floats
) -> Jobs:
    """Returns the run at these times, by which the plan has released `planned` jobs."""
    passed = np.minimum(np.interp(times, run.grid, run.outputs[-1]), planned + initial @ layout.exits.sizes)
    left, done = layout.exits.to_factory_jobs(passed, times, planned, initial)
    total = np.maximum(initial.sum() + planned - left, 0)
    backlog = np.minimum(_backlog(admission, total, planned), total)
    return Jobs(total - backlog, backlog, planned - backlog, done, left - done)


def _backlog(admission: Points, total: Floats, released: Floats) -> Floats:
    """Returns the part of `total` that waits outside, where the equations follow WIP and backlog together.

    It is never more than has been released, and a job that has entered never goes back.
    """
    if not admission:
        return np.zeros(len(total))
    return np.asarray(released - np.maximum.accumulate(np.maximum(released - integral(admission, total), 0)))


def released(scenario: Scenario, times: Floats) -> Floats:
    return reduce(np.add, (integral(rate, times) for rate in release_rates(scenario)))


def grid_until(end: float, interval: float) -> Floats:
    return np.arange(max(np.ceil(end / interval - 1e-9), 2) + 1) * interval


def free_run(
    stages: Sequence[Stage], sections: Sequence[Section], grid: Floats, arrived: Floats, initial: Floats
) -> FreeRun:
    """Runs the sections in series. `arrived` is cumulative releases on the grid, and `initial` the initial WIP."""
    entered, outputs = arrived + initial @ sections[0].sizes, []
    for stage, section in zip(stages, sections, strict=True):
        arrived = section_output(stage, section, float(grid[1]), arrived, starting_state(section, initial))
        outputs.append(arrived)
    kept = len(arrived)
    return FreeRun(grid[:kept], entered[:kept], [output[:kept] for output in outputs])


def weighted_run(stage: Stage, section: Section, grid: Floats, arrived: Floats, initial: Floats) -> FreeRun:
    """Runs with initial WIP that is not at the model's mix. It enters as its amount of work, and leaves first."""
    jobs, work = float(initial @ section.sizes), float(initial * section.sizes @ section.weights)
    run = free_run([stage], [section], grid, arrived, initial * section.weights)
    output = run.outputs[0] + np.interp(run.outputs[0], (0, work), (0, jobs - work))
    return FreeRun(run.grid, run.entered + jobs - work, [output])


def section_output(stage: Stage, section: Section, interval: float, arrived: Floats, start: Floats) -> Floats:
    """Returns a section's cumulative output on the grid, up to where its equations diverge."""
    if isinstance(stage, PolynomialStage):
        return _polynomial_output(stage, section, interval, arrived, float(start.sum()))
    values = np.array([stage.constants[name].value for name in model_records.QUEUE_CONSTANTS])
    constants = queue_constants(section, interval, stage.typical_wip, stage.highest_load, values)
    logit, output = Polynomial(*as_arrays(stage.terms, model_records.QUEUE_SIGNALS)), np.zeros(len(arrived))
    signals = np.zeros((1, len(model_records.QUEUE_SIGNALS) + 1))
    kernels.run_queue(constants, logit, start.copy(), np.diff(arrived), output[1:], signals)
    return np.cumsum(output[: np.isfinite(output).sum()])


def queue_constants(
    section: Section, interval: float, typical: float, highest_load: float, values: Floats
) -> QueueConstants:
    times, sizes = np.split(values.copy(), [model_records.TIME_CONSTANTS])
    times[0] /= DELAYS
    fixed = (section.capacity * interval, section.ceiling * interval, typical, highest_load)
    route = (section.passes, section.ahead, section.pile_rates * interval)
    return QueueConstants(*fixed, *route, *(interval / (interval + times)).tolist(), *sizes.tolist())


def _polynomial_output(
    stage: PolynomialStage, section: Section, interval: float, arrived: Floats, jobs: float
) -> Floats:
    level, names = jobs / stage.typical_wip, model_records.POLYNOMIAL_SIGNALS
    # The equations need an output rate to go with the initial WIP: that of the pilot, or less with less WIP.
    signals = np.array([1, *(level, min(level, 1) * PILOT_LOAD, 0) * (len(names) // 3)], dtype=float)
    of_wip, of_output = (Polynomial(*as_arrays(terms, names)) for terms in (stage.wip, stage.output))
    wip = np.full(len(arrived), level)
    kernels.run_polynomials(of_wip, of_output, np.diff(arrived) / (section.capacity * interval), wip[1:], signals)
    most = jobs + np.minimum(arrived, section.capacity * interval * np.arange(len(arrived)))
    with np.errstate(all="ignore"):
        return _clip_to_feasible(jobs + arrived - wip * stage.typical_wip, most, MAX_CORRECTION * stage.typical_wip)


def _clip_to_feasible(output: Floats, most: Floats, tolerance: float) -> Floats:
    """Keeps cumulative output rising and below `most`. It ends where that takes a correction above `tolerance`."""
    clipped = np.maximum.accumulate(np.clip(output, 0, most))
    diverged = ~(np.abs(clipped - output) <= tolerance + 1e-9 * clipped)
    return clipped[: diverged.argmax()] if diverged.any() else clipped


def wip_variance(spread: VarianceEquation, capacity: float, run: FreeRun) -> Floats:
    """Returns the variance of total WIP at each point of the grid."""
    equations = spread.gain, spread.idle_loss, spread.output_loss
    rates = [Polynomial(*as_arrays(terms, model_records.SPREAD_SIGNALS)) for terms in equations]
    return variance_under(rates, capacity * float(run.grid[1]), spread.typical_wip, spread_inputs(run, capacity))


def spread_inputs(run: FreeRun, capacity: float) -> Floats:
    """Dated orders are left out of the inflow, because they are the same in every replication."""
    outflow, most = np.maximum(np.diff(run.outputs[-1]), 0), capacity * float(run.grid[1])
    spare = most - outflow if run.spare is None else most * run.spare
    return np.maximum([np.diff(run.entered) - run.ordered, outflow, run.wip[1:], spare], 0)


def variance_under(rates: Sequence[Polynomial], capacity: float, typical: float, flows: Floats) -> Floats:
    """Returns the variance of total WIP for these three rates of its equation, and `flows` from `spread_inputs`."""
    variance, signals = np.zeros(flows.shape[1] + 1), np.zeros(len(model_records.SPREAD_SIGNALS) + 1)
    kernels.run_spread((rates[0], rates[1], rates[2]), capacity, typical, flows, variance[1:], signals)
    return variance
