"""The jobs that wait for parts at a step.

The mean flows give each item's mean shortage. The jobs that wait are the largest shortage among the items that they
need, or none, so their mean also depends on how the shortages vary together. A shortage rises with the WIP of the
component, and falls with the WIP that has yet to reach the step. Each station's queue is taken as a gamma variable, and
the mean of the largest is found by quadrature over fixed points.

A pulled job and its parent are released together, so the chance timing of the releases adds to both and cancels.
"""

import math

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.state import POINTS, SCALES, SERVICE, ChainState, breakdown_scv
from transient.methods.analytic.network import TINY

MAX_SCV = 9.0  # of a queue. The cube of a normal variable cannot stand for a more variable one
# The sets of scores: for what all queues share, for the timing and the totals of releases, and for each queue or step
COMMON, TIMING, TOTALS, OWN = 0, 1, 2, 18


@outlined
def _set_deviations(state: ChainState, row: Floats, number: int, scv: float, common: float) -> None:
    """Sets a gamma variable's relative deviations from its mean, by Wilson and Hilferty's cube."""
    scv = min(scv, MAX_SCV)
    own, shared, total = state.scores[OWN + number % (len(state.scores) - OWN)], state.scores[COMMON], TINY
    centre, spread = 1 - scv / 9, math.sqrt(scv) / 3
    of_own, of_shared = spread * math.sqrt(1 - common), spread * math.sqrt(common)
    for point in range(POINTS):
        root = max(centre + of_own * own[point] + of_shared * shared[point], 0.0)
        row[point] = root * root * root
        total += row[point]
    for point in range(POINTS):
        row[point] = row[point] * (POINTS / total) - 1


@inlined
def _add(row: Floats, factor: float, other: Floats) -> None:
    for point in range(POINTS):
        row[point] += factor * other[point]


@inlined
def _clear(row: Floats) -> None:
    for point in range(POINTS):
        row[point] = 0.0


@inlined
def _vary_queues(state: ChainState) -> None:
    for index in range(len(state.stations)):
        station = state.stations[index]
        if station.visited:
            variance = max(station.waiting_variance - station.arrival_scv * station.waiting, 0.0)
            noise = station.arrival_scv + station.own_scv + breakdown_scv(station) + 1e-9
            common = calibration.KINSHIP * min(station.kinship, 1.0) * station.arrival_scv / noise
            _set_deviations(state, state.queue_noise[index], index, variance / (station.waiting**2 + 1e-12), common)


@inlined
def _vary_step(state: ChainState, position: int) -> float:
    """Adds the deviations of a step's jobs to those of its route so far. Returns its mean jobs."""
    step, route, own = state.steps[position], state.route_noise[0], state.route_noise[1]
    station, working = state.stations[step.station], state.jobs[position, SERVICE] + step.overtime
    _add(route, step.waiting, state.queue_noise[step.station])
    if working > 1e-9 and step.scv > 0:
        # Parts are alike, so on parallel machines a quick one makes up for a slow one.
        parallel = 2 * working * (1 - 1 / station.servers) / station.batch * math.sqrt(step.scv)
        _set_deviations(state, own, len(state.stations) + position, step.scv / (1 + parallel), 0.0)
        _add(route, working, own)
    return float(step.waiting + working + step.delayed)


@outlined
def vary_shortages(state: ChainState) -> None:
    """Sets how far each item's shortage is from its mean at each point, in pieces."""
    _vary_queues(state)
    route, total = state.route_noise[0], state.route_noise[2]
    _clear(total)
    for index in range(len(state.items)):
        _clear(state.item_noise[index])
        state.items[index].coming = state.items[index].claimed = state.items[index].trailing = 0.0
    for product in range(len(state.supplies)):
        supply, jobs = state.supplies[product], 0.0
        _clear(route)
        for position in range(state.first_step[product], supply.end_step):
            step = state.steps[position]
            if step.gate >= 0:
                gate = state.gates[step.gate]
                for need in state.needs[gate.first_need : gate.end_need]:
                    _add(state.item_noise[need.item], -need.pieces * gate.reach, route)
                    state.items[need.item].claimed += need.pieces * (gate.reach * jobs + gate.short)
                _add(route, 1.0, state.gate_noise[step.gate])
                jobs += gate.short
            jobs += _vary_step(state, position)
            if supply.item >= 0:
                state.items[supply.item].trailing += supply.pieces * step.trailing * state.jobs[position, SERVICE]
        _add(total, 1.0, route)
        if supply.item >= 0:
            _add(state.item_noise[supply.item], supply.pieces * supply.good, route)
            state.items[supply.item].coming += supply.pieces * supply.good * jobs
    for index in range(len(state.items)):
        item = state.items[index]
        # With stock to spare, a job takes the part that an earlier one pulled, so the timing of releases counts again.
        ahead = min(max(item.stock + item.coming - item.claimed, 0.0), item.coming)
        timing = math.sqrt(item.dispersion * ahead)
        _add(state.item_noise[index], timing, state.scores[TIMING])
        _add(state.item_noise[index], math.sqrt(item.variance), state.scores[TOTALS + item.source % (OWN - TOTALS)])


@outlined
def open_stores(state: ChainState, tick: float) -> None:
    """Starts a pass over the routes. The steps that need an item share it by what they are expected to want."""
    for item in state.items:
        item.supplied = item.left = item.stock
        item.wanted = TINY
    for gate in state.gates:
        for need in state.needs[gate.first_need : gate.end_need]:
            need.wanted = (gate.short + gate.rate * tick + 1e-12) * need.pieces
            state.items[need.item].wanted += need.wanted


@inlined
def deliver(state: ChainState, product: int, position: int, jobs: float) -> None:
    """Puts the jobs that leave a step and are done into stock. Components come first, so they are used in the tick."""
    supply = state.supplies[product]
    if supply.item >= 0:
        item, pieces = state.items[supply.item], jobs * state.steps[position].done * supply.pieces
        item.supplied, item.left = item.supplied + pieces, item.left + pieces


@inlined
def _covered(state: ChainState, gate: Record) -> float:
    """Returns the jobs for which the mean stock is enough."""
    jobs = math.inf
    for need in state.needs[gate.first_need : gate.end_need]:
        jobs = min(jobs, max(state.items[need.item].left, 0.0) / need.pieces)
    return jobs


@outlined
def take_parts(state: ChainState, index: int, arriving: float, tick: float, final: bool) -> float:
    """Returns the jobs that join the queue in the tick. Unless the pass is `final`, it only predicts them."""
    gate, largest = state.gates[index], state.route_noise[1]
    fresh = arriving * gate.fresh
    jobs, before = gate.short + fresh, 0.0
    _clear(largest)
    for need in state.needs[gate.first_need : gate.end_need]:
        item, noise = state.items[need.item], state.item_noise[need.item]
        share = need.wanted / item.wanted
        pieces = max(share * item.supplied, item.supplied - (item.wanted - need.wanted))
        mean, factor = jobs - (pieces - share * item.trailing) / need.pieces, share / need.pieces
        waiting = 0.0
        for point in range(POINTS):
            largest[point] = max(largest[point], mean + factor * noise[point])
            waiting += largest[point]
        before = waiting / POINTS
    passing = min(max(jobs - before, 0.0), _covered(state, gate))
    for need in state.needs[gate.first_need : gate.end_need]:
        state.items[need.item].left -= passing * need.pieces
    gate.rate = fresh / tick
    if final:
        gate.short = jobs - passing if jobs - passing > TINY else 0.0
        _note_causes(state, index, before)
    return float(passing + arriving - fresh)


@inlined
def _note_causes(state: ChainState, index: int, mean: float) -> None:
    """Keeps the deviations of the jobs that wait, and the chance that any do."""
    gate, largest = state.gates[index], state.route_noise[1]
    scale, gate.stopped = min(gate.short / (mean + TINY), 1.0), 0.0
    for point in range(POINTS):
        state.gate_noise[index, point] = scale * (largest[point] - mean)
        gate.stopped += (largest[point] > 1e-9) / POINTS


@inlined
def close_stores(state: ChainState, rates: Floats, tick: float) -> None:
    for item in state.items:
        item.stock = max(item.left, 0.0)
    for drift in state.drifts:
        state.items[drift.item].variance += drift.variance * rates[drift.product] * tick


@outlined
def take_at_once(state: ChainState, index: int, jobs: float) -> float:
    """Returns how many jobs of an order find their parts in stock. The others wait."""
    gate, passing = state.gates[index], jobs
    for need in state.needs[gate.first_need : gate.end_need]:
        item = state.items[need.item]
        passing = min(passing, max(item.stock - item.claimed - 3 * math.sqrt(item.variance), 0.0) / need.pieces)
    passing = math.floor(passing + 1e-9)
    for need in state.needs[gate.first_need : gate.end_need]:
        state.items[need.item].stock -= passing * need.pieces
    gate.short += max(jobs - passing, 0.0)
    return float(passing)


@outlined
def join_streams(state: ChainState, index: int) -> None:
    """Changes the current stream at a step with needs. While jobs wait, they go on as the latest parts arrive."""
    gate, total = state.gates[index], TINY
    for need in state.needs[gate.first_need : gate.end_need]:
        total += (state.items[need.item].coming / need.pieces) ** 2
    for scale in range(SCALES):
        own = state.stream_scv[scale]
        for need in state.needs[gate.first_need : gate.end_need]:
            item = state.items[need.item]
            weight, size = (item.coming / need.pieces) ** 2 / total, min(item.lot / need.pieces, 1.0)
            parts = state.supply_scv[need.item, scale] * size
            state.stream_scv[scale] += calibration.JOINING * gate.stopped * weight * (parts - own)


@outlined
def added_variance(state: ChainState) -> float:
    """Returns what the jobs that wait for parts add to the variance of total WIP."""
    short, variance = state.route_noise[1], 0.0
    _clear(short)
    for index in range(len(state.gates)):
        _add(short, 1.0, state.gate_noise[index])
    for point in range(POINTS):
        variance += short[point] * (2 * state.route_noise[2, point] - short[point]) / POINTS
    return max(variance, 0.0)
