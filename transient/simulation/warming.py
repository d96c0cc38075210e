"""Runs that are reported on only after a warm-up."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from transient.arrays import Floats
from transient.scenario.schema import Scenario, gates


class Warmed(Scenario):
    """For the engines alone: its times count from the start of the warm-up."""

    warm_up: float
    points: tuple[float, ...]  # counted from the end of the warm-up
    pooled: bool  # all the jobs that enter after the first point are one cohort

    @classmethod
    def of(cls, scenario: Scenario, warm_up: float, points: Sequence[float], pooled: bool, **changes: Any) -> Self:
        own = {"warm_up": warm_up, "points": tuple(points), "pooled": pooled}
        fields: dict[str, Any] = dict(scenario) | changes | own | {"horizon": warm_up + points[-1], "start": None}
        return cls.model_construct(**fields)

    @property
    def times(self) -> Floats:
        return np.add(self.warm_up, self.points)


def reported_length(scenario: Scenario) -> float:
    return scenario.points[-1] if isinstance(scenario, Warmed) else scenario.horizon


def keeps_lead_times(scenario: Scenario) -> bool:
    """Whether one more cohort has the pooled jobs again, timed from their release and not from entering."""
    return isinstance(scenario, Warmed) and scenario.pooled and bool(gates(scenario))


def cohorts(scenario: Scenario, points: int) -> int:
    return min(points, 2 + keeps_lead_times(scenario)) if isinstance(scenario, Warmed) and scenario.pooled else points
