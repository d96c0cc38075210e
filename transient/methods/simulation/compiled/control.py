"""The controller in the kernel: it reads the floor before each decision, and lets one job through at a time."""

import numpy as np

from transient._util.arrays import Index, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation.compiled import records
from transient.methods.simulation.compiled.blocking import has_place, let_go, makes_no_batch
from transient.methods.simulation.compiled.jobs import count_awaited, due, enter
from transient.methods.simulation.compiled.queues import join, pop_front, stir
from transient.methods.simulation.compiled.records import NONE, SimState
from transient.methods.simulation.compiled.streams import draw
from transient.methods.simulation.rules import ACTIVITIES, BLOCKED, DOWN, OVERTIME, OVERTIME_SETUP, SETUP, WORKING
from transient.scenario.control import STATES

IS_WORKING, IS_IDLE, IS_BLOCKED, IS_DOWN, IS_OFF = map(STATES.index, ("working", "idle", "blocked", "down", "off"))


@inlined
def _state(floor: SimState, station: Index) -> int:
    first = np.uint32(station * ACTIVITIES)
    if floor.meters[np.uint32(first + DOWN)].machines:
        return IS_DOWN
    if floor.meters[np.uint32(first + BLOCKED)].machines:
        return IS_BLOCKED
    for busy in (WORKING, SETUP, OVERTIME, OVERTIME_SETUP):
        if floor.meters[np.uint32(first + busy)].machines:
            return IS_WORKING
    return IS_IDLE if floor.stations[station].count else IS_OFF


@inlined
def _wip(product: Record) -> int:
    return int(product.initial_wip + product.released - product.output - product.scrap)


@inlined
def _reading(floor: SimState, index: int) -> int:
    kind, of = floor.sensors[index].kind, floor.sensors[index].of
    if kind == records.QUEUE:
        return int(floor.stations[of].waiting)
    if kind == records.JOBS:
        return int(floor.stations[of].wip)
    if kind == records.STATE:
        return _state(floor, of)
    found = 0
    if kind == records.ALL_WIP:
        for product in floor.products:
            found += _wip(product)
    elif kind == records.LOWEST:  # of so many sensors before it
        for peer in range(np.int64(of)):
            if floor.sensors[index - of + peer].reading < floor.sensors[index - of + found].reading:
                found = peer
    else:
        product = floor.products[of]
        found = (kind != records.STOCK) * _wip(product) + (kind != records.WIP) * (product.output - due(floor, product))
    return found


@inlined
def _read(floor: SimState) -> None:
    """Stamp every gate that is shut now with the number of this reading."""
    ledger, cell = floor.ledger[0], 0
    ledger.readings += 1
    for index in range(len(floor.sensors)):
        sensor = floor.sensors[index]
        sensor.reading = _reading(floor, index)
        cell *= 1 + sensor.end_cut - sensor.first_cut
        for cut in range(sensor.first_cut, sensor.end_cut):
            cell += sensor.reading >= floor.policy[cut]
        if sensor.table != NONE:
            shut, cell = np.uint32(floor.policy[np.uint32(sensor.table + cell)]), 0
            for place in range(shut + 1, shut + 1 + floor.policy[shut]):
                floor.policy[np.uint32(floor.policy[np.uint32(place)])] = ledger.readings


@inlined
def _is_open(floor: SimState, gate: Index) -> bool:
    return bool(floor.policy[np.uint32(gate)] != floor.ledger[0].readings)


@inlined
def _chance(floor: SimState, step: Record, branch: Index) -> float:
    """Of a way, or 0 if it is full or shut."""
    end = floor.steps[floor.branches[branch].target].station
    if (end == step.station or has_place(floor.stations[end])) and _is_open(
        floor, len(floor.products) + len(floor.stations) + branch
    ):
        return float(floor.branches[branch].chance)
    return 0.0


@inlined
def _dispatch(floor: SimState, now: float) -> bool:
    ledger, chosen, oldest, total = floor.ledger[0], 0, records.ENDLESS, 0.0
    for index in range(np.int64(ledger.first_finished), np.int64(ledger.first_held)):
        lane = floor.lanes[index]
        if lane.length and floor.jobs[lane.head].ticket < oldest:
            step, chances = floor.steps[floor.jobs[lane.head].step], 0.0
            for branch in range(step.first_branch, step.end_branch):
                chances += _chance(floor, step, branch)
            if chances:
                chosen, oldest, total = index, floor.jobs[lane.head].ticket, chances
    if not total:
        return False
    number = pop_front(floor.jobs, floor.lanes[chosen])
    job, limit = floor.jobs[number], 0.0
    step = floor.steps[job.step]
    luck = draw(floor.streams[step.next_stream], floor.observed) * total
    for branch in range(step.first_branch, step.end_branch):
        chance = _chance(floor, step, branch)
        if chance and luck >= limit:
            job.step, limit = floor.branches[branch].target, limit + chance
    count_awaited(floor, step, -1)
    let_go(floor, job, now)
    join(floor, number)
    return True


@inlined
def _release(floor: SimState, now: float) -> bool:
    first, chosen, oldest = np.int64(floor.ledger[0].first_held), -1, records.ENDLESS
    for product in range(len(floor.lanes) - first):
        lane = floor.lanes[first + product]
        if lane.length and floor.jobs[lane.head].ticket < oldest:
            station = floor.stations[floor.steps[floor.jobs[lane.head].step].station]
            if has_place(station) and _is_open(floor, product):
                chosen, oldest = product, floor.jobs[lane.head].ticket
    if chosen < 0:
        return False
    index = pop_front(floor.jobs, floor.lanes[first + chosen])
    floor.products[chosen].backlog -= 1
    floor.stations[floor.steps[floor.jobs[index].step].station].awaited -= 1
    enter(floor, floor.jobs[index], now)
    join(floor, index)
    return True


@inlined
def _permit(floor: SimState) -> bool:
    for index in range(len(floor.stations) * floor.ledger[0].holds_starts):
        station = floor.stations[index]
        ready = station.steered and station.free and station.waiting and not makes_no_batch(floor, station)
        if ready and _is_open(floor, len(floor.products) + index):
            station.permits = 1
            stir(floor, np.uint32(index))
            return True
    return False


@inlined
def _has_a_question(floor: SimState) -> bool:
    """Whether some job could go, if its gate were open. After most events none could."""
    ledger = floor.ledger[0]
    for index in range(np.int64(ledger.first_finished), len(floor.lanes)):
        lane = floor.lanes[index]
        if lane.length:
            station = floor.stations[floor.steps[floor.jobs[lane.head].step].station]
            if index < ledger.first_held or has_place(station):
                return True
    return bool(ledger.holds_starts)


@inlined
def act(floor: SimState, now: float, starting: bool) -> bool:
    """Dispatch a job; or else release one; or else, if `starting`, allow one start. Returns whether it did."""
    floor.ledger[0].suspect |= floor.ledger[0].at_risk
    return _has_a_question(floor) and _answer(floor, now, starting)


@outlined
def _answer(floor: SimState, now: float, starting: bool) -> bool:
    ledger = floor.ledger[0]
    if ledger.unread:
        _read(floor)
    ledger.unread = _dispatch(floor, now) or _release(floor, now) or (starting and _permit(floor))
    return bool(ledger.unread)
