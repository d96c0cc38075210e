"""Finite buffers.

A station's chain also counts the jobs that have no room there. Those that are blocked on other stations' machines take
that many machines out of work, and the rest are releases that wait outside.
"""

import math

from transient._util.arrays import Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov.state import (
    SERVICE,
    ChainState,
    breakdown_scv,
    capacity,
    unblocked,
    usable_places,
)


@inlined
def room(station: Record) -> float:
    """The queue length at which a station is full."""
    return float(station.buffer + station.open * usable_places(station))


@inlined
def turns_away(station: Record) -> bool:
    """Whether its arrivals stop once the machines that feed it are all blocked. Releases never stop."""
    return bool(station.upstream > 0 and station.outside < 0)


@inlined
def share_arriving(station: Record, level: float) -> float:
    """Of the jobs that would arrive if no machine were blocked."""
    return float(min(max((room(station) + station.upstream - level) / station.upstream_busy, 0.0), 1.0))


@outlined
def weigh_links(floor: ChainState) -> None:
    """Which stations feed each buffer now, and how many jobs they can hold for it."""
    for link in floor.links:
        link.weight = 1e-30
        target = floor.stations[link.target]
        target.upstream = target.upstream_busy = 0.0
    for position in range(len(floor.steps)):
        step = floor.steps[position]
        for branch in range(step.first_branch, step.end_branch):
            if floor.link[branch] >= 0:
                jobs = floor.jobs[position, SERVICE] + step.overtime + 1e-9
                floor.links[floor.link[branch]].weight += floor.chance[branch] * jobs / step.time
    for link in floor.links:
        source, target = floor.stations[link.source], floor.stations[link.target]
        target.upstream += source.machines * source.batch
        target.upstream_busy += source.batch * max(source.machines * source.load, 1.0)


@inlined
def _pace_scv(station: Record) -> float:
    """Of its departures while it is busy."""
    return float(
        station.scv * station.batch + breakdown_scv(station) + station.stalled * (station.stall_scv - station.scv)
    )


@inlined
def _at_most(mean: float, most: float) -> float:
    """The mean of a geometric count, once it is cut off."""
    return float(mean * -math.expm1(-most * math.log1p(1 / (mean + 1e-12))))


@inlined
def _ahead_of_releases(station: Record, tick: float) -> float:
    """Blocked jobs go before releases, so they form a short queue, which is longer behind a long job or a repair."""
    most, rate = station.upstream, station.entering / tick
    pace, free = station.open * capacity(station) * unblocked(station) + 1e-100, max(1 - station.kept_out / most, 1e-3)
    scv = 1 + (station.scv - 1) / station.machines
    jobs = rate / free * station.availability * min(1 + scv, 2.0) / 2 / max(pace - rate * (1 - 1 / most), 1e-3 * pace)
    jobs *= station.largest_batch  # room opens only when a whole batch is loaded
    long_chance = (1 - math.sqrt(max(scv - 1, 0.0) / (scv + 1))) / 2
    jobs = (_at_most(jobs / (2 * long_chance), most) + _at_most(jobs / (2 - 2 * long_chance), most)) / 2
    if station.layers > 1:
        stopped = _at_most(rate / (free * station.haste * station.repair_rate), most)
        jobs += station.down**station.machines * max(stopped - jobs, 0.0)
    return float(station.full * jobs)


@inlined
def count_kept_out(floor: ChainState, station: Record, tick: float, missed: float) -> None:
    """`missed` is the jobs that have arrived, but that the chain could not take."""
    jobs = station.excess + missed
    if station.outside >= 0:
        releases = floor.queues[station.outside].waiting + floor.queues[station.outside].arriving
        jobs = min(jobs, max(_ahead_of_releases(station, tick), jobs - releases))
    station.kept_out = max(min(jobs, station.kept_out + station.entering, station.upstream), 0.0)


@inlined
def _share_kept_out(floor: ChainState, target: Record) -> None:
    """Among the stations that feed it, by their flows, and as far as their machines can hold them."""
    factor = 0.0
    for _ in range(40):  # Newton's method, which rises to the root of a concave function
        total = slope = 0.0
        for link in floor.links[target.first_link : target.end_link]:
            source = floor.stations[link.source]
            places, weight = source.machines * source.batch, link.weight * (1 + source.batch)
            link.blocked = factor * weight / (1 + factor * weight / places)
            total, slope = total + link.blocked, slope + weight / (1 + factor * weight / places) ** 2
        if target.kept_out - total <= 1e-6 * target.kept_out:
            return
        factor += (target.kept_out - total) / slope


@inlined
def _time_blocked(source: Record, target: Record, link: Record) -> float:
    """Over its time at work, for a station that never runs out of work: by the formula for a line of two."""
    share = min(link.weight * source.time / (source.in_service + 1e-9), 1.0)
    others = max(target.arrival_rate - share * source.throughput, 0.0) * (target.outside < 0)
    pace = capacity(target) * target.saturated
    ratio = share * capacity(source) / max(pace - others, pace / 4) + 1e-9
    noise = max((1 - share + share * (source.scv * source.batch + breakdown_scv(source)) + _pace_scv(target)) / 2, 0.05)
    places = 1 + (target.buffer + math.sqrt(target.machines) + math.sqrt(min(source.machines, 1e4)) - 1) / noise
    ratio *= 1.001 if abs(ratio - 1) < 1e-4 else 1.0
    return float((ratio - 1) / (1 - min(ratio**-places, 1e100)))


@outlined
def block_machines(floor: ChainState) -> None:
    for link in floor.links:
        source = floor.stations[link.source]
        source.blocked = source.summed_stall_scv = source.time_blocked = 0.0
    for target in floor.stations:
        if target.end_link > target.first_link:
            _share_kept_out(floor, target)
    for link in floor.links:
        source, target = floor.stations[link.source], floor.stations[link.target]
        source.blocked += link.blocked
        source.summed_stall_scv += link.blocked * _pace_scv(target)
        source.time_blocked += _time_blocked(source, target, link)
    for link in floor.links:
        source = floor.stations[link.source]
        source.saturated, source.stall_scv = (
            1 / (1 + source.time_blocked),
            source.summed_stall_scv / (source.blocked + 1e-300),
        )
        blocked = 1 - unblocked(source)
        source.stalled = blocked / (blocked + source.load * (1 - blocked) + 1e-9)
