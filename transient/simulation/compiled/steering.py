"""A policy as tables that the kernel can look up.

`Floor.policy` starts with a stamp for each gate: the products', the stations', and the branches'. For each rule
follow its sensors' cuts, a counted list of the gates that each marking shuts, and each joint state's place among those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transient.arrays import Integers
from transient.scenario import policy
from transient.scenario.control import DISPATCH, RELEASES, STARTS
from transient.scenario.policy import Gate, Rule
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario
from transient.scenario.sources import STATES, STATION_KINDS, TOTAL_WIP, Source
from transient.simulation.compiled import records
from transient.simulation.compiled.records import NONE, Floor
from transient.simulation.deadlock import ways_into_buffers


class Sensor(NamedTuple):
    source: Source
    cuts: tuple[int, ...]  # its level is how many of these the reading reaches
    peers: tuple[Source, ...] = ()  # if any, the reading is the place of the lowest of them

    @property
    def readings(self) -> list[int]:
        """One from each level."""
        return [self.cuts[0] - 1, *self.cuts] if self.cuts else [0]


class Table(NamedTuple):
    sensors: Sequence[Sensor]
    markings: Integers  # [level of each sensor]
    shut: Sequence[frozenset[Gate]]  # [marking]


def tabulated(rule: Rule) -> Table:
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
    # Sources that no case names still say when the floor is read.
    idle = [Sensor(source, ()) for source, each in cuts.items() if not each] or [Sensor(TOTAL_WIP, ())] * (not sensors)
    return Table([*sensors.values(), *idle], markings, [*(each.shut for each in rule.outcomes), frozenset()])


def steered(floor: Floor, scenario: Scenario, tables: Sequence[Table]) -> Floor:
    """The floor under this policy, in place of any other. It must have been laid out as a controlled one."""
    offsets = {RELEASES: 0, STARTS: len(floor.products), DISPATCH: len(floor.products) + len(floor.stations)}
    policy, sensors = [0] * (offsets[DISPATCH] + len(floor.branches)), list[tuple[int, ...]]()

    def number(gate: Gate) -> int:
        place = int(floor.steps["first_branch"][gate.place]) + gate.way if gate.kind == DISPATCH else gate.place
        return offsets[gate.kind] + place

    for table in tables:
        for sensor in table.sensors:
            sensors += [(*_wired(scenario, peer), 0, 0, int(NONE), 0) for peer in sensor.peers]
            wiring = (records.LOWEST, len(sensor.peers)) if sensor.peers else _wired(scenario, sensor.source)
            sensors.append((*wiring, len(policy), len(policy) + len(sensor.cuts), int(NONE), 0))
            policy += sensor.cuts
        lists = []
        for gates in table.shut:
            lists.append(len(policy))
            policy += [len(gates), *map(number, gates)]
        sensors[-1] = (*sensors[-1][:-2], len(policy), 0)
        policy += np.array(lists)[table.markings].ravel().tolist()
    every = {gate for table in tables for gates in table.shut for gate in gates}
    ledger, stations = floor.ledger.copy(), floor.stations.copy()
    stations["steered"] = False
    stations["steered"][[gate.place for gate in every if gate.kind == STARTS]] = True
    ledger["holds_starts"] = stations["steered"].any()
    ledger["holds_releases"] = any(gate.kind == RELEASES for gate in every)
    ledger["reads_late"] = any(each.source.changes_at_a_start for table in tables for each in table.sensors)
    return floor._replace(
        ledger=ledger,
        stations=stations,
        sensors=np.array(sensors, dtype=records.SENSOR),
        policy=np.array(policy, dtype=np.int64),
    )


def _wired(scenario: Scenario, source: Source) -> tuple[int, int]:
    if source == TOTAL_WIP:
        return records.ALL_WIP, 0
    parts = scenario.stations if source.kind in STATION_KINDS else scenario.products
    kind = records.code_of("source", source.kind, records.SOURCE_CODES)
    return kind, [each.name for each in parts].index(source.name)


def possible_states(scenario: Scenario, name: str) -> list[int]:
    station = next(each for each in scenario.stations if each.name == name)
    blockable = {source for source, _ in ways_into_buffers(scenario)} | set(policy.dispatchers(scenario))
    possible = {"blocked": name in blockable, "down": station.breakdowns, "off": 0 in values_in(station.machines)}
    return [at for at, state in enumerate(STATES) if possible.get(state, True)]
