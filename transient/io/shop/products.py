"""Gives each open order its product and its place on the route, and keeps the products within a scenario's limits."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from transient._util.errors import InputError
from transient._util.wording import counted, listed, number
from transient.io.shop.cells import Line, NameIndex, Reading, bare_number
from transient.io.shop.orders import OrderRow
from transient.io.shop.routings import WAITING, Operation, Routing, Routings, read_operations, steps_of
from transient.io.shop.work_centres import WorkCentres
from transient.io.tables.sheet import fold, make_unique, quoted
from transient.scenario.definition import MAX_PRODUCTS
from transient.scenario.distributions import scaled
from transient.scenario.products import MAX_STEPS, Product, Step

# A product that an import made for some orders of another product. The last two kinds are made afresh each time.
_VARIANT = re.compile(r"(.+?) \((?:route .+|(?P<temporary>[0-9.,]+ pieces|rest of .+))\)")
_ROUNDING = 0.01  # hours; an export gives an operation's total time to two decimals


class Placed(NamedTuple):
    """Where an open order stands."""

    product: str
    quantity: float  # it is 0 if every operation is done
    position: int | None  # of the step that it waits for, if it is on the floor
    ahead: tuple[tuple[int, float], ...] = ()  # further pieces of a component, with the steps that they have reached


class Catalogue:
    """The products of a scenario that is being built. Those that it already had go before the tables' routings."""

    def __init__(
        self, reading: Reading, centres: WorkCentres, cv: float, existing: Sequence[Product] = (), hour: float = 1
    ) -> None:
        """`hour` is the length of an hour in the scenario's unit."""
        self.reading, self.centres, self.cv, self.hour = reading, centres, cv, hour
        self.routings = Routings(reading, centres)
        self.products = {each.name: each for each in existing}
        self.existing = NameIndex((name, name) for name in self.products if not _VARIANT.fullmatch(name))
        self.existing_names = set(self.products)
        self._spelling_noted = False
        self._made = NameIndex[str]()
        self._users: dict[str, list[str]] = defaultdict(list)  # the products of each routing's number
        self._of_routing: dict[tuple[str, int], str] = {}
        self._routes: dict[str, list[tuple[tuple[Operation, ...], str]]] = {}  # by the folded name in the tables
        self._variants: dict[tuple[str, tuple[Step, ...]], str] = {}

    @property
    def from_routings(self) -> list[str]:
        """The names of the products that the tables have added."""
        return [name for routes in self._routes.values() for _, name in routes]

    @cached_property
    def components(self) -> set[str]:
        """The names that a step needs. Ask only once the products have their needs."""
        return {name for each in self.products.values() for step in each.route for name in step.needs}

    def made(self, name: str, routing: str = "") -> str:
        """Returns the product that makes an item of a bill of materials, or nothing if it has no routing."""
        if found := [name] if name in self.products else self.existing.find(name) or self._made.find(name):
            self._note_other_spelling(name, found)
            return found[0]
        routings = self.routings.find(name, routing)
        return self._from_routing(name, routing, routings[0]) if routings else ""

    def users_of(self, number: str) -> list[str]:
        """Returns the products that follow the routing with this number, unless it is a product's name too."""
        return [] if self._made.find(number) else list(dict.fromkeys(self._users.get(fold(number), [])))

    def routes_of(self, product: str) -> list[str]:
        """Returns the product and its copies with other routings, as far as the tables have added them."""
        return [name for _, name in self._routes.get(fold(product), [])]

    def linked(self, link: str, product: str) -> int | None:
        """Returns the position of the step that has this routing link."""
        routes = self._routes.get(fold(product)) or self._routes[fold(_base_name(product))]
        operations = next(each for each, name in routes if name == product)
        name = next((each.name for each in operations if link and each.link == fold(link)), None)
        return next((at for at, step in enumerate(self.products[product].route) if step.name == name), None)

    def place(self, order: OrderRow, earlier_product: str = "") -> Placed | None:
        """Returns None if the order's rows are bad."""
        if not (name := self.product_of(order, earlier_product)):
            return None
        name = self._for_assembly(name, order)
        route = self.products[name].route
        done = self._pieces_done(order, name)
        if done is None:
            return None
        left = [min(order.left, order.quantity - each) for each in done]
        if left[-1] <= 0:
            return Placed(name, 0, None)
        position = next(at for at, pieces in enumerate(left) if pieces > 0)
        started = position > 0 or any(done) or order.left < order.quantity
        is_known = bare_number(order.line.text("next_operation")) not in ("", "0") or any(done)
        if started and not is_known:
            text = "An order that is partly done and names no operation makes its other pieces from the first step."
            self.reading.notes.note("rest-from-start", text)
        steps = tuple(self._for_pieces(step, pieces, left[-1]) for step, pieces in zip(route, left, strict=True))
        label = f"{number(left[-1], 6)} pieces"
        if name in self.components:  # the output of a copy would not reach the assemblies
            if any(each.pieces_at_once != 1 for step in route if (each := self.centres.by_name.get(step.station))):
                text = "For a component, a load that is not full takes only its share of a full load's time."
                self.reading.notes.warn("component-load", text)
            ahead = [(at, left[at] - max(left[at - 1], 0)) for at in range(position + 1, len(route))]
            return Placed(
                name, left[position], position if is_known else None, tuple(each for each in ahead if each[1] > 0)
            )
        if steps != route:
            partly = any(0 < pieces < left[-1] for pieces in left)
            name = self._variant(name, steps, f"rest of {order.id}" if partly else label, partly)
        elif f"{name} ({label})" in self.existing_names:
            name = f"{name} ({label})"
        return Placed(name, left[-1], position if is_known else None)

    def _for_assembly(self, name: str, order: OrderRow) -> str:
        """A component has one route, so an order with another follows that one, if it has the order's operations."""
        if name in self.components or (base := _base_name(name)) not in self.components or base not in self.products:
            return name
        own, usual = ({step.name for step in self.products[each].route} for each in (name, base))
        if own <= usual:
            order.line.remark(
                "component-route", "A component has one routing, so such an order takes the times of the first."
            )
            return base
        text = "A component has one routing. Such an order has other operations, so no assembly takes its pieces."
        order.line.remark("component-route", text)
        return name

    def product_of(self, order: OrderRow, earlier_product: str) -> str:
        product, routing = order.name("product"), order.name("routing")
        timed = [each for each in order.operations if each.table.roles.keys() & {"run", "labor", "setup"}]
        timed = [each for each in timed if "work_centre" in each.table.roles]
        known = self._existing_products(product or routing or order.id, earlier_product)
        if timed:
            operations = read_operations(timed, self.centres, order.quantity)
            steps = {(bare_number(each.name), each.station) for each in operations}
            for name in known:
                if steps <= {(bare_number(step.name or ""), step.station) for step in self.products[name].route}:
                    return name
            return self._add(Routing(product or order.id, "", operations), order.quantity)
        if known:
            self._note_other_spelling(product, self.existing.find(product)[:1])
            return known[0]
        if not (product or routing):
            order.line.refuse(f"The order {quoted(order.id)} has no product. Give it one, or remove the row.")
        elif len(found := self.routings.find(product, routing)) == 1:
            return self._from_routing(product, routing, found[0])
        elif found:
            names = listed([quoted(self.routings.all[at].number or self.routings.all[at].name) for at in found])
            remedy = "Keep one of them, or give the order a column 'Routing' that says which."
            order.line.refuse(f"The product {quoted(product or routing)} has the routings {names}. {remedy}")
        else:
            self._refuse_product(order.line, product, routing)
        return ""

    def _from_routing(self, product: str, routing: str, at: int) -> str:
        if (key := (fold(product), at)) not in self._of_routing:
            chosen = self.routings.all[at]
            self._note_other_spelling(product, [chosen.name] * (chosen.product != "" or not routing))
            same = chosen.product and at in self.routings.by_product.find(product)
            self._of_routing[key] = self._add(chosen if same or not product else chosen._replace(product=product))
        return self._of_routing[key]

    def _note_other_spelling(self, name: str, found: list[str]) -> None:
        if name and found and fold(found[0]) != fold(name) and not self._spelling_noted:
            self._spelling_noted = True
            text = f"Names match without leading zeros, codes or versions, so {quoted(name)} is {quoted(found[0])}."
            self.reading.notes.note("other-spelling", text)

    def _existing_products(self, name: str, earlier_product: str) -> list[str]:
        """An order stays with the route that it had, unless its product has changed."""
        found = [name] if name in self.existing_names else self.existing.find(name)
        while (variant := _VARIANT.fullmatch(earlier_product)) and variant["temporary"]:
            earlier_product = (
                variant[1] if variant[1] in self.products else re.sub(r" \([^()]*\)$", "", earlier_product)
            )
        earlier_product = earlier_product if earlier_product in self.products else ""
        if earlier_product and (variant[1] in found if variant else not found and earlier_product.endswith(" more")):
            return [earlier_product, *found]
        return found if len(found) == 1 else []

    def _refuse_product(self, line: Line, product: str, routing: str) -> None:
        if self.existing_names:
            nearest = self.reading.nearest(product or routing, self.existing.names)
            remedy = "Correct it, add the product, or import its routing together with the orders."
            line.refuse(f"{quoted(product or routing)} is not a product of the scenario. {nearest}{remedy}")
        else:
            numbered = routing and any(each.number for each in self.routings.all)
            what = quoted(routing) if numbered else ""
            what += f" for {quoted(product or routing)}" * bool(product or not numbered)
            nearest = "" if numbered else self.reading.nearest(product or routing, self.routings.by_product.names)
            line.refuse(f"There is no routing {what.strip()}. {nearest}Correct it, or add its routing.")

    def _add(self, routing: Routing, quantity: float = 0) -> str:
        """Returns the name of the product with these operations, which is made if it is new."""
        if not all(each.station for each in routing.operations):  # its bad rows are already listed
            return ""
        routes = self._routes.setdefault(fold(routing.name), [])
        for operations, name in routes:
            if _same(operations, routing.operations, quantity):
                return name
        name, count = routing.name, 1
        while name in self.products:
            count += 1
            name = f"{routing.name} (route {routing.number if routing.number and count == 2 else count})"
        if count > 1:
            self.reading.notes.note("several-routes", "A product with several routings has a copy for each of them.")
        steps = tuple(_in_unit(step, self.hour) for step in steps_of(routing.operations, self.centres, self.cv))
        self.products[name] = Product(name=name, route=steps, lot_size=routing.lot_size)
        routes.append((routing.operations, name))
        self._made.add(routing.name, routes[0][1])
        self._users[fold(routing.number)].append(routes[0][1])
        return name

    def add_other_routings(self) -> None:
        """Adds the routings that no open order uses, so that a date can be promised for them too."""
        used = {at for _, at in self._of_routing}
        for at, routing in enumerate(self.routings.all):
            if at not in used and routing.name:
                self._add(routing)

    def _pieces_done(self, order: OrderRow, product: str) -> list[float] | None:
        """Returns the pieces that have passed each step. What has passed a step has passed those before it."""
        route = self.products[product].route
        done = [0.0] * len(route)
        positions = [self._position(line, name, product) for name, line, _ in order.progress]
        text = order.line.text("next_operation")
        if text and bare_number(text) == "0" and bare_number(route[0].name or "") != "0":
            text = ""  # it has not been started
        if text:
            positions.append(self._position(order.line, text, product))
        known = [each for each in positions if each is not None]
        if len(known) < len(positions):
            return None
        for position, (_, _, pieces) in zip(known, order.progress, strict=False):
            done[position] = pieces
        # A list of operations often leaves out those that are done.
        for position in range(known[-1] if text else min(known, default=0)):
            done[position] = order.quantity
        for position in reversed(range(len(route) - 1)):
            done[position] = max(done[position : position + 2])
        if route[-1].station == WAITING and len(route) > 1 and done[-2] >= order.quantity:
            done[-1] = order.quantity
        return done

    def _position(self, line: Line, name: str, product: str) -> int | None:
        if (position := self.step_of(line, name, product)) is None:
            self.refuse_operation(line, name, product)
        return position

    def step_of(self, line: Line, name: str, product: str) -> int | None:
        """Finds an operation by its number or name, or else by its work centre, or else by its position."""
        route, wanted = self.products[product].route, bare_number(name)
        names = [bare_number(step.name or "") for step in route]
        if wanted in names:
            return names.index(wanted)
        stations = [fold(step.station) for step in route]
        for station in [fold(name)] + [fold(line.text("work_centre"))] * (not any(names)):
            if stations.count(station) == 1:
                return stations.index(station)
        if not any(names) and wanted in (positions := [str(at + 1) for at in range(len(route))]):
            return positions.index(wanted)
        return None

    def refuse_operation(self, line: Line, name: str, product: str) -> None:
        choices = [step.name or step.station for step in self.products[product].route if step.station != WAITING]
        remedy = f"Choose from: {', '.join(choices[:15])}{', ...' * bool(choices[15:])}."
        line.refuse(f"{quoted(name)} is not an operation of {quoted(product)}. {remedy}")

    def _for_pieces(self, step: Step, pieces: float, quantity: float) -> Step:
        """Returns the step with the time and the needs per piece that are true for an order of this quantity."""
        if step.needs and 0 < pieces < quantity:
            needs = {name: each * pieces / quantity for name, each in step.needs.items()}
            step = Step.model_validate({**dict(step), "needs": needs})
        centre = self.centres.by_name.get(step.station)
        if centre and centre.pieces_at_once != 1:  # a load that is not full takes as long as a full one
            pieces = math.ceil(pieces / centre.pieces_at_once - 1e-9) * centre.pieces_at_once
        if step.time_per_piece is None or pieces <= 0 or math.isclose(pieces, quantity):
            return step
        interval = step.interval_per_piece and step.interval_per_piece * pieces / quantity
        times = {"time_per_piece": scaled(step.time_per_piece, pieces / quantity), "interval_per_piece": interval}
        return step.model_copy(update=times)

    def _variant(self, name: str, steps: tuple[Step, ...], label: str, partly: bool) -> str:
        if partly or (name, steps) not in self._variants:
            base = self.products[name]
            own = f"{name[:100]} ({label})"
            if own in self._variants.values():
                own = make_unique([*self.products, own])[-1]
            reset = "releases", "demand", "initial_stock", "route_of"
            fresh = {field: Product.model_fields[field].default for field in reset}
            route = tuple(step.model_copy(update={"initial_wip": 0}) if step.initial_wip else step for step in steps)
            self.products[own] = base.model_copy(update={"name": own, "route": route, **fresh})
            self._variants[name, steps] = own
            why = "is partly through an operation" if partly else "does not fill the last load of a work centre"
            code = "partly-done" if partly else "part-load"
            if not any(each.code == code for each in self.reading.notes):
                text = (
                    f"An order that {why} has its own copy of the product, such as {quoted(own)}, with its true work."
                )
                self.reading.notes.note(code, text)
        return self._variants[name, steps]

    def finish(self, used: Iterable[str]) -> dict[str, str]:
        """Drops and merges products as far as the limits need. Returns the new name of each that was merged."""
        used = set(used)
        for name in self.existing_names - used - {each.route_of for each in self.products.values()}:
            if (variant := _VARIANT.fullmatch(name)) and variant["temporary"]:
                del self.products[name]
        kept, notes, merged = used | self.existing_names, self.reading.notes, {}
        waiting = list(kept & self.products.keys())
        while waiting:
            needed = {name for step in self.products[waiting.pop()].route for name in step.needs} - kept
            waiting += needed & self.products.keys()
            kept |= needed
        if self._is_too_large() and (unused := [name for name in self.products if name not in kept]):
            self.products = {name: each for name, each in self.products.items() if name in kept}
            text = f"No open order needs {counted(len(unused), 'routing')} ({listed(unused)})."
            notes.warn("routings-left-out", f"{text} They are left out, to stay within the limits of a scenario.")
        if self._is_too_large() and (merged := self._share_routes()):
            text = f"{counted(len(merged), 'product')} with equal routings are merged, to stay within the limits of a"
            notes.warn("products-merged", f"{text} scenario. One is named {quoted(next(iter(merged.values())))}.")
        if self._is_too_large():
            size = f"{counted(len(self.products), 'different routing')} with {self._steps():,} steps in all"
            limits = f"the limits are {MAX_PRODUCTS:,} and {MAX_STEPS:,}"
            raise InputError(f"The open orders need {size}; {limits}. Export only the orders that start soon.")
        return merged

    def _steps(self) -> int:
        return sum(len(each.route) for each in self.products.values())

    def _is_too_large(self) -> bool:
        return len(self.products) > MAX_PRODUCTS or self._steps() > MAX_STEPS

    def _share_routes(self) -> dict[str, str]:
        groups: dict[tuple[object, ...], list[str]] = {}
        for name, each in self.products.items():
            groups.setdefault((each.route, each.lot_size, each.priority, name * (name in self.components)), []).append(
                name
            )
        merged: dict[str, str] = {}
        for first, *others in groups.values():
            if new := [name for name in others if name not in self.existing_names]:
                shared, product = first, self.products[first]
                if first not in self.existing_names:
                    shared, new = f"{first[:150]} and {len(new)} more", [first, *new]
                self.products[shared] = product.model_copy(update={"name": shared})
                merged |= dict.fromkeys(new, shared)
        self.products = {name: each for name, each in self.products.items() if name not in merged}
        return merged


def _base_name(name: str) -> str:
    return found[1] if (found := _VARIANT.fullmatch(name)) else name


def _same(first: Sequence[Operation], second: Sequence[Operation], quantity: float) -> bool:
    """Whether two lists of operations give an order of this quantity the same work, apart from rounding."""
    return len(first) == len(second) and all(
        one == other._replace(per_piece=one.per_piece)
        and (abs(one.per_piece - other.per_piece) * quantity <= _ROUNDING if quantity else one == other)
        for one, other in zip(first, second, strict=True)
    )


def _in_unit(step: Step, hour: float) -> Step:
    if hour == 1:
        return step
    times = {field: getattr(step, field) for field in ("time", "time_per_piece", "setup")}
    return step.model_copy(update={field: scaled(each, hour) for field, each in times.items() if each})
