"""The calendar weeks of a plan. A week starts on Monday at 00:00."""

import math

import numpy as np

from transient._util.arrays import Floats
from transient._util.wording import DAY, SECONDS, WEEK, Clock, time_label
from transient.scenario.times import week_second


def has_weeks(clock: Clock) -> bool:
    """Whether results are given by week, which needs a start date and a horizon of at least one week."""
    return clock.start is not None and round(clock.horizon * SECONDS[clock.time_unit]) >= WEEK


def week_edges(clock: Clock, weeks: int = 1) -> Floats:
    """Returns 0, each Monday at 00:00 and the horizon. With `weeks`, each period has so many weeks."""
    unit, offset, length = SECONDS[clock.time_unit], week_second(clock), weeks * WEEK
    count = math.ceil((round(clock.horizon * unit) + offset) / length)
    return np.array([0, *((np.arange(1, count) * length - offset) / unit), clock.horizon])


def week_labels(edges: Floats, clock: Clock) -> list[str]:
    """Names each period by its first day, such as 'Mon 4 Jan'. A period that lacks a day or more says so."""
    labels = []
    for start, length in zip(edges[:-1].tolist(), np.diff(edges) * SECONDS[clock.time_unit], strict=True):
        labels.append(day_label(start, clock) + " (part)" * (0 < round(length) % WEEK <= WEEK - DAY))
    return labels


def day_label(time: float, clock: Clock) -> str:
    """Such as 'Mon 4 Jan', with no hour."""
    return " ".join(word for word in time_label(time, clock).split() if ":" not in word)
