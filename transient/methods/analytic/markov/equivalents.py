"""Gives each station the one size of batch and the one kind of outage that its chain can take.

Maintenance and breakdowns become outages that take the same share of a machine's time, with the same variance. Steps
with different batches get a mean batch, and times that keep the capacity.
"""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.methods.analytic.classes import JobClasses, StepTimes, given_steps
from transient.methods.analytic.maintenance import maintenance_shares, planned_visits
from transient.methods.analytic.markov import queueing
from transient.methods.analytic.markov.state import DOWN_POINTS, SCALES
from transient.scenario.capacity import check
from transient.scenario.distributions import Distribution
from transient.scenario.family_setups import families_of
from transient.scenario.network import network_of
from transient.scenario.stations import Batch, Breakdowns, Station

LEAST_LOAD = 0.2  # of a station with maintenance, since the loads leave out the initial WIP
MOST_LOAD = 0.98  # of a station with setups, at which its queue is taken to be long


class Equivalents(NamedTuple):
    stations: tuple[Station, ...]  # with no maintenance, and perhaps a batch that is not a whole number
    times: StepTimes
    down: Floats  # this and the next are those of `ChainState`
    uptime_scv: Floats
    interrupting: Floats  # [station]: the share of its outages that are breakdowns, and so can hold a job


def equivalents(classes: JobClasses) -> Equivalents:
    scenario, network = classes.scenario, network_of(classes.scenario)
    stations, times, count = list(scenario.stations), classes.times, len(scenario.stations)
    down, uptime_scv, interrupting = np.zeros((count, DOWN_POINTS)), np.ones((count, SCALES)), np.ones(count)
    stretch, shares = np.ones(len(network.steps)), maintenance_shares(scenario, times.time)
    for index, station in enumerate(scenario.stations):
        lost = shares[index].sum() if index in shares else 0.0
        # The wait for a repair crew sets the outages afresh, so there maintenance can only be slower work.
        if lost and not (station.breakdowns and station.crew and station.crew.repair):
            load = float(np.clip(check(classes.given).peak_load[index], LEAST_LOAD, 1))
            stations[index], uptime_scv[index] = _with_maintenance(station, shares[index].tolist(), load)
            down[index] = 1 - station.availability + lost
            interrupting[index] = 1 - lost / down[index, 0]
        elif station.breakdowns:
            stretch[network.station == index] = station.availability / (station.availability - lost)
            down[index] = queueing.down_probabilities(station.breakdowns, scenario.horizon)
            uptime_scv[index] = queueing.uptime_scvs(station.breakdowns.uptime, station.breakdowns.repair.mean)
    if own := {at for at, step in zip(network.station.tolist(), network.steps, strict=True) if step.batch}:
        jobs = planned_visits(scenario)
        for index in own:
            here = network.station == index
            work, largest = (jobs * times.time)[here], network.largest_batch[here]
            size = round(work.sum() / (work / largest).sum(), 9)  # this keeps the jobs in process
            least = min(round(np.average(network.smallest_batch[here], weights=work / largest), 9), size)
            stations[index] = stations[index].model_copy(update={"batch": Batch.model_construct(min=least, max=size)})
            stretch[here] *= size / largest
    return Equivalents(tuple(stations), times._replace(time=times.time * stretch), down, uptime_scv, interrupting)


def _with_maintenance(station: Station, shares: list[float], load: float) -> tuple[Station, Floats]:
    """Returns the station with one kind of outage, and its row of `ChainState.uptime_scv`."""
    machines, failures = max(station.most_machines, 1), station.breakdowns
    lengths = [plan.time for plan in station.maintenance] + ([failures.repair] if failures else [])
    lost = np.array(shares + ([1 - station.availability] if failures else []))
    # An outage adds to the variance of the time that is lost in proportion to its share and its length.
    weights, total = lost * [length.mean for length in lengths], float(lost.sum())
    # A share by pieces is that of a busy machine. One that is partly idle stops less often.
    weights[: len(shares)] *= [load if plan.by_pieces else 1 for plan in station.maintenance]
    repair, scvs = float(weights.sum() / total), np.zeros((len(lost), SCALES))
    for row, plan, share in zip(scvs, station.maintenance, shares, strict=False):
        # Machines that stop together add up their losses. The stops of staggered ones overlap less than by chance.
        together = 1 / (1 + (machines - 1) * share) if plan.staggered else machines
        row[:] = together * queueing.regular_uptime_scvs(share, 1 - total)
    uptime_scv = 0.0
    if failures:
        scvs[-1] = queueing.uptime_scvs(failures.uptime, repair)
        uptime_scv = failures.uptime.scv * weights[-1] / weights.sum()
    repair_scv = np.average([length.scv for length in lengths], weights=weights)
    outages = Breakdowns.model_construct(
        uptime=Distribution.model_construct(dist="gamma", mean=repair * (1 - total) / total, cv=uptime_scv**0.5),
        repair=Distribution.model_construct(dist="gamma", mean=repair, cv=float(repair_scv) ** 0.5),
    )
    return station.model_copy(update={"breakdowns": outages, "maintenance": ()}), weights @ scvs / weights.sum()


def avoidable_setups(classes: JobClasses) -> tuple[Floats, Floats]:
    """[station]: the share of its work that a long queue would save in setups, and its queue at the plan's load."""
    given, network = classes.given, network_of(classes.scenario)
    if not families_of(network_of(given)):
        return np.zeros(len(given.stations)), np.zeros(len(given.stations))
    workload, steps = check(given).workload, given_steps(given, classes.scenario, classes.product)
    usual, fewest = (workload.step_setups(network_of(given), long_queue) for long_queue in (False, True))
    batches = planned_visits(classes.scenario) / network.largest_batch
    saved = network.by_station(batches * (usual.chance * usual.mean - fewest.chance * fewest.mean)[steps])
    share = np.clip(saved / np.maximum(network.by_station(batches * classes.times.time), 1e-300), 0, MOST_LOAD)
    share *= [each.crew is None for each in given.stations]  # a crew sets the machines at work itself
    lengths = np.diff(workload.edges)
    load = np.minimum(workload.work() @ lengths / (1 - share) / (workload.machines @ lengths + 1e-100), MOST_LOAD)
    return share, load / (1 - load)


def batch_pools(classes: JobClasses) -> tuple[Integers, Floats]:
    """[step]: the first of the steps whose jobs can share a batch with its own, and its share of all their jobs."""
    network, given = network_of(classes.scenario), network_of(classes.given)
    numbers = np.arange(len(network.steps))
    if not any(product.route_of for product in given.products):
        return numbers, np.ones(len(numbers))
    as_given = given_steps(classes.given, classes.scenario, classes.product)
    keys = np.where(network.largest_batch > 1, given.owner_step[as_given], -1 - numbers)
    _, firsts, pool = np.unique(keys, return_index=True, return_inverse=True)
    jobs = planned_visits(classes.scenario)
    return firsts[pool], jobs / np.bincount(pool, jobs)[pool]
