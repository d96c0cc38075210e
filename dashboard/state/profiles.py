"""How a drawing changes a profile or a pattern.

All values here are numbers, so unlimited machines are infinite.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from transient.scenario import Points, Repeating, as_number, overwrite, value_at

Piece = tuple[float, float, float]  # start, end, value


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


def redraw(profile: Points, pieces: Iterable[Sequence[float]], horizon: float) -> Points:
    """Returns the profile with each (start, end, value) written over it.

    The last value continues past the horizon, where it affects the last cycle times. So drawing in the last period
    changes it there too, unless the plan says what comes after.
    """
    open_ended = profile[-1][0] < horizon
    for start, end, value in pieces:
        profile = overwrite(profile, start, np.inf if end >= horizon and open_ended else end, value)
    return profile
