"""Running totals over replications: all that the estimates need, in constant memory.

The control variates are the numbers of jobs released in each period of the plan, whose means are known exactly. Every
curve is regressed on the same counts, which is the same as giving each replication one weight. So jobs stay conserved,
the parts add up to the totals, and a value that is 0 in every replication stays 0.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from transient._util.arrays import Flags, Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.jit import kernel, outlined
from transient.methods import plan_warnings
from transient.methods.simulation import deadlock
from transient.methods.simulation.costs import further_cost, further_costs, job_price_factors
from transient.methods.simulation.histograms import WipCounts
from transient.methods.simulation.limit_tally import LimitTally
from transient.methods.simulation.order_runs import OrderTally
from transient.methods.simulation.rules import IDLE
from transient.methods.simulation.runs import PERMANENT, TEMPORARY, Runs, net_output, product_wip
from transient.scenario import policy, timetable
from transient.scenario.network import network_of
from transient.scenario.pricing import ORDERS, Pricing, has_costs, has_demand
from transient.scenario.profiles import integral
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import at_means, uncertainty_of

_MAX_CONTROLS = 32
_MAX_VALUES = 2_000_000  # controls times the points of all curves
_MIN_JOBS = 5  # expected in a period; smaller counts are too skewed for the intervals to keep their coverage
_MIN_REPLICATIONS = 30  # for each control; with fewer, fitting its slope adds about as much noise as it removes
_MATERIAL_SHARE = 0.1  # a smaller error in a product's lateness, or in the whole cost, gives no warning
_MIN_LATE_SHARE = 0.001  # of a product's demand; fewer late jobs change no figure
_BY_PRODUCT = ("released", "output", "finished", "cycle_time", "scrap", "backlog")  # in `Runs`


class ControlPeriods(NamedTuple):
    edges: Integers  # reported points
    planned: Floats  # [period]: the expected releases, including jobs that a full buffer keeps out


def control_periods(scenario: Scenario) -> ControlPeriods | None:
    """Splits the plan into periods with about the same number of random releases. Gives None if they are few."""
    if scenario.uncertain:  # the mean releases are those at the mean factors, if they are in proportion to them
        uncertainty = uncertainty_of(scenario)
        dated = (at for at, each in enumerate(scenario.products) if each.has_orders)
        if uncertainty.paths_of("other") or any(
            uncertainty.columns("products", x, "releases", "orders") for x in dated
        ):
            return None
    scenario = at_means(scenario)
    bill = network_of(scenario).bill
    if bill.on_arrival or any(map(bill.is_replaced, bill.item_of)) or any(each.after for each in scenario.work_orders):
        return None  # some releases then depend on the factory, so their mean is not known
    times, random_jobs = scenario.times, np.zeros(len(scenario.times))
    for product, rate in zip(scenario.products, timetable.release_rates(scenario), strict=True):
        if product.releases.cv:
            random_jobs += integral(rate, times) / max(product.releases.cv, 1) ** 2
    values = len(times) * (len(scenario.stations) + 7 * (len(scenario.products) + 1))
    count = int(min(_MAX_CONTROLS, random_jobs[-1] / _MIN_JOBS, _MAX_VALUES / values))
    if count < 1:
        return None
    edges = np.unique(np.searchsorted(random_jobs, np.linspace(0, random_jobs[-1], count + 1)))
    return ControlPeriods(edges, np.diff(timetable.cumulative_releases(scenario, times[edges]).sum(axis=0)))


@kernel
def _add_products(controls: Floats, values: Floats, sums: Floats) -> None:
    """Does sums += controls.T @ values without BLAS, which would start threads in addition to the pool's."""
    for first in range(0, values.shape[1], 128):  # so that the current sums stay in the fastest cache
        for row in range(len(values)):
            part = values[row, first : first + 128]
            for control in range(len(sums)):
                weight, into = controls[row, control], sums[control, first : first + 128]
                for cell in range(len(part)):
                    into[cell] += weight * part[cell]


def _cross_products(controls: Floats, values: Floats) -> Floats:
    sums = np.zeros((controls.shape[1], values[0].size))
    _add_products(controls, np.ascontiguousarray(values).reshape(len(values), -1), sums)
    return sums.reshape(-1, *values.shape[1:])


@kernel
def _add_moments(first: Floats, second: Floats, per_step: bool, into: Floats, work: Floats) -> None:
    """Adds up `first` and its products with `second` over the replications. An extra row of `into` is for the total."""
    _, rows, points = first.shape
    extra = into.shape[1] - rows
    for replication in range(len(first)):
        for row in range(rows):
            ours, theirs = first[replication, row], second[replication, row]
            if per_step:
                work[2, 0] = ours[0]
                for point in range(points - 1):
                    work[2, point + 1] = ours[point + 1] - ours[point]
                ours = theirs = work[2]
            _add_row(ours, theirs, into[0, extra + row], into[1, extra + row])
            for point in range(points * extra):
                work[0, point] = work[0, point] * (row > 0) + ours[point]
                work[1, point] = work[1, point] * (row > 0) + theirs[point]
        if extra:
            _add_row(work[0], work[1], into[0, 0], into[1, 0])


@outlined
def _add_row(first: Floats, second: Floats, sums: Floats, products: Floats) -> None:
    for point in range(len(first)):
        sums[point] += first[point]
        products[point] += first[point] * second[point]


class _Observed(NamedTuple):
    """A curve in every replication. Its total and its steps are never stored, which saves most of the time."""

    values: Floats  # [replication, row, point]
    by_product: bool = False  # if so, several rows get their total before them
    per_step: bool = False  # if so, the values are cumulative, and the curve is their change in each step

    def sums_and_products(self, other: Floats) -> Floats:
        """[2, row, point]: the sums over the replications of the curve, and of its products with another like it."""
        _, rows, points = self.values.shape
        into = np.zeros((2, rows + (self.by_product and rows > 1), points))
        first, second = np.ascontiguousarray(self.values), np.ascontiguousarray(other)
        _add_moments(first, second, self.per_step, into, np.zeros((3, points)))
        return into

    def cross_products(self, controls: Floats) -> Floats:
        products = _cross_products(controls, self.values)
        return _with_total(products) if self.by_product else products


class _Regression(NamedTuple):
    """The regression in terms of new controls that are uncorrelated, each with a sum of squares of 1."""

    whitening: Floats  # [new control, period]
    deviations: Floats  # [period]: its mean releases over the replications, minus the expected ones

    @property
    def means(self) -> Floats:
        """[new control]: its mean, whose expected value is 0."""
        return np.asarray(np.einsum("ns,s->n", self.whitening, self.deviations))

    def slopes(self, products: Floats, sums: Floats) -> Floats:
        """[new control, ...], from the sums over replications of a curve times each control, and of the curve alone."""
        centred = products - np.multiply.outer(self.deviations, sums)
        return np.asarray(np.einsum("ns,s...->n...", self.whitening, centred))


def controls_of(periods: ControlPeriods, runs: Runs) -> Floats:
    """[replication, period]: the jobs that were released, minus the expected ones."""
    offered = sum(each[..., periods.edges].sum(axis=1) for each in (runs.released, runs.backlog))
    return np.ascontiguousarray(np.diff(offered) - periods.planned)


class _ControlSums:
    """Sums over replications of the controls, of their products with each other, and with each observed curve."""

    def __init__(self, periods: ControlPeriods, runs: Runs, observed: Mapping[str, _Observed]) -> None:
        controls = controls_of(periods, runs)
        self.sums, self.squares = controls.sum(axis=0), _cross_products(controls, controls)
        self.products = {name: each.cross_products(controls) for name, each in observed.items()}

    def merge(self, other: "_ControlSums") -> None:
        self.sums += other.sums
        self.squares += other.squares
        for name, products in other.products.items():
            self.products[name] += products

    def regression(self, replications: int) -> _Regression | None:
        """Returns None if there are too few replications. While they are few, neighbouring periods are joined."""
        if replications < _MIN_REPLICATIONS:
            return None
        periods, deviations = len(self.sums), self.sums / replications
        groups = np.arange(periods) // math.ceil(periods / (replications // _MIN_REPLICATIONS))
        joining = np.equal.outer(np.unique(groups), groups) * 1.0
        scatter = joining @ (self.squares - replications * np.outer(deviations, deviations)) @ joining.T
        eigenvalues, eigenvectors = np.linalg.eigh(scatter)
        # Nearly even releases can have the same count in every replication.
        varying = eigenvalues > 1e-3 * replications
        return _Regression((eigenvectors[:, varying] / np.sqrt(eigenvalues[varying])).T @ joining, deviations)


class OwnSpread:
    """The total WIP of the same replications with every uncertain input at its mean."""

    def __init__(self, runs: Runs) -> None:
        wip = runs.station_wip.sum(axis=1)
        self.sums, self.squares, self.counts = wip.sum(axis=0), (wip**2).sum(axis=0), WipCounts(wip.astype(np.int64))

    def merge(self, other: "OwnSpread") -> None:
        self.sums += other.sums
        self.squares += other.squares
        self.counts.merge(other.counts)

    @property
    def sd(self) -> Floats:
        count = self.counts.replications
        return np.asarray(np.sqrt(np.maximum(self.squares - self.sums**2 / count, 0) / (count - 1 or np.nan)))


class Tally:
    """Sums over replications, each [row, point].

    A row is a station for `station_wip` and `worked`, a crew for `crew_worked`, and an item for `parts`. Otherwise row
    0 is the total and the products follow it; with one product, the total is the only row.
    """

    def __init__(self, scenario: Scenario, runs: Runs, periods: ControlPeriods | None = None) -> None:
        # The total is counted at the stations, not derived from the flows, so that conservation is a real check.
        total_wip = runs.station_wip.sum(axis=1, keepdims=True)
        wip = np.concatenate([total_wip, product_wip(runs)], axis=1) if len(scenario.products) > 1 else total_wip
        observed = {
            "wip": _Observed(wip),
            "station_wip": _Observed(runs.station_wip),
            "step_output": _Observed(runs.output, by_product=True, per_step=True),
            "worked": _Observed(runs.worked, per_step=True),
        }
        observed |= {"crew_worked": _Observed(runs.crew_worked, per_step=True)} if scenario.crews else {}
        observed |= {"parts": _Observed(runs.parts)} if runs.parts.size else {}
        by_product = {name: getattr(runs, name) for name in _BY_PRODUCT}
        observed |= {name: _Observed(rows, by_product=True) for name, rows in by_product.items() if rows.size}
        observed |= {name: _Observed(rows) for name, rows in demand_and_cost_curves(scenario, runs).items()}
        self.replications = len(runs.operations)
        moments = {name: each.sums_and_products(each.values) for name, each in observed.items()}
        self.sums: dict[str, Floats] = {name: each[0] for name, each in moments.items()}
        self.squares: dict[str, Floats] = {name: each[1] for name, each in moments.items()}
        self.cycle_time_by_finished: Floats = observed["cycle_time"].sums_and_products(runs.finished)[1]
        self.controls = None
        if periods is not None:
            # Time worked is not adjusted, like the rest of the time split. Nor is a probability, which a regression
            # could take past 0 or 1.
            unadjusted = ("step_output", "worked", "crew_worked", "on_time", "missed")
            wanted = {name: each for name, each in observed.items() if name not in unadjusted}
            self.controls = _ControlSums(periods, runs, wanted)
            self.controls.products["step_output"] = _per_step(self.controls.products["output"])
        self.spent, self.scrapped = runs.spent, _with_total(runs.scrapped[None])[0]
        self.crew_time, self.stranded = runs.crew_time, runs.stranded
        self.deadlock_counts = np.isfinite(runs.deadlock_time).sum(axis=0)  # [kind]
        self.deadlocks = [deadlock.first_deadlock(runs, kind) for kind in (PERMANENT, TEMPORARY)]
        self.lateness_check = LatenessCheck(scenario, runs) if has_demand(scenario) else None
        self.orders = OrderTally(scenario, runs.orders) if scenario.work_orders else None
        self.limits = LimitTally(scenario, runs.time_limits) if runs.time_limits.size else None
        self.standstills = 0
        if scenario.control.in_force:  # a factory that has met its demand is meant to stop
            behind = observed["late"].values[:, 0, -1] > 0 if policy.watches_demand(scenario) else True
            self.standstills = int((_standstills(runs) & behind).sum())
        self.stalled_runs = _stalled_runs(scenario, runs)
        self.histograms = runs.histograms
        self.wip_counts = WipCounts(total_wip[:, 0].astype(np.int64))
        self.own_spread: OwnSpread | None = None

    def merge(self, other: "Tally") -> None:
        if self.own_spread and other.own_spread:
            self.own_spread.merge(other.own_spread)
        self.replications += other.replications
        for name in self.sums:
            self.sums[name] += other.sums[name]
            self.squares[name] += other.squares[name]
        self.cycle_time_by_finished += other.cycle_time_by_finished
        if self.controls and other.controls:
            self.controls.merge(other.controls)
        if self.lateness_check and other.lateness_check:
            self.lateness_check.merge(other.lateness_check)
        if self.orders and other.orders:
            self.orders.merge(other.orders)
        if self.limits and other.limits:
            self.limits.merge(other.limits)
        self.spent += other.spent
        self.scrapped += other.scrapped
        self.crew_time += other.crew_time
        self.stranded += other.stranded
        self.standstills += other.standstills
        self.stalled_runs += other.stalled_runs
        self.deadlock_counts += other.deadlock_counts
        self.deadlocks = [ours or theirs for ours, theirs in zip(self.deadlocks, other.deadlocks, strict=True)]
        self.histograms.merge(other.histograms)
        self.wip_counts.merge(other.wip_counts)


class LatenessCheck:
    """Compares the lateness that the reported points count with the true lateness, to warn of too long a step.

    It holds sums over replications for each product. Lateness is in jobs times time.
    """

    def __init__(self, scenario: Scenario, runs: Runs) -> None:
        pricing, lengths = Pricing.of(scenario), np.diff(scenario.times, prepend=0)
        stock, late = pricing.stock_and_late(net_output(runs), pricing.due_in(runs.demanded))
        # Only the jobs that were done have a tardiness, and the reported points show the others as late.
        of_those_done = np.minimum(late, runs.output[..., -1:] - runs.output) @ lengths
        self.random = runs.deliveries.random
        gaps = (runs.deliveries.tardiness - of_those_done) * ~(self.random | _is_component(scenario))
        overdue = runs.deliveries.overdue.sum(axis=2)
        self.sums = np.array([gaps, gaps**2, late @ lengths, overdue]).sum(axis=1)
        parts = zip(pricing.weights, (product_wip(runs), stock, late), strict=True)
        self.cost = sum(float((weights * jobs.sum(axis=0)).sum()) for weights, jobs in parts)
        self.cost += float(further_cost(scenario, runs).sum())
        self.replications = len(gaps)

    def merge(self, other: "LatenessCheck") -> None:
        self.sums += other.sums
        self.cost += other.cost
        self.replications += other.replications

    def warnings(self, scenario: Scenario) -> Iterator[Diagnostic]:
        count, pricing = self.replications, Pricing.of(scenario)
        gaps, squares, counted, overdue = self.sums / count
        noise = stdtrit(count - 1, 0.995) * np.sqrt(np.maximum(squares - gaps**2, 0) / (count - 1)) if count > 1 else 0
        exact, significant = counted + gaps, (np.abs(gaps) > noise + 1e-9 * scenario.horizon)
        prices, many = np.array([each.costs.late for each in scenario.products]), _MIN_LATE_SHARE * pricing.due[:, -1]
        material_cost = _MATERIAL_SHARE * self.cost / count
        hidden = significant & (gaps > _MATERIAL_SHARE * exact) & ((overdue >= many) | (gaps * prices > material_cost))
        overstated = significant & (gaps < -_MATERIAL_SHARE * exact)
        overstated &= -gaps[overstated] @ prices[overstated] > material_cost
        for flags in (hidden, overstated):
            if flags.any():
                yield plan_warnings.miscounted(scenario, flags, counted[flags].sum(), exact[flags].sum())
        yield from plan_warnings.due_between_points(scenario, self.random & (overdue > 0) | _is_component(scenario))


def _standstills(runs: Runs) -> Flags:
    """[replication]: whether jobs waited all through the last quarter of the points, and no machine worked."""
    first, idle = _last_quarter(runs)
    waiting = runs.station_wip[..., first:].sum(axis=1) + runs.backlog[..., first:].sum(axis=1)
    return np.asarray(idle.all(axis=1) & (waiting > 0).all(axis=1))


def _stalled_runs(scenario: Scenario, runs: Runs) -> Integers:
    """[station]: the replications in which the same holds for that station alone, if it has least runs."""
    if not any(has_runs := [each.has_least_runs for each in scenario.stations]):
        return np.zeros(len(has_runs), dtype=np.int64)
    first, idle = _last_quarter(runs)
    could_work = runs.spent[-1, :, IDLE] > runs.spent[first, :, IDLE] * (1 + 1e-10)
    return np.asarray((idle & (runs.station_wip[..., first:] > 0).all(axis=2)).sum(axis=0) * (could_work & has_runs))


def _last_quarter(runs: Runs) -> tuple[int, Flags]:
    """Returns its first point, and [replication, station]: whether no machine worked from then on."""
    first = 3 * (runs.worked.shape[2] - 1) // 4
    return first, np.isclose(runs.worked[..., -1], runs.worked[..., first], rtol=1e-10, atol=0)  # but for rounding


def demand_and_cost_curves(scenario: Scenario, runs: Runs) -> dict[str, Floats]:
    """[replication, row, point]: the curves that only a scenario with a demand or with costs has.

    The costs of machines and crews have only the total's row.
    """
    if not (has_demand(scenario) or has_costs(scenario)):
        return {}
    pricing, found = Pricing.of(scenario), dict[str, Floats]()
    due = pricing.due_in(runs.demanded)
    stock, late = pricing.stock_and_late(net_output(runs), due)
    if has_demand(scenario):
        found = {"stock": _with_total(stock * pricing.has_demand[:, None]), "late": _with_total(late)}
        found["on_time"] = (found["late"] == 0) * 1.0
        found["missed"] = _with_total(_missed(scenario, runs, due, late))
        found |= {"demand": _with_total(due)} if runs.demanded.size else {}
    if has_costs(scenario):
        jobs, factors = (product_wip(runs), stock, late), job_price_factors(scenario, runs)
        parts = pricing.costs(*(jobs if factors is None else factors * jobs))
        shared = further_costs(scenario, runs)
        parts |= {ORDERS: shared.pop(ORDERS)} if ORDERS in shared else {}
        found |= {name: _with_total(rows) for name, rows in {"cost": sum(parts.values(), 0 * stock), **parts}.items()}
        found["cost"][:, :1] += sum(shared.values())
        found |= shared
    return found


def _is_component(scenario: Scenario) -> Flags:
    return np.isin(np.arange(len(scenario.products)), list(network_of(scenario).bill.item_of))


def _missed(scenario: Scenario, runs: Runs, due: Floats, late: Floats) -> Floats:
    """[replication, product, point]: the jobs that have missed their due date so far.

    A component's are counted at the reported points, because an assembly may take a job after it has been recorded.
    """
    missed = runs.deliveries.overdue.cumsum(axis=2) + late
    if runs.taken.size:
        newly_late = np.minimum(late, np.diff(due, prepend=0))
        at_points = np.maximum.accumulate(np.maximum(newly_late.cumsum(axis=2), late), axis=2)
        missed = np.where(_is_component(scenario)[:, None], at_points, missed)
    return np.asarray(missed)


def _with_total(by_product: Floats) -> Floats:
    if by_product.shape[1] == 1:
        return by_product
    return np.concatenate([by_product.sum(axis=1, keepdims=True), by_product], axis=1)


def _per_step(cumulative: Floats) -> Floats:
    steps = np.empty_like(cumulative)
    steps[..., 0] = cumulative[..., 0]
    np.subtract(cumulative[..., 1:], cumulative[..., :-1], out=steps[..., 1:])
    return steps
