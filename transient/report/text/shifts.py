"""When a station's machines work, as a planner would write it on a board."""

from transient._util import wording
from transient.report.text.capacity import machine_range
from transient.scenario import shifts
from transient.scenario.repeating import RepeatingMachines, Shifts, as_count, as_number
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.weekdays import as_shifts

MOST_SHIFTS = 8  # that are spelt out


def hours_of(scenario: Scenario, station: Station) -> str:
    """Such as 'round the clock', or 'Mon-Fri 06:00-14:00, with 2 dated changes'."""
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
    """The stations that share each description."""
    groups: dict[str, list[str]] = {}
    for station in scenario.stations:
        groups.setdefault(hours_of(scenario, station), []).append(station.name)
    return groups


def weekly_shifts(scenario: Scenario, machines: RepeatingMachines | Shifts) -> str:
    """Nothing, unless they are a few shifts that repeat every week. Time 0 is by default a Monday."""
    weekly = machines if isinstance(machines, Shifts) else as_shifts(machines, scenario)
    if weekly is None or len(weekly.shifts) > MOST_SHIFTS:
        return ""
    if len(weekly.week) == 1:
        return "round the clock" if weekly.week[0][1] else "never"
    counts = {str(shifts.parsed(text)): as_number(count) for text, count in weekly.shifts.items()}
    counted = len(set(counts.values())) > 1
    texts = (text + f" ({as_count(count)} on)" * counted for text, count in counts.items())
    return ", ".join(texts).replace("Mon-Sun", "daily").replace("-", "\N{EN DASH}")
