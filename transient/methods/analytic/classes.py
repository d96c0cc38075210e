"""Sorts a scenario's jobs into classes, which the approximations follow in place of its products.

Without work orders, each product is one class. Work orders become dated releases and initial WIP of further classes,
each for jobs of one product with one priority and about the same work. Where queues go by due date, orders that are due
sooner get a higher priority.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient.methods.features import FEATURES, orders_are_initial_wip
from transient.results.forecast import ASSUMPTION
from transient.scenario.capacity import check
from transient.scenario.family_setups import families_of
from transient.scenario.network import Network, network_of
from transient.scenario.order_work import order_work, setup_moments
from transient.scenario.products import Product, Step
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario

MAX_STEPS = 1500  # in the routes of all classes, or twice those of the products if that is more
MAX_RELEASE_TIMES = 300
# The largest ratio of two jobs' work in a class, and the most priorities. The first that needs few steps is taken.
_DETAILS = ((1.02, 64), (1.2, 32), (1.5, 16), (2, 16), (3, 8), (5, 8), (5, 4), (10, 2), (10, 1), (30, 1), (np.inf, 1))
_RANKS = 64  # each given priority is split into at most so many, by due date
_ALIKE = 1.5  # jobs whose work differs by up to this factor are merged without a warning

Setups = tuple[Floats, Floats, Floats]  # the share of the jobs that need one, and its mean and scv


class StepTimes(NamedTuple):
    """The time of one job, or of one full batch, at each step."""

    work: Floats  # mean processing time
    time: Floats  # with its share of setups
    scv: Floats  # of that time


class JobClasses(NamedTuple):
    given: Scenario
    scenario: Scenario  # it has a product for each class, and no work orders
    product: Integers  # [class]: its product in the given scenario
    times: StepTimes
    merged: tuple[str, ...] = ()  # what was simplified to keep the classes few, each as the rest of a sentence
    of_orders: int = 0  # how many of the first classes are for work orders

    def by_product(self, rows: Floats) -> Floats:
        """Adds up rows that are by class."""
        if self.scenario is self.given:
            return rows
        sums = np.zeros((len(self.given.products), *rows.shape[1:]))
        np.add.at(sums, self.product, rows)
        return sums

    def pulled_priority(self, product: int, parent: int | None) -> int:
        """Returns the priority of a product's jobs that a class pulls. A work order passes on its own, if higher."""
        own = self.given.products[product].priority
        if not self.given.work_orders:
            return own
        inherits = parent is not None and parent < self.of_orders
        return max(own * _RANKS, self.scenario.products[parent or 0].priority) if inherits else own * _RANKS

    def warnings(self, method: str) -> Iterator[Diagnostic]:
        return (Diagnostic.warning(ASSUMPTION, f"{method} {text}.") for text in self.merged)


def step_times(scenario: Scenario) -> StepTimes:
    """Returns the times of the jobs that have no work order."""
    network = network_of(scenario)
    setup, scv = setup_moments(network)
    has_setups = setup.any() or families_of(network)
    return with_setups(network, check(scenario).workload.step_setups(network) if has_setups else (setup, setup, scv))


def with_families(scenario: Scenario, steps: Integers, setups: Setups) -> Setups:
    """Returns the setups of jobs at these steps, with those between families as they are over the whole plan."""
    network = network_of(scenario)
    if not (families := families_of(network)):
        return setups
    has_family, of_plan = np.isin(steps, families.named_steps), check(scenario).workload.step_setups(network)
    chance, mean, scv = np.where(has_family, np.array(of_plan)[:, steps], setups)
    return chance, mean, scv


def given_steps(given: Scenario, classes: Scenario, product: Integers) -> Integers:
    """[step of a class]: its number in the given scenario. `product` has the product of each class there."""
    network = network_of(classes)
    shifts = network_of(given).first_step[product] - network.first_step[:-1]
    return np.asarray(np.arange(len(network.steps)) + shifts[network.product])


def with_setups(network: Network, setups: Setups) -> StepTimes:
    work, (chance, setup, setup_scv) = network.mean_time, setups
    time, scv = work + chance * setup, np.array([each.scv for each in network.times])
    return StepTimes(work, time, (scv * work**2 + chance * (1 + setup_scv - chance) * setup**2) / time**2)


def job_classes(scenario: Scenario, prioritised: bool = False) -> JobClasses:
    """Only a method that follows priorities needs `prioritised`, which makes more classes."""
    if orders_are_initial_wip(scenario):
        scenario = _with_orders_as_wip(scenario)
    if not scenario.work_orders:
        return JobClasses(scenario, scenario, np.arange(len(scenario.products)), step_times(scenario))
    network = network_of(scenario)
    orders, (member, priorities, merged) = network.orders, _classify(scenario, prioritised)
    groups = np.split(np.argsort(member, kind="stable"), np.cumsum(np.bincount(member))[:-1])
    releases = _release_times(scenario)
    of_orders = [_class_of(scenario, each, priorities[each[0]], releases) for each in groups]
    plain = [at for at, each in enumerate(scenario.products) if has_plain_jobs(each)]
    others = (scenario.products[at] for at in plain)
    products = (*of_orders, *(each.model_copy(update={"priority": each.priority * _RANKS}) for each in others))
    products = tuple(map(without_needs, products))
    classes = scenario.model_copy(update={"products": products, "work_orders": (), "step": scenario.report_step})
    times = _order_times(scenario, classes, member)
    if plain:
        steps = np.isin(network.product, plain)
        times = StepTimes._make(np.append(a, b[steps]) for a, b in zip(times, step_times(scenario), strict=True))
    product = np.array([*(orders.product[each[0]] for each in groups), *plain], dtype=np.int64)
    return JobClasses(scenario, classes, product, times, merged, len(groups))


def _with_orders_as_wip(scenario: Scenario) -> Scenario:
    network = network_of(scenario)
    parts = zip(scenario.products, network.routes, strict=True)
    products = tuple(each.model_copy(update={"route": _with_wip(each, network.initial_wip[at])}) for each, at in parts)
    return scenario.model_copy(update={"products": products, "work_orders": (), "step": scenario.report_step})


def _with_wip(product: Product, initial: Floats | Integers) -> tuple[Step, ...]:
    return tuple(
        step if step.initial_wip == jobs else step.model_copy(update={"initial_wip": int(jobs)})
        for step, jobs in zip(product.route, initial.tolist(), strict=True)
    )


def without_needs(product: Product) -> Product:
    """A class pulls nothing and needs nothing by itself. Only the given scenario has the bill of materials."""
    if not product.is_assembly:
        return product
    return product.model_copy(update={"route": tuple(step.model_copy(update={"needs": {}}) for step in product.route)})


def has_plain_jobs(product: Product) -> bool:
    return bool(product.initial_wip or product.has_orders or any(values_in(product.releases.rate)))


def _classify(scenario: Scenario, prioritised: bool) -> tuple[Integers, Integers, tuple[str, ...]]:
    """Returns each order's class and the priority of that, and what the classes leave out."""
    network = network_of(scenario)
    orders, lengths = network.orders, np.diff(network.first_step)
    fixed, per_piece = network.work_left[network.first_step[orders.product]].T
    sizes = np.log(fixed + per_piece * orders.quantity / orders.lots)
    if network.bill.needs:  # the parts that a job takes or makes go by its pieces, whatever its work
        counted = [each.is_assembly or at in network.bill.item_of for at, each in enumerate(scenario.products)]
        sizes = np.where(np.array(counted)[orders.product], np.log(orders.quantity / orders.lots), sizes)
    # Jobs of different classes never share a batch, so they would wait for ever where a batch must be filled.
    divisible = (np.bincount(network.product, network.smallest_batch > 1) == 0)[orders.product]
    lowest, highest = _range_by(orders.product, sizes)
    most = max(MAX_STEPS, 2 * lengths[np.unique(orders.product)].sum())
    by_due_date = prioritised and bool(FEATURES["ranked due dates"](scenario))
    # Orders with no due date have the rank 0, as have the jobs that have no order.
    urgency = np.searchsorted(np.sort(-orders.due), -orders.due) / len(orders.due) * by_due_date
    for ratio, levels in _DETAILS:
        bands = np.ceil((highest - lowest) / np.log(ratio)) * divisible
        band = np.floor((sizes - lowest) / (highest - lowest + 1e-9) * bands).astype(np.int64)
        kept = _fewer_priorities(orders.priority, levels if prioritised else 1)
        priorities = kept * _RANKS + (urgency * levels).astype(np.int64)
        ranks = np.unique(priorities, return_inverse=True)[1] * divisible
        keys = (orders.product * (band.max() + 1) + band) * (ranks.max() + 1) + ranks
        _, firsts, member = np.unique(keys, return_index=True, return_inverse=True)
        if lengths[orders.product[firsts]].sum() <= most:
            break
    priorities, spans = priorities[firsts][member], np.exp(np.ptp(_range_by(member, sizes), axis=0))

    def names(where: Flags) -> str:
        return wording.listed([scenario.products[at].name for at in np.unique(orders.product[where])])

    merged = []
    if (spans > _ALIKE).any():
        merged.append(
            f"takes the work orders of {names(spans > _ALIKE)} in groups, each at its mean size, though the jobs in "
            f"one group differ by a factor of up to {wording.number(spans.max(), 2)}"
        )
    if prioritised and (lost := priorities // _RANKS != orders.priority).any():
        merged.append(f"merges the priorities of the work orders of {names(lost)}")
    if by_due_date and levels == 1:
        merged.append("has too many work orders here to rank them, so it serves them first come, first served")
    return member, priorities, tuple(merged)


def _range_by(group: Integers, values: Floats) -> Floats:
    """Returns two rows: for each value, the lowest and the highest of its group."""
    lowest, highest = np.full(group.max() + 1, np.inf), np.full(group.max() + 1, -np.inf)
    np.minimum.at(lowest, group, values)
    np.maximum.at(highest, group, values)
    return np.array([lowest[group], highest[group]])


def _fewer_priorities(priorities: Integers, levels: int) -> Integers:
    """Merges neighbouring priorities into at most so many, with about as many orders in each."""
    if len(np.unique(priorities)) <= levels:
        return priorities
    kept = np.unique(np.quantile(priorities, (np.arange(levels) + 0.5) / levels, method="lower"))
    return np.asarray(kept[np.abs(priorities[:, None] - kept).argmin(axis=1)])


def _release_times(scenario: Scenario) -> Floats:
    """[order]: its release. Among very many, those close together go at their mean time, between the same points."""
    starts, horizon = order_work(scenario).start, scenario.horizon
    if len(np.unique(starts)) <= MAX_RELEASE_TIMES:
        return starts
    parts = max(MAX_RELEASE_TIMES // len(scenario.times), 1)
    points = np.append(scenario.times, horizon * np.geomspace(1.01, 4, 20))
    cells = np.unique(np.ceil(parts * np.interp(starts, points, np.arange(len(points)))), return_inverse=True)[1]
    means = np.bincount(cells, starts) / np.bincount(cells)
    return np.asarray(np.clip(means[cells], *_range_by(cells, starts)))


def _class_of(scenario: Scenario, members: Integers, priority: int, releases: Floats) -> Product:
    network = network_of(scenario)
    orders = network.orders
    index = int(orders.product[members[0]])
    product, first = scenario.products[index], network.first_step[index]
    lots, waiting = orders.lots[members], orders.on_floor[members]
    route = _with_wip(product, np.bincount(orders.first_step[members] - first, lots * waiting, len(product.route)))
    dated = tuple(zip(releases[members][~waiting].tolist(), lots[~waiting].tolist(), strict=True))
    plan = product.releases.at_rate(0).model_copy(update={"orders": dated, "cv": 1.0, "autocorrelation": None})
    pieces = float(orders.quantity[members].sum() / lots.sum())
    return product.model_copy(update={"priority": int(priority), "lot_size": pieces, "route": route, "releases": plan})


def _order_times(scenario: Scenario, classes: Scenario, member: Integers) -> StepTimes:
    """Returns the times at the steps of the classes of work orders. They keep the total work of each step."""
    network, routes, work = network_of(scenario), network_of(classes), order_work(scenario)
    count = routes.first_step[member.max() + 1]
    step = work.step - network.first_step[network.product[work.step]] + routes.first_step[member[work.order]]
    batch = network.largest_batch[work.step]
    setup, setup_scv = (each[work.step] for each in setup_moments(network))
    processing, chance = work.processing * batch / work.jobs, np.minimum(work.setups * batch / work.jobs, 1)
    chance, setup, setup_scv = with_families(scenario, work.step, (chance, setup, setup_scv))
    time = processing + chance * setup
    variance = np.array([each.scv for each in routes.times])[step] * processing**2
    variance += chance * (1 + setup_scv - chance) * setup**2
    jobs = np.bincount(step, work.jobs, count)

    def mean(values: Floats, unvisited: Floats) -> Floats:
        return np.where(jobs > 0, np.bincount(step, work.jobs * values, count) / np.maximum(jobs, 1e-300), unvisited)

    usual = routes.mean_time[:count]
    means, squares = mean(time, usual), mean(variance + time**2, usual**2)
    return StepTimes(mean(processing, usual), means, np.maximum(squares / means**2 - 1, 0))
