"""Where a control policy does not fit its factory."""

import math
from typing import TYPE_CHECKING

from transient.errors import suggest
from transient.scenario import policy
from transient.scenario.control import DISPATCH, STARTS, Marking
from transient.scenario.fields import Problems
from transient.scenario.sources import LOWEST, STATES, STATION_KINDS, Source

if TYPE_CHECKING:
    from transient.scenario.schema import Scenario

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
    if source.kind == DISPATCH and source.name not in policy.dispatchers(scenario):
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
    if control.shortest_queue and not policy.forks(scenario):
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
    for at, case in enumerate(policy.cases_of(marking)):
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
    ends = dict.fromkeys(name for fork in policy.forks(scenario) for name in fork.ways) if marking.send_to else {}
    for at, name in enumerate(marking.send_to):
        if name not in ends:
            yield ("send_to", at), f"no job is dispatched to '{name}'. {suggest(name, ends) if ends else NO_FORK}"


def _joint_states(scenario: "Scenario") -> int:
    cuts: dict[Source | str, set[int]] = {}
    for source, condition in (
        x for each in scenario.control.markings for y in policy.cases_of(each) for x in y.items()
    ):
        if condition.lowest:
            cuts[source.kind] = set(range(1, sum(Source.of(x).kind == source.kind for x in scenario.control.sources)))
        cuts.setdefault(source, set()).update(condition.cuts)
    return math.prod(len(each) + 1 for each in cuts.values())
