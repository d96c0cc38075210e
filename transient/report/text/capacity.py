"""Capacity in words: which stations are overloaded, the highest output rate, and when machines are on shift."""

import numpy as np

from transient._util import wording
from transient.scenario import shifts
from transient.scenario.capacity import FULL_LOAD, MUCH_OVERTIME, Capacity
from transient.scenario.repeating import RepeatingMachines, Shifts, as_count, as_number, values_in
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.weekdays import as_shifts

_MAX_SHIFTS = 8  # that are listed one by one


def load_clause(capacity: Capacity) -> str:
    scenario, overloads = capacity.scenario, capacity.overloads
    if not (capacity.released.any() or capacity.mean_rates.any()):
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
        return _off_shift_clause(capacity, [*throughout, *partly], when)
    when += " (not counting jobs finished after a shift)" if _gains_by_overtime(capacity) else ""
    if not throughout:
        return f"{wording.listed(partly)} are overloaded in turn {when}"
    others = f" ({wording.listed(partly, most=2)} for part of that time)" if partly else ""
    return f"{wording.listed(throughout)} {'is' if len(throughout) == 1 else 'are'} overloaded {when}{others}"


def _off_shift_clause(capacity: Capacity, names: list[str], when: str) -> str:
    """Work that waits for the next shift is no problem in itself, so this adds the mean load."""
    busiest = int(np.where(np.isinf(capacity.load).any(axis=1), capacity.mean_load, -1).argmax())
    load, name = capacity.mean_load[busiest], capacity.scenario.stations[busiest].name
    mean = f" (the mean load at {name} is {wording.percent(load)})" if np.isfinite(load) else ""
    return f"Work is released with no machine on shift at {wording.listed(names)} {when}{mean}"


def limit_clause(capacity: Capacity, digits: int = 3) -> str:
    """Returns the highest output rate, such as '24 jobs per day at this product mix'."""
    scenario = capacity.scenario
    most = f"{wording.counted(capacity.max_rate, 'job', digits)} per {wording.UNIT_NAMES[scenario.time_unit]}"
    average = " on average over its shifts" if any(each.has_shifts for each in scenario.stations) else ""
    mix = " at this product mix" if len(scenario.products) > 1 else ""
    blocking = ", less what blocking takes" if any(each.buffer is not None for each in scenario.stations) else ""
    overtime = ", plus what is finished after a shift ends" if _gains_by_overtime(capacity) else ""
    return most + average + mix + blocking + overtime


def _gains_by_overtime(capacity: Capacity) -> bool:
    """Whether the busiest station's jobs are so long that finishing them after a shift adds much to its capacity."""
    return bool(capacity.overtime[capacity.busiest_first[0]] >= MUCH_OVERTIME)


def machine_range(station: Station) -> str:
    """Returns the number of machines, such as '2', '0 to 3' or 'unlimited'."""
    counts = values_in(station.machines)
    return " to ".join(str(as_count(count)) for count in sorted({min(counts), max(counts)}))


def hours_of(scenario: Scenario, station: Station) -> str:
    """Returns a station's working hours, such as 'round the clock' or 'Mon-Fri 06:00-14:00, with 2 dated changes'."""
    machines = station.machines
    count = len(getattr(machines, "exceptions", ())) + len(station.downtime)
    dated = f", with {wording.counted(count, 'dated change')}" * bool(count)
    if isinstance(machines, int | str):
        return f"round the clock{dated}"
    if isinstance(machines, tuple):
        return f"{machine_range(station)} machines, as drawn{dated}"
    every = "week" if isinstance(machines, Shifts) else wording.duration(machines.repeat_every, scenario.time_unit)
    return (weekly_shifts(scenario, machines) or f"a pattern that repeats every {every}") + dated


def by_hours(scenario: Scenario) -> dict[str, list[str]]:
    """Groups the names of the stations by their working hours."""
    groups: dict[str, list[str]] = {}
    for station in scenario.stations:
        groups.setdefault(hours_of(scenario, station), []).append(station.name)
    return groups


def weekly_shifts(scenario: Scenario, machines: RepeatingMachines | Shifts) -> str:
    """Lists a few shifts that repeat every week, and is empty for any others. By default, time 0 is a Monday."""
    weekly = machines if isinstance(machines, Shifts) else as_shifts(machines, scenario)
    if weekly is None or len(weekly.shifts) > _MAX_SHIFTS:
        return ""
    if len(weekly.week) == 1:
        return "round the clock" if weekly.week[0][1] else "never"
    counts = {str(shifts.parse_shift(text)): as_number(count) for text, count in weekly.shifts.items()}
    varies = len(set(counts.values())) > 1
    texts = (text + f" ({as_count(count)} on)" * varies for text, count in counts.items())
    return ", ".join(texts).replace("Mon-Sun", "daily").replace("-", "\N{EN DASH}")
