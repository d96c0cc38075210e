"""What a scenario's control comes to: rules, each of which shuts some gates in each of its markings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from transient.scenario import routing
from transient.scenario.control import DISPATCH, RELEASES, STARTS, Marking
from transient.scenario.sources import PRODUCT_KINDS, TOTAL_WIP, Condition, Source

if TYPE_CHECKING:
    from transient.scenario.schema import Scenario


class Gate(NamedTuple):
    kind: str  # RELEASES, STARTS or DISPATCH
    place: int  # a product, a station, or a step counted through all the routes
    way: int = 0  # among that step's branches


class Fork(NamedTuple):
    """A step whose jobs are dispatched."""

    place: int  # counted through all the routes
    station: str
    ways: tuple[str, ...]  # the station at the end of each


class Outcome(NamedTuple):
    cases: tuple[Mapping[Source, Condition], ...]  # any one will do
    shut: frozenset[Gate]


class Rule(NamedTuple):
    """The first outcome that fits the readings counts. A gate is open unless some rule shuts it."""

    sources: tuple[Source, ...]
    outcomes: tuple[Outcome, ...]

    def peers(self, kind: str) -> list[Source]:
        return [source for source in self.sources if source.kind == kind]


def forks(scenario: "Scenario") -> list[Fork]:
    found, first = [], 0
    for product in scenario.products:
        route = product.route
        if any(step.dispatches for step in route):
            found += [
                Fork(first + at, step.station, tuple(route[way.target].station for way in ways))
                for at, (step, ways) in enumerate(zip(route, routing.branches(route), strict=True))
                if step.dispatches
            ]
        first += len(route)
    return found


def dispatchers(scenario: "Scenario") -> list[str]:
    """The stations from which jobs are dispatched."""
    return list(dict.fromkeys(fork.station for fork in forks(scenario)))


def gates_shut(scenario: "Scenario", marking: Marking, among: Sequence[Fork]) -> frozenset[Gate]:
    held, shut = set(map(Source.of, marking.hold)), set[Gate]()
    parts = {RELEASES: [x.name for x in scenario.products], STARTS: [x.name for x in scenario.stations]}
    for kind, every in parts.items():
        if names := {name for name, each in held if each == kind}:
            shut |= {Gate(kind, at) for at, name in enumerate(every) if "" in names or name in names}
    for fork in among:
        stopped, chosen = (fork.station, DISPATCH) in held, set(marking.send_to) & set(fork.ways)
        ways = (at for at, name in enumerate(fork.ways) if stopped or (chosen and name not in chosen))
        shut |= {Gate(DISPATCH, fork.place, way) for way in ways}
    return frozenset(shut)


def thresholds(scenario: "Scenario") -> Iterator[tuple[Source, int]]:
    """With the WIP cap and the base stocks, which are thresholds too."""
    control = scenario.control
    if control.wip_cap is not None:
        yield TOTAL_WIP, control.wip_cap
    if isinstance(stock := control.base_stock, int):
        stock = {product.name: stock for product in scenario.products if product.demand}
    yield from ((Source(name, "position"), level) for name, level in (stock or {}).items())
    yield from ((Source.of(text), level) for text, level in control.thresholds.items())


def held_by(source: Source) -> Source:
    """A threshold on a product holds that product, and any other holds all."""
    return Source(source.name if source.kind in PRODUCT_KINDS else "", RELEASES)


def rules_of(scenario: "Scenario") -> list[Rule]:
    control, rules = scenario.control, list[Rule]()
    for source, level in thresholds(scenario):
        shut = gates_shut(scenario, Marking(hold=(str(held_by(source)),)), ())
        rules.append(Rule((source,), (Outcome(({source: Condition(low=level)},), shut),)))
    every = forks(scenario) if control.shortest_queue or control.markings else []
    for fork in every if control.shortest_queue else ():
        sources = tuple(Source(name, "jobs") for name in dict.fromkeys(fork.ways))
        shuts = (gates_shut(scenario, Marking(send_to=(each.name,)), [fork]) for each in sources)
        cases = (({each: Condition(lowest=True)},) for each in sources)
        rules.append(Rule(sources, tuple(map(Outcome, cases, shuts))))
    if control.markings:
        outcomes = (Outcome(cases_of(each), gates_shut(scenario, each, every)) for each in control.markings)
        rules.append(Rule(tuple(map(Source.of, control.sources)), tuple(outcomes)))
    return rules


def cases_of(marking: Marking) -> tuple[dict[Source, Condition], ...]:
    return tuple({Source.of(key): Condition.of(text) for key, text in case.items()} for case in marking.when or ({},))


def holds_releases(scenario: "Scenario") -> bool:
    held = (Source.of(text) for marking in scenario.control.markings for text in marking.hold)
    return any(thresholds(scenario)) or any(each.kind == RELEASES for each in held)


def watches_demand(scenario: "Scenario") -> bool:
    watched = (*(source for source, _ in thresholds(scenario)), *map(Source.of, scenario.control.sources))
    return any(source.needs_demand for source in watched)


def own_products(scenario: "Scenario") -> list[int]:
    """Without those that only stand for another's customers."""
    followed = {each.demand.follows for each in scenario.products if each.demand}
    return [at for at, each in enumerate(scenario.products) if each.demand or each.name not in followed]
