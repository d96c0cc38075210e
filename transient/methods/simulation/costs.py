"""What each replication costs: its jobs, its late work orders, and the time of its machines and people."""

from collections.abc import Sequence

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.methods.simulation.runs import Runs, net_output, product_wip
from transient.scenario import timetable
from transient.scenario.crews import Crew
from transient.scenario.network import network_of
from transient.scenario.pricing import CREWS, MACHINES, ORDERS, Pricing, cost_parts, order_prices
from transient.scenario.profiles import integral
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.uncertainty import at_means, uncertainty_of


def _price_factors(scenario: Scenario, runs: Runs, *place: str | int) -> Floats:
    """[replication]: the price at this place, as a multiple of its mean."""
    if not scenario.uncertain:
        return np.ones(len(runs.output))
    uncertainty = uncertainty_of(scenario)
    return uncertainty.factor_on(runs.factors / uncertainty.means, *place)


def job_price_factors(scenario: Scenario, runs: Runs) -> Floats | None:
    """[part of COST_PARTS, replication, product, 1]: multiples of `Pricing.weights`, if any price is uncertain."""
    if not (scenario.uncertain and uncertainty_of(scenario).paths_of("cost")):
        return None
    places = [[("products", at, "costs", x) for at in range(len(scenario.products))] for x in ("wip", "stock", "late")]
    return np.array([np.column_stack([_price_factors(scenario, runs, *x) for x in row]) for row in places])[..., None]


def further_costs(scenario: Scenario, runs: Runs) -> dict[str, Floats]:
    """[replication, row, point]: the cost since time 0 of those parts beyond the jobs' that the scenario has.

    Late orders have a row for each product. Machines and crews belong to no product, and have one row.
    """
    parts, found, stations = cost_parts(scenario), {}, len(scenario.stations)
    if ORDERS in parts:
        found[ORDERS] = _late_orders(scenario, runs)
    if MACHINES in parts:
        found[MACHINES] = _time_paid(scenario, runs, "stations", runs.overtime[:, :stations])
    if CREWS in parts:
        found[CREWS] = _time_paid(scenario, runs, "crews", runs.overtime[:, stations:])
    return found


def further_cost(scenario: Scenario, runs: Runs) -> Floats:
    """[replication]: the sum of `further_costs` at the end."""
    parts = (each[..., -1].sum(axis=1) for each in further_costs(scenario, runs).values())
    return sum(parts, np.zeros(len(runs.output)))


def total_cost(scenario: Scenario, runs: Runs, pricing: Pricing | None = None) -> Floats:
    """[replication]: the whole cost. A caller with many blocks can pass the scenario's `pricing`."""
    pricing = pricing or Pricing.of(scenario)
    jobs = (product_wip(runs), *pricing.stock_and_late(net_output(runs), pricing.due_in(runs.demanded)))
    factors = job_price_factors(scenario, runs)
    priced = jobs if factors is None else factors * jobs
    of_jobs = (np.einsum("npt,pt->n", *pair) for pair in zip(priced, pricing.weights, strict=True))
    return sum(of_jobs, further_cost(scenario, runs))


def _time_paid(scenario: Scenario, runs: Runs, field: str, overtime: Floats) -> Floats:
    """All time on shift is paid, busy or not, and so is the time after a shift in which work is finished."""
    paid = np.zeros((len(overtime), 1, len(scenario.times)))
    resources: Sequence[Station | Crew] = getattr(at_means(scenario), field)
    for at, each in enumerate(resources):
        if each.cost:
            on_shift = integral(timetable.machines_of(each, scenario), scenario.times)
            prices = each.cost * _price_factors(scenario, runs, field, at, "cost")
            paid[:, 0] += prices[:, None] * (on_shift + overtime[:, at])
    return paid


def _order_price_factors(scenario: Scenario, runs: Runs, chosen: Integers) -> Floats | float:
    """[replication, chosen order]"""
    if not (scenario.uncertain and uncertainty_of(scenario).paths_of("cost")):
        return 1.0
    products, orders = network_of(scenario).orders.product.tolist(), scenario.work_orders
    places = (
        ("products", products[at], "costs", "late_order")
        if orders[at].late_cost is None
        else ("work_orders", at, "late_cost")
        for at in chosen.tolist()
    )
    return np.column_stack([_price_factors(scenario, runs, *each) for each in places])


def _late_orders(scenario: Scenario, runs: Runs) -> Floats:
    """An order is paid for until it is finished, or the run stops. What comes after the horizon counts at the horizon.

    The cost rises by the order's price from when it falls due, and that ends at its finish. So each of those times
    adds a ramp, and the work is in proportion to the orders plus the points.
    """
    orders, prices, times = network_of(scenario).orders, order_prices(at_means(scenario)), scenario.times
    priced = np.flatnonzero(prices)
    starts = np.clip(orders.due[priced], 0, runs.orders.stopped_at)
    ends = np.clip(runs.orders.finish[:, priced], starts, runs.orders.stopped_at)
    shape = len(ends), len(scenario.products), len(times)
    firsts = (np.arange(shape[0])[:, None] * shape[1] + orders.product[priced]) * shape[2]
    late = ends > starts + 1e-12 * scenario.horizon
    weights = np.broadcast_to(prices[priced] * _order_price_factors(scenario, runs, priced), late.shape)[late]
    firsts, starts = firsts[late], np.broadcast_to(starts, late.shape)[late]

    def summed(places: Floats, values: Floats) -> Floats:
        return np.bincount(places.astype(int), values, np.prod(shape)).reshape(shape).astype(float)

    def ramps(origins: Floats) -> Floats:
        places = firsts + np.minimum(times.searchsorted(origins), len(times) - 1)
        slopes, offsets = (summed(places, each).cumsum(axis=2) for each in (weights, weights * origins))
        return np.asarray(slopes * times - offsets)

    return np.maximum(ramps(starts) - ramps(ends[late]), 0)
