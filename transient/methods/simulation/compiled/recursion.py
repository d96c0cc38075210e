"""Simulates a network of single machines that serve in order of arrival, by Lindley's recursion.

At such a machine, a job's end is known as soon as it arrives: it starts when the job before it ends. So there is no
event for a start, and the curves are added up afterwards from the changes in each interval. A job goes straight on to a
station that has only one source of jobs, because its arrivals are already in order. Only where sources merge does a job
wait in the calendar for its turn.

The results are those of the event loop, from the same random numbers.
"""

from collections import defaultdict
from typing import NamedTuple, Self

import numpy as np

from transient._util.arrays import Floats, Index, Integers, Record, Records
from transient._util.jit import inlined, kernel, outlined
from transient.methods.simulation.compiled import calendar, jobs, moves, queues, releases, wheel
from transient.methods.simulation.compiled.records import DONE, FINISHED, NEEDS_MORE_JOBS, NONE, SCRAP, STOPPED
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.rules import IDLE, WORKING
from transient.methods.simulation.runs import Runs
from transient.scenario.distributions import Distribution
from transient.scenario.network import Network, network_of
from transient.scenario.pricing import has_demand
from transient.scenario.schema import Scenario

# When a machine will have done all the jobs that have arrived, and how long it will have been idle by then.
_SERVER = np.dtype([("free_at", "f8"), ("idle", "f8"), ("merges", "?")], align=True)
# A station in the interval before a point: its change in WIP, and the two times above if a job arrived, or else 0.
_INTERVAL = np.dtype([("free_at", "f8"), ("idle", "f8"), ("change", "i8")])
_RELEASED, _OUTPUT, _SCRAPPED = range(3)
_RELEASES_AT_ONCE = 32
_CONTINUOUS = ("exponential", "hyperexponential", "uniform", "triangular", "gamma", "weibull", "lognormal")


class Recursion(NamedTuple):
    """The recursion's own data. An extra point takes what happens after the last, and an extra station the releases."""

    servers: Records  # [station]
    by_station: Records  # [point, station]
    by_product: (
        Integers  # [point, kind, product]: the jobs released, done and scrapped in the interval before the point
    )
    origin: float  # one step before the first point
    points_per_time: float
    last_point: float
    horizon: float

    @classmethod
    def of(cls, scenario: Scenario, state: SimState) -> Self | None:
        """Returns None if the factory needs the event loop."""
        times, instant = state.times, float(state.config["instant"][0])
        step = float(times[1] - times[0] if len(times) > 1 else times[0])
        if not (_has_single_machines(state) and _evenly_spaced(times, step, instant)) or has_demand(scenario):
            return None
        servers = np.zeros(len(state.stations), dtype=_SERVER)
        servers["merges"] = _merging_stations(network_of(scenario))
        if servers["merges"].any() and any(_can_tie(time, instant) for time in network_of(scenario).times):
            return None  # jobs that reach a station in the same instant need the event loop's rules for ties
        unset = np.zeros((0, 0), dtype=_INTERVAL), np.zeros((0, 0, 0), dtype=np.int64)
        return cls(servers, *unset, times[0] + instant - step, 1 / step, len(times) - 1.0, times[-1] + instant)

    def run_block(self, state: SimState, runs: Runs, seed: np.uint64, first: int, stop: Integers) -> int:
        """Fills `runs`, from replication `first` on. `state.jobs` must be long enough for the initial WIP."""
        points = len(state.times) + 1
        own = self._replace(
            servers=self.servers.copy(),
            by_station=np.zeros((points, len(self.servers) + 1), dtype=_INTERVAL),
            by_product=np.zeros((points, 3, len(state.products)), dtype=np.int64),
        )
        outcome = _run_replications(state, own, runs, seed, first, stop)
        if len(runs.operations):
            runs.spent[..., WORKING] = runs.worked.sum(axis=0).T
            runs.spent[..., IDLE] = len(runs.operations) * state.times[:, None] - runs.spent[..., WORKING]
        return outcome


def _has_single_machines(state: SimState) -> bool:
    """Whether every station is plain, with one machine that is always up and on shift, and nothing else is needed."""
    if state.uses.crews or state.uses.parts:
        return False
    single = state.stations["plain"].all() and (state.stations["initial_on_shift"] == 1).all()
    return bool(single and len(state.timetable) == 1 and (state.machines["uptime_stream"] == NONE).all())


def _evenly_spaced(times: Floats, step: float, instant: float) -> bool:
    """The last step may be shorter than the others."""
    gaps = times - (times[0] + step * np.arange(len(times)))
    return bool(step > 0 and (np.abs(gaps[:-1]) < instant / 8).all() and gaps[-1] < instant / 8)


def _can_tie(time: Distribution, instant: float) -> bool:
    """Whether two jobs may well end in one instant. A very variable time is often too short to move the clock."""
    often_tiny = time.scv > 1 and time.dist in ("gamma", "weibull", "lognormal")
    return often_tiny or time.dist not in _CONTINUOUS or time.mean < 1e6 * instant


def _merging_stations(network: Network) -> list[bool]:
    """Returns whether each station has more than one source of jobs."""
    sources = defaultdict(set)
    for step, station in enumerate(network.station.tolist()):
        if network.initial_wip[step]:
            sources[station].add("initial WIP")
        for target, _ in network.branches[step]:
            if target >= 0:
                sources[network.station[target]].add(f"station {station}")
    for product, first in enumerate(network.first_step[:-1]):
        sources[network.station[first]].add(f"product {product}")
    return [len(sources[station]) > 1 for station in range(len(network.stations))]


@kernel
def _run_replications(state: SimState, own: Recursion, runs: Runs, seed: np.uint64, first: int, stop: Integers) -> int:
    for row in range(len(runs.operations)):
        _reset(state, own, runs, seed, first + row, row)
        outcome = _replicate(state, own, runs, stop)
        if outcome != FINISHED:
            return outcome
        moves.record_cycle_times(state, runs)
        runs.operations[row] = state.counters[0].operations
        _add_up_stations(state, own, runs, row)
        _add_up_products(own, _RELEASED, runs.released, row)
        _add_up_products(own, _OUTPUT, runs.output, row)
        _add_up_products(own, _SCRAPPED, runs.scrap, row)
    return FINISHED


@outlined
def _reset(state: SimState, own: Recursion, runs: Runs, seed: np.uint64, replication: int, row: int) -> None:
    releases.start_replication(state, seed, replication, row)
    for server in own.servers:
        server.free_at = server.idle = 0.0
    for step in state.steps:
        step.last_branch = NONE
    for step in range(len(state.steps)):
        for _ in range(state.steps[step].initial_wip):
            index = jobs.new_job(state, np.uint32(step))
            job = state.jobs[index]
            job.key, job.arrival, job.other = 0.0, 0, len(own.servers)
            _pass_through(state, own, runs, index, 0.0)


@inlined
def _replicate(state: SimState, own: Recursion, runs: Runs, stop: Integers) -> int:
    """Jobs on their way to a station that merges are in the wheel, or else in the queue of the station that they leave.

    That queue is in order of time, and its first job has the station's slot in the calendar.
    """
    counters, first = state.counters[0], state.wheel.head[0]
    horizon, last_time = own.horizon, state.config[0].last_time
    while not stop[0]:
        in_tree, slot = calendar.next_time(state.calendar), calendar.next_slot(state.calendar)
        now = min(first.time, in_tree)
        if now > horizon and not (counters.tracked and now <= last_time):
            return FINISHED
        if first.time < in_tree:
            index = first.owner
            if wheel.remove(state.wheel, first.bucket):
                first.time = state.jobs[first.owner].key
        elif slot < len(own.servers):
            leaving = state.queues[state.stations[slot].first_queue]
            index = queues.pop_front(state.jobs, leaving)
            calendar.schedule(state.calendar, slot, state.jobs[leaving.head].key if leaving.length else np.inf)
        elif _release_ahead(state, own, runs, np.uint32(slot - len(own.servers)), now):
            continue
        else:
            return NEEDS_MORE_JOBS
        _pass_through(state, own, runs, index, now)
    return STOPPED


@inlined
def _point_at(own: Recursion, time: float) -> Index:
    """Returns the first point that is not before this time."""
    point = min(max((time - own.origin) * own.points_per_time, 0.0), own.last_point)
    return np.uint32(np.int64(point) + (time > own.horizon))


@outlined
def _release_ahead(state: SimState, own: Recursion, runs: Runs, number: Index, now: float) -> bool:
    """Releases the job that is due, and as many of the next as can go early. Returns False if no record is left."""
    counters, product, time = state.counters[0], state.products[number], now
    merges = own.servers[state.steps[product.first_step].station].merges
    for count in range(_RELEASES_AT_ONCE):
        if not jobs.has_spare_job(state):
            return False
        index = jobs.new_job(state, product.first_step)
        waits = merges and count > 0  # for its turn among the jobs from other sources
        if waits and wheel.try_add(state.wheel, index, time, now) == wheel.NOWHERE:
            jobs.free_job(state, index)
            break
        job, point = state.jobs[index], _point_at(own, time)
        job.entered, job.key, job.arrival, job.other = time, time, point, len(own.servers)
        own.by_product[point, _RELEASED, number] += 1
        if time <= own.horizon:
            job.cohort = min(point, runs.finished.shape[2] - 1)
            counters.tracked += 1
        if not waits:
            _pass_through(state, own, runs, index, now)
        time = releases.next_release(state, product, draw(state.streams[product.gap_stream], state.tables), time)
        if time > state.config[0].last_time:
            break
    calendar.schedule(state.calendar, len(own.servers) + number, time)
    return True


@inlined
def _pass_through(state: SimState, own: Recursion, runs: Runs, index: Index, now: float) -> None:
    """Takes a job to the next station that merges. It left station `other` at time `key`, by point `arrival`."""
    job = state.jobs[index]
    point: Index = np.uint32(job.arrival)
    time, step, left = job.key, state.steps[job.step], job.other
    while True:
        own.by_station[point, left].change -= 1
        time = _serve(own, step.station, point, time, draw(state.streams[step.stream], state.tables))
        point, left = _point_at(own, time), step.station
        if time > state.config[0].last_time:
            break
        target = moves.next_step(state, step, index)
        if target >= SCRAP:
            own.by_station[point, left].change -= 1
            own.by_product[point, _OUTPUT if target == DONE else _SCRAPPED, step.product] += 1
            _record_exit(state, runs, job, step.product, target, time)
            break
        if own.servers[state.steps[target].station].merges:
            job.key, job.arrival, job.step, job.other = time, point, target, left
            if wheel.try_add(state.wheel, index, time, now) == wheel.NOWHERE:
                _join_leaving(state, step, index)
            return
        step = state.steps[target]
    state.counters[0].tracked -= job.cohort != NONE
    jobs.free_job(state, index)


@inlined
def _serve(own: Recursion, station: Index, point: Index, arrival: float, duration: float) -> float:
    """Returns the time at which the job ends."""
    server, interval = own.servers[station], own.by_station[point, station]
    start = max(arrival, server.free_at)
    interval.idle = server.idle = server.idle + (start - server.free_at)
    interval.free_at = server.free_at = start + duration
    interval.change += 1
    return float(start + duration)


@outlined
def _join_leaving(state: SimState, step: Record, index: Index) -> None:
    if not state.queues[step.queue].length:
        calendar.schedule(state.calendar, step.station, state.jobs[index].key)
    queues.append(state.jobs, state.queues[step.queue], index)


@inlined
def _record_exit(state: SimState, runs: Runs, job: Record, product: Index, target: Index, time: float) -> None:
    if job.cohort != NONE:
        if target == DONE:
            moves.note_cycle_time(state, runs, product, job.cohort, time - job.entered)
        else:
            runs.scrapped[product, job.cohort] += 1


@outlined
def _add_up_stations(state: SimState, own: Recursion, runs: Runs, row: int) -> None:
    """Turns the changes into totals, and clears them for the next replication."""
    for station in range(len(own.servers)):
        wip, free_at, idle = 0, 0.0, 0.0
        for point in range(len(state.times)):
            interval = own.by_station[point, station]
            wip, free_at, idle = wip + interval.change, max(free_at, interval.free_at), max(idle, interval.idle)
            interval.change, interval.free_at, interval.idle = 0, 0.0, 0.0
            runs.station_wip[row, station, point] = wip
            runs.worked[row, station, point] = max(min(free_at, state.times[point]) - idle, 0.0)


@outlined
def _add_up_products(own: Recursion, kind: int, totals: Floats, row: int) -> None:
    for product in range(totals.shape[1]):
        total = 0
        for point in range(totals.shape[2]):
            total += own.by_product[point, kind, product]
            totals[row, product, point], own.by_product[point, kind, product] = total, 0
