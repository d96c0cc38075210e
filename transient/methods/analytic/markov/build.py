"""Builds the state of the station chains at time 0 from a scenario."""

import math
from itertools import pairwise

import numpy as np

from transient._util.arrays import Floats, Integers, Records
from transient._util.errors import InputError
from transient.methods.analytic.classes import JobClasses, StepTimes
from transient.methods.analytic.markov import build_assembly, calibration, queueing, shop_records, state, variability
from transient.methods.analytic.markov.accuracy import fixed_features
from transient.methods.analytic.markov.build_crews import CrewState, assign_tasks
from transient.methods.analytic.markov.build_delays import build_delays
from transient.methods.analytic.markov.build_families import release_together
from transient.methods.analytic.markov.equivalents import Equivalents, avoidable_setups, batch_pools
from transient.methods.analytic.markov.state import (
    MAX_LAYERS,
    PLACES,
    SCALES,
    ChainParts,
    ChainState,
    Scratch,
)
from transient.methods.analytic.network import UNLIMITED, ExponentialNetwork, exponential_network
from transient.methods.analytic.pulls import Families
from transient.scenario import routing, timetable
from transient.scenario.network import network_of
from transient.scenario.profiles import Points
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

MAX_STEPS_AT_STATION = 3000  # at one station, in a route with branches, because they need a dense matrix
MAX_UPDATES = 3e6  # ticks times route steps over the horizon, with work orders: about a second
MIN_CV = 0.05  # a time that never varied would need ticks of no length


def initial_state(
    classes: JobClasses, taken: Equivalents, families: Families, staffing: CrewState, max_width: int
) -> ChainState:
    """Returns the state at time 0, with space for `max_width` levels in each station's window."""
    scenario, has_orders = classes.scenario, bool(classes.given.work_orders)
    routes, counts = network_of(scenario), staffing.machines
    network = exponential_network(scenario, classes.times)
    steps, first_step = _build_steps(scenario, network, taken.times), network.first_step
    steps["pool"], steps["own_share"] = batch_pools(classes)
    delayed, moving_share = build_delays(scenario, steps)
    sources = np.repeat(np.arange(len(steps)), np.diff(network.first_branch))
    backward = np.bincount(sources, (network.target >= 0) & (network.target <= sources), len(steps))

    stations = np.zeros(len(scenario.stations), state.STATION)
    for record, station, points, pauses in zip(stations, taken.stations, counts, staffing.pauses, strict=True):
        set_machines(record, station, next((count for _, count in points if count), 1))
        record["open"], record["has_shifts"] = points[0][1] > 0, len(points) > 1
        record["pauses"], record["shift"] = pauses, math.inf if pauses else _shift_length(points)
    assign_tasks(scenario, stations, staffing.tasks)
    stores = build_assembly.build_stores(classes, families, steps)
    initial = build_assembly.take_initial_parts(stores, routes.initial_wip)
    visits = np.bincount(steps["station"], minlength=len(stations))
    stations["visited"] = stations["changed"] = visits > 0
    stations["base"] = routes.by_station(initial)
    stations["time"] = routes.by_station(steps["time"]) / np.maximum(visits, 1)
    stations[["width", "batch", "speedup", "hazard", "slowness", "in_process", "saturated_share", "tended"]] = 1
    stations["interrupting"] = taken.interrupting
    stations["avoidable"], stations["usual_queue"] = avoidable_setups(classes)
    steps["smallest_batch"], steps["largest_batch"] = routes.smallest_batch, routes.largest_batch
    left = np.bincount(steps["pool"], initial, len(steps)) % routes.largest_batch
    steps["held"] = left * (left < routes.smallest_batch)
    stations["held"] = routes.by_station(steps["held"])
    planned = _set_orders(scenario, steps)
    queues, members = _build_queues(scenario, stations, steps)
    links, link = _build_links(stations, steps["station"], sources, network.target)
    pmf = np.zeros((len(stations), max_width, max(map(_max_layers, taken.stations))))
    pmf[:, 0, 0] = 1  # all machines are up at the start
    most = np.array([max((n for _, n in points if 0 < n < np.inf), default=1) for points in counts])
    shortest = float((steps["time"] / most[steps["station"]]).min())
    time_tails, repair_tails = variability.tail_shares(scenario, taken.stations)
    has_buffers = np.isfinite(stations["buffer"]).any()
    has_priorities = (stations["end_queue"] - stations["first_queue"] > 1).any()
    # A factory that needs one part gets them all, so that there are few kernels to compile.
    more = bool(has_buffers or has_priorities or backward.any() or any(map(timetable.orders_of, scenario.products)))
    most_parts = bool(len(staffing.tasks) or len(stores.items))
    more |= most_parts or bool(len(delayed) or stations["avoidable"].any())
    release_scv = (steps["ordered"][first_step[:-1]] < 1) * [each.releases.cv**2 for each in scenario.products]
    if families:
        release_scv = release_together(scenario, families, stores, stations, steps)
    nodes = state.POINTS * most_parts
    return ChainState(
        uses=ChainParts(
            buffers=more, priorities=more, loops=more, orders=more, fab=more, crews=most_parts, parts=most_parts
        ),
        stations=stations,
        queues=queues,
        steps=steps,
        links=links,
        members=members,
        link=link,
        orders=np.zeros(len(scenario.products)),
        paused=np.array([(-1, 0, 0)], state.PAUSED),
        clock=np.array([0, scenario.horizon], dtype=float),
        down=taken.down,
        uptime_scv=taken.uptime_scv,
        time_tails=time_tails,
        repair_tails=repair_tails,
        features=fixed_features(scenario, stations, steps, planned),
        history=np.zeros((len(steps), state.HISTORY)),
        first_step=first_step,
        target=network.target,
        chance=network.chance,
        loops=np.add.reduceat(backward, first_step[:-1]).astype(np.int64),
        release_scv=release_scv,
        last_rates=np.zeros(len(scenario.products)),
        release_variance=np.zeros(1),
        next_tick=np.array([shortest / 10]),
        shortest_tick=np.array([has_orders * scenario.horizon * len(steps) / MAX_UPDATES]),
        jobs=np.pad(_place_initial_wip(steps["queue"], initial), ((0, len(scenario.products)), (0, 0))),
        delayed=delayed,
        moving_share=moving_share,
        queue_jobs=np.zeros((len(queues), PLACES)),
        sojourn=np.zeros((len(queues), PLACES)),
        pmf=pmf,
        scales=shortest * state.SCALE_RATIO ** np.arange(SCALES),
        arrival_scv=np.ones((len(stations), SCALES)),
        next_scv=np.ones((len(stations), SCALES)),
        last_scv=np.ones((len(stations), SCALES)),
        work_scv=np.ones((len(stations), SCALES)),
        smoothing=np.zeros((len(stations), SCALES)),
        busy_scv=np.zeros((len(stations), SCALES)),
        outage_scv=np.zeros((len(stations), SCALES)),
        step_scv=np.zeros((len(steps), SCALES)),
        stream_scv=np.zeros(SCALES),
        arc_flow=np.zeros((steps["arc"].max() + 1, 2)),
        crews=staffing.crews,
        tasks=staffing.tasks,
        duties=staffing.duties,
        crew_weights=calibration.crew_weights() if len(staffing.tasks) else np.zeros((0, 0)),
        crew_features=np.zeros((len(staffing.tasks), shop_records.CREW_FEATURES)),
        crew_outputs=np.zeros(shop_records.CORRECTIONS),
        chances=np.zeros(state.COUNTED_PEOPLE + 1),
        **stores._asdict(),
        supply_scv=np.ones((len(stores.items), SCALES)),
        scores=build_assembly.scores() if len(stores.gates) else np.zeros((0, 0)),
        queue_noise=np.zeros((len(stations), nodes)),
        gate_noise=np.zeros((len(stores.gates), nodes)),
        item_noise=np.zeros((len(stores.items), nodes)),
        route_noise=np.zeros((3, nodes)),
    )


def new_scratch(chains: ChainState) -> Scratch:
    _, max_width, layers = chains.pmf.shape
    births, deaths, working, start, pmf = np.empty((5, max_width, layers))
    inverses = np.empty((max_width, layers, layers))
    return Scratch(chains.uses, births, deaths, working, start, pmf, inverses, np.empty(PLACES))


def _set_orders(scenario: Scenario, steps: Records) -> Floats:
    """Sets each step's share and size of dated orders. Returns the jobs that the plan releases of each product."""
    planned = timetable.cumulative_releases(scenario, [scenario.horizon])[:, 0]
    for product, route, jobs in zip(scenario.products, network_of(scenario).routes, planned, strict=True):
        sizes = np.array([count for time, count in timetable.orders_of(product) if time <= scenario.horizon], float)
        steps["order_size"][route.start] = sizes @ sizes / max(jobs, 1)
        steps["ordered"][route] = sizes.sum() / jobs if jobs else 1
    return planned


def _build_steps(scenario: Scenario, network: ExponentialNetwork, times: StepTimes) -> Records:
    steps = np.zeros(len(network.work), state.STEP)
    steps["station"], steps["work"] = network.station, network.work
    steps["first_branch"], steps["end_branch"] = network.first_branch[:-1], network.first_branch[1:]
    steps["time"], steps["scv"], steps["whole_scv"] = times.time, times.scv, times.scv
    _split_times(steps)
    likeliest = [first + network.chance[first:end].argmax() for first, end in pairwise(network.first_branch.tolist())]
    following = np.where(network.target[likeliest] >= 0, network.station[network.target[likeliest] % len(steps)], -1)
    steps["arc"] = np.unique(steps["station"] * (len(scenario.stations) + 1) + following, return_inverse=True)[1]
    _link_visits(scenario, network, steps)
    return steps


def _split_times(steps: Records) -> None:
    """Fits phases to each time: a fixed and an exponential one if scv < 1, or else two with balanced means."""
    time, scv = steps["time"], steps["scv"]
    steps["fixed"] = time * (1 - np.clip(np.sqrt(scv), MIN_CV, 1))
    steps["long_chance"] = (1 - np.sqrt(np.maximum(scv - 1, 0) / (scv + 1))) / 2
    steps["short"] = (time - steps["fixed"]) / (2 - 2 * steps["long_chance"])
    steps["long"] = (time - steps["fixed"]) / (2 * steps["long_chance"])
    steps["hazard"] = 1


def _build_queues(scenario: Scenario, stations: Records, steps: Records) -> tuple[Records, Integers]:
    """Returns the queues, and their members.

    Each station has a queue for each priority. After those comes a queue outside each buffer that releases enter.
    """
    routes = network_of(scenario)
    ranks = np.unique([-product.priority for product in scenario.products], return_inverse=True)[1]
    keys, steps["queue"] = np.unique(routes.station * len(ranks) + ranks[routes.product], return_inverse=True)
    bounds = np.searchsorted(keys // len(ranks), np.arange(len(stations) + 1))
    stations["first_queue"], stations["end_queue"] = bounds[:-1], bounds[1:]
    entries = routes.station[routes.first_step[:-1]]
    gates = np.unique(entries[np.isfinite(stations["buffer"][entries])])
    stations["outside"] = -1
    stations["outside"][gates] = len(keys) + np.arange(len(gates))

    queue_of = np.append(steps["queue"], stations["outside"][entries])
    members = np.argsort(queue_of, kind="stable")
    queues = np.zeros(len(keys) + len(gates), state.QUEUE)
    bounds = np.searchsorted(queue_of[members], np.arange(len(queues) + 1))
    queues["first_member"], queues["end_member"] = bounds[:-1], bounds[1:]
    queues["places"] = queues["next_places"] = PLACES
    return queues, members


def _build_links(
    stations: Records, station_of: Integers, sources: Integers, targets: Integers
) -> tuple[Records, Integers]:
    """Returns the links, and the link of each branch. A job that stays at its station is never blocked."""
    source, target = station_of[sources], station_of[np.maximum(targets, 0)]
    blocking = (targets >= 0) & (source != target) & np.isfinite(stations["buffer"][target])
    link = np.full(len(targets), -1, dtype=np.int64)
    keys, link[blocking] = np.unique((target * len(stations) + source)[blocking], return_inverse=True)
    links = np.zeros(len(keys), state.LINK)
    links["target"], links["source"] = np.divmod(keys, len(stations))
    bounds = np.searchsorted(links["target"], np.arange(len(stations) + 1))
    stations["first_link"], stations["end_link"] = bounds[:-1], bounds[1:]
    return links, link


def _shift_length(counts: Points) -> float:
    lengths = [end - start for (start, count), (end, _) in pairwise(counts) if count]
    closings = sum(before > after == 0 for (_, before), (_, after) in pairwise(counts))
    return sum(lengths) / closings if closings else math.inf


def _max_layers(station: Station) -> int:
    return int(min(max(station.most_machines, 1) + 1, MAX_LAYERS)) if station.breakdowns else 1


def set_machines(record: Records, station: Station, machines: float) -> None:
    """Sets a station's record for this number of machines, which must not be 0."""
    record["machines"], record["availability"] = min(machines, UNLIMITED), station.availability
    record["servers"] = record["lanes"] = record["machines"]
    record["smallest_batch"], record["largest_batch"] = station.smallest_batch, station.largest_batch
    record["buffer"] = math.inf if station.buffer is None else station.buffer
    record["layers"] = 1
    if station.breakdowns is None:
        return
    record["uptime_scv"], record["repair_scv"] = station.breakdowns.uptime.scv, station.breakdowns.repair.scv
    record["repair"], record["effective_repair_scv"] = station.breakdowns.repair.mean, record["repair_scv"]
    record["layers"], record["switching"] = min(machines + 1, MAX_LAYERS), queueing.switching_rate(station.breakdowns)


def _place_initial_wip(queue_of: Integers, initial: Floats) -> Floats:
    """Returns [step, place]: the initial WIP, queued in the order of the file."""
    totals = np.bincount(queue_of, initial)
    jobs, ahead = np.zeros((len(initial), PLACES)), np.zeros(len(totals))
    for step in np.flatnonzero(initial):
        bounds, first = np.linspace(0, totals[queue_of[step]], PLACES), ahead[queue_of[step]]
        jobs[step, 1:] = np.diff(np.clip(bounds, first, first + initial[step]))
        ahead[queue_of[step]] += initial[step]
    return jobs


def _link_visits(scenario: Scenario, network: ExponentialNetwork, steps: Records) -> None:
    """Sets each step's share of jobs that have been at its station before, and their remaining work there."""
    steps["work_ahead"] = steps["time"]
    steps["last_visit"] = steps["loop_end"] = steps["loop_start"] = -1
    routes = network_of(scenario)
    for product, route in zip(scenario.products, routes.routes, strict=True):
        if routing.is_straight(product):
            _link_straight(steps, route.start, route.stop)
        elif np.bincount(routes.station[route]).max() <= MAX_STEPS_AT_STATION:
            _link_branching(steps[route], route.start, routes.visits[route], network)
        else:
            raise InputError(
                f"markov cannot take the route of {product.name}, which has branches and over "
                f"{MAX_STEPS_AT_STATION:,} steps at one station. Use onbtm or simulation."
            )


def _link_straight(steps: Records, first: int, end: int) -> None:
    visited: dict[int, int] = {}
    for step in range(first, end):
        steps["last_visit"][step] = visited.get(steps["station"][step], -1)
        visited[steps["station"][step]] = step
    for step in first + np.flatnonzero(steps["last_visit"][first:end] >= 0)[::-1]:
        steps["work_ahead"][steps["last_visit"][step]] += steps["work_ahead"][step]
        steps["returning"][step] = steps["feedback"][step] = 1


def _link_branching(steps: Records, first: int, visits: Floats, network: ExponentialNetwork) -> None:
    from scipy import sparse  # slow to import, and a straight route does without it
    from scipy.sparse.linalg import splu

    count = len(steps)
    bounds = network.first_branch[first : first + count + 1]
    inside = bounds[0] + np.flatnonzero(network.target[bounds[0] : bounds[-1]] >= 0)  # branches that stay in the route
    sources = np.searchsorted(bounds, inside, side="right") - 1
    targets, weights = network.target[inside] - first, network.chance[inside]
    moves = sparse.csc_array((weights, (sources, targets)), shape=(count, count))
    system = splu(sparse.csc_array(sparse.eye_array(count) - moves))
    sent_back = visits[sources] * weights * (targets <= sources)
    order = np.argsort(steps["station"], kind="stable")
    for here in np.split(order, np.flatnonzero(np.diff(steps["station"][order])) + 1):
        columns = np.zeros((count, len(here)))
        columns[here, np.arange(len(here))] = 1
        own = system.solve(columns)[here]  # the visits to each of these steps, from each
        steps["work_ahead"][here] = own @ steps["time"][here]
        next_visit = np.eye(len(here)) - np.linalg.inv(own)  # the probability of each step being the next visit
        shares = visits[here, None] * next_visit / np.maximum(visits[here], 1e-12)
        for column, step in enumerate(here):
            if (returning := shares[:, column].sum()) > 1e-9 and visits[step] > 0:
                last = here[shares[:, column].argmax()]
                steps["returning"][step], steps["last_visit"][step] = returning, first + last
                steps["feedback"][step] = shares[:, column] @ next_visit[:, column]
                if last >= step:
                    loop = (sent_back * (sources >= last) * (targets <= step)).argmax()
                    steps["loop_end"][step], steps["loop_start"][step] = first + sources[loop], first + targets[loop]
