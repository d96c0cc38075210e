"""What an engine records about a block of replications."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transient._util.arrays import Flags, Floats, Integers, Records
from transient._util.jit import inlined
from transient.methods.simulation import rules
from transient.methods.simulation.histograms import USUAL_PAGES, Histograms, add_duration, bin_number, empty_histograms
from transient.methods.simulation.rules import ACTIVITIES, Warmed, cohorts, last_time
from transient.scenario import routing, timetable
from transient.scenario.pricing import has_demand, has_random_demand
from transient.scenario.products import Product
from transient.scenario.schema import Scenario, gates

# MERGED deliveries
# Each finished job against its due date. The engines count this as it happens, so no step can hide a late job.
#
# A product's jobs meet its demand in order: the k-th that is done covers the demand from k - 1 to k.


class Deliveries(NamedTuple):
    """It has no products where the scenario has no demand."""

    overdue: Floats  # [replication, product, point]: the jobs done late in the step that ends there
    tardiness: Floats  # [replication, product]: how late they were, summed. It is 0 for a random demand
    latest: Floats  # [replication, product, 2]: the last instant at which jobs were done, and how many
    # The corners of each product's cumulative demand, one product after another.
    times: Floats
    jobs: Floats
    lasts: Integers  # [product]
    corners: Integers  # [replication, product, 2]: those that its time, and its late jobs, have reached
    random: Flags  # [product]
    leaders: Integers  # [product]: the one that its demand follows, or -1
    instant: float
    warmed: bool  # jobs then count from the first point


def no_deliveries(scenario: Scenario, points: int, replications: int) -> Deliveries:
    products = scenario.products if has_demand(scenario) else ()
    corners, leaders = [timetable.due_corners(each, scenario) for each in products], rules.leaders(scenario)
    times, jobs = np.concatenate([np.zeros((2, 0)), *corners], axis=1)
    firsts = np.cumsum([0, *(each.shape[1] for each in corners)], dtype=np.int64)
    return Deliveries(
        overdue=np.zeros((replications, len(products), cohorts(scenario, points))),
        tardiness=np.zeros((replications, len(products))),
        latest=np.zeros((replications, len(products), 2)),
        times=np.ascontiguousarray(times),
        jobs=np.ascontiguousarray(jobs),
        lasts=firsts[1:] - 1,
        corners=np.tile(firsts[:-1, None], (replications, 1, 2)),
        random=np.array([bool(each.demand and each.demand.is_random) for each in products], dtype=np.bool_),
        leaders=np.array([leaders.get(at, -1) for at in range(len(products))], dtype=np.int64),
        instant=float(rules.instant(scenario)),
        warmed=isinstance(scenario, Warmed) and scenario.warm_up > 0,
    )


@inlined
def _interpolate(xs: Floats, ys: Floats, corner: int, last: int, x: float) -> tuple[float, int]:
    """Looks onward from a corner, and also returns the one before x. At a jump it gives the value before."""
    while corner + 1 < last and xs[corner + 1] < x:
        corner += 1
    if x <= xs[corner]:
        return ys[corner], corner
    if x >= xs[corner + 1]:
        return ys[corner + 1], corner
    return ys[corner] + (ys[corner + 1] - ys[corner]) * (x - xs[corner]) / (xs[corner + 1] - xs[corner]), corner


@inlined
def record_delivery(book: Deliveries, row: int, product: int, point: int, now: float, done: float, due: float) -> None:
    """`done` includes this job. `due` is what the engine has counted so far of a random demand."""
    last, before = book.lasts[product], now - book.instant
    fixed, corner = _interpolate(book.times, book.jobs, book.corners[row, product, 0], last, before)
    book.corners[row, product, 0] = corner
    if book.random[product]:  # what fell due earlier in this same instant is still met on time
        due -= _interpolate(book.times, book.jobs, corner, last, now)[0] - fixed
        leader = book.leaders[product]
        if leader >= 0 and book.latest[row, leader, 0] >= before:
            due -= book.latest[row, leader, 1]
    else:
        due = fixed
    if book.latest[row, product, 0] < before:
        book.latest[row, product, 0], book.latest[row, product, 1] = now, 0.0
    book.latest[row, product, 1] += 1
    late = min(due - (done - 1), 1.0)
    if late > 1e-9:
        book.overdue[row, product, point] += late
        if not book.random[product]:
            middle = done - 1 + late / 2
            due_at, corner = _interpolate(book.jobs, book.times, book.corners[row, product, 1], last, middle)
            book.corners[row, product, 1] = corner
            book.tardiness[row, product] += late * (now - due_at)


# MERGED runs
# (the main part)

FOR_GOOD, FOR_NOW = range(2)  # the kinds of deadlock: the second ends if a later shift brings more machines


class Runs(NamedTuple):
    """Raw observations. A job's cohort is the reported point that ends the step in which it entered."""

    initial_wip: Floats  # [replication, product]
    station_wip: Floats  # [replication, station, point]
    worked: Floats  # [replication, station, point]: machine time spent working on shift, since time 0
    spent: Floats  # [point, station, activity]: the same for every activity, summed over the replications
    released: Floats  # [replication, product, point], since time 0
    output: Floats  # [replication, product, point], since time 0
    # These three have no products where the scenario cannot give rise to any.
    scrap: Floats  # [replication, product, point], since time 0
    backlog: Floats  # [replication, product, point]
    demanded: Floats  # [replication, product, point], since time 0; only for a random demand
    scrapped: Floats  # [product, cohort]: by the end of the run, summed over the replications
    finished: Floats  # [replication, product, cohort]: jobs done by the end of the run
    cycle_time: Floats  # [replication, product, cohort]: their cycle times, summed
    histograms: Histograms  # of those cycle times, pooled over the replications
    deliveries: Deliveries
    operations: Integers  # [replication]: jobs finishing a step
    deadlock_time: Floats  # [replication, kind]: of the first, or infinite if there was none
    deadlocked: NDArray[np.bool_]  # [replication, kind, station]

    @property
    def cycle_time_bins(self) -> Records:
        """[product, cohort, bin]. It is large unless the cohorts are few."""
        return self.histograms.in_full()


def empty_runs(scenario: Scenario, points: int, replications: int, pages: int = USUAL_PAGES) -> Runs:
    stations, products = len(scenario.stations), len(scenario.products)
    longest = last_time(scenario, follow=True)
    # Cycle times below this share the first bin. A 95th percentile is there only with a cv far beyond practice.
    shortest = min(map(_shortest_route, scenario.products)) / 8
    first_bin = int(bin_number(min(max(shortest, longest * 1e-9), longest)))
    groups = cohorts(scenario, points)
    scrapping = any(map(routing.scraps, scenario.products))
    return Runs(
        initial_wip=np.tile([float(product.initial_wip) for product in scenario.products], (replications, 1)),
        station_wip=np.zeros((replications, stations, points)),
        worked=np.zeros((replications, stations, points)),
        spent=np.zeros((points, stations, ACTIVITIES)),
        released=np.zeros((replications, products, points)),
        output=np.zeros((replications, products, points)),
        scrap=np.zeros((replications, products * scrapping, points)),
        backlog=np.zeros((replications, products * bool(gates(scenario)), points)),
        demanded=np.zeros((replications, products * has_random_demand(scenario), points)),
        scrapped=np.zeros((products, groups)),
        finished=np.zeros((replications, products, groups)),
        cycle_time=np.zeros((replications, products, groups)),
        histograms=empty_histograms(products, groups, first_bin, int(bin_number(longest)) - first_bin + 1, pages),
        deliveries=no_deliveries(scenario, points, replications),
        operations=np.zeros(replications, dtype=np.int64),
        deadlock_time=np.full((replications, 2), np.inf),
        deadlocked=np.zeros((replications, 2, stations), dtype=np.bool_),
    )


def product_wip(runs: Runs) -> Floats:
    """[replication, product, point]"""
    left = runs.output + runs.scrap if runs.scrap.size else runs.output
    return np.asarray(runs.initial_wip[..., None] + runs.released - left)


def after_warm_up(runs: Runs, warm_up: float) -> Runs:
    """Without the first point, which ends a warm-up, and with every total counted from there."""
    totals = {name: getattr(runs, name) for name in ("worked", "released", "output", "scrap", "demanded")}
    others = {name: getattr(runs, name) for name in ("station_wip", "backlog", "scrapped", "finished", "cycle_time")}
    return runs._replace(
        initial_wip=product_wip(runs)[..., 0],
        spent=runs.spent[1:] - runs.spent[:1],
        histograms=runs.histograms._replace(places=runs.histograms.places[:, 1:].copy()),
        deliveries=runs.deliveries._replace(overdue=runs.deliveries.overdue[..., 1:]),
        deadlock_time=np.maximum(runs.deadlock_time - warm_up, 0),
        **{name: values[..., 1:] - values[..., :1] for name, values in totals.items()},
        **{name: values[..., 1:] for name, values in others.items()},
    )


def _shortest_route(product: Product) -> float:
    """The processing time up to the first step after which a job might be done."""
    total = 0.0
    for step in product.route:
        total += step.time.mean
        if step.next:
            break
    return total


@inlined
def record_output(runs: Runs, row: int, product: int, point: int, now: float, output: int, due: int) -> None:
    """For a scenario with a demand. Both counts are the engine's own, which include any warm-up."""
    done, asked = float(output), float(due)
    if runs.deliveries.warmed:
        done -= runs.output[row, product, 0]
        asked -= runs.demanded[row, product, 0] if runs.demanded.size else 0.0
    record_delivery(runs.deliveries, row, product, point, now, done, asked)


@inlined
def record_cycle_time(runs: Runs, row: int, product: int, cohort: int, cycle_time: float) -> None:
    runs.finished[row, product, cohort] += 1
    runs.cycle_time[row, product, cohort] += cycle_time
    add_duration(runs.histograms, product, cohort, cycle_time)
