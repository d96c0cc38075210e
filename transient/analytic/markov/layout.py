"""The arrays that the station chains work on, and their state at time 0."""

from typing import NamedTuple

import numpy as np

from transient.analytic.initial import initial_wip
from transient.analytic.markov.visits import link_visits
from transient.analytic.network import AMPLE, Network, network_of, setup_chances
from transient.analytic.stepping import machines_in_use
from transient.arrays import Floats, Integers, Records
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

MOST_LAYERS = 3  # of a chain: one for each count of machines that are down
# A station's jobs pass through places, from the back of its queue to its front, and then into service.
PLACES, SERVICE = 33, 0
SCALES, SCALE_RATIO = 12, 3.0  # lengths of time over which the variability of a flow is kept

STATION = np.dtype(
    [
        ("machines", "f8"),  # on shift; while there are none, as many as there last were
        ("open", "f8"),  # 1, or 0 while no machine is on shift
        ("smallest_batch", "f8"),
        ("largest_batch", "f8"),
        ("visited", "?"),
        ("shared", "?"),  # by several route steps, so that the order of its jobs matters
        ("places", "i8"),  # in use
        ("next_places", "i8"),  # once those behind them have emptied
        # Breakdowns
        ("layers", "i8"),
        ("lost", "f8"),  # machines down, from one layer to the next
        ("failure_rate", "f8"),
        ("repair_rate", "f8"),
        ("availability", "f8"),
        # The window of queue lengths that have any chance: from base + offset, in steps of one job
        ("base", "i8"),
        ("offset", "f8"),
        ("width", "i8"),
        # The chain's moments
        ("mean", "f8"),
        ("variance", "f8"),
        ("skew", "f8"),  # the third cumulant
        ("waiting", "f8"),
        ("waiting_variance", "f8"),
        # The jobs that are being served, as sums over the route steps and then as means
        ("flow", "f8"),
        ("time", "f8"),
        ("last_time", "f8"),  # a tick earlier
        ("own_scv", "f8"),  # squared cv of the times, within the steps
        ("scv", "f8"),  # and between them too
        ("kinds", "f8"),  # how many route steps they are at, if the shares were equal
        ("lump", "f8"),  # how many jobs arrive together
        # The tick at hand
        ("present", "f8"),
        ("arriving", "f8"),  # jobs in the tick
        ("arrival_rate", "f8"),
        ("surplus_rate", "f8"),  # at which the chain sheds jobs that the routes no longer have
        ("time_left", "f8"),  # for its machines to work
        ("throughput", "f8"),
        ("load", "f8"),  # throughput over capacity
        ("arrival_scv", "f8"),
        ("queueing", "f8"),  # the queue that variability causes, over that of exponential times and Poisson arrivals
        ("service_scv", "f8"),
        ("haste", "f8"),  # failures and repairs run this much faster, where returning jobs soften them
        ("clear", "?"),  # of the lengths at which a machine can be idle
        ("batch", "f8"),  # the usual size
        ("memory", "f8"),  # the time that the queue takes to forget its past, as a position among the scales
        # Jobs that return, as sums over the route steps
        ("returning", "f8"),  # their share of the jobs served
        ("away", "f8"),  # times how long they are away
        ("work_ahead", "f8"),  # mean work that a job here still needs of this station, in mean processing times
        ("whole_work_scv", "f8"),  # of the work that arrives, if all of a job's visits count at its first
    ],
    align=True,
)
STEP = np.dtype(
    [
        ("station", "i8"),
        ("work", "f8"),  # mean processing time
        ("time", "f8"),  # with its share of setups
        ("scv", "f8"),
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
        ("inflow", "f8"),  # from earlier steps
        ("sent_back", "f8"),  # to it, from itself or from later steps
        ("next_sent_back", "f8"),
        ("owed", "f8"),  # what was sent back beyond the estimate, and is still to arrive
        ("passing", "f8"),  # the share of its arrivals that leaves within the tick
        ("freed", "f8"),  # what leaves even without any
        ("overtime", "f8"),  # jobs in hand on machines that have gone off shift
        ("residual", "f8"),  # the mean time that they still take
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


class Floor(NamedTuple):
    stations: Records
    steps: Records
    first_step: Integers  # [product], and then the number of steps
    target: Integers  # [branch]
    chance: Floats  # [branch]
    loops: Integers  # [product]: how many of its branches lead back
    release_scv: Floats  # [product]
    last_rates: Floats  # [product]
    release_variance: Floats  # one number: of all the releases so far
    next_tick: Floats  # one number
    jobs: Floats  # [step, place]
    station_jobs: Floats  # [station, place]
    stay: Floats  # [station, place]: how long a job spends there
    chances: Floats  # [station, level in the window, layer]
    scales: Floats  # [scale]
    arrival_scv: Floats  # [station, scale]
    last_scv: Floats  # the same, a tick earlier
    work_scv: Floats  # [station, scale]: of the work that arrives
    smoothing: Floats  # [station, scale]: how far the station's own pace replaces that of its arrivals
    busy_scv: Floats  # [station, scale]: of its departures while it is busy
    waves: Floats  # [station, scale]: what breakdowns add to the variability of its departures
    step_scv: Floats  # [step, scale]: of the streams that lead to it, summed as its `weight` is
    stream_scv: Floats  # [scale]: scratch space
    arc_flow: Floats  # [arc]


class Scratch(NamedTuple):
    """For solving one station's chain. Each is [level, layer]."""

    births: Floats
    deaths: Floats
    start: Floats  # the chances before the tick
    chances: Floats
    inverses: Floats  # [level, layer, layer]


def new_floor(scenario: Scenario, room: int) -> Floor:
    network, counts = network_of(scenario), machines_in_use(scenario)
    steps, first_step = _steps(scenario, network), network.first_step
    sources = np.repeat(np.arange(len(steps)), np.diff(network.first_branch))
    backward = np.bincount(sources, (network.target >= 0) & (network.target <= sources), len(steps))

    stations = np.zeros(len(scenario.stations), STATION)
    for record, station, points in zip(stations, scenario.stations, counts, strict=True):
        describe(record, station, next((count for _, count in points if count), 1))
        record["open"] = points[0][1] > 0
    initial = initial_wip(scenario)
    visits = np.bincount(steps["station"], minlength=len(stations))
    stations["visited"], stations["shared"] = visits > 0, visits > 1
    stations["places"] = stations["next_places"] = PLACES
    stations["mean"] = stations["base"] = np.bincount(steps["station"], initial, len(stations))
    stations["waiting"] = np.maximum(stations["mean"] - network.servers, 0)
    stations["time"] = np.bincount(steps["station"], steps["time"], len(stations)) / np.maximum(visits, 1)
    stations["width"] = stations["batch"] = stations["haste"] = 1
    chances = np.zeros((len(stations), room, max(map(_most_layers, scenario.stations))))
    chances[:, 0, 0] = 1  # machines start up
    stay = np.zeros((len(stations), PLACES))
    stay[:] = (stations["waiting"] * stations["time"] / stations["machines"] / (PLACES - 1))[:, None]
    stay[:, SERVICE] = stations["time"]
    most = np.array([max((n for _, n in points if 0 < n < np.inf), default=1) for points in counts])
    shortest = float((steps["time"] / most[steps["station"]]).min())
    return Floor(
        stations=stations,
        steps=steps,
        first_step=first_step,
        target=network.target,
        chance=network.chance,
        loops=np.add.reduceat(backward, first_step[:-1]).astype(np.int64),
        release_scv=np.array([product.releases.cv**2 for product in scenario.products]),
        last_rates=np.zeros(len(scenario.products)),
        release_variance=np.zeros(1),
        next_tick=np.array([shortest / 10]),
        jobs=_placed(stations, steps["station"], initial),
        station_jobs=np.zeros((len(stations), PLACES)),
        stay=stay,
        chances=chances,
        scales=shortest * SCALE_RATIO ** np.arange(SCALES),
        arrival_scv=np.ones((len(stations), SCALES)),
        last_scv=np.ones((len(stations), SCALES)),
        work_scv=np.ones((len(stations), SCALES)),
        smoothing=np.zeros((len(stations), SCALES)),
        busy_scv=np.zeros((len(stations), SCALES)),
        waves=np.zeros((len(stations), SCALES)),
        step_scv=np.zeros((len(steps), SCALES)),
        stream_scv=np.zeros(SCALES),
        arc_flow=np.zeros(steps["arc"].max() + 1),
    )


def new_scratch(floor: Floor) -> Scratch:
    _, room, layers = floor.chances.shape
    births, deaths, start, chances = np.empty((4, room, layers))
    return Scratch(births, deaths, start, chances, np.empty((room, layers, layers)))


def _steps(scenario: Scenario, network: Network) -> Records:
    steps = np.zeros(len(network.work), STEP)
    steps["station"], steps["work"] = network.station, network.work
    steps["first_branch"], steps["end_branch"] = network.first_branch[:-1], network.first_branch[1:]
    setups = [(each.setup.mean, each.setup.scv) if each.setup else (0, 0) for each in scenario.stations]
    (setup, setup_scv), chance = np.array(setups)[network.station].T, setup_chances(scenario)
    scv = np.array([step.time.scv for product in scenario.products for step in product.route])
    steps["time"] = network.work + chance * setup
    steps["scv"] = (scv * network.work**2 + chance * (1 + setup_scv - chance) * setup**2) / steps["time"] ** 2
    steps["residual"] = (1 + steps["scv"]) / 2 / network.speed
    likeliest = [
        first + network.chance[first:end].argmax() for first, end in steps[["first_branch", "end_branch"]].tolist()
    ]
    following = np.where(network.target[likeliest] >= 0, network.station[network.target[likeliest] % len(steps)], -1)
    steps["arc"] = np.unique(steps["station"] * (len(scenario.stations) + 1) + following, return_inverse=True)[1]
    link_visits(scenario, network, steps)
    return steps


def _most_layers(station: Station) -> int:
    return int(min(max(station.most_machines, 1) + 1, MOST_LAYERS)) if station.breakdowns else 1


def describe(record: Records, station: Station, machines: float) -> None:
    """With this many machines, which is not 0."""
    record["machines"], record["availability"] = min(machines, AMPLE), station.availability
    record["smallest_batch"], record["largest_batch"] = station.smallest_batch, station.largest_batch
    record["layers"] = 1
    if station.breakdowns is None:
        return
    # Exponential uptimes and repairs, at the pace that gives a machine's time up the same long-run variance.
    uptime, repair = station.breakdowns.uptime, station.breakdowns.repair
    switching = (1 / uptime.mean + 1 / repair.mean) * 2 / max(uptime.scv + repair.scv, 0.2)
    # Many machines become a few larger ones, with the same mean and variance of the number that are down.
    groups, down = min(machines, MOST_LAYERS - 1), 1 - station.availability
    record["layers"], record["lost"] = groups + 1, 1 - down + machines * down / groups
    group_down = machines * down / (groups * record["lost"])
    record["failure_rate"], record["repair_rate"] = switching * group_down, switching * (1 - group_down)


def _placed(stations: Records, station_of: Integers, initial: Floats) -> Floats:
    """[step, place]: the initial WIP, queued in file order."""
    jobs, ahead = np.zeros((len(initial), PLACES)), np.zeros(len(stations))
    for step in np.flatnonzero(initial):
        station = stations[station_of[step]]
        served = station["mean"] - station["waiting"]
        bounds = np.append(0, served + np.linspace(0, station["waiting"], PLACES))
        first = ahead[station_of[step]]
        jobs[step] = np.diff(np.clip(bounds, first, first + initial[step]))
        ahead[station_of[step]] += initial[step]
    return jobs
