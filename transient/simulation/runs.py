"""What an engine records about a block of replications."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transient.arrays import Floats, Integers, Records
from transient.jit import inlined
from transient.scenario import routing
from transient.scenario.pricing import has_random_demand
from transient.scenario.products import Product
from transient.scenario.schema import Scenario, gates
from transient.simulation.activities import ACTIVITIES
from transient.simulation.deliveries import Deliveries, no_deliveries, record_delivery
from transient.simulation.histograms import USUAL_PAGES, Histograms, add_duration, bin_number, empty_histograms
from transient.simulation.rules import last_time
from transient.simulation.warming import cohorts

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
