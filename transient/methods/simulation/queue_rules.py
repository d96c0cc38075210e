"""The rules of a station's queue: the order of its jobs, when one can enter or start, and when it needs a setup.

Both engines call these functions. Those marked `inlined` are compiled into the kernel, so they take only numbers.

Jobs are served in order of `priority_classes`, then of `sort_key`, and then of arrival. To add a discipline, list it in
`DISCIPLINE_CODES`. If it depends only on the step, such as the mean work left, give it a term in `priority_classes`.
If it depends on the job, give it a case in `sort_key`.
"""

import math

from transient._util.jit import inlined
from transient.methods.simulation.rules import code_of
from transient.scenario.network import Network
from transient.scenario.stations import DISCIPLINES, Station

# A discipline that is not listed here is refused. Compare the codes only for equality.
DISCIPLINE_CODES = {name: DISCIPLINES.index(name) for name in ("fcfs", "lcfs", "random", "spt", "lpt")}
FCFS, LCFS, RANDOM, SPT, LPT = DISCIPLINE_CODES.values()
NO_PRODUCT = 2**32 - 1  # what a machine is set up for before its first job


def discipline_code(station: Station) -> int:
    return code_of("discipline", station.discipline, DISCIPLINE_CODES)


def priority_classes(network: Network) -> list[int]:
    """Returns the class of each step. Jobs of a lower class are served first."""
    keys = [-network.products[product].priority for product in network.product]
    classes = {key: number for number, key in enumerate(sorted(set(keys)))}
    return [classes[key] for key in keys]


@inlined
def sort_key(discipline: int, arrival: int, time: float) -> float:
    """Returns a job's key within its priority class. The lowest key is served first.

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


def is_plain(station: Station) -> bool:
    """Whether a station serves single jobs in order of arrival, so that no rule but `can_start` can matter.

    Only such a station may take the kernel's fast path.
    """
    in_order = station.discipline == "fcfs" and station.largest_batch == 1 and math.isfinite(station.most_machines)
    return in_order and station.buffer is None and station.setup is None and not station.fails_only_at_work
