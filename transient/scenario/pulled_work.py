"""The jobs that a planned job, a work order or the initial WIP pulls at every level, and the work that they need."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.scenario.bill_of_materials import BillOfMaterials, JobCounts
from transient.scenario.lost_time import machine_time
from transient.scenario.network import Network

_Totals = dict[int, Floats]  # by component: its jobs, pieces and pulls


class PulledJobs(NamedTuple):
    """Each array has a value for each source and each component below it. The amounts are means."""

    source: Integers  # the product or the work order that pulls
    product: Integers
    jobs: Floats  # with those that replace scrap
    pieces: Floats  # in all of those jobs
    pulls: Floats  # the groups in which those jobs are released

    def rows_of(self, sources: Integers) -> tuple[Integers, Integers]:
        """Returns a position in `sources` and a row, for each row of each of them."""
        return ranges(self.source.searchsorted(sources), self.source.searchsorted(sources, side="right"))


class PulledWork(NamedTuple):
    """Each array has a value for each source and each step of the components below it. Breakdowns are left out."""

    source: Integers
    step: Integers
    jobs: Floats  # visits
    pieces: Floats  # in those visits
    processing: Floats  # machine time, in full batches
    machines_used: Floats  # by the jobs of one pull
    least_setups: Floats  # those that it needs because the components of one job take turns at the station


_PER_JOB: WeakKeyDictionary[Network, PulledJobs] = WeakKeyDictionary()
_OF_ORDERS: WeakKeyDictionary[Network, PulledJobs] = WeakKeyDictionary()


def pulled_per_job(network: Network) -> PulledJobs:
    """Returns what one job of each product pulls, if that job has no work order."""
    if network not in _PER_JOB:
        jobs = ({(at, each.pieces): 1.0} for at, each in enumerate(network.products))
        _PER_JOB[network] = _as_rows([_below(network.bill, each) for each in jobs])
    return _PER_JOB[network]


def pulled_by_orders(network: Network) -> PulledJobs:
    """Returns what each work order pulls. The source after the last order is the initial WIP that has no order."""
    if network not in _OF_ORDERS:
        _OF_ORDERS[network] = _pulled_by_orders(network)
    return _OF_ORDERS[network]


def _pulled_by_orders(network: Network) -> PulledJobs:
    bill, orders = network.bill, network.orders

    @cache
    def of_order(product: int, lots: int, size: float, last: float) -> _Totals:
        jobs = {(product, size): lots} if size == last else {(product, size): lots - 1, (product, last): 1}
        return _below(bill, jobs)

    columns = orders.on_floor, orders.product, orders.lots, orders.lot_size, orders.last_lot
    rows = zip(*(each.tolist() for each in columns), strict=True)
    found = [*({} if on_floor else of_order(*order) for on_floor, *order in rows), {}]
    for pull in bill.initial_pulls:
        jobs = bill.jobs_for(pull.product, pull.pieces)
        pieces = sum(size * count for (_, size), count in jobs.items())
        totals = {pull.product: np.array([sum(jobs.values()), pieces, 1])} | _below(bill, jobs)
        found[pull.order] |= {product: found[pull.order].get(product, 0) + each for product, each in totals.items()}
    return _as_rows(found)


def _below(bill: BillOfMaterials, released: JobCounts) -> _Totals:
    if not any(bill.mean_pulls(product) for product, _ in released):
        return {}
    pulled = bill.pulled_by(released)
    totals: _Totals = defaultdict(lambda: np.zeros(3))
    for (product, size), count in pulled.items():
        totals[product] += count, count * size, 0
    for (product, _), count in (*released.items(), *pulled.items()):
        for pull, chance in bill.mean_pulls(product):
            totals[pull.product][2] += count * chance
    return {product: each for product, each in totals.items() if each[0] > 0}


def _as_rows(by_source: list[_Totals]) -> PulledJobs:
    sources = np.repeat(np.arange(len(by_source)), [len(each) for each in by_source])
    products = np.array([product for each in by_source for product in each], dtype=np.int64)
    amounts = np.array([row for each in by_source for row in each.values()]).reshape(-1, 3)
    return PulledJobs(sources, products, *amounts.T)


def ranges(firsts: Integers, afters: Integers) -> tuple[Integers, Integers]:
    """Returns the position of its range and the number itself, for each number in each of the ranges."""
    lengths = afters - firsts
    position = np.repeat(np.arange(len(lengths)), lengths)
    return position, np.arange(len(position)) + (afters - np.cumsum(lengths))[position]


def work_of(network: Network, pulled: PulledJobs) -> PulledWork:
    row, step = ranges(network.first_step[pulled.product], network.first_step[pulled.product + 1])
    row, step = np.array([row, step])[:, network.visits[step] > 0]
    source, product, jobs, pieces, pulls = (each[row] for each in pulled)
    station, visits, batch = network.station[step], network.visits[step], network.largest_batch[step]
    machines = np.array([max(each.most_machines, 1) for each in network.stations], dtype=float)[station]
    used = np.clip(np.ceil(jobs / pulls / batch - 1e-9), 1, machines)
    # One machine meets the components strictly in turn, and several machines meet them in a random order.
    together = _components_together(network, source, product, station)
    chance = np.where(machines > 1, 1 - 1 / together, together > 1)
    keeps_order = np.array(["least_setup" not in each.disciplines for each in network.stations])[station] & (batch == 1)
    least = np.minimum(visits * jobs, pulls * used) * chance * keeps_order
    processing = visits * machine_time(network, step, jobs, pieces)
    return PulledWork(source, step, visits * jobs, visits * pieces, processing, used, least)


def _components_together(network: Network, source: Integers, product: Integers, station: Integers) -> Integers:
    """[operation]: how many of its source's components queue with it: those of the same level and priority."""
    levels = np.zeros(len(network.products), dtype=np.int64)
    for each in reversed(network.bill.top_down):
        levels[each] = max((levels[pull.product] + 1 for pull, _ in network.bill.mean_pulls(each)), default=0)
    kinds = np.column_stack([levels, [each.priority for each in network.products]])
    kind = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()[product]
    count = len(network.products)
    group = np.unique((source * len(network.stations) + station) * count + kind, return_inverse=True)[1]
    return np.asarray(np.bincount(np.unique(group * count + product) // count)[group])
