"""The periods in which a plan is drawn, and how drawing in them changes a profile."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from transient import wording
from transient.scenario import profiles
from transient.scenario.offered import repeat_lengths
from transient.scenario.profiles import Points
from transient.scenario.schema import Scenario
from transient.wording import SECONDS

FEWEST, COMFORTABLE, MOST = 3, 8, 400  # periods in the horizon
_CALENDAR = {
    "s": (1, 5, 10, 30, 60, 300, 900, 1800, 3600, 28800, 86400),
    "min": (1, 5, 15, 30, 60, 120, 240, 480, 1440, 10080),
    "h": (0.25, 0.5, 1, 2, 4, 8, 12, 24, 168),
    "day": (0.25, 0.5, 1, 2, 7, 14, 28),
    "week": (0.2, 1, 2, 4, 13),
}


def label(length: float, unit: str) -> str:
    """Such as '480 minutes (8 hours)'."""
    text, seconds = wording.counted(length, wording.UNIT_NAMES[unit], 8), length * SECONDS[unit]
    larger = next((name for name, size in SECONDS.items() if size > SECONDS[unit] and seconds % size == 0), None)
    return f"{text} ({wording.duration(seconds / SECONDS[larger], larger)})" if larger else text


def name(length: float, unit: str) -> str:
    """Such as 'week' or '10 hours', to follow 'every'."""
    whole = (each for each, size in SECONDS.items() if math.isclose(length * SECONDS[unit], size))
    return wording.UNIT_NAMES.get(next(whole, "")) or wording.counted(length, wording.UNIT_NAMES[unit], 8)


def lengths(scenario: Scenario, drawn: Sequence[Points]) -> list[float]:
    """The period lengths on offer: those of the calendar, round numbers, and the plan's own."""
    exponent = math.floor(math.log10(scenario.horizon))
    round_numbers = [float(f"{digit}e{exponent - shift}") for digit in (1, 5) for shift in range(4)]
    candidates = {*map(float, _CALENDAR[scenario.time_unit]), *round_numbers, _common_length(drawn, scenario.horizon)}
    return sorted(length for length in candidates if length and FEWEST <= scenario.horizon / length <= MOST)


def usual_length(scenario: Scenario, drawn: Sequence[Points]) -> float:
    """The longest that shows every change of the plan and leaves enough periods to draw in."""
    common, offered = _common_length(drawn, scenario.horizon), lengths(scenario, drawn)
    fitting = [
        length
        for length in offered
        if scenario.horizon / length >= COMFORTABLE and common and math.isclose(common / length, round(common / length))
    ]
    if not fitting and (scenario.start or any(repeat_lengths(scenario))):
        # Periods of 50 hours would cut across days and shifts.
        calendar = _CALENDAR[scenario.time_unit]
        fitting = [length for length in offered if length in calendar and scenario.horizon / length >= 2 * COMFORTABLE]
    return max(fitting) if fitting else min(offered, key=lambda length: abs(math.log(scenario.horizon / length / 25)))


def _common_length(drawn: Sequence[Points], horizon: float) -> float:
    """The longest period at whose edges all changes fall, or 0 if there are none."""
    changes = profiles.period_edges(drawn, horizon)[1:-1]
    times = [Fraction(f"{time:.12g}") for time in changes]
    scale = math.lcm(*(time.denominator for time in times))
    return math.gcd(*(int(time * scale) for time in times)) / scale


def redrawn(profile: Points, pieces: Iterable[Sequence[float]], horizon: float) -> Points:
    """The profile with each (start, end, value) written over it.

    The last value holds on past the horizon, where it bears on the last cycle times. So drawing in the last period
    changes it there too, unless the plan says what comes after.
    """
    open_ended = profile[-1][0] < horizon
    for start, end, value in pieces:
        profile = profiles.overwrite(profile, start, np.inf if end >= horizon and open_ended else end, value)
    return profile
