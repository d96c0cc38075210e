"""The arrays that hold the state of the station chains, and the quantities that follow directly from them.

A station's chain has a level for each number of jobs, and a layer for each number of machines that are down. Only a
window of levels is stored. Next to the chain, the mean jobs of each route step move through places, from the back of
the queue to its front and then into service. A tick is one time step of all the chains. An scv is a squared coefficient
of variation, and a pmf is a probability mass function.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers, Record, Records
from transient._util.jit import Switches, inlined, outlined

MAX_LAYERS = 3  # of a chain
PLACES, SERVICE = 33, 0  # the number of places, and the index of the place that is service
FEATURES, CHANGING_FEATURES = 35, 24  # numbers that describe a station, for the estimate of its error
DOWN_POINTS = 256  # times at which the probability that a machine is down is stored
HISTORY = 16  # past counts of started jobs that a route step stores
SCALES, SCALE_RATIO = 12, 3.0  # the number of time scales at which a flow has an scv, and their ratio
COUNTED_PEOPLE = 16  # for a larger crew, the people wanted are taken as a normal variable
POINTS = 256  # of the quadrature for the jobs that wait for parts

STATION = np.dtype(
    [
        ("machines", "f8"),  # on shift; while none are, the last count above 0
        ("servers", "f8"),  # as many of them as its crew could tend
        ("lanes", "f8"),  # how many jobs pass a long one: the machines, or the people where those are the limit
        ("open", "f8"),  # 1, or 0 while no machine is on shift
        ("smallest_batch", "f8"),
        ("largest_batch", "f8"),
        ("visited", "?"),
        ("has_shifts", "?"),
        ("pauses", "?"),  # whether a job stays unfinished on a machine that goes off shift
        ("clock", "f8"),  # the time by which its jobs age. It stands still while the station pauses
        ("shift", "f8"),  # mean time on shift between two closings
        ("changed", "?"),  # whether its machines or orders have changed since the last tick
        ("first_queue", "i8"),  # it has one queue for each priority, the highest first
        ("end_queue", "i8"),
        ("outside", "i8"),  # the queue of releases that wait outside its buffer, or -1
        # Its buffer
        ("buffer", "f8"),
        ("upstream", "f8"),  # jobs that the machines which feed it can hold
        ("upstream_busy", "f8"),  # jobs that those machines are processing
        ("entering", "f8"),  # jobs that come from those machines in the tick
        ("excess", "f8"),  # jobs that its chain counts, but that do not fit in the station
        ("full", "f8"),  # probability that it is full
        ("blocked_upstream", "f8"),  # the part of the excess that is blocked on other stations' machines
        ("blocked", "f8"),  # finished jobs that stay on its own machines
        ("blocked_share", "f8"),  # blocked jobs as a share of the jobs on its machines
        ("blocker_scv", "f8"),  # scv of the departures of the stations that block it
        ("summed_blocker_scv", "f8"),  # running sum for the above
        ("time_blocked", "f8"),  # time blocked over time at work, if it never starved
        ("saturated_share", "f8"),  # share of its machines that would be unblocked if it never starved
        ("first_link", "i8"),  # of the links that lead to it
        ("end_link", "i8"),
        # Breakdowns
        ("layers", "i8"),
        ("lost", "f8"),  # machines that go down from one layer to the next
        ("failure_rate", "f8"),
        ("repair_rate", "f8"),
        ("availability", "f8"),
        ("interrupting", "f8"),  # the share of its outages that can hold a job. Maintenance waits for the job
        ("down", "f8"),  # probability that a machine is down now
        ("switching", "f8"),  # failure rate plus repair rate
        ("uptime_scv", "f8"),
        ("repair", "f8"),
        ("repair_scv", "f8"),
        ("effective_repair_scv", "f8"),  # the part of that scv which has had time to take effect
        # Setups that `least_setup` saves while its queue is long
        ("avoidable", "f8"),  # their share of its work at the plan's load
        ("usual_queue", "f8"),  # the jobs that wait at that load
        # Its crews
        ("crewed", "?"),  # whether its jobs need people
        ("work_task", "i8"),  # each of the three is -1 if it has none
        ("setup_task", "i8"),  # only if another crew does the work
        ("repair_task", "i8"),
        ("tended", "f8"),  # the share of its machines at work if it never starved. Saved setups raise it above 1
        ("first_rate", "f8"),  # the machines at work while it has only one job
        ("one_rate", "f8"),  # the machines at work while one always has a job
        ("knee", "f8"),  # three rising counts of machines that always have a job, each with those at work
        ("knee_rate", "f8"),
        ("bend", "f8"),
        ("bend_rate", "f8"),
        ("top", "f8"),
        ("top_rate", "f8"),
        ("working", "f8"),  # mean jobs that are being processed
        ("own_noise", "f8"),  # scv of its work, before its crew shares that out
        ("uptime", "f8"),
        ("repair_time", "f8"),  # with the wait for a person
        ("switching_factor", "f8"),  # `switching`, relative to that of exponential uptimes and repairs
        ("repairing", "?"),  # whether its repair crew is on shift
        ("crew_down", "f8"),  # probability that a machine is down, given that crew's shifts and load
        ("kinship", "f8"),  # the chance that two parts of its work were pulled by one product
        # The window of levels with any probability. It starts at base + offset, in steps of one job.
        ("base", "i8"),
        ("offset", "f8"),
        ("width", "i8"),
        # The chain's moments
        ("mean", "f8"),
        ("variance", "f8"),
        ("wip_variance", "f8"),  # leaves out the releases that wait outside
        ("all_busy", "f8"),  # probability that all machines are busy
        ("refilling", "f8"),  # probability that a machine which finishes a job finds another
        ("waiting", "f8"),
        ("waiting_variance", "f8"),
        # The jobs in service: first sums over the route steps, and then means
        ("flow", "f8"),
        ("time", "f8"),
        ("hazard", "f8"),  # their completion rate given their ages, relative to exponential times
        ("slowness", "f8"),  # their sojourn time in service, relative to time / hazard
        ("last_time", "f8"),  # the mean time one tick earlier
        ("own_scv", "f8"),  # scv of the times within the steps
        ("scv", "f8"),  # scv of the times within and between the steps
        ("mix_size", "f8"),  # effective number of route steps in the mix
        ("group_size", "f8"),  # how many jobs arrive together
        # The current tick
        ("present", "f8"),
        ("in_service", "f8"),
        ("arriving", "f8"),  # jobs in the tick
        ("arrival_rate", "f8"),
        ("surplus_rate", "f8"),  # rate at which the chain drops jobs that the routes no longer have
        ("time_left", "f8"),  # machine time that is still unused in the tick
        ("throughput", "f8"),
        ("load", "f8"),  # the share of its capacity that is in use
        ("residual", "f8"),  # mean wait until a machine is free, for a job at the front of the queue
        ("arrival_scv", "f8"),
        ("queueing", "f8"),  # mean queue relative to that with exponential times and Poisson arrivals
        ("service_scv", "f8"),
        ("speedup", "f8"),  # failures and repairs run this much faster, where their effect on the queue is smaller
        ("sliding", "?"),  # whether the window is above all levels at which a machine can be idle
        ("priority_factor", "f8"),  # jobs that wait, relative to first come, first served
        ("relaxation", "f8"),  # the queue's relaxation time, as a position among the time scales
        # Batches
        ("batch", "f8"),  # usual size
        ("together", "f8"),  # `group_size`, or the size of an order if that is larger
        ("held", "f8"),  # mean jobs that wait for a batch to reach its smallest size
        ("in_process", "f8"),  # the share of its jobs that is on machines, while they run below full batches
        ("unfilled", "f8"),  # the share of its places that the small batches of higher priorities leave empty
        # Statistics up to the horizon, for the estimate of the error
        ("sensitivity", "f8"),  # jobs that it would gain for each share of capacity that it lost
        ("summed_deviation", "f8"),  # the standard deviation of its WIP, summed over time
        ("observed", "f8"),  # the same sum, over only the time that it is open
        # Re-entrant jobs, as sums over the route steps
        ("returning", "f8"),  # their share of the jobs served
        ("away", "f8"),  # that share times the time between their visits
        ("work_ahead", "f8"),  # mean work that a job here still needs of this station, in mean processing times
        ("whole_work_scv", "f8"),  # scv of the arriving work, if all of a job's visits count at its first
    ],
    align=True,
)
QUEUE = np.dtype(
    [
        ("first_member", "i8"),
        ("end_member", "i8"),
        ("places", "i8"),  # in use
        ("next_places", "i8"),  # in use once the places behind have emptied
        # The current tick
        ("arriving", "f8"),
        ("arriving_work", "f8"),
        ("admitted", "f8"),  # predicted admissions from outside a buffer
        ("waiting", "f8"),
        ("work", "f8"),  # of the jobs that wait
        ("wait", "f8"),  # relative to the waits of the other priorities
    ],
    align=True,
)
PAUSED = np.dtype(  # the station at which to resume, or -1; the time left in the interval; the length of the tick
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
        ("time", "f8"),  # mean processing time plus its share of setups
        ("whole_scv", "f8"),
        ("scv", "f8"),  # the part of that scv which has had time to take effect
        # That time as a fixed phase, followed by one of two exponential phases
        ("fixed", "f8"),
        ("short", "f8"),
        ("long", "f8"),
        ("long_chance", "f8"),
        # The ages of its jobs on machines
        ("started", "f8"),  # jobs so far
        ("past_fixed", "f8"),
        ("in_short", "f8"),
        ("in_long", "f8"),
        ("on_machines", "f8"),  # at the end of the last tick
        ("hazard", "f8"),
        # Its queue, and where its jobs come from and go
        ("waiting", "f8"),
        ("smallest_batch", "f8"),
        ("largest_batch", "f8"),
        ("pool", "i8"),  # the first of the steps whose jobs share batches with its own. That one has all their `held`
        ("own_share", "f8"),  # its share of the jobs of those steps
        ("held", "f8"),  # jobs that are too few for a batch
        ("together", "f8"),  # how many jobs arrive together
        ("ordered", "f8"),  # the share of its product's releases that come as dated orders
        ("order_size", "f8"),  # mean size of the order that a job came in, or 0
        ("first_branch", "i8"),
        ("end_branch", "i8"),
        ("arc", "i8"),  # shared by the steps that mostly go from one station to the same next one
        # The pure delay after its machine, as exponential stages in a row
        ("delay", "f8"),
        ("stages", "i8"),
        ("delayed", "f8"),  # the jobs in all of them
        # Assembly
        ("gate", "i8"),  # where its jobs wait for parts, or -1
        ("done", "f8"),  # the chance that a job is done after it
        ("group", "f8"),  # other jobs that are pulled with one of its own, and arrive with it
        ("companions", "f8"),  # what those of other classes add to the scv of its work
        ("trailing", "f8"),  # in processing times: how long after the average job of a pull its last is done
        # Jobs that have been at this station before
        ("returning", "f8"),  # their share of the step's jobs
        ("feedback", "f8"),  # share of the variability of their departures that returns with them
        ("last_visit", "i8"),  # the step of the previous visit for most of them, or -1
        ("loop_end", "i8"),  # the steps from which and to which they were sent back, or -1
        ("loop_start", "i8"),
        ("work_ahead", "f8"),  # work of this visit and of the job's later visits
        # The current tick
        ("admitted", "f8"),  # releases that are expected to get in from outside the buffer
        ("inflow", "f8"),  # from earlier steps
        ("sent_back", "f8"),  # from itself or from later steps
        ("next_sent_back", "f8"),
        ("carried_over", "f8"),  # jobs that were sent back beyond the estimate, and have yet to arrive
        ("passing", "f8"),  # the share of its arrivals that leaves within the tick
        ("freed", "f8"),  # jobs that leave within the tick even if none arrive
        ("overtime", "f8"),  # jobs in process on machines that have gone off shift
        # The streams that lead to it, as sums weighted by their rates
        ("weight", "f8"),
        ("group_size", "f8"),
        ("clock", "f8"),
        ("arrived_at", "f8"),  # how long after its release a job arrives
        ("left_at", "f8"),
        ("leaving_scv", "f8"),  # at the station's relaxation time
        ("flow", "f8"),  # proportional to its share of the jobs that the station serves
    ],
    align=True,
)


@dataclass(frozen=True)
class ChainParts(Switches):
    """The parts of the kernel that are compiled only if a factory may need them."""

    buffers: bool
    priorities: bool
    loops: bool
    orders: bool
    fab: bool
    crews: bool
    parts: bool


class ChainState(NamedTuple):
    uses: ChainParts
    stations: Records
    queues: Records
    steps: Records
    links: Records
    members: Integers  # the rows of `jobs` that each queue has
    link: Integers  # [branch], or -1
    orders: Floats  # [product]: due before the next tick
    paused: Records  # one record: where the kernel stopped because a window needed more levels
    clock: Floats  # the time now, and the horizon
    down: Floats  # [station, point]: probability that a machine is down, at evenly spaced times
    uptime_scv: Floats  # [station, scale]
    time_tails: Floats  # [step, scale]: the share of its scv that comes from times up to that many means
    repair_tails: Floats  # [station, scale]: the same for repairs
    features: Floats  # [station, 2, feature]: the current values, and their sums with the weights of `observed`
    history: Floats  # [step, slot]: a ring buffer of the jobs started, at evenly spaced times
    first_step: Integers  # [product], and then the number of steps
    target: Integers  # [branch]
    chance: Floats  # [branch]
    loops: Integers  # [product]: how many of its branches lead back
    release_scv: Floats  # [product]
    last_rates: Floats  # [product]
    release_variance: Floats  # one number: the variance of all releases so far
    next_tick: Floats  # one number
    shortest_tick: Floats  # one number, which bounds the cost of a large book of work orders
    jobs: Floats  # [step, place], and then [product, place] for the releases that wait outside
    delayed: Floats  # [step, stage]
    moving_share: Floats  # [branch]: the share of its step's delayed jobs that are on their way along it
    queue_jobs: Floats  # [queue, place]
    sojourn: Floats  # [queue, place]: mean time that a job spends there
    pmf: Floats  # [station, level in the window, layer]
    scales: Floats  # [scale]
    arrival_scv: Floats  # [station, scale]
    last_scv: Floats  # [station, scale]: of the work that arrived a tick earlier, without the station's own times
    next_scv: Floats  # running sum for the above
    work_scv: Floats  # [station, scale]: of the work that arrives
    smoothing: Floats  # [station, scale]: how far its own times, and not its arrivals, shape its departures
    busy_scv: Floats  # [station, scale]: of its departures while it is busy
    outage_scv: Floats  # [station, scale]: what breakdowns add to the variability of its departures
    step_scv: Floats  # [step, scale]: of the streams that lead to it, as a sum weighted by their rates
    stream_scv: Floats  # [scale]: scratch space
    arc_flow: Floats  # [arc, 2]: its jobs, and their work
    crews: Records
    tasks: Records
    duties: Records
    crew_weights: Floats  # this and the next two are for `crew_corrections`
    crew_features: Floats  # [task, feature]
    crew_outputs: Floats
    chances: Floats  # [people]: scratch space
    items: Records
    supplies: Records  # [product]
    gates: Records
    needs: Records
    drifts: Records
    supply_scv: Floats  # [item, scale]: of the jobs that make it, as they are done
    scores: Floats  # [set, point]
    queue_noise: Floats  # [station, point]: its queue's relative deviation from the mean
    gate_noise: Floats  # [gate, point]: the deviation of the jobs that wait
    item_noise: Floats  # [item, point]: the deviation of its shortage
    route_noise: Floats  # [3, point]: scratch space in two rows, and the deviation of the WIP that affects shortages


class Scratch(NamedTuple):
    """Working space for solving one station's chain. Arrays are [level, layer], unless marked."""

    uses: ChainParts
    births: Floats
    deaths: Floats
    working: Floats  # jobs that are being processed
    start: Floats  # the pmf before the tick
    pmf: Floats
    inverses: Floats  # [level, layer, layer]
    places: Floats  # [place]


@inlined
def capacity(station: Record) -> float:
    """Returns the jobs per time unit that the station can do at its present mix, allowing for breakdowns."""
    return float(station.machines * station.tended * station.largest_batch * station.availability / station.time)


@inlined
def unblocked_share(station: Record) -> float:
    """Returns the share of the station's machines that no finished job is blocking."""
    free = max(1 - station.blocked / (station.machines * station.batch), 0.0)
    # The last job of a batch still blocks a whole machine.
    return float(free ** (2 * station.batch / (station.batch + 1))) if free < 1 else 1.0


@inlined
def usable_places(station: Record) -> float:
    """Returns how many jobs the station could process at once, if all its machines were up and on shift."""
    places = station.machines * station.tended * station.largest_batch
    return float(places * unblocked_share(station) * (1 - station.unfilled))


@outlined
def at_work(station: Record, jobs: float, down: float) -> float:
    """Returns how many of these jobs are being processed at a station with a crew, while so many machines are down."""
    size = station.largest_batch * (1 - station.unfilled)
    count = min(jobs / size, station.open * (station.machines - down) * unblocked_share(station), station.top)
    if count <= 1:
        rate = max(count, 0.0) * (station.first_rate if jobs <= size else station.one_rate)
    elif count <= station.knee:
        rate = station.one_rate + (station.knee_rate - station.one_rate) * (count - 1) / (station.knee - 1)
    elif count <= station.bend:
        share = (count - station.knee) / (station.bend - station.knee)
        rate = station.knee_rate + (station.bend_rate - station.knee_rate) * share
    else:  # each further machine adds less
        share = (1 - (station.bend / count) ** 2) / (1 - (station.bend / station.top) ** 2)
        rate = station.bend_rate + (station.top_rate - station.bend_rate) * share
    return float(size * rate)


@inlined
def breakdown_scv(station: Record) -> float:
    """Returns what breakdowns add, in the long run, to the scv of a busy station's departures."""
    if station.layers == 1:
        return 0.0
    per_machine = station.largest_batch / station.time
    return float(2 * per_machine * (1 - station.availability) / station.switching)


@outlined
def average_mix(state: ChainState) -> None:
    """Sets each station's averages over the mix of route steps that it is serving."""
    for station in state.stations:
        station.last_time = station.time
        station.flow = station.time = station.hazard = station.own_scv = station.scv = station.mix_size = 0.0
        station.held = station.together = 0.0
    for arc in range(len(state.arc_flow)):
        state.arc_flow[arc, 0] = state.arc_flow[arc, 1] = 0.0
    for step in state.steps:
        station = state.stations[step.station]
        state.arc_flow[step.arc, 0] += step.flow
        state.arc_flow[step.arc, 1] += step.flow * step.time
        station.hazard += step.flow * step.hazard
        station.flow += step.flow
        station.held += step.held
        station.together += step.flow * min(max(step.together, step.order_size), station.largest_batch)
        station.mix_size += step.flow**2 / step.own_share
        station.time += step.flow * step.time
        station.own_scv += step.flow * step.time**2 * step.scv
        station.scv += step.flow * step.time**2 * (1 + step.scv)
    for station in state.stations:
        if station.visited:
            station.mix_size = station.flow**2 / station.mix_size
            station.time /= station.flow
            station.own_scv /= station.flow * station.time**2
            station.scv = max(station.scv / (station.flow * station.time**2) - 1, 0.0)
            station.hazard /= station.flow
            station.together /= station.flow
            station.batch = max(station.load * station.largest_batch, station.smallest_batch)
