"""One count for a station's machines, which a search can change even if the station has outages."""

import math
from collections import defaultdict

import numpy as np

from transient.scenario.repeating import Repeating, Shifts, as_count, as_number, recounted, unrolled
from transient.scenario.stations import Station


def usual_machines(station: Station, horizon: float) -> int:
    """The count above 0 that it has for longest. The station must have no shifts and no unlimited machines."""
    if isinstance(station.machines, Shifts):
        return int(station.machines.week[0][1])
    if isinstance(station.machines, Repeating):
        return int(station.machines.pattern[0][1])
    times, counts = zip(*(each for each in unrolled(station.machines, horizon) if each[0] < horizon), strict=True)
    lengths = defaultdict[float, float](float)
    for count, length in zip(counts, np.diff([*times, horizon]).tolist(), strict=True):
        lengths[count] += length
    return int(max(lengths, key=lambda count: (count > 0, lengths[count], count)))


def with_machines(station: Station, count: float, horizon: float) -> Station:
    """With this usual count, which may be infinite. Each change keeps its size, and a closure stays a closure."""
    usual, given = usual_machines(station, horizon), station.machines

    def moved(old: float) -> float:
        return 0 if usual and not old else max(old + count - usual, 0)

    if isinstance(given, Repeating | Shifts):
        return station.model_copy(update={"machines": recounted(given, moved)})
    if isinstance(given, tuple) and (usual or math.isfinite(count)):
        points = tuple((time, as_count(moved(as_number(old)))) for time, old in given)
        return station.model_copy(update={"machines": points})
    return station.model_copy(update={"machines": as_count(count)})
