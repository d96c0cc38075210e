"""Time to recover, from an overload or from a pile of initial WIP. docs/reference/results.md defines it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from transient.arrays import Floats
from transient.forecast import Forecast
from transient.scenario.capacity import Overload, check
from transient.summaries.wip_story import MARKED, RECOVERED, Wip, after_surge, back_to_normal

BACKLOG = 2  # initial WIP that does not fall by this factor is just the usual work on the floor
Finder = Callable[[Floats], int | None]  # the point at which a curve has recovered


def time_to_recover(forecast: Forecast, curves: Floats) -> Floats:
    """Of each of curves[row, point], the first of which is the forecast's own WIP and decides what is measured.

    It is 0 with nothing to recover from, and infinite if the horizon comes first.
    """
    wip, overloads = Wip.trend(forecast), check(forecast.scenario).overloads
    onset = wip.point_before(overloads[0].start) if overloads else 0
    if not wip.precise:
        return np.full(len(curves), math.nan if overloads or wip.mean[0] > BACKLOG * wip.mean.mean() else 0.0)
    if onset and wip.above(wip.highest(onset), onset):
        return _lengths(wip, curves, overloads, lambda mean: after_surge(wip, mean, onset))

    overloads = () if onset else overloads  # one that came later was too slight to show
    peak, trough = wip.mean.max(), wip.mean[wip.highest() :].min()
    if not overloads and not _peak_is_initial(wip, trough):
        return np.zeros(len(curves))
    if trough > RECOVERED * peak and _still_falling(wip):  # normal is lower than anything seen yet
        return np.full(len(curves), math.inf)
    if trough >= peak * (1 - MARKED if overloads else 1 / BACKLOG):
        return np.full(len(curves), math.inf if overloads else 0.0)
    if not overloads and _is_usual(wip, (peak + trough) / 2):
        return np.zeros(len(curves))
    return _lengths(wip, curves, overloads, lambda mean: _after_start(wip, mean, bool(overloads)))


def _peak_is_initial(wip: Wip, trough: float) -> bool:
    """Whether the initial WIP makes the peak, and not some later busy period."""
    dip = int(wip.mean[: wip.highest() + 1].argmin())
    return bool(0 < wip.mean[0] >= (wip.mean.max() + trough) / 2) and not wip.above(0, dip, MARKED)


def _still_falling(wip: Wip) -> bool:
    middle = (wip.highest() + wip.last) // 2
    late = (middle + wip.last) // 2
    return wip.above(middle, late) and wip.above(late, wip.last)


def _is_usual(wip: Wip, halfway: float) -> bool:
    """Whether the initial WIP is just what the first releases keep on the floor, so that only a cut in them lowers it.

    It is if the stations had time to clear it before the cut, and it stayed.
    """
    if wip.cycle and wip.reported[0] <= (1 + MARKED) * wip.cycle.last(wip.reported).max():
        return True
    capacity, peak = check(wip.forecast.scenario), wip.highest()
    fallen = wip.forecast.times[peak + int(np.argmax(wip.mean[peak:] <= halfway))]
    work = capacity.by_repeat(capacity.work)
    cut = (work.sum(axis=0) < np.maximum.accumulate(work.sum(axis=0)) * (1 - 1e-6)) & (capacity.edges[:-1] < fallen)
    if (
        not (periods := int(cut.argmax()))
        or wip.mean[wip.point_before(capacity.edges[periods])] < wip.mean[0] / BACKLOG
    ):
        return False
    spare = (capacity.offer.machines - capacity.work)[:, :periods] @ np.diff(capacity.edges)[:periods]
    waiting = np.array([each.initial_wip for each in capacity.scenario.products]) @ capacity.offer.unit_work
    return bool((spare >= waiting / BACKLOG).all())


def _after_start(wip: Wip, reported: Floats, overloaded: bool) -> int | None:
    """Nothing came before the trouble, so normal is the least that comes after it."""
    mean = wip.levelled(reported)
    peak = int(mean.argmax())
    normal = mean[peak:].min()
    # A backlog has gone when WIP first comes down. Later waves are the plan's own, and count only after an overload.
    return back_to_normal(mean, wip.noise if overloaded else mean, peak, normal, mean[peak] - normal)


def _lengths(wip: Wip, curves: Floats, overloads: Sequence[Overload], find: Finder) -> Floats:
    ends = np.array([math.inf if (point := find(mean)) is None else wip.forecast.times[point] for mean in curves])
    since = max((each.end for each in overloads if each.start < ends[0]), default=0.0)
    return np.asarray(np.maximum(ends - since, 0.0))
