"""Free runs of a network: turns a plan into its inputs, and its results into curves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers, Records
from transient.methods.tfm.free_run import FreeRun
from transient.methods.tfm.network import flows, station
from transient.methods.tfm.network.flows import Plan, Results, State
from transient.methods.tfm.network.layout import Equations, NetworkLayout, lay_out, with_initial_wip
from transient.methods.tfm.sections import per_model
from transient.results.model import Model
from transient.scenario import timetable
from transient.scenario.fingerprint import visited_stations
from transient.scenario.network import network_of
from transient.scenario.profiles import Points, integral
from transient.scenario.schema import Scenario


class NetworkRun(NamedTuple):
    """Curves on the grid, from time 0. The flows are cumulative, and the stations are in the model's order."""

    grid: Floats
    plan: Plan
    entered: Floats  # [product, point], with the initial WIP
    done: Floats
    scrapped: Floats
    station_wip: Floats  # [station, point]
    first_stations: Integers  # [product]
    spare: Floats  # [interval]
    inputs: Records

    @property
    def totals(self) -> FreeRun:
        left, ordered = (self.done + self.scrapped).sum(axis=0), self.plan.ordered.sum(axis=1)
        return FreeRun(self.grid, self.entered.sum(axis=0), [left], ordered, self.spare)


class Curves(NamedTuple):
    """[product or station, time]"""

    wip: Floats
    output: Floats
    scrap: Floats
    station_wip: Floats


def plan_on(scenario: Scenario, grid: Floats) -> Plan:
    """Returns the plan's amounts in each interval."""
    released = np.diff([integral(rate, grid) for rate in timetable.release_rates(scenario)])
    ordered = [_ordered(timetable.orders_of(each), grid) for each in scenario.products]
    machines = [_mean_machines(timetable.machines_of(each, scenario), grid) for each in visited_stations(scenario)]
    return Plan(*(np.ascontiguousarray(np.transpose(each), dtype=float) for each in (released, ordered, machines)))


def _ordered(orders: Sequence[tuple[float, int]], grid: Floats) -> Floats:
    """An order comes at the start of an interval. It is shared between the two nearest, so that its mean date holds."""
    dates, jobs = np.array([each for each in orders if each[0] < grid[-1]], dtype=float).reshape(-1, 2).T
    first, late = np.floor(dates / grid[1]).astype(np.int64), dates / grid[1] % 1
    amounts = np.bincount(np.append(first, first + 1), np.append(jobs * (1 - late), jobs * late), len(grid))
    return amounts[: len(grid) - 1].astype(float)


def _mean_machines(counts: Points, grid: Floats) -> Floats:
    if len(counts) == 1:
        return np.full(len(grid) - 1, min(counts[0][1], station.UNLIMITED))
    # The two kinds are rounded apart, so that a closed station has exactly no machines.
    finite = tuple((time, 0 if math.isinf(count) else count) for time, count in counts)
    unlimited = tuple((time, float(math.isinf(count))) for time, count in counts)
    means = [(np.diff(integral(each, grid)) / grid[1]).round(9) for each in (finite, unlimited)]
    return np.asarray(means[0] + station.UNLIMITED * means[1])


class FittedNetwork(NamedTuple):
    """A network with its equations, ready to run."""

    layout: NetworkLayout
    empty: State

    def run(self, scenario: Scenario, grid: Floats) -> NetworkRun:
        initial = network_of(scenario).initial_wip[self.layout.order]
        return run_network(self.empty, initial, plan_on(scenario, grid), grid)

    def run_steady(self, rates: Floats, grid: Floats) -> FreeRun:
        """Runs from empty with the usual machines, and with each product released at a constant rate."""
        rows = (
            np.tile(each, (len(grid) - 1, 1))
            for each in (rates * grid[1], 0 * rates, self.empty.stations["usual_machines"])
        )
        return run_network(self.empty, np.zeros(len(self.layout.order)), Plan(*rows), grid).totals


@per_model
def network_of_model(model: Model) -> FittedNetwork:
    layout = lay_out(model.factory, np.array(model.mix), model.interval)
    equations = [
        Equations(
            {name: each.value for name, each in stored.constants.items()},
            [term.signals for term in stored.terms],
            np.array([term.value for term in stored.terms]),
        )
        for stored in model.network
    ]
    return FittedNetwork(layout, layout.state(equations))


def run_network(empty: State, initial: Floats, plan: Plan, grid: Floats, keep_inputs: bool = False) -> NetworkRun:
    """`initial` is the initial WIP at each step of the state."""
    state, (intervals, products) = with_initial_wip(empty, initial), plan.released.shape
    wip = np.empty((intervals + 1, len(state.stations)))
    wip[0] = state.stations["wip"]
    inputs = np.zeros((intervals if keep_inputs else 1, len(state.stations)), station.INPUTS)
    inputs["starts"][0] = 1
    left, spare = np.zeros((intervals + 1, products, 2)), np.empty(intervals)
    flows.run_network(state, plan, Results(left[1:], wip[1:], spare, inputs))
    at_start = np.bincount(state.steps["product"], initial, products)
    entered = np.vstack([at_start, plan.released + plan.ordered]).cumsum(axis=0).T
    done, scrapped = left.cumsum(axis=0).T
    first_stations = state.steps["station"][state.entries["target"]]
    return NetworkRun(grid, plan, entered, done, scrapped, wip.T, first_stations, spare, inputs)


def at_times(rows: Floats, grid: Floats, times: Floats) -> Floats:
    return np.array([np.interp(times, grid, row) for row in rows])


def curves_at(run: NetworkRun, times: Floats, planned: Floats) -> Curves:
    """Returns the run at these times, by which the plan has released `planned` jobs of each product."""
    entered = run.entered[:, :1] + planned
    # Releases that start in the middle of an interval cannot have left before they came.
    done = np.minimum(at_times(run.done, run.grid, times), entered)
    scrapped = np.minimum(at_times(run.scrapped, run.grid, times), entered - done)
    wip, by_station = entered - done - scrapped, at_times(run.station_wip, run.grid, times)
    np.add.at(by_station, run.first_stations, entered - at_times(run.entered, run.grid, times))
    by_station = np.maximum(by_station, 0)
    by_station += ~by_station.any(axis=0)  # with no jobs at any station, all share the rest alike
    return Curves(wip, done, scrapped, by_station * (wip.sum(axis=0) / by_station.sum(axis=0)))
