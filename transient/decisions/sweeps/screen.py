"""Estimates the effect of thousands of inputs on the average WIP at once, with a queue formula for each station.

Each station is taken by itself, under the work that the plan offers it. Its jobs follow the fluid equation
dL/dt = arrivals - capacity x u, where u is the utilization at which Sakasegawa's formula gives L in the steady state.
An input changes a station's arrivals, its time for a job, its machines or its variability. A job that is held up adds
to the factory's WIP only from when it would have left, which matters where routes take much of the horizon.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.decisions.sweeps.inputs import Input
from transient.scenario import routing
from transient.scenario.capacity import check
from transient.scenario.network import network_of
from transient.scenario.paths import ANY
from transient.scenario.products import Step
from transient.scenario.schema import Scenario
from transient.scenario.workload import means_between

_TIME_STEPS, _BISECTIONS = 30, 22
_TINY = 1e-12


class _Shift(NamedTuple):
    """A change to one station or crew. Each is a share of the present value."""

    row: int
    arrivals: float = 0.0
    time: float = 0.0
    machines: float = 0.0
    variability: float = 0.0


def screen(scenario: Scenario, inputs: Sequence[Input], change: float) -> Floats:
    """[input, down and up]: the change in the average WIP."""
    queues, effects = _Queues(scenario), np.zeros(2 * len(inputs))
    moves = [(each, step) for each in inputs for step in (-change, change)]
    shifts = [(at, shift) for at, move in enumerate(moves) for shift in queues.shifts(*move)]
    if shifts:
        owners, table = np.array([at for at, _ in shifts]), np.array([shift for _, shift in shifts])
        rows, unchanged = table[:, 0].astype(int), queues.jobs(np.array(list(map(_Shift, range(len(queues.work))))))
        more = (queues.jobs(table) - unchanged[rows]) * queues.felt(unchanged.mean(axis=1))[rows]
        effects += np.bincount(owners, more.mean(axis=1), len(effects))
    return (effects + [queues.on_the_move(*move) for move in moves]).reshape(-1, 2)


def _lots(scenario: Scenario) -> tuple[Floats, Floats]:
    """[step]: the pieces on a machine, and the setup for each job. Both follow a product's work orders, if any."""
    network = network_of(scenario)
    orders, lots, pieces = (
        np.bincount(network.orders.product, each, len(scenario.products))[network.product]
        for each in (None, network.orders.lots, network.orders.quantity)
    )
    sizes = np.where(lots > 0, pieces / np.maximum(lots, 1) * network.largest_batch, network.pieces)
    return sizes, network.mean_parts[:, 0] * orders / np.maximum(lots, 1)


class _Queues:
    """The rows are the stations, and then the crews."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.network, capacity = scenario, (network := network_of(scenario)), check(scenario)
        loads, crews = capacity.resources, len(scenario.crews)
        edges, rows = np.linspace(0, scenario.horizon, _TIME_STEPS + 1), len(scenario.stations) + crews

        def in_steps(values: Floats) -> Floats:
            return np.array([means_between(loads.edges, row, edges[:-1], edges[1:]) for row in values])

        self.work = in_steps(loads.by_repeat(loads.work)[:rows])
        plenty = 100 + 10 * self.work.max(axis=1, keepdims=True)  # stands for unlimited machines
        self.machines = in_steps(np.minimum(loads.machines_by_repeat[:rows], plenty))

        jobs = (capacity.released + network.product_wip / 2) / scenario.horizon  # half of a route is left, on average
        self.flow = jobs[network.product] * network.visits
        arrivals = network.by_station(self.flow) + _TINY
        self.pieces, self.order_setup = _lots(scenario)
        times = list(map(Step.machine_time_for, network.steps, self.pieces.tolist()))
        self.time = np.array([each.mean for each in times]) + self.order_setup
        step_work = self.flow * self.time / network.largest_batch
        work = network.by_station(step_work) + _TINY
        setups = in_steps(capacity.workload.setup_work()).mean(axis=1)
        self.setup_share = setups / (work + setups)
        self.work_share = step_work / work[network.station]

        batch = np.maximum(network.by_station(self.flow * network.largest_batch) / arrivals, 1)
        self.batch_time = work / arrivals * batch
        # Each step's part in 1 + cv squared of the station's time, per unit of its own 1 + cv squared.
        self.weight = self.work_share * self.time / self.batch_time[network.station]
        self.repairs = np.array([self._repair_scv(at) for at in range(len(scenario.stations))])
        self.spread = network.by_station(self.weight * [1 + each.scv for each in times]) + self.repairs + _TINY

        def with_crews(values: Floats, of_a_crew: float) -> Floats:
            return np.append(values, np.full(crews, of_a_crew))

        self.job_time = with_crews((work + setups) / arrivals, work.sum() / arrivals.sum())
        self.batch, self.variability = with_crews(batch, 1), with_crews(self.spread / 2, 1)
        self.initial = with_crews(network.by_station(network.initial_wip), 0)
        self.shares = network.by_product_and_station(self.work_share)
        by_rate = in_steps(capacity.rates).mean(axis=1)
        self.by_rate = np.minimum(by_rate / (jobs + _TINY), 1)
        self.move_flow = np.zeros(len(scenario.moves))
        for step, (branches, moves) in enumerate(zip(network.branches, network.move_rows, strict=True)):
            for branch, row in zip(branches, moves, strict=True):
                if row is not None:
                    self.move_flow[row] += self.flow[step] * branch.chance

    def _repair_scv(self, at: int) -> float:
        station = self.scenario.stations[at]
        if not station.breakdowns:
            return 0.0
        repair, up = station.breakdowns.repair, station.availability
        return float((1 + repair.scv) * up * (1 - up) * repair.mean / self.batch_time[at])

    def on_the_move(self, moved: Input, change: float) -> float:
        is_move_time = moved.place[0] == "moves" and moved.kind == "time"
        return float(self.move_flow[moved.place[1]] * moved.value * change) if is_move_time else 0.0

    def shifts(self, moved: Input, change: float) -> Iterator[_Shift]:
        part, at, *rest = moved.place
        if moved.kind == "count":
            scenario = self.scenario
            count = scenario.crews[at].most_people if part == "crews" else scenario.stations[at].most_machines
            step = 1 if change > 0 else -1 if count > 1 else 0
            yield _Shift(at + len(scenario.stations) * (part == "crews"), machines=step / count)
        elif moved.kind in ("rate", "demand"):
            share = self.by_rate if rest[-1:] == ["rate"] else 1 - self.by_rate
            by_station = share @ self.shares if at == ANY else share[at] * self.shares[at]
            yield from (_Shift(row, arrivals=change * by_station[row]) for row in np.flatnonzero(by_station).tolist())
        elif part == "stations":
            yield self._of_station(moved, change)
        elif part == "products" and rest[0] == "releases":
            row = self.network.station[first := self.network.first_step[at]]
            more = self.work_share[first] * moved.value**2 * ((1 + change) ** 2 - 1)
            yield _Shift(row, variability=more / self.spread[row])
        elif part == "products":
            yield self._of_step(moved, change)

    def _of_step(self, moved: Input, change: float) -> _Shift:
        _, product, _, position, field, *_ = moved.place
        network, first = self.network, self.network.first_step[product] + position
        steps, row = np.flatnonzero(network.owner_step == first), network.station[first]
        step, pieces = network.steps[first], self.pieces[first]
        if field == "setup":
            share = self.work_share[steps].sum() * (self.setup_share[row] + self.order_setup[first] / self.time[first])
            return _Shift(row, time=change * share * (moved.kind == "time"))
        # A step with an interval keeps its machine for the shorter of that and its time.
        interval, time = step.interval_for(pieces), step.time_for(pieces).mean
        own = getattr(step, field)
        part = getattr(own, "mean", own) * (pieces if field.endswith("piece") else 1) / self.time[first]
        part *= field.startswith("interval") == (interval < time)
        if moved.kind == "cv":
            more = self.weight[steps].sum() * (part * moved.value) ** 2 * ((1 + change) ** 2 - 1)
            return _Shift(row, variability=more / self.spread[row])
        return _Shift(row, time=change * part * self.work_share[steps].sum() * (1 - self.setup_share[row]))

    def _of_station(self, moved: Input, change: float) -> _Shift:
        _, row, field, which, *rest = moved.place
        station = self.scenario.stations[row]
        if moved.kind == "cv":
            more = moved.value**2 * ((1 + change) ** 2 - 1) / (1 + moved.value**2) * (which == "repair")
            return _Shift(row, variability=more * self.repairs[row] / self.spread[row])
        if field == "breakdowns":
            longer = change if which == "repair" else 1 / (1 + change) - 1
            more = ((1 + longer) * (1 + change * (which == "repair")) - 1) * self.repairs[row] / self.spread[row]
            return _Shift(row, time=longer * (1 - station.availability), variability=more)
        if field == "maintenance":
            plan, steps = station.maintenance[which], self.network.station == row
            pieces = self.flow[steps] @ (self.pieces / self.network.largest_batch)[steps]
            between = plan.period * (self.machines[row].mean() / (pieces + _TINY) if plan.by_pieces else 1)
            longer = change if rest[0] == "time" else 1 / (1 + change) - 1
            return _Shift(row, time=longer * min(plan.time.mean / (between + _TINY), 1))
        times = [each.mean for each in (station.setup, *(x.time for x in station.changeovers)) if each]
        return _Shift(row, time=change * self.setup_share[row] * moved.value / sum(times))

    def felt(self, mean_jobs: Floats) -> Floats:
        """[row, time step]: the share of the jobs that are there then, and would leave the factory by the horizon."""
        network, horizon, stations = self.network, self.scenario.horizon, len(self.scenario.stations)
        arrivals = network.by_station(self.flow) + _TINY
        stays = (mean_jobs[:stations] / arrivals)[network.station] * (self.flow > 0)
        routes = zip(network.products, network.routes, strict=True)
        after = np.concatenate([routing.still_to_come(product, stays[route]) for product, route in routes]) - stays
        left = horizon * (1 - (np.arange(_TIME_STEPS) + 0.5) / _TIME_STEPS)
        # The time to leave is taken to lie evenly between half of its estimate and one and a half times that.
        shares = (np.clip(each / (after + _TINY) - 0.5, 0, 1) * self.flow for each in left)
        felt = np.column_stack([network.by_station(each) / arrivals for each in shares])
        return np.vstack([felt, np.ones((len(mean_jobs) - stations, _TIME_STEPS))])

    def jobs(self, shifts: Floats) -> Floats:
        """[shift, time step]: the jobs at its row. Each time step is implicit, so it may be long."""
        row, (arrivals, time, machines, variability) = shifts[:, 0].astype(int), 1 + shifts[:, 1:].T
        length, batch = self.scenario.horizon / _TIME_STEPS, self.batch[row]
        jobs, spread = [self.initial[row]], self.variability[row] * np.maximum(variability, 0)
        for period in range(_TIME_STEPS):
            count = self.machines[row, period] * machines
            offered = jobs[-1] + length * self.work[row, period] * arrivals / self.job_time[row]
            most, power = length * count / (self.job_time[row] * time), np.sqrt(2 * (count + 1))
            # Bisecting the logarithm of the odds resolves both a nearly idle station and a nearly full one.
            low, high = np.full(len(row), -16.0), np.full(len(row), 16.0)
            for _ in range(_BISECTIONS):
                busy = 1 / (1 + np.exp(-(middle := (low + high) / 2)))
                held = batch * (count * busy + spread * busy**power / (1 - busy))
                is_low = held + most * busy < offered
                low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
            jobs.append(np.maximum(offered - most * busy, 0))
        return np.column_stack(jobs[1:])
