"""Free runs: a model's equations, fed on nothing but releases and their own past."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.methods.tfm import kernels
from transient.methods.tfm.design import PILOT_LOAD
from transient.methods.tfm.kernels import Polynomial, QueueConstants
from transient.methods.tfm.sections import DELAYS, Decomposition, Section, starting_state
from transient.results.model_records import (
    POLYNOMIAL_SIGNALS,
    QUEUE_CONSTANTS,
    QUEUE_SIGNALS,
    SPREAD_SIGNALS,
    TIMES,
    Polynomials,
    Queue,
    VarianceEquation,
    as_arrays,
)
from transient.scenario.profiles import Points, integral
from transient.scenario.schema import Scenario
from transient.scenario.timetable import release_rates

# MERGED admission
# Where releases can be held outside, the equations follow WIP and backlog together. This tells the two apart.

KNOTS = 12


def fit_admission(totals: Sequence[Floats], backlogs: Sequence[Floats]) -> Points:
    """The share of one more job that waits outside, against the mean jobs inside and outside together."""
    from scipy.optimize import lsq_linear

    total, backlog = np.concatenate(totals), np.concatenate(backlogs)
    knots = np.unique(np.append(0, np.quantile(total, np.linspace(0, 1, KNOTS + 1)[1:-1])).round(6))
    within = np.clip(total[:, None] - knots, 0, np.diff(knots, append=np.inf))
    weights = 1 / (total - backlog + 0.15 * np.mean(total - backlog))
    shares = lsq_linear(within * weights[:, None], backlog * weights, (0, 1), method="bvls").x
    return tuple(zip(knots.tolist(), shares.round(6).tolist(), strict=True))


def backlog_of(admission: Points, total: Floats, released: Floats) -> Floats:
    """Never more than has been released, and never taking back a job that has entered."""
    if not admission:
        return np.zeros(len(total))
    return np.asarray(released - np.maximum.accumulate(np.maximum(released - integral(admission, total), 0)))


# MERGED running
# (the main part)

SLIP = 0.1  # of typical WIP: a polynomial that breaks a law of flow by more than this has run away


class FreeRun(NamedTuple):
    """Cumulative flows at the ends of the intervals, from time 0. A runaway cuts them short."""

    marks: Floats
    entered: Floats  # initial WIP included
    outputs: list[Floats]  # of each section

    @property
    def wip(self) -> Floats:
        return self.entered - self.outputs[-1]


class Jobs(NamedTuple):
    """A run in the factory's own jobs. All but `wip` and `backlog` are cumulative."""

    wip: Floats
    backlog: Floats
    released: Floats
    output: Floats
    scrap: Floats


def as_jobs(
    layout: Decomposition, admission: Points, run: FreeRun, times: Floats, planned: Floats, waiting: Floats
) -> Jobs:
    """At these times, by which the plan has released so many."""
    passed = np.minimum(np.interp(times, run.marks, run.outputs[-1]), planned + waiting @ layout.exits.sizes)
    left, done = layout.exits.on_floor(passed, times, planned, waiting)
    total = np.maximum(waiting.sum() + planned - left, 0)
    backlog = np.minimum(backlog_of(admission, total, planned), total)
    return Jobs(total - backlog, backlog, planned - backlog, done, left - done)


def released(scenario: Scenario, times: Floats) -> Floats:
    return reduce(np.add, (integral(rate, times) for rate in release_rates(scenario)))


def marks_until(end: float, interval: float) -> Floats:
    return np.arange(max(np.ceil(end / interval - 1e-9), 2) + 1) * interval


def free_run(
    stages: Sequence[Queue | Polynomials], sections: Sequence[Section], marks: Floats, arrived: Floats, waiting: Floats
) -> FreeRun:
    """`arrived` is cumulative releases at the marks, and `waiting` the initial WIP at each step."""
    entered, outputs = arrived + waiting @ sections[0].sizes, []
    for stage, section in zip(stages, sections, strict=True):
        arrived = section_output(stage, section, float(marks[1]), arrived, starting_state(section, waiting))
        outputs.append(arrived)
    kept = len(arrived)
    return FreeRun(marks[:kept], entered[:kept], [output[:kept] for output in outputs])


def weighted_run(
    stage: Queue | Polynomials, section: Section, marks: Floats, arrived: Floats, waiting: Floats
) -> FreeRun:
    """For initial WIP that is not at the model's mix: it goes in as so much work, and is the first to come out."""
    jobs, work = float(waiting @ section.sizes), float(waiting * section.sizes @ section.weights)
    run = free_run([stage], [section], marks, arrived, waiting * section.weights)
    output = run.outputs[0] + np.interp(run.outputs[0], (0, work), (0, jobs - work))
    return FreeRun(run.marks, run.entered + jobs - work, [output])


def section_output(
    stage: Queue | Polynomials, section: Section, interval: float, arrived: Floats, start: Floats
) -> Floats:
    if isinstance(stage, Polynomials):
        return _polynomial_output(stage, section, interval, arrived, float(start.sum()))
    values = np.array([stage.constants[name].value for name in QUEUE_CONSTANTS])
    constants = queue_constants(section, interval, stage.typical_wip, stage.highest_load, values)
    logit, output = Polynomial(*as_arrays(stage.terms, QUEUE_SIGNALS)), np.zeros(len(arrived))
    signals = np.zeros((1, len(QUEUE_SIGNALS) + 1))
    kernels.run_queue(constants, logit, start.copy(), np.diff(arrived), output[1:], signals)
    return np.cumsum(output[: np.isfinite(output).sum()])


def queue_constants(
    section: Section, interval: float, typical: float, highest_load: float, values: Floats
) -> QueueConstants:
    times = values[:TIMES].copy()
    times[0] /= DELAYS
    fixed = (section.capacity * interval, section.ceiling * interval, typical, highest_load)
    route = (section.passes, section.ahead, section.paces * interval)
    return QueueConstants(*fixed, *route, *(interval / (interval + times)).tolist(), *values[TIMES:].tolist())


def _polynomial_output(stage: Polynomials, section: Section, interval: float, arrived: Floats, jobs: float) -> Floats:
    level = jobs / stage.typical_wip
    # The equations need an output rate to go with the initial WIP: that of the pilot, or less with less WIP.
    signals = np.array([1, *(level, min(level, 1) * PILOT_LOAD, 0) * (len(POLYNOMIAL_SIGNALS) // 3)], dtype=float)
    of_wip, of_output = (Polynomial(*as_arrays(terms, POLYNOMIAL_SIGNALS)) for terms in (stage.wip, stage.output))
    wip = np.full(len(arrived), level)
    kernels.run_polynomials(of_wip, of_output, np.diff(arrived) / (section.capacity * interval), wip[1:], signals)
    most = jobs + np.minimum(arrived, section.capacity * interval * np.arange(len(arrived)))
    with np.errstate(all="ignore"):
        return _lawful(jobs + arrived - wip * stage.typical_wip, most, SLIP * stage.typical_wip)


def _lawful(output: Floats, most: Floats, slip: float) -> Floats:
    """Cumulative output that never falls or passes `most`, up to where that takes more than a slight correction."""
    mended = np.maximum.accumulate(np.clip(output, 0, most))
    broken = ~(np.abs(mended - output) <= slip + 1e-9 * mended)
    return mended[: broken.argmax()] if broken.any() else mended


def wip_variance(spread: VarianceEquation, capacity: float, run: FreeRun) -> Floats:
    """At each mark."""
    rates = [
        Polynomial(*as_arrays(each, SPREAD_SIGNALS)) for each in (spread.gain, spread.idle_loss, spread.output_loss)
    ]
    return variance_under(rates, capacity * float(run.marks[1]), spread.typical_wip, spread_inputs(run))


def spread_inputs(run: FreeRun) -> Floats:
    return np.maximum([np.diff(run.entered), np.diff(run.outputs[-1]), run.wip[1:]], 0)


def variance_under(rates: Sequence[Polynomial], capacity: float, typical: float, flows: Floats) -> Floats:
    variance, signals = np.zeros(flows.shape[1] + 1), np.zeros(len(SPREAD_SIGNALS) + 1)
    kernels.run_spread((rates[0], rates[1], rates[2]), capacity, typical, flows, variance[1:], signals)
    return variance
