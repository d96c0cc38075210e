"""The rules of a station's queue: the order of its jobs, when one can enter or start, and when it needs a setup.

Both engines call these functions. Those marked `inlined` are compiled into the kernel, so they only read numbers.

Jobs are served in order of priority, then of `lot_sort_key` for each of the station's disciplines, and then of arrival.
To add a discipline, list it in `DISCIPLINE_CODES` and give it a case there. If its key changes while the job waits,
list it in `_JUDGED_AT_START` too.
"""

import math
from typing import Protocol

import numpy as np

from transient._util.jit import inlined
from transient.methods.simulation.fab_rules import has_fab_rules
from transient.methods.simulation.part_rules import pulls_part_lots
from transient.methods.simulation.rules import code_of
from transient.scenario.network import Network
from transient.scenario.stations import DISCIPLINES, SIMPLE_DISCIPLINES, Station

# A discipline that is not listed here is refused. Compare the codes only for equality.
DISCIPLINE_CODES = {
    name: DISCIPLINES.index(name)
    for name in (*SIMPLE_DISCIPLINES, "edd", "critical_ratio", "least_slack", "least_setup")
}
FCFS, LCFS, RANDOM, SPT, LPT, EDD, CRITICAL_RATIO, LEAST_SLACK, LEAST_SETUP = DISCIPLINE_CODES.values()
# Before another discipline, fcfs and lcfs go by the clock. So jobs that arrive together tie, and that one decides.
EARLIEST, LATEST = len(DISCIPLINES), len(DISCIPLINES) + 1
_JUDGED_AT_START = {"critical_ratio", "least_setup"}
NO_PRODUCT = 2**32 - 1  # what a machine is set up for before its first job


class Waiting(Protocol):
    """What the disciplines read about a job in a queue."""

    arrival: int  # its number, in the order of joining
    joined: float  # see `joining_time`
    time: float  # its processing time, if the station `knows_times_ahead`
    due: float  # infinite if it has no due date
    work_left: float  # the mean, with this step


def discipline_codes(station: Station) -> list[int]:
    *first, last = (code_of("discipline", name, DISCIPLINE_CODES) for name in station.disciplines)
    return [*({FCFS: EARLIEST, LCFS: LATEST}.get(code, code) for code in first), last]


def judges_at_start(station: Station) -> bool:
    """Whether the order of its queue depends on the time, or on the machine that chooses."""
    return not _JUDGED_AT_START.isdisjoint(station.disciplines)


def has_lots(network: Network) -> bool:
    """Whether a job needs more than its step to say how long it takes and when it is served."""
    if len(network.orders.lots) or any(step.time_per_piece or step.setup for step in network.steps):
        return True
    has_other_disciplines = any(station.discipline not in SIMPLE_DISCIPLINES for station in network.stations)
    return has_other_disciplines or pulls_part_lots(network) or has_fab_rules(network)


def priority_classes(network: Network) -> list[int]:
    """Returns the class of each step. Jobs of a lower class are served first."""
    keys = [-network.products[product].priority for product in network.product]
    classes = {key: number for number, key in enumerate(sorted(set(keys)))}
    return [classes[key] for key in keys]


@inlined
def sort_key(discipline: int, arrival: int, time: float) -> float:
    """Returns a job's key within its priority, for one of the `SIMPLE_DISCIPLINES`. The lowest is served first.

    `arrival` numbers the jobs as they join the queue. `time` is the job's processing time if the station
    `knows_times_ahead`, and otherwise 0. Under RANDOM all jobs tie, and the engine draws one of them.
    """
    if discipline == LCFS:
        return -float(arrival)
    if discipline == SPT:
        return time
    if discipline == LPT:
        return -time
    return 0.0


@inlined
def lot_sort_key(discipline: int, job: Waiting, setup: float, now: float) -> float:
    """Does the same for any discipline. `setup` is the mean setup that the job would need on the choosing machine."""
    if discipline == EDD:
        return job.due
    if discipline == CRITICAL_RATIO:
        return (job.due - now) / job.work_left
    if discipline == LEAST_SLACK:  # the time now is the same for all jobs, so it is left out
        return job.due - job.work_left
    if discipline == LEAST_SETUP:
        return setup
    if discipline == EARLIEST:
        return job.joined
    if discipline == LATEST:
        return -job.joined
    return sort_key(discipline, job.arrival, job.time)


@inlined
def joining_time(now: float, instant: float) -> float:
    """Rounds the clock to a thousand instants, so that jobs which arrive together get the same value."""
    return float(np.floor(now / (1000 * instant) + 1 / math.pi))


@inlined
def time_from_key(key: float) -> float:
    """Returns the `time` that gave a sort key. The kernel stores only the key, to keep each job's record small."""
    return abs(key)


@inlined
def has_room(free_machines: int, waiting: int, buffer: float) -> bool:
    """Whether a job can enter a station. It needs a place in the buffer, or a machine to go straight onto."""
    return waiting < buffer or (free_machines > 0 and waiting == 0)


@inlined
def fills_batch(waiting: int, smallest_batch: int) -> bool:
    """Whether the jobs that wait for one step are enough to start it."""
    return waiting >= smallest_batch


@inlined
def can_start(free_machines: int, waiting: int, smallest_batch: int, starts_allowed: float) -> bool:
    """Whether a station can start work. A free machine is idle, up and on shift. A policy may limit the starts."""
    return free_machines > 0 and starts_allowed > 0 and fills_batch(waiting, smallest_batch)


@inlined
def needs_setup(last_product: int, product: int) -> bool:
    """Whether a machine takes its station's setup time before this job. Its first job needs no setup."""
    return last_product != NO_PRODUCT and last_product != product


@inlined
def needs_step_setup(last_step: int, last_order: int, step: int, order: int) -> bool:
    """Whether a machine takes a step's own setup time before this job. Its first job needs it."""
    return last_step != step or last_order != order


def is_plain(station: Station) -> bool:
    """Whether a station serves single jobs in order of arrival, so that no rule but `can_start` can matter.

    Only such a station may take the kernel's fast path.
    """
    in_order = station.discipline == "fcfs" and station.largest_batch == 1 and math.isfinite(station.most_machines)
    return in_order and station.buffer is None and station.setup is None and not station.fails_only_at_work
