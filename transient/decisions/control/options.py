"""The options of the search for a policy, and the sources and levers that a factory offers it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from pydantic import TypeAdapter, ValidationError

from transient._util.errors import InputError, suggest
from transient._util.options import Option, OptionError, Options, Range
from transient.methods.options import SearchEffort
from transient.scenario import policy
from transient.scenario.capacity import check
from transient.scenario.control import DISPATCH, RELEASES, STARTS, TOTAL_WIP, HoldText, Source, SourceText
from transient.scenario.network import network_of
from transient.scenario.pulls import only_pulled
from transient.scenario.schema import Scenario

COST, CYCLE_TIME = "cost", "cycle-time"
SURROGATES = {
    "gaussian-process": "Gaussian process",
    "linear": "Linear regression",
    "random-forest": "Random forest",
    "neural-network": "Neural network",
}
DEFAULT_SURROGATE = "gaussian-process"
MAX_MARKINGS = 12
MAX_WATCHED = 12  # the number of stations, and of products, that are watched unless the sources are given
DEFAULT_THROUGHPUT_SHARE = 0.98  # the default least throughput, as a share of the throughput with no control
_MAX_LEVERS = 8


@dataclass(frozen=True, kw_only=True)
class ControlOptions(Options):
    objective: Annotated[
        str | None,
        Option(
            "What to minimise. Cost needs a product with a demand and a cost of lateness, and is then the default.",
            choices={COST: "Least cost", CYCLE_TIME: "Shortest cycle time"},
            label="Objective",
        ),
    ] = None
    min_throughput: Annotated[
        float | None,
        Option(
            "Throughput to keep up over the whole plan, in jobs per time unit. Releasing little would give the "
            f"shortest cycle time, so that objective keeps {DEFAULT_THROUGHPUT_SHARE:.0%} of the throughput with no "
            "control by default.",
            within=Range(1e-15, 1e15, "of jobs above 0"),
            subject="The least throughput",
            label="Least jobs per {unit}",
        ),
    ] = None
    sensors: Annotated[
        int,
        Option(
            "Number of sources that the policy may watch, such as queues, machines or stocks.",
            within=Range(1, 5),
            subject="The number of sensors",
            label="Sensors",
        ),
    ] = 2
    sources: Annotated[
        Sequence[str] | None,
        Option(
            "Sources that the search may choose from, such as 'Weld queue'. By default they are the queues, the "
            "machines' states, WIP and the stocks.",
            flag="--source",
            label="May watch",
            placeholder="The usual sources",
        ),
    ] = None
    levers: Annotated[
        Sequence[str] | None,
        Option(
            "What the policy may control. It can hold releases outside ('releases'), hold a station's starts ('Weld "
            "starts') and choose a job's next station ('Saw dispatch'). By default it controls releases and dispatch.",
            flag="--lever",
            label="May control",
            placeholder="Releases and dispatch",
        ),
    ] = None
    markings: Annotated[
        int,
        Option(
            "Largest number of markings in the policy. A marking is a group of states with one decision.",
            within=Range(2, MAX_MARKINGS),
            subject="The number of markings",
            label="Most markings",
        ),
    ] = 4
    surrogate: Annotated[
        Any,
        Option(
            "Regression that predicts which candidate policies are worth simulating.",
            choices=SURROGATES,
            in_python="It may also be any scikit-learn regressor.",
            label="Surrogate",
        ),
    ] = DEFAULT_SURROGATE
    effort: SearchEffort = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(name := self.surrogate, str) and name not in SURROGATES:
            raise OptionError(f"'{name}' is not a surrogate. {suggest(name, SURROGATES)}")
        regressor = all(hasattr(self.surrogate, each) for each in ("fit", "predict", "get_params"))
        if isinstance(self.surrogate, type) or not (regressor or isinstance(self.surrogate, str)):
            raise OptionError(
                "The surrogate must be a name, or a scikit-learn regressor such as ExtraTreesRegressor()."
            )

    def resolve(self, scenario: Scenario) -> Self:
        """Returns a copy with the objective, the sources and the levers filled in, and checked against the factory."""
        objective = self.objective or default_objective(scenario)
        if objective == COST and not _products_with_late_cost(scenario):
            raise InputError(
                "No product has both a demand and a cost of lateness, so releasing nothing would be cheapest. Add "
                "them, or aim for the shortest cycle time."
            )
        sources = _validate_names(scenario, self.sources, SourceText, "source") or _default_sources(scenario)
        levers = _validate_names(scenario, self.levers, HoldText, "lever") or _default_levers(scenario, objective)
        if not 0 < len(levers) <= _MAX_LEVERS:
            raise InputError(
                f"The search takes 1 to {_MAX_LEVERS} levers, and there are {len(levers)}. Name those to control, "
                "such as 'releases' for all products together."
            )
        sensors = min(self.sensors, len(sources))
        return replace(self, objective=objective, sources=sources, levers=levers, sensors=sensors)


def _validate_names(scenario: Scenario, given: Sequence[str] | None, kind: Any, noun: str) -> tuple[str, ...]:
    found: dict[str, None] = {}
    for text in [given] if isinstance(given, str) else given or ():
        try:
            name = TypeAdapter(kind).validate_python(str(text).strip())
        except ValidationError as error:
            raise InputError(f"The {noun} {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
        if problem := policy.source_problem(scenario, Source.of(name)):
            raise InputError(f"The {noun} '{name}': {problem}")
        found[name] = None
    return tuple(found)


def _products_with_late_cost(scenario: Scenario) -> list[str]:
    return [each.name for each in scenario.products if each.demand and each.costs.late]


def default_objective(scenario: Scenario) -> str:
    return COST if _products_with_late_cost(scenario) else CYCLE_TIME


def _visited_stations(scenario: Scenario) -> list[int]:
    return sorted(set(network_of(scenario).station.tolist()))


def _sources(scenario: Scenario, stations: Sequence[int], products: Sequence[int]) -> Iterator[Source]:
    yield TOTAL_WIP
    for product in (scenario.products[at] for at in products):
        kinds = ["wip"] * (len(scenario.products) > 1) + ["stock", "position"] * bool(product.demand)
        yield from (Source(product.name, kind) for kind in kinds)
    for station in (scenario.stations[at] for at in stations):
        kinds = ["jobs"] if math.isinf(station.most_machines) else ["queue"] * (station.buffer != 0) + ["state"]
        yield from (Source(station.name, kind) for kind in kinds)


def _default_sources(scenario: Scenario) -> tuple[str, ...]:
    loads = check(scenario).peak_load
    busiest = sorted(sorted(_visited_stations(scenario), key=lambda at: -loads[at])[:MAX_WATCHED])
    return tuple(map(str, _sources(scenario, busiest, policy.manufactured_products(scenario)[:MAX_WATCHED])))


def all_sources(scenario: Scenario) -> tuple[str, ...]:
    stations = _visited_stations(scenario)
    jobs = (Source(scenario.stations[at].name, "jobs") for at in stations)
    return tuple(map(str, dict.fromkeys([*_sources(scenario, stations, range(len(scenario.products))), *jobs])))


def _dispatch_levers(scenario: Scenario) -> list[Source]:
    return [Source(name, DISPATCH) for name in policy.dispatchers(scenario)]


def _default_levers(scenario: Scenario, objective: str) -> tuple[str, ...]:
    """For cycle time all releases share one lever, since holding back only the slow products would seem to cut it.

    One product that pulls all the others shares its lever with them, because holding it alone would not hold those.
    """
    own = [scenario.products[at].name for at in policy.manufactured_products(scenario)]
    names = _products_with_late_cost(scenario) if objective == COST else own
    covered = {*names, *only_pulled(scenario)}
    together = len(covered) == len(scenario.products) and (objective != COST or len(names) == 1)
    releases = [Source(name, RELEASES) for name in ([""] if together else names)]
    return tuple(map(str, releases + _dispatch_levers(scenario)))


def all_levers(scenario: Scenario) -> tuple[str, ...]:
    names = ["", *(each.name for each in scenario.products if len(scenario.products) > 1)]
    starts = (Source(scenario.stations[at].name, STARTS) for at in _visited_stations(scenario))
    return tuple(map(str, [*(Source(name, RELEASES) for name in names), *_dispatch_levers(scenario), *starts]))
