"""Drawing in a profile: the periods that can be drawn in, and how a drawing changes a profile or a pattern.

All values here are numbers, so unlimited machines are infinite.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from transient import Scenario
from transient._util import SECONDS, UNIT_NAMES, counted, duration
from transient.scenario import Points, Repeating, as_number, overwrite, period_edges, repeat_lengths, value_at

Piece = tuple[float, float, float]  # start, end, value
_MIN_PERIODS, _ENOUGH_PERIODS, _MAX_PERIODS = 3, 8, 400  # in the horizon
_CALENDAR = {
    "s": (1, 5, 10, 30, 60, 300, 900, 1800, 3600, 28800, 86400),
    "min": (1, 5, 15, 30, 60, 120, 240, 480, 1440, 10080),
    "h": (0.25, 0.5, 1, 2, 4, 8, 12, 24, 168),
    "day": (0.25, 0.5, 1, 2, 7, 14, 28),
    "week": (0.2, 1, 2, 4, 13),
}


class Pattern(NamedTuple):
    """A repeating profile that is being edited."""

    every: float
    points: Points
    exceptions: tuple[Piece, ...] = ()

    @classmethod
    def of(cls, profile: Repeating[Any]) -> Self:
        points = tuple((time, as_number(value)) for time, value in profile.pattern)
        exceptions = tuple((start, end, as_number(value)) for start, end, value in profile.exceptions)
        return cls(profile.repeat_every, points, exceptions)

    @classmethod
    def from_start_of(cls, points: Points, every: float) -> Self:
        return cls(every, tuple(point for point in points if point[0] < every))

    def to_fields(self, written: Callable[[float], Any]) -> dict[str, Any]:
        """Returns the fields for a scenario, with `written` applied to each value."""
        return {
            "repeat_every": self.every,
            "pattern": [(time, written(value)) for time, value in self.points],
            "exceptions": [(start, end, written(value)) for start, end, value in self.exceptions],
        }

    def in_every_repeat(self, pieces: Iterable[Sequence[float]]) -> Self:
        """Writes each piece into the pattern itself. The exceptions stay."""
        points = self.points
        for start, end, value in pieces:
            for first, after in self._fold(start, end):
                points = overwrite(points, first, after if after < self.every else math.inf, value)
        return self._replace(points=points)

    def on_these_dates(self, pieces: Iterable[Sequence[float]]) -> Self:
        """Makes each piece an exception, unless it only restores the pattern."""
        pieces = list(pieces)
        exceptions = list(self.without_exceptions_in(pieces).exceptions)
        exceptions += [(start, end, value) for start, end, value in pieces if self._values_in(start, end) != {value}]
        joined: list[Piece] = []
        for start, end, value in sorted(exceptions):
            if joined and joined[-1][1:] == (start, value):
                start = joined.pop()[0]
            joined.append((start, end, value))
        return self._replace(exceptions=tuple(joined))

    def without_exceptions_in(self, pieces: Iterable[Sequence[float]]) -> Self:
        left = self.exceptions
        for start, end, _ in pieces:
            parts = (part for a, b, value in left for part in ((a, min(b, start), value), (max(a, end), b, value)))
            left = tuple(part for part in parts if part[0] < part[1])
        return self._replace(exceptions=left)

    def _values_in(self, start: float, end: float) -> set[float]:
        spans = self._fold(start, end)
        inside = {value for time, value in self.points if any(first < time < after for first, after in spans)}
        return inside | set(value_at(self.points, [first for first, _ in spans]).tolist())

    def _fold(self, start: float, end: float) -> list[tuple[float, float]]:
        """Returns the parts of one repeat that an interval covers."""
        if end - start >= self.every:
            return [(0.0, self.every)]
        passed = math.floor(start / self.every + 1e-9) * self.every
        first, after = (self._snap(time - passed) for time in (start, end))
        return [(first, after)] if after <= self.every else [(first, self.every), (0.0, self._snap(after - self.every))]

    def _snap(self, offset: float) -> float:
        """Removes the rounding error of a subtraction, which would leave tiny gaps at the pattern's own points."""
        near = (time for time in (*dict(self.points), self.every) if abs(time - offset) < 1e-9 * self.every)
        return next(near, float(f"{offset:.12g}"))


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


def redraw(profile: Points, pieces: Iterable[Sequence[float]], horizon: float) -> Points:
    """Returns the profile with each (start, end, value) written over it.

    The last value continues past the horizon, where it affects the last cycle times. So drawing in the last period
    changes it there too, unless the plan says what comes after.
    """
    open_ended = profile[-1][0] < horizon
    for start, end, value in pieces:
        profile = overwrite(profile, start, np.inf if end >= horizon and open_ended else end, value)
    return profile
