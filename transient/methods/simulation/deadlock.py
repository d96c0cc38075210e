"""Where full buffers could stop a factory for good, and what is said when they do."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.errors import InputError
from transient.methods.simulation import rules
from transient.methods.simulation.runs import FOR_GOOD, Runs
from transient.scenario import routing
from transient.scenario.schema import Scenario


class DeadlockError(InputError):
    plan = ""  # its name, where several are simulated together


class Deadlock(NamedTuple):
    time: float
    stations: tuple[int, ...]


def ways_into_buffers(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Each station from which a job can go to one with a finite buffer, and that one."""
    finite = {each.name for each in scenario.stations if each.buffer is not None}
    for product in scenario.products if finite else ():
        for step, options in zip(product.route, routing.branches(product.route), strict=True):
            onward = (product.route[target].station for target, _ in options if target >= 0)
            yield from ((step.station, name) for name in onward if name in finite)


def at_risk(scenario: Scenario) -> set[str]:
    """The stations on a loop of finite buffers, and those whose buffer can fill with parts of different batches."""
    finite = {each.name: each for each in scenario.stations if each.buffer is not None}
    if not finite:
        return set()
    from scipy.sparse import coo_array  # slow to import
    from scipy.sparse.csgraph import connected_components

    position = {name: index for index, name in enumerate(finite)}
    links = [(0, 0), *((position[one], position[other]) for one, other in ways_into_buffers(scenario) if one in finite)]
    visits = Counter(step.station for product in scenario.products for step in product.route)
    steps = np.array([visits[name] for name in finite])
    sources, targets = np.array(links).T
    graph = coo_array((np.ones(len(links)), (sources, targets)), shape=(len(finite), len(finite)))
    loops = connected_components(graph, connection="strong")[1]
    risky = (np.bincount(loops)[loops] > 1) | ((steps > 1) & [each.smallest_batch > 1 for each in finite.values()])
    return {name for name in finite if risky[position[name]]}


def _found(runs: Runs, row: int, kind: int) -> Deadlock:
    return Deadlock(float(runs.deadlock_time[row, kind]), tuple(np.flatnonzero(runs.deadlocked[row, kind]).tolist()))


def first_in(runs: Runs, kind: int) -> Deadlock | None:
    rows = np.flatnonzero(np.isfinite(runs.deadlock_time[:, kind]))
    return _found(runs, int(rows[0]), kind) if len(rows) else None


def refuse_deadlock(scenario: Scenario, runs: Runs, replications: range) -> Runs:
    """One past the horizon spoils only the last cycle times, and is left to a warning."""
    rows = np.flatnonzero(runs.deadlock_time[:, FOR_GOOD] <= scenario.horizon + rules.instant(scenario))
    if not len(rows):
        return runs
    row = int(rows[0])
    found = _found(runs, row, FOR_GOOD)
    # A fit numbers its replications from far beyond a forecast's, and those numbers would mean nothing.
    which = f", in replication {replications[row] + 1:,}" if replications[row] < 10**12 else ""
    stations = [scenario.stations[index] for index in found.stations]
    if len(stations) == 1:
        cause = f"its buffer is full of jobs that make no batch of {stations[0].smallest_batch}, so no other can enter"
        remedy = "Raise its buffer, or lower its smallest batch."
    else:
        cause = "their buffers are full, and each waits for room at another"
        remedy = "Raise or remove the buffer of one of them, or release less."
    raise DeadlockError(f"Deadlock {where_and_when(scenario, found)}{which}: {cause}. {remedy}")


def where_and_when(scenario: Scenario, deadlock: Deadlock) -> str:
    names = [scenario.stations[index].name for index in deadlock.stations]
    return f"at {wording.listed(names, most=12)} {wording.moment(deadlock.time, scenario)}"
