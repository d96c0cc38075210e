"""The random times in a fab's files, and how they are written in a scenario."""

import math
from typing import Any, NamedTuple, Self

from transient.io.fab.lines import FabLine, FabReading
from transient.scenario.distributions import MAX_UNIFORM_CV, MIN_CV

Fields = dict[str, Any]  # a part of the scenario, as in its file
_DIGITS, _CV_DIGITS = 7, 5  # in days few times are round, and more digits would only make the file hard to read


def rounded(value: float, digits: int = _DIGITS) -> float:
    return float(f"{value:.{digits}g}")


class Time(NamedTuple):
    """A time in days."""

    mean: float
    deviation: float = 0.0  # the standard deviation
    dist: str = "constant"

    def plus(self, constant: float) -> Self:
        dist = "gamma" if constant and self.dist == "exponential" else self.dist
        return self._replace(mean=self.mean + constant, dist=dist)

    @property
    def is_possible(self) -> bool:
        """Whether it is never negative, and not always 0."""
        return self.mean > 0 and (self.dist != "uniform" or self.deviation <= self.mean * (MAX_UNIFORM_CV + 1e-9))

    def written(self) -> Fields | float | None:
        """Returns it as a scenario has it. A time of 0 is None."""
        if not self.mean:
            return None
        if (cv := rounded(self.deviation / self.mean, _CV_DIGITS)) < MIN_CV:
            return rounded(self.mean)
        return {"dist": self.dist, "mean": rounded(self.mean)} | ({} if self.dist == "exponential" else {"cv": cv})


def read_time(reading: FabReading, line: FabLine, dist: str, mean: str, unit: str, *, positive: bool = False) -> Time:
    """Reads a time from these columns. The half-width of a uniform time has the mean's heading and a 2."""
    family = line.word(dist, "distribution", ("constant", "uniform", "exponential"), "constant")
    days, spread = line.days(mean, unit, positive=positive), f"{mean}2"
    if family != "uniform":
        if line.amount(spread, 0):
            reading.warn(line, "unused-value", f"{spread} is not used, because the time is not uniform.")
        return Time(days, days if family == "exponential" else 0.0, family)
    if (half_width := line.days(spread, unit)) > days:
        line.refuse(f"{spread} is the half-width of a uniform time, so it cannot be above {mean}. Lower it.")
    return Time(days, half_width / math.sqrt(3), family)
