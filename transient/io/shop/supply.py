"""Decides where each component comes from: its stock, its receipts, its own open orders, or a pull by its parents."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from transient._util.wording import listed, number
from transient.io.shop.orders import some_orders
from transient.io.shop.products import Catalogue
from transient.io.shop.stock import Stock, Unknown
from transient.io.tables.sheet import make_unique, quoted
from transient.scenario.parts import BoughtPart, components_first
from transient.scenario.products import Product
from transient.scenario.repeating import values_in
from transient.scenario.work_orders import WorkOrder

PLENTY = 10**6  # the least stock of a part for which the tables have no figure
_LEAST_LOT = 1000
_ROUNDING = 1e-9
_TEXTS = {
    "pulled": "Pulled, because they have no open orders of their own: {}. Their work starts at the release of each "
    "order that needs them.",
    "lot": "These lot sizes are not from the tables, and only keep the pieces for one order in one job: {}.",
    "refilled": "A pull makes all that an order needs, whatever is in stock. So the stock of {} is used first, and "
    "then made again, which adds to the load.",
    "ordered": "Supplied by their own open orders and their stock, and not pulled: {}. A new order for their parents "
    "needs new orders for them too.",
    "stocked": "Not made, because their stock covers the open orders: {}. If new orders need more, set them to pulled.",
    "added": "The open orders and the stock of some components do not cover their parents. These orders are added "
    "for the rest: {}.",
    "twice": "Pulled, and also made by their own open orders: {}. Remove those that are for the same parents.",
    "plenty": f"No table gives the stock of {{}}. So each gets a made-up stock of {PLENTY:,} or more, and never runs "
    "out. Add a table of stock to see shortages.",
    "receipts": "No table gives the stock of {}, so each starts with just what the open orders need beyond its "
    "receipts.",
    "unlisted": "These parts have no routing, and the stock does not list them, so they start with none: {}. Check "
    "their names, or add them to the stock.",
    "awaited": "The stock does not list these parts, so there are none until their first receipts: {}.",
    "short": "The stock and the receipts do not cover the open orders: {}. Those orders cannot finish. Add the "
    "receipts that are missing.",
}
_NOTES = ("pulled", "lot", "refilled", "ordered", "stocked", "awaited")  # the others are warnings


class SuppliedOrders(NamedTuple):
    orders: list[WorkOrder]  # with those that are added for components
    parts: list[BoughtPart]
    schedule: list[WorkOrder]  # the orders and their pulls, each after what supplies it


@dataclass(eq=False)
class _Job:
    """An order, or what it pulls."""

    order: WorkOrder
    root: str  # the order that it is for
    ready: float = 0  # the time of the last receipt that it takes
    suppliers: list[str] = field(default_factory=list)


_Demand = tuple[_Job, float]
_Source = tuple[float, float, _Job | None]  # the time, the pieces, and the job that makes them


def plan_supply(
    catalogue: Catalogue, orders: Sequence[WorkOrder], stock: Stock, parts: Sequence[BoughtPart]
) -> SuppliedOrders:
    """Also gives the catalogue's components their stock, and says which of them are pulled."""
    if not (parts or any(each.is_assembly for each in catalogue.products.values())):
        return SuppliedOrders(list(orders), [], list(orders))
    planner = _Planner(catalogue, orders, stock)
    products, known = list(catalogue.products.values()), {each.name: each for each in parts}
    for at in reversed(components_first(products)):
        planner.plan_product(products[at])
    bought = [name for each in products for step in each.route for name in step.needs if name not in catalogue.products]
    parts = [planner.plan_part(name, known.get(name)) for name in dict.fromkeys([*known, *bought])]
    catalogue.reading.require_good_rows()
    for kind, text in _TEXTS.items():
        if names := planner.said[kind]:
            say = catalogue.reading.notes.note if kind in _NOTES else catalogue.reading.notes.warn
            say(f"supply-{kind}", text.format(listed(names, 10)))
    schedule = [
        job.order.model_copy(
            update={"release": max(job.order.release, job.ready), "after": (*job.order.after, *job.suppliers)}
        )
        for jobs in planner.jobs.values()
        for job in jobs
    ]
    return SuppliedOrders(planner.orders, parts, schedule)


def is_added(order: WorkOrder) -> bool:
    """Whether an import made this order, which no export has."""
    return order.id.startswith(f"{order.product} for ") or order.id.endswith(" ahead)")


class _Planner:
    def __init__(self, catalogue: Catalogue, orders: Sequence[WorkOrder], stock: Stock) -> None:
        self.catalogue, self.stock, self.orders = catalogue, stock, list(orders)
        self.ids = {each.id for each in orders}
        self.jobs: dict[str, list[_Job]] = defaultdict(list)  # by product
        self.demands: dict[str, dict[_Job, float]] = {}  # by item, once a product needs it
        self.planned: set[str] = set()  # the products that a plan of releases makes or needs, apart from the orders
        self.said: dict[str, list[str]] = defaultdict(list)
        for order in orders:
            self.jobs[order.product].append(_Job(order, order.id))

    def plan_product(self, product: Product) -> None:
        """Its parents must have been planned."""
        name = product.name
        if product.has_orders or product.initial_wip or any(values_in(product.releases.rate)):
            self.planned.add(name)
        if name in self.demands:
            if self.stock.on_hand is not None:
                product = product.model_copy(update={"initial_stock": self.stock.on_hand.get(name, 0.0)})
            self.catalogue.products[name] = self._supplied(product, list(self.demands[name].items()))
        for position, step in enumerate(product.route):
            passing = (
                [job for job in self.jobs[name] if (job.order.first_position(product) or 0) <= position]
                if step.needs
                else []
            )
            for item, pieces in step.needs.items():
                demands = self.demands.setdefault(item, defaultdict(float))
                self.planned |= {item} if name in self.planned else set()
                for job in passing:
                    demands[job] += pieces * job.order.quantity

    def _supplied(self, product: Product, demands: Sequence[_Demand]) -> Product:
        name, own = product.name, list(self.jobs[product.name])
        sources = [(0.0, product.initial_stock, None), *((job.order.release, job.order.quantity, job) for job in own)]
        short = _allot(demands, sources)
        if name in self.planned:  # the orders alone do not say what is needed, so the planner's choice stays
            pulled = product.releases.pulled
            self.said["twice"] += [name] * bool(pulled and own)
            pulled |= name not in self.catalogue.existing_names and not own
        else:
            pulled = not own and bool(short or not demands)
            self.said["pulled" if pulled else "ordered" if own else "stocked"].append(name)
            self._add_orders(product, short if own else {})
        changes: dict[str, object] = {"releases": product.releases.model_copy(update={"pulled": pulled})}
        if pulled:
            self.said["refilled"] += [name] * bool(product.initial_stock and demands)
            for job, pieces in demands:
                if pieces := pieces if job.order.at_step is None else short.get(job, 0):
                    self._supply(job, job.order.model_copy(update={"id": f"\n{len(self.ids)}"}), name, pieces)
            is_for_pieces = name not in self.catalogue.existing_names or any(
                each.time_per_piece for each in product.route
            )
            if product.lot_size is None and is_for_pieces and not product.releases.pulled:
                changes["lot_size"] = lot = _round_up(max((pieces for _, pieces in demands), default=0), _LEAST_LOT)
                self.said["lot"].append(f"{name} ({lot:,.0f})")
        return product.model_copy(update=changes)

    def _add_orders(self, product: Product, short: dict[_Job, float]) -> None:
        """Adds an order for each parent that is short, in whole pieces. What one has over goes to the next."""
        over = 0.0
        for job, pieces in short.items():
            quantity = max(math.ceil(pieces - over - _ROUNDING * pieces), 0)
            over += quantity - pieces
            if quantity:
                name = f"{product.name} for {job.root}"[:190]
                name = make_unique([*self.ids, name])[-1] if name in self.ids else name
                lot_size = None if any(each.time_per_piece for each in product.route) else job.order.lot_size
                order = job.order.model_copy(update={"id": name, "lot_size": lot_size})
                self.orders.append(self._supply(job, order, product.name, float(quantity)))
                self.said["added"].append(f"{name} ({number(quantity, 9)})")

    def _supply(self, parent: _Job, order: WorkOrder, product: str, pieces: float) -> WorkOrder:
        order = order.model_copy(update={"product": product, "quantity": pieces, "at_step": None})
        self.ids.add(order.id)
        self.jobs[product].append(_Job(order, parent.root))
        parent.suppliers.append(order.id)
        return order

    def plan_part(self, name: str, old: BoughtPart | None) -> BoughtPart:
        (on_hand, receipts, unknown), demands = self.stock, list(self.demands.get(name, {}).items())
        dated = tuple(sorted(receipts.get(name, ()))) if receipts is not None else old.receipts if old else ()
        if on_hand is not None:
            pieces = on_hand.get(name, 0.0)
            self.said["awaited" if dated else "unlisted"] += [name] * (name not in on_hand)
        elif old:
            pieces = old.initial_stock
        else:
            needed = sum(each for _, each in demands)
            pieces = max(needed - sum(each for _, each in dated), 0) if dated else _round_up(needed, PLENTY)
            self.said["receipts" if dated else "plenty"].append(name)
        if short := _allot(demands, [(0.0, pieces, None), *((*each, None) for each in dated)]):
            ids = list(dict.fromkeys(job.root for job in short))
            self.said["short"].append(f"{name} is {number(sum(short.values()), 6)} short for {some_orders(ids)}")
        if name in unknown:
            _explain_unknown(name, unknown[name], bool(short))
        return BoughtPart(name=name, initial_stock=min(pieces, 1e12), receipts=dated)


def _explain_unknown(name: str, unknown: Unknown, is_short: bool) -> None:
    """An export of the stock may leave out what has run out, so only a part that would hold up an order is refused."""
    question = f" Is it the same as {quoted(unknown.meant)}?" if unknown.meant else ""
    for line in unknown.lines:
        if is_short:
            cause = f"The component {quoted(name)} has no routing, and is in neither the stock nor the receipts."
            line.refuse(f"{cause}{question} Correct the name, or add it to the stock, with 0 if there is none.")
        elif question:
            line.remark("part-misspelt", f"{quoted(name)} has no routing, so it is taken for a bought part.{question}")


def _allot(demands: Iterable[_Demand], sources: Iterable[_Source]) -> dict[_Job, float]:
    """Gives the earliest pieces to the earliest jobs, and returns what each job then lacks."""
    left, short = deque(sorted((each for each in sources if each[1]), key=lambda each: each[0])), {}
    for job, needed in sorted(demands, key=lambda each: (each[0].order.release, -(each[0].order.priority or 0))):
        lacking = needed
        while left and lacking > _ROUNDING * needed:
            time, pieces, maker = left.popleft()
            job.ready = max(job.ready, time)
            job.suppliers += [maker.order.id] if maker else []
            left.extendleft([(time, pieces - lacking, maker)] if pieces > lacking else [])
            lacking -= pieces
        if lacking > _ROUNDING * needed:
            short[job] = lacking
    return short


def _round_up(value: float, least: float) -> float:
    """Returns a power of ten, which a reader will not take for a figure from the tables, with room for new orders."""
    return min(10.0 ** math.ceil(math.log10(max(10 * value, least))), 1e12)
