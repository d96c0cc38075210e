"""The periods in which a plan is drawn, and their names."""

import math
from collections.abc import Sequence
from fractions import Fraction

from transient._util.wording import SECONDS, UNIT_NAMES, counted, duration
from transient.scenario.profiles import Points, period_edges
from transient.scenario.schema import Scenario
from transient.scenario.workload import repeat_lengths

_MIN_PERIODS, _ENOUGH_PERIODS, _MAX_PERIODS = 3, 8, 400  # in the horizon
_CALENDAR = {
    "s": (1, 5, 10, 30, 60, 300, 900, 1800, 3600, 28800, 86400),
    "min": (1, 5, 15, 30, 60, 120, 240, 480, 1440, 10080),
    "h": (0.25, 0.5, 1, 2, 4, 8, 12, 24, 168),
    "day": (0.25, 0.5, 1, 2, 7, 14, 28),
    "week": (0.2, 1, 2, 4, 13),
}


def period_label(length: float, unit: str) -> str:
    """Returns a text such as '480 minutes (8 hours)'."""
    text, seconds = counted(length, UNIT_NAMES[unit], 8), length * SECONDS[unit]
    larger = next((name for name, size in SECONDS.items() if size > SECONDS[unit] and seconds % size == 0), None)
    return f"{text} ({duration(seconds / SECONDS[larger], larger)})" if larger else text


def period_name(length: float, unit: str) -> str:
    """Returns a text such as 'week' or '10 hours', to follow 'every'."""
    whole = (each for each, size in SECONDS.items() if math.isclose(length * SECONDS[unit], size))
    return UNIT_NAMES.get(next(whole, "")) or counted(length, UNIT_NAMES[unit], 8)


def period_lengths(scenario: Scenario, drawn: Sequence[Points]) -> list[float]:
    """Returns the period lengths to choose from: calendar periods, round numbers, and the plan's own period."""
    exponent = math.floor(math.log10(scenario.horizon))
    round_numbers = [float(f"{digit}e{exponent - shift}") for digit in (1, 5) for shift in range(4)]
    candidates = {*map(float, _CALENDAR[scenario.time_unit]), *round_numbers, _common_length(drawn, scenario.horizon)}
    return sorted(each for each in candidates if each and _MIN_PERIODS <= scenario.horizon / each <= _MAX_PERIODS)


def default_period(scenario: Scenario, drawn: Sequence[Points]) -> float:
    """Returns the longest period that shows every change of the plan and leaves enough periods to draw in."""
    common, offered = _common_length(drawn, scenario.horizon), period_lengths(scenario, drawn)
    short = (each for each in offered if scenario.horizon / each >= _ENOUGH_PERIODS)
    fitting = [each for each in short if common and math.isclose(common / each, round(common / each))]
    if not fitting and (scenario.start or any(repeat_lengths(scenario))):
        # Periods of 50 hours would cut across days and shifts.
        calendar = _CALENDAR[scenario.time_unit]
        fitting = [each for each in offered if each in calendar and scenario.horizon / each >= 2 * _ENOUGH_PERIODS]
    return max(fitting) if fitting else min(offered, key=lambda length: abs(math.log(scenario.horizon / length / 25)))


def _common_length(drawn: Sequence[Points], horizon: float) -> float:
    """Returns the longest period at whose edges all changes fall, or 0 if there are none."""
    times = [Fraction(f"{time:.12g}") for time in period_edges(drawn, horizon)[1:-1]]
    scale = math.lcm(*(time.denominator for time in times))
    return math.gcd(*(int(time * scale) for time in times)) / scale
