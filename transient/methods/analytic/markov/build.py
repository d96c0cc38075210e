"""The station chains' arrays for a scenario, at time 0."""

import math
from itertools import pairwise

import numpy as np

from transient._util.arrays import Floats, Integers, Records
from transient._util.errors import InputError
from transient.methods.analytic.markov import queueing, variability
from transient.methods.analytic.markov.state import (
    DOWN_POINTS,
    HISTORY,
    LINK,
    MOST_LAYERS,
    PAUSED,
    PLACES,
    QUEUE,
    SCALE_RATIO,
    SCALES,
    STATION,
    STEP,
    ChainState,
    Scratch,
)
from transient.methods.analytic.markov.station_features import fixed_features
from transient.methods.analytic.network import AMPLE, ExponentialNetwork, exponential_network, setup_chances
from transient.methods.analytic.stepping import initial_wip, machines_in_use
from transient.scenario import routing, timetable
from transient.scenario.profiles import Points
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

# MERGED visits
# Which of a step's jobs have been at its station before, and how much more work they will bring there.

MOST_VISITING_STEPS = 3000  # at one station, in a route that is not straight: they take a dense matrix


def link_visits(scenario: Scenario, network: ExponentialNetwork, steps: Records) -> None:
    steps["work_ahead"] = steps["time"]
    steps["last_visit"] = steps["loop_end"] = steps["loop_start"] = -1
    for product, first, after in zip(scenario.products, network.first_step, network.first_step[1:], strict=False):
        if routing.is_straight(product):
            _link_straight(steps, first, after)
        elif np.bincount(steps["station"][first:after]).max() <= MOST_VISITING_STEPS:
            _link_branching(steps[first:after], first, network)
        else:
            raise InputError(
                f"markov cannot take the route of {product.name}, which has branches and over "
                f"{MOST_VISITING_STEPS:,} steps at one station. Use onbtm or simulation."
            )


def _link_straight(steps: Records, first: int, after: int) -> None:
    visited: dict[int, int] = {}
    for step in range(first, after):
        steps["last_visit"][step] = visited.get(steps["station"][step], -1)
        visited[steps["station"][step]] = step
    for step in first + np.flatnonzero(steps["last_visit"][first:after] >= 0)[::-1]:
        steps["work_ahead"][steps["last_visit"][step]] += steps["work_ahead"][step]
        steps["returning"][step] = steps["echo"][step] = 1


def _moves(network: ExponentialNetwork, first: int, after: int) -> tuple[Integers, Integers, Floats]:
    """Within one route: from which step, to which, and with what chance."""
    branches = slice(network.first_branch[first], network.first_branch[after])
    sources = np.repeat(np.arange(after - first), np.diff(network.first_branch[first : after + 1]))
    inside = network.target[branches] >= 0
    return sources[inside], network.target[branches][inside] - first, network.chance[branches][inside]


def _link_branching(steps: Records, first: int, network: ExponentialNetwork) -> None:
    from scipy import sparse  # slow to import, and a straight route does without it
    from scipy.sparse.linalg import splu

    count, visits = len(steps), network.visits[first : first + len(steps)]
    sources, targets, chances = _moves(network, first, first + count)
    moves = sparse.csc_array((chances, (sources, targets)), shape=(count, count))
    system = splu(sparse.csc_array(sparse.eye_array(count) - moves))
    sent_back = visits[sources] * chances * (targets <= sources)
    order = np.argsort(steps["station"], kind="stable")
    for here in np.split(order, np.flatnonzero(np.diff(steps["station"][order])) + 1):
        columns = np.zeros((count, len(here)))
        columns[here, np.arange(len(here))] = 1
        own = system.solve(columns)[here]  # the visits to each of these steps, from each
        steps["work_ahead"][here] = own @ steps["time"][here]
        next_visit = np.eye(len(here)) - np.linalg.inv(own)  # the chance that a job's next visit here is that one
        shares = visits[here, None] * next_visit / np.maximum(visits[here], 1e-12)
        for column, step in enumerate(here):
            if (returning := shares[:, column].sum()) > 1e-9 and visits[step] > 0:
                last = here[shares[:, column].argmax()]
                steps["returning"][step], steps["last_visit"][step] = returning, first + last
                steps["echo"][step] = shares[:, column] @ next_visit[:, column]
                if last >= step:
                    loop = (sent_back * (sources >= last) * (targets <= step)).argmax()
                    steps["loop_end"][step], steps["loop_start"][step] = first + sources[loop], first + targets[loop]


# MERGED building
# (the main part)

LEAST_CV = 0.05  # a time that never varied would need ticks of no length


def new_floor(scenario: Scenario, room: int) -> ChainState:
    network, counts = exponential_network(scenario), machines_in_use(scenario)
    steps, first_step = _steps(scenario, network), network.first_step
    sources = np.repeat(np.arange(len(steps)), np.diff(network.first_branch))
    backward = np.bincount(sources, (network.target >= 0) & (network.target <= sources), len(steps))

    stations = np.zeros(len(scenario.stations), STATION)
    for record, station, points in zip(stations, scenario.stations, counts, strict=True):
        describe(record, station, next((count for _, count in points if count), 1))
        record["open"], record["has_shifts"] = points[0][1] > 0, len(points) > 1
        record["shift"] = _shift_length(points)
    initial = initial_wip(scenario)
    visits = np.bincount(steps["station"], minlength=len(stations))
    stations["visited"] = stations["changed"] = visits > 0
    stations["base"] = np.bincount(steps["station"], initial, len(stations))
    stations["time"] = np.bincount(steps["station"], steps["time"], len(stations)) / np.maximum(visits, 1)
    stations[["width", "batch", "haste", "hazard", "slowness", "in_process", "saturated"]] = 1
    smallest, largest = (stations[field][steps["station"]] for field in ("smallest_batch", "largest_batch"))
    steps["held"] = initial % largest * (initial % largest < smallest)
    stations["held"] = np.bincount(steps["station"], steps["held"], len(stations))
    planned = _describe_orders(scenario, steps, first_step)
    queues, members = _queues(scenario, stations, steps, first_step)
    links, link = _links(stations, steps["station"], sources, network.target)
    chances = np.zeros((len(stations), room, max(map(_most_layers, scenario.stations))))
    chances[:, 0, 0] = 1  # machines start up
    down, uptime_scv = np.zeros((len(stations), DOWN_POINTS)), np.ones((len(stations), SCALES))
    for index, breakdowns in enumerate(station.breakdowns for station in scenario.stations):
        if breakdowns:
            down[index] = queueing.chances_of_being_down(breakdowns, scenario.horizon)
            uptime_scv[index] = queueing.uptime_scvs(breakdowns)
    most = np.array([max((n for _, n in points if 0 < n < np.inf), default=1) for points in counts])
    shortest = float((steps["time"] / most[steps["station"]]).min())
    return ChainState(
        stations=stations,
        queues=queues,
        steps=steps,
        links=links,
        members=members,
        link=link,
        orders=np.zeros(len(scenario.products)),
        paused=np.array([(-1, 0, 0)], PAUSED),
        clock=np.array([0, scenario.horizon], dtype=float),
        down=down,
        uptime_scv=uptime_scv,
        time_tails=variability.of_steps(scenario),
        repair_tails=variability.of_repairs(scenario),
        features=fixed_features(scenario, network, stations, steps, planned),
        history=np.zeros((len(steps), HISTORY)),
        first_step=first_step,
        target=network.target,
        chance=network.chance,
        loops=np.add.reduceat(backward, first_step[:-1]).astype(np.int64),
        release_scv=(steps["ordered"][first_step[:-1]] < 1) * [each.releases.cv**2 for each in scenario.products],
        last_rates=np.zeros(len(scenario.products)),
        release_variance=np.zeros(1),
        next_tick=np.array([shortest / 10]),
        jobs=np.pad(_placed(steps["queue"], initial), ((0, len(scenario.products)), (0, 0))),
        queue_jobs=np.zeros((len(queues), PLACES)),
        stay=np.zeros((len(queues), PLACES)),
        chances=chances,
        scales=shortest * SCALE_RATIO ** np.arange(SCALES),
        arrival_scv=np.ones((len(stations), SCALES)),
        next_scv=np.ones((len(stations), SCALES)),
        last_scv=np.ones((len(stations), SCALES)),
        work_scv=np.ones((len(stations), SCALES)),
        smoothing=np.zeros((len(stations), SCALES)),
        busy_scv=np.zeros((len(stations), SCALES)),
        waves=np.zeros((len(stations), SCALES)),
        step_scv=np.zeros((len(steps), SCALES)),
        stream_scv=np.zeros(SCALES),
        arc_flow=np.zeros((steps["arc"].max() + 1, 2)),
    )


def new_scratch(floor: ChainState) -> Scratch:
    _, room, layers = floor.chances.shape
    births, deaths, working, start, chances = np.empty((5, room, layers))
    return Scratch(births, deaths, working, start, chances, np.empty((room, layers, layers)), np.empty(PLACES))


def _describe_orders(scenario: Scenario, steps: Records, first_step: Integers) -> Floats:
    """Returns [product]: the jobs that the plan releases."""
    planned = timetable.planned(scenario, [scenario.horizon])[:, 0]
    for product, first, after, jobs in zip(scenario.products, first_step, first_step[1:], planned, strict=False):
        sizes = np.array([count for time, count in timetable.orders_of(product) if time <= scenario.horizon], float)
        steps["order_size"][first] = sizes @ sizes / max(jobs, 1)
        steps["ordered"][first:after] = sizes.sum() / jobs if jobs else 1
    return planned


def _steps(scenario: Scenario, network: ExponentialNetwork) -> Records:
    steps = np.zeros(len(network.work), STEP)
    steps["station"], steps["work"] = network.station, network.work
    steps["first_branch"], steps["end_branch"] = network.first_branch[:-1], network.first_branch[1:]
    setups = [(each.setup.mean, each.setup.scv) if each.setup else (0, 0) for each in scenario.stations]
    (setup, setup_scv), chance = np.array(setups)[network.station].T, setup_chances(scenario)
    scv = np.array([step.time.scv for product in scenario.products for step in product.route])
    steps["time"] = network.work + chance * setup
    steps["scv"] = (scv * network.work**2 + chance * (1 + setup_scv - chance) * setup**2) / steps["time"] ** 2
    steps["whole_scv"] = steps["scv"]
    _split_times(steps)
    likeliest = [
        first + network.chance[first:end].argmax() for first, end in steps[["first_branch", "end_branch"]].tolist()
    ]
    following = np.where(network.target[likeliest] >= 0, network.station[network.target[likeliest] % len(steps)], -1)
    steps["arc"] = np.unique(steps["station"] * (len(scenario.stations) + 1) + following, return_inverse=True)[1]
    link_visits(scenario, network, steps)
    return steps


def _split_times(steps: Records) -> None:
    """A steady time is a fixed part and an exponential one. A variable time is one of two, with balanced means."""
    time, scv = steps["time"], steps["scv"]
    steps["fixed"] = time * (1 - np.clip(np.sqrt(scv), LEAST_CV, 1))
    steps["long_chance"] = (1 - np.sqrt(np.maximum(scv - 1, 0) / (scv + 1))) / 2
    steps["short"] = (time - steps["fixed"]) / (2 - 2 * steps["long_chance"])
    steps["long"] = (time - steps["fixed"]) / (2 * steps["long_chance"])
    steps["hazard"] = 1


def _queues(scenario: Scenario, stations: Records, steps: Records, first_step: Integers) -> tuple[Records, Integers]:
    """One for each priority at each station, and then one outside each buffer that releases enter."""
    ranks = np.unique([-product.priority for product in scenario.products], return_inverse=True)[1]
    keys, steps["queue"] = np.unique(
        steps["station"] * len(ranks) + np.repeat(ranks, np.diff(first_step)), return_inverse=True
    )
    bounds = np.searchsorted(keys // len(ranks), np.arange(len(stations) + 1))
    stations["first_queue"], stations["end_queue"] = bounds[:-1], bounds[1:]
    entries = steps["station"][first_step[:-1]]
    gates = np.unique(entries[np.isfinite(stations["buffer"][entries])])
    stations["outside"] = -1
    stations["outside"][gates] = len(keys) + np.arange(len(gates))

    queue_of = np.append(steps["queue"], stations["outside"][entries])
    members = np.argsort(queue_of, kind="stable")
    queues = np.zeros(len(keys) + len(gates), QUEUE)
    bounds = np.searchsorted(queue_of[members], np.arange(len(queues) + 1))
    queues["first_member"], queues["end_member"] = bounds[:-1], bounds[1:]
    queues["places"] = queues["next_places"] = PLACES
    return queues, members


def _links(stations: Records, station_of: Integers, sources: Integers, targets: Integers) -> tuple[Records, Integers]:
    """With each branch's link. A job that stays at its station always gets in."""
    source, target = station_of[sources], station_of[np.maximum(targets, 0)]
    blocking = (targets >= 0) & (source != target) & np.isfinite(stations["buffer"][target])
    link = np.full(len(targets), -1, dtype=np.int64)
    keys, link[blocking] = np.unique((target * len(stations) + source)[blocking], return_inverse=True)
    links = np.zeros(len(keys), LINK)
    links["target"], links["source"] = np.divmod(keys, len(stations))
    bounds = np.searchsorted(links["target"], np.arange(len(stations) + 1))
    stations["first_link"], stations["end_link"] = bounds[:-1], bounds[1:]
    return links, link


def _shift_length(counts: Points) -> float:
    lengths = [end - start for (start, count), (end, _) in pairwise(counts) if count]
    closings = sum(before > after == 0 for (_, before), (_, after) in pairwise(counts))
    return sum(lengths) / closings if closings else math.inf


def _most_layers(station: Station) -> int:
    return int(min(max(station.most_machines, 1) + 1, MOST_LAYERS)) if station.breakdowns else 1


def describe(record: Records, station: Station, machines: float) -> None:
    """With this many machines, which is not 0."""
    record["machines"], record["availability"] = min(machines, AMPLE), station.availability
    record["smallest_batch"], record["largest_batch"] = station.smallest_batch, station.largest_batch
    record["buffer"] = math.inf if station.buffer is None else station.buffer
    record["layers"] = 1
    if station.breakdowns is None:
        return
    record["uptime_scv"], record["repair_scv"] = station.breakdowns.uptime.scv, station.breakdowns.repair.scv
    record["repair"], record["felt_repair_scv"] = station.breakdowns.repair.mean, record["repair_scv"]
    record["layers"], record["switching"] = min(machines + 1, MOST_LAYERS), queueing.switching_rate(station.breakdowns)


def _placed(queue_of: Integers, initial: Floats) -> Floats:
    """[step, place]: the initial WIP, queued in file order."""
    totals = np.bincount(queue_of, initial)
    jobs, ahead = np.zeros((len(initial), PLACES)), np.zeros(len(totals))
    for step in np.flatnonzero(initial):
        bounds, first = np.linspace(0, totals[queue_of[step]], PLACES), ahead[queue_of[step]]
        jobs[step, 1:] = np.diff(np.clip(bounds, first, first + initial[step]))
        ahead[queue_of[step]] += initial[step]
    return jobs
