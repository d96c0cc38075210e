"""The work that each work order still needs at each step, and when an order that waits for others may start."""

from graphlib import TopologicalSorter
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.scenario import routing, timetable
from transient.scenario.family_setups import CHANGES, SETUPS, TIME, Arrivals, Families, families_of
from transient.scenario.lost_time import machine_time, maintenance_losses
from transient.scenario.network import Network, network_of
from transient.scenario.profiles import EXTRA_HORIZONS, integral
from transient.scenario.schema import Scenario

MOST_MACHINES = 1e12  # stands for unlimited machines
_NO_VISITS = 1e-13  # fewer visits than this are rounding errors


class OrderWork(NamedTuple):
    """Each array but the last two has a value for each operation: a step that an order is still to visit.

    All values are means, and leave out breakdowns.
    """

    order: Integers
    step: Integers
    station: Integers
    jobs: Floats  # visits by the order's jobs
    pieces: Floats  # in those visits
    processing: Floats  # machine time, in full batches
    setups: Floats  # how many it needs. Those between families are as with a long queue
    setup_time: Floats  # machine time for all of them
    start: Floats  # [order]: its release, or when the orders in its `after` could be finished if they never waited
    in_families: Arrivals | None = None  # the operations at steps with a family, added up by step and priority

    @property
    def machine_time(self) -> Floats:
        return self.processing + self.setup_time


_FOUND: WeakKeyDictionary[Network, tuple[OrderWork, OrderWork]] = WeakKeyDictionary()


def order_work(scenario: Scenario, with_pulled: bool = False) -> OrderWork:
    """Returns the work, which is kept for as long as the scenario is. Do not change its arrays.

    `with_pulled` adds the steps of the components that each order pulls. What the other initial WIP pulls is then one
    more order, which comes last and starts at time 0.
    """
    if (network := network_of(scenario)) not in _FOUND:
        _FOUND[network] = _order_work(scenario, network)
    return _FOUND[network][with_pulled]


def has_order_work(scenario: Scenario) -> bool:
    return bool(scenario.work_orders or network_of(scenario).bill.initial_pulls)


def setup_moments(network: Network) -> tuple[Floats, Floats]:
    """[step]: the mean and the scv of its setup, which is its own or else its station's.

    That of a step with a family is after any other family alike. `Workload.step_setups` allows for the plan's mix.
    """
    pairs = zip(network.steps, network.station.tolist(), strict=True)
    setups = (step.setup or network.stations[station].setup for step, station in pairs)
    mean, scv = np.array([(each.mean, each.scv) if each else (0.0, 0.0) for each in setups]).T
    if families := families_of(network):
        _, mean[families.named_steps], scv[families.named_steps] = families.moments(families.usual_sums, 1)
    return mean, scv


def plain_releases(scenario: Scenario) -> Floats:
    """[product]: the jobs with no work order that are released by the horizon."""
    plain = scenario.model_copy(update={"work_orders": ()})
    return timetable.cumulative_releases(plain, [scenario.horizon])[:, 0]


def _order_work(scenario: Scenario, network: Network) -> tuple[OrderWork, OrderWork]:
    """Returns the work without the pulled components, and with them."""
    orders = network.orders
    if not has_order_work(scenario):
        numbers, amounts = np.zeros(0, dtype=np.int64), np.zeros(0)
        nothing = OrderWork(numbers, numbers, numbers, amounts, amounts, amounts, amounts, amounts, amounts)
        return nothing, nothing._replace(start=np.zeros(1))
    order, step, visits = _operations(network)
    own, lots, least_setups = len(order), orders.lots[order].astype(float), np.zeros(len(order))
    pieces = visits * orders.quantity[order]
    processing = visits * machine_time(network, step, lots, orders.quantity[order])
    if network.bill.has_pulls:
        from transient.scenario.pulled_work import pulled_by_orders, work_of

        pulled = work_of(network, pulled_by_orders(network))
        order, step = np.append(order, pulled.source), np.append(step, pulled.step)
        visits = np.append(visits, network.visits[pulled.step])
        lots, processing = np.append(lots, pulled.jobs / visits[own:]), np.append(processing, pulled.processing)
        least_setups, pieces = np.append(least_setups, pulled.least_setups), np.append(pieces, pulled.pieces)
    station, batch, families = network.station[step], network.largest_batch[step], families_of(network)
    machines = np.clip([float(each.most_machines) for each in scenario.stations], 1, MOST_MACHINES)[station]
    # An order needs one setup on each machine that it uses, and again whenever it comes back.
    batches = np.ceil(lots / batch)
    used = np.minimum(batches, machines)
    setups, setup = np.minimum(visits * batches, np.maximum(visits, 1) * used), setup_moments(network)[0][step]
    if families:
        here = np.flatnonzero(families.member[step] >= 0)
        jobs = (visits * lots)[here]
        in_families, of_families = _family_setups(scenario, families, order[here], step[here], setups[here], jobs)
        named = families.named[families.member[step[here]]]
        setup[here[named]] = 0
    # A pulled job has no order, so it needs its step's own setup only after another product, too.
    if (shared := (setup > 0) & ((network.mean_parts[step, 0] == 0) | (np.arange(len(step)) >= own))).any():
        setups[shared] *= _changes_of_product(scenario, order, step)[shared]
    setups = np.maximum(setups, least_setups)
    setups, setup_time = setups * (setup > 0), setups * setup
    if families:
        setups[here[named]], setup_time[here[named]] = of_families[:, named]
    columns = order, step, station, visits * lots, pieces, processing, setups, setup_time
    work = OrderWork._make([*(each[:own] for each in columns), orders.release, None])
    if orders.links.size:
        work = work._replace(start=_delayed_starts(scenario, work, batches[:own], used[:own]))
    return work, OrderWork(*columns, np.append(work.start, 0), in_families if families else None)


def _family_setups(
    scenario: Scenario, families: Families, order: Integers, step: Integers, groups: Floats, jobs: Floats
) -> tuple[Arrivals, Floats]:
    """Returns `in_families`, and [2, operation]: its setups and their time, if orders come in order of release."""
    network, member = network_of(scenario), families.member[step]
    orders, product = network.orders, network.product[step]
    own = np.append(orders.product, -1)[order] == product
    steps_before = step - np.where(own, np.append(orders.first_step, 0)[order], network.first_step[product])
    queue = np.lexsort((order, steps_before, np.append(orders.release, 0)[order], network.station[step]))
    plain = (network.visits * plain_releases(scenario)[network.product])[families.step]
    batches = plain / network.largest_batch[families.step]
    sums = families.in_sequence(member, queue, groups, batches)
    priority = np.where(own, np.append(orders.priority, 0)[order], families.priority[member])
    found, row = Arrivals(member, priority, jobs[:, None], sums[:, :, None]).merged()
    others = families.well_mixed(plain[:, None], batches[:, None])
    kept = families.with_long_queue(found.joined(others))[: len(found.member), 0]
    # Every family needs one setup, since a machine starts with none.
    changes = families.by_family(found.member, found.sums[CHANGES, :, 0])[families.family[found.member]]
    return found, sums[[SETUPS, TIME]] * np.maximum(kept, 1 / np.maximum(changes, 1))[row]


def _operations(network: Network) -> tuple[Integers, Integers, Floats]:
    """Returns the order and the step of each operation, and the mean number of visits by one job."""
    orders, firsts = network.orders, network.first_order_step
    order, step = network.order_steps()
    visits = (step >= orders.first_step[order]).astype(float)
    for product in np.unique(orders.product).tolist():
        if routing.has_branches(network.products[product].route):
            own = np.flatnonzero(orders.product == product)
            starts, which = np.unique(orders.first_step[own], return_inverse=True)
            by_start = visits_from(network, starts)
            visits[firsts[own, None] + np.arange(by_start.shape[1])] = by_start[which]
    return order[visits > 0], step[visits > 0], visits[visits > 0]


def visits_from(network: Network, starts: Integers) -> Floats:
    """[start, step of the route]: the mean visits by a job that starts at each of these steps of one product."""
    from scipy.sparse.linalg import splu

    product = int(network.product[starts[0]])
    matrix = routing.traffic_matrix(routing.branches(network.products[product].route))
    entries = np.arange(matrix.shape[0])[:, None] == starts - network.first_step[product]
    visits = splu(matrix.T.tocsc()).solve(entries.astype(float)).T
    return np.where(visits > _NO_VISITS, visits, 0)


def _changes_of_product(scenario: Scenario, order: Integers, step: Integers) -> Floats:
    """[operation]: the changes of product that it causes at its station, if orders are served in order of release."""
    network = network_of(scenario)
    product, station = network.product[step], network.station[step]
    queue = np.lexsort((order, np.append(network.orders.release, 0)[order], station))
    changed = np.zeros(len(order))
    changed[queue[1:]] = (np.diff(product[queue]) != 0) & (np.diff(station[queue]) == 0)
    # Among jobs that have no order, it needs a setup for itself, and causes another for the job behind it.
    others = network.by_product_and_station(network.visits * plain_releases(scenario)[network.product])
    everyone, operations = others.sum(axis=0)[station], np.bincount(station)[station]
    return np.asarray((operations * changed + 2 * (everyone - others[product, station])) / (operations + everyone))


def _whole_time(network: Network, work: OrderWork) -> Floats:
    """[operation]: its processing, with the time for which its jobs stay after an interval has freed the machine."""
    _, time, per_piece = network.mean_parts[work.step].T
    whole = work.jobs * time / network.largest_batch[work.step] + work.pieces * per_piece
    return np.where(np.array([each.overlaps for each in network.steps])[work.step], whole, work.processing)


def _delayed_starts(scenario: Scenario, work: OrderWork, batches: Floats, used: Floats) -> Floats:
    """An order takes one lot's time at every step, and the time of its other lots at the slowest step."""
    network, end, lost = network_of(scenario), scenario.horizon * (1 + EXTRA_HORIZONS), maintenance_losses(scenario)
    orders = network.orders
    open_times = (tuple((time, float(n > 0)) for time, n in each) for each in timetable.machine_counts(scenario))
    working = np.array([float(integral(each, end)) / end for each in open_times])
    working *= lost.machines_left * [each.availability for each in scenario.stations]
    speed = np.maximum(working, 1e-9)[work.station]
    one_lot = work.processing / batches / speed
    lots = orders.lots[work.order]
    off_machine = np.maximum(_whole_time(network, work) - work.processing, 0) / batches
    off_machine += network.mean_move[work.step] * work.jobs / lots
    durations = np.bincount(work.order, one_lot + work.setup_time / used / speed + off_machine, len(orders.lots))
    one_lot += work.pieces * lost.per_piece[work.station] / batches / speed
    other_lots = np.zeros(len(durations))
    np.maximum.at(other_lots, work.order, one_lot * (np.ceil(batches / used) - 1))
    waits_for: dict[int, list[int]] = {}
    for earlier, later in orders.links.tolist():
        waits_for.setdefault(later, []).append(earlier)
    starts, lengths = orders.release.tolist(), (durations + other_lots).tolist()
    for index in TopologicalSorter(waits_for).static_order():
        starts[index] = max([starts[index], *(starts[each] + lengths[each] for each in waits_for.get(index, ()))])
    return np.array(starts)
