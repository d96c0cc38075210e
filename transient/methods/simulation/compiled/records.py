"""The kernel's data: arrays of numpy records, which hold both the factory's parameters and its changing state."""

import numpy as np

from transient.methods.simulation.compiled.record_types import (
    CODE,
    COUNT,
    FLAG,
    INDEX,
    REAL,
    WORD,
    record,
)
from transient.methods.simulation.crew_rules import TASKS
from transient.methods.simulation.rules import ACTIVITIES
from transient.scenario.control import KINDS
from transient.scenario.stations import DISCIPLINES

NONE = np.uint32(2**32 - 1)
DONE, SCRAP, BY_CHANCE, BY_DISPATCH = (np.uint32(NONE - each) for each in range(4))  # in place of a next step
FINISHED, NEEDS_MORE_JOBS, NEEDS_MORE_MACHINES, DEADLOCKED, STOPPED = range(5)  # how a kernel can end
UNLIMITED = 2**62  # buffer places, machines or starts
# What a sensor reads. A source that is not listed here is refused. Compare the codes only for equality.
SOURCE_CODES = {name: KINDS.index(name) for name in ("queue", "jobs", "state", "wip", "stock", "position")}
QUEUE_LENGTH, JOBS, STATE, WIP, STOCK, POSITION = SOURCE_CODES.values()
ALL_WIP, LOWEST = len(KINDS), len(KINDS) + 1
ANIMATED_MACHINES = 6  # of each station

# A field `end_x` is the position after the last of a range that starts at `first_x`.
STATION = record(
    first_machine=INDEX,
    end_machine=INDEX,
    first_word=INDEX,  # in `free_machines`
    first_queue=INDEX,
    end_queue=INDEX,  # this queue holds the jobs that are blocked on their way here, and the next one the backlog
    setup_stream=INDEX,  # NONE if it has no setups
    order_stream=INDEX,  # for service in random order
    discipline=CODE,  # the first
    discipline_count=CODE,
    disciplines=f"{len(DISCIPLINES)}{CODE}",
    is_searched=FLAG,  # with lots: its queues are lists that are searched at every start, and not heaps
    knows_times_ahead=FLAG,
    plain=FLAG,  # arriving jobs may take the fast path
    at_risk=FLAG,  # of deadlock
    dispatch_requested=FLAG,
    admission_requested=FLAG,
    stuck=FLAG,
    starts_controlled=FLAG,  # by a policy
    smallest_batch=COUNT,
    largest_batch=COUNT,
    buffer=COUNT,
    initial_on_shift=COUNT,
    initial_most_on_shift=COUNT,
    on_shift=COUNT,  # machines
    most_on_shift=COUNT,  # at any time from now on
    wip=COUNT,
    waiting=COUNT,
    free=COUNT,  # machines that are idle, up and on shift
    waiting_to_enter=COUNT,
    held_for=COUNT,  # jobs that the controller holds, and might send here
    starts_allowed=COUNT,
    short="i4",  # jobs that wait for parts, and are not in the queue yet
    choosing="i4",  # machines that have chosen jobs, and wait for people to begin them
    is_attended=FLAG,  # all its work needs people
    reorders=FLAG,  # see `crew_rules.reordering_stations`
    must_choose_again=FLAG,
    chooses_machine=FLAG,  # see `fab_rules.stations_choosing_machines`
    has_restrictions=FLAG,  # see `fab_rules.stations_with_restrictions`
    has_machine_queues=FLAG,  # after its backlog comes a queue for each machine, of the jobs that must return to it
    takes_first=FLAG,  # with the switch `fab`: a machine always takes the first job of its only queue
    starts_directly=FLAG,  # it may take the fast path of a kernel with the switch `fab`
    keeps_order=FLAG,  # with that switch: of the jobs that need no setup, the first in a queue goes first
    moving="i4",  # jobs on their way here
    leaving="i4",  # jobs that are still here, though their machine is free
)
MACHINE = record(
    station=INDEX,
    uptime_stream=INDEX,  # NONE if it never fails
    repair_stream=INDEX,
    jobs=INDEX,  # the first job in process, or NONE
    step=INDEX,  # of that job
    product=INDEX,  # that it is set up for, or NO_PRODUCT
    order=INDEX,  # with lots: of its last job, or NONE
    load=INDEX,  # the number of jobs on it, in process or blocked
    bucket=INDEX,  # of `ends_at` in the wheel, or NOWHERE
    phase=CODE,
    activity=CODE,
    up=FLAG,
    on_shift=FLAG,
    pauses=FLAG,  # its work stops while it is off shift
    busy_clock=FLAG,  # its uptime runs only while it works
    trapped=FLAG,  # it holds a job that can go only to stuck stations
    plain=FLAG,  # jobs that it finishes may take the fast path
    has_crew=FLAG,  # for some task
    lacks_people=FLAG,  # it is in a crew's queue
    ends_at=REAL,  # the end of the setup or the processing, or infinity while neither is running
    switches_at=REAL,  # the next failure or end of a repair, or infinity while its uptime is paused
    work_left=REAL,  # of the setup or the processing, while it is down or paused
    uptime_left=REAL,  # while its uptime is paused
    duration=REAL,  # of the processing that follows the setup
    began=REAL,  # the start of its current jobs, setup included. The fast path does not set it
)
# How many of a station's machines are at one activity. `spent` is the sum of the times of leaving it, less the times
# of entering it. So adding `machines` times the clock gives the time spent.
ACTIVITY_TIME = record(machines=REAL, spent=REAL)
# A station has one queue for each priority class, or with batches one for each step. If it `keeps_order`, it has one
# for each family, whose jobs `are_alike` to a machine. In random order, `key_offset` is the key up to which the queue
# has been served.
QUEUE = record(head=INDEX, tail=INDEX, length=COUNT, priority_class="i4", are_alike=FLAG, key_offset=REAL)
STEP = record(
    product=INDEX,
    station=INDEX,
    queue=INDEX,
    stream=INDEX,
    following=INDEX,  # a step, DONE, SCRAP, BY_CHANCE or BY_DISPATCH
    first_branch=INDEX,
    end_branch=INDEX,
    finished_queue=INDEX,  # for the jobs that wait to be dispatched
    next_stream=INDEX,
    last_branch=INDEX,  # NONE until a job has taken a branch
    has_machine_streams=FLAG,  # they start at `stream`
    autocorrelation=REAL,  # the share of every chance that goes to the last branch taken
    initial_wip=COUNT,
)
# What a step needs besides with lots. It is apart, so that the other kernels have more steps in the cache.
LOT_STEP = record(
    piece_stream=INDEX,  # NONE if it has no time per piece
    setup_stream=INDEX,  # its own, or else its station's, or NONE
    has_own_setup=FLAG,
    mean_setup=REAL,
    fixed_work_left=REAL,
    piece_work_left=REAL,
    lot_stream=WORD,  # see `rules.lot_stream`
)
# What a machine needs people for. The fields from `begun` to `unattended` are about its current jobs.
TASK = record(
    kind=CODE,
    begun=FLAG,  # if not, it may still give them back
    attended=FLAG,  # the part of their processing that needs people is not over
    share=REAL,  # of that part
    work_people=COUNT,
    priority=COUNT,
    unattended=REAL,  # the processing time after that part
    repair_left=REAL,  # while the repair waits for a person
    crew=INDEX,  # whose people it has or waits for, or NONE
    queue=CODE,  # which of that crew's queues it waits in
    previous=INDEX,  # there
    next=INDEX,
    people=COUNT,
    rank=COUNT,
    since=REAL,  # see `queue_rules.joining_time`
    crews=f"{TASKS}{INDEX}",  # by kind
    pauses=f"{TASKS}{CODE}",
)
IN_TURN, PASSED_OVER = range(2)  # a crew's queues. The tasks in the second need more people than are on shift
HINTS = 8
CREW = record(
    head=f"2{INDEX}",  # by queue: the first waiting machine, or NONE
    tail=f"2{INDEX}",
    hints=f"{HINTS}{INDEX}",  # by rank, modulo their number: the last machine that joined ahead of another
    changed=FLAG,  # in this instant
    has_shrunk=FLAG,
    initial_on_shift=COUNT,
    on_shift=COUNT,
    busy=COUNT,  # with those who work overtime
    worked=REAL,  # people times time on shift, up to `since`
    overtime=REAL,
    since=REAL,
)
CREW_STEP = record(attended=REAL, people=COUNT)
# A part or a product in stock. All amounts are pieces, and `made` includes those received. Less stock than is
# `wanted` helps no waiting job. `reserved_in` is the last search of the waiting jobs in which one was short of it.
ITEM = record(initial_stock=REAL, stock=REAL, made=REAL, used=REAL, wanted=REAL, reserved_in=COUNT)
NEED = record(item=INDEX, pieces=REAL)
PULL = record(product=INDEX, pieces=REAL, stream=COUNT)
INITIAL_PULL = record(pull=INDEX, priority=COUNT, due=REAL, stream=COUNT)
# The first three fields are the list of the jobs that wait for the step's parts.
ASSEMBLY_STEP = record(
    head=INDEX,
    tail=INDEX,
    length=COUNT,
    first_need=INDEX,
    end_need=INDEX,
    lacking=INDEX,  # the need that last held up its first job
    first_pull=INDEX,  # those that a job makes on arriving
    end_pull=INDEX,
    is_listed=FLAG,  # in `SimState.waiting_steps`
    bit=COUNT,  # see `part_rules.step_bits`
    earlier_bits=COUNT,
)
JOB_PARTS = record(taken=COUNT, is_pulled=FLAG, has_pulled=FLAG)
BRANCH = record(target=INDEX, cumulative_chance=REAL, chance=REAL)
# After the products come the simulated demands, which arrive as releases do.
PRODUCT = record(
    demand_for=INDEX,  # the product, if this is a demand, or else NONE
    follows=INDEX,  # the product whose output is a demand for this one, or NONE
    first_step=INDEX,
    first_segment=INDEX,
    gap_stream=INDEX,
    covering_stream=INDEX,
    phase_stream=INDEX,
    segment=INDEX,
    plain=FLAG,  # its releases may take the fast path
    level=REAL,  # the cumulative rate at the next release
    released=COUNT,
    output=COUNT,
    scrap=COUNT,
    backlog=COUNT,
    initial_wip=COUNT,
    demanded=COUNT,
    # These three are for its jobs that have no work order.
    priority=COUNT,
    pieces=REAL,
    due_after=REAL,
    item=INDEX,  # its stock, or NONE
    first_pull=INDEX,  # those that a job makes at its release
    end_pull=INDEX,
    replacement=INDEX,  # the pull for a pulled job that is scrapped, or NONE
)
# The sensors of one rule are consecutive. The last has the position of the rule's table in `SimState.policy`.
SENSOR = record(kind=CODE, of=INDEX, first_cut=INDEX, end_cut=INDEX, table=INDEX, reading=COUNT)
# A period in which a release rate is above 0, and the cumulative rate at its two ends.
SEGMENT = record(start=REAL, rate=REAL, at_start=REAL, at_end=REAL)
# An entry of the timetable. By its kind, it is `of` a station, a product, a work order, a crew or an item.
SHIFT, DATED_ORDER, WORK_ORDER, CREW_SHIFT, RECEIPT = range(5)
ENTRY = record(time=REAL, kind=CODE, of=INDEX, count=COUNT, most_on_shift=COUNT, pieces=REAL)
# The recursion uses `key`, `arrival` and `other` in its own way: see `recursion._pass_through`.
JOB = record(
    released=REAL,  # infinity for initial WIP, and on the fast path, where no job waits to enter
    entered=REAL,
    key=REAL,  # see `queue_rules.sort_key`. At a plain station it is the processing time. While the job waits for
    # parts, it is the time of its arrival.
    arrival=COUNT,  # its number in the order of joining the current queue
    step=INDEX,
    cohort=INDEX,  # NONE if its cycle time is not reported
    next=INDEX,  # in its queue, its batch, or the list of spare records
    other=INDEX,  # its second child in a heap, or the machine that it is blocked on
)
# A job's own values, with lots. The first five are those of `queue_rules.Waiting`.
LOT = record(
    due=REAL,
    work_left=REAL,
    time=REAL,
    joined=REAL,
    arrival=COUNT,
    priority="i4",
    order=INDEX,  # NONE if it has no work order
    pieces=REAL,
    fixed_time=REAL,  # its draws at its current step
    piece_time=REAL,
    stream=COUNT,  # see `rules.order_stream`
    step_offset=COUNT,  # its order's
)
ORDER = record(
    first_step=INDEX,
    first_follower=INDEX,
    end_follower=INDEX,
    on_floor=FLAG,
    lots=COUNT,
    lot_size=REAL,
    last_lot=REAL,
    priority=COUNT,
    due=REAL,
    stream=COUNT,
    step_offset=COUNT,  # adding the number of a step gives its row in `SimState.order_steps`
    need_offset=COUNT,  # and adding the number of a need gives its place in `OrderRuns.part_waits`
    conditions=COUNT,  # for its release: its release time, and each order before it
    conditions_left=COUNT,
    lots_left=COUNT,
)
# A station at one moment: how many machines are at each activity, and what the first few hold and do.
FRAME = record(
    waiting="i4",
    short="i4",  # jobs that wait for parts
    moving="i4",  # jobs on their way here
    leaving="i4",  # jobs that are still here, though their machine is free
    lacking="i4",  # the item that the first of them lacks, or -1
    machines=f"{ACTIVITIES}i4",
    jobs=f"{ANIMATED_MACHINES}i4",
    order=f"{ANIMATED_MACHINES}i4",  # the position of the work order on it, or -1
    activity=f"{ANIMATED_MACHINES}u1",
)
# A job finishing a step. `job` is the position of its record, which another job reuses after it has left.
# `order` is the position of its work order, or -1.
OPERATION = record(
    job=INDEX, step=INDEX, target=INDEX, machine=INDEX, order="i4", pieces=REAL, entered=REAL, began=REAL, ended=REAL
)
# A cycle time that waits to be recorded.
FINISHED_JOB = record(product=INDEX, cohort=INDEX, cycle_time=REAL)
REQUEST = record(dispatch=INDEX, admission=INDEX)
CONFIG = record(
    instant=REAL,
    last_time=REAL,
    first_finished_queue=INDEX,  # after the stations' queues comes one for each step that dispatches
    first_held_queue=INDEX,  # and then one for each product's held releases
    controlled=FLAG,  # by a policy, or by dispatch
    holds_releases=FLAG,
    holds_starts=FLAG,
    keeps_lead_times=FLAG,  # in the last cohort
    reads_after_starts=FLAG,  # what a start changes is read only after every start has been made
    at_risk=FLAG,  # some station is at risk of deadlock
)
COUNTERS = record(
    row=INDEX,  # of `Runs`
    cohort=INDEX,  # of the jobs that enter now
    spare_job=INDEX,
    jobs_used=INDEX,
    finished=INDEX,  # the records in use in `SimState.finished`
    next_entry=INDEX,  # of the timetable
    dispatch_requests=INDEX,
    admission_requests=INDEX,
    ready_orders=INDEX,  # the entries in use in `SimState.ready_orders`
    sensors_stale=FLAG,  # the state has changed since the sensors were read
    check_deadlock=FLAG,  # a deadlock may have formed in this instant
    needs_more_machines=FLAG,  # a station with unlimited machines has used all its records
    needs_more_jobs=FLAG,  # there were too few records for some pulled jobs
    crews_changed=FLAG,
    parts_changed=FLAG,
    waiting_steps=INDEX,  # the entries in use in `SimState.waiting_steps`
    part_searches=COUNT,
    origin=WORD,  # of the replication's random streams
    readings=COUNT,
    arrivals=COUNT,
    tracked=COUNT,  # jobs in the factory whose cycle time is reported, and work orders that are unfinished
    operations=COUNT,
)
