"""One station's chain: the chance of each queue length, over a window that follows wherever the queue goes."""

import math

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.blocking import room, share_arriving, turns_away
from transient.methods.analytic.markov.state import MOST_LAYERS, Scratch, unblocked, usable_places

# MERGED forward
# One step of a chain's forward equations, which is stable and keeps the steady state however long it is.


@inlined
def _explicit_part(station: Record, scratch: Scratch, width: int, length: float) -> None:
    """Euler's step, from the start into the chances."""
    old, top = scratch.start, station.layers - 1
    failing, repairing = station.haste * station.failure_rate, station.haste * station.repair_rate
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
            scratch.chances[index, layer] = old[index, layer] + length * change


@inlined
def _solve_single(scratch: Scratch, width: int, length: float) -> None:
    """The backward Euler step of a chain with one layer, by elimination along its three diagonals."""
    births, deaths, chances, inverses = scratch.births, scratch.deaths, scratch.chances, scratch.inverses
    inverse = carried = born = 0.0
    for index in range(width):
        dying = length * deaths[index, 0]
        carried = chances[index, 0] + born * inverse * carried
        returning = born * dying * inverse
        born = length * births[index, 0]
        inverse = 1 / (1 + born + dying - returning)
        chances[index, 0], inverses[index, 0, 0] = carried, inverse
    from_above = 0.0
    for index in range(width - 1, -1, -1):
        chances[index, 0] = (chances[index, 0] + from_above) * inverses[index, 0, 0]
        from_above = length * deaths[index, 0] * chances[index, 0]


@inlined
def _invert(blocks: Floats, index: int, size: int) -> None:
    """In place. The diagonal dominates each column, so no pivot needs choosing."""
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
    """The same elimination, with a block of layers at each level."""
    births, deaths, chances, inverses = scratch.births, scratch.deaths, scratch.chances, scratch.inverses
    hurried = length * station.haste
    failing, repairing = hurried * station.failure_rate, hurried * station.repair_rate
    for index in range(width):
        for row in range(layers):
            born = length * births[index - 1, row] if index > 0 else 0.0
            for column in range(layers):
                reached = born * inverses[index - 1, row, column] if index > 0 else 0.0
                inverses[index, row, column] = -reached * length * deaths[index, column]
                chances[index, row] += reached * chances[max(index - 1, 0), column]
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
            from_above = length * deaths[index + 1, row] * chances[index + 1, row] if index < width - 1 else 0.0
            births[index, row] = chances[index, row] + from_above  # the births are no longer needed
        for row in range(layers):
            total = 0.0
            for column in range(layers):
                total += inverses[index, row, column] * births[index, column]
            chances[index, row] = total


@outlined
def step_forward(station: Record, scratch: Scratch, width: int, tick: float, explicit: float) -> None:
    """Euler's step for the `explicit` part of the tick, and the backward step for the rest."""
    _explicit_part(station, scratch, width, explicit)
    if station.layers == 1:
        _solve_single(scratch, width, tick - explicit)
    elif station.layers == 2:  # a constant lets the compiler unroll the small loops
        _solve_layered(station, scratch, width, tick - explicit, 2)
    else:
        _solve_layered(station, scratch, width, tick - explicit, MOST_LAYERS)


# MERGED rates
# The rates at which a station's queue grows and shrinks, at each length and with each count of machines down.
#
# Jobs come and go one at a time. The rates keep the true drift of the queue, and are raised or lowered together to give
# it the variance that its arrivals and processing times do.


@inlined
def saturation(station: Record) -> float:
    """The queue length from which every machine works at its full rate."""
    places = usable_places(station)
    return float(station.open * max(places / station.in_process, places + station.held))


@inlined
def _queued_variance(station: Record, arrivals: float, service: float, first: bool) -> float:
    """While every machine that is up is busy. `first` is the shortest queue at which they are.

    In steady state, any `tilt` gives `queueing` times the queue of exponential times. It weighs how often a queue
    forms against how long it then grows, and is set to give long queues their true variance.
    """
    queueing = station.queueing
    spare = service - arrivals
    if spare <= 0:
        return float(2 * queueing * service - spare * station.arrival_scv)
    tilt = max((1 - station.arrival_scv) / (2 * queueing), 1 / queueing - 1, -0.8)
    return float(2 * arrivals / (1 + tilt) + spare if first else 2 * queueing * (service + spare * tilt) - spare)


@inlined
def fill_rates(station: Record, scratch: Scratch, lowest: int, width: int, offered: float, slide: float) -> float:
    """Returns the largest rate of leaving a state. `slide` is the part of the drift that the window itself follows."""
    held, in_process, pace = station.held, station.in_process, station.hazard / station.time
    limited, arrivals = turns_away(station), offered
    # With idle machines the station is a pure delay, which feels its arrivals' variability alone.
    unqueued = max(1 + calibration.PEAKEDNESS * (station.arrival_scv - 1) / (1 + station.scv), 0.0)
    if station.largest_batch > 1:
        unqueued = station.queueing
    # A long queue at a blocked station mostly means that the next one is full, so it works as if it never ran dry.
    slowest = min(station.saturated / (unblocked(station) + 1e-9), 1.0)
    coupling = calibration.COUPLING * station.stalled * (1 - station.load) if slowest < 1 else 0.0
    fastest = 0.0
    for layer in range(station.layers):
        down = layer * station.lost
        places = station.open * (1 - down / station.machines) * usable_places(station)
        # A job stays on a machine that fails. That matters only as far as there are other machines to stand idle.
        stuck = down * station.load * station.largest_batch * (1 - 1 / station.machines)
        births = deaths = working = 0.0
        at_hand = min((lowest - 1 - stuck) * in_process, lowest - 1 - stuck - held)
        steady = False  # from the second level at which all are busy, the rates no longer change
        for index in range(width):
            if limited or coupling > 0 or not steady:
                level, steady = lowest + index, at_hand >= places and lowest + index > 0
                at_hand = min((level - stuck) * in_process, level - stuck - held)
                working = min(max(at_hand, 0.0), places)
                service = working * pace
                if coupling > 0:
                    service *= slowest + (1 - slowest) * math.exp(-coupling * level / station.machines)
                if limited:
                    arrivals = offered * share_arriving(station, level)
                if station.clear:
                    variance = arrivals * station.arrival_scv + service * station.service_scv
                elif at_hand >= places:
                    variance = _queued_variance(station, arrivals, service, not steady)
                else:
                    variance = 2 * unqueued * min(arrivals, service) + abs(arrivals - service)
                drift = arrivals - service - slide - (station.surplus_rate if level > 0 else 0.0)
                variance = abs(drift) if level == 0 or (limited and arrivals == 0) else max(variance, abs(drift))
                births, deaths = (variance + drift) / 2, (variance - drift) / 2
                fastest = max(fastest, variance)
            scratch.births[index, layer], scratch.deaths[index, layer] = births, deaths
            scratch.working[index, layer] = working
        scratch.deaths[0, layer] = scratch.births[width - 1, layer] = 0.0
    return float(fastest + (station.layers - 1) * station.haste * max(station.failure_rate, station.repair_rate))


# MERGED chain
# (the main part)

NEGLIGIBLE = 1e-8  # a level at the edge of the window with less chance than this is dropped
CROWDED = 1e-5  # with more than this, the window was too narrow for the tick
MARGIN = 3  # levels added at each edge for a tick, at least


@inlined
def clearance(station: Record) -> float:
    """How far the window is above the levels at which a machine can be idle."""
    return float(station.base - saturation(station) - 2 * MARGIN - station.width / 8)


@inlined
def _chance(station: Record, chances: Floats, index: int, layer: int, spill: float) -> float:
    """At a level of the old window, after this share of each level's chance has moved up by one."""
    own = chances[index, layer] if 0 <= index < station.width else 0.0
    below = chances[index - 1, layer] if 0 < index <= station.width else 0.0
    return float(own + spill * (below - own))


@inlined
def at_level(station: Record, chances: Floats, index: int) -> float:
    total = 0.0
    for layer in range(station.layers):
        total += chances[index, layer]
    return total


@outlined
def take_moments(station: Record, chances: Floats) -> None:
    lowest = station.base + station.offset
    queued, spare = lowest - saturation(station), room(station) - lowest
    floor = max(queued, 0.0)  # taken out of the sums, where it would swamp the variance
    mean = square = waiting = waiting_square = queueing = station.all_busy = station.excess = station.full = 0.0
    for index in range(station.width):
        chance, queue = at_level(station, chances, index), max(queued + index, 0.0) - floor
        mean += chance * index
        square += chance * index * index
        waiting += chance * queue
        waiting_square += chance * queue * queue
        station.all_busy += chance * (queued + index >= 0)
        queueing += chance * min(queue + floor, 1.0)
        if index > spare - 1:
            station.excess += chance * max(index - spare, 0.0)
            station.full += chance * min(index + 1 - spare, 1.0)
    station.mean, station.variance = lowest + mean, max(square - mean**2, 0.0)
    station.waiting, station.waiting_variance = floor + waiting, max(waiting_square - waiting**2, 0.0)
    station.refilling = min(queueing * saturation(station) / (station.mean - station.waiting + 1e-9), 1.0)


@inlined
def _keep(station: Record, chances: Floats, scratch: Scratch, lowest: int, width: int) -> None:
    """Store the new window without its empty edges."""
    first, after = 0, width
    while first < after - 1 and at_level(station, scratch.chances, first) < NEGLIGIBLE:
        first += 1
    while first < after - 1 and at_level(station, scratch.chances, after - 1) < NEGLIGIBLE:
        after -= 1
    station.base, station.width = lowest + first, after - first
    total = working = 0.0
    for index in range(first, after):
        for layer in range(station.layers):
            total += scratch.chances[index, layer]
            working += scratch.chances[index, layer] * scratch.working[index, layer]
    for index in range(after - first):
        for layer in range(station.layers):
            chances[index, layer] = scratch.chances[first + index, layer] / total
    places = usable_places(station) * (1 - station.down)
    station.load = min(working / (total * places + 1e-9), 1.0)


@inlined
def _sharpen(station: Record, chances: Floats, variance: float) -> None:
    """Take this much variance out, by moving chance from both neighbours of each level to it. The mean stays."""
    for layer in range(station.layers):
        own = chances[1, layer]
        for index in range(1, station.width - 1):
            above = chances[index + 1, layer]
            moved = min(variance / 2 * own, chances[index - 1, layer], above)
            chances[index - 1, layer] -= moved
            chances[index, layer] += 2 * moved
            chances[index + 1, layer] -= moved
            own = above


@inlined
def _share_arriving(station: Record, chances: Floats) -> float:
    total = 1e-4
    for index in range(station.width):
        total += at_level(station, chances, index) * share_arriving(station, station.base + index)
    return total


@outlined
def advance_chain(station: Record, chances: Floats, scratch: Scratch, tick: float) -> bool:
    """Move a station's chances on by a tick. Returns False if they outgrow their room."""
    limited, before = turns_away(station), station.mean
    # The flow from blocked machines is already cut, so the chain's states that still take jobs get all of it.
    taken = _share_arriving(station, chances) if limited else 1.0
    offered = station.arrival_rate / taken
    # A queue that is far from empty is followed by sliding the window, which adds no variance however long the tick.
    service = station.open * usable_places(station) * station.availability * station.hazard / station.time
    slide = offered - station.surplus_rate - service
    sliding = clearance(station) + min(slide * tick, 0.0) > 0
    if limited and station.base + 2 * (station.width + MARGIN) + max(slide * tick, 0.0) > station.buffer:
        sliding = False
    station.clear = sliding
    moved = station.offset + slide * tick if sliding else 0.0
    slide, spill = (slide, 0.0) if sliding else (0.0, station.offset)
    base = station.base + int(moved // 1)
    margin = MARGIN + station.width // 16
    while True:
        lowest = max(base - margin, 0)
        width = base + station.width + margin - lowest
        if width > len(chances):
            return False
        # The trapezoidal rule where the tick is short, leaning backward just enough to keep every chance positive.
        explicit = min(tick / 2, 1 / max(fill_rates(station, scratch, lowest, width, offered, slide), 1e-300))
        for index in range(width):
            for layer in range(station.layers):
                scratch.start[index, layer] = _chance(station, chances, index + lowest - base, layer, spill)
        step_forward(station, scratch, width, tick, explicit)
        at_bottom = at_level(station, scratch.chances, 0) if lowest > 0 else 0.0
        if not max(at_bottom, at_level(station, scratch.chances, width - 1)) > CROWDED:
            break
        margin *= 3
    station.offset = moved % 1
    _keep(station, chances, scratch, lowest, width)
    if limited:
        offered *= (explicit * taken + (tick - explicit) * _share_arriving(station, chances)) / tick - 1e-4
    take_moments(station, chances)
    change = station.mean - before
    station.throughput = max(offered - station.surplus_rate - change / tick, 0.0)
    # Jobs come and go one by one at random, so a queue that moves spreads, even where its real flows are steady.
    noise = tick * (offered * station.arrival_scv + station.throughput * station.service_scv)
    too_much = change - noise if change > 0 else -change * (1 - station.service_scv)
    if too_much > 1e-4 and not sliding:
        _sharpen(station, chances, too_much)
        take_moments(station, chances)
    return True
