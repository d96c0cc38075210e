"""One step of a chain's forward equations, which is stable and keeps the steady state however long it is."""

from transient.analytic.markov.layout import MOST_LAYERS, Scratch
from transient.arrays import Floats, Record
from transient.jit import inlined, outlined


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
