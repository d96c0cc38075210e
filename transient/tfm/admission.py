"""Where releases can be held outside, the equations follow WIP and backlog together. This tells the two apart."""

from collections.abc import Sequence

import numpy as np

from transient.arrays import Floats
from transient.scenario.profiles import Points, integral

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
