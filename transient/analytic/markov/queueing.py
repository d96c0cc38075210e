"""How much queueing a station's variability causes, over that of exponential times and Poisson arrivals."""

import math

from transient.analytic.markov import calibration
from transient.analytic.markov.batches import form_batches
from transient.analytic.markov.failures import set_failures, set_haste
from transient.analytic.markov.layout import SCALE_RATIO, SCALES, Floor
from transient.analytic.markov.mix import breakdown_scv, capacity
from transient.analytic.markov.streams import at_memory
from transient.analytic.network import AMPLE
from transient.arrays import Record
from transient.jit import inlined, outlined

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
def _from_priorities(floor: Floor, station: Record) -> float:
    """Priorities leave as much work waiting, but it is more jobs if the long ones go first."""
    if station.end_queue - station.first_queue == 1:
        return 1.0
    jobs, work = 1e-6, 1e-6 * station.time
    for queue in floor.queues[station.first_queue : station.end_queue]:
        jobs, work = jobs + queue.waiting, work + queue.work
    return float(min(max(station.time * jobs / work, 0.1), 10.0))


@outlined
def judge_queueing(floor: Floor, index: int) -> None:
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
