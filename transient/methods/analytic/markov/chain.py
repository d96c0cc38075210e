"""One station's birth-and-death chain: its rates, and a time step of its forward equations.

Jobs come and go one at a time. The rates keep the true drift of the queue. They are raised or lowered together to give
the queue the variance that its arrivals and processing times cause. The probabilities are stored for a window of
levels, which moves with the queue.
"""

import math

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.queueing import blocks_arrivals, full_level, share_arriving
from transient.methods.analytic.markov.state import MAX_LAYERS, Scratch, at_work, unblocked_share, usable_places

NEGLIGIBLE = 1e-8  # a level at the edge of the window is dropped if its probability is below this
EDGE_LIMIT = 1e-5  # with more probability than this at an edge, the window was too narrow for the tick
MARGIN = 3  # levels added at each edge for a tick, at least


@inlined
def _explicit_part(station: Record, scratch: Scratch, width: int, length: float) -> None:
    """Takes a forward Euler step from `scratch.start` into `scratch.pmf`."""
    old, top = scratch.start, station.layers - 1
    failing, repairing = station.speedup * station.failure_rate, station.speedup * station.repair_rate
    for index in range(width):
        for layer in range(top + 1):
            leaving = scratch.births[index, layer] + scratch.deaths[index, layer]
            leaving += (top - layer) * failing + layer * repairing
            change = -leaving * old[index, layer]
            if index > 0:
                change += scratch.births[index - 1, layer] * old[index - 1, layer]
            if index < width - 1:
                change += scratch.deaths[index + 1, layer] * old[index + 1, layer]
            if layer > 0:
                change += (top - layer + 1) * failing * old[index, layer - 1]
            if layer < top:
                change += (layer + 1) * repairing * old[index, layer + 1]
            scratch.pmf[index, layer] = old[index, layer] + length * change


@inlined
def _solve_single(scratch: Scratch, width: int, length: float) -> None:
    """Takes the backward Euler step of a chain with one layer, by tridiagonal elimination."""
    births, deaths, pmf, inverses = scratch.births, scratch.deaths, scratch.pmf, scratch.inverses
    inverse = carried = born = 0.0
    for index in range(width):
        dying = length * deaths[index, 0]
        carried = pmf[index, 0] + born * inverse * carried
        returning = born * dying * inverse
        born = length * births[index, 0]
        inverse = 1 / (1 + born + dying - returning)
        pmf[index, 0], inverses[index, 0, 0] = carried, inverse
    from_above = 0.0
    for index in range(width - 1, -1, -1):
        pmf[index, 0] = (pmf[index, 0] + from_above) * inverses[index, 0, 0]
        from_above = length * deaths[index, 0] * pmf[index, 0]


@inlined
def _invert(blocks: Floats, index: int, size: int) -> None:
    """Inverts a block in place. It is diagonally dominant by columns, so it needs no pivoting."""
    for pivot in range(size):
        scale = 1 / blocks[index, pivot, pivot]
        blocks[index, pivot, pivot] = 1.0
        for column in range(size):
            blocks[index, pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor, blocks[index, row, pivot] = blocks[index, row, pivot], 0.0
                for column in range(size):
                    blocks[index, row, column] -= factor * blocks[index, pivot, column]


@inlined
def _solve_layered(station: Record, scratch: Scratch, width: int, length: float, layers: int) -> None:
    """Takes the backward Euler step of a chain with several layers, by block tridiagonal elimination."""
    births, deaths, pmf, inverses = scratch.births, scratch.deaths, scratch.pmf, scratch.inverses
    scaled_length = length * station.speedup
    failing, repairing = scaled_length * station.failure_rate, scaled_length * station.repair_rate
    for index in range(width):
        for row in range(layers):
            born = length * births[index - 1, row] if index > 0 else 0.0
            for column in range(layers):
                reached = born * inverses[index - 1, row, column] if index > 0 else 0.0
                inverses[index, row, column] = -reached * length * deaths[index, column]
                pmf[index, row] += reached * pmf[max(index - 1, 0), column]
            up = layers - 1 - row
            moving = length * (births[index, row] + deaths[index, row])
            inverses[index, row, row] += 1 + moving + up * failing + row * repairing
            if row > 0:
                inverses[index, row, row - 1] -= (up + 1) * failing
            if up > 0:
                inverses[index, row, row + 1] -= (row + 1) * repairing
        _invert(inverses, index, layers)
    for index in range(width - 1, -1, -1):
        for row in range(layers):
            from_above = length * deaths[index + 1, row] * pmf[index + 1, row] if index < width - 1 else 0.0
            births[index, row] = pmf[index, row] + from_above  # the births are no longer needed
        for row in range(layers):
            total = 0.0
            for column in range(layers):
                total += inverses[index, row, column] * births[index, column]
            pmf[index, row] = total


@outlined
def _step_forward(station: Record, scratch: Scratch, width: int, tick: float, explicit: float) -> None:
    """Takes a forward Euler step for the `explicit` part of the tick, and a backward one for the rest.

    This is stable, and keeps the steady state, however long the tick is.
    """
    _explicit_part(station, scratch, width, explicit)
    if station.layers == 1:
        _solve_single(scratch, width, tick - explicit)
    elif station.layers == 2:  # a constant lets the compiler unroll the small loops
        _solve_layered(station, scratch, width, tick - explicit, 2)
    else:
        _solve_layered(station, scratch, width, tick - explicit, MAX_LAYERS)


@inlined
def _saturation_level(station: Record) -> float:
    """Returns the level from which every machine works at its full rate."""
    places = usable_places(station)
    return float(station.open * max(places / station.in_process, places + station.held))


@inlined
def _queued_variance(station: Record, arrivals: float, service: float, first: bool) -> float:
    """Returns births plus deaths at a level where every machine that is up is busy. `first` marks the lowest one.

    In steady state, any `tilt` gives `queueing` times the queue of exponential times. It trades how often a queue forms
    against how long it then grows, and is set to give long queues their true variance.
    """
    queueing = station.queueing
    spare = service - arrivals
    if spare <= 0:
        return float(2 * queueing * service - spare * station.arrival_scv)
    tilt = max((1 - station.arrival_scv) / (2 * queueing), 1 / queueing - 1, -0.8)
    return float(2 * arrivals / (1 + tilt) + spare if first else 2 * queueing * (service + spare * tilt) - spare)


@inlined
def _fill_rates(station: Record, scratch: Scratch, lowest: int, width: int, offered: float, slide: float) -> float:
    """Sets the birth and death rates, and returns the largest rate of leaving a state.

    `slide` is the part of the drift that is followed by moving the window.
    """
    held, in_process, service_rate = station.held, station.in_process, station.hazard / station.time
    limited, arrivals = blocks_arrivals(station), offered
    # With idle machines the station is a pure delay, so only the variability of its arrivals matters.
    unqueued = max(1 + calibration.PEAKEDNESS * (station.arrival_scv - 1) / (1 + station.scv), 0.0)
    if station.largest_batch > 1:
        unqueued = station.queueing
    # A long queue at a blocked station mostly means that the next one is full, so it works as if it never starved.
    slowest = min(station.saturated_share / (unblocked_share(station) + 1e-9), 1.0)
    coupling = calibration.COUPLING * station.blocked_share * (1 - station.load) if slowest < 1 else 0.0
    fastest = 0.0
    for layer in range(station.layers):
        down = layer * station.lost
        places = station.open * (1 - down / station.machines) * usable_places(station)
        # A job stays on a machine that fails. That matters only as far as there are other machines to stand idle.
        stuck = down * station.interrupting * station.load * station.largest_batch * (1 - 1 / station.machines)
        births = deaths = working = 0.0
        rising = -1  # the index up to which a crew does more with each further job
        if scratch.uses.crews and station.crewed:
            places, stuck = at_work(station, math.inf, down), stuck * station.tended
            rising = int(station.top * station.largest_batch / in_process + held + stuck + 1) - lowest
        available = min((lowest - 1 - stuck) * in_process, lowest - 1 - stuck - held)
        rates_constant = False  # from the second level at which all are busy, the rates no longer change
        for index in range(width):
            if limited or coupling > 0 or not rates_constant or (scratch.uses.crews and index <= rising):
                level, rates_constant = lowest + index, available >= places and lowest + index > 0
                available = min((level - stuck) * in_process, level - stuck - held)
                working = min(max(available, 0.0), places)
                if scratch.uses.crews and station.crewed:
                    working = at_work(station, available, down)
                service = working * service_rate
                if coupling > 0:
                    service *= slowest + (1 - slowest) * math.exp(-coupling * level / station.machines)
                if limited:
                    arrivals = offered * share_arriving(station, level)
                if station.sliding:
                    variance = arrivals * station.arrival_scv + service * station.service_scv
                elif available >= places:
                    variance = _queued_variance(station, arrivals, service, not rates_constant)
                else:
                    variance = 2 * unqueued * min(arrivals, service) + abs(arrivals - service)
                drift = arrivals - service - slide - (station.surplus_rate if level > 0 else 0.0)
                variance = abs(drift) if level == 0 or (limited and arrivals == 0) else max(variance, abs(drift))
                births, deaths = (variance + drift) / 2, (variance - drift) / 2
                fastest = max(fastest, variance)
            scratch.births[index, layer], scratch.deaths[index, layer] = births, deaths
            scratch.working[index, layer] = working
        scratch.deaths[0, layer] = scratch.births[width - 1, layer] = 0.0
    return float(fastest + (station.layers - 1) * station.speedup * max(station.failure_rate, station.repair_rate))


@inlined
def clearance(station: Record) -> float:
    """Returns how far the window is above the levels at which a machine can be idle."""
    return float(station.base - _saturation_level(station) - 2 * MARGIN - station.width / 8)


@inlined
def _shifted_pmf(station: Record, pmf: Floats, index: int, layer: int, spill: float) -> float:
    """Returns the probability at a level of the old window, after the share `spill` of each level has moved up one."""
    own = pmf[index, layer] if 0 <= index < station.width else 0.0
    below = pmf[index - 1, layer] if 0 < index <= station.width else 0.0
    return float(own + spill * (below - own))


@inlined
def at_level(station: Record, pmf: Floats, index: int) -> float:
    total = 0.0
    for layer in range(station.layers):
        total += pmf[index, layer]
    return total


@outlined
def set_moments(station: Record, pmf: Floats) -> None:
    """Sets the station's means, variances and probabilities from its pmf."""
    lowest = station.base + station.offset
    queued, spare = lowest - _saturation_level(station), full_level(station) - lowest
    shift = max(queued, 0.0)  # kept out of the sums, where its rounding would hide the variance
    mean = square = waiting = waiting_square = queueing = station.all_busy = station.excess = station.full = 0.0
    for index in range(station.width):
        chance, queue = at_level(station, pmf, index), max(queued + index, 0.0) - shift
        mean += chance * index
        square += chance * index * index
        waiting += chance * queue
        waiting_square += chance * queue * queue
        station.all_busy += chance * (queued + index >= 0)
        queueing += chance * min(queue + shift, 1.0)
        if index > spare - 1:
            station.excess += chance * max(index - spare, 0.0)
            station.full += chance * min(index + 1 - spare, 1.0)
    station.mean, station.variance = lowest + mean, max(square - mean**2, 0.0)
    station.waiting, station.waiting_variance = shift + waiting, max(waiting_square - waiting**2, 0.0)
    if station.crewed:
        _count_unattended(station, pmf)
    station.refilling = min(queueing * _saturation_level(station) / (station.mean - station.waiting + 1e-9), 1.0)


@inlined
def _count_unattended(station: Record, pmf: Floats) -> None:
    """Counts the jobs that wait for people among those that wait."""
    waiting = square = 0.0
    for index in range(station.width):
        level = station.base + station.offset + index
        working = at_work(station, min(level * station.in_process, level - station.held), 0.0)
        queue = level - min(max(working / station.in_process, working + station.held * station.open), level)
        chance, excess = at_level(station, pmf, index), queue - station.waiting
        waiting, square = waiting + chance * excess, square + chance * excess**2
    station.waiting, station.waiting_variance = max(station.waiting + waiting, 0.0), max(square - waiting**2, 0.0)


@inlined
def _store_window(station: Record, pmf: Floats, scratch: Scratch, lowest: int, width: int) -> None:
    """Stores the new window without its empty edges, and sets the station's load."""
    first, end = 0, width
    while first < end - 1 and at_level(station, scratch.pmf, first) < NEGLIGIBLE:
        first += 1
    while first < end - 1 and at_level(station, scratch.pmf, end - 1) < NEGLIGIBLE:
        end -= 1
    station.base, station.width = lowest + first, end - first
    total = working = 0.0
    for index in range(first, end):
        for layer in range(station.layers):
            total += scratch.pmf[index, layer]
            working += scratch.pmf[index, layer] * scratch.working[index, layer]
    for index in range(end - first):
        for layer in range(station.layers):
            pmf[index, layer] = scratch.pmf[first + index, layer] / total
    places = usable_places(station) * (1 - station.down)
    if scratch.uses.crews and station.crewed:
        places = at_work(station, math.inf, station.down * station.machines)
    station.load, station.working = min(working / (total * places + 1e-9), 1.0), working / total


@inlined
def _reduce_variance(station: Record, pmf: Floats, variance: float) -> None:
    """Removes this much variance and keeps the mean, by moving probability to each level from both its neighbours."""
    for layer in range(station.layers):
        own = pmf[1, layer]
        for index in range(1, station.width - 1):
            above = pmf[index + 1, layer]
            moved = min(variance / 2 * own, pmf[index - 1, layer], above)
            pmf[index - 1, layer] -= moved
            pmf[index, layer] += 2 * moved
            pmf[index + 1, layer] -= moved
            own = above


@inlined
def _mean_share_arriving(station: Record, pmf: Floats) -> float:
    total = 1e-4
    for index in range(station.width):
        total += at_level(station, pmf, index) * share_arriving(station, station.base + index)
    return total


@outlined
def advance_chain(station: Record, pmf: Floats, scratch: Scratch, tick: float) -> bool:
    """Advances a station's pmf by a tick. Returns False if its window needs more levels than the array has."""
    limited, before = blocks_arrivals(station), station.mean
    # The flow from blocked machines is already cut, so the chain's states that still take jobs get all of it.
    taken = _mean_share_arriving(station, pmf) if limited else 1.0
    offered = station.arrival_rate / taken
    # A queue that is far from empty is followed by sliding the window, which adds no variance however long the tick.
    service = station.open * usable_places(station) * station.availability * station.hazard / station.time
    if scratch.uses.crews and station.crewed:
        service = at_work(station, math.inf, station.down * station.machines) * station.hazard / station.time
    slide = offered - station.surplus_rate - service
    sliding = clearance(station) + min(slide * tick, 0.0) > 0
    if limited and station.base + 2 * (station.width + MARGIN) + max(slide * tick, 0.0) > station.buffer:
        sliding = False
    station.sliding = sliding
    moved = station.offset + slide * tick if sliding else 0.0
    slide, spill = (slide, 0.0) if sliding else (0.0, station.offset)
    base = station.base + int(moved // 1)
    margin = MARGIN + station.width // 16
    while True:
        lowest = max(base - margin, 0)
        width = base + station.width + margin - lowest
        if width > len(pmf):
            return False
        # The trapezoidal rule for a short tick. A longer one is just implicit enough to keep the pmf positive.
        explicit = min(tick / 2, 1 / max(_fill_rates(station, scratch, lowest, width, offered, slide), 1e-300))
        for index in range(width):
            for layer in range(station.layers):
                scratch.start[index, layer] = _shifted_pmf(station, pmf, index + lowest - base, layer, spill)
        _step_forward(station, scratch, width, tick, explicit)
        at_bottom = at_level(station, scratch.pmf, 0) if lowest > 0 else 0.0
        if not max(at_bottom, at_level(station, scratch.pmf, width - 1)) > EDGE_LIMIT:
            break
        margin *= 3
    station.offset = moved % 1
    _store_window(station, pmf, scratch, lowest, width)
    if limited:
        offered *= (explicit * taken + (tick - explicit) * _mean_share_arriving(station, pmf)) / tick - 1e-4
    set_moments(station, pmf)
    change = station.mean - before
    station.throughput = max(offered - station.surplus_rate - change / tick, 0.0)
    # A birth-and-death chain spreads as it moves, even if the real flows are regular. That excess is removed.
    noise = tick * (offered * station.arrival_scv + station.throughput * station.service_scv)
    excess_variance = change - noise if change > 0 else -change * (1 - station.service_scv)
    if excess_variance > 1e-4 and not sliding:
        _reduce_variance(station, pmf, excess_variance)
        set_moments(station, pmf)
    return True
