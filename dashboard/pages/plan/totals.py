"""The releases of all products as one profile. Drawing in it changes their total, and keeps their mix."""

from collections.abc import Iterable, Sequence

import numpy as np

from dashboard.state import profiles
from dashboard.state.profiles import Pattern
from transient import Capacity, Scenario
from transient._util import Floats
from transient.scenario import Points, Repeating, integral, period_edges, release_rates, validate_document, value_at


def released_products(scenario: Scenario) -> int:
    """Returns the number of products that have a release rate."""
    return sum(any(rate for _, rate in points) for points in release_rates(scenario))


def total_rate(scenario: Scenario) -> Points:
    """It has a point wherever any product has one, so that the mix is the same from each point to the next."""
    rates = release_rates(scenario)
    times = period_edges(rates, scenario.horizon)[:-1]
    return tuple(zip(times.tolist(), np.sum([value_at(each, times) for each in rates], axis=0).tolist(), strict=True))


def with_total(scenario: Scenario, pieces: Iterable[Sequence[float]]) -> Scenario:
    """Shares each (start, end, rate) among the products, as they share that time now, or else the whole plan."""
    starts, ends, totals = np.array(list(pieces), dtype=float).reshape(-1, 3).T
    rates, products = release_rates(scenario), []
    jobs = np.array([integral(each, ends) - integral(each, starts) for each in rates])
    planned = np.array([[integral(each, scenario.horizon)] for each in rates])
    jobs = np.where(jobs.any(axis=0), jobs, planned if planned.any() else 1)
    for product, points, drawn in zip(scenario.products, rates, totals * jobs / jobs.sum(axis=0), strict=True):
        own = list(zip(starts.tolist(), ends.tolist(), (float(f"{each:.9g}") for each in drawn), strict=True))
        rate: object = profiles.redraw(points, own, scenario.horizon)
        if isinstance(product.releases.rate, Repeating):
            rate = Pattern.of(product.releases.rate).on_these_dates(own).to_fields(float)
        products.append({**dict(product), "releases": {**dict(product.releases), "rate": rate}})
    return validate_document(Scenario, {**dict(scenario), "products": products}, "Releases of all products")


def total_capacity(capacity: Capacity) -> Floats:
    """[period]: the total rate at which that period's mix fills the busiest station or crew, beside the work orders."""
    loads, total = capacity.resources, capacity.rates.sum(axis=0)
    spare = np.maximum(loads.by_repeat(loads.machines - loads.of_orders), 0)
    work, mean_total = map(loads.by_repeat, (loads.work - loads.of_orders, np.tile(total, (len(spare), 1))))
    room = np.divide(spare, work, out=np.full(work.shape, np.inf), where=work > 1e-12)
    limits = np.multiply(room, mean_total, out=np.full(work.shape, np.inf), where=mean_total > 0).min(axis=0)
    return np.where(np.isfinite(limits), limits, capacity.max_rate)
