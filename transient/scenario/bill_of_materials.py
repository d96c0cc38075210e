"""What each step takes from stock, and which components each job pulls."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from transient._util.errors import InputError
from transient.scenario import routing
from transient.scenario.parts import BoughtPart, components_first
from transient.scenario.products import Product
from transient.scenario.work_orders import WorkOrder, split_into_lots

BOUGHT = -1  # in place of an item's product
_MAX_JOB_SIZES = 1_000_000


class Item(NamedTuple):
    """Something that is kept in stock for assembly: a bought part, or a product that a step needs."""

    name: str
    product: int  # its position, or BOUGHT
    initial_stock: float
    receipts: tuple[tuple[float, float], ...]  # times and pieces, in order of time


class Need(NamedTuple):
    item: int
    pieces: float  # for each piece of the job


class Pull(NamedTuple):
    product: int
    pieces: float  # for each piece of the job that pulls it


class InitialPull(NamedTuple):
    """Pieces of a pulled product that the initial WIP still needs, and that neither stock nor initial WIP covers."""

    product: int
    pieces: float  # in all
    parent: int  # the product that needs them
    order: int  # the position of its work order, or -1


JobCounts = Mapping[tuple[int, float], float]  # mean numbers of jobs, by their product and their pieces


def _yield(product: Product) -> float | None:
    """Returns the share of its jobs that end up done, or None if none is ever scrapped."""
    return float(routing.flow(product).yields[0]) if routing.has_scrap(product) else None


class BillOfMaterials:
    """Steps have the numbers that `Network` gives them. The mappings by step have only those that need something.

    A job pulls at its release what the steps need that it is sure to pass. It pulls for any other step on arriving.
    """

    def __init__(self, products: Sequence[Product], parts: Sequence[BoughtPart], orders: Sequence[WorkOrder]) -> None:
        self.products, self.first_step = products, [0, *accumulate(len(each.route) for each in products)]
        needed = {name for product in products for step in product.route for name in step.needs}
        stocked = [(at, each) for at, each in enumerate(products) if each.name in needed or each.initial_stock]
        self.items = [Item(each.name, at, each.initial_stock, ()) for at, each in stocked]
        self.items += [Item(each.name, BOUGHT, each.initial_stock, tuple(sorted(each.receipts))) for each in parts]
        self.item_index = {item.name: index for index, item in enumerate(self.items)}
        self.item_of = {product: index for index, (product, _) in enumerate(stocked)}  # by product
        self.needs: dict[int, tuple[Need, ...]] = {}  # by step
        self.reach: dict[int, float] = {}  # by step: the chance that a released job comes there
        self.at_release: dict[int, tuple[Pull, ...]] = {}  # by product
        self.on_arrival: dict[int, tuple[Pull, ...]] = {}  # by step
        for index, product in enumerate(products if needed else ()):
            self._add_needs(index, product)
        self.has_pulls = bool(self.at_release or self.on_arrival)
        self.top_down = components_first(products)[::-1] if needed else []  # each product before all that it needs
        self._ranks = {product: rank for rank, product in enumerate(self.top_down)}
        # By pulled product whose scrap is replaced: the mean number of tries for one good job.
        self._tries = {at: 1 / share for at, each in stocked if each.releases.pulled and (share := _yield(each))}
        self.initial_pulls = self._initial_pulls(orders) if self.has_pulls else []

    def _add_needs(self, index: int, product: Product) -> None:
        sure = []
        for position, step in enumerate(product.route):
            if step.needs:
                number = self.first_step[index] + position
                self.needs[number] = tuple(Need(self.item_index[name], each) for name, each in step.needs.items())
                self.reach[number], unavoidable = routing.chance_of_reaching(product, position)
                if unavoidable:
                    sure.append(number)
                elif pulls := self._pulls([number]):
                    self.on_arrival[number] = pulls
        if pulls := self._pulls(sure):
            self.at_release[index] = pulls

    def _pulls(self, steps: Iterable[int]) -> tuple[Pull, ...]:
        """Returns what these steps need of the pulled products, in the order of the file."""
        pieces: dict[int, float] = defaultdict(float)
        for need in (need for step in steps for need in self.needs.get(step, ())):
            if (product := self.items[need.item].product) != BOUGHT and self.products[product].releases.pulled:
                pieces[product] += need.pieces
        return tuple(Pull(*each) for each in sorted(pieces.items()))

    def steps_of(self, product: int) -> range:
        return range(self.first_step[product], self.first_step[product + 1])

    def _initial_pulls(self, orders: Sequence[WorkOrder]) -> list[InitialPull]:
        positions = {product.name: index for index, product in enumerate(self.products)}
        on_floor = [
            (index, position, step.initial_wip * product.pieces, -1)
            for index, product in enumerate(self.products)
            for position, step in enumerate(product.route)
            if step.initial_wip
        ]
        for number, order in enumerate(orders):
            if order.at_step is not None:
                index = positions[order.product]
                on_floor.append((index, order.first_position(self.products[index]) or 0, order.quantity, number))
        covered, found = [product.initial_stock for product in self.products], []
        for index, _, pieces, _ in on_floor:
            covered[index] += pieces
        for index, position, pieces, number in on_floor:
            current, *later = self.steps_of(index)[position:]
            for pull in self._pulls([current, *(step for step in later if step not in self.on_arrival)]):
                needed = pull.pieces * pieces
                short, covered[pull.product] = needed - covered[pull.product], max(covered[pull.product] - needed, 0)
                if short > 1e-9 * needed:
                    found.append(InitialPull(pull.product, short, index, number))
        return found

    def is_replaced(self, product: int) -> bool:
        """Whether a pulled job of this product can be scrapped, and another is then released in its place."""
        return product in self._tries

    def mean_pulls(self, product: int) -> list[tuple[Pull, float]]:
        """Returns all that a released job may pull directly, each with the chance that it does."""
        found = [(pull, 1.0) for pull in self.at_release.get(product, ())]
        later = self.steps_of(product) if self.on_arrival else ()
        return found + [(pull, self.reach[step]) for step in later for pull in self.on_arrival.get(step, ())]

    def jobs_for(self, product: int, pieces: float) -> JobCounts:
        """Returns the jobs that make so many pulled pieces of a product, with the mean number of replacements."""
        count, size, last = split_into_lots(pieces, self.products[product].pieces)
        tries = self._tries.get(product, 1.0)
        if math.isclose(last, size):
            return {(product, size): count * tries}
        return {(product, size): (count - 1) * tries, (product, last): tries}

    def pulled_by(self, released: JobCounts) -> JobCounts:
        """Returns the mean jobs that these released jobs pull, at every level below them."""
        pulled: dict[tuple[int, float], float] = defaultdict(float)
        waiting: dict[int, dict[float, float]] = defaultdict(lambda: defaultdict(float))
        for (product, pieces), count in released.items():
            waiting[product][pieces] += count
        while waiting and self.has_pulls:
            product = min(waiting, key=self._ranks.__getitem__)  # nothing that is left can pull more of it
            for pieces, count in waiting.pop(product).items():
                for pull, chance in self.mean_pulls(product):
                    for (component, size), jobs in self.jobs_for(pull.product, pull.pieces * pieces).items():
                        pulled[component, size] += count * chance * jobs
                        waiting[component][size] += count * chance * jobs
                if len(pulled) > _MAX_JOB_SIZES:
                    name = self.products[product].name
                    raise InputError(f"{name} pulls too many different jobs. Check the quantities that it needs.")
        return pulled

    def pulled_at_start(self) -> JobCounts:
        """Returns the mean jobs that are released at time 0 for the initial WIP, at every level."""
        direct: dict[tuple[int, float], float] = defaultdict(float)
        for pull in self.initial_pulls:
            for kind, count in self.jobs_for(pull.product, pull.pieces).items():
                direct[kind] += count
        below = self.pulled_by(direct)
        return {kind: direct.get(kind, 0) + below.get(kind, 0) for kind in (*direct, *below)}
