"""A product, as the scenario file gives it: its route, its releases, and its demand and costs."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from transient.scenario.distributions import MAX_CV, MIN_CV, Distribution, autocorrelation_problem
from transient.scenario.fields import (
    AnyCase,
    Autocorrelation,
    Count,
    FrozenMapping,
    Name,
    NotNegative,
    Part,
    Whole,
    refuse,
)
from transient.scenario.repeating import Rate

ROUNDING = 1e-9  # chances that add up to within this of 1 leave nothing over


def _as_chances(given: Any) -> Any:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError("must give a chance for each destination, such as {fix: 0.1, scrap: 0.02}.")
    return given or {}


def _at_most_certain(chances: Mapping[str, float]) -> Mapping[str, float]:
    for name, chance in chances.items():
        if chance > 1:
            refuse({(name,): f"is {chance:g}, but a chance is from 0 to 1. Write 0.1 for 10%."})
    if (total := sum(chances.values())) > 1 + ROUNDING:
        raise ValueError(f"has chances that add up to {total:.10g}. Lower them to 1 or less in all.")
    return FrozenMapping(chances)


class Step(Part):
    station: Name
    name: Name | None = None
    time: Distribution
    initial_wip: Count = 0
    next: Annotated[
        Mapping[Name, NotNegative],
        BeforeValidator(_as_chances),
        AfterValidator(_at_most_certain),
        PlainSerializer(lambda chances: dict(chances)),
    ] = FrozenMapping[str, float]({})
    next_autocorrelation: Autocorrelation = None
    next_by: Annotated[Literal["chance", "dispatch"], AnyCase] = "chance"

    @property
    def dispatches(self) -> bool:
        return self.next_by == "dispatch"


def _as_orders(given: Any) -> Any:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, list | tuple):
        raise ValueError("must be a list of [time, count] pairs, such as [[0, 100], [168, 80]].")
    for index, pair in enumerate(given):
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            refuse({(index,): "must be a [time, count] pair inside the list, as in [[0, 100], [168, 80]]."})
    return given


class Schedule(Part):
    """Jobs over time: a rate, dated orders, or both."""

    rate: Rate
    orders: Annotated[tuple[tuple[NotNegative, Count], ...], BeforeValidator(_as_orders)] = ()

    @model_validator(mode="before")
    @classmethod
    def _orders_need_no_rate(cls, given: Any) -> Any:
        others = isinstance(given, Mapping) and ("orders" in given or "follows" in given)
        return {"rate": 0, **given} if others else given


def _usable(cv: float) -> float:
    if cv != 0 and not MIN_CV <= cv <= MAX_CV:
        raise ValueError(f"must be 0 (evenly paced), or from {MIN_CV:g} to {MAX_CV:g}, not {cv:g}.")
    return cv


Pacing = Annotated[NotNegative, AfterValidator(_usable)]


class Demand(Schedule):
    cv: Pacing | None = None  # without one, the rate falls due exactly
    follows: Name | None = None  # a product, each of whose finished jobs makes one of this due

    @property
    def is_random(self) -> bool:
        return self.cv is not None or self.follows is not None


NOTHING = Demand(rate=((0, 0),))


class Releases(Schedule):
    cv: Pacing = 1.0
    autocorrelation: Autocorrelation = None

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.autocorrelation and (problem := autocorrelation_problem(self.gaps, self.autocorrelation, "gaps")):
            refuse({("autocorrelation",): problem})
        return self

    @property
    def gaps(self) -> Distribution:
        """The distribution of one gap, at a rate of 1."""
        if self.cv in (0, 1):
            return Distribution(dist="exponential" if self.cv else "constant", mean=1)
        return Distribution(dist="gamma", mean=1, cv=self.cv)

    def at_rate(self, rate: float) -> Self:
        """Level, with the same pacing and no orders."""
        return self.model_copy(update={"rate": ((0.0, float(rate)),), "orders": ()})


class Costs(Part):
    """Per job and time unit."""

    wip: NotNegative = 0.0
    stock: NotNegative = 0.0
    late: NotNegative = 0.0


class Product(Part):
    name: Name
    priority: Annotated[Whole, Field(ge=-(10**6), le=10**6)] = 0
    route: tuple[Step, ...]
    releases: Releases = Releases(rate=((0, 0),))
    demand: Demand | None = None
    costs: Costs = Costs()

    @property
    def initial_wip(self) -> int:
        return sum(step.initial_wip for step in self.route)

    @property
    def has_orders(self) -> bool:
        return any(count for _, count in self.releases.orders)
