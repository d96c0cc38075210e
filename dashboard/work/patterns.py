"""Changes to a profile that repeats, or is to. Values are numbers here, and unlimited machines infinitely many."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self

from transient.scenario import profiles
from transient.scenario.profiles import Points
from transient.scenario.repeating import Repeating, as_number

Piece = tuple[float, float, float]  # start, end, value


class Pattern(NamedTuple):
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

    def given(self, written: Callable[[float], Any]) -> dict[str, Any]:
        """As a scenario takes it."""
        return {
            "repeat_every": self.every,
            "pattern": [(time, written(value)) for time, value in self.points],
            "exceptions": [(start, end, written(value)) for start, end, value in self.exceptions],
        }

    def in_every_repeat(self, pieces: Iterable[Sequence[float]]) -> Self:
        """Each piece is written into the pattern itself, and the exceptions stay."""
        points = self.points
        for start, end, value in pieces:
            for first, after in self._folded(start, end):
                points = profiles.overwrite(points, first, after if after < self.every else math.inf, value)
        return self._replace(points=points)

    def on_these_dates(self, pieces: Iterable[Sequence[float]]) -> Self:
        """Each piece becomes an exception, unless it only puts the pattern back."""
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
        spans = self._folded(start, end)
        inside = {value for time, value in self.points if any(first < time < after for first, after in spans)}
        return inside | set(profiles.value_at(self.points, [first for first, _ in spans]).tolist())

    def _folded(self, start: float, end: float) -> list[tuple[float, float]]:
        """The parts of one repeat that a stretch of time covers."""
        if end - start >= self.every:
            return [(0.0, self.every)]
        passed = math.floor(start / self.every + 1e-9) * self.every
        first, after = (self._tidy(time - passed) for time in (start, end))
        return [(first, after)] if after <= self.every else [(first, self.every), (0.0, self._tidy(after - self.every))]

    def _tidy(self, offset: float) -> float:
        """Subtracting leaves rounding, which would put slivers between the pattern's own points."""
        near = (time for time in (*dict(self.points), self.every) if abs(time - offset) < 1e-9 * self.every)
        return next(near, float(f"{offset:.12g}"))
