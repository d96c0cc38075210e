"""Moves jobs between the stations, compiled. Every job that leaves one place enters another.

A queue holds a station's steps of one priority. It is cut into parts of equal size, which keep its jobs roughly in the
order in which they came.
"""

import math
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Positions, Record, Records
from transient._util.jit import inlined, kernel
from transient.methods.tfm.kernels import TINY
from transient.methods.tfm.network import station
from transient.methods.tfm.network.station import record_type
from transient.scenario.routing import DONE

PARTS = 6


STEP = record_type(
    ("product", "station", "first_way", "end_way", "setup_kind"),
    *("work", "setup", "square"),  # the machine time of a job, that of its setup, and the mean square of the first
    *("hold", "stranded"),  # a job's time that is not a fixed delay, and the mean jobs in an unfilled batch
    *("mix_1", "mix_2"),
    # The state.
    *("arriving", "ordered", "coming"),  # from releases by rate, from orders, and from other steps
    "uneven",  # those jobs, times the scv of their sources
    *("held", "joining", "jobs", "speed", "weight", "kind_share"),
)
QUEUE = record_type(
    ("first_step", "end_step", "is_mixed"), "wait", "in_order", "jobs", "weight", "work", "hold", "done"
)
WAY = np.dtype((np.record, [("target", "i8"), ("chance", "f8"), ("lent", "f8")]))  # see `step_times`
ENTRY = record_type(("target",), "scv")  # of the gaps between releases
DELAY = record_type(("first", "end", "now"), "late", "last")  # `late` is the share that takes one interval more


class State(NamedTuple):
    """Steps are in the order of their stations, and then of their priorities."""

    stations: Records
    queues: Records
    steps: Records
    ways: Records
    delays: Records  # [step, 2]: the move to it, and the fixed part of its time
    entries: Records  # [product]: the way of its releases
    factors: Positions  # [station, term, factor]
    weights: Floats  # [station, term]
    parts: Floats  # [step, part]: its jobs, from the front of a queue that has several steps
    waiting: Floats  # the jobs in the delays
    signals: Floats  # these two are room for working
    shares: Floats


class Plan(NamedTuple):
    """Amounts in each interval."""

    released: Floats  # [interval, product]
    ordered: Floats  # [interval, product]
    machines: Floats  # [interval, station]


class Results(NamedTuple):
    left: Floats  # [interval, product, done or scrapped]
    wip: Floats  # [interval, station], at its end
    spare: Floats  # [interval]: the smallest idle share of any station's usual machines
    inputs: Records  # [interval, station], or one row if they are not kept


@kernel
def run_network(state: State, plan: Plan, results: Results) -> None:
    """Visits the stations in order, so a job can pass several in one interval. One sent back waits for the next."""
    for k in range(len(plan.released)):
        for product in range(len(state.entries)):
            step, released = state.steps[state.entries[product].target], plan.released[k, product]
            step.arriving, step.ordered = released, step.ordered + plan.ordered[k, product]
            step.uneven += released * state.entries[product].scv
            state.stations[step.station].wip += released + plan.ordered[k, product]
        spare, row = 1.0, min(k, len(results.inputs) - 1)
        for index in range(len(state.stations)):
            s, given = state.stations[index], results.inputs[row, index]
            given.machines = plan.machines[k, index]
            _take_in(state, s, given)
            _describe_work(state, s, given)
            station.serve(s, given, state.factors[index], state.weights[index], state.signals)
            if given.machines or not s.pauses:
                _share_work(state, s, given)
                for queue in range(s.first_queue, s.end_queue):
                    _pass_on(state, s, given, state.queues[queue], results.left[k])
            spare = min(spare, given.machines * (1 - s.use) / s.usual_machines)
        for index in range(len(state.stations)):
            s = state.stations[index]
            results.wip[k, index], s.lent = s.wip + s.lent, 0.0
        results.spare[k] = spare


@inlined
def _delayed(waiting: Floats, delay: Record, jobs: float) -> float:
    """Puts jobs into a fixed delay, which is a ring with a place for each interval. Returns those that come out now."""
    if delay.first == delay.end:
        return jobs
    now = delay.now
    delay.now = now + 1 if now + 1 < delay.end else delay.first
    waiting[now] = jobs + delay.late * (delay.last - jobs)
    delay.last = jobs
    return float(waiting[delay.now])


@inlined
def _take_in(state: State, s: Record, given: Record) -> None:
    """Adds the arrivals to the back of each queue."""
    arrived = ordered = caught = uneven = coming = s.jobs = 0.0
    for index in range(s.first_queue, s.end_queue):
        queue = state.queues[index]
        queue.jobs = 0.0
        for at in range(queue.first_step, queue.end_step):
            step = state.steps[at]
            arriving = step.arriving + _delayed(state.waiting, state.delays[at, 0], step.coming) + TINY
            arrived, ordered = arrived + arriving, ordered + step.ordered
            uneven, coming = uneven + step.uneven, coming + step.coming + step.arriving
            arriving += step.ordered
            if step.stranded:  # the jobs that wait for a batch to fill
                limit = step.stranded * s.stranded
                stopped = (limit - step.held) * arriving / (limit + arriving)
                step.held, caught, arriving = step.held + stopped, caught + stopped, arriving - stopped
            step.joining, step.jobs = arriving, step.jobs + arriving
            queue.jobs += step.jobs
            step.coming = step.uneven = step.arriving = step.ordered = 0.0
        s.jobs += queue.jobs
        if queue.is_mixed:
            _move_up(state, queue)
    given.arrived, given.ordered, given.caught = arrived, ordered, caught
    given.burstiness = uneven / (coming + TINY)


@inlined
def _move_up(state: State, queue: Record) -> None:
    """Adds the arrivals at the back, and moves the jobs forward until the parts are equal.

    A part passes on its own jobs first, and only then those that it has just been passed.
    """
    parts, shares, moved = state.parts, state.shares, TINY
    for part in range(PARTS):
        shares[0, part] = TINY
    for at in range(queue.first_step, queue.end_step):
        moved += state.steps[at].joining
        for part in range(PARTS):
            shares[0, part] += parts[at, part]
    for part in range(PARTS - 1, 0, -1):
        own, passed = shares[0, part], moved
        moved = max(own + passed - queue.jobs / PARTS, TINY)
        shares[0, part], shares[1, part] = min(moved / own, 1.0), min(max(moved - own, 0.0) / passed, 1.0)
    for at in range(queue.first_step, queue.end_step):
        moved = state.steps[at].joining
        for part in range(PARTS - 1, 0, -1):
            leaving = shares[0, part] * parts[at, part] + shares[1, part] * moved
            parts[at, part] += moved - leaving
            moved = leaving
        parts[at, 0] += moved


@inlined
def _describe_work(state: State, s: Record, given: Record) -> None:
    """Finds each step's share of the jobs that leave: its jobs, over the time that each of them stays."""
    total, first, end = 0.0, state.queues[s.first_queue].first_step, state.queues[s.end_queue - 1].end_step
    for index in range(s.first_queue, s.end_queue):
        queue, weight = state.queues[index], 0.0
        for at in range(queue.first_step, queue.end_step):
            step = state.steps[at]
            jobs = step.jobs + queue.in_order * (PARTS * state.parts[at, 0] - step.jobs)
            step.speed = 1 / (1 + step.hold + queue.wait)
            step.weight, step.kind_share = jobs * step.speed + TINY, 0.0
            weight += step.weight
        queue.weight, total = weight, total + weight
    if s.has_setups:
        for at in range(first, end):
            state.steps[state.steps[at].setup_kind].kind_share += state.steps[at].weight / total
    work = setups = hold = square = same = mix_1 = mix_2 = 0.0
    for index in range(s.first_queue, s.end_queue):
        queue, own_work, own_setups, own_hold = state.queues[index], 0.0, 0.0, 0.0
        for at in range(queue.first_step, queue.end_step):
            step = state.steps[at]
            share = step.weight / total
            own_work, own_hold = own_work + share * step.work, own_hold + share * step.hold
            own_setups += share * step.setup * max(1 - state.steps[step.setup_kind].kind_share, 0.0)
            square, same = square + share * step.square, same + share * share
            mix_1, mix_2 = mix_1 + share * step.mix_1, mix_2 + share * step.mix_2
        work, setups, hold = work + own_work, setups + own_setups, hold + own_hold
        scale = total / queue.weight
        queue.work, queue.hold = scale * (own_work + own_setups), scale * (own_hold + own_setups)
    given.work, given.setups, given.hold = work, setups, hold + setups
    given.variability = max(square / work**2 - 1, 0.0) + 0.05
    given.variety, given.mix_1, given.mix_2 = 1 - same, mix_1, mix_2


@inlined
def _share_work(state: State, s: Record, given: Record) -> None:
    """Finds the jobs that each queue finishes. A higher priority waits only for the jobs that are on the machines."""
    if s.end_queue - s.first_queue == 1:
        state.queues[s.first_queue].done = s.capacity * s.use
        return
    jobs = work = taken = all_work = 0.0
    for index in range(s.first_queue, s.end_queue):
        all_work += state.queues[index].jobs * state.queues[index].work
    all_busy = s.use ** (math.sqrt(2 * max(given.machines, 1.0) + 2) - 1)  # Sakasegawa's formula
    wait = all_busy * (1 + given.variability) / 2
    for index in range(s.first_queue, s.end_queue):
        queue = state.queues[index]
        jobs, work = jobs + queue.jobs, work + queue.jobs * queue.work
        share = station.busy_share(jobs, s.capacity * (1 + queue.hold), wait)
        share = min(max(share, s.use * work / all_work, taken), s.use)
        queue.done, taken = (share - taken) * s.capacity * (given.work + given.setups) / queue.work, share


@inlined
def _pass_on(state: State, s: Record, given: Record, queue: Record, left: Floats) -> None:
    """Takes a queue's finished jobs from its steps, and sends them on."""
    done = min(queue.done, queue.jobs)
    scv = s.passing + s.use**2 * (given.variability - s.passing)  # of its output, by Whitt's formula
    for at in range(queue.first_step, queue.end_step):
        step, served = state.steps[at], done
        if queue.is_mixed:
            drawn = done / queue.weight * step.speed
            front, back = min(drawn * (1 + (PARTS - 1) * queue.in_order), 1.0), min(drawn * (1 - queue.in_order), 1.0)
            served = front * state.parts[at, 0] + back * (step.jobs - state.parts[at, 0])
            state.parts[at, 0] *= 1 - front
            for part in range(1, PARTS):
                state.parts[at, part] *= 1 - back
        step.jobs = max(step.jobs - served, 0.0)
        _send(state, s, step, _delayed(state.waiting, state.delays[at, 1], served), scv, left)
    stay = (queue.jobs + TINY) / (done + 1e-9 * queue.jobs + TINY)
    queue.wait = max(stay - 1 - queue.hold, 0.0)
    if queue.is_mixed:
        # Jobs leave in order as far as they wait, and as far as the wait is the same in every replication.
        waiting = queue.wait / stay
        certain = 1 - (4 * s.variance**2 + 1) / ((waiting * queue.jobs) ** 4 + 4 * s.variance**2 + 1)
        queue.in_order = min(certain * waiting, max(stay - 1, 0.0) / (2 * PARTS))


@inlined
def _send(state: State, s: Record, step: Record, jobs: float, scv: float, left: Floats) -> None:
    s.wip -= jobs
    for index in range(step.first_way, step.end_way):
        way = state.ways[index]
        if way.target < 0:
            left[step.product, DONE - way.target] += way.chance * jobs
        else:
            target = state.steps[way.target]
            target.coming += way.chance * jobs
            target.uneven += way.chance * jobs * (1 + way.chance * (scv - 1))
            state.stations[target.station].wip += way.chance * jobs
            if way.lent:
                s.lent += way.lent * way.chance * jobs
                state.stations[target.station].lent -= way.lent * way.chance * jobs
