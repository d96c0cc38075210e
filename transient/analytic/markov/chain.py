"""One station's chain: the chance of each queue length, over a window that follows wherever the queue goes."""

from transient.analytic.markov.blocking import room, share_arriving, turns_away
from transient.analytic.markov.forward import step_forward
from transient.analytic.markov.layout import Scratch
from transient.analytic.markov.mix import usable_places
from transient.analytic.markov.rates import fill_rates, saturation
from transient.arrays import Floats, Record
from transient.jit import inlined, outlined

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
