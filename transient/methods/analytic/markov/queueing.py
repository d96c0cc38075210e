"""The corrections that make a station's queue differ from one with exponential times and Poisson arrivals.

A factor allows for variability, several machines, priorities and re-entrant jobs. Batches add jobs that wait to be
loaded. Breakdowns are replaced by exponential uptimes and repairs with the same effect.

With a finite buffer, a station's chain also counts the jobs that do not fit in the station. Some are blocked on other
stations' machines, which they keep from working. The rest are releases that wait outside.
"""

import math

import numpy as np

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.crews import share_variability
from transient.methods.analytic.markov.state import (
    DOWN_POINTS,
    MAX_LAYERS,
    SCALE_RATIO,
    SCALES,
    SERVICE,
    ChainState,
    breakdown_scv,
    capacity,
    unblocked_share,
    usable_places,
)
from transient.methods.analytic.markov.variability import at_relaxation, at_scale, discretise
from transient.methods.analytic.network import UNLIMITED
from transient.scenario.distributions import Distribution
from transient.scenario.stations import Breakdowns

MAX_UNFILLED = 0.95
MIN_NOISE = 0.2  # of uptimes and repairs together, as a sum of scvs
FINE_POINTS = 8 * DOWN_POINTS
MIN_LOAD = 0.05  # the corrections grow without bound as a station empties
MAX_SCV = 4.0  # the correction for several machines overshoots above this


@inlined
def hold_order(step: Record, jobs: float) -> None:
    """Holds the jobs of an order that are left over after its batches, if they are too few for another batch."""
    left = (step.held + jobs + 1e-6) % step.largest_batch
    step.held = left * min(max(step.smallest_batch - left, 0.0), 1.0)


@inlined
def update_held(step: Record, arriving: float) -> None:
    """Updates the held jobs. As jobs flow in, all remainders below the smallest batch become equally likely."""
    usual = (step.smallest_batch - 1) / 2
    if step.smallest_batch < step.largest_batch or step.together == step.smallest_batch:
        usual *= min(max(step.smallest_batch - step.together, 0.0), 1.0)  # none, if they arrive as whole batches
    step.held += (usual - step.held) * -math.expm1(-arriving / (step.smallest_batch / 3))


@inlined
def _unfilled_share(state: ChainState, station: Record) -> float:
    """Returns the share of batch places lost because a higher priority takes a whole machine for a few jobs."""
    last, empty = state.queues[station.end_queue - 1], 0.0
    working = station.load * usable_places(station)
    for member in state.members[state.queues[station.first_queue].first_member : last.first_member]:
        step = state.steps[member]
        in_service = working * step.flow * step.time / (station.flow * station.time)
        gathered = max(in_service / step.time * station.time / station.machines, step.waiting) + 1e-9
        size = max(station.smallest_batch - 1 + gathered / -math.expm1(-gathered), step.together, step.order_size)
        empty += step.own_share * in_service * max(station.largest_batch / size - 1, 0.0)
    lower = last.waiting / (last.waiting + station.largest_batch)
    return float(lower * min(empty / (station.machines * station.largest_batch), MAX_UNFILLED))


@outlined
def _form_batches(state: ChainState, station: Record) -> None:
    """Sets the share of jobs in process. Small batches soon occupy all machines, and then jobs wait for larger ones."""
    if state.uses.priorities:
        station.unfilled += (_unfilled_share(state, station) - station.unfilled) / 2  # damped against oscillation
    smallest = min(max(station.smallest_batch, station.together), station.largest_batch)
    running = min(station.load * station.largest_batch / smallest, 1.0) ** math.sqrt(station.machines)
    scv = 1 + (station.own_scv - 1) / math.sqrt(station.machines) if station.own_scv > 1 else station.own_scv
    waiting = running * (station.mix_size + scv) / (2 * station.machines**calibration.BATCH_POWER)
    station.in_process = 1 / (1 + min(waiting, station.buffer / (station.machines * station.largest_batch)))
    station.held = min(station.held, station.buffer)


def switching_rate(breakdowns: Breakdowns) -> float:
    """Returns the failure rate plus the repair rate that gives a machine's uptime its true long-run variance."""
    uptime, repair = breakdowns.uptime, breakdowns.repair
    return (1 / uptime.mean + 1 / repair.mean) * 2 / max(uptime.scv + repair.scv, MIN_NOISE)


def uptime_scvs(uptime: Distribution, repair: float) -> Floats:
    """Returns the index of dispersion of failures at each time scale, from a ninth of a repair upwards."""
    if uptime.dist == "exponential":
        return np.ones(SCALES)
    values, weights = discretise(uptime)
    lengths = repair * SCALE_RATIO ** (np.arange(SCALES) - 2.0)
    lasting = -np.expm1(-values / lengths[:, None]) @ weights
    return np.asarray(np.maximum(2 / lasting - 1 - 2 * lengths / (values @ weights), 0))


@inlined
def _failure_scale(load: float, availability: float) -> float:
    """Returns the time over which failures add up, as a position among the scales of `uptime_scvs`."""
    lasting = calibration.FAILURE_WINDOW * load * (1 - load * availability) / max(1 - load, 1e-3) ** 2
    return float(np.log(lasting + 1e-9) / np.log(SCALE_RATIO) + 2)


def regular_uptime_scvs(share: float, availability: float) -> Floats:
    """Returns the same for stops at a fixed period that take this share of the time.

    Each value gives the exact mean of the fluid queue behind such stops, at the load that has that time scale.
    """
    load = 1 - np.geomspace(0.99, 1e-3, 50)
    positions = [_failure_scale(each, availability) for each in load.tolist()]
    return np.asarray(np.interp(np.arange(SCALES), positions, (1 - load) / (1 - load * (1 - share))))


def down_probabilities(breakdowns: Breakdowns, horizon: float) -> Floats:
    """Returns the probability that a machine is down, at evenly spaced times up to the horizon.

    Machines start new, so their first failures come earlier or later than in the long run.
    """
    uptime, repair = breakdowns.uptime, breakdowns.repair
    usual, spacing = repair.mean / (uptime.mean + repair.mean), horizon / FINE_POINTS
    if uptime.dist == "exponential" or breakdowns.clock == "busy" or repair.mean < spacing:
        return np.full(DOWN_POINTS, usual)
    # The renewal equation, by Fourier transforms. The damping keeps late cycles from wrapping round to the start.
    grid = np.arange(2 * FINE_POINTS)
    damping, transforms = np.exp(-5.0 * grid / FINE_POINTS), []
    for values, weights in (discretise(uptime), discretise(repair)):
        whole, part = np.divmod(np.minimum(values / spacing, len(grid)), 1)
        cells = np.append(whole, whole + 1).astype(int)
        masses = np.bincount(cells, np.append(weights * (1 - part), weights * part), len(grid))
        transforms.append(np.fft.rfft(masses[: len(grid)] * damping))
    up, repaired = transforms
    down = (np.fft.irfft(up * (1 - repaired) / (1 - up * repaired)) / damping)[:FINE_POINTS].cumsum()
    # The chain's own machines also start in the up state. That effect must not count twice.
    starting = -np.expm1(-(grid[:FINE_POINTS] + 1) * spacing * max(switching_rate(breakdowns), 1 / repair.mean))
    return np.asarray(np.clip((down / starting).reshape(DOWN_POINTS, -1).mean(axis=1), 1e-6, 0.98))


@inlined
def _set_failures(state: ChainState, index: int) -> None:
    """Sets the rates between layers. Many machines become a few large ones with the same mean and variance down."""
    station, point = state.stations[index], state.clock[0] / state.clock[1] * DOWN_POINTS
    down = state.down[index, int(point)] if point < DOWN_POINTS else 1 - station.availability
    if state.uses.crews and station.repair_task >= 0:
        down = station.crew_down
    groups = min(station.machines, MAX_LAYERS - 1)
    station.down, station.lost = down, 1 - down + station.machines * down / groups
    group_down = station.machines * down / (groups * station.lost)
    station.failure_rate, station.repair_rate = station.switching * group_down, station.switching * (1 - group_down)
    if state.uses.crews and station.repair_task >= 0:  # the layers move towards the crew's long-run state
        station.failure_rate *= (1 - station.availability) / down
        station.repair_rate *= station.repairing * station.availability / (1 - down)


@inlined
def _set_speedup(station: Record, uptime_scv: Floats) -> None:
    """Sets the speed-up. The variance of uptimes matters only if the queue behind one repair lasts until the next."""
    position = min(max(_failure_scale(station.load, station.availability), 0.0), SCALES - 1.0)
    effective_scv = at_scale(uptime_scv, position)
    long_run = max(station.uptime_scv + station.repair_scv, MIN_NOISE)
    station.speedup = long_run / max(effective_scv + station.effective_repair_scv, MIN_NOISE)


@inlined
def _light_traffic_factor(station: Record) -> float:
    """Returns Krämer and Langenbach-Belz's correction for non-Poisson arrivals. It fades with more machines."""
    arrivals, idle = station.arrival_scv, (1 - station.load) / station.lanes
    if arrivals < 1:
        return math.exp(-2 * idle * (1 - arrivals) ** 2 / (3 * station.load * (arrivals + station.scv) + 1e-12))
    return math.exp(-idle * (arrivals - 1) / (arrivals + 4 * station.scv))


@inlined
def _multiserver_factor(station: Record, relaxation: float) -> float:
    """Returns Kimura's interpolation between exponential times and Cosmetatos's formula for constant ones."""
    machines, scv, load = station.lanes, min(station.scv, MAX_SCV), max(station.load, MIN_LOAD)
    gain = min((1 - load) * (machines - 1) * (math.sqrt(4 + 5 * machines) - 2) / (16 * machines * load), 1.0)
    steady = 1 / (scv + (1 - scv) / (1 + gain))
    if scv <= 1:
        return float(steady)
    # A queue that is short-lived gets past a long job on the other machines.
    hidden = (1 - 1 / machines) / (1 + relaxation / (calibration.LONG_JOB_BYPASS * station.time * (1 + scv)))
    return float(steady**calibration.BYPASS_POWER * (1 - hidden * (scv - 1) / (scv + 1)))


@inlined
def _group_queueing(station: Record) -> float:
    """Returns the queueing of jobs that arrive together. They wait for each other, however light the load is."""
    together = max(station.group_size / math.sqrt(station.servers * station.largest_batch) - 1, 0.0)
    return float(calibration.GROUP_WEIGHT * together * (1 - station.load) / (2 * max(station.load, MIN_LOAD)))


@inlined
def _priority_factor(state: ChainState, station: Record) -> float:
    """Returns the factor on the jobs that wait. The work is the same, but it is more jobs if long ones go first."""
    if station.end_queue - station.first_queue == 1:
        return 1.0
    jobs, work = 1e-6, 1e-6 * station.time
    for queue in state.queues[station.first_queue : station.end_queue]:
        jobs, work = jobs + queue.waiting, work + queue.work
    return float(min(max(station.time * jobs / work, 0.1), 10.0))


@outlined
def set_queueing_factor(state: ChainState, index: int) -> None:
    """Sets a station's `queueing` factor for the next tick, and the scvs and relaxation time that it depends on."""
    station = state.stations[index]
    if station.largest_batch > 1:
        _form_batches(state, station)
    if state.uses.fab and station.avoidable > 0:  # runs of one family grow in proportion to the queue
        saved = station.avoidable * max(1 - (station.usual_queue + 1) / (station.waiting + 1), 0.0)
        station.tended += (1 / (1 - saved) - station.tended) / 2  # damped against oscillation
    station.speedup = 1.0
    if station.layers > 1:
        _set_failures(state, index)
        _set_speedup(station, state.uptime_scv[index])
    work_scv = at_relaxation(station, state.work_scv[index])
    # A blocked machine releases its jobs at the times of the next station.
    work_scv += station.blocked_share * (station.blocker_scv - station.own_scv)
    work_scv = max(work_scv, 0.0)
    station.arrival_scv = at_relaxation(station, state.arrival_scv[index])
    station.service_scv = max(work_scv - station.arrival_scv, 0.0)
    noise = work_scv + breakdown_scv(station) + 0.05  # a queue with no noise would never relax
    relaxation = calibration.RELAXATION_FACTOR * (station.waiting_variance / noise + 1) / capacity(station)
    relaxation = station.time if station.servers >= UNLIMITED else relaxation
    station.relaxation = min(max(math.log(relaxation / state.scales[0]) / math.log(SCALE_RATIO), 0.0), SCALES - 1.0)
    if station.returning > 0:
        # A station that stops also stops its own returning jobs. If they return soon, their visits act as one.
        merged = relaxation / (relaxation + calibration.RETURN_DELAY * station.away / station.returning)
        work_scv += merged * (station.whole_work_scv / station.work_ahead - work_scv)
        station.speedup *= station.work_ahead ** (2 * merged)
    if state.uses.crews and station.crewed:
        work_scv = share_variability(state, station, work_scv)
    queueing = work_scv / 2 * _light_traffic_factor(station) * _multiserver_factor(station, relaxation)
    queueing += _group_queueing(station)
    station.residual = station.all_busy * (queueing + breakdown_scv(station) / 2) / capacity(station)
    station.priority_factor = _priority_factor(state, station) if state.uses.priorities else 1.0
    station.queueing = max(queueing * station.priority_factor, 1e-3)


@inlined
def full_level(station: Record) -> float:
    """Returns the number of jobs at which a station is full."""
    return float(station.buffer + station.open * usable_places(station))


@inlined
def blocks_arrivals(station: Record) -> bool:
    """Returns whether arrivals stop once all the machines that feed the station are blocked. Releases never stop."""
    return bool(station.upstream > 0 and station.outside < 0)


@inlined
def share_arriving(station: Record, level: float) -> float:
    """Returns the arrival rate at this level, relative to the rate if no machine were blocked."""
    return float(min(max((full_level(station) + station.upstream - level) / station.upstream_busy, 0.0), 1.0))


@outlined
def set_link_flows(state: ChainState) -> None:
    """Sets the flow on each link to a buffer, and how many jobs the feeding stations can hold for that buffer."""
    for link in state.links:
        link.weight = 1e-30
        target = state.stations[link.target]
        target.upstream = target.upstream_busy = 0.0
    for position in range(len(state.steps)):
        step = state.steps[position]
        for branch in range(step.first_branch, step.end_branch):
            if state.link[branch] >= 0:
                jobs = state.jobs[position, SERVICE] + step.overtime + 1e-9
                state.links[state.link[branch]].weight += state.chance[branch] * jobs / step.time
    for link in state.links:
        source, target = state.stations[link.source], state.stations[link.target]
        target.upstream += source.machines * source.batch
        target.upstream_busy += source.batch * max(source.machines * source.load, 1.0)


@inlined
def _busy_scv(station: Record) -> float:
    """Returns the scv of the station's departures while it is busy."""
    return float(
        station.scv * station.batch
        + breakdown_scv(station)
        + station.blocked_share * (station.blocker_scv - station.scv)
    )


@inlined
def _capped_mean(mean: float, most: float) -> float:
    """Returns the mean of a geometric count that is capped at `most`."""
    return float(mean * -math.expm1(-most * math.log1p(1 / (mean + 1e-12))))


@inlined
def _ahead_of_releases(station: Record, tick: float) -> float:
    """Returns the mean blocked jobs at a station that also has releases waiting outside.

    Blocked jobs enter before releases, so they form a short queue, which is longer behind a long job or a repair.
    """
    most, rate = station.upstream, station.entering / tick
    service_rate = station.open * capacity(station) * unblocked_share(station) + 1e-100
    free = max(1 - station.blocked_upstream / most, 1e-3)
    scv = 1 + (station.scv - 1) / station.machines
    spare = max(service_rate - rate * (1 - 1 / most), 1e-3 * service_rate)
    jobs = rate / free * station.availability * min(1 + scv, 2.0) / 2 / spare
    jobs *= station.largest_batch  # space opens only when a whole batch is loaded
    long_chance = (1 - math.sqrt(max(scv - 1, 0.0) / (scv + 1))) / 2
    jobs = (_capped_mean(jobs / (2 * long_chance), most) + _capped_mean(jobs / (2 - 2 * long_chance), most)) / 2
    if station.layers > 1:
        stopped = _capped_mean(rate / (free * station.speedup * station.repair_rate), most)
        jobs += station.down**station.machines * max(stopped - jobs, 0.0)
    return float(station.full * jobs)


@inlined
def count_blocked_upstream(state: ChainState, station: Record, tick: float, missed: float) -> None:
    """Sets the jobs that are blocked upstream. `missed` is the jobs that arrived, but that the chain could not take."""
    jobs = station.excess + missed
    if station.outside >= 0:
        releases = state.queues[station.outside].waiting + state.queues[station.outside].arriving
        jobs = min(jobs, max(_ahead_of_releases(station, tick), jobs - releases))
    station.blocked_upstream = max(min(jobs, station.blocked_upstream + station.entering, station.upstream), 0.0)


@inlined
def _split_blocked(state: ChainState, target: Record) -> None:
    """Splits the blocked jobs among the feeding stations by their flows, as far as their machines can hold them."""
    factor = 0.0
    for _ in range(40):  # Newton's method, which rises to the root of a concave function
        total = slope = 0.0
        for link in state.links[target.first_link : target.end_link]:
            source = state.stations[link.source]
            places, weight = source.machines * source.batch, link.weight * (1 + source.batch)
            link.blocked = factor * weight / (1 + factor * weight / places)
            total, slope = total + link.blocked, slope + weight / (1 + factor * weight / places) ** 2
        if target.blocked_upstream - total <= 1e-6 * target.blocked_upstream:
            return
        factor += (target.blocked_upstream - total) / slope


@inlined
def _time_blocked(source: Record, target: Record, link: Record) -> float:
    """Returns time blocked over time at work for a source that never starves, by the formula for a line of two."""
    share = min(link.weight * source.time / (source.in_service + 1e-9), 1.0)
    others = max(target.arrival_rate - share * source.throughput, 0.0) * (target.outside < 0)
    service_rate = capacity(target) * target.saturated_share
    ratio = share * capacity(source) / max(service_rate - others, service_rate / 4) + 1e-9
    noise = max((1 - share + share * (source.scv * source.batch + breakdown_scv(source)) + _busy_scv(target)) / 2, 0.05)
    places = 1 + (target.buffer + math.sqrt(target.machines) + math.sqrt(min(source.machines, 1e4)) - 1) / noise
    ratio *= 1.001 if abs(ratio - 1) < 1e-4 else 1.0
    return float((ratio - 1) / (1 - min(ratio**-places, 1e100)))


@outlined
def block_machines(state: ChainState) -> None:
    """Sets how much of each station is blocked by the buffers that it feeds."""
    for link in state.links:
        source = state.stations[link.source]
        source.blocked = source.summed_blocker_scv = source.time_blocked = 0.0
    for target in state.stations:
        if target.end_link > target.first_link:
            _split_blocked(state, target)
    for link in state.links:
        source, target = state.stations[link.source], state.stations[link.target]
        source.blocked += link.blocked
        source.summed_blocker_scv += link.blocked * _busy_scv(target)
        source.time_blocked += _time_blocked(source, target, link)
    for link in state.links:
        source = state.stations[link.source]
        source.saturated_share = 1 / (1 + source.time_blocked)
        source.blocker_scv = source.summed_blocker_scv / (source.blocked + 1e-300)
        blocked = 1 - unblocked_share(source)
        source.blocked_share = blocked / (blocked + source.load * (1 - blocked) + 1e-9)
