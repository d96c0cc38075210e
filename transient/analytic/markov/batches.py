"""The jobs that wait at a batch machine, beyond those that its capacity and variability explain."""

import math

from transient.analytic.markov import calibration
from transient.analytic.markov.layout import Floor
from transient.analytic.markov.mix import usable_places
from transient.arrays import Record
from transient.jit import inlined, outlined

MOST_UNFILLED = 0.95


@inlined
def hold_order(station: Record, step: Record, jobs: float) -> None:
    """What an order leaves over after its batches waits, if it is too few for another."""
    left = (step.held + jobs + 1e-6) % station.largest_batch
    step.held = left * min(max(station.smallest_batch - left, 0.0), 1.0)


@inlined
def hold_some(station: Record, step: Record, arriving: float) -> None:
    """As jobs flow in, every remainder below the smallest batch becomes as likely as any other."""
    usual = (station.smallest_batch - 1) / 2
    if station.smallest_batch < station.largest_batch or step.together == station.smallest_batch:
        usual *= min(max(station.smallest_batch - step.together, 0.0), 1.0)  # none, if they arrive as whole batches
    step.held += (usual - step.held) * -math.expm1(-arriving / (station.smallest_batch / 3))


@inlined
def _unfilled(floor: Floor, station: Record) -> float:
    """A higher priority takes a whole machine for the few jobs that it has, while a lower one waits."""
    last, empty = floor.queues[station.end_queue - 1], 0.0
    working = station.load * usable_places(station)
    for member in floor.members[floor.queues[station.first_queue].first_member : last.first_member]:
        step = floor.steps[member]
        in_service = working * step.flow * step.time / (station.flow * station.time)
        gathered = max(in_service / step.time * station.time / station.machines, step.waiting) + 1e-9
        size = max(station.smallest_batch - 1 + gathered / -math.expm1(-gathered), step.together, step.order_size)
        empty += in_service * max(station.largest_batch / size - 1, 0.0)
    lower = last.waiting / (last.waiting + station.largest_batch)
    return float(lower * min(empty / (station.machines * station.largest_batch), MOST_UNFILLED))


@outlined
def form_batches(floor: Floor, station: Record) -> None:
    """Machines that start small batches are soon all busy. Jobs then wait, until the batches are large enough."""
    station.unfilled += (_unfilled(floor, station) - station.unfilled) / 2  # halfway, or long ticks would swing
    smallest = min(max(station.smallest_batch, station.together), station.largest_batch)
    running = min(station.load * station.largest_batch / smallest, 1.0) ** math.sqrt(station.machines)
    scv = 1 + (station.own_scv - 1) / math.sqrt(station.machines) if station.own_scv > 1 else station.own_scv
    waiting = running * (station.kinds + scv) / (2 * station.machines**calibration.BUNCHING)
    station.in_process = 1 / (1 + min(waiting, station.buffer / (station.machines * station.largest_batch)))
    station.held = min(station.held, station.buffer)
