"""Cycle times for methods that have no individual jobs, read off their cumulative curves.

Jobs of a product are taken to leave in the order that they entered, behind its initial WIP.
"""

import numpy as np

from transient.arrays import Floats
from transient.running.options import MAX_UNFINISHED_SHARE

ROUNDING = 1e-11  # a step with less than this share of the jobs has none: its edge and the plan's differ by rounding


def cycle_times(times: Floats, marks: Floats, entered: Floats, output: Floats, least: Floats) -> Floats:
    """[row, point]: mean cycle time of the jobs that entered in the step ending at each of `times`.

    `entered` (initial WIP included) and `output` are [product, mark], cumulative and linear between `marks`.
    An order is a mark given twice, before and after its jobs. Jobs that will be scrapped are no part of `entered`.
    `least` is each product's processing time, below which no mean can lie. Row 0 is the total and the products follow.
    """
    rows = np.array([_cohorts(times, marks, *curves) for curves in zip(entered, output, strict=True)])
    rows[:, 2] = np.maximum(rows[:, 2], rows[:, 1] * least[:, None])
    jobs, finished, time_spent = np.concatenate([rows.sum(axis=0, keepdims=True), rows]).transpose(1, 0, 2)
    known = (finished > 0) & (finished >= (1 - MAX_UNFINISHED_SHARE) * jobs)
    return np.asarray(np.divide(time_spent, finished, out=np.full(jobs.shape, np.nan), where=known))


def _cohorts(times: Floats, marks: Floats, entered: Floats, output: Floats) -> Floats:
    """For each step: the jobs that entered, how many of them left, and the time that those spent."""
    edges = np.append(entered[0], np.interp(times, marks, entered))
    done = np.minimum(edges, output[-1])
    spent = _summed_times(marks, output, done) - _summed_times(marks, entered, done)
    steps = np.diff([edges, done, spent])
    return np.where(steps[0] > ROUNDING * edges[-1], steps, 0)


def _summed_times(marks: Floats, cumulative: Floats, jobs: Floats) -> Floats:
    """The times at which the curve counts each of its first so many jobs, added up."""
    rises = cumulative[1:] - cumulative[:-1]
    areas = rises * (marks[1:] + marks[:-1]) / 2
    index = np.searchsorted(cumulative[1:-1], jobs)
    extra, rise, start = np.maximum(jobs - cumulative[index], 0), rises[index], marks[index]
    share = np.divide(extra, rise, out=np.zeros(len(jobs)), where=rise > 0)
    return np.asarray(np.append(0, areas.cumsum())[index] + extra * (start + share * (marks[index + 1] - start) / 2))
