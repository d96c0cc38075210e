"""Running totals over replications: all that the estimates need, in constant memory."""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from transient._util.arrays import Flags, Floats
from transient._util.diagnostics import Diagnostic
from transient.methods import plan_warnings
from transient.methods.simulation import deadlock
from transient.methods.simulation.control_variates import ControlPeriods, ControlSums
from transient.methods.simulation.histograms import WipCounts
from transient.methods.simulation.runs import PERMANENT, TEMPORARY, Runs, product_wip
from transient.scenario import policy
from transient.scenario.pricing import Pricing, has_costs, has_demand
from transient.scenario.schema import Scenario

_MATERIAL_SHARE = 0.1  # a smaller error in a product's lateness, or in the whole cost, gives no warning
_MIN_LATE_SHARE = 0.001  # of a product's demand; fewer late jobs change no figure


class Tally:
    """Sums over replications, each [row, point].

    A row is a station for `station_wip` and `worked`. Otherwise row 0 is the total and the products follow it;
    with one product, the total is the only row.
    """

    def __init__(self, scenario: Scenario, runs: Runs, periods: ControlPeriods | None = None) -> None:
        # The total is counted at the stations, not derived from the flows, so that conservation is a real check.
        total_wip = runs.station_wip.sum(axis=1, keepdims=True)
        wip = total_wip
        if len(scenario.products) > 1:
            wip = np.concatenate([total_wip, product_wip(runs)], axis=1)
        output, finished, cycle_time = map(_with_total, (runs.output, runs.finished, runs.cycle_time))
        observed = {
            "wip": wip,
            "station_wip": runs.station_wip,
            "released": _with_total(runs.released),
            "output": output,
            "step_output": _per_step(output),
            "worked": _per_step(runs.worked),
            "finished": finished,
            "cycle_time": cycle_time,
        }
        observed |= {name: _with_total(rows) for name in ("scrap", "backlog") if (rows := getattr(runs, name)).size}
        observed |= demand_and_cost_curves(scenario, runs)
        self.replications = len(runs.operations)
        self.sums: dict[str, Floats] = {name: values.sum(axis=0) for name, values in observed.items()}
        self.squares = {name: _sum_of_products(values, values) for name, values in observed.items()}
        self.cycle_time_by_finished = _sum_of_products(cycle_time, finished)
        self.controls = None
        if periods is not None:
            # Time worked is not adjusted, like the rest of the time split. Nor is a probability, which a regression
            # could take past 0 or 1.
            unadjusted = ("step_output", "worked", "on_time", "missed")
            wanted = {name: values for name, values in observed.items() if name not in unadjusted}
            self.controls = ControlSums(periods, runs, wanted)
            self.controls.products["step_output"] = _per_step(self.controls.products["output"])
        self.spent, self.scrapped = runs.spent, _with_total(runs.scrapped[None])[0]
        self.deadlock_counts = np.isfinite(runs.deadlock_time).sum(axis=0)  # [kind]
        self.deadlocks = [deadlock.first_deadlock(runs, kind) for kind in (PERMANENT, TEMPORARY)]
        self.lateness_check = LatenessCheck(scenario, runs) if has_demand(scenario) else None
        self.standstills = 0
        if scenario.control.in_force:  # a factory that has met its demand is meant to stop
            behind = observed["late"][:, 0, -1] > 0 if policy.watches_demand(scenario) else True
            self.standstills = int((_standstills(runs) & behind).sum())
        self.histograms = runs.histograms
        self.wip_counts = WipCounts(total_wip[:, 0].astype(np.int64))

    def merge(self, other: "Tally") -> None:
        self.replications += other.replications
        for name in self.sums:
            self.sums[name] += other.sums[name]
            self.squares[name] += other.squares[name]
        self.cycle_time_by_finished += other.cycle_time_by_finished
        if self.controls and other.controls:
            self.controls.merge(other.controls)
        if self.lateness_check and other.lateness_check:
            self.lateness_check.merge(other.lateness_check)
        self.spent += other.spent
        self.scrapped += other.scrapped
        self.standstills += other.standstills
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
        stock, late = pricing.stock_and_late(runs.output, pricing.due_in(runs.demanded))
        # Only the jobs that were done have a tardiness, and the reported points show the others as late.
        of_those_done = np.minimum(late, runs.output[..., -1:] - runs.output) @ lengths
        gaps = (runs.deliveries.tardiness - of_those_done) * ~pricing.random
        overdue = runs.deliveries.overdue.sum(axis=2)
        self.sums = np.array([gaps, gaps**2, late @ lengths, overdue]).sum(axis=1)
        parts = zip(pricing.weights, (product_wip(runs), stock, late), strict=True)
        self.cost = sum(float((weights * jobs.sum(axis=0)).sum()) for weights, jobs in parts)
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
        yield from plan_warnings.due_between_points(scenario, pricing.random & (overdue > 0))


def _standstills(runs: Runs) -> Flags:
    """[replication]: whether jobs waited all through the last quarter of the points, and no machine worked."""
    first = 3 * (runs.worked.shape[2] - 1) // 4
    waiting = runs.station_wip[..., first:].sum(axis=1) + runs.backlog[..., first:].sum(axis=1)
    return np.asarray((runs.worked[..., -1] == runs.worked[..., first]).all(axis=1) & (waiting > 0).all(axis=1))


def demand_and_cost_curves(scenario: Scenario, runs: Runs) -> dict[str, Floats]:
    """[replication, row, point]: the curves that only a scenario with a demand or with costs has."""
    if not (has_demand(scenario) or has_costs(scenario)):
        return {}
    pricing, found = Pricing.of(scenario), dict[str, Floats]()
    due = pricing.due_in(runs.demanded)
    stock, late = pricing.stock_and_late(runs.output, due)
    if has_demand(scenario):
        found = {"stock": _with_total(stock * pricing.has_demand[:, None]), "late": _with_total(late)}
        found["on_time"] = (found["late"] == 0) * 1.0
        found["missed"] = _with_total(runs.deliveries.overdue.cumsum(axis=2) + late)
        found |= {"demand": _with_total(due)} if runs.demanded.size else {}
    if has_costs(scenario):
        parts = pricing.costs(product_wip(runs), stock, late)
        found |= {name: _with_total(rows) for name, rows in {"cost": sum(parts.values(), 0 * stock), **parts}.items()}
    return found


def _with_total(by_product: Floats) -> Floats:
    if by_product.shape[1] == 1:
        return by_product
    return np.concatenate([by_product.sum(axis=1, keepdims=True), by_product], axis=1)


def _per_step(cumulative: Floats) -> Floats:
    steps = np.empty_like(cumulative)
    steps[..., 0] = cumulative[..., 0]
    np.subtract(cumulative[..., 1:], cumulative[..., :-1], out=steps[..., 1:])
    return steps


def _sum_of_products(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("nrp,nrp->rp", first, second))
