"""Simulates a network of single machines that serve in order of arrival, by Lindley's recursion.

At such a machine, a job's end is known as soon as it arrives: it starts when the job before it ends. So there is no
event for a start, and the totals at the reported points follow from those ends. A job goes straight on to a station
that has only one source of jobs, because its arrivals are already in order. Only where sources merge does a job wait
in the calendar for its turn.

The results are those of the event loop, from the same random numbers.
"""

from collections import defaultdict

import numpy as np

from transient._util.arrays import Index, Integers, Record, Records
from transient._util.jit import inlined, kernel, outlined
from transient.methods.simulation.compiled import calendar, jobs
from transient.methods.simulation.compiled.records import DONE, FINISHED, NEEDS_MORE_JOBS, NONE, SCRAP, SERVER, STOPPED, SimState
from transient.methods.simulation.compiled.streams import DISCRETE, draw
from transient.methods.simulation.rules import IDLE, WORKING
from transient.methods.simulation.runs import Runs, record_cycle_time
from transient.scenario.network import network_of
from transient.scenario.pricing import has_demand
from transient.scenario.schema import Scenario


def servers_for(scenario: Scenario, state: SimState) -> Records:
    """Returns a record for each station, or none if the factory needs the event loop."""
    stations, network = state.stations, network_of(scenario)
    sources = defaultdict(set)
    for step, station in enumerate(network.station.tolist()):
        if network.initial_wip[step]:
            sources[station].add("initial WIP")
        for target, _ in network.branches[step]:
            if target >= 0:
                sources[network.station[target]].add(f"station {station}")
    for product, first in enumerate(network.first_step[:-1]):
        sources[network.station[first]].add(f"product {product}")
    servers = np.zeros(len(stations), dtype=SERVER)
    servers["merges"] = [len(sources[station]) > 1 for station in range(len(stations))]
    single = stations["plain"].all() and (stations["initial_on_shift"] == 1).all() and len(state.timetable) == 1
    reliable = (state.machines["uptime_stream"] == NONE).all()
    # Jobs that reach a station in the same instant need the event loop's rules for ties.
    can_tie = servers["merges"].any() and np.isin(state.streams["family"][state.steps["stream"]], DISCRETE).any()
    return servers if single and reliable and not can_tie and not has_demand(scenario) else servers[:0]


def run_block(state: SimState, runs: Runs, seed: np.uint64, first: int, stop: Integers) -> int:
    """Fills `runs`, from replication `first` on. `state.jobs` must be long enough for the initial WIP."""
    outcome = _run_replications(state, runs, seed, first, stop)
    if len(runs.operations):
        runs.spent[..., WORKING] = runs.worked.sum(axis=0).T
        runs.spent[..., IDLE] = len(runs.operations) * state.times[:, None] - runs.spent[..., WORKING]
    return outcome


@kernel
def _run_replications(state: SimState, runs: Runs, seed: np.uint64, first: int, stop: Integers) -> int:
    for row in range(len(runs.operations)):
        _reset(state, seed, first + row, row)
        for index in range(len(state.steps)):
            for _ in range(state.steps[index].initial_wip):
                _pass_through_at_start(state, runs, jobs.new_job(state, np.uint32(index)))
        outcome = _replicate(state, runs, stop)
        if outcome != FINISHED:
            return outcome
        _add_up(state, runs, row)
    return FINISHED


@outlined
def _reset(state: SimState, seed: np.uint64, replication: int, row: int) -> None:
    jobs.start_replication(state, seed, replication, row)
    for server in state.servers:
        server.free_at = server.worked = 0.0
        server.point, server.report_at = 0, state.times[0] + state.config[0].instant
    for step in state.steps:
        step.last_branch = NONE


@outlined
def _pass_through_at_start(state: SimState, runs: Runs, index: Index) -> None:
    state.jobs[index].key, state.jobs[index].arrival = 0.0, 0
    _pass_through(state, runs, index)


@inlined
def _replicate(state: SimState, runs: Runs, stop: Integers) -> int:
    """A station's slot in the calendar is for the first of the jobs that will leave it for a station that merges."""
    config, counters, points = state.config[0], state.counters[0], np.uint32(len(state.times))
    point, horizon = np.uint32(0), state.times[-1] + config.instant
    while not stop[0]:
        now, slot = calendar.next_time(state.calendar), calendar.next_slot(state.calendar)
        if now > horizon and not (counters.tracked and now <= config.last_time):
            return FINISHED
        if slot < len(state.servers):
            leaving = state.queues[state.stations[slot].first_queue]
            index = jobs.pop_front(state.jobs, leaving)
            calendar.schedule(state.calendar, slot, state.jobs[leaving.head].key if leaving.length else np.inf)
        elif jobs.has_spare_job(state):
            while point < points and now > state.times[point] + config.instant:
                point = np.uint32(point + 1)
            index = _release(state, runs, np.uint32(slot - len(state.servers)), point, now)
        else:
            return NEEDS_MORE_JOBS
        _pass_through(state, runs, index)
    return STOPPED


@inlined
def _release(state: SimState, runs: Runs, product: Index, point: Index, now: float) -> Index:
    counters, index = state.counters[0], jobs.new_job(state, state.products[product].first_step)
    job = state.jobs[index]
    job.entered = job.key = now
    job.arrival = point
    if point < len(state.times):
        job.cohort = min(point, runs.finished.shape[2] - 1)
        counters.tracked += 1
        runs.released[counters.row, product, point] += 1
    jobs.schedule_release(state, product, draw(state.streams[state.products[product].gap_stream], state.tables), now)
    return index


@inlined
def _pass_through(state: SimState, runs: Runs, index: Index) -> None:
    """Takes a job as far as the next station that merges. It arrives at the time `key`, by the point `arrival`."""
    job, row, points = state.jobs[index], state.counters[0].row, len(state.times)
    now, point, target = job.key, np.uint32(job.arrival), np.uint32(job.step)
    while True:
        step = state.steps[target]
        if point < points:
            runs.station_wip[row, step.station, point] += 1
        now = _serve(state, runs, step.station, now, draw(state.streams[step.stream], state.tables))
        point = state.servers[step.station].point
        if point < points:
            runs.station_wip[row, step.station, point] -= 1
        if now > state.config[0].last_time:
            break
        target = jobs.next_step(state, step)
        if target >= SCRAP:
            _record_exit(state, runs, job, step.product, target == DONE, point, now)
            break
        if state.servers[state.steps[target].station].merges:
            job.key, job.arrival, job.step = now, point, target
            leaving = state.queues[step.queue]
            if not leaving.length:
                calendar.schedule(state.calendar, step.station, now)
            jobs.append(state.jobs, leaving, index)
            return
    state.counters[0].tracked -= job.cohort != NONE
    jobs.free_job(state, index)


@inlined
def _serve(state: SimState, runs: Runs, station: Index, now: float, duration: float) -> float:
    """Returns the time at which a job that arrives now will end."""
    server = state.servers[station]
    start = max(now, server.free_at)
    end = server.free_at = start + duration
    while end > server.report_at:
        _report_work(state, runs, station, start)
    server.worked += duration
    return float(end)


@inlined
def _report_work(state: SimState, runs: Runs, station: Index, start: float) -> None:
    """Records a station's work up to its next reported point. The job that ends after that point has this start."""
    server = state.servers[station]
    runs.worked[state.counters[0].row, station, server.point] = server.worked + max(state.times[server.point] - start, 0.0)
    server.point += 1
    server.report_at = state.times[server.point] + state.config[0].instant if server.point < len(state.times) else np.inf


@inlined
def _record_exit(state: SimState, runs: Runs, job: Record, product: Index, done: bool, point: Index, now: float) -> None:
    row = state.counters[0].row
    if done:
        if point < len(state.times):
            runs.output[row, product, point] += 1
        if job.cohort != NONE:
            record_cycle_time(runs, row, product, job.cohort, now - job.entered)
    else:
        if point < len(state.times):
            runs.scrap[row, product, point] += 1
        if job.cohort != NONE:
            runs.scrapped[product, job.cohort] += 1


@outlined
def _add_up(state: SimState, runs: Runs, row: int) -> None:
    """Turns the changes at each point into totals."""
    runs.operations[row] = state.counters[0].operations
    for station in range(len(state.servers)):
        for point in range(state.servers[station].point, len(state.times)):
            runs.worked[row, station, point] = state.servers[station].worked
    for changes in (runs.station_wip, runs.released, runs.output, runs.scrap):
        for line in range(changes.shape[1]):
            total = 0.0
            for point in range(changes.shape[2]):
                total += changes[row, line, point]
                changes[row, line, point] = total
