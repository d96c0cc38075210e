"""The rules of crews: what a machine needs people for, and the order in which people are given out.

A free machine chooses its jobs, and then asks for people. People are given out at the end of the instant: to repairs
first, then by priority, then to the longest wait, and last in the order of the machines. Both engines call these
functions.
"""

import math

import numpy as np

from transient._util.jit import inlined
from transient.methods.simulation import queue_rules, rules
from transient.scenario import timetable
from transient.scenario.network import Network, network_of
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

NO_TASK, REPAIR, SETUP, WORK = range(TASKS := 4)
NO_CREW = 2**32 - 1
REPAIR_PRIORITY = 2**31  # above that of any job


def task_crews(network: Network, station: Station) -> list[int]:
    """Returns the position of the crew for each task at a station, or NO_CREW."""
    crew = station.crew
    names = (None, crew.repair, crew.setup, crew.work) if crew else (None,) * TASKS
    return [NO_CREW if name is None else network.crew_index[name] for name in names]


def task_pauses(network: Network, station: Station) -> list[bool]:
    """Returns whether each task at a station stops at the end of its people's shift."""
    return [crew != NO_CREW and network.crews[crew].pauses_at(station) for crew in task_crews(network, station)]


def attended_shares(network: Network) -> list[float]:
    """Returns the share of each step's processing time that needs people. It is 0 with no crew for the work."""
    has_crew = [bool(station.crew and station.crew.work) for station in network.stations]
    return [step.attended * has_crew[at] for step, at in zip(network.steps, network.station.tolist(), strict=True)]


def reordering_stations(scenario: Scenario) -> list[bool]:
    """Returns whether a job that arrives at each station may change what its waiting machines would choose.

    Unlimited machines never choose again, because every job there has a machine of its own. Nor do machines whose
    people never come, because they would search an ever longer queue in vain.
    """
    network = network_of(scenario)
    priorities: list[set[int]] = [set() for _ in network.stations]
    for station, priority_class in zip(network.station.tolist(), queue_rules.priority_classes(network), strict=True):
        priorities[station].add(priority_class)
    has_orders = bool(len(network.orders.lots))
    can_start = set(network.station[np.equal(attended_shares(network), 0)].tolist())
    machines, people = timetable.machine_counts(scenario), timetable.people_counts(scenario)
    for at, station in enumerate(network.stations):
        crew = task_crews(network, station)[WORK]
        if crew == NO_CREW or timetable.most_people_with(machines[at], people[crew]):
            can_start.add(at)
    return [
        at in can_start
        and math.isfinite(each.most_machines)
        and (each.discipline != "fcfs" or each.largest_batch > 1 or len(classes) > 1 or has_orders)
        for at, (each, classes) in enumerate(zip(network.stations, priorities, strict=True))
    ]


@inlined
def task_of(phase: int, attended: bool, up: bool, paused: bool) -> int:
    """Returns what a machine needs people for now, if its station has a crew for that."""
    if not up:
        return REPAIR
    if paused:
        return NO_TASK
    if phase == rules.SETTING_UP:
        return SETUP
    return WORK if phase == rules.PROCESSING and attended else NO_TASK


@inlined
def keeps_person(old: int, new: int, same_crew: bool, people: int) -> bool:
    """Whether the person of the old task stays for the new one. Whoever sets up a machine goes on to work it."""
    return old == SETUP and new == WORK and same_crew and people == 1


@inlined
def waits_anew(old: int, new: int, same_crew: bool) -> bool:
    """Whether a machine's wait counts from this change of task. Work that a shift has paused keeps its place."""
    return old == REPAIR or new == REPAIR or (old == SETUP and new == WORK and not same_crew)


@inlined
def waiting_activity(up: bool, on_shift: bool) -> int:
    """Returns the activity of a machine that lacks the people for its task."""
    if not on_shift:
        return rules.OFF_SHIFT
    return rules.WAITING_FOR_CREW if up else rules.WAITING_FOR_REPAIR
