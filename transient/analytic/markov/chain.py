"""One station's chain: the chance of each queue length, over a window that follows wherever the queue goes."""

from transient.analytic.markov.forward import step_forward
from transient.analytic.markov.layout import Scratch
from transient.analytic.markov.mix import capacity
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
def _at_level(station: Record, chances: Floats, index: int) -> float:
    total = 0.0
    for layer in range(station.layers):
        total += chances[index, layer]
    return total


@inlined
def _keep(station: Record, chances: Floats, scratch: Scratch, lowest: int, width: int) -> None:
    """Store the new window without its empty edges, and take its moments."""
    first, after = 0, width
    while first < after - 1 and _at_level(station, scratch.chances, first) < NEGLIGIBLE:
        first += 1
    while first < after - 1 and _at_level(station, scratch.chances, after - 1) < NEGLIGIBLE:
        after -= 1
    station.base, station.width = lowest + first, after - first
    excess = station.base + station.offset - saturation(station)
    total = mean = square = cube = waiting = waiting_square = 0.0
    floor = max(excess, 0.0)  # taken out of the sums, where it would swamp the variance
    for index in range(after - first):
        chance, queue = _at_level(station, scratch.chances, first + index), max(excess + index, 0.0) - floor
        total += chance
        mean += chance * index
        square += chance * index * index
        cube += chance * index * index * index
        waiting += chance * queue
        waiting_square += chance * queue * queue
    scale = 1 / total
    for index in range(after - first):
        for layer in range(station.layers):
            chances[index, layer] = scratch.chances[first + index, layer] * scale
    mean, square, waiting = mean * scale, square * scale, waiting * scale
    station.mean, station.variance = station.base + station.offset + mean, max(square - mean**2, 0.0)
    station.skew = cube * scale - 3 * mean * square + 2 * mean**3
    station.waiting, station.waiting_variance = floor + waiting, max(waiting_square * scale - waiting**2, 0.0)


@outlined
def advance_chain(station: Record, chances: Floats, scratch: Scratch, tick: float) -> bool:
    """Move a station's chances on by a tick. Returns False, having changed nothing, if they outgrow their room."""
    # A queue that is far from empty is followed by sliding the window, which adds no variance however long the tick.
    slide = station.arrival_rate - station.surplus_rate - station.open * capacity(station)
    sliding = station.clear = clearance(station) + min(slide * tick, 0.0) > 0
    moved = station.offset + slide * tick if sliding else 0.0
    slide, spill = (slide, 0.0) if sliding else (0.0, station.offset)
    base = station.base + int(moved // 1)
    margin = MARGIN + station.width // 16
    while True:
        lowest = max(base - margin, 0)
        width = base + station.width + margin - lowest
        if width > len(chances):
            return False
        fastest = fill_rates(station, scratch, lowest, width, slide)
        for index in range(width):
            for layer in range(station.layers):
                scratch.start[index, layer] = _chance(station, chances, index + lowest - base, layer, spill)
        step_forward(station, scratch, width, tick, fastest)
        at_bottom = _at_level(station, scratch.chances, 0) if lowest > 0 else 0.0
        if not max(at_bottom, _at_level(station, scratch.chances, width - 1)) > CROWDED:
            station.offset = moved % 1
            _keep(station, chances, scratch, lowest, width)
            return True
        margin *= 3
