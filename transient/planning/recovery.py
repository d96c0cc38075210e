"""Time to recover, from an overload or from a pile of initial WIP. docs/reference/results.md defines it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from transient.arrays import Floats
from transient.forecast import Forecast
from transient.scenario.capacity import Overload, check
from transient.summaries.wip_story import MARKED, RECOVERED, Wip, back_to_normal

BACKLOG = 2  # initial WIP that does not fall by this factor is just the usual work on the floor
Finder = Callable[[Floats], int | None]  # the point at which a curve has recovered


def time_to_recover(forecast: Forecast, curves: Floats) -> Floats:
    """Of each of curves[row, point], the first of which is the forecast's own WIP and decides what is measured.

    It is 0 with nothing to recover from, and infinite if the horizon comes first.
    """
    wip, overloads = Wip(forecast), check(forecast.scenario).overloads
    onset = wip.point_before(overloads[0].start) if overloads else 0
    if (overloads or wip.mean[0]) and not wip.precise:
        return np.full(len(curves), math.nan)
    if onset and wip.above(wip.highest(onset), onset):
        return _lengths(wip, curves, overloads, lambda mean: _after_surge(wip, mean, onset))

    overloads = () if onset else overloads  # one that came later was too slight to show
    peak, trough = wip.mean.max(), wip.mean[wip.highest() :].min()
    if not overloads and not _peak_is_initial(wip, trough):
        return np.zeros(len(curves))
    if trough > RECOVERED * peak and _still_falling(wip):  # normal is lower than anything seen yet
        return np.full(len(curves), math.inf)
    if trough >= peak * (1 - MARKED if overloads else 1 / BACKLOG):
        return np.full(len(curves), math.inf if overloads else 0.0)
    if not overloads and _first_rest(wip) > (peak + trough) / 2:  # a later cut in releases may be all that lowers it
        return np.full(len(curves), math.nan)
    return _lengths(wip, curves, overloads, lambda mean: _after_start(wip, mean, bool(overloads)))


def _peak_is_initial(wip: Wip, trough: float) -> bool:
    """Whether the initial WIP makes the peak, and not some later busy period."""
    dip = int(wip.mean[: wip.highest() + 1].argmin())
    return bool(0 < wip.mean[0] >= (wip.mean.max() + trough) / 2) and not wip.above(0, dip, MARKED)


def _still_falling(wip: Wip) -> bool:
    middle = (wip.highest() + wip.last) // 2
    late = (middle + wip.last) // 2
    return wip.above(middle, late) and wip.above(late, wip.last)


def _first_rest(wip: Wip) -> float:
    """The level at which WIP first stops falling from its peak, for a tenth of the horizon."""
    span = max(wip.last // 10, 1)
    points = range(wip.highest(), wip.last - span)
    resting = (point for point in points if not wip.above(point, point + int(wip.mean[point:][: span + 1].argmin())))
    return float(wip.mean[next(resting, wip.last)])


def _after_surge(wip: Wip, mean: Floats, onset: int) -> int | None:
    return back_to_normal(mean, wip.noise, onset + int(mean[onset:].argmax()), mean[onset])


def _after_start(wip: Wip, mean: Floats, overloaded: bool) -> int | None:
    """Nothing came before the trouble, so normal is the least that comes after it."""
    peak = int(mean.argmax())
    # A backlog has gone when WIP first comes down. Later waves are the plan's own, and count only after an overload.
    return back_to_normal(mean, wip.noise if overloaded else mean, peak, mean[peak:].min())


def _lengths(wip: Wip, curves: Floats, overloads: Sequence[Overload], find: Finder) -> Floats:
    ends = np.array([math.inf if (point := find(mean)) is None else wip.forecast.times[point] for mean in curves])
    since = max((each.end for each in overloads if each.start < ends[0]), default=0.0)
    return np.asarray(np.maximum(ends - since, 0.0))
