"""What a user can ask of the search for a policy, and what it does where they do not say."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from transient._util.errors import InputError, is_within, require_effort, suggest
from transient.scenario import policy
from transient.scenario.capacity import check
from transient.scenario.control import DISPATCH, RELEASES, STARTS, TOTAL_WIP, HoldText, Source, SourceText
from transient.scenario.policy import own_products, source_problem
from transient.scenario.schema import Scenario

COST, CYCLE_TIME = OBJECTIVES = ("cost", "cycle-time")
SURROGATES = {
    "gaussian-process": "Gaussian process",
    "linear": "Linear regression",
    "random-forest": "Random forest",
    "neural-network": "Neural network",
}
USUAL_SURROGATE, USUAL_SENSORS, USUAL_MARKINGS = "gaussian-process", 2, 4
MOST_SENSORS, MOST_MARKINGS, MOST_LEVERS = 5, 12, 8
MOST_PARTS = 12  # stations, and products, that are watched unless the sources are given
KEPT_THROUGHPUT = 0.98  # of that with no control, unless another is asked for


@dataclass(frozen=True, kw_only=True)
class ControlOptions:
    objective: str | None = None
    min_throughput: float | None = None
    sensors: int = USUAL_SENSORS
    sources: Sequence[str] | None = None
    levers: Sequence[str] | None = None
    markings: int = USUAL_MARKINGS
    surrogate: Any = USUAL_SURROGATE  # a name, or a scikit-learn regressor
    effort: float = 1.0

    def __post_init__(self) -> None:
        if self.objective not in (None, *OBJECTIVES):
            raise InputError(f"'{self.objective}' is not an objective. {suggest(str(self.objective), OBJECTIVES)}")
        for name, least, most in (("sensors", 1, MOST_SENSORS), ("markings", 2, MOST_MARKINGS)):
            if not is_within(value := getattr(self, name), least, most, whole=True):
                raise InputError(f"The number of {name} must be a whole one from {least} to {most}, not {value!r}.")
        if self.min_throughput is not None and not is_within(self.min_throughput, 1e-15, 1e15):
            raise InputError(f"The least throughput must be a number of jobs above 0, not {self.min_throughput!r}.")
        require_effort(self.effort)
        if isinstance(name := self.surrogate, str) and name not in SURROGATES:
            raise InputError(f"'{name}' is not a surrogate. {suggest(name, SURROGATES)}")
        regressor = all(hasattr(self.surrogate, each) for each in ("fit", "predict", "get_params"))
        if isinstance(self.surrogate, type) or not (regressor or isinstance(self.surrogate, str)):
            raise InputError("The surrogate must be a name, or a scikit-learn regressor such as ExtraTreesRegressor().")

    def completed(self, scenario: Scenario) -> Self:
        """With the objective, the sources and the levers spelt out, and checked against the factory."""
        objective = self.objective or usual_objective(scenario)
        if objective == COST and not priced(scenario):
            raise InputError(
                "No product has both a demand and a cost of lateness, so releasing nothing would be cheapest. Add "
                "them, or aim for the shortest cycle time."
            )
        sources = _checked(scenario, self.sources, SourceText, "source") or usual_sources(scenario)
        levers = _checked(scenario, self.levers, HoldText, "lever") or usual_levers(scenario, objective)
        if not 0 < len(levers) <= MOST_LEVERS:
            raise InputError(
                f"The search takes 1 to {MOST_LEVERS} levers, and there are {len(levers)}. Name those to control, "
                "such as 'releases' for all products together."
            )
        return replace(
            self, objective=objective, sources=sources, levers=levers, sensors=min(self.sensors, len(sources))
        )


def _checked(scenario: Scenario, given: Sequence[str] | None, kind: Any, noun: str) -> tuple[str, ...]:
    found: dict[str, None] = {}
    for text in [given] if isinstance(given, str) else given or ():
        try:
            spelt = TypeAdapter(kind).validate_python(str(text).strip())
        except ValidationError as error:
            raise InputError(f"The {noun} {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
        if problem := source_problem(scenario, Source.of(spelt)):
            raise InputError(f"The {noun} '{spelt}': {problem}")
        found[spelt] = None
    return tuple(found)


def priced(scenario: Scenario) -> list[str]:
    return [each.name for each in scenario.products if each.demand and each.costs.late]


def usual_objective(scenario: Scenario) -> str:
    return COST if priced(scenario) else CYCLE_TIME


def _visited(scenario: Scenario) -> list[int]:
    names = {step.station for product in scenario.products for step in product.route}
    return [at for at, station in enumerate(scenario.stations) if station.name in names]


def _sources(scenario: Scenario, stations: Sequence[int], products: Sequence[int]) -> Iterator[Source]:
    yield TOTAL_WIP
    for product in (scenario.products[at] for at in products):
        kinds = ["wip"] * (len(scenario.products) > 1) + ["stock", "position"] * bool(product.demand)
        yield from (Source(product.name, kind) for kind in kinds)
    for station in (scenario.stations[at] for at in stations):
        kinds = ["jobs"] if math.isinf(station.most_machines) else ["queue"] * (station.buffer != 0) + ["state"]
        yield from (Source(station.name, kind) for kind in kinds)


def usual_sources(scenario: Scenario) -> tuple[str, ...]:
    loads = check(scenario).peak_load
    busiest = sorted(sorted(_visited(scenario), key=lambda at: -loads[at])[:MOST_PARTS])
    return tuple(map(str, _sources(scenario, busiest, own_products(scenario)[:MOST_PARTS])))


def all_sources(scenario: Scenario) -> tuple[str, ...]:
    jobs = (Source(scenario.stations[at].name, "jobs") for at in _visited(scenario))
    return tuple(
        map(str, dict.fromkeys([*_sources(scenario, _visited(scenario), range(len(scenario.products))), *jobs]))
    )


def _dispatchers(scenario: Scenario) -> list[Source]:
    return [Source(name, DISPATCH) for name in policy.dispatchers(scenario)]


def usual_levers(scenario: Scenario, objective: str) -> tuple[str, ...]:
    """For cycle time all releases go together, since holding back the slow products would flatter it."""
    own = [scenario.products[at].name for at in own_products(scenario)]
    names = priced(scenario) if objective == COST else own
    together = len(names) == len(scenario.products) and (objective != COST or len(names) == 1)
    return tuple(
        map(str, [*(Source(name, RELEASES) for name in ([""] if together else names)), *_dispatchers(scenario)])
    )


def all_levers(scenario: Scenario) -> tuple[str, ...]:
    names = ["", *(each.name for each in scenario.products if len(scenario.products) > 1)]
    starts = (Source(scenario.stations[at].name, STARTS) for at in _visited(scenario))
    return tuple(map(str, [*(Source(name, RELEASES) for name in names), *_dispatchers(scenario), *starts]))
