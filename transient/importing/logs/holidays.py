"""Days on which a whole factory stood still, though its weekly shifts say that it works."""

from collections.abc import Mapping

import numpy as np

from transient.arrays import Flags
from transient.importing.logs.evidence import Evidence, weight_of_a_miss
from transient.importing.logs.shifts import SURE
from transient.importing.logs.weeks import HOUR, PER_DAY, PER_WEEK

WHOLE_DAY = 0.9  # of the hours of the shortest working day


def find_holidays(stations: Mapping[int, Evidence], hours: Mapping[int, Flags]) -> list[tuple[int, int]]:
    """In slots. They are for the stations in `hours`, none of which started a job though there was work to do."""
    size = len(next(iter(stations.values())).logged)
    on = np.any(list(hours.values()), axis=0)
    daily = on.reshape(7, -1).sum(1)
    shortest = WHOLE_DAY * np.median(daily[daily > 0])
    working = np.tile(on, size // PER_WEEK)
    started = np.flatnonzero(np.any([stations[at].filled > 0 for at in hours], axis=0))
    found = []
    for gap in np.flatnonzero(np.diff(started) >= WHOLE_DAY * PER_DAY).tolist():
        first, after = _rounded(int(started[gap]) + 1, int(started[gap + 1]), working)
        if working[first:after].sum() >= shortest and _against(stations, hours, first, after) > SURE:
            found.append((first, after))
    return found


def _rounded(first: int, after: int, working: Flags) -> tuple[int, int]:
    """From the first midnight or start of a shift in the gap to the last, without the days that are off anyway."""
    slots = np.arange(first, after + 1)
    edges = slots[(slots % PER_DAY == 0) | (working[slots] != working[slots - 1])]
    if not len(edges) or not len(lost := edges[0] + np.flatnonzero(working[edges[0] : edges[-1]])):
        return first, first
    midnights = int(lost[0]) // PER_DAY * PER_DAY, -(-(int(lost[-1]) + 1) // PER_DAY) * PER_DAY
    whole_days = not working[midnights[0] : lost[0]].any() and not working[lost[-1] + 1 : midnights[1]].any()
    return midnights if whole_days else (int(lost[0]), int(lost[-1]) + 1)


def _against(stations: Mapping[int, Evidence], hours: Mapping[int, Flags], first: int, after: int) -> float:
    """The log-likelihood against these being working hours: jobs waited, or stayed in hand for far too long."""
    total = 0.0
    for at, on in hours.items():
        station, working = stations[at], on[np.arange(first, after) % PER_WEEK]
        usual = np.tile(on, len(station.missed) // PER_WEEK) & station.logged
        usual[first:after] = False
        weight = weight_of_a_miss(station.hits[on].sum(), float(station.missed[usual].sum()))
        total += weight * station.missed[first:after][working].sum()
        across = (station.starts < first) & (station.ends > after)
        total += across.sum() * working.sum() / max(float(np.quantile(station.ends - station.starts, 0.75)), HOUR)
    return total
