"""The shares of each station's time that a plan spends on maintenance, and on setups between families."""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.scenario import timetable
from transient.scenario.capacity import Capacity
from transient.scenario.family_setups import TIME
from transient.scenario.loads import divide
from transient.scenario.lost_time import maintenance_losses
from transient.scenario.network import network_of
from transient.scenario.order_work import order_work
from transient.scenario.profiles import integral
from transient.scenario.workload import pieces_per_job


class StationLosses(NamedTuple):
    """Each array has a value for each station. The first two are shares of its machines' time on shift."""

    maintenance: Floats
    family_setups: Floats  # an estimate at the plan's mean load
    load: Floats  # the mean load with those setups, in place of the setups with a long queue


def has_losses(capacity: Capacity) -> bool:
    return bool(capacity.workload.families or any(each.maintenance for each in capacity.scenario.stations))


def station_losses(capacity: Capacity) -> StationLosses:
    scenario, workload, count = capacity.plan, capacity.workload, len(capacity.labels)
    lost, others, orders = maintenance_losses(scenario), workload.other_loads(), order_work(scenario, with_pulled=True)
    pieces = workload.jobs @ np.diff(workload.edges) @ pieces_per_job(scenario, workload.pulls, workload.visits)
    pieces += np.bincount(orders.station, orders.pieces, count) * others.within
    setups, load = np.zeros(count), capacity.mean_load
    if work := workload.families:
        setups += np.bincount(
            network_of(scenario).station[work.families.step], workload.family_sums().sums[TIME], count
        )
        load = np.where(setups > 0, divide(others.work + setups / work.up, others.room), load)
    pairs = zip(timetable.machine_counts(scenario), setups + pieces * lost.per_piece, strict=True)
    on_shift = np.array([integral(counts, scenario.horizon) if used else np.inf for counts, used in pairs])
    maintenance = lost.by_calendar + divide(pieces * lost.per_piece, on_shift)
    return StationLosses(np.minimum(maintenance, 1), np.minimum(divide(setups, on_shift), 1), load)
