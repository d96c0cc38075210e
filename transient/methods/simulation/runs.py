"""What an engine records about a block of replications."""

import math
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Flags, Floats, Integers, Records
from transient._util.jit import inlined
from transient.methods.simulation import histograms, rules
from transient.methods.simulation.histograms import DEFAULT_PAGES, Histograms, bin_number, empty_histograms
from transient.methods.simulation.order_runs import OrderRuns, empty_order_runs
from transient.methods.simulation.rules import cohort_count, last_time
from transient.scenario import routing, timetable
from transient.scenario.network import network_of
from transient.scenario.pricing import has_demand, has_random_demand, has_time_costs
from transient.scenario.schema import Scenario, stations_with_backlog

PERMANENT, TEMPORARY = range(2)  # the kinds of deadlock: the second ends if a later shift brings more machines


class Deliveries(NamedTuple):
    """Finished jobs against their due dates. Each is recorded when it finishes, so no step can hide a late job.

    A product's jobs meet its demand in order: the k-th job covers the demand from k - 1 to k. If the scenario has no
    demand, the arrays have no products.
    """

    overdue: Floats  # [replication, product, point]: the jobs done late in the step that ends there
    tardiness: Floats  # [replication, product]: their total tardiness, or 0 for a random demand
    latest: Floats  # [replication, product, 2]: the last instant at which jobs were done, and how many
    # The corners of each product's cumulative demand, one product after another.
    times: Floats
    jobs: Floats
    lasts: Integers  # [product]: its last corner
    corners: Integers  # [replication, product, 2]: the corners reached so far, by time and by late jobs
    random: Flags  # [product]: whether its demand is random
    leaders: Integers  # [product]: the product that its demand follows, or -1
    instant: float  # times that are closer than this count as the same
    warmed: bool  # if so, jobs count from the first point, where the warm-up ends


def _empty_deliveries(scenario: Scenario, points: int, replications: int) -> Deliveries:
    products = scenario.products if has_demand(scenario) else ()
    corners = [timetable.demand_breakpoints(each, scenario) for each in products]
    leaders = rules.followed_products(scenario)
    times, jobs = np.concatenate([np.zeros((2, 0)), *corners], axis=1)
    firsts = np.cumsum([0, *(each.shape[1] for each in corners)], dtype=np.int64)
    return Deliveries(
        overdue=np.zeros((replications, len(products), cohort_count(scenario, points))),
        tardiness=np.zeros((replications, len(products))),
        latest=np.zeros((replications, len(products), 2)),
        times=np.ascontiguousarray(times),
        jobs=np.ascontiguousarray(jobs),
        lasts=firsts[1:] - 1,
        corners=np.tile(firsts[:-1, None], (replications, 1, 2)),
        random=np.array([bool(each.demand and each.demand.is_random) for each in products], dtype=np.bool_),
        leaders=np.array([leaders.get(at, -1) for at in range(len(products))], dtype=np.int64),
        instant=float(rules.instant(scenario)),
        warmed=rules.has_warm_up(scenario),
    )


@inlined
def _interpolate(xs: Floats, ys: Floats, corner: int, last: int, x: float) -> tuple[float, int]:
    """Searches on from a corner, and returns y and the corner before x. At a jump, y is the value before it."""
    while corner + 1 < last and xs[corner + 1] < x:
        corner += 1
    if x <= xs[corner]:
        return ys[corner], corner
    if x >= xs[corner + 1]:
        return ys[corner + 1], corner
    return ys[corner] + (ys[corner + 1] - ys[corner]) * (x - xs[corner]) / (xs[corner + 1] - xs[corner]), corner


@inlined
def _record_delivery(log: Deliveries, row: int, product: int, point: int, now: float, done: float, due: float) -> None:
    """`done` includes this job. `due` is what the engine has counted so far of a random demand."""
    last, before = log.lasts[product], now - log.instant
    fixed, corner = _interpolate(log.times, log.jobs, log.corners[row, product, 0], last, before)
    log.corners[row, product, 0] = corner
    if log.random[product]:  # what fell due earlier in this same instant is still met on time
        due -= _interpolate(log.times, log.jobs, corner, last, now)[0] - fixed
        leader = log.leaders[product]
        if leader >= 0 and log.latest[row, leader, 0] >= before:
            due -= log.latest[row, leader, 1]
    else:
        due = fixed
    if log.latest[row, product, 0] < before:
        log.latest[row, product, 0], log.latest[row, product, 1] = now, 0.0
    log.latest[row, product, 1] += 1
    late = min(due - (done - 1), 1.0)
    if late > 1e-9:
        log.overdue[row, product, point] += late
        if not log.random[product]:
            middle = done - 1 + late / 2
            due_at, corner = _interpolate(log.jobs, log.times, log.corners[row, product, 1], last, middle)
            log.corners[row, product, 1] = corner
            log.tardiness[row, product] += late * (now - due_at)


class Runs(NamedTuple):
    """Raw observations. A job's cohort is the reported point that ends the step in which it entered."""

    initial_wip: Floats  # [replication, product]
    station_wip: Floats  # [replication, station, point]
    worked: Floats  # [replication, station, point]: machine time spent working on shift, since time 0
    spent: Floats  # [point, station, activity]: the same for every activity, summed over the replications
    released: Floats  # [replication, product, point], since time 0
    output: Floats  # [replication, product, point], since time 0
    # These three have no products if they cannot occur in the scenario.
    scrap: Floats  # [replication, product, point], since time 0
    backlog: Floats  # [replication, product, point]
    demanded: Floats  # [replication, product, point], since time 0; only for a random or uncertain demand
    taken: Floats  # [replication, product, point]: the output that assemblies have taken; only if they can take any
    parts: Floats  # [replication, item, point]: pieces in stock
    stranded: Floats  # [need]: the followed jobs that still lacked it at the end, summed over the replications
    crew_worked: Floats  # [replication, crew, point]: people times time spent busy on shift, since time 0
    crew_time: Floats  # [point, crew, 2]: the same on shift and off shift, summed over the replications
    overtime: Floats  # [replication, station and then crew, point]: work off shift since time 0; only if time is paid
    time_limits: Floats  # [replication, limit, 2]: the jobs that it judged by the horizon, and those that broke it
    scrapped: Floats  # [product, cohort]: by the end of the run, summed over the replications
    finished: Floats  # [replication, product, cohort]: jobs done by the end of the run
    cycle_time: Floats  # [replication, product, cohort]: their cycle times, summed
    histograms: Histograms  # of those cycle times, pooled over the replications
    deliveries: Deliveries
    orders: OrderRuns
    operations: Integers  # [replication]: jobs finishing a step. If jobs are followed, some are after the horizon
    deadlock_time: Floats  # [replication, kind]: of the first deadlock, or infinite if there was none
    deadlocked: Flags  # [replication, kind, station]
    factors: Floats  # [replication, uncertain input]

    @property
    def cycle_time_bins(self) -> Records:
        """[product, cohort, bin]. It is large unless the cohorts are few."""
        return self.histograms.in_full()


def first_bin_of(scenario: Scenario) -> int:
    """Shorter cycle times share the first bin. Only an unrealistic cv would put a 95th percentile there."""
    longest = last_time(scenario, follow=True)
    return int(bin_number(min(max(_shortest_route_time(scenario) / 8, longest * 1e-9), longest)))


def empty_runs(
    scenario: Scenario,
    points: int,
    replications: int,
    follow: bool,
    pages: int = DEFAULT_PAGES,
    first_bin: int | None = None,
) -> Runs:
    network, stations, products = network_of(scenario), len(scenario.stations), len(scenario.products)
    longest, first_bin = last_time(scenario, follow=True), first_bin_of(scenario) if first_bin is None else first_bin
    cohorts = cohort_count(scenario, points)
    scrapping = any(map(routing.has_scrap, scenario.products))
    rows = [stations, stations, products, products, products * scrapping]
    rows += [products * bool(stations_with_backlog(scenario)), products * has_random_demand(scenario)]
    rows += [products * bool(network.bill.item_of), len(network.bill.items), len(scenario.crews)]
    rows += [(stations + len(scenario.crews)) * has_time_costs(scenario)]
    shapes = [(replications, each, points) for each in rows] + [(replications, products, cohorts)] * 2
    station_wip, worked, released, output, scrap, backlog, demanded, *others = _zeros(shapes)
    taken, parts, crew_worked, overtime, finished, cycle_time = others
    has_maintenance = any(station.maintenance for station in scenario.stations)
    activities = rules.ACTIVITIES if scenario.crews or has_maintenance else rules.COMMON_ACTIVITIES
    return Runs(
        initial_wip=np.tile(network.product_wip, (replications, 1)),
        station_wip=station_wip,
        worked=worked,
        spent=np.zeros((points, stations, activities)),
        released=released,
        output=output,
        scrap=scrap,
        backlog=backlog,
        demanded=demanded,
        taken=taken,
        parts=parts,
        stranded=np.zeros(network.first_need[-1]),
        crew_worked=crew_worked,
        crew_time=np.zeros((points, len(scenario.crews), 2)),
        overtime=overtime,
        time_limits=np.zeros((replications, len(network.time_limits), 2)),
        scrapped=np.zeros((products, cohorts)),
        finished=finished,
        cycle_time=cycle_time,
        histograms=empty_histograms(products, cohorts, first_bin, int(bin_number(longest)) - first_bin + 1, pages),
        deliveries=_empty_deliveries(scenario, points, replications),
        orders=empty_order_runs(scenario, replications, follow),
        operations=np.zeros(replications, dtype=np.int64),
        deadlock_time=np.full((replications, 2), np.inf),
        deadlocked=np.zeros((replications, 2, stations), dtype=np.bool_),
        factors=np.zeros((replications, 0)),
    )


def _zeros(shapes: list[tuple[int, int, int]]) -> list[Floats]:
    """Cuts the arrays from one allocation. The C library keeps a large one for reuse, but returns many small ones."""
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    return [part.reshape(shape) for part, shape in zip(np.split(np.zeros(ends[-1]), ends[:-1]), shapes, strict=True)]


def product_wip(runs: Runs) -> Floats:
    """[replication, product, point]"""
    left = runs.output + runs.scrap if runs.scrap.size else runs.output
    return np.asarray(runs.initial_wip[..., None] + runs.released - left)


def net_output(runs: Runs) -> Floats:
    """[replication, product, point]: the output that is left to meet a demand, after what assemblies have taken."""
    return (runs.output - runs.taken).round(9) if runs.taken.size else runs.output


def after_warm_up(runs: Runs, warm_up: float) -> Runs:
    """Drops the first point, which ends a warm-up, and counts every total from there."""
    totals = "worked", "released", "output", "scrap", "demanded", "taken", "crew_worked", "overtime"
    others = "station_wip", "backlog", "parts", "scrapped", "finished", "cycle_time"
    return runs._replace(
        initial_wip=product_wip(runs)[..., 0],
        spent=runs.spent[1:] - runs.spent[:1],
        crew_time=runs.crew_time[1:] - runs.crew_time[:1],
        histograms=runs.histograms._replace(places=runs.histograms.places[:, 1:].copy()),
        deliveries=runs.deliveries._replace(overdue=runs.deliveries.overdue[..., 1:]),
        deadlock_time=np.maximum(runs.deadlock_time - warm_up, 0),
        **{name: getattr(runs, name)[..., 1:] - getattr(runs, name)[..., :1] for name in totals},
        **{name: getattr(runs, name)[..., 1:] for name in others},
    )


def _shortest_route_time(scenario: Scenario) -> float:
    """Returns the least mean processing time up to the first step after which a job might be done."""
    network, totals = network_of(scenario), []
    pieces = np.array([product.pieces for product in scenario.products])
    np.minimum.at(pieces, network.orders.product, network.orders.last_lot)
    for pulled, size in network.pulled_sizes:
        pieces[pulled] = min(pieces[pulled], size)
    times = (network.mean_parts[:, 1] + network.mean_parts[:, 2] * pieces[network.product]).tolist()
    for product, route in zip(scenario.products, network.routes, strict=True):
        steps = next((position + 1 for position, step in enumerate(product.route) if step.next), None)
        totals.append(sum(times[route][:steps]))
    return float(min(totals))


@inlined
def record_output(runs: Runs, row: int, product: int, point: int, now: float, output: int, due: int) -> None:
    """Records a finished job against the demand. Both counts are the engine's own, which include any warm-up."""
    done, demand = float(output), float(due)
    if runs.deliveries.warmed:
        done -= runs.output[row, product, 0]
        demand -= runs.demanded[row, product, 0] if runs.demanded.size else 0.0
    _record_delivery(runs.deliveries, row, product, point, now, done, demand)


@inlined
def record_cycle_time(runs: Runs, row: int, product: int, cohort: int, cycle_time: float) -> None:
    runs.finished[row, product, cohort] += 1
    runs.cycle_time[row, product, cohort] += cycle_time
    histograms.add_duration(runs.histograms, product, cohort, cycle_time)
