"""The course of a WIP curve, in a clause. Where noise leaves a trend in doubt, it gives figures and claims none."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient.results.shift_cycles import Cycle
from transient.scenario.capacity import Capacity

if TYPE_CHECKING:
    from transient.results.forecast import Forecast

# As shares of the curve's whole range: the least change that counts, and the least turn that is worth telling.
SLIGHT, MARKED = 0.03, 0.2
RECOVERED = 0.1  # WIP is back to normal when this share of its rise is left
TOO_NOISY = 0.1  # with a worse precision than this, a curve cannot be seen to settle or recover


class Wip:
    def __init__(self, forecast: Forecast, cycle: Cycle | None = None) -> None:
        """With a cycle, this is the level of WIP over whole cycles, which ends half of one before the horizon."""
        self.forecast, self.cycle = forecast, cycle
        self.reported, _, high = forecast.curve("wip")
        self.mean = self.levelled(self.reported)
        self.noise = self.levelled(np.nan_to_num(high - self.reported))
        self.precise = forecast.replications is None or (
            forecast.precision is not None and forecast.precision <= TOO_NOISY
        )
        self.last = len(self.mean) - 1
        self.tail = self.last - max(1, self.last // 5)  # where the last fifth starts

    @classmethod
    def trend(cls, forecast: Forecast) -> Self:
        return cls(forecast, Cycle.of(forecast.scenario, forecast.times))

    def levelled(self, curve: Floats) -> Floats:
        return self.cycle.level(curve) if self.cycle else curve

    def above(self, first: int, second: int, by: float = SLIGHT) -> bool:
        least = max(by * np.ptp(self.mean), self.noise[first] + self.noise[second], 1e-6 * self.mean[first])
        return bool(self.mean[first] - self.mean[second] > least)

    def highest(self, start: int = 0) -> int:
        return start + int(self.mean[start:].argmax())

    def lowest(self, start: int) -> int:
        return start + int(self.mean[start:].argmin())

    @property
    def settled(self) -> bool:
        return self.precise and not self.above(self.highest(self.tail), self.lowest(self.tail))

    def point_before(self, time: float) -> int:
        return min(int(np.searchsorted(self.forecast.times, time, side="right")) - 1, self.last)

    def level(self, index: int) -> str:
        return wording.number(wording.jobs(self.mean[index]))

    def when(self, index: int) -> str:
        return wording.moment(self.forecast.times[index], self.forecast.scenario)

    def at(self, index: int) -> str:
        return f"{self.level(index)} {self.when(index)}"


def wip_clause(forecast: Forecast, capacity: Capacity) -> str:
    wip, overloads = Wip(forecast), capacity.overloads
    if np.isnan(wip.mean).any():
        return "WIP has no steady state then"
    if not wording.jobs(wip.mean.max()):
        return "WIP is near 0 at every reported time" if capacity.released.any() else "the factory stays empty"
    # What is normal is the WIP that the first overload found.
    onset = wip.point_before(overloads[0].start) if overloads else 0
    peak, opening = wip.highest(), "WIP"
    if peak < onset and wip.above(wip.highest(onset), onset):
        opening = f"WIP starts at {wip.level(0)}," if peak == 0 else f"WIP reaches {wip.at(peak)},"
        peak = wip.highest(onset)

    ends_overloaded = bool(overloads) and overloads[-1].end == forecast.scenario.horizon
    peaks = f"{opening} peaks{'' if opening == 'WIP' else ' again'} at {wip.at(peak)}"
    if (trend := Wip.trend(forecast)).cycle:
        return _over_cycles(wip, trend, capacity, peaks)
    if not wip.above(peak, wip.last):
        if peak > wip.tail and (wip.above(wip.last, wip.tail) or (ends_overloaded and peak == wip.last)):
            rising = " and is still rising" if _still_rising(wip) else ""
            return f"{opening} climbs to {wip.level(wip.last)} at the end{rising}"
        if not overloads and wip.settled:
            return f"WIP {_dip(wip)}{_settles(wip)}"

    trough = wip.lowest(peak)
    rebounds = wip.above(wip.last, trough, MARKED)
    if opening == "WIP" and onset == 0 and wip.above(0, trough) and not wip.above(peak, 0):
        falls = f"WIP falls from {wip.level(0)} to"
        return f"{falls} {wip.at(trough)} and {_ends(wip)}" if rebounds else f"{falls} {wip.level(wip.last)} at the end"
    if rebounds:
        return f"{peaks}, falls to {wip.at(trough)} and {_ends(wip)}"
    return f"{peaks} and {_recovery(wip, onset, peak) if wip.precise and 0 < onset < peak < wip.last else _ends(wip)}"


def _over_cycles(wip: Wip, trend: Wip, capacity: Capacity, peaks: str) -> str:
    """The peak is as it is reported. What follows it is judged over whole cycles."""
    assert trend.cycle
    overloads = capacity.overloads
    onset = trend.point_before(overloads[0].start) if overloads else 0
    peak, last = trend.highest(onset), trend.cycle.last(wip.mean)
    low, high = (wording.number(wording.jobs(each)) for each in (last.min(), last.max()))
    ends = _ends(wip)
    swings = f"settles {f'into a cycle between {low} and {high}' if low != high else f'near {low}'}"
    if not trend.above(peak, trend.last):
        if peak > trend.tail and trend.above(trend.last, trend.tail):
            return f"{peaks} and {'is still rising' if _still_rising(trend) else ends}"
        if not overloads and trend.settled and not wip.above(wip.highest(), wip.highest(wip.last + 1 - len(last))):
            return f"WIP {swings}"
    if not onset and not wip.above(wip.highest(), 0) and last.max() < (1 - MARKED) * wip.mean[0]:
        falls = f"to {wip.level(wip.last)} at the end"
        return f"WIP falls from {wip.level(0)} " + (f"and {swings}" if trend.settled and low != high else falls)
    if trend.above(trend.last, trough := trend.lowest(peak), MARKED) and trend.above(peak, trough, MARKED):
        when = wording.instant(trend.forecast.times[trough], capacity.scenario)
        return f"{peaks}, falls to a mean of {trend.level(trough)} around {when} and {ends}"
    if trend.precise and 0 < onset < peak and (recovered := after_surge(trend, wip.mean, onset)) is not None:
        return f"{peaks} and is back to normal {wip.when(recovered)}"
    return f"{peaks} and {swings if trend.settled and low != high else ends}"


def _ends(wip: Wip) -> str:
    return f"ends at {wip.level(wip.last)}"


def _settles(wip: Wip) -> str:
    return f"settles near {wording.number(wording.jobs(wip.mean[wip.tail :].mean()))}"


def _still_rising(wip: Wip) -> bool:
    """Rising over the last half of the tail at a fair part of its pace over the first."""
    middle = (wip.tail + wip.last) // 2
    return bool(wip.mean[wip.last] - wip.mean[middle] > max(0.25 * (wip.mean[middle] - wip.mean[wip.tail]), 0))


def _dip(wip: Wip) -> str:
    deepest = int((np.maximum.accumulate(wip.mean) - wip.mean).argmax())
    return (
        f"dips to {wip.at(deepest)} and " if wip.above(int(wip.mean[: deepest + 1].argmax()), deepest, MARKED) else ""
    )


def after_surge(wip: Wip, reported: Floats, onset: int) -> int | None:
    """The point at which this curve is back where a surge found it, if there is one."""
    mean = wip.levelled(reported)
    peak = onset + int(mean[onset:].argmax())
    normal, rise = wip.cycle.normal_and_rise(reported, onset) if wip.cycle else (mean[onset], mean[peak] - mean[onset])
    return back_to_normal(mean, wip.noise, peak, normal, rise)


def back_to_normal(mean: Floats, noise: Floats, peak: int, normal: float, rise: float) -> int | None:
    """The point after the peak from which WIP is as good as back at this level, if there is one."""
    slack = RECOVERED * rise
    # A later, smaller wave puts the recovery off until it too has passed.
    last_high = int(np.flatnonzero(mean - noise > normal + 2 * slack).max(initial=peak))
    recovered = np.flatnonzero(mean[last_high:] <= normal + slack)
    return last_high + int(recovered[0]) if len(recovered) else None


def _recovery(wip: Wip, onset: int, peak: int) -> str:
    if (recovered := after_surge(wip, wip.mean, onset)) is not None:
        return f"is back to normal {wip.when(recovered)}"
    if wip.settled and wip.above(peak, wip.last, MARKED):
        return _settles(wip)
    return f"is still {wip.level(wip.last)} at the end"
