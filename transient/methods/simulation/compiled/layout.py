"""A scenario as the kernel's arrays of records."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from transient._util.arrays import Integers, Records
from transient.methods.simulation import deadlock, rules
from transient.methods.simulation.compiled import records
from transient.methods.simulation.compiled.calendar import empty_calendar
from transient.methods.simulation.compiled.records import BY_CHANCE, BY_DISPATCH, DONE, ENDLESS, NONE, SCRAP, SimState
from transient.methods.simulation.compiled.streams import CORRELATED, FAMILY_CODES, STREAM
from transient.methods.simulation.deadlock import ways_into_buffers
from transient.methods.simulation.rules import ACTIVITIES, keeps_lead_times
from transient.scenario import policy, routing, timetable
from transient.scenario.control import DISPATCH, RELEASES, STARTS, STATES, STATION_KINDS, TOTAL_WIP, Source
from transient.scenario.distributions import OBSERVED, Distribution, Family
from transient.scenario.policy import Gate, Rule
from transient.scenario.products import Product, Step
from transient.scenario.profiles import integral
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

# MERGED steering
# A policy as tables that the kernel can look up.
#
# `Floor.policy` starts with a stamp for each gate: the products', the stations', and the branches'. For each rule
#


class Sensor(NamedTuple):
    source: Source
    cuts: tuple[int, ...]  # its level is how many of these the reading reaches
    peers: tuple[Source, ...] = ()  # if any, the reading is the place of the lowest of them

    @property
    def readings(self) -> list[int]:
        """One from each level."""
        return [self.cuts[0] - 1, *self.cuts] if self.cuts else [0]


class PolicyTable(NamedTuple):
    sensors: Sequence[Sensor]
    markings: Integers  # [level of each sensor]
    shut: Sequence[frozenset[Gate]]  # [marking]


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
    # Sources that no case names still say when the floor is read.
    idle = [Sensor(source, ()) for source, each in cuts.items() if not each] or [Sensor(TOTAL_WIP, ())] * (not sensors)
    return PolicyTable([*sensors.values(), *idle], markings, [*(each.shut for each in rule.outcomes), frozenset()])


def steered(floor: SimState, scenario: Scenario, tables: Sequence[PolicyTable]) -> SimState:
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


# MERGED layout
# (the main part)

Row = dict[str, Any]


def lay_out(scenario: Scenario, follow: bool, ample: int) -> SimState:
    """A station with unlimited machines gets `ample` more than any count that it has."""
    streams = _StreamTable()
    steps, branches = _steps(scenario, streams)
    stations, machines, lanes, words = _stations(scenario, steps, streams, ample)
    demands, forks = rules.demands(scenario), policy.forks(scenario)
    products, segments = _products(scenario, demands, streams)
    entries = _timetable(scenario, demands)
    ledger: Row = {"instant": rules.instant(scenario), "last_time": rules.last_time(scenario, follow)}
    ledger |= {"first_finished": len(lanes), "first_held": len(lanes) + len(forks)}
    ledger["keeps_lead_times"] = keeps_lead_times(scenario)
    if scenario.control.in_force or forks:
        ledger |= {"controlled": True, "at_risk": any(station["at_risk"] for station in stations)}
        for number, fork in enumerate(forks):
            steps[fork.place]["finished_lane"] = len(lanes) + number
        lanes += [{}] * (len(forks) + len(scenario.products))
        for part in (*stations, *machines):
            part["plain"] = False  # the controller has to see every event
    products["plain"] = [stations[steps[first]["station"]]["plain"] for first in products["first_step"]]
    products["plain"] &= products["asks_for"] == NONE
    floor = SimState(
        ledger=_table([ledger], records.LEDGER),
        stations=_table(stations, records.STATION),
        machines=_table(machines, records.MACHINE),
        meters=np.zeros(len(stations) * ACTIVITIES, dtype=records.METER),
        lanes=_table(lanes, records.LANE),
        steps=_table(steps, records.STEP),
        branches=_table(branches, records.BRANCH),
        products=products,
        segments=segments,
        timetable=entries,
        streams=np.array(streams.rows, dtype=STREAM),
        observed=np.array(streams.observed, dtype=float),
        jobs=np.zeros(0, dtype=records.JOB),
        calendar=empty_calendar(len(machines) + len(products) + (len(entries) > 1)),
        free_machines=np.zeros(words, dtype=np.uint64),
        stirred=np.zeros(len(stations) + 1, dtype=records.INDEX),
        knocked=np.zeros(len(stations), dtype=records.INDEX),
        sensors=np.zeros(0, dtype=records.SENSOR),
        policy=np.zeros(0, dtype=np.int64),
        times=scenario.times,
        film=np.zeros((0, len(stations)), dtype=records.FRAME),
        journal=np.zeros(0, dtype=records.OPERATION),
    )
    return steered(floor, scenario, [tabulated(rule) for rule in policy.rules_of(scenario)])


class _StreamTable:
    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []
        self.observed: list[float] = []

    def add(self, name: int, family: Family, parameters: tuple[float, ...]) -> int:
        code = records.code_of("distribution", family, FAMILY_CODES)
        if family in OBSERVED:
            self.observed += parameters
            parameters = len(self.observed) - len(parameters), len(parameters)
        self.rows.append((0, 0.0, code, *(*parameters, 0.0, 0.0)[:3], name))
        return len(self.rows) - 1

    def durations(self, name: int, distribution: Distribution) -> int:
        if distribution.autocorrelation:
            return self.correlated([name], rules.correlated_times(distribution))
        return self.add(name, distribution.dist, distribution.parameters())

    def correlated(self, names: list[int], given: rules.Correlated) -> int:
        """The first of these streams, which share their tables."""
        self.rows += [(0, 0.0, CORRELATED, len(self.observed), given.memory, 0.0, name) for name in names]
        self.observed += [*given.times.tolist(), *given.first_scores.tolist()]
        return len(self.rows) - len(names)


def _table(rows: list[Row], dtype: np.dtype[Any]) -> Records:
    blank = dict.fromkeys(dtype.names or (), 0)
    return np.array([tuple((blank | row).values()) for row in rows], dtype=dtype)


def _whole(count: float) -> int:
    return int(min(count, ENDLESS))


def _steps(scenario: Scenario, streams: _StreamTable) -> tuple[list[Row], list[Row]]:
    """The steps of all routes, still without their lanes, and their branches."""
    position = {station.name: index for index, station in enumerate(scenario.stations)}
    steps: list[Row] = []
    branches: list[Row] = []
    for index, product in enumerate(scenario.products):
        places = {routing.DONE: DONE, routing.SCRAP: SCRAP} | {at: len(steps) + at for at in range(len(product.route))}
        names = rules.step_streams(product, "time"), rules.step_streams(product, "next")
        for step, options, time, luck in zip(product.route, routing.branches(product.route), *names, strict=True):
            row: Row = {"product": index, "station": position[step.station], "initial_wip": step.initial_wip}
            row |= _step_times(step, scenario.stations[position[step.station]], time, streams)
            row |= {"following": int(places[options[0].target]), "pull": step.next_autocorrelation or 0.0}
            if len(options) > 1:
                row |= {"following": int(BY_DISPATCH if step.dispatches else BY_CHANCE)}
                row |= {"first_branch": len(branches), "end_branch": len(branches) + len(options)}
                row["next_stream"] = streams.add(luck, "uniform", (0.0, 1.0))
                limits = [*accumulate(option.chance for option in options[:-1]), math.inf]
                branches += [
                    {"target": places[option.target], "limit": limit, "chance": option.chance}
                    for option, limit in zip(options, limits, strict=True)
                ]
            steps.append(row)
    return steps, branches


def _step_times(step: Step, station: Station, name: int, streams: _StreamTable) -> Row:
    if not rules.remembers_by_machine(step, station):
        return {"stream": streams.durations(name, step.time), "by_machine": False}
    names = [rules.machine_stream(name, number) for number in range(max(int(station.most_machines), 1))]
    return {"stream": streams.correlated(names, rules.correlated_times(step.time)), "by_machine": True}


def _stations(
    scenario: Scenario, steps: list[Row], streams: _StreamTable, ample: int
) -> tuple[list[Row], list[Row], list[Row], int]:
    """With their machines, their lanes, and the number of words that mark the free machines."""
    stations, words, visits, at_risk = [], 0, defaultdict(list), deadlock.at_risk(scenario)
    blockable = {source for source, _ in deadlock.ways_into_buffers(scenario)}
    machines: list[Row] = []
    lanes: list[Row] = []
    for step in steps:
        visits[step["station"]].append(step)
    for index, (station, counts) in enumerate(zip(scenario.stations, timetable.machine_counts(scenario), strict=True)):
        row: Row = {"first_machine": len(machines), "first_word": words, "first_lane": len(lanes)}
        most = max(count for _, count in counts)
        slots = int(max((n for _, n in counts if math.isfinite(n)), default=0)) + ample * math.isinf(most)
        lanes += _lanes(scenario, station, visits[index], len(lanes))
        shares_streams = not any(step["by_machine"] for step in visits[index])
        row["plain"] = _is_plain(station) and len(lanes) - row["first_lane"] == 1 and shares_streams
        own = {"station": index, "plain": row["plain"] and station.name not in blockable}
        machines += [_machine(station, number, streams) | own for number in range(slots)]
        words += math.ceil(slots / 64)
        row |= {"end_machine": len(machines), "end_lane": len(lanes), "at_risk": station.name in at_risk}
        lanes += [{}, {}]
        stations.append(row | {"first_count": _whole(counts[0][1]), "first_most": _whole(most)})
        stations[-1] |= _station_rules(station, streams)
    return stations, machines, lanes, words


def _is_plain(station: Station) -> bool:
    """Whether it takes its jobs one by one as they come, with nothing more to do at a start or an end."""
    in_turn = station.discipline == "fcfs" and station.largest_batch == 1 and math.isfinite(station.most_machines)
    return in_turn and station.buffer is None and station.setup is None and not station.fails_only_at_work


def _station_rules(station: Station, streams: _StreamTable) -> Row:
    by_lot = station.discipline == "random"
    return {
        "smallest_batch": station.smallest_batch,
        "largest_batch": station.largest_batch,
        "buffer": ENDLESS if station.buffer is None else station.buffer,
        "discipline": records.code_of("discipline", station.discipline, records.DISCIPLINE_CODES),
        "setup_stream": streams.durations(rules.setup_stream(station), station.setup) if station.setup else NONE,
        "order_stream": streams.add(rules.order_stream(station), "exponential", (1.0,)) if by_lot else NONE,
    }


def _machine(station: Station, number: int, streams: _StreamTable) -> Row:
    if station.breakdowns is None:
        return {"uptime_stream": NONE}
    return {
        "uptime_stream": streams.durations(rules.uptime_stream(station, number), station.breakdowns.uptime),
        "repair_stream": streams.durations(rules.repair_stream(station, number), station.breakdowns.repair),
        "wears": station.fails_only_at_work,
    }


def _lanes(scenario: Scenario, station: Station, visits: list[Row], first: int) -> list[Row]:
    """Tells each step its lane too."""
    kinds: dict[tuple[int, int], int] = {}
    for order, step in enumerate(visits):
        kind = scenario.products[step["product"]].priority, order if station.largest_batch > 1 else 0
        step["lane"] = first + kinds.setdefault(kind, len(kinds))
    return [{"priority": priority} for priority, _ in kinds]


def _products(scenario: Scenario, demands: list[rules.Asking], streams: _StreamTable) -> tuple[Records, Records]:
    products: list[Row] = []
    leaders, first_step = rules.leaders(scenario), 0
    for index, product in enumerate(scenario.products):
        products.append({"first_step": first_step, "initial_wip": product.initial_wip})
        products[-1] |= {"asks_for": NONE, "leader": leaders.get(index, NONE)}
        first_step += len(product.route)
    products += [{"asks_for": demand.product, "leader": NONE} for demand in demands]
    segments: list[tuple[float, ...]] = []
    every = [*((each, False) for each in scenario.products), *((each.stream, each.exact) for each in demands)]
    for row, (product, exact) in zip(products, every, strict=True):
        profile = timetable.points_of(product.releases.rate, scenario)
        row["gap_stream"], row["covering_stream"] = _gap_streams(product, streams)
        phases = (rules.EXACT_PHASE,) * 2 if exact else (0.0, 1.0)
        row["phase_stream"] = streams.add(rules.phase_stream(product), "uniform", phases)
        row["first_segment"] = len(segments)
        cumulative = [*integral(profile, [start for start, _ in profile]), math.inf]
        segments += [(*point, *cumulative[index : index + 2]) for index, point in enumerate(profile) if point[1] > 0]
        # A segment that starts at infinity takes the marks that a plan ending at rate 0 never reaches.
        segments.append((math.inf, 1.0, 0.0, math.inf))
    return _table(products, records.PRODUCT), np.array(segments, dtype=records.SEGMENT)


def _gap_streams(product: Product, streams: _StreamTable) -> tuple[int, int]:
    """Of its gaps, and of the gap that covers time 0."""
    name = rules.release_stream(product)
    if product.releases.autocorrelation:
        both = streams.correlated([name], rules.correlated_gaps(product))
        return both, both
    gap, covering_gap = rules.release_gaps(product)
    return streams.durations(name, gap), streams.durations(rules.covering_stream(product), covering_gap)


def _timetable(scenario: Scenario, demands: list[rules.Asking]) -> Records:
    """In order of time, and ending with an entry that never comes."""
    entries: list[tuple[float, int, int, int, int]] = []
    for index, counts in enumerate(timetable.machine_counts(scenario)):
        most_ahead = list(accumulate((count for _, count in reversed(counts)), max))[-2::-1]
        entries += [(t, index, 0, _whole(n), _whole(most)) for (t, n), most in zip(counts[1:], most_ahead, strict=True)]
    for index, product in enumerate([*scenario.products, *(demand.stream for demand in demands)]):
        entries += [(time, int(NONE), index, count, 0) for time, count in timetable.orders_of(product)]
    return np.array([*sorted(entries, key=lambda entry: entry[0]), (math.inf, 0, 0, 0, 0)], dtype=records.ENTRY)
