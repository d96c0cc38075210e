"""Adds the arrays for crews and for assembly to a state that `build` has made."""

from collections.abc import Iterable

import numpy as np

from transient.methods.simulation import crew_rules, part_rules
from transient.methods.simulation.compiled import records
from transient.methods.simulation.compiled.records import NONE
from transient.methods.simulation.compiled.state import SimState
from transient.scenario import timetable
from transient.scenario.bill_of_materials import Pull
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario


def with_crews(state: SimState, scenario: Scenario) -> SimState:
    network, owners = network_of(scenario), state.machines["station"]
    crews, tasks = np.zeros(len(scenario.crews), dtype=records.CREW), np.zeros(len(owners), dtype=records.TASK)
    crews["initial_on_shift"] = [counts[0][1] for counts in timetable.people_counts(scenario)]
    tasks["crews"] = np.array([crew_rules.task_crews(network, each) for each in scenario.stations])[owners]
    tasks["pauses"] = np.array([crew_rules.task_pauses(network, each) for each in scenario.stations])[owners]
    state.machines["has_crew"] = (tasks["crews"] != NONE).any(axis=1)
    state.stations["reorders"] = crew_rules.reordering_stations(scenario)
    steps = zip(crew_rules.attended_shares(network), (step.people for step in network.steps), strict=True)
    crew_steps = np.array(list(steps), dtype=records.CREW_STEP)
    return state._replace(crews=crews, tasks=tasks, crew_steps=crew_steps, choosing=np.zeros(len(owners), np.int64))


def with_parts(state: SimState, scenario: Scenario) -> SimState:
    network = network_of(scenario)
    bill, pulls = network.bill, list[tuple[int, float, int]]()

    def add_pulls(more: Iterable[Pull], step: int = -1) -> tuple[int, int]:
        first = len(pulls)
        pulls.extend((*pull, part_rules.pull_stream(network, pull, step)) for pull in more)
        return first, len(pulls)

    steps = np.zeros(len(network.steps), dtype=records.ASSEMBLY_STEP)
    steps["first_need"], steps["end_need"] = network.first_need[:-1], network.first_need[1:]
    steps[["bit", "earlier_bits"]] = part_rules.step_bits(network)
    steps[["first_pull", "end_pull"]] = [add_pulls(bill.on_arrival.get(at, ()), at) for at in range(len(steps))]
    for index in range(len(scenario.products)):
        product = state.products[index]
        product["item"] = bill.item_of.get(index, NONE)
        product["first_pull"], product["end_pull"] = add_pulls(bill.at_release.get(index, ()))
        product["replacement"] = add_pulls([Pull(index, 1.0)])[0] if bill.is_replaced(index) else NONE
    initial = (part_rules.initial_pull(scenario, each) for each in bill.initial_pulls)
    initial_pulls = [(add_pulls([pull])[0], parent.priority, parent.due, parent.stream) for pull, parent in initial]
    items = np.zeros(len(bill.items), dtype=records.ITEM)
    items["initial_stock"] = [item.initial_stock for item in bill.items]
    state.orders["need_offset"] = network.order_need_offsets
    return state._replace(
        items=items,
        needs=np.array([tuple(need) for needs in bill.needs.values() for need in needs], dtype=records.NEED),
        pulls=np.array(pulls, dtype=records.PULL),
        initial_pulls=np.array(initial_pulls, dtype=records.INITIAL_PULL),
        assembly_steps=steps,
        waiting_steps=np.zeros(len(bill.needs), dtype=np.int64),
    )
