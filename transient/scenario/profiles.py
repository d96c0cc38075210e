"""Piecewise-constant functions of time: ((time, value), ...), each value holding until the next time."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain, pairwise
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator

from transient._util.arrays import Floats
from transient.scenario.fields import FAIL_FAST, NotNegative, invalid, refuse

Points = tuple[tuple[float, float], ...]
MAX_RATE = 1e9  # jobs per time unit
EXTRA_HORIZONS = 3  # how long a run may go on past the horizon, to finish the last cycle times


def _as_pairs(given: Any) -> Any:
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, int | float | str):
        return [(0, given)]
    if not isinstance(given, list | tuple) or not given:
        raise ValueError("must be a number, or a list of [time, value] pairs such as [[0, 5], [10, 8]].")
    if not any(isinstance(each, list | tuple | np.ndarray) for each in given):
        raise ValueError("needs a time with each value, in a list of pairs such as [[0, 5], [10, 8]].")
    for index, pair in enumerate(given):
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            message = "must be a [time, value] pair, with decimal points and no thousands separators."
            refuse(invalid("malformed-row", message, index))
    return given


def _check_times(points: Points) -> Points:
    if points[0][0] != 0:
        message = f"must be at time 0, not {points[0][0]:g}. Put [0, 0] first to start with nothing."
        refuse(invalid("not-at-time-0", message, 0))
    for index, ((earlier, _), (later, _)) in enumerate(pairwise(points), start=1):
        if later <= earlier:
            message = f"is at time {later:g}, which is not after {earlier:g}. Times must rise."
            refuse(invalid("out-of-order", message, index))
    return points


def _check_rate(rate: float) -> float:
    if rate > MAX_RATE:
        raise ValueError(f"is a rate of {rate:g}; the limit is {MAX_RATE:g}. Check it, or count jobs in larger lots.")
    return rate


RateValue = Annotated[NotNegative, AfterValidator(_check_rate)]
POINT_CHECKS = FAIL_FAST, BeforeValidator(_as_pairs), AfterValidator(_check_times)  # for any list of points
Profile = Annotated[tuple[tuple[NotNegative, RateValue], ...], *POINT_CHECKS]


def _columns(profile: Points) -> Floats:
    return np.fromiter(chain.from_iterable(profile), dtype=float).reshape(-1, 2).T  # three times as fast as np.array


def value_at(profile: Points, times: ArrayLike) -> Floats:
    starts, values = _columns(profile)
    return np.asarray(values[np.searchsorted(starts, np.asarray(times), side="right") - 1])


def integral(profile: Points, times: ArrayLike) -> Floats:
    """Returns the area under the profile from 0 to each time."""
    starts, values = _columns(profile)
    before = np.concatenate([[0], np.cumsum(values[:-1] * np.diff(starts))])
    times = np.asarray(times, dtype=float)
    return np.asarray(np.interp(times, starts, before) + values[-1] * np.maximum(times - starts[-1], 0))


def period_edges(profiles: Iterable[Sequence[tuple[float, float]]], horizon: float) -> Floats:
    """Returns 0, every time before the horizon at which any of the profiles has a point, and the horizon."""
    return np.array(sorted({time for profile in profiles for time, _ in profile if time < horizon} | {horizon}))


def grid(start: float, end: float, length: float) -> list[float]:
    """Returns `start`, every multiple of `length` after it, and `end`."""
    return [start, *_multiples(length, math.floor(start / length + 1e-9) + 1, math.ceil(end / length - 1e-9)), end]


@lru_cache(maxsize=8)
def _multiples(length: float, first: int, after: int) -> tuple[float, ...]:
    """Rounds so that three steps of 0.1 are 0.3. That is slow, and is cached because a sweep repeats the call."""
    return tuple(float(f"{index * length:.14g}") for index in range(first, after))


def overwrite(profile: Points, start: float, end: float, value: float) -> Points:
    """Returns the profile with one value from `start` until `end`, which may be infinite."""
    points = [point for point in profile if point[0] < start] + [(start, value)]
    if np.isfinite(end):
        points += [(end, float(value_at(profile, end)))] + [point for point in profile if point[0] > end]
    return drop_repeats(points)


def overwrite_spans(profile: Points, spans: Sequence[tuple[float, float, float]]) -> Points:
    """Overwrites many (start, end, value) at once. They must be finite, in order and without overlap."""
    if not spans:
        return drop_repeats(profile)
    starts, ends, values = np.array(spans).T
    times = np.union1d(_columns(profile)[0], np.append(starts, ends))
    latest = np.searchsorted(starts, times, side="right") - 1
    covered = (latest >= 0) & (times < ends[latest])
    levels = np.where(covered, values[latest], value_at(profile, times))
    return drop_repeats(list(zip(times.tolist(), levels.tolist(), strict=True)))


def rotate(pattern: Points, by: float, length: float) -> Points:
    """Returns a pattern that repeats at this length, moved so that it starts at its time `by`."""
    by %= length
    moved = {0.0: float(value_at(pattern, by))} | {(time - by) % length: value for time, value in pattern}
    return drop_repeats(sorted(moved.items()))


def drop_repeats(points: Sequence[tuple[float, float]]) -> Points:
    """Drops the points that repeat the value before them."""
    return (points[0], *(later for earlier, later in pairwise(points) if later[1] != earlier[1]))
