"""The arrays that the station chains work on."""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers, Record, Records
from transient._util.jit import inlined, outlined

# MERGED layout
# (the main part)

MOST_LAYERS = 3  # of a chain: one for each count of machines that are down
# A station's jobs pass through places, from the back of its queue to its front, and then into service.
PLACES, SERVICE = 33, 0
FEATURES, CHANGING_FEATURES = 35, 24  # that describe a station, to estimate its error
DOWN_POINTS = 256  # times at which the chance that a machine is down is kept
HISTORY = 16  # earlier counts of its started jobs that a route step keeps
SCALES, SCALE_RATIO = 12, 3.0  # lengths of time over which the variability of a flow is kept

STATION = np.dtype(
    [
        ("machines", "f8"),  # on shift; while there are none, as many as there last were
        ("open", "f8"),  # 1, or 0 while no machine is on shift
        ("smallest_batch", "f8"),
        ("largest_batch", "f8"),
        ("visited", "?"),
        ("has_shifts", "?"),
        ("shift", "f8"),  # its time on shift, over the number of times that it closes
        ("changed", "?"),  # its machines, since the last tick
        ("first_queue", "i8"),  # it has one for each priority, the highest first
        ("end_queue", "i8"),
        ("outside", "i8"),  # the queue of releases that wait outside its buffer, or -1
        # Its buffer
        ("buffer", "f8"),
        ("upstream", "f8"),  # the jobs that the machines which feed it can hold
        ("upstream_busy", "f8"),  # and those that they are working on
        ("entering", "f8"),  # jobs that come from those machines in the tick
        ("excess", "f8"),  # jobs that its chain counts, but that have no room here
        ("full", "f8"),  # the chance that it has no room
        ("kept_out", "f8"),  # those of the excess that are blocked on other stations' machines
        ("blocked", "f8"),  # finished jobs that stay on its own machines
        ("stalled", "f8"),  # their share of the jobs on its machines
        ("stall_scv", "f8"),  # of the pace of the stations that block it
        ("summed_stall_scv", "f8"),  # the same, as it is summed
        ("time_blocked", "f8"),  # over its time at work, if it never ran out of work
        ("saturated", "f8"),  # the share of its machines that would then be unblocked
        ("first_link", "i8"),  # of those that lead to it
        ("end_link", "i8"),
        # Breakdowns
        ("layers", "i8"),
        ("lost", "f8"),  # machines down, from one layer to the next
        ("failure_rate", "f8"),
        ("repair_rate", "f8"),
        ("availability", "f8"),
        ("down", "f8"),  # the chance that a machine is, now
        ("switching", "f8"),  # the two rates together
        ("uptime_scv", "f8"),
        ("repair", "f8"),
        ("repair_scv", "f8"),
        ("felt_repair_scv", "f8"),  # the part of it that has had its effect by now
        # The window of queue lengths that have any chance: from base + offset, in steps of one job
        ("base", "i8"),
        ("offset", "f8"),
        ("width", "i8"),
        # The chain's moments
        ("mean", "f8"),
        ("variance", "f8"),
        ("floor_variance", "f8"),  # without the releases that wait outside
        ("all_busy", "f8"),  # the chance of it
        ("refilling", "f8"),  # the chance that a machine which finishes finds another job
        ("waiting", "f8"),
        ("waiting_variance", "f8"),
        # The jobs that are being served, as sums over the route steps and then as means
        ("flow", "f8"),
        ("time", "f8"),
        ("hazard", "f8"),  # how much sooner they finish, for their age, than jobs with exponential times would
        ("slowness", "f8"),  # their stay in service, over what time and hazard alone would give
        ("last_time", "f8"),  # a tick earlier
        ("own_scv", "f8"),  # squared cv of the times, within the steps
        ("scv", "f8"),  # and between them too
        ("kinds", "f8"),  # how many route steps they are at, if the shares were equal
        ("lump", "f8"),  # how many jobs arrive together
        # The tick at hand
        ("present", "f8"),
        ("in_service", "f8"),
        ("arriving", "f8"),  # jobs in the tick
        ("arrival_rate", "f8"),
        ("surplus_rate", "f8"),  # at which the chain sheds jobs that the routes no longer have
        ("time_left", "f8"),  # for its machines to work
        ("throughput", "f8"),
        ("load", "f8"),  # the share of its capacity that is in use
        ("residual", "f8"),  # the mean wait until a machine is free, for a job that may go first
        ("arrival_scv", "f8"),
        ("queueing", "f8"),  # the queue that variability causes, over that of exponential times and Poisson arrivals
        ("service_scv", "f8"),
        ("haste", "f8"),  # failures and repairs run this much faster, where returning jobs soften them
        ("clear", "?"),  # of the lengths at which a machine can be idle
        ("priority_factor", "f8"),  # on the number that waits, over first come, first served
        ("memory", "f8"),  # the time that the queue takes to forget its past, as a position among the scales
        # Batches
        ("batch", "f8"),  # the usual size
        ("together", "f8"),  # as lump, with the jobs of one order
        ("held", "f8"),  # jobs that wait, on average, for a batch to reach its smallest size
        ("in_process", "f8"),  # the share of its jobs that is on machines, while they run below full batches
        ("unfilled", "f8"),  # the share of its places that the small batches of higher priorities leave empty
        # Up to the horizon
        ("leverage", "f8"),  # the jobs that it would gain, over the share of its capacity that it lost
        ("summed_deviation", "f8"),  # the standard deviation of its WIP, summed over time
        ("observed", "f8"),  # the same, over the time that it is open
        # Jobs that return, as sums over the route steps
        ("returning", "f8"),  # their share of the jobs served
        ("away", "f8"),  # times how long they are away
        ("work_ahead", "f8"),  # mean work that a job here still needs of this station, in mean processing times
        ("whole_work_scv", "f8"),  # of the work that arrives, if all of a job's visits count at its first
    ],
    align=True,
)
QUEUE = np.dtype(
    [
        ("first_member", "i8"),
        ("end_member", "i8"),
        ("places", "i8"),  # in use
        ("next_places", "i8"),  # once those behind them have emptied
        # The tick at hand
        ("arriving", "f8"),
        ("arriving_work", "f8"),
        ("admitted", "f8"),  # from outside a buffer, as foreseen
        ("waiting", "f8"),
        ("work", "f8"),  # of the jobs that wait
        ("wait", "f8"),  # in proportion to the other priorities'
    ],
    align=True,
)
PAUSED = np.dtype(  # the station to go on from, or -1; the time left in the interval; and the tick in hand
    [("station", "i8"), ("left", "f8"), ("tick", "f8")], align=True
)
LINK = np.dtype(  # from a station to another that has a buffer
    [("source", "i8"), ("target", "i8"), ("weight", "f8"), ("blocked", "f8")], align=True
)
STEP = np.dtype(
    [
        ("station", "i8"),
        ("queue", "i8"),
        ("work", "f8"),  # mean processing time
        ("time", "f8"),  # with its share of setups
        ("whole_scv", "f8"),
        ("scv", "f8"),  # the part of it that has had its effect by now
        # That time as a fixed part, and then one of two exponential parts
        ("fixed", "f8"),
        ("short", "f8"),
        ("long", "f8"),
        ("long_chance", "f8"),
        # The ages of its jobs on machines
        ("started", "f8"),  # jobs so far
        ("past_fixed", "f8"),
        ("in_short", "f8"),
        ("in_long", "f8"),
        ("on_machines", "f8"),  # as the last tick left them
        ("hazard", "f8"),
        # Its queue, and where its jobs come from and go
        ("waiting", "f8"),
        ("held", "f8"),  # jobs that are too few for a batch
        ("together", "f8"),  # how many jobs arrive together
        ("ordered", "f8"),  # the share of its product's releases that come as dated orders
        ("order_size", "f8"),  # of the order that a job came in, on average, or 0
        ("first_branch", "i8"),
        ("end_branch", "i8"),
        ("arc", "i8"),  # shared by the steps that mostly go from one station to the same next one
        # Jobs that have been at this station before
        ("returning", "f8"),  # their share of the step's jobs
        ("echo", "f8"),  # how much of the variability of their leaving comes back with them
        ("last_visit", "i8"),  # the step at which most of them were, or -1
        ("loop_end", "i8"),  # the steps from which and to which they were sent back, or -1
        ("loop_start", "i8"),
        ("work_ahead", "f8"),  # of this and the job's later visits
        # The tick at hand
        ("admitted", "f8"),  # releases that are expected to get in from outside the buffer
        ("inflow", "f8"),  # from earlier steps
        ("sent_back", "f8"),  # to it, from itself or from later steps
        ("next_sent_back", "f8"),
        ("owed", "f8"),  # what was sent back beyond the estimate, and is still to arrive
        ("passing", "f8"),  # the share of its arrivals that leaves within the tick
        ("freed", "f8"),  # what leaves even without any
        ("overtime", "f8"),  # jobs in hand on machines that have gone off shift
        # The streams that lead to it, as sums weighed by their rates
        ("weight", "f8"),
        ("lump", "f8"),
        ("clock", "f8"),
        ("came_at", "f8"),  # how long after its release a job arrives
        ("left_at", "f8"),
        ("leaving_scv", "f8"),  # at the scale of the station's memory
        ("flow", "f8"),  # in proportion to its jobs among those served
    ],
    align=True,
)


class ChainState(NamedTuple):
    stations: Records
    queues: Records
    steps: Records
    links: Records
    members: Integers  # the rows of `jobs` that each queue has
    link: Integers  # [branch], or -1
    orders: Floats  # [product]: due before the next tick
    paused: Records  # one record: where the kernel stopped, to be given more room
    clock: Floats  # the time now, and the horizon
    down: Floats  # [station, point]: the chance that a machine is down, at even times up to the horizon
    uptime_scv: Floats  # [station, scale]
    time_tails: Floats  # [step, scale]: the share of its scv that is in times up to so many means
    repair_tails: Floats  # [station, scale]: the same
    features: Floats  # [station, 2, feature]: now, and summed as `observed` is
    history: Floats  # [step, count]: of the jobs started, at even times that go round
    first_step: Integers  # [product], and then the number of steps
    target: Integers  # [branch]
    chance: Floats  # [branch]
    loops: Integers  # [product]: how many of its branches lead back
    release_scv: Floats  # [product]
    last_rates: Floats  # [product]
    release_variance: Floats  # one number: of all the releases so far
    next_tick: Floats  # one number
    jobs: Floats  # [step, place], and then [product, place] for the releases that wait outside
    queue_jobs: Floats  # [queue, place]
    stay: Floats  # [queue, place]: how long a job spends there
    chances: Floats  # [station, level in the window, layer]
    scales: Floats  # [scale]
    arrival_scv: Floats  # [station, scale]
    last_scv: Floats  # of the work that arrived a tick earlier, but for its own times
    next_scv: Floats  # the same, as it is summed
    work_scv: Floats  # [station, scale]: of the work that arrives
    smoothing: Floats  # [station, scale]: how far the station's own pace replaces that of its arrivals
    busy_scv: Floats  # [station, scale]: of its departures while it is busy
    waves: Floats  # [station, scale]: what breakdowns add to the variability of its departures
    step_scv: Floats  # [step, scale]: of the streams that lead to it, summed as its `weight` is
    stream_scv: Floats  # [scale]: scratch space
    arc_flow: Floats  # [arc, 2]: its jobs, and their work


class Scratch(NamedTuple):
    """For solving one station's chain. Each is [level, layer]."""

    births: Floats
    deaths: Floats
    working: Floats  # jobs that are being processed
    start: Floats  # the chances before the tick
    chances: Floats
    inverses: Floats  # [level, layer, layer]
    places: Floats  # [place]


# MERGED mix
# The jobs that each station is serving now, taken together.


@inlined
def capacity(station: Record) -> float:
    return float(station.machines * station.largest_batch * station.availability / station.time)


@inlined
def unblocked(station: Record) -> float:
    """The share of its machines that no finished job is blocking."""
    free = max(1 - station.blocked / (station.machines * station.batch), 0.0)
    # The last job of a batch still blocks a whole machine.
    return float(free ** (2 * station.batch / (station.batch + 1))) if free < 1 else 1.0


@inlined
def usable_places(station: Record) -> float:
    """For jobs on its machines, if all were up and on shift."""
    return float(station.machines * station.largest_batch * unblocked(station) * (1 - station.unfilled))


@inlined
def breakdown_scv(station: Record) -> float:
    """What breakdowns add to the scv of a busy station's departures, over a long time."""
    if station.layers == 1:
        return 0.0
    per_machine = station.largest_batch / station.time
    return float(2 * per_machine * (1 - station.availability) / station.switching)


@outlined
def weigh_mix(floor: ChainState) -> None:
    for station in floor.stations:
        station.last_time = station.time
        station.flow = station.time = station.hazard = station.own_scv = station.scv = station.kinds = 0.0
        station.held = station.together = 0.0
    for arc in range(len(floor.arc_flow)):
        floor.arc_flow[arc, 0] = floor.arc_flow[arc, 1] = 0.0
    for step in floor.steps:
        station = floor.stations[step.station]
        floor.arc_flow[step.arc, 0] += step.flow
        floor.arc_flow[step.arc, 1] += step.flow * step.time
        station.hazard += step.flow * step.hazard
        station.flow += step.flow
        station.held += step.held
        station.together += step.flow * min(max(step.together, step.order_size), station.largest_batch)
        station.kinds += step.flow**2
        station.time += step.flow * step.time
        station.own_scv += step.flow * step.time**2 * step.scv
        station.scv += step.flow * step.time**2 * (1 + step.scv)
    for station in floor.stations:
        if station.visited:
            station.kinds = station.flow**2 / station.kinds
            station.time /= station.flow
            station.own_scv /= station.flow * station.time**2
            station.scv = max(station.scv / (station.flow * station.time**2) - 1, 0.0)
            station.hazard /= station.flow
            station.together /= station.flow
            station.batch = max(station.load * station.largest_batch, station.smallest_batch)
