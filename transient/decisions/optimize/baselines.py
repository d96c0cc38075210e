"""The simple plans that a planner would make without a search, and the WIP that the last period's demand needs."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from transient._util.arrays import Floats
from transient.decisions.optimize.objective import simulate_plans
from transient.decisions.optimize.space import PlanSpace
from transient.methods.options import RunOptions
from transient.methods.steady.supply import always_there
from transient.scenario import timetable
from transient.scenario.bill_of_materials import BOUGHT
from transient.scenario.capacity import check
from transient.scenario.crews import Crew
from transient.scenario.pricing import Pricing
from transient.scenario.profiles import value_at
from transient.scenario.repeating import Repeating, as_count
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.uncertainty import at_means

# Lead times to try, as multiples of a product's processing time.
LEAD_FACTORS = (1, 1.5, 2, 3, 4, 6, 9, 14, 22)
_MAX_LOAD = 0.95  # for the closing WIP, because a demand beyond capacity would need infinite WIP


def as_demanded(space: PlanSpace) -> Floats:
    """Each period releases what falls due by its end, and enough more to cover scrap."""
    due = timetable.due_in(space.expected, space.edges)[space.products]
    return np.asarray(due / space.lengths / space.yields[:, None])


def level(space: PlanSpace) -> Floats:
    """Returns one rate for all periods, which covers the demand that initial WIP and frozen releases do not."""
    end = space.edges[-1:]
    demand = timetable.cumulative_demand(space.expected, end)[space.products, 0]
    needed = (demand - space.from_initial_wip) / space.yields
    jobs = np.maximum(needed - space.released_by(end)[1][space.products, 0], 0)
    return np.outer(jobs / space.lengths.sum(), np.ones(len(space.lengths)))


def linear_programme(space: PlanSpace, lead_factor: float, keep_running: bool = False) -> Floats:
    """Returns the textbook plan: every job takes a fixed lead time, and each period's releases fit its capacity.

    With `keep_running`, the last period releases at least its own demand if it can. The variables are the rates, and
    then the stock and the lateness at each reported time.
    """
    scenario, chosen = space.scenario, space.products
    pricing, times = Pricing.of(space.expected), scenario.times
    wip_weights, *gap_weights = pricing.weights[:, chosen]
    entered, _ = space.released_by(times)
    made, due, rate_costs = [], [], []
    for row, at in enumerate(chosen):
        left, fixed = space.released_by(times - lead_factor * space.processing_times[row])
        made.append(sparse.csr_array(space.yields[row] * left))
        due.append(pricing.due[at] - space.yields[row] * fixed[at] - space.from_initial_wip[row])
        rate_costs.append(wip_weights[row] @ (entered - left))
    gaps = sparse.eye_array(len(chosen) * len(times))
    rows, most = _rate_limits(space)
    costs = np.concatenate([np.ravel(rate_costs), *map(np.ravel, gap_weights)])
    least, no_limit = np.zeros(space.ceilings.shape), np.ones(2 * gaps.shape[0])
    least[:, -1] = keep_running * np.minimum(as_demanded(space), space.ceilings)[:, -1]
    idle = sparse.csr_array((len(most), 2 * gaps.shape[0]))
    limits = LinearConstraint(sparse.csr_array(sparse.hstack([rows, idle])), ub=most)
    balance = sparse.csr_array(sparse.hstack([sparse.block_diag(made), -gaps, gaps]))
    solution = milp(  # with no integer variables, so it is a linear programme
        costs / costs.max(initial=1e-300) + 1e-6,  # the small extra cost keeps needless releases at 0
        constraints=[limits, LinearConstraint(balance, np.ravel(due), np.ravel(due))],
        bounds=Bounds(np.append(least, no_limit * 0), np.append(space.ceilings, no_limit * np.inf)),
    )
    if solution.x is None and keep_running:
        return linear_programme(space, lead_factor)
    rates = solution.x[: space.ceilings.size] if solution.x is not None else level(space)
    return space.clip(rates.reshape(space.ceilings.shape))


def _rate_limits(space: PlanSpace) -> tuple[sparse.csr_array, Floats]:
    """Returns the limits of machines, people, parts and the maximum change, as `rows @ rates <= most`."""
    lowest = space.clip(np.zeros(space.ceilings.shape))
    capacity = check(space.plan(0 * lowest))
    workload, unit_work = capacity.workload, capacity.workload.unit_work
    periods = np.searchsorted(space.edges, workload.edges[:-1], "right") - 1
    spare = workload.machines - workload.work()
    if crews := capacity.crews:
        spare, unit_work = (
            np.vstack([spare, crews.people - crews.work(workload)]),
            np.hstack([unit_work, crews.unit_work]),
        )
    spare = spare * np.diff(workload.edges)
    room = np.column_stack([spare[:, periods == each].sum(axis=1) for each in range(len(space.lengths))]).ravel()
    work = np.kron(unit_work[space.products].T, np.diag(space.lengths))
    if space.part_limits:
        so_far, fixed = space.released_by(ends := np.nextafter(space.edges[1:], 0))
        for item, pieces in space.part_limits:
            work = np.vstack([work, np.kron(pieces, so_far)])
            room = np.append(room, space.supply(item, ends) - pieces @ fixed[space.products])
    changes, reach = space.change_limits()
    rows, most = np.vstack([work, changes]), np.append(np.maximum(room, work @ lowest.ravel()), reach)
    return sparse.csr_array(rows[np.isfinite(most)]), most[np.isfinite(most)]


def needed_wip(space: PlanSpace, replications: int, options: RunOptions, report: Callable[[int], None]) -> Floats:
    """Returns each product's WIP after a whole horizon at the last period's demand, with its machines and people."""
    scenario, rates = at_means(space.scenario), as_demanded(space)[:, -1]
    made = [each.item.name for each in space.part_limits if each.item.product != BOUGHT]
    fields = always_there(scenario, made).to_dict()
    resources: list[Station | Crew] = [*scenario.stations, *scenario.crews]
    for resource, written in zip(resources, [*fields["stations"], *fields.get("crews", ())], strict=True):
        field = "people" if isinstance(resource, Crew) else "machines"
        written.pop("downtime", None)
        if isinstance(profile := resource.profile(scenario), Repeating):
            written[field]["exceptions"] = []
        elif isinstance(profile, tuple):
            counts = timetable.points_of(profile, scenario)
            last = float(value_at(counts, np.nextafter(scenario.horizon, 0)))
            written[field] = as_count(last or max(count for _, count in counts))
    for step in (step for product in fields["products"] for step in product.get("route", ())):
        step.pop("initial_wip", None)

    def constant_plan(share: float) -> Scenario:
        for at, rate in zip(space.products, rates.tolist(), strict=True):
            fields["products"][at]["releases"] = scenario.products[at].releases.at_rate(rate * share)
        return Scenario.model_validate(fields)

    load = float(check(constant_plan(1)).resources.mean_load.max())
    (trial,) = simulate_plans([constant_plan(_MAX_LOAD / max(load, _MAX_LOAD))], range(replications), options, report)
    needed = np.zeros(len(scenario.products))
    if trial is not None:
        needed[space.products] = trial.wip[space.products, -1]
    return needed
