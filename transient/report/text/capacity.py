"""Capacity in words: what is overloaded, the highest output rate, what runs out, and when machines are on shift."""

import numpy as np

from transient._util import wording
from transient.scenario import shifts
from transient.scenario.capacity import FULL_LOAD, MUCH_OVERTIME, Capacity
from transient.scenario.crews import Crew
from transient.scenario.loads import NO_CREW
from transient.scenario.repeating import Machines, RepeatingMachines, Shifts, as_count, as_number, values_in
from transient.scenario.schema import Scenario
from transient.scenario.station_losses import station_losses
from transient.scenario.stations import Station
from transient.scenario.weekdays import as_shifts

_MAX_SHIFTS = 8  # that are listed one by one
_MAX_RUN_OUTS = 3
_NEARLY_FULL = 0.95
_BOTH_BUSY = 0.6  # machines lose time to their crew when both have this share of the bottleneck's load


def bottleneck_sentence(capacity: Capacity) -> str:
    """Says what the bottleneck is and what it can do, what is overloaded, and what runs out."""
    run_outs = f" {run_out_sentence(capacity)}".rstrip()
    if (row := capacity.bottleneck_row) is None:
        return f"There is no bottleneck: every station on a route has unlimited machines.{run_outs}"
    if not capacity.max_rate:
        stopped = capacity.scenario.crews or capacity.scenario.stations[row].maintenance
        limit = "can never do its work" if stopped else "never has a machine"
    elif capacity.plan.work_orders:  # orders differ in size, so jobs per hour say little
        limit = f"has a mean load of {wording.percent(capacity.resources.mean_load[row])}"
    else:
        limit = f"can sustain {limit_clause(capacity)}"
    return f"The bottleneck is {capacity.resources.labels[row]}, which {limit}. {load_clause(capacity)}.{run_outs}"


def run_out_sentence(capacity: Capacity) -> str:
    """Says when the first few parts run out. It is empty if none does."""
    scenario, by_name = capacity.scenario, dict[str, list[tuple[float, float]]]()
    for name, start, end in capacity.run_outs:
        by_name.setdefault(name, []).append((start, end))
    sentences = []
    for name, ((start, end), *later) in list(by_name.items())[:_MAX_RUN_OUTS]:
        text = f"{name} runs out {wording.moment(start, scenario)}" if start else f"{name} is short from the start"
        if np.isfinite(end):
            text += f" and is available {'again ' * bool(start)}{wording.moment(end, scenario)}"
        if later:
            times = f"{len(later)} more times, next" if later[1:] else "again"
            text += f". It runs out {times} {wording.moment(later[0][0], scenario)}"
        sentences.append(f"{text}.")
    if others := list(by_name)[_MAX_RUN_OUTS:]:
        sentences.append(f"{wording.listed(others)} {'run' if others[1:] else 'runs'} out too.")
    return " ".join(sentences)


def load_clause(capacity: Capacity) -> str:
    scenario, overloads, rows = capacity.scenario, capacity.overloads, capacity.resources
    if not (capacity.released.any() or capacity.mean_rates.any()):
        return "Nothing is released"
    if not overloads:
        busiest = int(rows.peak_load.argmax())
        peak = f"{rows.labels[busiest]} peaks at {wording.percent(rows.peak_load[busiest])}"
        losses = ["blocking"] * any(each.buffer is not None for each in scenario.stations)
        losses += ["waiting for people"] * _loses_to_interference(capacity)
        peak += f", before any {' or '.join(losses)}" * bool(losses)
        none = "No station or crew" if scenario.crews else "No station"
        return f"{none} is overloaded ({peak if capacity.bottleneck else 'their machines are unlimited'})"
    over = rows.load > FULL_LOAD
    over = over[:, over.any(axis=0)]
    worst_first = [(rows.labels[i], over[i]) for i in rows.busiest_first]
    throughout = [name for name, periods in worst_first if periods.all()]
    partly = [name for name, periods in worst_first if periods.any() and not periods.all()]
    when = wording.spans([(overload.start, overload.end) for overload in overloads], scenario)
    if np.isinf(rows.load[rows.load > FULL_LOAD]).all():
        return _off_shift_clause(capacity, [*throughout, *partly], when)
    when += " (not counting jobs finished after a shift)" if _gains_by_overtime(capacity) else ""
    if not throughout:
        return f"{_opening(capacity, partly)} are overloaded in turn {when}"
    others = f" ({wording.listed(partly, most=2)} for part of that time)" if partly else ""
    return f"{_opening(capacity, throughout)} {'is' if len(throughout) == 1 else 'are'} overloaded {when}{others}"


def _opening(capacity: Capacity, labels: list[str]) -> str:
    """Lists them at the start of a sentence. A station's name keeps its case."""
    text = wording.listed(labels)
    return text if labels[0] in capacity.labels else text[0].upper() + text[1:]


def _off_shift_clause(capacity: Capacity, names: list[str], when: str) -> str:
    """Work that waits for the next shift is no problem in itself, so this adds the mean load."""
    rows, closed = capacity.resources, np.isinf(capacity.resources.load).any(axis=1)
    busiest = int(np.where(closed, rows.mean_load, -1).argmax())
    load, name = rows.mean_load[busiest], f"{'at' if rows.crew[busiest] == NO_CREW else 'of'} {rows.labels[busiest]}"
    mean = f" (the mean load {name} is {wording.percent(load)})" if np.isfinite(load) else ""
    stations = capacity.scenario.stations
    if any(at >= len(stations) or stations[at].crew or stations[at].maintenance for at in np.flatnonzero(closed)):
        return f"Work is released while {wording.listed(names)} cannot work, {when}{mean}"
    return f"Work is released with no machine on shift at {wording.listed(names)} {when}{mean}"


def limit_clause(capacity: Capacity, digits: int = 3) -> str:
    """Returns the highest output rate, such as '24 jobs per day at this product mix'."""
    scenario = capacity.scenario
    resources: tuple[Station | Crew, ...] = (*scenario.stations, *scenario.crews)
    average = " on average over its shifts" if any(each.has_shifts for each in resources) else ""
    planned = [
        each.name
        for each, rate in zip(scenario.products, capacity.mean_rates, strict=True)
        if rate or not each.releases.pulled
    ]
    mix = " at this product mix" if len(planned) > 1 else ""
    whose = f" of {planned[0]}" if capacity.workload.pulls and len(planned) == 1 else ""
    pulled = " (with the components that they pull)" if capacity.workload.pulls and not whose else ""
    most = f"{wording.counted(capacity.max_rate, 'job', digits)}{whose} per {wording.UNIT_NAMES[scenario.time_unit]}"
    waiting = ", less what machines lose in waiting for people" if _loses_to_interference(capacity) else ""
    blocking = ", less what blocking takes" if any(each.buffer is not None for each in scenario.stations) else ""
    overtime = ", plus what is finished after a shift ends" if _gains_by_overtime(capacity) else ""
    return most + pulled + average + mix + blocking + waiting + overtime + _long_queue_clause(capacity)


def _long_queue_clause(capacity: Capacity) -> str:
    """Names the stations that are nearly full at the largest rate, and have little time left for setups."""
    families = capacity.workload.families
    if not (families and families.families.grouped.any() and 0 < capacity.max_rate < np.inf):
        return ""
    full = capacity.load_per_job_of_plan[: len(capacity.labels)] * capacity.max_rate >= _NEARLY_FULL
    grouping = np.unique(families.families.station[families.families.grouped]).tolist()
    setups = station_losses(capacity).family_setups
    names = [capacity.labels[at] for at in grouping if full[at] and setups[at]]
    return f", and only with a long queue at {wording.listed(names)} to save setups" if names else ""


def _loses_to_interference(capacity: Capacity) -> bool:
    """Whether a busy crew tends busy machines that may need it at the same time, so that neither works all the time."""
    if capacity.crews is None or not 0 < capacity.max_rate < np.inf:
        return False
    stations = len(capacity.labels)
    busy = capacity.load_per_job_of_plan * capacity.max_rate >= _BOTH_BUSY
    busy_crews = set(capacity.resources.crew[stations:][busy[stations:]].tolist())
    return any(
        each.interferes and each.crew in busy_crews and (each.stations & busy[:stations]).any()
        for each in capacity.crews.duties
    )


def _gains_by_overtime(capacity: Capacity) -> bool:
    """Whether the busiest station or crew has such long jobs that finishing them after a shift adds much capacity."""
    rows = capacity.resources
    row = int(rows.busiest_first[0])
    at = row if rows.crew[row] == NO_CREW else len(capacity.labels) + rows.crew[row]
    return bool(capacity.overtime[at] >= MUCH_OVERTIME)


def _counts_of(station: Station | Crew) -> Machines:
    return station.people if isinstance(station, Crew) else station.machines


def machine_range(station: Station | Crew) -> str:
    """Returns the number of machines or people, such as '2', '0 to 3' or 'unlimited'."""
    counts = values_in(_counts_of(station))
    return " to ".join(str(as_count(count)) for count in sorted({min(counts), max(counts)}))


def hours_of(scenario: Scenario, station: Station | Crew) -> str:
    """Returns the working hours, such as 'round the clock' or 'Mon-Fri 06:00-14:00, with 2 dated changes'."""
    machines = _counts_of(station)
    count = len(getattr(machines, "exceptions", ())) + len(station.downtime)
    dated = f", with {wording.counted(count, 'dated change')}" * bool(count)
    if isinstance(machines, int | str):
        return f"round the clock{dated}"
    if isinstance(machines, tuple):
        return f"{machine_range(station)} {'people' if isinstance(station, Crew) else 'machines'}, as drawn{dated}"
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
