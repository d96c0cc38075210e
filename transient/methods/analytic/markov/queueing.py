"""How much queueing a station's variability causes, over that of exponential times and Poisson arrivals."""

import math

import numpy as np

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.state import (
    DOWN_POINTS,
    MOST_LAYERS,
    SCALE_RATIO,
    SCALES,
    ChainState,
    breakdown_scv,
    capacity,
    usable_places,
)
from transient.methods.analytic.markov.variability import at_memory, at_scale, sample
from transient.methods.analytic.network import AMPLE
from transient.scenario.stations import Breakdowns

# MERGED batches
# The jobs that wait at a batch machine, beyond those that its capacity and variability explain.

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
def _unfilled(floor: ChainState, station: Record) -> float:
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
def form_batches(floor: ChainState, station: Record) -> None:
    """Machines that start small batches are soon all busy. Jobs then wait, until the batches are large enough."""
    station.unfilled += (_unfilled(floor, station) - station.unfilled) / 2  # halfway, or long ticks would swing
    smallest = min(max(station.smallest_batch, station.together), station.largest_batch)
    running = min(station.load * station.largest_batch / smallest, 1.0) ** math.sqrt(station.machines)
    scv = 1 + (station.own_scv - 1) / math.sqrt(station.machines) if station.own_scv > 1 else station.own_scv
    waiting = running * (station.kinds + scv) / (2 * station.machines**calibration.BUNCHING)
    station.in_process = 1 / (1 + min(waiting, station.buffer / (station.machines * station.largest_batch)))
    station.held = min(station.held, station.buffer)


# MERGED failures
# Breakdowns, as a chain takes them: exponential uptimes and repairs that act as the real ones do.

LEAST_NOISE = 0.2  # in uptimes and repairs together, as a sum of squared cvs
FINE_POINTS = 8 * DOWN_POINTS


def switching_rate(breakdowns: Breakdowns) -> float:
    """Of failures and repairs together, so that a machine's time up has its true variance in the long run."""
    uptime, repair = breakdowns.uptime, breakdowns.repair
    return (1 / uptime.mean + 1 / repair.mean) * 2 / max(uptime.scv + repair.scv, LEAST_NOISE)


def uptime_scvs(breakdowns: Breakdowns) -> Floats:
    """[scale]: the index of dispersion of failures, counted over times from a ninth of a repair upwards."""
    if breakdowns.uptime.dist == "exponential":
        return np.ones(SCALES)
    values, chances = sample(breakdowns.uptime)
    lengths = breakdowns.repair.mean * SCALE_RATIO ** (np.arange(SCALES) - 2.0)
    lasting = -np.expm1(-values / lengths[:, None]) @ chances
    return np.asarray(np.maximum(2 / lasting - 1 - 2 * lengths / (values @ chances), 0))


def chances_of_being_down(breakdowns: Breakdowns, horizon: float) -> Floats:
    """[point], at even times up to the horizon. Machines start new, so their first failures come early or late."""
    uptime, repair = breakdowns.uptime, breakdowns.repair
    usual, spacing = repair.mean / (uptime.mean + repair.mean), horizon / FINE_POINTS
    if uptime.dist == "exponential" or breakdowns.clock == "busy" or repair.mean < spacing:
        return np.full(DOWN_POINTS, usual)
    # The renewal equation, by Fourier transforms. The damping keeps late cycles from wrapping round to the start.
    grid = np.arange(2 * FINE_POINTS)
    damping, transforms = np.exp(-5.0 * grid / FINE_POINTS), []
    for values, chances in (sample(uptime), sample(repair)):
        whole, part = np.divmod(np.minimum(values / spacing, len(grid)), 1)
        masses = np.bincount(
            np.append(whole, whole + 1).astype(int), np.append(chances * (1 - part), chances * part), len(grid)
        )
        transforms.append(np.fft.rfft(masses[: len(grid)] * damping))
    up, repaired = transforms
    down = (np.fft.irfft(up * (1 - repaired) / (1 - up * repaired)) / damping)[:FINE_POINTS].cumsum()
    # A chain's own machines start up too, which must not count twice.
    starting = -np.expm1(-(grid[:FINE_POINTS] + 1) * spacing * max(switching_rate(breakdowns), 1 / repair.mean))
    return np.asarray(np.clip((down / starting).reshape(DOWN_POINTS, -1).mean(axis=1), 1e-6, 0.98))


@inlined
def set_failures(floor: ChainState, index: int) -> None:
    """Many machines become a few larger ones, with the same mean and variance of the number that are down."""
    station, point = floor.stations[index], floor.clock[0] / floor.clock[1] * DOWN_POINTS
    down = floor.down[index, int(point)] if point < DOWN_POINTS else 1 - station.availability
    groups = min(station.machines, MOST_LAYERS - 1)
    station.down, station.lost = down, 1 - down + station.machines * down / groups
    group_down = station.machines * down / (groups * station.lost)
    station.failure_rate, station.repair_rate = station.switching * group_down, station.switching * (1 - group_down)


@inlined
def set_haste(station: Record, uptime_scv: Floats) -> None:
    """The spread of uptimes counts only as far as the queue behind one repair lasts until the next."""
    spare = max(1 - station.load, 1e-3)
    lasting = calibration.FAILURE_MEMORY * station.load * (1 - station.load * station.availability) / spare**2
    position = min(max(np.log(lasting + 1e-9) / np.log(SCALE_RATIO) + 2, 0.0), SCALES - 1.0)
    felt = at_scale(uptime_scv, position)
    long_run = max(station.uptime_scv + station.repair_scv, LEAST_NOISE)
    station.haste = long_run / max(felt + station.felt_repair_scv, LEAST_NOISE)


# MERGED queueing
# (the main part)

LEAST_LOAD = 0.05  # the corrections below grow without bound as a station empties
MOST_SCV = 4.0  # and the one for several machines overshoots beyond this


@inlined
def _light_traffic(station: Record) -> float:
    """Krämer and Langenbach-Belz's correction for arrivals that are not Poisson. It fades with more machines."""
    arrivals, idle = station.arrival_scv, (1 - station.load) / station.machines
    if arrivals < 1:
        return math.exp(-2 * idle * (1 - arrivals) ** 2 / (3 * station.load * (arrivals + station.scv) + 1e-12))
    return math.exp(-idle * (arrivals - 1) / (arrivals + 4 * station.scv))


@inlined
def _side_by_side(station: Record, memory: float) -> float:
    """Kimura's interpolation between exponential times and Cosmetatos's formula for constant ones."""
    machines, scv, load = station.machines, min(station.scv, MOST_SCV), max(station.load, LEAST_LOAD)
    gain = min((1 - load) * (machines - 1) * (math.sqrt(4 + 5 * machines) - 2) / (16 * machines * load), 1.0)
    steady = 1 / (scv + (1 - scv) / (1 + gain))
    if scv <= 1:
        return float(steady)
    # A queue that is short-lived gets past a long job on the other machines.
    hidden = (1 - 1 / machines) / (1 + memory / (calibration.LONG_JOB_BYPASS * station.time * (1 + scv)))
    return float(steady**calibration.BYPASS_POWER * (1 - hidden * (scv - 1) / (scv + 1)))


@inlined
def _from_lumps(station: Record) -> float:
    """Jobs that arrive together wait for each other, however light the load."""
    together = max(station.lump / math.sqrt(station.machines * station.largest_batch) - 1, 0.0)
    return float(calibration.LUMPS * together * (1 - station.load) / (2 * max(station.load, LEAST_LOAD)))


@inlined
def _from_priorities(floor: ChainState, station: Record) -> float:
    """Priorities leave as much work waiting, but it is more jobs if the long ones go first."""
    if station.end_queue - station.first_queue == 1:
        return 1.0
    jobs, work = 1e-6, 1e-6 * station.time
    for queue in floor.queues[station.first_queue : station.end_queue]:
        jobs, work = jobs + queue.waiting, work + queue.work
    return float(min(max(station.time * jobs / work, 0.1), 10.0))


@outlined
def judge_queueing(floor: ChainState, index: int) -> None:
    station = floor.stations[index]
    if station.largest_batch > 1:
        form_batches(floor, station)
    station.haste = 1.0
    if station.layers > 1:
        set_failures(floor, index)
        set_haste(station, floor.uptime_scv[index])
    work_scv = at_memory(station, floor.work_scv[index])
    work_scv += station.stalled * (station.stall_scv - station.own_scv)  # a blocked machine keeps the next one's pace
    work_scv = max(work_scv, 0.0)
    station.arrival_scv = at_memory(station, floor.arrival_scv[index])
    station.service_scv = max(work_scv - station.arrival_scv, 0.0)
    noise = work_scv + breakdown_scv(station) + 0.05  # a queue with no noise at all would never forget
    memory = calibration.MEMORY * (station.waiting_variance / noise + 1) / capacity(station)
    memory = station.time if station.machines >= AMPLE else memory
    station.memory = min(max(math.log(memory / floor.scales[0]) / math.log(SCALE_RATIO), 0.0), SCALES - 1.0)
    if station.returning > 0:
        # A station that stalls also starves itself of returning jobs. If they return soon, their visits act as one.
        soon = memory / (memory + calibration.RETURN_DELAY * station.away / station.returning)
        work_scv += soon * (station.whole_work_scv / station.work_ahead - work_scv)
        station.haste *= station.work_ahead ** (2 * soon)
    queueing = work_scv / 2 * _light_traffic(station) * _side_by_side(station, memory) + _from_lumps(station)
    station.residual = station.all_busy * (queueing + breakdown_scv(station) / 2) / capacity(station)
    station.priority_factor = _from_priorities(floor, station)
    station.queueing = max(queueing * station.priority_factor, 1e-3)
