"""Builds the arrays that the kernels work on from a scenario."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from transient._util.arrays import Records
from transient.methods.simulation import crew_rules, deadlock, fab_rules, order_runs, queue_rules, rules
from transient.methods.simulation.compiled import records
from transient.methods.simulation.compiled.build_fab import build_fab
from transient.methods.simulation.compiled.build_people_and_parts import with_crews, with_parts
from transient.methods.simulation.compiled.calendar import empty_calendar
from transient.methods.simulation.compiled.fab_records import FAB_MACHINE, FAB_STEP, empty_fab_state
from transient.methods.simulation.compiled.record_types import Row, array_of
from transient.methods.simulation.compiled.records import NONE, UNLIMITED
from transient.methods.simulation.compiled.state import LoopParts, SimState
from transient.methods.simulation.compiled.streams import STREAM, StreamTable
from transient.methods.simulation.compiled.wheel import empty_wheel
from transient.methods.simulation.policy_tables import PolicyTable, tabulate_rule
from transient.methods.simulation.rules import SimulatedDemand, stream_id
from transient.scenario import policy, routing, timetable
from transient.scenario.control import DISPATCH, RELEASES, STARTS, STATION_KINDS, TOTAL_WIP, Source
from transient.scenario.network import Network, network_of
from transient.scenario.products import Product
from transient.scenario.profiles import integral
from transient.scenario.schema import Scenario
from transient.scenario.stations import DISCIPLINES, Station

FIRST_SPARES = 16  # machines that stand for unlimited ones, until a run needs more
_RECORDED_AT_ONCE = 64  # cycle times
_EXITS = {routing.DONE: int(records.DONE), routing.SCRAP: int(records.SCRAP)}


def build_state(scenario: Scenario, follow: bool, spares: int) -> SimState:
    """Returns the arrays. An unlimited station gets `spares` more machines than its largest finite count."""
    network, demands = network_of(scenario), rules.simulated_demands(scenario)
    has_lots, has_fab = queue_rules.has_lots(network), fab_rules.has_fab_rules(network)
    streams = StreamTable(direct=has_fab)
    steps, branches = _steps(network, streams)
    stations, machines, queues, words = _stations(scenario, steps, streams, spares, has_lots, has_fab)
    lot_steps = _lot_steps(network, stations, streams) if has_lots else []
    products, segments = _products(scenario, demands, streams)
    entries = _timetable(scenario, demands)
    fab = empty_fab_state()
    slots = len(machines) + len(products) + (has_fab or len(entries) > 1)
    if has_fab:
        steps, lot_steps = [step | more for step, more in zip(steps, lot_steps, strict=True)], []
        fab = build_fab(scenario, steps, machines, streams, first_slot=slots)
        slots += len(fab.calendar_plans) + 1
    dispatching = [step for step in steps if step["following"] == records.BY_DISPATCH]
    config: Row = {
        "instant": rules.instant(scenario),
        "last_time": rules.last_time(scenario, follow),
        "first_finished_queue": len(queues),
        "first_held_queue": len(queues) + len(dispatching),
        "keeps_lead_times": rules.keeps_lead_times(scenario),
    }
    has_buffers = any(station.buffer is not None for station in scenario.stations)
    controlled = bool(scenario.control.in_force or dispatching)
    uses = LoopParts(has_buffers, controlled, False, has_lots, bool(scenario.crews), bool(network.bill.items), has_fab)
    if controlled:
        config |= {"controlled": True, "at_risk": any(station["at_risk"] for station in stations)}
        for number, step in enumerate(dispatching):
            step["finished_queue"] = len(queues) + number
        queues += [{}] * (len(dispatching) + len(scenario.products))
    for part in (*stations, *machines) if controlled or network.bill.on_arrival else ():
        part["plain"] = False  # only the general path calls the controller, and pulls on arrival
    products["plain"] = [stations[steps[first]["station"]]["plain"] for first in products["first_step"]]
    products["plain"] &= products["demand_for"] == NONE
    event_rate = max(rules.expected_events(scenario, scenario.horizon), 1) / scenario.horizon
    event_rate *= 1 + has_fab  # for the moves
    state = SimState(
        uses=uses.covering(),
        wheel=empty_wheel(event_rate, len(machines)),
        fab=fab,
        config=array_of([config], records.CONFIG),
        counters=np.zeros(1, dtype=records.COUNTERS),
        stations=array_of(stations, records.STATION),
        machines=array_of(machines, FAB_MACHINE if has_fab else records.MACHINE),
        activity_times=np.zeros(len(stations) * rules.ACTIVITIES, dtype=records.ACTIVITY_TIME),
        queues=array_of(queues, records.QUEUE),
        steps=array_of(steps, FAB_STEP if has_fab else records.STEP),
        branches=array_of(branches, records.BRANCH),
        products=products,
        segments=segments,
        timetable=entries,
        streams=np.array(streams.rows, dtype=STREAM),
        tables=np.array(streams.tables, dtype=float),
        jobs=np.zeros(0, dtype=records.JOB),
        lots=np.zeros(0, dtype=records.LOT),
        lot_steps=array_of(lot_steps, records.LOT_STEP),
        orders=_orders(scenario),
        followers=network.orders.links[:, 1].copy(),
        ready_orders=np.zeros(len(scenario.work_orders), dtype=np.int64),
        order_steps=order_runs.empty_order_steps(scenario),
        crews=np.zeros(0, dtype=records.CREW),
        tasks=np.zeros(0, dtype=records.TASK),
        crew_steps=np.zeros(0, dtype=records.CREW_STEP),
        choosing=np.zeros(0, dtype=np.int64),
        items=np.zeros(0, dtype=records.ITEM),
        needs=np.zeros(0, dtype=records.NEED),
        pulls=np.zeros(0, dtype=records.PULL),
        initial_pulls=np.zeros(0, dtype=records.INITIAL_PULL),
        assembly_steps=np.zeros(0, dtype=records.ASSEMBLY_STEP),
        waiting_steps=np.zeros(0, dtype=np.int64),
        job_parts=np.zeros(0, dtype=records.JOB_PARTS),
        finished=np.zeros(_RECORDED_AT_ONCE, dtype=records.FINISHED_JOB),
        calendar=empty_calendar(slots),
        free_machines=np.zeros(words, dtype=np.uint64),
        requests=np.zeros(len(stations) + 1, dtype=records.REQUEST),
        sensors=np.zeros(0, dtype=records.SENSOR),
        policy=np.zeros(0, dtype=np.int64),
        times=scenario.times,
        frames=np.zeros((0, len(stations)), dtype=records.FRAME),
        busy_people=np.zeros((0, 0), dtype=np.int64),
        log=np.zeros(0, dtype=records.OPERATION),
        words=np.zeros(0, dtype=np.int64),
        patch_places=np.zeros(0, dtype=np.int64),
        patch_values=np.zeros((0, 0), dtype=np.int64),
    )
    if state.uses.crews:
        state = with_parts(with_crews(state, scenario), scenario)
    return with_policy(state, scenario, [tabulate_rule(rule) for rule in policy.rules_of(scenario)])


def with_policy(state: SimState, scenario: Scenario, tables: Sequence[PolicyTable]) -> SimState:
    """Returns the state with this policy in place of any other. It must have been built for a controlled scenario.

    `SimState.policy` starts with a stamp for each gate: first the products, then the stations, then the branches. Each
    rule then has its sensors' cuts, its lists of closed gates (each after its length), and a table. For each
    combination of the sensors' levels, the table has the position of a list.
    """
    offsets = {RELEASES: 0, STARTS: len(state.products), DISPATCH: len(state.products) + len(state.stations)}
    values, sensors = [0] * (offsets[DISPATCH] + len(state.branches)), list[tuple[int, ...]]()

    def gate_number(gate: policy.Gate) -> int:
        place = int(state.steps["first_branch"][gate.place]) + gate.branch if gate.kind == DISPATCH else gate.place
        return offsets[gate.kind] + place

    for table in tables:
        for sensor in table.sensors:
            sensors += [(*_source_code(scenario, peer), 0, 0, int(NONE), 0) for peer in sensor.peers]
            code = (records.LOWEST, len(sensor.peers)) if sensor.peers else _source_code(scenario, sensor.source)
            sensors.append((*code, len(values), len(values) + len(sensor.cuts), int(NONE), 0))
            values += sensor.cuts
        lists = []
        for gates in table.shut:
            lists.append(len(values))
            values += [len(gates), *map(gate_number, gates)]
        sensors[-1] = (*sensors[-1][:-2], len(values), 0)
        values += np.array(lists)[table.markings].ravel().tolist()
    gated = {gate for table in tables for gates in table.shut for gate in gates}
    config, stations = state.config.copy(), state.stations.copy()
    stations["starts_controlled"] = False
    stations["starts_controlled"][[gate.place for gate in gated if gate.kind == STARTS]] = True
    config["holds_starts"] = stations["starts_controlled"].any()
    config["holds_releases"] = any(gate.kind == RELEASES for gate in gated)
    config["reads_after_starts"] = any(each.source.changes_at_a_start for table in tables for each in table.sensors)
    sensor_records = np.array(sensors, records.SENSOR)
    return state._replace(config=config, stations=stations, sensors=sensor_records, policy=np.array(values, np.int64))


def _source_code(scenario: Scenario, source: Source) -> tuple[int, int]:
    """Returns what a sensor reads, and of which station or product."""
    if source == TOTAL_WIP:
        return records.ALL_WIP, 0
    parts = scenario.stations if source.kind in STATION_KINDS else scenario.products
    return rules.code_of("source", source.kind, records.SOURCE_CODES), [each.name for each in parts].index(source.name)


def _count(machines: float) -> int:
    return int(min(machines, UNLIMITED))


def _steps(network: Network, streams: StreamTable) -> tuple[list[Row], list[Row]]:
    """Returns the steps, still without their queues, and their branches."""
    steps: list[Row] = []
    branches: list[Row] = []
    time_streams, next_streams = rules.step_streams(network, "time"), rules.step_streams(network, "next")
    for number, (step, options) in enumerate(zip(network.steps, network.branches, strict=True)):
        row: Row = {"product": int(network.product[number]), "station": int(network.station[number])}
        station, targets = network.stations[row["station"]], [_EXITS.get(target, target) for target, _ in options]
        row |= {"initial_wip": step.initial_wip, "following": targets[0]}
        row["has_machine_streams"] = rules.has_machine_streams(step, station)
        if row["has_machine_streams"]:
            ids = [stream_id("time", time_streams[number], at) for at in range(max(int(station.most_machines), 1))]
            row["stream"] = streams.correlated(ids, rules.time_copula(rules.fixed_time(step)))
        else:
            row["stream"] = streams.durations(time_streams[number], rules.fixed_time(step))
        if len(options) > 1:
            row["following"] = int(records.BY_DISPATCH if step.dispatches else records.BY_CHANCE)
            row |= {"first_branch": len(branches), "end_branch": len(branches) + len(options)}
            row["next_stream"] = streams.add(next_streams[number], "uniform", (0.0, 1.0))
            row["autocorrelation"] = step.next_autocorrelation or 0.0
            sums = [*accumulate(option.chance for option in options[:-1]), math.inf]
            branches += [
                {"target": target, "cumulative_chance": total, "chance": option.chance}
                for target, total, option in zip(targets, sums, options, strict=True)
            ]
        steps.append(row)
    return steps, branches


def _lot_steps(network: Network, stations: list[Row], streams: StreamTable) -> list[Row]:
    rows = []
    ids = zip(*(rules.step_streams(network, each) for each in ("time per piece", "step setup", "lots")), strict=True)
    for step, station, work_left, (piece_id, setup_id, lots_id) in zip(
        network.steps, network.station.tolist(), network.work_left.tolist(), ids, strict=True
    ):
        row: Row = {"fixed_work_left": work_left[0], "piece_work_left": work_left[1], "lot_stream": lots_id}
        # Most of these values are a work order's, which takes none from the blocks.
        row["piece_stream"] = streams.durations(piece_id, step.time_per_piece, 1) if step.time_per_piece else NONE
        row["setup_stream"] = (
            streams.durations(setup_id, step.setup, 1) if step.setup else stations[station]["setup_stream"]
        )
        setup = step.setup or network.stations[station].setup
        rows.append(row | {"has_own_setup": step.setup is not None, "mean_setup": setup.mean if setup else 0.0})
    return rows


def _orders(scenario: Scenario) -> Records:
    network = network_of(scenario)
    table, orders = network.orders, np.zeros(len(scenario.work_orders), dtype=records.ORDER)
    for field in ("first_step", "on_floor", "lots", "lot_size", "last_lot", "priority", "due"):
        orders[field] = getattr(table, field)
    orders["stream"] = [rules.order_stream(order) for order in scenario.work_orders]
    orders["step_offset"] = network.order_step_offsets
    edges = np.searchsorted(table.links[:, 0], np.arange(len(orders) + 1))
    orders["first_follower"], orders["end_follower"] = edges[:-1], edges[1:]
    orders["conditions"] = 1 + np.bincount(table.links[:, 1], minlength=len(orders))
    return orders


def _stations(
    scenario: Scenario, steps: list[Row], streams: StreamTable, spares: int, has_lots: bool, has_fab: bool
) -> tuple[list[Row], list[Row], list[Row], int]:
    """Returns the stations, their machines, their queues, and the length of `free_machines`. Sets each step's queue."""
    at_risk, blockable = deadlock.stations_at_risk(scenario), deadlock.blockable_stations(scenario)
    stations, words, visits = [], 0, defaultdict(list)
    machines: list[Row] = []
    queues: list[Row] = []
    network, needs_people = network_of(scenario), defaultdict(set)
    classes, shares = queue_rules.priority_classes(network), crew_rules.attended_shares(network)
    choosing, restricted = fab_rules.stations_choosing_machines(network), fab_rules.stations_with_restrictions(network)
    returned_to = fab_rules.stations_with_returns(network)
    for step, priority_class, share, owner in zip(steps, classes, shares, network.owner_step.tolist(), strict=True):
        visits[step["station"]].append((step, priority_class, owner))
        needs_people[step["station"]].add(share > 0)
    for index, (station, counts) in enumerate(zip(scenario.stations, timetable.machine_counts(scenario), strict=True)):
        row = _station_parameters(station, streams) | {"at_risk": station.name in at_risk}
        row |= {"first_machine": len(machines), "first_word": words, "first_queue": len(queues)}
        row |= {"chooses_machine": index in choosing, "has_restrictions": index in restricted}
        row["keeps_order"] = has_fab and station.discipline in ("fcfs", "least_setup")
        row["starts_directly"] = math.isfinite(station.most_machines) and not station.fails_only_at_work
        row["is_searched"] |= index in restricted or row["keeps_order"]
        kinds: dict[tuple[int, int, object], int] = {}
        for step, priority_class, owner in visits[index]:
            spec = network.steps[owner]
            family = (spec.family, spec.setup) if spec.family and row["keeps_order"] else None
            kind = 0 if has_lots else priority_class, owner if station.largest_batch > 1 else 0, family
            step["queue"] = len(queues) + kinds.setdefault(kind, len(kinds))
        queues += [{"priority_class": each, "are_alike": family is not None} for each, _, family in kinds]
        row["has_machine_queues"] = row["keeps_order"] and index in returned_to
        row["takes_first"] = row["keeps_order"] and station.discipline == "fcfs" and station.largest_batch == 1
        row["takes_first"] &= len(kinds) == 1 and index not in restricted
        shares_streams = not any(step["has_machine_streams"] for step, *_ in visits[index])
        row["plain"] = queue_rules.is_plain(station) and len(kinds) == 1 and shares_streams and not has_lots
        attended = needs_people[index]
        row["is_attended"], row["plain"] = attended == {True}, row["plain"] and len(attended) == 1
        # With no people to wait for, the fast path draws a job's time as it arrives, which is in the same order.
        row["knows_times_ahead"] |= row["plain"] and not row["is_attended"]
        most = max(count for _, count in counts)
        slots = int(max((n for _, n in counts if math.isfinite(n)), default=0)) + spares * math.isinf(most)
        common = {"station": index, "pauses": station.pauses, "plain": row["plain"] and index not in blockable}
        machines += [_breakdown_parameters(station, number, streams) | common for number in range(slots)]
        words += math.ceil(slots / 64)
        row |= {"end_machine": len(machines), "end_queue": len(queues)}
        queues += [{}] * (2 + slots * row["has_machine_queues"])  # the two are for blocked jobs and the backlog
        stations.append(row | {"initial_on_shift": _count(counts[0][1]), "initial_most_on_shift": _count(most)})
    return stations, machines, queues, words


def _station_parameters(station: Station, streams: StreamTable) -> Row:
    name, at_random, codes = station.name, "random" in station.disciplines, queue_rules.discipline_codes(station)
    return {
        "smallest_batch": station.smallest_batch,
        "largest_batch": station.largest_batch,
        "buffer": UNLIMITED if station.buffer is None else station.buffer,
        "discipline": codes[0],
        "discipline_count": len(codes),
        "disciplines": codes + [0] * (len(DISCIPLINES) - len(codes)),
        "is_searched": at_random or queue_rules.judges_at_start(station),
        "knows_times_ahead": station.knows_times_ahead,
        "setup_stream": streams.durations(stream_id("setup", name), station.setup) if station.setup else NONE,
        "order_stream": streams.add(stream_id("order", name), "exponential", (1.0,)) if at_random else NONE,
    }


def _breakdown_parameters(station: Station, machine: int, streams: StreamTable) -> Row:
    if station.breakdowns is None:
        return {"uptime_stream": NONE}
    return {
        "uptime_stream": streams.durations(
            stream_id("uptime", station.name, machine), station.breakdowns.uptime, block=1
        ),
        "repair_stream": streams.durations(
            stream_id("repair", station.name, machine), station.breakdowns.repair, block=1
        ),
        "busy_clock": station.fails_only_at_work,
    }


def _products(scenario: Scenario, demands: list[SimulatedDemand], streams: StreamTable) -> tuple[Records, Records]:
    """Returns the products followed by the demands, and the segments of their rates."""
    follows, network = rules.followed_products(scenario), network_of(scenario)
    rows: list[Row] = [
        {"first_step": network.first_step[at], "initial_wip": network.product_wip[at], "demand_for": NONE}
        | {"follows": follows.get(at, NONE), "priority": each.priority, "pieces": each.pieces}
        | {"due_after": rules.time_until_due(each)}
        for at, each in enumerate(scenario.products)
    ]
    rows += [{"demand_for": demand.product, "follows": NONE} for demand in demands]
    segments: list[tuple[float, ...]] = []
    every = [*((each, False) for each in scenario.products), *((each.dummy_product, each.exact) for each in demands)]
    for row, (product, exact) in zip(rows, every, strict=True):
        profile = timetable.points_of(product.releases.rate, scenario)
        row["gap_stream"], row["covering_stream"] = _gap_streams(product, streams)
        phases = (rules.EXACT_PHASE,) * 2 if exact else (0.0, 1.0)
        row["phase_stream"] = streams.add(stream_id("phase", product.name), "uniform", phases)
        row["first_segment"] = len(segments)
        cumulative = [*integral(profile, [start for start, _ in profile]), math.inf]
        segments += [(*point, *cumulative[index : index + 2]) for index, point in enumerate(profile) if point[1] > 0]
        # If the plan ends at rate 0, this last segment puts all further releases at infinity.
        segments.append((math.inf, 1.0, 0.0, math.inf))
    return array_of(rows, records.PRODUCT), np.array(segments, dtype=records.SEGMENT)


def _gap_streams(product: Product, streams: StreamTable) -> tuple[int, int]:
    """Returns the stream of the gaps between releases, and the stream of the gap that covers time 0."""
    gaps = stream_id("releases", product.name)
    if product.releases.autocorrelation:
        both = streams.correlated([gaps], rules.gap_copula(product))
        return both, both
    gap, covering_gap = rules.release_gaps(product)
    return streams.durations(gaps, gap), streams.durations(stream_id("covering gap", product.name), covering_gap)


def _timetable(scenario: Scenario, demands: list[SimulatedDemand]) -> Records:
    """Returns the shift changes, orders and receipts in order of time. The last entry is at infinity."""
    entries: list[tuple[float, int, int, int, int, float]] = []
    for index, counts in enumerate(timetable.machine_counts(scenario)):
        most_ahead = list(accumulate((count for _, count in reversed(counts)), max))[-2::-1]
        changes = zip(counts[1:], most_ahead, strict=True)
        entries += [(time, records.SHIFT, index, _count(count), _count(most), 0) for (time, count), most in changes]
    for index, counts in enumerate(timetable.people_counts(scenario)):
        entries += [(time, records.CREW_SHIFT, index, int(count), 0, 0) for time, count in counts[1:]]
    for index, item in enumerate(network_of(scenario).bill.items):
        entries += [(time, records.RECEIPT, index, 0, 0, pieces) for time, pieces in item.receipts]
    for index, product in enumerate([*scenario.products, *(demand.dummy_product for demand in demands)]):
        entries += [(time, records.DATED_ORDER, index, count, 0, 0) for time, count in timetable.orders_of(product)]
    entries += [(time, records.WORK_ORDER, at, 0, 0, 0) for time, at in rules.order_release_times(scenario)]
    return np.array([*sorted(entries, key=lambda entry: entry[0]), (math.inf, 0, 0, 0, 0, 0)], dtype=records.ENTRY)
