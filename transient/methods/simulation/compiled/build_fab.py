"""Builds the arrays for families, maintenance, moves, intervals and time limits."""

from collections import defaultdict

import numpy as np

from transient.methods.simulation import fab_rules, rules
from transient.methods.simulation.compiled import fab_records
from transient.methods.simulation.compiled.fab_records import FabState
from transient.methods.simulation.compiled.record_types import Row, array_of
from transient.methods.simulation.compiled.records import NONE
from transient.methods.simulation.compiled.streams import StreamTable
from transient.scenario.changeovers import Changeovers
from transient.scenario.distributions import Distribution
from transient.scenario.network import Network, network_of
from transient.scenario.schema import Scenario


def build_fab(
    scenario: Scenario, steps: list[Row], machines: list[Row], streams: StreamTable, first_slot: int
) -> FabState:
    """Also adds their further fields to the steps and machines. Its slots in the calendar start at `first_slot`."""
    network, no_time = network_of(scenario), streams.add(0, "constant", (0.0,))
    for row, step, least, most in zip(steps, network.steps, network.smallest_batch, network.largest_batch, strict=True):
        row |= {"interval": step.interval_for(0), "interval_per_piece": step.interval_per_piece or 0.0}
        row |= {"smallest_batch": least, "largest_batch": most}
        row |= dict.fromkeys(("family", "limit", "own_machine", "same_machine"), NONE)
        if step.time_per_piece and step.time_per_piece.dist == "constant":
            row |= {"piece_stream": NONE, "piece_time": step.time_per_piece.mean}
    branch_moves = _add_moves(network, steps, streams, no_time, rules.instant(scenario))
    families, pairs = _add_families(network, steps, streams)
    limits, checks, places = _add_marks(network, steps)
    plans = _add_maintenance(scenario, machines, streams)
    by_calendar = [at for at, plan in enumerate(plans) if not plan["by_pieces"]]
    for number, at in enumerate(by_calendar):
        plans[at]["slot"] = first_slot + number
    counters = {"delay_slot": first_slot + len(by_calendar), "has_warm_up": rules.has_warm_up(scenario)}
    return fab_records.empty_fab_state()._replace(
        counters=array_of([counters], fab_records.FAB_COUNTERS),
        branch_moves=np.array(branch_moves, dtype=np.int64),
        families=array_of(families, fab_records.FAMILY),
        pairs=array_of(pairs, fab_records.PAIR),
        plans=array_of(plans, fab_records.PLAN),
        calendar_plans=np.array(by_calendar, dtype=np.int64),
        limits=array_of(limits, fab_records.LIMIT),
        checks=np.array(checks, dtype=np.int64),
        marks=np.zeros((0, places)),
    )


def _add_moves(network: Network, steps: list[Row], streams: StreamTable, no_time: int, instant: float) -> list[int]:
    """Returns the stream of the move along each branch. A step with one way on has no branches."""
    by_row: dict[int | None, int] = {None: no_time}
    by_row |= {at: streams.durations(fab_rules.move_stream(x), x.time) for at, x in enumerate(network.moves) if x.time}
    lasting = {at for at, move in enumerate(network.moves) if move.time and _is_random_and_lasts(move.time, instant)}
    for step, rows in zip(steps, network.move_rows, strict=True):
        step["move_stream"] = by_row[rows[0]] if len(rows) == 1 else no_time
        step["passes_on"] = len(rows) == 1 and rows[0] in lasting
    return [by_row[row] for rows in network.move_rows if len(rows) > 1 for row in rows]


def _is_random_and_lasts(time: Distribution, instant: float) -> bool:
    return time.dist in ("uniform", "triangular") and time.parameters()[0] > instant


def _add_families(network: Network, steps: list[Row], streams: StreamTable) -> tuple[list[Row], list[Row]]:
    """Returns the families of all stations, and the setups between pairs of them."""
    tables = [Changeovers(each.changeovers, each.setup) for each in network.stations]
    stream_of = {
        (at, row.after, row.family): streams.durations(fab_rules.changeover_stream(station, row), row.time, block=1)
        for at, station in enumerate(network.stations)
        for row in station.changeovers
        if row.time
    }
    numbers: dict[tuple[int, str], int] = {}
    for step, at, own in zip(network.steps, network.station.tolist(), steps, strict=True):
        if step.family:
            own["family"] = numbers.setdefault((at, step.family), len(numbers))
            if not step.setup and (row := tables[at].from_any.get(step.family)):
                own["setup_stream"] = stream_of.get((at, None, step.family), NONE)
                own["mean_setup"] = row.time.mean if row.time else 0.0
    into = defaultdict[tuple[int, str], list[Row]](list)
    for at, table in enumerate(tables):
        for (after, family), time in table.pairs.items():
            setup = {"stream": stream_of.get((at, after, family), NONE), "mean": time.mean if time else 0.0}
            into[at, family].append({"after": numbers[at, after]} | setup)
    families, pairs = list[Row](), list[Row]()
    for at, family in numbers:
        first = len(pairs)
        pairs += into[at, family]
        families.append({"least_run": tables[at].least_run(family), "first_pair": first, "end_pair": len(pairs)})
    return families, pairs


def _add_marks(network: Network, steps: list[Row]) -> tuple[list[Row], list[int], int]:
    """Returns the time limits, the same in the order of the steps at which they end, and the marks that a job needs."""
    used, limits = [0] * len(network.products), list[Row]()

    def new_place(step: int) -> int:
        used[network.product[step]] += 1
        return used[int(network.product[step])] - 1

    for later, earlier in network.same_machine.items():
        if steps[earlier]["own_machine"] == NONE:
            steps[earlier]["own_machine"] = new_place(earlier)
        steps[later]["same_machine"] = steps[earlier]["own_machine"]
    for step, until, within in network.time_limits:
        steps[step]["limit"] = len(limits)
        limits.append({"step": step, "until": until, "within": within, "mark": new_place(step)})
    checks = sorted(range(len(limits)), key=lambda at: limits[at]["until"])
    for position, at in enumerate(checks):
        steps[limits[at]["until"]].setdefault("first_check", position)
        steps[limits[at]["until"]]["end_check"] = position + 1
    for row in steps:
        row["has_marks"] = "end_check" in row or min(row["limit"], row["own_machine"], row["same_machine"]) != NONE
    return limits, checks, max(used)


def _add_maintenance(scenario: Scenario, machines: list[Row], streams: StreamTable) -> list[Row]:
    """Returns the plans of all machines."""
    plans, firsts = list[Row](), dict[int, int]()
    for position, row in enumerate(machines):
        station, number = scenario.stations[row["station"]], position - firsts.setdefault(row["station"], position)
        row |= {"first_plan": len(plans), "end_plan": len(plans) + len(station.maintenance)}
        for at, plan in enumerate(station.maintenance):
            stream = streams.durations(fab_rules.maintenance_stream(station, at, number), plan.time, block=1)
            due = {"first": fab_rules.first_due(scenario, station, plan, number), "period": plan.period}
            plans.append({"machine": position, "stream": stream, "by_pieces": plan.by_pieces} | due)
    return plans
