"""What an engine records about a block of replications."""

from typing import NamedTuple

import numpy as np

from transient.arrays import Floats, Integers, Records
from transient.jit import inlined
from transient.scenario.schema import Scenario
from transient.simulation.histograms import BIN, add_duration, bin_number
from transient.simulation.rules import last_time


class Runs(NamedTuple):
    """Raw observations. A job's cohort is the reported point that ends the step in which it entered."""

    station_wip: Floats  # [replication, station, point]
    worked: Floats  # [replication, station, point]: machine time spent working since time 0
    released: Floats  # [replication, product, point], since time 0
    output: Floats  # [replication, product, point], since time 0
    finished: Floats  # [replication, product, cohort]: jobs done by the end of the run
    cycle_time: Floats  # [replication, product, cohort]: their cycle times, summed
    cycle_time_bins: Records  # [product, cohort, bin], pooled over the replications
    first_bin: int
    operations: Integers  # [replication]: jobs finishing a step


def empty_runs(scenario: Scenario, points: int, replications: int) -> Runs:
    stations, products = len(scenario.stations), len(scenario.products)
    longest = last_time(scenario, follow=True)
    # Cycle times below this share the first bin. A 95th percentile is there only with a cv far beyond practice.
    shortest = min(sum(step.time.mean for step in product.route) for product in scenario.products) / 8
    first_bin = int(bin_number(min(max(shortest, longest * 1e-9), longest)))
    return Runs(
        station_wip=np.zeros((replications, stations, points)),
        worked=np.zeros((replications, stations, points)),
        released=np.zeros((replications, products, points)),
        output=np.zeros((replications, products, points)),
        finished=np.zeros((replications, products, points)),
        cycle_time=np.zeros((replications, products, points)),
        cycle_time_bins=np.zeros((products, points, bin_number(longest) - first_bin + 1), dtype=BIN),
        first_bin=first_bin,
        operations=np.zeros(replications, dtype=np.int64),
    )


@inlined
def record_cycle_time(runs: Runs, row: int, product: int, cohort: int, cycle_time: float) -> None:
    runs.finished[row, product, cohort] += 1
    runs.cycle_time[row, product, cohort] += cycle_time
    add_duration(runs.cycle_time_bins[product, cohort], runs.first_bin, cycle_time)
