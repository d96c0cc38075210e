"""When a station's machines work, as a planner would write it on a board."""

from collections.abc import Sequence
from itertools import groupby

from transient import wording
from transient.scenario.dates import week_second
from transient.scenario.repeating import RepeatingMachines, as_count, as_number
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.summaries.capacity_words import machine_range
from transient.wording import DAY, SECONDS, WEEK, WEEKDAYS

MOST_SHIFTS = 4  # that are spelt out
TO = "\N{EN DASH}"


def hours_of(scenario: Scenario, station: Station) -> str:
    """Such as 'round the clock', or 'Mon-Fri 06:00-14:00, with 2 dated changes'."""
    machines = station.machines
    if not station.has_shifts:
        return "round the clock"
    if not isinstance(machines, RepeatingMachines):
        return f"{machine_range(station)} machines, as drawn"
    every = wording.duration(machines.repeat_every, scenario.time_unit)
    dated = f", with {wording.counted(len(machines.exceptions), 'dated change')}" * bool(machines.exceptions)
    return (weekly_shifts(scenario, machines) or f"a pattern that repeats every {every}") + dated


def by_hours(scenario: Scenario) -> dict[str, list[str]]:
    """The stations that share each description."""
    groups: dict[str, list[str]] = {}
    for station in scenario.stations:
        groups.setdefault(hours_of(scenario, station), []).append(station.name)
    return groups


def weekly_shifts(scenario: Scenario, machines: RepeatingMachines) -> str:
    """Nothing, unless the pattern is a few shifts that repeat every day or week. Time 0 is by default a Monday."""
    unit = SECONDS[scenario.time_unit]
    if (every := round(machines.repeat_every * unit)) not in (DAY, WEEK):
        return ""
    points = [(round(time * unit), as_number(count)) for time, count in machines.pattern]
    changes = [point for at, point in enumerate(points) if point[1] != points[at - 1][1]]  # the last leads to the first
    if not changes:
        return "round the clock" if points[0][1] else "never"
    origin = week_second(scenario)
    days: dict[tuple[int, int, float], list[int]] = {}
    for (start, count), (end, _) in zip(changes, [*changes[1:], changes[0]], strict=True):
        for begins in range(origin + start, origin + start + WEEK, every) if count else ():
            days.setdefault((begins % DAY, (end - start) % every, count), []).append(begins // DAY % 7)
    if len(days) > MOST_SHIFTS:
        return ""
    counted = len({count for _, _, count in days}) > 1
    return ", ".join(
        _shift(sorted(on), start, length) + f" ({as_count(count)} on)" * counted
        for (start, length, count), on in sorted(days.items(), key=lambda shift: (min(shift[1]), shift[0]))
    )


def _shift(days: Sequence[int], start: int, length: int) -> str:
    first, last = (f"{each % DAY // 3600:02}:{each % 3600 // 60:02}" for each in (start, start + length))
    if length > DAY:
        ends = (WEEKDAYS[(day + (start + length) // DAY) % 7] for day in days)
        return ", ".join(f"{WEEKDAYS[day]} {first} to {end} {last}" for day, end in zip(days, ends, strict=True))
    runs = ([WEEKDAYS[day] for _, day in run] for _, run in groupby(enumerate(days), lambda pair: pair[1] - pair[0]))
    named = ", ".join(f"{run[0]}{TO}{run[-1]}" if run[1:] else run[0] for run in runs)
    return f"{'daily' if len(days) == 7 else named} {first}{TO}{last}"
