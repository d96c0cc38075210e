"""The capacity analysis in words."""

from collections.abc import Iterator

import numpy as np

from transient import wording
from transient.arrays import Floats
from transient.scenario.capacity import FULL_LOAD, Capacity, check
from transient.scenario.repeating import as_count, values_in
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

MUCH_OVERTIME = 0.1  # of a station's work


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


def overtime_warnings(scenario: Scenario, simulated: Floats | None = None) -> Iterator[str]:
    """`simulated` has each station's share of its work that was done off shift. Without it, that is estimated."""
    shares = check(scenario).overtime if simulated is None else simulated
    if much := [at for at in np.argsort(-shares.round(9), kind="stable") if shares[at] >= MUCH_OVERTIME]:
        parts = [f"{wording.percent(round(shares[at], 2))} of the work at {scenario.stations[at].name}" for at in much]
        yield (
            f"Overtime {'may be as much as' if simulated is None else 'is'} {wording.listed(parts)}, because a machine "
            f"finishes the job in hand when its shift ends. If work really stops then, jobs will be done later than "
            f"forecast: split long jobs into shorter ones."
        )


def machine_range(station: Station) -> str:
    """Such as '2', '0 to 3' or 'unlimited'."""
    counts = values_in(station.machines)
    return " to ".join(str(as_count(count)) for count in sorted({min(counts), max(counts)}))
