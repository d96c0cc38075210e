"""A control policy in plain words, and as a small table."""

import math
from collections.abc import Mapping

from transient._util import wording
from transient.scenario import policy
from transient.scenario.control import RELEASES, STARTS, Condition, Marking, Source
from transient.scenario.schema import Scenario

SOURCE_MEANINGS = {
    "queue": "jobs waiting",
    "jobs": "jobs waiting or on a machine",
    "state": "working, idle, blocked, down or off shift",
    "wip": "jobs on the floor",
    "stock": "jobs done, less those due",
    "position": "stock and WIP together",
}
_CONDITIONS = {
    "queue": "{name} has {amount} waiting",
    "jobs": "the number of jobs at {name} is {amount}",
    "state": "{name} is {amount}",
    "wip": "the WIP of {name} is {amount}",
    "stock": "the stock of {name} is {amount}",
    "position": "the stock and WIP of {name} come to {amount}",
}
_LOWEST_CONDITIONS = {"queue": "{name} has the fewest waiting", "jobs": "{name} has the fewest jobs"}


def _amount(source: Source, condition: Condition) -> str:
    low, high, states, lowest = condition
    if states or lowest:
        return str(condition).replace("off", "off shift")
    if low == high or (high == 0 and not source.needs_demand):
        return f"{high:,.0f}"
    if math.isfinite(low) and math.isfinite(high):
        return f"{low:,.0f} to {high:,.0f}"
    return f"{low:,.0f} or more" if math.isfinite(low) else f"at most {high:,.0f}"


def _case(case: Mapping[Source, Condition]) -> str:
    def clause(source: Source, condition: Condition) -> str:
        template = _CONDITIONS[source.kind] if source.name else "WIP is {amount}"
        template = _LOWEST_CONDITIONS.get(source.kind, template) if condition.lowest else template
        return template.format(name=source.name, amount=_amount(source, condition))

    return " and ".join(clause(*pair) for pair in case.items())


def _decision(marking: Marking) -> str:
    parts = []
    for name, kind in map(Source.of, marking.hold):
        whose = f" {'of' if kind == RELEASES else 'at'} {name}" if name else ""
        parts.append(f"start nothing{whose}" if kind == STARTS else f"hold {kind}{whose}")
    if marking.send_to:
        parts.append(f"send jobs to {' or '.join(marking.send_to)}")
    return " and ".join(parts) or "hold nothing back"


def policy_sentences(scenario: Scenario) -> list[str]:
    lines = [
        f"{_decision(Marking(hold=(str(policy.held_by(source)),)))} when {_case({source: Condition(low=level)})}"
        for source, level in policy.thresholds(scenario)
    ]
    if scenario.control.shortest_queue:
        forks = wording.listed(policy.dispatchers(scenario))
        lines.append(f"send each job from {forks} to the station with the fewest jobs")
    for at, marking in enumerate(scenario.control.markings):
        cases = policy.cases_of(marking)
        when = " when " + ", or when ".join(map(_case, cases)) if all(cases) else " at all times" * (not at)
        lines.append(f"{'otherwise, ' if at else ''}{_decision(marking)}{when}")
    return [f"{line[0].upper()}{line[1:]}." for line in lines]


def policy_table(scenario: Scenario) -> tuple[list[str], list[list[str]]]:
    """Returns the headings, and a row for each case of each marking. The first row that matches applies."""
    control = scenario.control
    sources, rows = list(map(Source.of, control.sources)), []
    markings = list(control.markings)
    if markings and all(policy.cases_of(markings[-1])):
        markings.append(Marking())
    for number, marking in enumerate(markings, start=1):
        for case in policy.cases_of(marking):
            cells = [_amount(source, case[source]) if source in case else "any" for source in sources]
            rows.append([marking.name or str(number), *cells, _decision(marking)])
    return ["Marking", *map(source_label, sources), "Decision"], rows


def source_label(source: Source) -> str:
    return str(source._replace(kind="WIP") if source.kind == "wip" else source)
