"""What a scenario's control comes to: rules, each of which shuts some gates in each of its markings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from transient._util.errors import suggest
from transient.scenario import routing
from transient.scenario.control import (
    DISPATCH,
    LOWEST,
    PRODUCT_KINDS,
    RELEASES,
    STARTS,
    STATES,
    STATION_KINDS,
    TOTAL_WIP,
    Condition,
    Marking,
    Source,
)
from transient.scenario.fields import Problems

if TYPE_CHECKING:
    from transient.scenario.schema import Scenario


# MERGED policy
# (the main part)


class Gate(NamedTuple):
    kind: str  # RELEASES, STARTS or DISPATCH
    place: int  # a product, a station, or a step counted through all the routes
    way: int = 0  # among that step's branches


class Fork(NamedTuple):
    """A step whose jobs are dispatched."""

    place: int  # counted through all the routes
    station: str
    ways: tuple[str, ...]  # the station at the end of each


class GateSetting(NamedTuple):
    cases: tuple[Mapping[Source, Condition], ...]  # any one will do
    shut: frozenset[Gate]


class Rule(NamedTuple):
    """The first outcome that fits the readings counts. A gate is open unless some rule shuts it."""

    sources: tuple[Source, ...]
    outcomes: tuple[GateSetting, ...]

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
        rules.append(Rule((source,), (GateSetting(({source: Condition(low=level)},), shut),)))
    every = forks(scenario) if control.shortest_queue or control.markings else []
    for fork in every if control.shortest_queue else ():
        sources = tuple(Source(name, "jobs") for name in dict.fromkeys(fork.ways))
        shuts = (gates_shut(scenario, Marking(send_to=(each.name,)), [fork]) for each in sources)
        cases = (({each: Condition(lowest=True)},) for each in sources)
        rules.append(Rule(sources, tuple(map(GateSetting, cases, shuts))))
    if control.markings:
        outcomes = (GateSetting(cases_of(each), gates_shut(scenario, each, every)) for each in control.markings)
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


# MERGED policy_problems
# Where a control policy does not fit its factory.

MOST_CASES, MOST_JOINT_STATES = 2000, 100_000
NO_FORK = "Have a step with branches take them by dispatch."


def source_problem(scenario: "Scenario", source: Source) -> str:
    """For what is watched, and for what is held."""
    at_station = source.kind in (*STATION_KINDS, STARTS, DISPATCH)
    noun, names = ("station", scenario.stations) if at_station else ("product", scenario.products)
    if source.name and source.name not in (known := [each.name for each in names]):
        return f"'{source.name}' is not a {noun}. {suggest(source.name, known)}"
    if source.needs_demand and not scenario.product(source.name).demand:
        return f"needs a demand for {source.name}, to count its stock against. Give it one."
    if source.kind == DISPATCH and source.name not in dispatchers(scenario):
        return f"holds the dispatch at {source.name}, which dispatches nothing. {NO_FORK}"
    return ""


def control_problems(scenario: "Scenario") -> Problems:
    """Each is placed at a field of `control`."""
    yield from ((("control", *where), problem) for where, problem in _problems(scenario) if problem)


def _problems(scenario: "Scenario") -> Problems:
    control = scenario.control
    if isinstance(control.base_stock, int) and not any(product.demand for product in scenario.products):
        yield ("base_stock",), "needs a demand, to count stock against. Give a product one."
    for name in () if isinstance(control.base_stock, int) else control.base_stock or ():
        yield ("base_stock", name), source_problem(scenario, Source(name, "position"))
    for text in control.thresholds:
        if (source := Source.of(text)).kind == "state":
            yield ("thresholds", text), "is a state, which has no threshold. Use markings."
        yield ("thresholds", text), source_problem(scenario, source)
    if control.shortest_queue and not forks(scenario):
        yield ("shortest_queue",), f"has no step to dispatch at. {NO_FORK}"
    if control.shortest_queue and any(marking.send_to for marking in control.markings):
        remedy = f"Keep the markings, where a condition can be {LOWEST}."
        yield (
            ("shortest_queue",),
            f"and the markings both choose the way, and could shut every one between them. {remedy}",
        )
    if control.sources and not control.markings:
        yield ("sources",), "are watched by no marking. Add markings, or remove them."
    for at, text in enumerate(control.sources):
        twice = "is listed twice. Keep one." * (text in control.sources[:at])
        yield ("sources", at), twice or source_problem(scenario, Source.of(text))
    if (count := sum(len(each.when) + len(each.hold) + len(each.send_to) for each in control.markings)) > MOST_CASES:
        yield ("markings",), f"have {count:,} cases and decisions; the limit is {MOST_CASES:,}. Join some."
        return
    for at, marking in enumerate(control.markings):
        yield from ((("markings", at, *where), problem) for where, problem in _marking_problems(scenario, marking))
        if not all(marking.when or [{}]) and at + 1 < len(control.markings):
            yield ("markings", at), "takes every state, so those after it would never count. Move it to the end."
    if (count := _joint_states(scenario)) > MOST_JOINT_STATES:
        yield ("markings",), f"tell {count:,} joint states apart; the limit is {MOST_JOINT_STATES:,}. Watch less."


def _marking_problems(scenario: "Scenario", marking: Marking) -> Problems:
    listed = scenario.control.sources
    for at, case in enumerate(cases_of(marking)):
        for source, condition in case.items():
            where = ("when", at, str(source))
            if str(source) not in listed:
                yield where, "is not among the policy's sources. Add it there."
            elif source.kind == "state" and not condition.states:
                yield where, f"is {condition}, but a state is one of {', '.join(STATES)}."
            elif source.kind != "state" and condition.states:
                yield where, f"is {condition}, but this is a number of jobs. Write 3, 2..5, 4.., ..3 or {LOWEST}."
            elif condition.lowest and sum(Source.of(each).kind == source.kind for each in listed) < 2:
                yield where, f"is {LOWEST}, but no other {source.kind} is among the sources to compare it with."
    for at, text in enumerate(marking.hold):
        yield ("hold", at), source_problem(scenario, Source.of(text))
    ends = dict.fromkeys(name for fork in forks(scenario) for name in fork.ways) if marking.send_to else {}
    for at, name in enumerate(marking.send_to):
        if name not in ends:
            yield ("send_to", at), f"no job is dispatched to '{name}'. {suggest(name, ends) if ends else NO_FORK}"


def _joint_states(scenario: "Scenario") -> int:
    cuts: dict[Source | str, set[int]] = {}
    for source, condition in (x for each in scenario.control.markings for y in cases_of(each) for x in y.items()):
        if condition.lowest:
            cuts[source.kind] = set(range(1, sum(Source.of(x).kind == source.kind for x in scenario.control.sources)))
        cuts.setdefault(source, set()).update(condition.cuts)
    return math.prod(len(each) + 1 for each in cuts.values())
