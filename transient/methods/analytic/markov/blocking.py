"""Finite buffers.

A station's chain also counts the jobs that do not fit in the station. Some are blocked on other stations' machines,
which they keep from working. The rest are releases that wait outside.
"""

import math

from transient._util.arrays import Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov.state import (
    SERVICE,
    ChainState,
    breakdown_scv,
    capacity,
    unblocked_share,
    usable_places,
)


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
