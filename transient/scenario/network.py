"""A scenario's routes as flat arrays. Every method starts from these, so steps have the same numbers everywhere."""

import weakref
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from transient._util.arrays import Flags, Floats, Integers
from transient.scenario import routing
from transient.scenario.bill_of_materials import BillOfMaterials
from transient.scenario.schema import Scenario


class OrderTable(NamedTuple):
    """The work orders, in the order of the file. Each array but the last has a value for each order."""

    product: Integers
    first_step: Integers  # the step that it starts at
    on_floor: Flags  # at time 0, so its jobs are initial WIP and not releases
    lots: Integers  # its jobs
    lot_size: Floats  # the pieces in each job but the last
    last_lot: Floats
    quantity: Floats
    priority: Integers
    release: Floats
    due: Floats  # infinite if it has no due date
    links: Integers  # [link, 2]: an order, and one that is released only after it. They are sorted


def _order_table(scenario: Scenario, first_steps: list[int]) -> OrderTable:
    numbers, rows = {each.name: index for index, each in enumerate(scenario.products)}, []
    for order in scenario.work_orders:
        product = scenario.products[index := numbers[order.product]]
        place = index, first_steps[index] + (order.first_position(product) or 0), order.at_step is not None
        priority = product.priority if order.priority is None else order.priority
        dates = order.release, np.inf if order.due is None else order.due
        rows.append((*place, *order.lots(product), order.quantity, priority, *dates))
    columns = np.array(rows, dtype=float).reshape(-1, 10).T
    ids = {order.id: index for index, order in enumerate(scenario.work_orders)}
    links = sorted({(ids[each], index) for index, order in enumerate(scenario.work_orders) for each in order.after})
    kinds = np.int64, np.int64, np.bool_, np.int64, float, float, float, np.int64, float, float
    typed: list[Any] = [column.astype(kind) for column, kind in zip(columns, kinds, strict=True)]
    return OrderTable._make([*typed, np.array(links, dtype=np.int64).reshape(-1, 2)])


class Network:
    """The steps of all routes are numbered in one sequence, product by product. Their branches are numbered likewise.

    The arrays are shared, so do not change them.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.stations, self.products = scenario.stations, scenario.products
        self.crews, self.crew_index = scenario.crews, {crew.name: index for index, crew in enumerate(scenario.crews)}
        self.bill = BillOfMaterials(scenario.products, scenario.parts, scenario.work_orders)
        self.steps = tuple(step for product in self.products for step in product.route)
        self.station_index = {station.name: index for index, station in enumerate(self.stations)}
        lengths = [len(product.route) for product in self.products]
        self.first_step: Integers = np.cumsum([0, *lengths], dtype=np.int64)  # [product], then the number of steps
        # Each of these has a value for each step.
        self.product: Integers = np.repeat(np.arange(len(lengths), dtype=np.int64), lengths)
        self.station: Integers = np.array([self.station_index[step.station] for step in self.steps], dtype=np.int64)
        self.orders = orders = _order_table(scenario, self.first_step.tolist())
        # The time of a job that has no work order. At a station with batches, it is the time of a full batch.
        self.times = tuple(
            step.time_for(self.products[product].pieces * self.stations[station].largest_batch)
            for step, product, station in zip(self.steps, self.product.tolist(), self.station.tolist(), strict=True)
        )
        self.mean_time: Floats = np.array([time.mean for time in self.times], dtype=float)
        of_orders = np.bincount(orders.first_step, orders.lots * orders.on_floor, len(self.steps))
        self.initial_wip: Floats = np.array([step.initial_wip for step in self.steps], dtype=float) + of_orders

    @cached_property
    def product_wip(self) -> Floats:
        """[product]: its initial WIP, with the jobs of work orders that are on the floor."""
        return np.asarray(np.bincount(self.product, self.initial_wip, len(self.products)), dtype=float)

    @cached_property
    def mean_parts(self) -> Floats:
        """[step, 3]: the means of its own setup, of its time and of its time per piece, or 0 where it has none."""
        parts = ((step.setup, step.time, step.time_per_piece) for step in self.steps)
        return np.array([[each.mean if each else 0.0 for each in row] for row in parts], dtype=float)

    @cached_property
    def work_left(self) -> Floats:
        """[step, 2]: the mean work that a job there still needs: a fixed time with setups, and a time per piece."""
        setup, time, per_piece = self.mean_parts.T
        amounts = np.column_stack([setup + time, per_piece])
        parts = zip(self.products, self.routes, strict=True)
        return np.concatenate([routing.still_to_come(product, amounts[route]) for product, route in parts])

    @cached_property
    def first_order_step(self) -> Integers:
        """[order], then the total. The steps of each order's whole route are numbered in one sequence."""
        return np.append(0, np.cumsum(np.diff(self.first_step)[self.orders.product])).astype(np.int64)

    @property
    def order_step_offsets(self) -> Integers:
        """[order]: what to add to the number of a step to get its number in that sequence."""
        return np.asarray(self.first_order_step[:-1] - self.first_step[self.orders.product])

    def order_steps(self) -> tuple[Integers, Integers]:
        """Returns the order and the step of each place in that sequence."""
        order = np.repeat(np.arange(len(self.orders.product)), np.diff(self.first_order_step))
        return order, np.arange(len(order)) - self.order_step_offsets[order]

    @cached_property
    def first_need(self) -> Integers:
        """[step], then the total. The needs of all steps are numbered in one sequence."""
        counts = np.zeros(len(self.steps) + 1, dtype=np.int64)
        counts[[step + 1 for step in self.bill.needs]] = [len(needs) for needs in self.bill.needs.values()]
        return counts.cumsum()

    @cached_property
    def first_order_need(self) -> Integers:
        """[order], then the total. The needs of each order's whole route are numbered in one sequence."""
        return np.append(0, np.cumsum(np.diff(self.first_need[self.first_step])[self.orders.product])).astype(np.int64)

    @property
    def order_need_offsets(self) -> Integers:
        """[order]: what to add to the number of a need to get its number in that sequence."""
        return np.asarray(self.first_order_need[:-1] - self.first_need[self.first_step[self.orders.product]])

    def need_places(self) -> tuple[Integers, Integers]:
        """Returns the step and the item of each need."""
        items = np.array([need.item for needs in self.bill.needs.values() for need in needs], dtype=np.int64)
        return np.repeat(np.arange(len(self.steps)), np.diff(self.first_need)), items

    @cached_property
    def pulled_sizes(self) -> list[tuple[int, float]]:
        """The product and the pieces of every kind of job that may be pulled."""
        if not self.bill.has_pulls:
            return []
        released = [(index, product.pieces) for index, product in enumerate(self.products)]
        for sizes in (self.orders.lot_size, self.orders.last_lot):
            released += zip(self.orders.product.tolist(), sizes.tolist(), strict=True)
        return [*self.bill.pulled_by(dict.fromkeys(released, 1)), *self.bill.pulled_at_start()]

    @cached_property
    def visits(self) -> Floats:
        """[step]: the mean number of visits by one released job."""
        return np.concatenate([routing.flow(product).visits for product in self.products])

    @cached_property
    def yields(self) -> Floats:
        """[step]: the chance that a job there ends up done, and not scrapped."""
        return np.concatenate([routing.flow(product).yields for product in self.products])

    @cached_property
    def branches(self) -> list[list[routing.Branch]]:
        """[step]: where a job can go next. A target is a step's number, `routing.DONE` or `routing.SCRAP`."""
        return [
            [routing.Branch(target + first * (target >= 0), chance) for target, chance in options]
            for product, first in zip(self.products, self.first_step.tolist(), strict=False)
            for options in routing.branches(product.route)
        ]

    @cached_property
    def routes(self) -> list[slice]:
        """[product]: its steps."""
        return [slice(*ends) for ends in pairwise(self.first_step.tolist())]

    def by_station(self, by_step: Floats) -> Floats:
        """[station]: the sum of a value over the steps there."""
        return np.asarray(np.bincount(self.station, by_step, len(self.stations)), dtype=float)

    def by_product_and_station(self, by_step: Floats) -> Floats:
        """[product, station]: the sum of a value over a product's steps at a station."""
        sums = np.zeros((len(self.products), len(self.stations)))
        np.add.at(sums, (self.product, self.station), by_step)
        return sums


_NETWORKS: dict[int, Network] = {}  # keyed on identity, because hashing a scenario reads all its routes


def network_of(scenario: Scenario) -> Network:
    """Returns the network, which is made once and kept for as long as the scenario is."""
    if id(scenario) not in _NETWORKS:
        _NETWORKS[id(scenario)] = Network(scenario)
        weakref.finalize(scenario, _NETWORKS.pop, id(scenario), None)
    return _NETWORKS[id(scenario)]
