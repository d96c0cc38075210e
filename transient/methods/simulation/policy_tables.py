"""A policy as lookup tables, which the kernel applies and the search changes, and the warnings that come from them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Integers
from transient._util.diagnostics import Diagnostic
from transient.methods.simulation.deadlock import blockable_stations
from transient.scenario import policy
from transient.scenario.control import RELEASES, STATES, TOTAL_WIP, Source
from transient.scenario.network import network_of
from transient.scenario.policy import Gate, Rule
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario


class Sensor(NamedTuple):
    """A source that a policy reads, with its readings divided into levels."""

    source: Source
    cuts: tuple[int, ...]  # the level is the number of these that the reading reaches
    peers: tuple[Source, ...] = ()  # if there are any, the reading is the position of the lowest one

    @property
    def readings(self) -> list[int]:
        """One reading from each level."""
        return [self.cuts[0] - 1, *self.cuts] if self.cuts else [0]


class PolicyTable(NamedTuple):
    sensors: Sequence[Sensor]
    markings: Integers  # the marking for each combination of the sensors' levels
    shut: Sequence[frozenset[Gate]]  # the gates that each marking closes


def tabulate_rule(rule: Rule) -> PolicyTable:
    conditions = [pair for outcome in rule.outcomes for case in outcome.cases for pair in case.items()]
    cuts = {source: set[int]() for source in rule.sources}
    for source, condition in conditions:
        cuts[source] |= condition.cuts
    sensors = {source: Sensor(source, tuple(sorted(each))) for source, each in cuts.items() if each}
    for kind in dict.fromkeys(source.kind for source, condition in conditions if condition.lowest):
        peers = tuple(rule.peers(kind))
        sensors[Source("", f"lowest {kind}")] = Sensor(peers[0], tuple(range(1, len(peers))), peers)
    markings = np.full([len(each.cuts) + 1 for each in sensors.values()], len(rule.outcomes))
    for number, outcome in reversed(list(enumerate(rule.outcomes))):
        for case in outcome.cases:
            levels = {key: np.ones(len(each.cuts) + 1, dtype=bool) for key, each in sensors.items()}
            for source, each in case.items():
                if each.lowest:
                    levels[Source("", f"lowest {source.kind}")] &= [x == source for x in rule.peers(source.kind)]
                else:
                    levels[source] &= [each.accepts(reading) for reading in sensors[source].readings]
            markings[np.ix_(*levels.values())] = number
    # A source that no case names still decides whether the state is read before or after the starts.
    rest = [Sensor(source, ()) for source, each in cuts.items() if not each] or [Sensor(TOTAL_WIP, ())] * (not sensors)
    return PolicyTable([*sensors.values(), *rest], markings, [*(each.closed for each in rule.outcomes), frozenset()])


def possible_states(scenario: Scenario, name: str) -> list[int]:
    """Returns the positions in `STATES` of the states that this station can be in."""
    index = network_of(scenario).station_index[name]
    station = scenario.stations[index]
    blockable = index in blockable_stations(scenario) or name in policy.dispatchers(scenario)
    possible = {"blocked": blockable, "down": station.breakdowns, "off": 0 in values_in(station.machines)}
    return [at for at, state in enumerate(STATES) if possible.get(state, True)]


def policy_warnings(scenario: Scenario) -> Iterator[Diagnostic]:
    rules = policy.rules_of(scenario)
    held = {gate.place for rule in rules for each in rule.outcomes for gate in each.closed if gate.kind == RELEASES}
    if names := [scenario.products[at].name for at in sorted(held - set(policy.manufactured_products(scenario)))]:
        yield Diagnostic.warning(
            "holds-demand",
            f"The policy also holds {wording.listed(names)}, whose output is another product's demand, so it lowers "
            f"that demand and understates the cost. To hold one product alone, give its WIP a threshold.",
        )
    if markings := scenario.control.markings:
        table = tabulate_rule(rules[-1])
        levels = [_possible_levels(scenario, sensor) for sensor in table.sensors[: table.markings.ndim]]
        reached = set(np.unique(table.markings[np.ix_(*levels)]).tolist())
        if unused := [each.name or str(at + 1) for at, each in enumerate(markings) if at not in reached]:
            yield Diagnostic.warning(
                "unused-marking",
                f"The policy's marking {wording.listed(unused)} never counts: its states cannot occur, or earlier "
                f"markings take them all.",
            )


def _possible_levels(scenario: Scenario, sensor: Sensor) -> list[bool]:
    """Returns whether each of a sensor's levels can occur."""
    source = sensor.source
    if sensor.peers or source.needs_demand:
        return [True] * len(sensor.readings)
    if source.kind == "state":
        return [each in possible_states(scenario, source.name) for each in sensor.readings]
    return [above > 0 for above in (*sensor.cuts, 1)]
