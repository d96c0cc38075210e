"""The equations of one station, compiled. Amounts are jobs per interval, and times are in intervals."""

import math
from collections.abc import Sequence

import numpy as np

from transient._util.arrays import Floats, Positions, Record, Records
from transient._util.jit import inlined, kernel
from transient.methods.tfm.kernels import DEFAULT_LOAD, TINY
from transient.results.station_records import STATION_CONSTANTS

UNLIMITED = 1e9  # machines


def record_type(whole: Sequence[str], *real: str) -> np.dtype[np.void]:
    """Returns a type of record, from the names of its whole numbers and of its other numbers."""
    return np.dtype((np.record, [*((name, "u4") for name in whole), *((name, "f8") for name in real)]), align=True)


STATION = record_type(
    ("first_queue", "end_queue", "terms", "pauses", "has_setups"),
    *STATION_CONSTANTS,  # a memory is held as the share of the gap that its lag closes in an interval
    *("usual_machines", "availability", "typical"),
    "recovery",  # the lag by which the share of its machines that are up falls to their availability
    *("fresh", "ageing"),  # how much faster than usual its first jobs end, and the lag by which that fades
    # The state.
    *("jobs", "wip"),  # `wip` includes the jobs in its delays and unfilled batches
    "lent",  # jobs that it has sent back, and that still count as its own until the next interval
    *("up", "on_shift", "finishing", "capacity", "use", "busy", "variance"),
    "passing",  # the scv with which its present jobs arrived
    *("load", "recent_load", "past_load", "recent_use", "recent_queue", "past_queue", "start_up", "orders", "closed"),
)
# What a station's equations get in one interval.
INPUTS = record_type(
    ("starts",),  # whether a run starts here
    *("arrived", "ordered", "caught", "machines"),  # `caught` are the arrivals that unfilled batches hold back
    "burstiness",  # the scv of the arrivals
    *("work", "setups", "hold", "variability", "variety", "mix_1", "mix_2"),  # means over the jobs that it works on
)


@inlined
def clearing(jobs: float, places: float, variability: float) -> float:
    """Returns the busy share u of the machines at which jobs = places u + variability u² / (1 - u)."""
    return 2 * jobs / (places + jobs + math.sqrt((places - jobs) ** 2 + 4 * variability * jobs) + TINY)


@inlined
def busy_share(jobs: float, places: float, wait: float) -> float:
    """Returns the busy share u of the machines at which jobs = places u + wait u / (1 - u)."""
    root = math.sqrt((places - jobs) ** 2 + wait * (wait + 2 * (places + jobs)))
    return 2 * jobs / (places + wait + jobs + root + TINY)


@inlined
def start(s: Record) -> None:
    s.jobs = s.use = s.on_shift = s.finishing = s.variance = s.orders = s.closed = s.busy = s.passing = 0.0
    s.load = s.recent_load = s.past_load = s.recent_use = s.recent_queue = s.past_queue = 0.0
    s.up = s.start_up = 1.0


@inlined
def serve(s: Record, given: Record, factors: Positions, weights: Floats, now: Floats) -> None:
    """Finds the `capacity` and the `use` of a station whose `jobs` include this interval's arrivals."""
    # A machine that goes off shift first finishes its job.
    fall = s.on_shift - given.machines
    s.finishing = max(s.finishing + (fall * s.use if fall > 0 else fall), 0.0) * (1 - s.overtime)
    s.on_shift, s.up = given.machines, s.up + s.recovery * (s.availability - s.up)
    # Where times are very variable, the first jobs after a pause end sooner than the mean time suggests.
    working = s.up * (1 + s.fresh * (1 - s.busy))
    setups = given.setups * s.setup_share * s.typical / (s.typical + s.setup_saving * s.recent_queue)
    machines, per_machine = given.machines + s.finishing, working * s.speed / (given.work + setups)
    capacity, most = machines * per_machine, max(given.machines, s.usual_machines)
    places = capacity * (1 + given.hold * s.stretch)
    noise = given.variability * s.service_variability
    uneven = given.arrived * given.burstiness
    s.passing += (uneven - s.passing * (given.arrived + given.ordered)) / (s.jobs + given.caught + TINY)
    usual = (s.arrival_variability + s.inheritance * s.passing + noise) / 2  # as in Kingman's formula
    plain_use = clearing(s.jobs, places, usual)
    w, n = max(s.jobs - places * plain_use, 0.0), s.few_jobs

    # Memories fade with the time on shift, so the jobs that pile up during a break count as one order.
    pace, arrived = given.machines / most, (given.arrived + given.ordered) / (most * per_machine)
    s.load += s.load_time * (arrived - pace * s.load)
    s.recent_load += s.recent_load_time * (arrived - pace * s.recent_load)
    s.past_load += s.past_load_time * pace * (s.recent_load - s.past_load)
    s.orders += given.ordered - s.order_time * pace * s.orders
    s.closed += s.order_time * (1 - pace - s.closed)
    sharpness = w * w / (s.variance + n * n)
    now[0], now[1], now[2] = 1, plain_use - DEFAULT_LOAD, (w - s.typical) / (w + s.typical)
    now[3], now[4] = w / (w + 8 * s.typical), 2 * (s.variance + n * n / 20) / (s.variance + (w + n) ** 2) - 1
    now[5], now[6] = sharpness / (6 + sharpness / 2), 4 * s.load / (1 + s.load) - 1.6
    now[7], now[8] = 4 * s.recent_load / (1 + s.recent_load) - 1.6, 4 * s.past_load / (1 + s.past_load) - 1.6
    now[9], now[10] = s.recent_use - DEFAULT_LOAD, (w - s.recent_queue) / (w + s.recent_queue + n)
    now[11], now[12] = (w - s.past_queue) / (w + s.past_queue + n), s.start_up
    now[13], now[14] = s.orders / (s.orders + s.typical), s.closed
    now[15] = 2 * (given.machines - s.usual_machines) / (given.machines + s.usual_machines)
    now[16], now[17], now[18] = given.variety, given.mix_1, given.mix_2
    z = -3 * now[5]  # a queue that is long in every replication leaves no machine idle
    for term in range(s.terms):
        z += weights[term] * now[factors[term, 0]] * now[factors[term, 1]] * now[factors[term, 2]]
    used = plain_use + s.lingering * (s.recent_use + 0.05)
    s.use = busy_share(s.jobs, places, usual * used / (1 + s.lingering) * math.exp(min(z, 30.0)))

    s.variance += s.arrival_variability * given.arrived + s.inheritance * uneven + noise * capacity * s.use + TINY
    s.busy += s.ageing * (pace * s.use - (pace if s.pauses else 1) * s.busy) + TINY
    deviation = math.sqrt(s.variance + 1e-9)
    s.variance /= 1 + capacity * (1 - s.use) * (s.settling + s.draining * w / (deviation + n)) / deviation
    s.recent_use += s.recent_use_time * pace * (s.use - s.recent_use)
    s.recent_queue += s.growth_time * pace * (w - s.recent_queue) + TINY
    s.past_queue += s.slow_growth_time * pace * (w - s.past_queue) + TINY
    s.start_up = s.start_up * (1 - s.start_up_time * pace) + TINY
    s.orders, s.closed = s.orders + TINY, s.closed + TINY
    s.capacity = capacity


@kernel
def run_station(
    stations: Records, factors: Positions, weights: Floats, inputs: Records, stranded: float, now: Floats, wip: Floats
) -> None:
    """Runs one station alone on inputs that were recorded with this value of its constant `stranded`."""
    s, held = stations[0], 0.0
    for k in range(len(inputs)):
        given = inputs[k]
        if given.starts:
            start(s)
            held = 0.0
        caught = given.caught * (s.stranded / stranded - 1)
        held += caught
        s.jobs = max(s.jobs + given.arrived + given.ordered - caught, 0.0)
        serve(s, given, factors, weights, now)
        s.jobs -= s.capacity * s.use
        wip[k] = s.jobs + held
