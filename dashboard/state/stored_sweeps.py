"""The answers of a sweep and of a sensitivity analysis, as the browser stores them.

They hold the numbers and not the charts, so that another measure can be drawn after a reload.
"""

import math
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainSerializer, model_validator

from dashboard.state.answers import StoredAnswer
from transient import Sensitivity, Sweep
from transient.report.charts import json_numbers
from transient.results import ALL_MEASURES, Axis, Estimate, InputEffect, Side, SweepPoint
from transient.scenario import Part

SWEEP, SENSITIVITY = "sweep", "sensitivity"


def _require_measure(key: str) -> str:
    if key not in ALL_MEASURES:
        raise ValueError("is not a measure.")
    return key


_Number = Annotated[float, PlainSerializer(lambda value: value if math.isfinite(value) else str(value))]  # for JSON
_Estimate = tuple[_Number, _Number]
_Measure = Annotated[str, AfterValidator(_require_measure)]
_Side = tuple[Any, _Number, _Estimate]


class _StoredPoint(Part):
    figures: tuple[_Estimate, ...]  # in the order of the measures
    replications: int | None = None
    precision: float | None = None
    times: tuple[float, ...] = ()
    wip: tuple[float | None, ...] = ()
    problem: str = ""
    deadlocked: bool = False

    @classmethod
    def of(cls, point: SweepPoint) -> Self:
        fields = point._asdict() | {"figures": list(map(tuple, point.figures.values())), "wip": ()}
        if point.wip:
            fields |= {"times": json_numbers(point.wip[0]), "wip": json_numbers(point.wip[1])}
        return cls.model_validate({name: value for name, value in fields.items() if name != "values"})


class FoundSweep(StoredAnswer):
    method: str
    seed: int | None
    axes: Annotated[tuple[tuple[str, str, tuple[Any, ...]], ...], Field(min_length=1, max_length=3)]
    measures: Annotated[tuple[_Measure, ...], Field(min_length=1)]
    points: Annotated[tuple[_StoredPoint, ...], Field(min_length=1)]
    opened: tuple[int, ...] = ()  # the points that were last opened as the current plan

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if (
            len(self.points) != math.prod(len(values) for _, _, values in self.axes)
            or any((len(x.figures), len(x.wip)) != (len(self.measures), len(x.times)) for x in self.points)
            or not all(0 <= each < len(self.points) for each in self.opened)
        ):
            raise ValueError("is incomplete.")
        return self

    @classmethod
    def of(cls, sweep: Sweep, question: str) -> Self:
        return cls(
            version=1,
            before=sweep.scenario,
            question=question,
            warnings=sweep.warnings,
            method=sweep.method,
            seed=sweep.seed,
            axes=sweep.axes,
            measures=tuple(sweep.measures),
            points=tuple(map(_StoredPoint.of, sweep.points)),
        )

    @cached_property
    def result(self) -> Sweep:
        axes, points = tuple(map(Axis._make, self.axes)), []
        for place, each in zip(np.ndindex(*(len(axis.values) for axis in axes)), self.points, strict=True):
            values = tuple(axis.values[at] for axis, at in zip(axes, place, strict=True))
            figures = dict(zip(self.measures, map(Estimate._make, each.figures), strict=True))
            wip = (np.array(each.times), np.array(each.wip, dtype=float)) if each.times else None
            accuracy = each.replications, each.precision
            points.append(SweepPoint(values, figures, *accuracy, wip, each.problem, each.deadlocked))
        return Sweep(scenario=self.before, method=self.method, axes=axes, points=tuple(points), seed=self.seed)


class FoundSensitivity(StoredAnswer):
    method: str
    measure: _Measure
    change: Annotated[float, Field(gt=0, lt=1)]
    base: _Estimate
    effects: tuple[tuple[str, str, _Side, _Side, str], ...]
    replications: int | None
    seed: int | None

    @classmethod
    def of(cls, result: Sensitivity, question: str) -> Self:
        fields = {name: getattr(result, name) for name in cls.model_fields if hasattr(result, name)}
        return cls(version=1, before=result.scenario, question=question, **fields)

    @cached_property
    def result(self) -> Sensitivity:
        def side(given: Any, value: float, difference: _Estimate) -> Side:
            return Side(given, value, Estimate(*difference))

        effects = (InputEffect(path, label, side(*down), side(*up), by) for path, label, down, up, by in self.effects)
        fields = {name: getattr(self, name) for name in ("method", "measure", "change", "replications", "seed")}
        return Sensitivity(scenario=self.before, base=Estimate(*self.base), effects=tuple(effects), **fields)
