"""The kernel's records: its fixed facts, and room for its changing state."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers, Records
from transient.methods.simulation.rules import ACTIVITIES, refuse_unknown
from transient.scenario.control import KINDS
from transient.scenario.stations import DISCIPLINES

# Positions in other arrays are unsigned, which spares numba's check for a negative one at every lookup.
INDEX, COUNT, TIME, FLAG, CODE = "u4", "i8", "f8", "?", "u1"
NONE = np.uint32(2**32 - 1)
DONE, SCRAP, BY_CHANCE, BY_DISPATCH = (np.uint32(NONE - each) for each in range(4))  # in place of a step to go to
ENDLESS = 2**62  # buffer places, or machines
# Only these have a meaning in the kernel. Their codes are in no order, so compare them only for equality.
DISCIPLINE_CODES = {name: DISCIPLINES.index(name) for name in ("fcfs", "lcfs", "random", "spt", "lpt")}
FCFS, LCFS, RANDOM, SPT, LPT = DISCIPLINE_CODES.values()
SOURCE_CODES = {name: KINDS.index(name) for name in ("queue", "jobs", "state", "wip", "stock", "position")}
QUEUE, JOBS, STATE, WIP, STOCK, POSITION = SOURCE_CODES.values()
ALL_WIP, LOWEST = len(KINDS), len(KINDS) + 1  # the other things that a sensor can read
FILMED_MACHINES = 6  # of each station


def code_of(what: str, name: str, codes: Mapping[Any, int]) -> int:
    if name not in codes:
        refuse_unknown(what, name)
    return codes[name]


def _record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


STATION = _record(
    first_machine=INDEX,
    end_machine=INDEX,
    first_word=INDEX,  # in free_machines
    first_lane=INDEX,
    end_lane=INDEX,  # which holds the jobs that are blocked on their way here; the next holds the backlog
    setup_stream=INDEX,  # NONE if it has no setups
    order_stream=INDEX,
    discipline=CODE,
    plain=FLAG,  # jobs that arrive may take the shortcut
    at_risk=FLAG,  # of deadlock
    stirred=FLAG,
    knocked=FLAG,
    stuck=FLAG,
    steered=FLAG,  # a policy can hold its starts
    smallest_batch=COUNT,
    largest_batch=COUNT,
    buffer=COUNT,
    first_count=COUNT,  # of machines on shift
    first_most=COUNT,  # that are ever on shift
    count=COUNT,
    most=COUNT,  # from now on
    wip=COUNT,
    waiting=COUNT,
    free=COUNT,  # machines idle, up and on shift
    outside=COUNT,  # jobs that wait to get in
    awaited=COUNT,  # jobs that the controller holds, and might send here
    permits=COUNT,  # starts that it may make
)
MACHINE = _record(
    station=INDEX,
    uptime_stream=INDEX,  # NONE if it never fails
    repair_stream=INDEX,
    jobs=INDEX,  # the first of those in process, or NONE
    product=INDEX,  # that it is set up for, or NONE
    load=INDEX,  # jobs on it, in process or blocked
    phase=CODE,
    activity=CODE,
    up=FLAG,
    on_shift=FLAG,
    wears=FLAG,  # its uptime runs only while it works
    trapped=FLAG,
    plain=FLAG,  # jobs that it finishes may take the shortcut
    due=TIME,  # when the setup or the work in hand ends, or infinity while neither is running
    switches=TIME,  # when it next fails or is repaired, or infinity while its uptime is not running
    remaining=TIME,  # of the setup or the work, while it is down
    life=TIME,  # uptime left, while that is not running
    duration=TIME,  # of the work that follows the setup
    began=TIME,  # its present jobs, with their setup; not kept up by the shortcut
)
# How many of a station's machines are at one activity. `spent` is the times of leaving it less those of taking it up,
# so adding `machines` times the clock gives the time spent.
METER = _record(machines=TIME, spent=TIME)
# Jobs that could start together wait in one lane: a station has one for each priority, or with batches for each step.
LANE = _record(head=INDEX, tail=INDEX, length=COUNT, priority=COUNT, clock=TIME)
STEP = _record(
    product=INDEX,
    station=INDEX,
    lane=INDEX,
    stream=INDEX,
    following=INDEX,  # a step, DONE, SCRAP, BY_CHANCE or BY_DISPATCH
    first_branch=INDEX,
    end_branch=INDEX,
    finished_lane=INDEX,  # of the jobs that wait to be dispatched
    next_stream=INDEX,
    last_branch=INDEX,  # NONE until a job has taken one
    by_machine=FLAG,  # each machine has its own stream, from `stream` on
    pull=TIME,  # the share of every chance that goes to the last branch
    initial_wip=COUNT,
)
BRANCH = _record(target=INDEX, limit=TIME, chance=TIME)  # a job takes the first branch whose limit is above its luck
# The products are followed by the demands that are counted out, which come as releases do.
PRODUCT = _record(
    asks_for=INDEX,  # the product, if this is a demand, or else NONE
    leader=INDEX,  # the product whose output is a demand for this one, or NONE
    first_step=INDEX,
    first_segment=INDEX,
    gap_stream=INDEX,
    covering_stream=INDEX,
    phase_stream=INDEX,
    segment=INDEX,
    plain=FLAG,  # its releases may take the shortcut
    mark=TIME,  # the cumulative rate at the next release
    released=COUNT,
    output=COUNT,
    scrap=COUNT,
    backlog=COUNT,
    initial_wip=COUNT,
    asked=COUNT,
)
# The sensors of one rule are in a row, and the last has the place of the rule's table in `Floor.policy`.
SENSOR = _record(kind=CODE, of=INDEX, first_cut=INDEX, end_cut=INDEX, table=INDEX, reading=COUNT)
# A stretch of a release profile with a rate above 0, and the cumulative rate at its two ends.
SEGMENT = _record(start=TIME, rate=TIME, passed=TIME, reached=TIME)
# A change of shift at a station, or else an order of a product.
ENTRY = _record(time=TIME, station=INDEX, product=INDEX, count=COUNT, most=COUNT)
JOB = _record(
    held_from=TIME,  # its release; infinity for initial WIP, and after the shortcut, which holds no job outside
    entered=TIME,
    rank=TIME,  # in its lane, the lowest first
    ticket=COUNT,  # order of joining the present queue
    step=INDEX,
    cohort=INDEX,  # NONE if its cycle time is not reported
    next=INDEX,  # in its lane, its batch, or the list of spare records
    other=INDEX,  # its second child in a heap, or the machine that it is blocked on
)
# A station at one moment: how many machines are at each activity, and what the first few hold and do.
FRAME = _record(waiting="i4", machines=f"{ACTIVITIES}i4", jobs=f"{FILMED_MACHINES}i4", activity=f"{FILMED_MACHINES}u1")
# A job finishing a step. `job` is its record's place, which another job takes once it has left.
OPERATION = _record(job=INDEX, step=INDEX, target=INDEX, machine=INDEX, entered=TIME, began=TIME, ended=TIME)
LEDGER = _record(
    instant=TIME,
    last_time=TIME,
    row=INDEX,  # of Runs
    cohort=INDEX,  # that jobs entering now belong to
    spare_job=INDEX,
    jobs_used=INDEX,
    entry=INDEX,  # the next in the timetable
    stirred=INDEX,
    knocked=INDEX,
    first_finished=INDEX,  # the lanes of the steps that dispatch
    first_held=INDEX,  # and then the last lanes, of each product's releases
    controlled=FLAG,  # by a policy, or by dispatch
    holds_releases=FLAG,
    holds_starts=FLAG,
    keeps_lead_times=FLAG,  # in the last cohort
    reads_late=FLAG,  # what a start changes is read only once every start has been made
    unread=FLAG,  # the floor has changed since the sensors were read
    at_risk=FLAG,  # some station is, of deadlock
    suspect=FLAG,  # a deadlock may have formed in this instant
    cramped=FLAG,  # a station with unlimited machines has run out of them
    readings=COUNT,
    tickets=COUNT,
    followed=COUNT,  # jobs on the floor whose cycle time is wanted
    operations=COUNT,
)


class SimState(NamedTuple):
    ledger: Records  # one record, for the values that belong to the whole floor
    stations: Records
    machines: Records
    meters: Records  # [station * ACTIVITIES + activity]
    lanes: Records
    steps: Records
    branches: Records
    products: Records
    segments: Records
    timetable: Records
    streams: Records
    observed: Floats  # the values of all the empirical distributions
    jobs: Records
    calendar: Records  # machines' slots, then products', then the timetable's if it has entries
    free_machines: Records  # one bit each, so that the lowest-numbered is found at once
    stirred: Records  # stations that may be able to start work
    knocked: Records  # stations that may be able to admit a job
    sensors: Records
    policy: Integers  # see `steering.py`
    times: Floats
    film: Records  # [point, station]; it has no points unless a run is being watched
    journal: Records  # [operation]; empty unless a run is being logged

    def private_copy(self, jobs: int) -> "SimState":
        """A floor for one thread to work on, with room for this many jobs at once."""
        copies: list[Records] = [array.copy() for array in self]
        return SimState(*copies)._replace(jobs=np.empty(jobs, dtype=JOB))
