"""Means over replications and their 95% intervals, with control variates where the tally has them."""

import numpy as np
from scipy.special import stdtrit

from transient.arrays import Floats
from transient.simulation.tally import Tally

ROUNDING = 1e-12  # of a spread: no regression can be trusted to leave less


class Means:
    """Each array is [row, point], as in the tally."""

    def __init__(self, tally: Tally) -> None:
        self.tally, self.count = tally, tally.replications
        self.regression = tally.controls.regression(self.count) if tally.controls else None

    def variance(self, name: str) -> Floats:
        """Of a single replication."""
        return self._spread(name) / (self.count - 1 or np.nan)

    def mean(self, name: str) -> tuple[Floats, Floats]:
        """With its interval's half-width."""
        slopes = self._slopes(name)
        error, freedom = self._error(self._spread(name), slopes)
        return self._corrected(name, slopes), stdtrit(freedom, 0.975) * error

    def cycle_time(self, known: Floats) -> tuple[Floats, Floats]:
        """A ratio of two means. Jobs of one run are not independent, but the runs are. `known` is 1 or NaN."""
        tally, time_slopes, job_slopes = self.tally, self._slopes("cycle_time"), self._slopes("finished")
        jobs = self._corrected("finished", job_slopes) * known
        mean = self._corrected("cycle_time", time_slopes) / jobs
        spread = tally.squares["cycle_time"] - 2 * mean * tally.cycle_time_by_finished
        spread += mean**2 * tally.squares["finished"]
        spread -= (tally.sums["cycle_time"] - mean * tally.sums["finished"]) ** 2 / self.count
        error, freedom = self._error(np.maximum(spread, 0), time_slopes - mean * job_slopes)
        # A cohort may be filled in few of the runs, and only those say anything about its spread.
        witnesses = np.minimum((tally.sums["finished"] * known) ** 2 / tally.squares["finished"], self.count)
        witnesses = np.where(witnesses > 1 + 1e-9, np.maximum(witnesses, 2), np.nan)
        small_sample = witnesses / (witnesses - 1) * (1 - 1 / self.count)
        return mean, stdtrit(np.minimum(witnesses - 1, freedom), 0.975) * error * np.sqrt(small_sample) / jobs

    def _spread(self, name: str) -> Floats:
        return np.maximum(self.tally.squares[name] - self.tally.sums[name] ** 2 / self.count, 0)

    def _slopes(self, name: str) -> Floats:
        """[control, row, point]"""
        sums, controls = self.tally.sums[name], self.tally.controls
        if self.regression is None or controls is None or name not in controls.products:
            return np.zeros((0, *sums.shape))
        return np.asarray(self.regression.slopes(controls.products[name], sums) * (self._spread(name) > 0))

    def _excess(self, slopes: Floats) -> Floats:
        return self.regression.excess if self.regression and len(slopes) else np.zeros(0)

    def _corrected(self, name: str, slopes: Floats) -> Floats:
        return np.asarray(self.tally.sums[name] / self.count - np.einsum("c,crp->rp", self._excess(slopes), slopes))

    def _error(self, spread: Floats, slopes: Floats) -> tuple[Floats, float]:
        """The standard error of a regression's intercept, which allows for its slopes being estimates too."""
        freedom = self.count - 1 - len(slopes) or np.nan
        unexplained = np.maximum(spread - np.einsum("crp,crp->rp", slopes, slopes), ROUNDING * spread)
        return np.sqrt(unexplained / freedom * (1 / self.count + np.sum(self._excess(slopes) ** 2))), freedom
