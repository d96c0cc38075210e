"""Turns a control policy into rules that close gates, and checks that the policy fits its factory."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from transient._util.diagnostics import Diagnostic
from transient._util.errors import suggest
from transient.scenario import routing
from transient.scenario.control import DISPATCH, LOWEST, RELEASES, STARTS, STATES, TOTAL_WIP, Condition, Marking, Source
from transient.scenario.definition import Definition
from transient.scenario.fields import Problems, invalid, placed_under

MAX_CASES, MAX_JOINT_STATES = 2000, 100_000
_NO_DISPATCH = "Have a step with branches take them by dispatch."


class Gate(NamedTuple):
    """A point at which a policy can stop jobs."""

    kind: str  # RELEASES, STARTS or DISPATCH
    place: int  # the index of a product or a station, or a step's number in the network
    branch: int = 0  # the index among that step's branches


class DispatchStep(NamedTuple):
    """A step whose jobs are dispatched."""

    place: int  # the step's number in the network
    station: str
    targets: tuple[str, ...]  # the station that each branch leads to


class GateSetting(NamedTuple):
    """The gates that are closed when any one of the cases holds."""

    cases: tuple[Mapping[Source, Condition], ...]
    closed: frozenset[Gate]


class Rule(NamedTuple):
    """The first outcome that fits the readings applies. A gate is open unless some rule closes it."""

    sources: tuple[Source, ...]
    outcomes: tuple[GateSetting, ...]

    def peers(self, kind: str) -> list[Source]:
        return [source for source in self.sources if source.kind == kind]


def dispatch_steps(scenario: Definition) -> list[DispatchStep]:
    found, first = [], 0
    for product in scenario.products:
        route = product.route
        if any(step.dispatches for step in route):
            found += [
                DispatchStep(first + at, step.station, tuple(route[branch.target].station for branch in branches))
                for at, (step, branches) in enumerate(zip(route, routing.branches(route), strict=True))
                if step.dispatches
            ]
        first += len(route)
    return found


def dispatchers(scenario: Definition) -> list[str]:
    """Returns the stations from which jobs are dispatched."""
    return list(dict.fromkeys(step.station for step in dispatch_steps(scenario)))


def closed_gates(scenario: Definition, marking: Marking, among: Sequence[DispatchStep]) -> frozenset[Gate]:
    held, closed = set(map(Source.of, marking.hold)), set[Gate]()
    parts = {RELEASES: [x.name for x in scenario.products], STARTS: [x.name for x in scenario.stations]}
    for kind, all_names in parts.items():
        if names := {name for name, each in held if each == kind}:
            closed |= {Gate(kind, at) for at, name in enumerate(all_names) if "" in names or name in names}
    for step in among:
        stopped, chosen = (step.station, DISPATCH) in held, set(marking.send_to) & set(step.targets)
        branches = (at for at, name in enumerate(step.targets) if stopped or (chosen and name not in chosen))
        closed |= {Gate(DISPATCH, step.place, branch) for branch in branches}
    return frozenset(closed)


def thresholds(scenario: Definition) -> Iterator[tuple[Source, int]]:
    """Yields each source with its threshold. The WIP cap and the base stocks are thresholds too."""
    control = scenario.control
    if control.wip_cap is not None:
        yield TOTAL_WIP, control.wip_cap
    if isinstance(stock := control.base_stock, int):
        stock = {product.name: stock for product in scenario.products if product.demand}
    yield from ((Source(name, "position"), level) for name, level in (stock or {}).items())
    yield from ((Source.of(text), level) for text, level in control.thresholds.items())


def held_by(source: Source) -> Source:
    """Returns what a threshold holds: the releases of its product, or all releases if it has no product."""
    return Source("" if source.is_at_station else source.name, RELEASES)


def rules_of(scenario: Definition) -> list[Rule]:
    control, rules = scenario.control, list[Rule]()
    for source, level in thresholds(scenario):
        closed = closed_gates(scenario, Marking(hold=(str(held_by(source)),)), ())
        rules.append(Rule((source,), (GateSetting(({source: Condition(low=level)},), closed),)))
    steps = dispatch_steps(scenario) if control.shortest_queue or control.markings else []
    for step in steps if control.shortest_queue else ():
        sources = tuple(Source(name, "jobs") for name in dict.fromkeys(step.targets))
        gates = (closed_gates(scenario, Marking(send_to=(each.name,)), [step]) for each in sources)
        cases = (({each: Condition(lowest=True)},) for each in sources)
        rules.append(Rule(sources, tuple(map(GateSetting, cases, gates))))
    if control.markings:
        outcomes = (GateSetting(cases_of(each), closed_gates(scenario, each, steps)) for each in control.markings)
        rules.append(Rule(tuple(map(Source.of, control.sources)), tuple(outcomes)))
    return rules


def cases_of(marking: Marking) -> tuple[dict[Source, Condition], ...]:
    return tuple({Source.of(key): Condition.of(text) for key, text in case.items()} for case in marking.when or ({},))


def holds_releases(scenario: Definition) -> bool:
    held = (Source.of(text) for marking in scenario.control.markings for text in marking.hold)
    return any(thresholds(scenario)) or any(each.kind == RELEASES for each in held)


def watches_demand(scenario: Definition) -> bool:
    watched = (*(source for source, _ in thresholds(scenario)), *map(Source.of, scenario.control.sources))
    return any(source.needs_demand for source in watched)


def manufactured_products(scenario: Definition) -> list[int]:
    """Returns the indices of the products, except those that only model the customers of another."""
    followed = {each.demand.follows for each in scenario.products if each.demand}
    return [at for at, each in enumerate(scenario.products) if each.demand or each.name not in followed]


def source_problem(scenario: Definition, source: Source, *place: str | int) -> Diagnostic | None:
    """Returns the reason why this cannot be watched or held in the scenario, if there is one."""
    noun, parts = ("station", scenario.stations) if source.is_at_station else ("product", scenario.products)
    if source.name and source.name not in (known := [each.name for each in parts]):
        return invalid("unknown-name", f"'{source.name}' is not a {noun}. {suggest(source.name, known)}", *place)
    if source.needs_demand and not scenario.product(source.name).demand:
        message = f"needs a demand for {source.name}, to count its stock against. Give it one."
        return invalid("needs-demand", message, *place)
    if source.kind == DISPATCH and source.name not in dispatchers(scenario):
        message = f"holds the dispatch at {source.name}, which dispatches nothing. {_NO_DISPATCH}"
        return invalid("needs-dispatch", message, *place)
    return None


def control_problems(scenario: Definition) -> Problems:
    """Yields the problems of the policy, placed relative to `control`."""
    return filter(None, _control_checks(scenario))


def _control_checks(scenario: Definition) -> Iterator[Diagnostic | None]:
    control = scenario.control
    if isinstance(control.base_stock, int) and not any(product.demand for product in scenario.products):
        yield invalid("needs-demand", "needs a demand, to count stock against. Give a product one.", "base_stock")
    for name in () if isinstance(control.base_stock, int) else control.base_stock or ():
        yield source_problem(scenario, Source(name, "position"), "base_stock", name)
    for text in control.thresholds:
        if (source := Source.of(text)).kind == "state":
            yield invalid("wrong-condition", "is a state, which has no threshold. Use markings.", "thresholds", text)
        yield source_problem(scenario, source, "thresholds", text)
    if control.shortest_queue and not dispatch_steps(scenario):
        yield invalid("needs-dispatch", f"has no step to dispatch at. {_NO_DISPATCH}", "shortest_queue")
    if control.shortest_queue and any(marking.send_to for marking in control.markings):
        cause = "and the markings both choose the way, and together could close every branch."
        remedy = f"Keep the markings, where a condition can be {LOWEST}."
        yield invalid("conflicting-dispatch", f"{cause} {remedy}", "shortest_queue")
    if control.sources and not control.markings:
        yield invalid("unused-sources", "are watched by no marking. Add markings, or remove them.", "sources")
    for at, text in enumerate(control.sources):
        if text in control.sources[:at]:
            yield invalid("duplicate-source", "is listed twice. Keep one.", "sources", at)
        else:
            yield source_problem(scenario, Source.of(text), "sources", at)
    if (count := sum(len(each.when) + len(each.hold) + len(each.send_to) for each in control.markings)) > MAX_CASES:
        message = f"have {count:,} cases and decisions; the limit is {MAX_CASES:,}. Join some."
        yield invalid("too-many-cases", message, "markings")
        return
    for at, marking in enumerate(control.markings):
        yield from placed_under(filter(None, _marking_checks(scenario, marking)), "markings", at)
        if not all(marking.when or [{}]) and at + 1 < len(control.markings):
            message = "takes every state, so those after it would never count. Move it to the end."
            yield invalid("unreachable-markings", message, "markings", at)
    if (count := _count_joint_states(scenario)) > MAX_JOINT_STATES:
        message = f"tell {count:,} joint states apart; the limit is {MAX_JOINT_STATES:,}. Watch less."
        yield invalid("too-many-states", message, "markings")


def _marking_checks(scenario: Definition, marking: Marking) -> Iterator[Diagnostic | None]:
    for at, case in enumerate(cases_of(marking)):
        for source, condition in case.items():
            if message := _condition_problem(source, condition, scenario.control.sources):
                yield invalid("wrong-condition", message, "when", at, str(source))
    for at, text in enumerate(marking.hold):
        yield source_problem(scenario, Source.of(text), "hold", at)
    steps = dispatch_steps(scenario) if marking.send_to else []
    targets = dict.fromkeys(name for step in steps for name in step.targets)
    for at, name in enumerate(marking.send_to):
        if name not in targets:
            code = "needs-dispatch" if any(each.name == name for each in scenario.stations) else "unknown-name"
            remedy = suggest(name, targets) if targets else _NO_DISPATCH
            yield invalid(code, f"no job is dispatched to '{name}'. {remedy}", "send_to", at)


def _condition_problem(source: Source, condition: Condition, listed: Sequence[str]) -> str | None:
    if str(source) not in listed:
        return "is not among the policy's sources. Add it there."
    if source.kind == "state" and not condition.states:
        return f"is {condition}, but a state is one of {', '.join(STATES)}."
    if source.kind != "state" and condition.states:
        return f"is {condition}, but this is a number of jobs. Write 3, 2..5, 4.., ..3 or {LOWEST}."
    if condition.lowest and sum(Source.of(each).kind == source.kind for each in listed) < 2:
        return f"is {LOWEST}, but no other {source.kind} is among the sources to compare it with."
    return None


def _count_joint_states(scenario: Definition) -> int:
    cuts: dict[Source | str, set[int]] = {}
    for source, condition in (x for each in scenario.control.markings for y in cases_of(each) for x in y.items()):
        if condition.lowest:
            cuts[source.kind] = set(range(1, sum(Source.of(x).kind == source.kind for x in scenario.control.sources)))
        cuts.setdefault(source, set()).update(condition.cuts)
    return math.prod(len(each) + 1 for each in cuts.values())
