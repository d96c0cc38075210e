"""Finds the stations at which full buffers could cause a deadlock, and reports a deadlock that has happened."""

from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.errors import InputError
from transient.methods.simulation import rules
from transient.methods.simulation.runs import PERMANENT, Runs
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario


class DeadlockError(InputError):
    plan = ""  # the plan's name, where several are simulated together


class Deadlock(NamedTuple):
    time: float
    stations: tuple[int, ...]


def _moves_into_buffers(scenario: Scenario) -> list[tuple[int, int]]:
    """Returns the pairs of stations between which a job can move, where the second has a finite buffer."""
    network, finite = network_of(scenario), [station.buffer is not None for station in scenario.stations]
    stations = network.station.tolist()
    return [
        (station, stations[target])
        for station, branches in (zip(stations, network.branches, strict=True) if any(finite) else ())
        for target, _ in branches
        if target >= 0 and finite[stations[target]]
    ]


def blockable_stations(scenario: Scenario) -> set[int]:
    """Returns the stations from which a job can move to a finite buffer."""
    return {station for station, _ in _moves_into_buffers(scenario)}


def stations_at_risk(scenario: Scenario) -> set[str]:
    """Returns the stations on a loop of finite buffers, and those whose buffer can fill with incomplete batches."""
    stations = scenario.stations
    if all(station.buffer is None for station in stations):
        return set()
    from scipy.sparse import coo_array  # slow to import
    from scipy.sparse.csgraph import connected_components

    sources, targets = np.array([(0, 0), *_moves_into_buffers(scenario)]).T
    graph = coo_array((np.ones(len(sources)), (sources, targets)), shape=(len(stations), len(stations)))
    loops = connected_components(graph, connection="strong")[1]
    network = network_of(scenario)
    steps = np.bincount(network.station, minlength=len(stations))
    waits = np.isin(np.arange(len(stations)), network.station[network.smallest_batch > 1])
    risky = (np.bincount(loops)[loops] > 1) | ((steps > 1) & waits)
    return {each.name for each, flag in zip(stations, risky, strict=True) if flag and each.buffer is not None}


def _deadlock_in(runs: Runs, row: int, kind: int) -> Deadlock:
    return Deadlock(float(runs.deadlock_time[row, kind]), tuple(np.flatnonzero(runs.deadlocked[row, kind]).tolist()))


def first_deadlock(runs: Runs, kind: int) -> Deadlock | None:
    """Returns the deadlock of the first replication that had one of this kind."""
    rows = np.flatnonzero(np.isfinite(runs.deadlock_time[:, kind]))
    return _deadlock_in(runs, int(rows[0]), kind) if len(rows) else None


def refuse_deadlock(scenario: Scenario, runs: Runs, replications: range) -> Runs:
    """Raises for a deadlock within the horizon. A later one affects only the last cycle times, and gets a warning."""
    rows = np.flatnonzero(runs.deadlock_time[:, PERMANENT] <= scenario.horizon + rules.instant(scenario))
    if not len(rows):
        return runs
    row = int(rows[0])
    found = _deadlock_in(runs, row, PERMANENT)
    # A fit gives its replications huge numbers, which would mean nothing to the user.
    which = f", in replication {replications[row] + 1:,}" if replications[row] < 10**12 else ""
    stations = [scenario.stations[index] for index in found.stations]
    if len(stations) == 1:
        network = network_of(scenario)
        sizes = " or ".join(map(str, np.unique(network.smallest_batch[network.station == found.stations[0]])))
        cause = f"its buffer is full of jobs that make no batch of {sizes}, so no other can enter"
        remedy = "Raise its buffer, or lower its smallest batch."
    else:
        cause = "their buffers are full, and each waits for room at another"
        remedy = "Raise or remove the buffer of one of them, or release less."
    raise DeadlockError(f"Deadlock {describe_deadlock(scenario, found)}{which}: {cause}. {remedy}")


def describe_deadlock(scenario: Scenario, deadlock: Deadlock) -> str:
    names = [scenario.stations[index].name for index in deadlock.stations]
    return f"at {wording.listed(names, most=12)} {wording.moment(deadlock.time, scenario)}"
