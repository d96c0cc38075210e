"""The trend of a forecast's WIP: its peak, whether it settles, and the time that it takes to recover.

docs/reference/results.md defines the time to recover, both from an overload and from a high initial WIP.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from transient._util.arrays import Floats
from transient.results.forecast import Forecast
from transient.scenario.capacity import Overload, check
from transient.scenario.repeating import Repeating
from transient.scenario.schema import Scenario

# As shares of the curve's whole range: the smallest change that counts, and the smallest turn that is worth reporting.
_SMALL_CHANGE, LARGE_CHANGE = 0.03, 0.2
_RECOVERED = 0.1  # WIP is back to normal when this share of its rise is left
_WORST_PRECISION = 0.1  # a noisier curve cannot be seen to settle or recover
_BACKLOG_FACTOR = 2  # initial WIP that does not fall by this factor is normal WIP, and not a backlog


class Cycle(NamedTuple):
    """A repeating pattern of shifts or releases.

    WIP is averaged over it, so that a Friday's low is not taken for a recovery, nor a weekend for a new rise.
    """

    length: float
    times: Floats  # the reported times

    @classmethod
    def of(cls, scenario: Scenario, times: Floats) -> Self | None:
        """Returns the longest pattern that occurs at least twice. A release pattern counts if overloads are rare."""
        overloads, horizon = len(check(scenario).overloads), scenario.horizon
        rates = (each.releases.rate for each in scenario.products)
        lengths = [each.repeat_every for each in rates if isinstance(each, Repeating) and len(each.pattern) > 1]
        lengths = [each for each in lengths if 0 < overloads < horizon / each / 2] + check(scenario).resources.repeats
        length = max((each for each in lengths if each <= horizon / 2), default=0.0)
        return cls(length, times) if length > times[1] and len(times) > 4 else None

    @property
    def centres(self) -> Floats:
        """The reported times that are at least half a cycle before the horizon."""
        return np.asarray(self.times[self.times <= self.times[-1] - self.length / 2])

    def last(self, curve: Floats) -> Floats:
        """Returns the part of a curve that is in the last cycle."""
        return np.asarray(curve[self.times >= self.times[-1] - self.length])

    def moving_average(self, curve: Floats) -> Floats:
        """Returns the mean over the cycle around each centre, or over as much of it as fits after time 0.

        A mean would make a quick fall look slow, so it is capped at the highest value of the next cycle.
        """
        from scipy.ndimage import maximum_filter1d  # slow to import

        centres, reach = self.centres[1:], np.minimum(self.centres[1:], self.length / 2)
        means = np.append(curve[0], self._mean(curve, centres - reach, centres + reach))
        points = int(self.length / self.times[1]) + 1
        ahead = maximum_filter1d(curve, points, mode="constant", cval=np.inf, origin=-(points // 2))
        return np.asarray(np.minimum(means, ahead[: len(means)]))

    def normal_and_rise(self, curve: Floats, onset: int) -> tuple[float, float]:
        """Returns the mean WIP before a surge, and the most that the surge adds at the same phase of a later cycle."""
        start, average = float(self.times[onset]), self.moving_average(curve)
        normal = float(self._mean(curve, max(start - self.length, 0), start))
        in_phase = np.arange(start, self.times[-1] * (1 + 1e-12), self.length)
        values = np.interp(in_phase, self.times, curve)
        if start < 2 * self.length and (later := in_phase[in_phase <= self.centres[-1]][1:]).size:
            # The first cycle is low while the factory fills. A later one shows how far this phase is from the mean.
            later_mean = float(np.interp(later[-1], self.centres, average))
            normal = max(normal, curve[onset] - values[len(later)] + later_mean)
        return normal, max(values.max() - curve[onset], average[min(onset, len(average) - 1) :].max() - normal)

    def _mean(self, curve: Floats, starts: Floats | float, ends: Floats | float) -> Floats:
        areas = np.append(0, np.cumsum((curve[1:] + curve[:-1]) / 2 * np.diff(self.times)))
        return np.asarray((np.interp(ends, self.times, areas) - np.interp(starts, self.times, areas)) / (ends - starts))


class WipCurve:
    """A forecast's WIP, in total or of one product, with comparisons that allow for its noise.

    A point is an index into its times. With a cycle, `mean` is the moving average, which ends half a cycle before the
    horizon.
    """

    def __init__(self, forecast: Forecast, cycle: Cycle | None = None, product: str = "") -> None:
        self.forecast, self.cycle = forecast, cycle
        self.reported, _, high = forecast.curve("wip", product=product)
        self.mean = self.smooth(self.reported)
        self.noise = self.smooth(np.nan_to_num(high - self.reported))
        self.precise = forecast.replications is None or (
            forecast.precision is not None and forecast.precision <= _WORST_PRECISION
        )
        self.last = len(self.mean) - 1
        self.tail = self.last - max(1, self.last // 5)  # where the last fifth starts

    @classmethod
    def trend(cls, forecast: Forecast, product: str = "") -> Self:
        """Returns the curve averaged over the scenario's cycle, if it has one."""
        return cls(forecast, Cycle.of(forecast.scenario, forecast.times), product)

    def smooth(self, curve: Floats) -> Floats:
        return self.cycle.moving_average(curve) if self.cycle else curve

    def is_above(self, first: int, second: int, by: float = _SMALL_CHANGE) -> bool:
        least = max(by * np.ptp(self.mean), self.noise[first] + self.noise[second], 1e-6 * self.mean[first])
        return bool(self.mean[first] - self.mean[second] > least)

    def highest(self, start: int = 0) -> int:
        return start + int(self.mean[start:].argmax())

    def lowest(self, start: int) -> int:
        return start + int(self.mean[start:].argmin())

    @property
    def settled(self) -> bool:
        return self.precise and not self.is_above(self.highest(self.tail), self.lowest(self.tail))

    def point_before(self, time: float) -> int:
        return min(int(np.searchsorted(self.forecast.times, time, side="right")) - 1, self.last)

    def onset(self, overloads: Sequence[Overload]) -> int:
        """Returns the point at which the first overload starts, whose WIP counts as normal, or 0 if there is none."""
        return self.point_before(overloads[0].start) if overloads else 0

    def recovery_from_surge(self, curve: Floats, onset: int) -> int | None:
        """Returns the point at which a curve is back at its level before the surge, if there is one."""
        mean = self.smooth(curve)
        peak = onset + int(mean[onset:].argmax())
        if self.cycle:
            return _recovery_point(mean, self.noise, peak, *self.cycle.normal_and_rise(curve, onset))
        return _recovery_point(mean, self.noise, peak, mean[onset], mean[peak] - mean[onset])

    def recovery_from_start(self, curve: Floats, overloaded: bool) -> int | None:
        """Returns the point at which a curve that starts high is back to normal: its lowest level after the peak."""
        mean = self.smooth(curve)
        peak = int(mean.argmax())
        normal = mean[peak:].min()
        # A backlog is gone when WIP first comes down. Later waves come from the plan, and count only after an overload.
        return _recovery_point(mean, self.noise if overloaded else mean, peak, normal, mean[peak] - normal)


def _recovery_point(mean: Floats, noise: Floats, peak: int, normal: float, rise: float) -> int | None:
    slack = _RECOVERED * rise
    # A later, smaller wave delays the recovery until it too has passed.
    last_high = int(np.flatnonzero(mean - noise > normal + 2 * slack).max(initial=peak))
    recovered = np.flatnonzero(mean[last_high:] <= normal + slack)
    return last_high + int(recovered[0]) if len(recovered) else None


def time_to_recover(forecast: Forecast, curves: Floats) -> Floats:
    """Returns the time for each of curves[row, point]. Row 0 is the forecast's own WIP, and decides what is measured.

    The time is 0 if there is nothing to recover from, and infinite if the horizon comes first.
    """
    wip, overloads = WipCurve.trend(forecast), check(forecast.scenario).overloads
    onset = wip.onset(overloads)

    def durations(find_point: Callable[[Floats], int | None]) -> Floats:
        ends = np.array([math.inf if (point := find_point(each)) is None else forecast.times[point] for each in curves])
        since = max((each.end for each in overloads if each.start < ends[0]), default=0.0)
        return np.asarray(np.maximum(ends - since, 0.0))

    if not wip.precise:
        return np.full(len(curves), math.nan if overloads or wip.mean[0] > _BACKLOG_FACTOR * wip.mean.mean() else 0.0)
    if onset and wip.is_above(wip.highest(onset), onset):
        return durations(lambda curve: wip.recovery_from_surge(curve, onset))

    overloads = () if onset else overloads  # a later overload was too small to show
    peak, trough = wip.mean.max(), wip.mean[wip.highest() :].min()
    if not overloads and not _peak_is_initial(wip, trough):
        return np.zeros(len(curves))
    if trough > _RECOVERED * peak and _is_still_falling(wip):  # the normal level has not been reached yet
        return np.full(len(curves), math.inf)
    if trough >= peak * (1 - LARGE_CHANGE if overloads else 1 / _BACKLOG_FACTOR):
        return np.full(len(curves), math.inf if overloads else 0.0)
    if not overloads and _initial_wip_is_normal(wip, (peak + trough) / 2):
        return np.zeros(len(curves))
    return durations(lambda curve: wip.recovery_from_start(curve, bool(overloads)))


def _peak_is_initial(wip: WipCurve, trough: float) -> bool:
    """Whether the peak comes from the initial WIP, and not from a later busy period."""
    dip = int(wip.mean[: wip.highest() + 1].argmin())
    return bool(0 < wip.mean[0] >= (wip.mean.max() + trough) / 2) and not wip.is_above(0, dip, LARGE_CHANGE)


def _is_still_falling(wip: WipCurve) -> bool:
    middle = (wip.highest() + wip.last) // 2
    late = (middle + wip.last) // 2
    return wip.is_above(middle, late) and wip.is_above(late, wip.last)


def _initial_wip_is_normal(wip: WipCurve, halfway: float) -> bool:
    """Whether the first release rate sustains the initial WIP, so that only a cut in releases lowers it.

    That is so if the stations had time to clear the initial WIP before the cut, and WIP stayed high all the same.
    """
    if wip.cycle and wip.reported[0] <= (1 + LARGE_CHANGE) * wip.cycle.last(wip.reported).max():
        return True
    capacity, peak = check(wip.forecast.scenario), wip.highest()
    fallen = wip.forecast.times[peak + int(np.argmax(wip.mean[peak:] <= halfway))]
    work = capacity.by_repeat(capacity.work).sum(axis=0)
    cut = int(((work < np.maximum.accumulate(work) * (1 - 1e-6)) & (capacity.edges[:-1] < fallen)).argmax())
    if not cut or wip.mean[wip.point_before(capacity.edges[cut])] < wip.mean[0] / _BACKLOG_FACTOR:
        return False
    spare = (capacity.workload.machines - capacity.work)[:, :cut] @ np.diff(capacity.edges)[:cut]
    waiting = np.array([each.initial_wip for each in capacity.scenario.products]) @ capacity.workload.unit_work
    return bool((spare >= waiting / _BACKLOG_FACTOR).all())
