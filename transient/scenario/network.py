"""A scenario's routes as flat arrays. Every method starts from these, so steps have the same numbers everywhere."""

import weakref
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from transient._util.arrays import Flags, Floats, Integers
from transient.scenario import routing
from transient.scenario.bill_of_materials import BillOfMaterials
from transient.scenario.moves import MoveTable
from transient.scenario.products import Step
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station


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


def _batch_limits(steps: Sequence[Step], stations: Sequence[Station], station: Integers) -> tuple[Integers, Integers]:
    """Returns the fewest and the most jobs in a batch at each step."""
    limits = np.array([(each.smallest_batch, each.largest_batch) for each in stations], dtype=np.int64)[station]
    for number, step in enumerate(steps):
        if step.batch:
            limits[number] = step.batch.min, step.batch.max
    return limits[:, 0], limits[:, 1]


class Network:
    """The steps of all routes are numbered in one sequence, product by product. Their branches are numbered likewise.

    The arrays are shared, so do not change them.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.stations, self.products, self.moves = scenario.stations, scenario.products, scenario.moves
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
        self.smallest_batch, self.largest_batch = _batch_limits(self.steps, self.stations, self.station)
        self.pieces: Floats = np.array([each.pieces for each in self.products])[self.product] * self.largest_batch
        # How long a job that has no work order keeps its machine. With batches, it is the time of a full batch.
        self.times = tuple(map(Step.machine_time_for, self.steps, self.pieces.tolist()))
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
    def move_rows(self) -> list[list[int | None]]:
        """[step][branch]: the position of the row of `moves` that gives the time to get there, or None."""
        table, stations = MoveTable(self.moves), self.station.tolist()
        row_for = cache(lambda origin, end: table.row_for(self.stations[origin], self.stations[end]))
        return [
            [row_for(origin, stations[target]) if self.moves and target >= 0 else None for target, _ in options]
            for origin, options in zip(stations, self.branches, strict=True)
        ]

    @cached_property
    def mean_overlap(self) -> Floats:
        """[step]: the mean time that a job still stays there when its machine is free for the next."""
        pairs = zip(self.steps, self.pieces.tolist(), self.mean_time.tolist(), strict=True)
        return np.array([step.time_for(pieces).mean - time if step.overlaps else 0.0 for step, pieces, time in pairs])

    @cached_property
    def mean_move(self) -> Floats:
        """[step]: the mean time of the move from there to the next step."""
        if not self.moves:
            return np.zeros(len(self.steps))
        means = {at: move.time.mean for at, move in enumerate(self.moves) if move.time}
        pairs = (zip(*each, strict=True) for each in zip(self.branches, self.move_rows, strict=True))
        return np.array([sum(x.chance * means[row] for x, row in each if row is not None) for each in pairs], float)

    @cached_property
    def owner_step(self) -> Integers:
        """[step]: the same step of the product that owns the route. Jobs at steps with one owner may share a batch."""
        firsts = dict(zip((each.name for each in self.products), self.first_step.tolist(), strict=False))
        shifts = np.array([firsts[each.route_of or each.name] - firsts[each.name] for each in self.products])
        return np.asarray(np.arange(len(self.steps)) + shifts[self.product], dtype=np.int64)

    @cached_property
    def time_limits(self) -> list[tuple[int, int, float]]:
        """The step at whose end each time limit starts, the step that must start in time, and that time."""
        limits = ((number, step.time_limit) for number, step in enumerate(self.steps))
        return [(at, self.step_named(limit.until, at), limit.within) for at, limit in limits if limit]

    @cached_property
    def same_machine(self) -> dict[int, int]:
        """Maps each step that must return to the machine of an earlier step to that step."""
        return {at: self.step_named(x.same_machine_as, at) for at, x in enumerate(self.steps) if x.same_machine_as}

    def step_named(self, name: str, near: int) -> int:
        """Returns the step that has this name, on the same route as another step."""
        return self._named_steps[int(self.product[near]), name]

    @cached_property
    def _named_steps(self) -> dict[tuple[int, str | None], int]:
        return {(x, step.name): at for at, (x, step) in enumerate(zip(self.product.tolist(), self.steps, strict=True))}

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
