"""Curves over whole shift cycles, so that a Friday's low is not taken for a recovery, nor a weekend for a relapse."""

from typing import NamedTuple, Self

import numpy as np

from transient._util.arrays import Floats
from transient.scenario.capacity import check
from transient.scenario.repeating import Repeating
from transient.scenario.schema import Scenario
from transient.scenario.workload import repeat_lengths


class Cycle(NamedTuple):
    length: float
    times: Floats  # as reported

    @classmethod
    def of(cls, scenario: Scenario, times: Floats) -> Self | None:
        """The longest pattern that comes twice or more. One of releases counts if overloads are the exception in it."""
        overloads, horizon = len(check(scenario).overloads), scenario.horizon
        rates = (each.releases.rate for each in scenario.products)
        lengths = [each.repeat_every for each in rates if isinstance(each, Repeating) and len(each.pattern) > 1]
        lengths = [each for each in lengths if 0 < overloads < horizon / each / 2] + repeat_lengths(scenario)
        length = max((each for each in lengths if each <= horizon / 2), default=0.0)
        return cls(length, times) if length > times[1] and len(times) > 4 else None

    @property
    def middles(self) -> Floats:
        """The reported times that half a cycle follows."""
        return np.asarray(self.times[self.times <= self.times[-1] - self.length / 2])

    def last(self, curve: Floats) -> Floats:
        return np.asarray(curve[self.times >= self.times[-1] - self.length])

    def level(self, curve: Floats) -> Floats:
        """[middle]: the mean over the cycle around it, or over as much of one as fits after time 0.

        A mean would draw out a quick fall, so the level is never above all of the next cycle.
        """
        from scipy.ndimage import maximum_filter1d  # slow to import

        middles, reach = self.middles[1:], np.minimum(self.middles[1:], self.length / 2)
        means = np.append(curve[0], self._mean(curve, middles - reach, middles + reach))
        points = int(self.length / self.times[1]) + 1
        ahead = maximum_filter1d(curve, points, mode="constant", cval=np.inf, origin=-(points // 2))
        return np.asarray(np.minimum(means, ahead[: len(means)]))

    def normal_and_rise(self, curve: Floats, onset: int) -> tuple[float, float]:
        """The level that a surge found at this point, and the most that it added at the same time of a later cycle."""
        start, level = float(self.times[onset]), self.level(curve)
        normal = float(self._mean(curve, max(start - self.length, 0), start))
        alike = np.arange(start, self.times[-1] * (1 + 1e-12), self.length)
        values = np.interp(alike, self.times, curve)
        if start < 2 * self.length and (later := alike[alike <= self.middles[-1]][1:]).size:
            # The first cycle is low while the factory fills. A later one shows how far its time is from the mean.
            normal = max(normal, curve[onset] - values[len(later)] + float(np.interp(later[-1], self.middles, level)))
        return normal, max(values.max() - curve[onset], level[min(onset, len(level) - 1) :].max() - normal)

    def _mean(self, curve: Floats, starts: Floats | float, ends: Floats | float) -> Floats:
        areas = np.append(0, np.cumsum((curve[1:] + curve[:-1]) / 2 * np.diff(self.times)))
        return np.asarray((np.interp(ends, self.times, areas) - np.interp(starts, self.times, areas)) / (ends - starts))
