"""Adds classes for the jobs that are pulled. Each follows the plans of the classes that pull it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.methods.analytic.classes import (
    JobClasses,
    StepTimes,
    given_steps,
    has_plain_jobs,
    with_families,
    with_setups,
    without_needs,
)
from transient.scenario import timetable
from transient.scenario.bill_of_materials import JobCounts
from transient.scenario.network import network_of
from transient.scenario.order_work import setup_moments
from transient.scenario.products import Product
from transient.scenario.profiles import Points, value_at
from transient.scenario.schema import Scenario


class Kind(NamedTuple):
    """The pulled jobs that make one class."""

    product: int
    pieces: float  # in each job, on average
    priority: int


Families = dict[int, dict[int, float]]  # by a released job's class: the jobs of each class that start with it


def with_pulled_jobs(classes: JobClasses) -> tuple[JobClasses, Families]:
    """Returns the classes with each component before all that need it, and which of them are released together."""
    given, bill = classes.given, network_of(classes.given).bill
    if not bill.needs:
        return classes, {}
    own, pulled_by = classes.scenario.products, defaultdict[Kind, dict[int, float]](dict)
    for index, (product, at) in enumerate(zip(own, classes.product.tolist(), strict=True)):
        if has_plain_jobs(product):
            for kind, jobs in _kinds(classes, bill.pulled_by({(at, product.pieces): 1}), index).items():
                pulled_by[kind][index] = jobs
    at_start = _kinds(classes, bill.pulled_at_start())
    kinds = list(dict.fromkeys([*pulled_by, *at_start]))
    pulled = (_class_of(classes, kind, pulled_by[kind], at_start.get(kind, 0)) for kind in kinds)
    products = [without_needs(each) for each in (*own, *pulled)]
    of_product = np.array([*classes.product, *(kind.product for kind in kinds)], dtype=np.int64)
    families = {index: {index: 1.0} for index, product in enumerate(own) if has_plain_jobs(product)}
    for index, kind in enumerate(kinds, len(own)):
        for parent, jobs in pulled_by[kind].items():
            families[parent][index] = jobs
    unsorted = _with_products(classes.scenario, products)
    count = len(classes.times.time)
    setups = _setup_chances(unsorted, of_product, families), *setup_moments(network_of(unsorted))
    of_pulled = with_setups(
        network_of(unsorted), with_families(given, given_steps(given, unsorted, of_product), setups)
    )
    times = [np.append(old, new[count:]) for old, new in zip(classes.times, of_pulled, strict=True)]

    unused = set(np.flatnonzero(np.isin(classes.product, of_product[len(own) :])).tolist()) - families.keys()
    depth = np.argsort(bill.top_down)[of_product]
    order = [index for index in np.argsort(-depth, kind="stable").tolist() if index not in unused]
    steps, place = np.r_[tuple(network_of(unsorted).routes[at] for at in order)], {at: i for i, at in enumerate(order)}
    scenario = _with_products(classes.scenario, [products[at] for at in order])
    return (
        JobClasses(given, scenario, of_product[order], StepTimes._make(each[steps] for each in times), classes.merged),
        {place[root]: {place[at]: jobs for at, jobs in members.items()} for root, members in families.items()},
    )


def _with_products(scenario: Scenario, products: list[Product]) -> Scenario:
    return scenario.model_copy(update={"products": tuple(products), "step": scenario.report_step})


def _kinds(classes: JobClasses, pulled: JobCounts, parent: int | None = None) -> dict[Kind, float]:
    """Returns the jobs of each kind. A product's jobs have their mean size, which keeps its jobs and its pieces."""
    totals: dict[int, Floats] = defaultdict(lambda: np.zeros(2))
    for (product, pieces), jobs in pulled.items():
        totals[product] += jobs, jobs * pieces
    return {
        Kind(product, float(f"{pieces / jobs:.12g}"), classes.pulled_priority(product, parent)): float(jobs)
        for product, (jobs, pieces) in totals.items()
        if jobs > 0
    }


def _class_of(classes: JobClasses, kind: Kind, parents: dict[int, float], at_start: float) -> Product:
    plans = [(classes.scenario.products[at].releases, jobs) for at, jobs in parents.items()]
    rates = [(timetable.points_of(plan.rate, classes.scenario), jobs) for plan, jobs in plans]
    times = np.unique([0.0, *(time for points, _ in rates for time, _ in points)])
    summed = sum((jobs * value_at(points, times) for points, jobs in rates), np.zeros(len(times)))
    rate: Points = tuple(zip(times.tolist(), summed.tolist(), strict=True))
    orders = ((0.0, at_start), *((time, count * jobs) for plan, jobs in plans for time, count in plan.orders))
    product = classes.given.products[kind.product]
    releases = product.releases.model_copy(update={"rate": rate, "orders": orders})
    route = tuple(step.model_copy(update={"initial_wip": 0}) for step in product.route)
    changes = {"priority": kind.priority, "lot_size": kind.pieces, "route": route, "releases": releases}
    return product.model_copy(update=changes)


def _setup_chances(scenario: Scenario, of_product: Integers, families: Families) -> Floats:
    """[step]: the share of jobs that need a setup. Those that one job pulls stay together, and share their setups."""
    network, planned = network_of(scenario), timetable.cumulative_releases(scenario, [scenario.horizon])[:, 0]
    jobs, groups = np.zeros((2, len(planned))) + 1e-12
    for root, members in families.items():
        for index, count in members.items():
            jobs[index] += planned[root] * count
            groups[index] += planned[root] * min(count, 1)
    arriving = groups[network.product] * network.visits + 1e-30
    alike = np.unique(of_product[network.product] * len(scenario.stations) + network.station, return_inverse=True)[1]
    changing = 1 - np.bincount(alike, arriving)[alike] / network.by_station(arriving)[network.station]
    machines = np.array([max(each.most_machines, 1) for each in scenario.stations])[network.station]
    return np.asarray(changing * np.minimum(machines * (groups / jobs)[network.product], 1))
