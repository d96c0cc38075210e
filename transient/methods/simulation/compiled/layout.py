"""A policy as lookup tables, which the kernel applies and the policy search changes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Integers
from transient.methods.simulation.deadlock import blockable_stations
from transient.scenario import policy
from transient.scenario.control import STATES, TOTAL_WIP, Source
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
    shut: Sequence[frozenset[Gate]]  # the gates that each marking shuts


def tabulated(rule: Rule) -> PolicyTable:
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
                    levels[source] &= [each.takes(reading) for reading in sensors[source].readings]
            markings[np.ix_(*levels.values())] = number
    # A source that no case names still decides whether the state is read before or after the starts.
    rest = [Sensor(source, ()) for source, each in cuts.items() if not each] or [Sensor(TOTAL_WIP, ())] * (not sensors)
    return PolicyTable([*sensors.values(), *rest], markings, [*(each.shut for each in rule.outcomes), frozenset()])


def possible_states(scenario: Scenario, name: str) -> list[int]:
    """Returns the positions in `STATES` of the states that this station can be in."""
    index = network_of(scenario).station_index[name]
    station = scenario.stations[index]
    blockable = index in blockable_stations(scenario) or name in policy.dispatchers(scenario)
    possible = {"blocked": blockable, "down": station.breakdowns, "off": 0 in values_in(station.machines)}
    return [at for at, state in enumerate(STATES) if possible.get(state, True)]
