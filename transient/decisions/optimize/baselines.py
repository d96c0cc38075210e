"""The plans that a planner would make without a search."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from transient._util.arrays import Floats
from transient.decisions.optimize import trials
from transient.decisions.optimize.space import PlanSpace
from transient.methods.options import RunOptions
from transient.scenario import routing, timetable
from transient.scenario.capacity import check
from transient.scenario.pricing import Pricing
from transient.scenario.profiles import value_at
from transient.scenario.repeating import Repeating, as_count
from transient.scenario.schema import Scenario
from transient.scenario.timetable import points_of

# MERGED baselines
# (the main part)

# Lead times to try, as multiples of a product's processing time.
LEAD_FACTORS = (1, 1.5, 2, 3, 4, 6, 9, 14, 22)


def as_demanded(space: PlanSpace) -> Floats:
    """Each period releases what falls due by its end, and enough more to cover scrap."""
    due = timetable.due_in(space.scenario, space.edges)[space.products]
    return np.asarray(due / space.lengths / space.yields[:, None])


def level(space: PlanSpace) -> Floats:
    """One rate, which covers all the demand that initial WIP and frozen releases do not."""
    end = space.edges[-1:]
    needed = (timetable.demanded(space.scenario, end)[space.products, 0] - space.from_initial_wip) / space.yields
    jobs = np.maximum(needed - space.released_by(end)[1][space.products, 0], 0)
    return np.outer(jobs / space.lengths.sum(), np.ones(len(space.lengths)))


def linear_programme(space: PlanSpace, lead_factor: float, going_on: bool = False) -> Floats:
    """The textbook plan: every job takes a fixed lead time, and each period's releases must fit its capacity.

    If the factory is `going_on` after the horizon, the last period releases at least its own demand, where it can.
    Its variables are the rates, and then the stock and the lateness at each reported time.
    """
    scenario, chosen = space.scenario, space.products
    pricing, times = Pricing.of(scenario), scenario.times
    wip_weights, *gap_weights = pricing.weights[:, chosen]
    entered, _ = space.released_by(times)
    made, owed, rate_costs = [], [], []
    for row, at in enumerate(chosen):
        product = scenario.products[at]
        earlier = times - lead_factor * routing.flow(product).processing(product.route)
        left, fixed = space.released_by(earlier)
        made.append(sparse.csr_array(space.yields[row] * left))
        owed.append(pricing.due[at] - space.yields[row] * fixed[at] - space.from_initial_wip[row])
        rate_costs.append(wip_weights[row] @ (entered - left))
    gaps = sparse.eye_array(len(chosen) * len(times))
    rows, most = _rate_limits(space)
    costs = np.concatenate([np.ravel(rate_costs), *map(np.ravel, gap_weights)])
    least, no_limit = np.zeros(space.ceilings.shape), np.ones(2 * gaps.shape[0])
    least[:, -1] = going_on * np.minimum(as_demanded(space), space.ceilings)[:, -1]
    idle = sparse.csr_array((len(most), 2 * gaps.shape[0]))
    found = milp(  # with no whole variables, so a linear programme
        costs / costs.max(initial=1e-300) + 1e-6,  # so that what costs nothing is still not made for nothing
        constraints=[
            LinearConstraint(sparse.csr_array(sparse.hstack([rows, idle])), ub=most),
            LinearConstraint(
                sparse.csr_array(sparse.hstack([sparse.block_diag(made), -gaps, gaps])), np.ravel(owed), np.ravel(owed)
            ),
        ],
        bounds=Bounds(np.append(least, no_limit * 0), np.append(space.ceilings, no_limit * np.inf)),
    )
    if found.x is None and going_on:
        return linear_programme(space, lead_factor)
    rates = found.x[: space.ceilings.size] if found.x is not None else level(space)
    return space.within(rates.reshape(space.ceilings.shape))


def _rate_limits(space: PlanSpace) -> tuple[sparse.csr_array, Floats]:
    """Capacity and the maximum change, as rows @ rates <= most."""
    lowest = space.within(np.zeros(space.ceilings.shape))
    offer = check(space.plan(0 * lowest)).offer
    periods = np.searchsorted(space.edges, offer.edges[:-1], "right") - 1
    spare = (offer.machines - offer.work()) * np.diff(offer.edges)
    room = np.column_stack([spare[:, periods == each].sum(axis=1) for each in range(len(space.lengths))])
    work = np.kron(offer.unit_work[space.products].T, np.diag(space.lengths))
    changes, reach = space.change_limits()
    rows, most = np.vstack([work, changes]), np.append(np.maximum(room.ravel(), work @ lowest.ravel()), reach)
    return sparse.csr_array(rows[np.isfinite(most)]), most[np.isfinite(most)]


# MERGED closing
# The WIP that the last period's demand would need, if it went on.

MOST_LOAD = 0.95  # a demand beyond capacity would need endless WIP


def needed_wip(space: PlanSpace, replications: int, options: RunOptions) -> Floats:
    """[product]: at the end of a whole horizon of releases at that rate, with the last period's machines."""
    scenario, rates = space.scenario, as_demanded(space)[:, -1]
    fields = scenario.to_dict()
    for station, written in zip(scenario.stations, fields["stations"], strict=True):
        written.pop("downtime", None)
        if isinstance(machines := station.profile(scenario), Repeating):
            written["machines"]["exceptions"] = []
        elif isinstance(machines, tuple):
            counts = points_of(machines, scenario)
            last = float(value_at(counts, np.nextafter(scenario.horizon, 0)))
            written["machines"] = as_count(last or max(count for _, count in counts))
    for step in (step for product in fields["products"] for step in product["route"]):
        step.pop("initial_wip", None)

    def steady(share: float) -> Scenario:
        for at, rate in zip(space.products, rates.tolist(), strict=True):
            fields["products"][at]["releases"] = scenario.products[at].releases.at_rate(rate * share)
        return Scenario.model_validate(fields)

    load = float(check(steady(1)).mean_load.max())
    (trial,) = trials.simulate([steady(MOST_LOAD / max(load, MOST_LOAD))], range(replications), options)
    needed = np.zeros(len(scenario.products))
    if trial is not None:
        needed[space.products] = trial.wip[space.products, -1]
    return needed
