"""The capacity analysis in words."""

import numpy as np

from transient._util import wording
from transient.scenario.capacity import FULL_LOAD, MUCH_OVERTIME, Capacity
from transient.scenario.repeating import as_count, values_in
from transient.scenario.stations import Station


def load_clause(capacity: Capacity) -> str:
    scenario, overloads = capacity.scenario, capacity.overloads
    if not capacity.released.any():
        return "Nothing is released"
    if not overloads:
        busiest = int(capacity.peak_load.argmax())
        peak = f"{scenario.stations[busiest].name} peaks at {wording.percent(capacity.peak_load[busiest])}"
        lost = ", before any blocking" if any(each.buffer is not None for each in scenario.stations) else ""
        return f"No station is overloaded ({peak + lost if capacity.bottleneck else 'their machines are unlimited'})"
    over = capacity.load > FULL_LOAD
    over = over[:, over.any(axis=0)]
    worst_first = [(scenario.stations[i].name, over[i]) for i in capacity.busiest_first]
    throughout = [name for name, periods in worst_first if periods.all()]
    partly = [name for name, periods in worst_first if periods.any() and not periods.all()]
    when = wording.spans([(overload.start, overload.end) for overload in overloads], scenario)
    if np.isinf(capacity.load[capacity.load > FULL_LOAD]).all():
        return _closed_clause(capacity, [*throughout, *partly], when)
    when += " (not counting jobs finished after a shift)" if _gains_by_overtime(capacity) else ""
    if not throughout:
        return f"{wording.listed(partly)} are overloaded in turn {when}"
    others = f" ({wording.listed(partly, most=2)} for part of that time)" if partly else ""
    return f"{wording.listed(throughout)} {'is' if len(throughout) == 1 else 'are'} overloaded {when}{others}"


def _closed_clause(capacity: Capacity, names: list[str], when: str) -> str:
    """Work that waits for the next shift is no trouble in itself, so the mean load has to say whether it is."""
    busiest = int(np.where(np.isinf(capacity.load).any(axis=1), capacity.mean_load, -1).argmax())
    load, name = capacity.mean_load[busiest], capacity.scenario.stations[busiest].name
    mean = f" (the mean load at {name} is {wording.percent(load)})" if np.isfinite(load) else ""
    return f"Work is released with no machine on shift at {wording.listed(names)} {when}{mean}"


def limit_clause(capacity: Capacity, digits: int = 3) -> str:
    """Such as '24 jobs per day at this product mix'."""
    scenario = capacity.scenario
    most = f"{wording.counted(capacity.max_rate, 'job', digits)} per {wording.UNIT_NAMES[scenario.time_unit]}"
    shifts = " on average over its shifts" if any(each.has_shifts for each in scenario.stations) else ""
    mix = " at this product mix" if len(scenario.products) > 1 else ""
    blocking = ", less what blocking takes" if any(each.buffer is not None for each in scenario.stations) else ""
    overtime = ", plus what is finished after a shift ends" if _gains_by_overtime(capacity) else ""
    return most + shifts + mix + blocking + overtime


def _gains_by_overtime(capacity: Capacity) -> bool:
    """Whether the busiest station's jobs are so long that finishing them after a shift adds much to its capacity."""
    return bool(capacity.overtime[capacity.busiest_first[0]] >= MUCH_OVERTIME)


def machine_range(station: Station) -> str:
    """Such as '2', '0 to 3' or 'unlimited'."""
    counts = values_in(station.machines)
    return " to ".join(str(as_count(count)) for count in sorted({min(counts), max(counts)}))
